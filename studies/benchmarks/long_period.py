"""A whole mains period judged to 30 MHz: ``pwmsim run`` by the fast method, against the full method.

The inverter is a three-phase bridge with 10 kHz SVPWM and 1 µs of dead time under CISPR 11 A. The mains-fed
converter is a 100 kHz buck behind a bridge rectifier under CISPR 32 B. The inverter also runs with ten times
the carrier. At 50 Hz each full method takes many minutes and 4 GB; try ``--frequency 500`` first.
A short run varies more than a long one, so the fast method counts with the middle one of three.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from _command import ROOT, pwmsim_run

import pwmsim

RECTIFIER = (ROOT / "tests/fixtures/cases/netlists/mains-rectifier.cir").read_text()
STUDIES = {
    "inverter": """
pattern = {{ method = "svpwm", fundamental = {frequency}, carrier = "10 kHz", amplitude = 0.9 }}
circuit = {{ name = "three-phase-rl", params = {{ dead_time = "1 us" }} }}
emi.mask = "cispr11-a"
""",
    "mains": """
pattern = {{ method = "regular", frequency = "100 kHz", duty = 0.4 }}
circuit.netlist = "mains.cir"
circuit.drive.gate.source = "Vg"
circuit.probes = {{ v_out = "v(out)", i_l = "i(L1)" }}
circuit.supply = "Vin"
emi.mask = "cispr32-b"
""",
}
TARGETS = {"inverter": 15, "mains": 5}


def measure(job: str, frequency: float, folder: Path) -> None:
    netlist = RECTIFIER.replace("34 50)", f"34 {frequency})").replace("2200u", f"{2200 * 50 / frequency}u")
    (folder / "mains.cir").write_text(netlist)
    runs, results, text = {"auto": [], "full": []}, {}, STUDIES[job].format(frequency=frequency)
    for method in ("auto", "full", "auto", "auto"):
        study, out = folder / f"{job}-{method}.toml", folder / f"{job}-{method}"
        study.write_text(text + f'simulation.method = "{method}"\n')
        runs[method].append(pwmsim_run(study, out))
        results[method] = pwmsim.load_result(out)
        size = (out / "result.h5").stat().st_size / 1e6
        print(f"{job}, method = {method}: {runs[method][-1]}, result.h5 of {size:.0f} MB", flush=True)
    costs = {method: sorted(each, key=lambda run: run.cpu)[len(each) // 2] for method, each in runs.items()}
    fast, full = (result.data["emi"]["reading"].sel(line=["p", "n"]).values for result in results.values())
    print(f"  {costs['full'].cpu / costs['auto'].cpu:.1f} times less CPU (target: at least {TARGETS[job]})")
    print(f"  it reports {results['auto'].summary['fast_method']['error_db']:.2f} dB")
    for worst, level in (("margin", full - results["full"].data["emi"]["limit"].values), ("reading", full)):
        off = np.abs(fast - full)[level > np.nanmax(level) - 30].max()
        print(f"  within 30 dB of the worst {worst}, it is {off:.2f} dB off the full method (target: 1)")
    if job == "inverter":
        (study := folder / "edges.toml").write_text(text.replace("10 kHz", "100 kHz"))
        more = pwmsim_run(study, folder / "edges")
        print(f"ten times the edges: {more}, {more.cpu / costs['auto'].cpu:.1f} times (target: at most 12)")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--job", choices=list(STUDIES), help="one of the two")
parser.add_argument("--frequency", type=float, default=50, help="of the fundamental or the mains, in Hz")
parser.add_argument("--out", type=Path, help="a folder that keeps the results")
asked = parser.parse_args()
with tempfile.TemporaryDirectory() as scratch:
    for name in [asked.job] if asked.job else STUDIES:
        measure(name, asked.frequency, (asked.out or Path(scratch)).absolute())

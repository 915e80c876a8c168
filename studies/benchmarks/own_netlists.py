"""Users' netlists: the whole command, checks and report included, against a cold start in plain ngspice.

Each netlist in tests/fixtures/settling runs with its gate driven by a study, and as drawn; two of them also
with a larger output capacitor. Plain ngspice has pwmsim's default step limit. It runs far longer than
it needs, and is charged only up to the cycle after which the output's mean stays within 0.1 % and its ripple
within 10 %. Times are on the clock, with two free cores, of which the rival uses one. They take
turns, and each counts with the middle one of three. The names of some jobs may be given.
"""

import sys
import tempfile
from pathlib import Path

from _cold_start import plain
from _command import ROOT, Cost, pwmsim_run

import pwmsim

NETLISTS = ROOT / "tests/fixtures/settling"
JOBS = {  # the netlist, the cycles of its cold start, and a change
    "boost": ("light-boost", 1400, ("", "")),
    "flyback": ("light-flyback", 1200, ("", "")),
    "llc": ("llc", 400, ("", "")),
    "bootstrap": ("bootstrap-buck", 1900, ("", "")),
    "slow-boost": ("light-boost", 14_000, ("out 0 4.7u", "out 0 100u")),
    "slow-llc": ("llc", 2000, ("out 0 220u", "out 0 2200u")),
    "slower-llc": ("llc", 2000, ("out 0 220u", "out 0 4700u")),
}


def median(costs: tuple[Cost, ...]) -> Cost:
    return sorted(costs, key=lambda each: each.wall)[len(costs) // 2]


def measure(job: str, folder: Path) -> None:
    name, cycles, change = JOBS[job]
    (folder / f"{name}.cir").write_text(netlist := (NETLISTS / f"{name}.cir").read_text().replace(*change))
    (folder / f"{name}.toml").write_text((NETLISTS / f"{name}.toml").read_text())
    files = {"driven": f"{name}.toml", "as drawn": f"{name}.cir"}
    turns = []
    for _ in range(3):
        own = [pwmsim_run(folder / file, folder / kind) for kind, file in files.items()]
        pattern = pwmsim.load_result(folder / "driven").pattern
        step = 1 / (400 * pattern.switching_frequency)
        _, seconds, mean, ripple = plain(netlist, cycles, pattern.period, step, folder)
        turns.append([*own, Cost(seconds, seconds, 0)])
    *medians, rival = (median(each) for each in zip(*turns, strict=True))
    costs, rival = dict(zip(files, medians, strict=True)), rival.wall
    for kind, spent in costs.items():
        output = pwmsim.load_result(folder / kind).summary["signals"]["v_out"]
        print(
            f"{job}, {kind}: {spent.wall:.1f} s against {rival:.1f} s, {spent.wall / rival:.2f} times "
            f"({spent.cpu / rival:.2f} in CPU time); the mean "
            f"differs by {abs(output['mean'] / mean - 1):.3%} and the ripple by "
            f"{abs(output['peak_to_peak'] / ripple - 1):.1%}",
            flush=True,
        )


print("Targets: at most 2.5 times a cold start of 1 to 10 s, and under 1 times one of over 30 s.")
for asked in sys.argv[1:] or JOBS:
    with tempfile.TemporaryDirectory() as scratch:
        measure(asked, Path(scratch))

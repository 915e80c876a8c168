"""Pattern and filter designed together, in ngspice. All of these take minutes."""

import shutil
import subprocess
import sys

import pytest
from cases import CASES, REGULAR, ROOT, own

import pwmsim
from pwmsim.bench.control_law import ControlLaw

pytestmark = pytest.mark.slow
RECTIFIER = (CASES / "netlists/mains-rectifier.cir").read_text()


def check_passes(result):
    about = result.summary["filter"]
    assert result.passed, result
    assert about["status"] == "confirmed" and about["margin_with_tolerances_db"] >= 6
    assert result.summary["emi"]["worst_margin_db"] >= 6
    assert result.summary["check_values"]["agreement of the filter"]["value"] <= 1
    return about


def pasted_margin(folder, result):
    """Return the margin at the worst point, with filter.cir in the netlist's own text and no [filter]."""
    supply = "Vin a b {vin}\nXfilter a b in 0 earth emi_filter\n" + result.data["filter"].attrs["netlist"]
    text = (ROOT / "circuits/forward.cir").read_text().replace("Vin in 0 {vin}\n", supply)
    shutil.copy(ROOT / "circuits/switch.inc", folder)
    (path := folder / "pasted.cir").write_text(text)
    (worst,) = (point for point in result.summary["corners"] if point["worst"])
    circuit = {"netlist": path, "params": worst["params"], "supply": "Vin", "earth": "earth"}
    circuit |= {"drive": {"gate": {"source": "Vgate", "levels": [0, 1], "edge": "30 ns"}}}
    circuit |= {"probes": {"v_out": "v(out,ret)"}}
    pattern = ControlLaw(result.pattern).at(worst["duty"])
    return pwmsim.simulate(pattern, circuit, "cispr32-b", {"predict": False}).summary["emi"][
        "worst_margin_db"
    ]


def test_the_demo_goes_from_fail_to_pass_with_a_smaller_filter(tmp_path):
    done = subprocess.run([sys.executable, ROOT / "studies/demo.py", "--out", tmp_path], capture_output=True)
    assert done.returncode == 0, done.stderr
    bare, filtered, designed = (pwmsim.load_result(tmp_path / n) for n in ("bare", "filtered", "co-designed"))
    plain, joint = check_passes(filtered), check_passes(designed)
    assert not bare.passed and joint["volume_cm3"] <= 0.7 * plain["volume_cm3"]
    assert plain["volume_cm3"] <= plain["textbook_volume_cm3"]
    assert max(point["ripple"]["v_out"]["ratio"] for point in designed.summary["corners"]) <= 1.4
    margin = designed.summary["emi"]["worst_margin_db"]
    assert pasted_margin(tmp_path, designed) == pytest.approx(margin, abs=0.3)
    assert (tmp_path / "fail-to-pass.png").is_file() and (tmp_path / "co-designed/pwm.h").is_file()


def test_the_buck_passes_cispr_25_class_5():
    pattern = {"method": "programmed", "frequency": "400k", "duty": 0.44, "subperiods": 12, "clock": "170meg"}
    emi = {"mask": "cispr25-5", "margin_db": 6}
    about = check_passes(
        pwmsim.run({"pattern": pattern, "circuit": {"name": "buck"}, "emi": emi, "filter": {}})
    )
    assert about["volume_cm3"] <= about["regular_volume_cm3"]


def test_a_converter_on_the_mains_passes(tmp_path):
    text = (
        RECTIFIER.replace("34 50)", "34 400)").replace("2200u", "330u").replace("Rb n", "Ch sw pe 20p\nRb n")
    )
    study = {
        "pattern": {"method": "programmed", "frequency": "100k", "duty": 0.4, "subperiods": 10},
        "circuit": own(tmp_path, text, earth="pe"),
        "emi": {"mask": "cispr32-b", "margin_db": 6},
    }
    check_passes(pwmsim.run(study | {"filter": {}}))


def test_the_three_phase_bridge_passes_with_a_filter_alone():
    pattern = pwmsim.design(method="svpwm", fundamental=1000, carrier=9000, amplitude=0.9)
    emi = {"mask": "cispr11-a", "margin_db": 6}
    check_passes(pwmsim.simulate(pattern, "three-phase-rl", emi, filter={}))


def test_tuned_dither_gets_its_own_filter():
    pattern = REGULAR | {"method": "dither", "depth": "auto"}
    emi = {"mask": "cispr32-b", "margin_db": 6, "frequency_range": ["150k", "2meg"]}
    about = check_passes(
        pwmsim.run({"pattern": pattern, "circuit": {"name": "forward"}, "emi": emi, "filter": {}})
    )
    assert about["volume_cm3"] <= about["regular_volume_cm3"]

"""The power balance against closed forms."""

import pytest
from cases import CASES, REGULAR, SQUARE, SVPWM, own

import pwmsim
from pwmsim.bench.power import power_findings
from pwmsim.study.spec import load_study

CHOPPER = """A switch into a resistor, with a driver that has its own source and a part in a subcircuit
Vs p 0 10
Vg g 0 0
Rg g 0 100
S1 p a g 0 sm
Xwire a out wire
Rl out 0 7
.subckt wire a b
R1 a b 2
.ends
.model sm sw(ron=1 roff=1e12 vt=0.5)
"""


def power(study):
    study = load_study(study)
    bench, pattern = study.bench(), pwmsim.design(study)
    simulation = bench.simulate(pattern)
    return power_findings(bench, pattern, simulation).summary["power"], simulation.waveforms


def test_each_part_takes_what_ohms_law_gives(tmp_path):
    found, _ = power({"pattern": SQUARE, "circuit": own(tmp_path, CHOPPER, supply="Vs")})
    figures = [found[key] for key in ("input_w", "other_sources_w", "output_w", "efficiency_percent")]
    assert figures == pytest.approx([3, 0.003, 2.1, 210 / 3.003], rel=1e-3) and found["load"] == "Rl"
    assert found["losses_w"] == pytest.approx({"Xwire": 0.6, "S1": 0.3, "Rg": 0.003}, rel=1e-3)


def test_a_study_may_name_its_load(tmp_path):
    study = {"pattern": SQUARE, "circuit": own(tmp_path, CHOPPER, supply="Vs", load=["rl", "Xwire"])}
    assert pwmsim.run(study).summary["power"]["output_w"] == pytest.approx(2.7, rel=1e-3)
    study["circuit"]["load"] = "Rx"
    with pytest.raises(pwmsim.InputError, match=r"circuit\.load.*Rx"):
        load_study(study)


def test_the_forward_converter_closes_behind_its_lisns():
    found, waveforms = power(
        {"pattern": REGULAR, "circuit": {"name": "forward"}, "emi": {"mask": "cispr32-b"}}
    )
    assert found["input_w"] == pytest.approx(48 * waveforms["i_in"].mean, rel=2e-3)
    assert found["output_w"] == pytest.approx(waveforms["v_out"].rms ** 2 / 2.5, rel=1e-3)
    assert found["losses_w"]["Rin"] == pytest.approx(0.1 * waveforms["i_in"].rms ** 2, rel=5e-3)
    assert found["output_w"] + sum(found["losses_w"].values()) == pytest.approx(found["input_w"], rel=2e-3)


def test_all_three_phases_are_the_load():
    found, waveforms = power({"pattern": SVPWM, "circuit": {"name": "three-phase-rl"}})
    assert found["output_w"] == pytest.approx(3 * 27 * waveforms["i_a"].rms ** 2, rel=2e-3)


def test_switches_with_a_charge_law():
    found, _ = power(CASES / "netlists/charge-capacitor.toml")
    assert [found["input_w"], found["output_w"]] == pytest.approx([36 * 1.404, 12.157**2 / 3], rel=3e-3)


@pytest.mark.parametrize(("supply", "doubted"), [("Vs", False), ("Vaux", True)])
def test_lisns_in_front_of_a_minor_source_are_not_checked(tmp_path, supply, doubted):
    circuit = own(tmp_path, CHOPPER + "Cp p 0 1u\nVaux x 0 5\nRx x 0 1k\n", supply=supply)
    study = load_study({"pattern": REGULAR, "circuit": circuit, "emi": {"mask": "cispr32-b"}})
    bench, pattern = study.bench(), pwmsim.design(study)
    checks = power_findings(bench, pattern, bench.simulate(pattern)).checks
    found = [check for check in checks if check.name == "place of the LISNs"]
    assert [(check.passed, "most of it Vs" in check.detail) for check in found] == [(None, True)] * doubted

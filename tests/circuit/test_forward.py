import numpy as np
import pytest
from cases import REGULAR, ROOT

import pwmsim


@pytest.fixture(scope="module")
def regular():
    return pwmsim.run({"pattern": REGULAR, "circuit": {"name": "forward"}})


def check_agreement(result):
    figures = result.summary["agreement"]["i_in"]
    assert figures["range_db"] == 20 and figures["worst_db"] < 0.5
    assert all(signal["passed"] for signal in result.summary["agreement"].values())
    assert result.summary["signals"]["v_out"]["mean"] == pytest.approx(5, abs=0.15)


def test_regular_pwm(regular):
    check_agreement(regular)
    signals = regular.summary["signals"]
    assert signals["i_in"]["largest_line"] == pytest.approx(0.035, rel=0.03)
    assert 0.85 < signals["v_out"]["mean"] ** 2 / 2.5 / (48 * signals["i_in"]["mean"]) < 0.95


def test_programmed_pwm_lowers_the_largest_line_as_the_paper_does(regular):
    result = pwmsim.run(ROOT / "studies/starters/forward-programmed.toml")
    check_agreement(result)
    largest = [r.summary["signals"]["i_in"]["largest_line"] for r in (result, regular)]
    assert largest[0] <= 0.34 * largest[1]


@pytest.mark.slow
def test_the_model_holds_behind_a_lisn():
    check_agreement(
        pwmsim.run({"pattern": REGULAR, "circuit": {"name": "forward"}, "emi": {"mask": "cispr32-b"}})
    )


def test_a_wrong_filter_fails_the_comparison():
    result = pwmsim.run({"pattern": REGULAR, "circuit": {"name": "forward", "assumed": {"c_in": "3.3 uF"}}})
    assert not result.passed and result.summary["agreement"]["i_in"]["worst_db"] > 0.7


def test_a_core_that_cannot_reset_is_flagged():
    result = pwmsim.run({"pattern": {**REGULAR, "duty": 0.55}, "circuit": {"name": "forward"}})
    assert not result.passed
    assert "cannot reset the core" in result.summary["checks"][0]["detail"]


def test_a_late_reset_is_noted():
    gate = pwmsim.Channel(np.array([0, 3, 5, 8]) * 1e-6, [1, 0, 1, 0])
    result = pwmsim.simulate(pwmsim.Pattern(16e-6, {"gate": gate}), "forward")
    assert any("1 of 2 pulses begin before the core has reset" in note for note in result.summary["notes"])


def test_discontinuous_conduction_is_simulated_but_not_predicted():
    circuit = {"name": "forward", "params": {"r_load": 60, "c_out": "4.7 uF"}}
    result = pwmsim.run({"pattern": REGULAR, "circuit": circuit})
    assert result.summary["prediction"] == "none" and "continuous conduction" in result.summary["notes"][-1]
    ratio = 2 / (1 + np.sqrt(1 + 8 * 47e-6 * 125e3 / 60 / 0.39**2))  # the buck's ratio in this mode
    assert result.summary["signals"]["v_out"]["mean"] == pytest.approx(48 * 0.295 * ratio, rel=0.08)

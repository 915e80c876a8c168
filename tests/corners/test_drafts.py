"""A draft's longer steps read a sharp resonance too low, and that decides no verdict and no design."""

import math

import pytest
from cases import own

import pwmsim
from pwmsim import codesign
from pwmsim.bench.tour import Tour
from pwmsim.methods import parse_method
from pwmsim.pulses import regular
from pwmsim.study.demands_section import parse_demands
from pwmsim.study.spec import load_study

CORNERS = {"corners": {"params": {"x": [-1, 1]}}}
REGULAR = {"pattern": {"method": "regular", "frequency": 2e5, "duty": 0.5}, "simulation": {"predict": False}}
HENRIES = 100e-6
FARADS = 1 / (2 * math.pi * 2.2e6) ** 2 / HENRIES
RINGING = f"""Pulses of current, which are largest at x = -1, and a tank's, which is largest at x = 1
.param x=0
Vs in 0 24
Rs in 0 1k
Vg g 0 0
Bp in 0 I=v(g)*{{1m*(1-0.05*x)}}
Rt g a 5
Lt a b {HENRIES}
Ct b 0 {FARADS}
Bt in 0 I=i(Lt)*{{0.016*(0.02+abs(x))*(1+0.3*x)}}
"""


def study_of(folder, netlist=RINGING):
    circuit = own(folder, netlist, probes={"i_t": "i(Lt)"}, supply="Vs")
    circuit["drive"] = {"gate": {"source": "Vg", "levels": [0, 1]}}
    return {"circuit": circuit, "emi": {"mask": "cispr32-b"}}


def margin_at_resonance(siemens):
    amperes = 2 / math.pi / 11 * (0.95e-3 + siemens)  # at 2.2 MHz
    volts = amperes / (1 / 50 + 1 / 1000 + 2 / 1000) / 2**0.5  # the receiver, the LISN's own 1 kΩ, and Rs
    return 46 - 20 * math.log10(volts / 1e-6)


@pytest.mark.slow
def test_a_resonance_that_a_draft_hides_is_found_to_be_the_worst(tmp_path):
    summary = pwmsim.run(study_of(tmp_path) | CORNERS | REGULAR).summary
    assert [point["params"] for point in summary["corners"] if point["worst"]] == [{"x": 1}]
    emi, right = summary["emi"], margin_at_resonance(0.016 * 1.02 * 1.3 / 5)
    assert emi["worst_margin_db"] == pytest.approx(right, abs=0.2)
    assert abs(emi["worst_margin_db"] - right) <= emi["numerical_error_db"]


def test_a_resonance_at_a_drafts_own_corner_alone_is_found_too(tmp_path):
    tuned = RINGING.replace(f"{FARADS}", f"{{{FARADS}*(1+0.05*(1-x))}}")
    tuned = tuned.replace("{0.016*(0.02+abs(x))*(1+0.3*x)}", "0.0212")
    summary = pwmsim.run(study_of(tmp_path, tuned) | CORNERS | REGULAR).summary
    assert [point["params"] for point in summary["corners"] if point["worst"]] == [{"x": 1}]
    assert summary["emi"]["worst_margin_db"] == pytest.approx(margin_at_resonance(0.0212 / 5), abs=0.2)


def sharp_tank(folder, **settings):
    sharp = RINGING.replace("Rt g a 5", "Rt g a 1.5").replace("{0.016*(0.02+abs(x))*(1+0.3*x)}", "0.006")
    brief = {"simulation": {"predict": False, "max_periods": 100, **settings}}
    summary = pwmsim.run(study_of(folder, sharp) | REGULAR | brief).summary
    return summary["emi"]["worst_margin_db"], {
        check["name"]: check["why"] for check in summary["not_checked"]
    }


def test_a_wait_for_a_resonance_that_is_cut_short_says_so(tmp_path):
    _, unchecked = sharp_tank(tmp_path, max_step="1.6 ns", max_periods=50)
    assert "resonance still built" in unchecked["periodic state"]


@pytest.mark.slow
def test_shorter_steps_go_on_from_such_a_wait(tmp_path):
    margin, unchecked = sharp_tank(tmp_path)
    assert (
        margin == pytest.approx(margin_at_resonance(0.00405), abs=0.3) and "periodic state" not in unchecked
    )


def test_a_shorter_step_waits_for_a_resonance_as_long_as_the_run_before(tmp_path):
    sharp = RINGING.replace("Rt g a 5", "Rt g a 0.5")
    bench = load_study(study_of(tmp_path, sharp)).bench()
    first = bench.simulate(pattern := regular(2e5, 0.5))
    finer = bench.with_settings(step_scale=0.5).simulate(pattern, first)
    true = 2 / math.pi / 11 / 0.5 / 2**0.5
    # Gear's method detunes the tank, so the first run is a quarter low, and the second under a tenth.
    assert first.waveforms["i_t"].ac_rms < 0.8 * true < 0.9 * true < finer.waveforms["i_t"].ac_rms < true


def test_a_wait_that_is_cut_short_away_from_the_worst_point_says_so(tmp_path):
    tuned = RINGING.replace("Rt g a 5", "Rt g a {1.5+500*(1-x)}")
    tuned = tuned.replace("{0.016*(0.02+abs(x))*(1+0.3*x)}", "1e-5")
    brief = {"simulation": {"predict": False, "max_periods": 100, "max_step": "1.6 ns"}}
    summary = pwmsim.run(study_of(tmp_path, tuned) | CORNERS | REGULAR | brief).summary
    assert [point["params"] for point in summary["corners"] if point["worst"]] == [{"x": -1}]
    (why,) = (check["why"] for check in summary["not_checked"] if check["name"] == "periodic state")
    assert "resonance still built" in why and "x = 1" in why


@pytest.mark.slow
def test_a_tank_with_a_q_of_2800_reads_its_closed_form(tmp_path):
    sharp = RINGING.replace("Rt g a 5", "Rt g a 0.5").replace("{0.016*(0.02+abs(x))*(1+0.3*x)}", "0.02")
    emi = pwmsim.run(study_of(tmp_path, sharp) | REGULAR).summary["emi"]
    assert abs(emi["worst_margin_db"] - margin_at_resonance(0.04005)) <= emi["numerical_error_db"] < 0.5


@pytest.mark.slow
def test_a_designs_margins_are_those_of_full_runs(tmp_path):
    study = load_study(study_of(tmp_path))
    bench, demands = study.bench(), parse_demands(CORNERS, study.circuit, False)
    keys = {"method": "dither", "depth": "auto", "subperiods": 4, "frequency": 2e5, "duty": 0.5}
    pattern = codesign.design(parse_method(keys), bench, demands)
    for figure, each in (("worst_margin_db", pattern), ("regular_worst_margin_db", regular(2e5, 0.5))):
        tour = Tour(bench, each, demands)
        worst = tour.worst_in_full()
        assert pattern.info["figures"][figure] == pytest.approx(tour.margins[worst], abs=1e-6)

"""Patterns designed over ranges and under limits, through real ngspice."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from cases import BUCK, CASES, ROOT, own

import pwmsim
from pwmsim import codesign
from pwmsim.bench.control_law import ControlLaw
from pwmsim.bench.ranges import try_range
from pwmsim.codesign.trials import Trials
from pwmsim.methods import parse_method
from pwmsim.methods.programmed.search import explore
from pwmsim.pulses import regular
from pwmsim.results.result import gather
from pwmsim.study.demands_section import parse_demands
from pwmsim.study.spec import load_study

MEANS = {"frequency": 100e3, "duty": 0.5}
PROGRAMMED = MEANS | {"method": "programmed", "subperiods": 6}
LIMITS = {"limits": {"v_out": {"ripple_ratio": 1.6}}}
CORNERS = {"corners": {"params": {"Vs": [24, 28]}, "regulate": "v_out"}}


def designer(folder, **tables):
    """Return a buck's bench, whose main signal is the switched node, the demands, and a way to design."""
    circuit = own(folder, BUCK, probes={"v_sw": "v(sw)", "v_out": "v(out)"})
    study = load_study({"circuit": circuit, "simulation": {"predict": False}})
    bench, demands = study.bench(), parse_demands(tables, study.circuit, False)
    return bench, demands, lambda keys, start=None: codesign.design(parse_method(keys), bench, demands, start)


def against_regular(bench, pattern, supply, duty):
    """Return the ratios of the largest line and the output's ripple, from runs of their own."""
    bench = replace(bench, setup=bench.setup.at({"vs": supply}))
    runs = [bench.simulate(each) for each in (ControlLaw(pattern).at(duty), regular(100e3, duty))]
    sizes = [
        [run.spectrum("v_sw").amplitude[1:].max(), np.ptp(run.waveforms["v_out"].values)] for run in runs
    ]
    return np.divide(*sizes)


def test_one_pattern_holds_over_the_range_on_its_clock(tmp_path):
    bench, _, design = designer(tmp_path, **LIMITS, **CORNERS)
    pattern = design(PROGRAMMED | {"clock": "170 MHz"})
    figures, ticks = pattern.info["figures"], pattern.channel().times * 170e6
    assert ticks == pytest.approx(ticks.round(), abs=1e-6) and pattern.info["status"] == "converged"
    exported = pwmsim.export(pattern, "c", tmp_path / "pwm.h").figures
    assert exported["lowest_duty"] < 12.22 / 28.44 and exported["highest_duty"] > 0.5
    line, ripple = against_regular(bench, pattern, 26.7, 12.22 / 27.14)
    assert line <= 1.02 * figures["largest_line_ratio"] <= 0.9 and 1.3 < ripple <= 1.6


def test_dither_is_tuned_up_to_the_limit(tmp_path):
    bench, _, design = designer(tmp_path, **LIMITS)
    pattern = design(MEANS | {"method": "dither", "depth": "auto", "subperiods": 8, "clock": "170 MHz"})
    figures = pattern.info["figures"]
    line, ripple = against_regular(bench, pattern, 24, 0.5)
    assert figures["subperiods"] == 8 and line == pytest.approx(figures["largest_line_ratio"], rel=0.01)
    assert line < 0.97 and 1.5 < ripple <= 1.6


@pytest.mark.parametrize("clock", [{}, pytest.param({"clock": "20 MHz"}, marks=pytest.mark.slow)])
def test_a_row_grown_from_its_neighbour_keeps_the_shortest_pulse(tmp_path, clock):
    *_, design = designer(tmp_path, limits={"v_out": {"ripple_ratio": 3}})
    keys = {"subperiods": 4, "min_on_time": "3.85 us", "duty_table": [0.42]}
    for row in design(PROGRAMMED | keys | clock).info["table"]:
        assert np.multiply(row["lengths"], row["duties"]).min() >= 3.85e-6 - 1e-12


def test_dither_on_a_clock():
    keys = MEANS | {"method": "dither", "subperiods": 9}
    exact, ticked = (pwmsim.design(**keys, **more).channel().times * 16e6 for more in ({}, {"clock": 16e6}))
    assert ticked == pytest.approx(ticked.round(), abs=1e-6) and ticked == pytest.approx(exact, abs=1.5)
    with pytest.raises(pwmsim.InputError, match="two ticks"):
        pwmsim.design(**keys, clock=3e5)
    with pytest.raises(pwmsim.InputError, match=r"needs a \[circuit\]"):
        pwmsim.design(**keys, depth="auto")


@pytest.mark.slow
def test_limits_alone_and_what_is_left_of_the_gain(tmp_path):
    bench, demands, design = designer(tmp_path, limits={"v_out": {"ripple": "120 mV"}})
    pattern = design(PROGRAMMED)
    summary = gather(try_range(bench, pattern, demands)[2], "", pattern).summary
    assert summary["passed"] and 0.11 < summary["signals"]["v_out"]["peak_to_peak"] <= 0.12
    left = summary["robustness"]
    assert left["gain_db"] == pytest.approx(-20 * np.log10(pattern.info["figures"]["largest_line_ratio"]))
    assert left["gain_db"] > 1 and left["gain_left_db"] == pytest.approx(left["gain_db"], abs=1)
    assert left["params"] == pytest.approx({"l1": 1.05 * 47e-6, "cout": 1.05 * 22e-6})
    again = design(PROGRAMMED | {"seed": 5}, pattern).info
    assert again["lengths"] == pytest.approx(pattern.info["lengths"], rel=0.05)


@pytest.mark.slow
def test_the_released_keys_hold_at_the_corners(tmp_path):
    bench, demands, design = designer(tmp_path, **LIMITS, **CORNERS)
    info = design(
        PROGRAMMED | {"max_power_ratio": 1.05, "max_ripple_ratio": 1.2, "duty_range": [0.5, 0.56]}
    ).info
    low, high = info["control_range_within_limits"]
    assert low < 0.43 and high >= 0.56 - 1e-9 and info["figures"]["power_ratio"] <= 1.05
    summary = gather(try_range(bench, design(PROGRAMMED | {"duty_table": [0.44]}), demands)[2], "").summary
    assert {check["name"]: check["passed"] for check in summary["checks"]}["regulation"]


@pytest.mark.slow
def test_the_filter_model_covers_the_duties_of_the_corners():
    keys = {"method": "programmed", "model": "filter", "frequency": 125e3, "duty": 0.39, "subperiods": 3}
    corners = {"params": {"vin": [48, 60]}, "regulate": "v_out"}
    study = load_study({"pattern": keys, "circuit": {"name": "forward"}, "corners": corners})
    low, high = codesign.design(study.method, study.bench(), study.demands).info[
        "control_range_within_limits"
    ]
    assert low < 0.39 * 48 / 60 and high > 0.39
    with pytest.raises(pwmsim.InputError, match="corners need duties from 0.31. to 0.390: duty_limits"):
        codesign.design(parse_method(keys | {"duty_limits": [0.35, 0.5]}), study.bench(), study.demands)


@pytest.mark.slow
def test_a_limit_that_nothing_keeps_is_named(tmp_path):
    *_, design = designer(tmp_path, limits={"v_out": {"ripple": "20 mV"}})
    for keys in (PROGRAMMED, MEANS | {"method": "dither", "depth": "auto"}):
        with pytest.raises(pwmsim.PwmsimError, match="ripple of v_out"):
            design(keys)


@pytest.mark.slow
def test_the_search_comes_to_rest_beside_a_resonance_on_any_seed():
    study = load_study(CASES / "filtered-forward" / "no-rest.toml")
    bench = study.bench()
    problem = Trials(study.method.task(bench), bench).problem()
    for seed in range(10):
        descent = explore(problem, seed, lambda done: None)
        assert descent.converged and problem.values(descent.sequence)[1] <= 0
    figures = codesign.design(study.method, bench).info["figures"]
    assert figures["margin_gain_db"] > 10 and figures["power_ratio"] <= 1.17


@pytest.mark.slow
def test_the_forward_converter_behind_its_filter():
    found = runpy.run_path(ROOT / "studies" / "benchmarks" / "programmed_corners.py")["measure"]()
    margin = found["co-designed"][0]
    assert margin >= found["regular"][0] + 11 and margin >= found["dither"][0] + 6
    assert found["random"][0] >= margin - 1 and max(ratio for _, ratio in found.values()) <= 1.4

"""Designs through real ngspice."""

from pathlib import Path

import numpy as np
import pytest

import pwmsim
from pwmsim import codesign
from pwmsim.bench.port_model import predict_from_edges
from pwmsim.bench.power import power_findings
from pwmsim.codesign import loop
from pwmsim.methods.regular.dither import dithered, triangular_periods
from pwmsim.pulses import pulse_train, regular
from pwmsim.study.run import design_study, evaluate
from pwmsim.study.spec import load_study

STARTERS = Path(__file__).parents[2] / "studies" / "starters"
NETLIST = """A step-down converter that pwmsim has no model of
Vsupply plus 0 15
Lchoke plus a 3u
Rchoke a rail 0.2
Cbulk rail b 4.7u
Rbulk b 0 15m
Vdrive drive 0 0
Shigh rail node drive 0 ideal
Dlow 0 node fast
Lmain node load 22u
Cload load 0 4.7u
Rload load 0 3
.model ideal sw(vt=2.5 vh=0.1 ron=50m roff=1meg)
.model fast d(is=1u n=1.2 rs=30m cjo=100p)
.end
"""
KEYS = {"method": "programmed", "frequency": 400e3, "duty": 0.4, "subperiods": 8, "max_power_ratio": 1.3}


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.cir").write_text(NETLIST)
    return {
        "netlist": str(tmp_path / "own.cir"),
        "drive": {"gate": {"source": "Vdrive", "levels": [0, 5], "edge": "10 ns"}},
        "probes": {"i_in": "i(Lchoke)", "v_out": "v(load)"},
        "supply": "Vsupply",
    }


def gain_and_power(study):
    """Design, and judge the pattern and regular PWM as a run does."""
    study = load_study(study)
    bench = study.bench()
    pattern, runs = codesign.design(study.method, bench), bench.runs
    margins, powers = [], []
    for each in (regular(study.method.frequency, study.method.duty), pattern):
        simulation = bench.simulate(each)
        margins.append(bench.emi.judge(each, simulation).summary["emi"]["worst_margin_db"])
        powers.append(simulation.waveforms[bench.circuit.main].ac_rms ** 2)
    figures = pattern.info["figures"]
    assert bench.runs == runs == figures["ngspice_runs"] == len(pattern.info["runs"]) <= 8
    assert [figures["regular_worst_margin_db"], figures["worst_margin_db"]] == pytest.approx(
        margins, abs=0.01
    )
    assert figures["predicted_worst_margin_db"] == pytest.approx(margins[1], abs=0.5)
    assert pattern.info["status"] == "converged" and not any(
        s.checks or s.notes for s in bench.screen(pattern)
    )
    return pattern, margins[1] - margins[0], powers[1] / powers[0]


def test_any_netlist_under_a_mask_with_gaps(own):
    pattern, gain, power = gain_and_power({"pattern": KEYS, "circuit": own, "emi": {"mask": "cispr25-5"}})
    assert gain >= 3.5 and power <= 1.3
    assert pattern.info["figures"]["common_mode_percent"] < 1


def test_a_verdict_begun_during_the_design_takes_no_more_runs_and_has_the_full_runs_power(own):
    study = load_study({"pattern": KEYS, "circuit": own, "emi": {"mask": "cispr25-5"}})
    bench = study.bench()
    pattern, _ = design_study(study, bench, to_judge=True)
    runs, summary = bench.runs, evaluate(study, pattern, None, bench).summary
    assert bench.runs == runs > pattern.info["figures"]["ngspice_runs"] and summary["robustness"]
    power = power_findings(study.bench(), pattern, bench.simulate(pattern)).summary["power"]
    assert summary["power"] == power


def test_a_radiated_mask(own):
    emi = {"mask": "cispr32-b-10m", "signal": "i_in", "loop_area": 1e-3, "frequency_range": [30e6, 33e6]}
    _, gain, power = gain_and_power({"pattern": KEYS, "circuit": own, "emi": emi})
    assert gain > 0.5 and power <= 1.3


def test_lines_on_a_clock_with_the_ripple_limited(own):
    study = load_study({"pattern": KEYS | {"clock": "160 MHz", "max_ripple_ratio": 1.3}, "circuit": own})
    bench = study.bench()
    pattern = codesign.design(study.method, bench)
    plain, designed = (bench.simulate(each) for each in (regular(400e3, 0.4), pattern))
    ticks = pattern.channel().times * 160e6
    assert ticks == pytest.approx(np.round(ticks), abs=1e-6)
    assert np.ptp(designed.waveforms["i_in"].values) <= 1.3 * np.ptp(plain.waveforms["i_in"].values)
    ratio = designed.spectrum("i_in").amplitude[1:].max() / plain.spectrum("i_in").amplitude[1]
    assert ratio < 0.75 and pattern.info["figures"]["largest_line_ratio"] == pytest.approx(ratio)


def test_never_worse_than_regular(own):
    pattern = pwmsim.design({"pattern": KEYS | {"max_power_ratio": 1, "subperiods": 4}, "circuit": own})
    assert pattern.info["figures"]["largest_line_ratio"] <= 1 and pattern.info["figures"]["power_ratio"] <= 1


def test_running_out_of_runs_is_told(own, monkeypatch):
    monkeypatch.setattr(loop, "MAX_RUNS", 3)
    monkeypatch.setattr(loop, "_AGREED_DB", 0.0)
    info = pwmsim.design({"pattern": KEYS | {"max_power_ratio": None, "subperiods": 4}, "circuit": own}).info
    assert info["status"] == "run limit" and "still differed after 3 runs" in info["notes"][0]
    assert info["figures"]["largest_line_ratio"] < 1


def test_an_optimizers_error_is_not_told_as_the_run_limit(own, monkeypatch):
    def fails_the_second_time(descent, calls=[], outcome=loop.outcome):  # noqa: B006
        calls.append(descent)
        if len(calls) > 1:
            raise pwmsim.OptimizerError("the search did not come to rest")
        return outcome(descent)

    monkeypatch.setattr(loop, "_AGREED_DB", 0.0)
    monkeypatch.setattr(loop, "outcome", fails_the_second_time)
    info = pwmsim.design({"pattern": KEYS | {"max_power_ratio": None, "subperiods": 4}, "circuit": own}).info
    assert info["status"] == "optimizer failed" and "did not come to rest" in info["notes"][0]


def test_only_a_circuit_with_a_core_is_held_to_its_reset(own):
    keys = KEYS | {"duty_limits": [0.3, 0.5]}
    studies = [load_study({"pattern": keys, "circuit": circuit}) for circuit in (own, {"name": "forward"})]
    assert [study.method.task(study.bench()).layout.least_gap for study in studies] == [0, 1]


def test_the_filter_design_holds_in_ngspice():
    study = load_study(STARTERS / "forward-programmed.toml")
    bench = study.bench()
    patterns = regular(125e3, 0.39), codesign.design(study.method, bench)
    assert bench.runs == 0
    plain, designed = (bench.simulate(each).spectrum("i_in").amplitude[1:].max() for each in patterns)
    assert designed <= 0.34 * plain


def test_edges_predict_patterns_that_were_not_simulated(own):
    bench = load_study({"circuit": own}).bench()
    for pattern in (regular(400e3, 0.4), dithered(400e3, 0.4, triangular_periods(0.1, 21))):
        predicted, runs = predict_from_edges(bench, pattern), bench.runs
        simulation = bench.simulate(pattern)
        assert bench.runs == runs + 1
        for name, spectrum in predicted.items():
            simulated = np.array([simulation.spectrum(name).at(line) for line in spectrum.frequency[:-1]])
            strong = np.abs(simulated) > 0.1 * np.abs(simulated).max()
            assert spectrum.frequency[0] >= 200e3
            assert spectrum.phasor[:-1][strong] == pytest.approx(simulated[strong], rel=0.03)


def test_edges_do_not_predict_what_is_unlike_regular_pwm(own):
    bench = load_study({"circuit": own}).bench()
    burst = pulse_train(np.array([0, 2e-6]), np.array([1e-6, 1e-6]), 2e-5)
    inverter = pwmsim.Pattern.from_quarter_wave([0.5], [0, 1], 50)
    assert predict_from_edges(bench, burst) is None and predict_from_edges(bench, inverter) is None
    assert bench.runs == 0


def test_a_main_signal_that_does_not_move_is_refused(own):
    with pytest.raises(pwmsim.InputError, match="main signal v_in does not move"):
        pwmsim.design({"pattern": KEYS, "circuit": own | {"probes": {"v_in": "v(plus)", "v_out": "v(load)"}}})

"""Both bridges in ngspice, against their analytic models and against formulas written out here."""

import numpy as np
import pytest
from cases import SVPWM

import pwmsim
from pwmsim.bench.agreement import Agreement
from pwmsim.study.spec import load_study

SPWM = {"method": "spwm", "fundamental": 50, "carrier": 1050, "amplitude": 0.8}


def decibels_apart(spectrum, phasors):
    ours = spectrum.phasor[1 : phasors.size + 1]
    strong = np.abs(phasors) > 1e-3 * np.abs(phasors).max()
    return np.abs(20 * np.log10(np.abs(ours[strong] / phasors[strong]))).max()


def test_three_phase_lines_match_ohms_law_to_twenty_carriers():
    result = pwmsim.run({"pattern": SVPWM, "circuit": {"name": "three-phase-rl"}})
    n = np.arange(1, 301)
    a, b, c = (150 * result.pattern.fourier(n, leg) for leg in "abc")
    current = (2 * a - b - c) / 3 / (27 + 2j * np.pi * 60 * n * 5e-3)
    for signal, expected in (("i_a", current), ("v_ab", a - b), ("v_cm", (a + b + c) / 3)):
        assert decibels_apart(result.spectrum(signal), expected) < 0.05
    assert result.spectrum("i_a").at(60) == pytest.approx(current[0], rel=1e-4)
    assert result.passed
    assert {
        (a["tolerance_db"], a["range_db"], round(a["band_hz"])) for a in result.summary["agreement"].values()
    } == {(0.05, 60, 18000)}
    simulated, analytic = (result.waveform("i_a", source) for source in ("simulated", "analytic"))
    assert np.abs(simulated.sample(analytic.time) - analytic.values).max() < 2e-3


@pytest.mark.parametrize("levels", [2, 3])
def test_single_phase_lines_match_the_filter(levels):
    angles = np.radians([12, 20, 35, 47, 60, 80, 86])
    pattern = pwmsim.Pattern.from_quarter_wave(angles, [-1 if levels == 2 else 0, 1] * 4, 50)
    result = pwmsim.simulate(pattern, "single-phase")
    s = 2j * np.pi * 50 * np.arange(1, 281)
    bridge = 100 * pattern.fourier(np.arange(1, 281))
    assert decibels_apart(result.spectrum("v_bridge"), bridge) < 0.05
    assert (
        decibels_apart(result.spectrum("v_out"), bridge / (1 + (0.05 + s * 5e-3) * (0.1 + s * 20e-6))) < 0.05
    )
    assert result.passed


@pytest.mark.slow
def test_dead_time_gives_the_textbook_fifth_and_seventh():
    pattern = {**SPWM, "carrier": 4950, "phases": 3}
    params = {"r": 3, "l": "30 mH", "dead_time": "3 us"}
    result = pwmsim.run({"pattern": pattern, "circuit": {"name": "three-phase-rl", "params": params}})
    for order in (5, 7):
        volts = 4 / np.pi * 300 * 3e-6 * 4950 / order
        expected = volts / abs(3 + 2j * np.pi * 50 * order * 30e-3)
        assert abs(result.spectrum("i_a").at(50 * order)) == pytest.approx(expected, rel=0.03)
    assert result.passed


@pytest.mark.parametrize("dead_time", [0, "200 ns", "3 us"])
def test_a_leg_never_shoots_through_and_short_pulses_are_reported(dead_time):
    times = np.array([0, 0.3, 100, 200, 200.5, 300, 302, 600]) * 1e-6
    pattern = pwmsim.Pattern(1e-3, {"out": pwmsim.Channel(times, [1, -1] * 4)}, 1000)
    circuit = {
        "name": "single-phase",
        "params": {"edge": "1 us", "dead_time": dead_time},
        "probes": {"i_dc": "i(Vdc)"},
    }
    result = pwmsim.simulate(pattern, circuit)
    assert np.abs(result.waveform("i_dc").values).max() < np.abs(result.waveform("i_l").values).max() + 0.05
    count = 3 if dead_time == "3 us" else 2
    assert any(
        note.startswith(f"Short pulses on channel out: {count} shorter") for note in result.summary["notes"]
    )


def test_the_edge_time_is_the_voltages_own():
    pattern = pwmsim.Pattern.from_quarter_wave([], [1], 1000)
    result = pwmsim.simulate(pattern, {"name": "single-phase", "params": {"edge": "20 us"}})
    assert result.waveform("v_bridge").sample([5e-6, 495e-6, 502e-6]) == pytest.approx([50, 50, -20], abs=0.1)
    assert result.passed


def test_a_wrong_parameter_fails_the_comparison():
    result = pwmsim.run({"pattern": SVPWM, "circuit": {"name": "three-phase-rl", "assumed": {"l": "5.1 mH"}}})
    agreement = result.summary["agreement"]
    assert not result.passed and not agreement["i_a"]["passed"] and agreement["v_ab"]["passed"]
    assert agreement["i_a"]["worst_db"] == pytest.approx(20 * np.log10(5.1 / 5), abs=0.01)


def test_a_pure_inductance_starts_in_its_periodic_state():
    result = pwmsim.run({"pattern": SVPWM, "circuit": {"name": "three-phase-rl", "params": {"r": 0}}})
    assert result.passed and result.summary["simulation"]["periods"] < 3
    assert result.summary["signals"]["i_a"]["fundamental"] == pytest.approx(
        135 / (2 * np.pi * 60 * 5e-3), rel=2e-3
    )


@pytest.mark.slow
def test_behind_a_lisn_the_bridge_sends_common_mode_current_through_both_lines():
    pattern = {**SVPWM, "fundamental": 2000, "carrier": 18000}
    circuit = {"name": "three-phase-rl", "probes": {"rail": "v(p)"}}
    emi = {"mask": "cispr32-a", "frequency_range": ["150 kHz", "500 kHz"]}
    result = pwmsim.run({"pattern": pattern, "circuit": circuit, "emi": emi})
    assert np.ptp(result.waveform("rail").values) < 30
    peak = result.data["emi"]["reading"].sel(detector="pk").max("frequency")
    assert peak.sel(line="cm") > peak.sel(line="dm") + 10
    assert all(figures["passed"] for figures in result.summary["agreement"].values())


@pytest.mark.parametrize(
    ("name", "keys", "params"),
    [
        ("three-phase-rl", {"method": "svpwm"}, {"r": 300}),
        pytest.param("three-phase-rl", {"method": "dpwm1"}, {"l": 1e-3, "vdc": 600}, marks=pytest.mark.slow),
        pytest.param(
            "single-phase",
            {"method": "spwm", "polarity": "unipolar"},
            {"l": 2e-3, "c": 1e-6, "r": 60, "vdc": 300},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_in_a_dead_time_the_load_current_charges_the_capacitance_to_earth(name, keys, params):
    """Legs that follow the current at once would be several dB off."""
    pattern = pwmsim.design(**keys, fundamental=4000, carrier=48e3, amplitude=0.9)
    circuit = {"name": name, "params": {"dead_time": 1e-6, **params}}
    emi = {"mask": "cispr11-a", "frequency_range": ["150 kHz", "300 kHz"]}
    bench = load_study(
        {"pattern": SVPWM, "circuit": circuit, "emi": emi, "simulation": {"max_step": 2e-8}}
    ).bench()
    figures = Agreement(bench.predict(pattern)).figures(bench.simulate(pattern))
    assert len(figures) >= 4 and max(each["worst_db"] for each in figures.values()) < 0.5


@pytest.mark.parametrize(
    ("pattern", "circuit", "words"),
    [
        (pwmsim.Pattern.from_quarter_wave([0.3], [0, 1], 50, phases=3), "three-phase-rl", "3 levels"),
        (pwmsim.Pattern.from_quarter_wave([0.3], [-1, 1], 50), "forward", "takes gate"),
    ],
)
def test_a_pattern_that_does_not_fit_is_refused(pattern, circuit, words):
    with pytest.raises(pwmsim.InputError, match=words):
        pwmsim.simulate(pattern, circuit)

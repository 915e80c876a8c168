"""The fast method of a long period, against a closed form and against the full method."""

from pathlib import Path

import numpy as np
import pytest

import pwmsim
from pwmsim.bench.fast_method import ALLOWED_DB
from pwmsim.circuit.lisn import LISNS
from pwmsim.emi.receiver import scan_periodic
from pwmsim.pulses import pulse_train
from pwmsim.spectrum import Spectrum
from pwmsim.spice.plan import make_plan
from pwmsim.study.spec import load_study

EDGE, DUTY, FREQUENCY = 20e-9, 0.3, 1000.0
TANK = """A chopped ampere into a parallel resonance
Vin p 0 48
Vg g 0 0
Gload p 0 g 0 1
Cp p 0 {c}
Lt p t {l}
Rt t u {r}
Cb u 0 10u
Ibias p t {bias}
"""
RINGS = {"c": 10e-9, "l": 100e-9, "r": 0.3}  # at 5 MHz, with a Q of 10


def study(folder, values, **settings):
    (folder / "tank.cir").write_text(TANK.format(**{"bias": 0} | values))
    drive = {"gate": {"source": "Vg", "levels": [0, 1], "edge": EDGE}}
    circuit = {"netlist": folder / "tank.cir", "drive": drive, "supply": "Vin", "probes": {"v": "v(p)"}}
    pattern = {"method": "regular", "frequency": FREQUENCY, "duty": DUTY}
    tables = {"pattern": pattern, "circuit": circuit, "emi": {"mask": "cispr32-b"}}
    return tables | {"simulation": {"predict": False, **settings}}


def closed_form(asked, c, l, r, bias=0):  # noqa: E741
    """Return the readings of either line: half the voltage across the tank and both LISNs."""
    limit, order = load_study(asked).bench().emi, np.arange(1, 30_100)
    s = 2j * np.pi * FREQUENCY * order
    current = (1 - np.exp(-s * DUTY / FREQUENCY)) / (1j * np.pi * order) * np.sinc(FREQUENCY * order * EDGE)
    port = 1 / (1 / 50 + 1 / 1e3)
    branch = port + 1 / (s * 0.1e-6)
    lisn = 1 / (1 / (s * 50e-6) + 1 / branch)
    volts = current / (s * c + 1 / (s * l + r + 1 / (s * 10e-6)) + 1 / (2 * lisn)) / 2 * port / branch
    sweeps = limit.mask.sweeps(limit.span, FREQUENCY)
    tuned = np.concatenate([sweep.frequency for sweep in sweeps])
    return scan_periodic(Spectrum(FREQUENCY * order, volts), sweeps) + LISNS["50uH"].division_loss(tuned)


def miss(result, reference):
    """Return the most dB by which the readings differ, within 30 dB of the worst margin."""
    over = reference - result.data["emi"]["limit"].values
    readings = result.data["emi"]["reading"].sel(line=["p", "n"]).values
    return np.abs(np.where(over > np.nanmax(over) - 30, readings - reference, 0)).max()


def test_a_resonance_reads_as_in_closed_form(tmp_path):
    result = pwmsim.run(asked := study(tmp_path, RINGS))
    method, true = result.summary["fast_method"], miss(result, closed_form(asked, **RINGS))
    assert method["samples"] < 60_000 and method["full_step_s"] == pytest.approx(1 / (20 * 30.018e6))
    assert true < 1 and true < 1.5 * method["error_db"] <= 1.5 * ALLOWED_DB
    again = pwmsim.check_emi(result, "cispr32-a").summary
    assert "fast method" in again["check_values"] and 0 < again["emi"]["numerical_error_db"] < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"method": "full"}, {"max_step": "1.6 ns"}])
def test_the_full_method_is_one_key_away(tmp_path, settings):
    result = pwmsim.run(asked := study(tmp_path, RINGS, **settings))
    assert "fast_method" not in result.summary and result.waveform("v").time.size > 600_000
    assert miss(result, closed_form(asked, **RINGS)) < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("more", [{"r": 1.0}, {"r": 0.3, "bias": 100}])
def test_ringing_that_long_steps_would_damp_is_not_lost(tmp_path, more):
    """A large direct current in the coil hides its ringing from ngspice's error control."""
    values = {"c": 1e-9, "l": 100e-9, **more}
    result = pwmsim.run(asked := study(tmp_path, values))
    assert miss(result, closed_form(asked, **values)) < 1


@pytest.mark.slow
def test_where_it_does_not_hold_the_full_method_is_taken(tmp_path, monkeypatch):
    monkeypatch.setattr("pwmsim.bench.fast_method.ALLOWED_DB", 1e-3)
    result = pwmsim.run(asked := study(tmp_path, RINGS))
    assert any("The full method was taken" in note for note in result.summary["notes"])
    assert "fast_method" not in result.summary and miss(result, closed_form(asked, **RINGS)) < 0.3


@pytest.mark.slow
def test_a_bridge_with_dead_time_reads_as_by_the_full_method():
    pattern = pwmsim.design(method="svpwm", fundamental=1000, carrier=1e4, amplitude=0.9)
    circuit = {"name": "three-phase-rl", "params": {"dead_time": 1e-6}}
    fast, full = (pwmsim.simulate(pattern, circuit, "cispr11-a", {"method": r}) for r in ("auto", "full"))
    assert miss(fast, full.data["emi"]["reading"].sel(line=["p", "n"]).values) < 1
    assert fast.summary["fast_method"]["samples"] < full.waveform("i_a").time.size / 20
    for name, figures in full.summary["signals"].items():
        assert fast.summary["signals"][name]["rms"] == pytest.approx(figures["rms"], rel=0.01)


@pytest.mark.slow
def test_a_bridge_of_mosfets_that_needs_short_steps_is_still_sped_up():
    pattern = pwmsim.design(method="spwm", polarity="unipolar", fundamental=1000, carrier=15e3, amplitude=0.8)
    gate = {"levels": [0, 12], "edge": 20e-9, "dead_time": 400e-9}
    legs = [
        {"source": f"V{n}h", "complement": f"V{n}l", "on": [on], **gate} for n, on in (("a", 1), ("b", -1))
    ]
    netlist = Path(__file__).parents[1] / "fixtures/mosfet-bridge.cir"
    circuit = {
        "netlist": netlist,
        "drive": {"out": legs},
        "probes": {"i_m": "i(Lm)"},
        "supply": "Vdc",
        "earth": "earth",
    }
    fast, full = (
        pwmsim.simulate(pattern, circuit, "cispr32-b", {"method": r, "predict": False})
        for r in ("auto", "full")
    )
    assert miss(fast, full.data["emi"]["reading"].sel(line=["p", "n"]).values) < 1
    assert fast.summary["fast_method"]["samples"] < full.waveform("i_m").time.size / 3


def test_only_a_long_period_with_no_step_limit_of_its_own_is_sped_up(tmp_path):
    bench = load_study(study(tmp_path, RINGS)).bench().with_settings(pace=1.0)
    for period, own, fast in ((np.float64(1e-3), None, True), (1e-3, 1e-9, False), (5e-4, None, False)):
        pattern = pulse_train(np.zeros(1), np.full(1, DUTY * period), period)
        plan = make_plan(
            pattern, bench.wired(), bench.with_settings(max_step=own).settings_for(pattern), None
        )
        assert (plan.step > 2e-9) == bool(plan.marks) == ("chgtol" in plan.options) == fast


@pytest.mark.slow
def test_a_corner_whose_ringing_long_steps_damp_is_found_to_be_the_worst(tmp_path):
    values = {"c": 100e-9, "l": 1e-6, "r": "{load}", "bias": 30}
    tables = study(tmp_path, values) | {"corners": {"params": {"load": [0.01, 5]}}}
    text = (tmp_path / "tank.cir").read_text().replace("g 0 1\n", "g 0 {1+2.6*(load-0.01)}\n")
    (tmp_path / "tank.cir").write_text(f"{text}.param load=5\n")
    over_range = pwmsim.run(tables).summary
    [worst] = [point for point in over_range["corners"] if point["worst"]]
    alone = pwmsim.run(study(tmp_path, values | {"r": 0.01}, method="full")).summary
    assert worst["params"] == {"load": 0.01}
    assert over_range["emi"]["worst_margin_db"] == pytest.approx(alone["emi"]["worst_margin_db"], abs=0.5)

"""A margin's numerical error, and the second route to the readings."""

import tomllib

import numpy as np
import pytest
from cases import CASES, REGULAR, checks_of, detail_of, own
from hypothesis import given
from hypothesis import strategies as st

import pwmsim
from pwmsim.bench.reading_agreement import compare_readings
from pwmsim.emi.verdict import Scan, numerical_error

READINGS = "agreement of the readings"
# A switched current into a tank of 5.03 MHz with a Q of 100. A long step detunes it.
RINGING = (
    "T\nVs p 0 12\nVg g 0 0\nRg g 0 1k\nG1 0 out g 0 1m\nL1 out 0 1u\nC1 out 0 1n\nR1 out 0 3.16k\n"
    "G2 p 0 out 0 1m\n"
)


def filtered_forward(**tables):
    folder = CASES / "filtered-forward"
    study = tomllib.loads((folder / "narrow-range.toml").read_text())
    study["pattern"]["path"], study["circuit"]["netlist"] = folder / "pattern.json", folder / "converter.cir"
    return study | tables


def ringing(tmp_path, simulation=None, **emi):
    pattern = pwmsim.design(method="regular", frequency=1e6, duty=0.5)
    return pwmsim.simulate(
        pattern,
        own(tmp_path, RINGING, supply="Vs", probes={"v_g": "v(g)"}),
        {"mask": "cispr32-b", **emi},
        simulation,
    )


def exact_margin():
    """Return the average margin of that circuit's line at 5 MHz, whose limit is 46 dBµV."""
    s = 2j * np.pi * 5e6
    tank = 1 / (1 / (s * 1e-6) + s * 1e-9 + 1 / 3160)
    lisn = 1 / (1 / (s * 50e-6) + 1 / (1 / (s * 1e-7) + 1000 / 21))
    volts = 2 / (5 * np.pi) * np.sinc(5e6 * 10e-9) * 1e-6 * abs(tank * lisn)
    return 46 - 20 * np.log10(volts / np.sqrt(2) * 1e6)


@given(st.floats(-40, 40), st.floats(0, 3), st.floats(10, 60))
def test_the_error_is_the_move_of_the_worst_reading_and_not_of_a_notch(level, move, depth):
    def scan(worst, notch):
        return Scan(np.array([1e6, 2e6]), {"p": np.tile([worst, notch], (3, 1))})

    found = scan(level, level - depth).against([scan(level + move, level - depth - 20)])
    assert numerical_error(found, np.zeros((3, 2))) == pytest.approx(move, abs=1e-6)


def test_the_step_is_refined_until_the_margin_is_right(tmp_path):
    result = ringing(
        tmp_path, {"max_step": "9 ns", "max_frequency": "5.3 MHz"}, frequency_range=["150k", "5.2meg"]
    )
    emi = result.summary["emi"]
    assert result.summary["simulation"]["max_step_s"] < 2.5e-9 and 0.01 < emi["numerical_error_db"] < 0.5
    assert abs(emi["worst_margin_db"] - exact_margin()) <= emi["numerical_error_db"]
    assert result.summary["prediction"] == "AC analysis" and checks_of(result)[READINGS]


def test_a_margin_smaller_than_its_error_is_no_pass(tmp_path):
    result = ringing(tmp_path)
    margin, error = (result.summary["emi"][key] for key in ("worst_margin_db", "numerical_error_db"))
    close, clear = (pwmsim.check_emi(result, "cispr32-b", margin_db=margin - k * error) for k in (0.5, 1.1))
    assert close.summary["emi"]["numerical_error_db"] == pytest.approx(error)
    assert not close.passed and "more than it has to spare" in detail_of(close, "emi")
    assert clear.passed and checks_of(clear)[READINGS] and "numerical error" not in checks_of(clear)


def test_the_frequency_range_changes_no_reading(tmp_path):
    whole, part = (
        ringing(tmp_path, **keys).data["emi"]["reading"] for keys in ({}, {"frequency_range": [1e6, 6e6]})
    )
    lines = [1e6, 3e6, 5e6]
    assert part.sel(frequency=lines, line="p").values == pytest.approx(
        whole.sel(frequency=lines, line="p"), abs=0.01
    )


@pytest.mark.slow
def test_the_filtered_forward_converter_in_a_narrow_range():
    result = pwmsim.run(filtered_forward(simulation={"predict": False}))
    emi = result.summary["emi"]
    assert emi["worst_margin_db"] == pytest.approx(7.7, abs=0.1) and emi["numerical_error_db"] < 0.5
    # The pattern is levelled: at 176 kHz its margin is the same within 0.02 dB.
    stored = result.data["emi"].dataset.sel(detector="av", line=["p", "n"])
    margins = stored.limit - stored.reading
    assert float(margins.sel(frequency=slice(269e3, 273e3)).min()) == pytest.approx(
        emi["worst_margin_db"], abs=0.05
    )
    assert result.passed


@pytest.mark.slow
def test_edge_responses_follow_it_through_the_filters_resonance():
    assert checks_of(pwmsim.run(filtered_forward()))[READINGS]


@pytest.mark.slow
def test_it_finds_that_margin_from_a_step_of_20_ns():
    emi = pwmsim.run(filtered_forward(simulation={"max_step": "20 ns", "predict": False})).summary["emi"]
    assert emi["numerical_error_db"] < 0.5 and emi["worst_margin_db"] == pytest.approx(7.7, abs=0.3)


def test_a_wrong_capacitance_to_earth_shows_in_the_readings():
    circuit = {"name": "forward", "assumed": {"c_heatsink": "30 pF"}}
    result = pwmsim.simulate(pwmsim.design(**REGULAR), circuit, "cispr32-b")
    assert checks_of(result)[READINGS] is False
    assert result.summary["check_values"][READINGS]["band_hz"] == [150e3, 30e6]
    simulated, predicted = (abs(result.spectrum("v_lisn_n", s).at(2e6)) for s in ("simulated", "analytic"))
    assert predicted / simulated == pytest.approx(40 / 25, rel=0.15)


def test_readings_that_the_route_does_not_reach_are_not_checked():
    frequency, limit = np.array([1e5, 2e5, 3e5, 4e5]), np.zeros((3, 4))
    ours, theirs = (
        Scan(frequency, {"p": np.tile(row, (3, 1))}) for row in ([0, 0, -9, -12.0], [np.nan, np.nan, -7, -20])
    )
    made, gap = compare_readings(ours, theirs, limit, "")
    assert (made.passed, made.value, made.band) == (False, 2, (3e5, 4e5))
    assert (gap.passed, gap.name) == (None, "readings from 100 kHz to 200 kHz")


@pytest.mark.slow
def test_the_forward_models_miss_at_the_lisns_resonance_is_shown():
    pattern = pwmsim.design(**REGULAR | {"method": "dither", "depth": 0.1, "subperiods": 14})
    result = pwmsim.simulate(pattern, "forward", {"mask": "cispr32-b", "frequency_range": ["150k", "1meg"]})
    assert checks_of(result)["i_in below 62.5 kHz"] is None and checks_of(result)[READINGS]
    assert "dB off at 8.929 kHz" in detail_of(result, "i_in below 62.5 kHz")
    [shade] = [
        patch for patch in result.plot("spectrum").axes[0].patches if patch.get_label() == "band judged"
    ]
    assert (shade.get_x(), shade.get_x() + shade.get_width()) == pytest.approx((62.5e3, 312.5e3))


def test_a_harmonic_margin_has_its_error_and_its_second_route():
    square = pwmsim.Pattern.from_quarter_wave([], [1], 50)
    result = pwmsim.simulate(square, "single-phase", {"mask": "en50160"})
    again = pwmsim.check_emi(result, "en50160")
    assert 0 < result.summary["emi"]["numerical_error_db"] < 0.05 and checks_of(result)[READINGS]
    assert again.summary["emi"]["numerical_error_db"] == pytest.approx(
        result.summary["emi"]["numerical_error_db"], abs=1e-4
    )


@pytest.mark.slow
def test_an_inverters_readings_are_shown_as_not_checked():
    pattern = pwmsim.design(method="svpwm", fundamental=4000, carrier=36000, amplitude=0.9)
    result = pwmsim.simulate(
        pattern, "three-phase-rl", {"mask": "cispr11-a", "frequency_range": ["150k", "1meg"]}
    )
    assert checks_of(result)[READINGS] is None and checks_of(result)["operating point"]

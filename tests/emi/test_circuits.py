"""LISNs and verdicts through real ngspice."""

import subprocess

import numpy as np
import pytest

import pwmsim
from pwmsim import InputError, check_emi
from pwmsim.circuit.lisn import LISNS

# MHz: (ohm, degrees), the nominal networks of CISPR 16-1-2 and CISPR 25
IMPEDANCES = {
    "50uH+5ohm": {
        0.009: (5.21, 26.5),
        0.02: (7.25, 45),
        0.05: (14.41, 56.4),
        0.15: (32.71, 43.4),
        30: (50, 0.3),
    },
    "50uH": {0.15: (34.29, 46.7), 0.3: (44.17, 27.9), 1: (49.38, 9), 5: (49.97, 1.8), 30: (50, 0.3)},
    "5uH": {0.1: (3.14, 86.4), 0.5: (14.99, 72.6), 2: (39.12, 38.5), 10: (49.38, 9), 100: (49.99, 0.9)},
}
REGULAR = {"method": "regular", "frequency": 125e3, "duty": 0.39}


def ac_voltages(lisn, frequency, folder):
    """Return the terminal's and the port's voltage for 1 A into the terminal, with the supply shorted."""
    parts = [" ".join(map(str, part)) for part in lisn.parts]
    sweep = [f"ac lin 1 {f} {f}\nwrdata out.txt v(load_p) v(receiver_p)" for f in frequency]
    bench = [
        "I1 0 load_p dc 0 ac 1",
        "Vp line_p earth 0",
        "Vn line_n earth 0",
        "Ve earth 0 0",
        ".control",
        "set appendwrite",
    ]
    (folder / "lisn.cir").write_text("\n".join(["lisn", *parts, *bench, *sweep, "quit", ".endc", ".end\n"]))
    subprocess.run(
        ["ngspice", "-n", "-b", "lisn.cir"], cwd=folder, check=True, capture_output=True, timeout=60
    )
    rows = np.loadtxt(folder / "out.txt")
    return rows[:, 1] + 1j * rows[:, 2], rows[:, 4] + 1j * rows[:, 5]


@pytest.mark.parametrize("name", LISNS)
def test_lisn_impedance_in_ngspice_meets_the_table(name, tmp_path):
    frequency = 1e6 * np.array(list(IMPEDANCES[name]))
    ohms, degrees = np.array(list(IMPEDANCES[name].values())).T
    terminal, port = ac_voltages(LISNS[name], frequency, tmp_path)
    assert np.abs(terminal) == pytest.approx(ohms, rel=0.12)  # the standard allows 20 % and 11.5 degrees
    assert np.angle(terminal, deg=True) == pytest.approx(degrees, abs=7)
    assert terminal == pytest.approx(LISNS[name].impedance(frequency)[:, 0, 0], rel=1e-6)
    assert 20 * np.log10(np.abs(terminal / port)) == pytest.approx(
        LISNS[name].division_loss(frequency), abs=1e-5
    )


@pytest.fixture(scope="module")
def regular():
    return pwmsim.run({"pattern": REGULAR, "circuit": {"name": "forward"}, "emi": {"mask": "cispr32-b"}})


def test_readings_are_the_port_voltages_referred_to_the_terminal(regular):
    p, n = (regular.spectrum(name).at(250e3) for name in ("v_lisn_p", "v_lisn_n"))
    terminal = np.array([p, n, (p + n) / 2, (p - n) / 2]) * (1 + 1 / (2j * np.pi * 250e3 * 0.1e-6 * 47.62))
    found = regular.data["emi"]["reading"].sel(frequency=250e3, line=["p", "n", "cm", "dm"], detector="qp")
    assert found.values == pytest.approx(20 * np.log10(np.abs(terminal) / np.sqrt(2) / 1e-6), abs=0.01)
    emi = regular.summary["emi"]
    assert emi["floor_dbuv"] < 16 and emi["valid_to_hz"] >= 30e6 and set(emi["filter"]) == {"dm", "cm"}


def halving_the_step(result):
    """Return how far the readings move, where they are above the limit less 30 dB."""
    step = result.summary["simulation"]["max_step_s"] / 2
    finer = pwmsim.simulate(result.pattern, "forward", "cispr32-b", {"max_step": step})
    coarse, fine = result.data["emi"]["reading"], finer.data["emi"]["reading"]
    moved = abs(coarse - fine).where(np.maximum(coarse, fine) > result.data["emi"]["limit"] - 30)
    assert moved.count() > 1000
    return moved


@pytest.mark.slow
def test_regular_pwm_reads_the_same_with_half_the_step(regular):
    assert halving_the_step(regular).max() < 0.5


@pytest.mark.slow
def test_a_spread_pattern_reads_the_same_with_half_the_step_outside_its_notches():
    pattern = pwmsim.design(**REGULAR | {"method": "dither", "depth": 0.1, "subperiods": 8})
    result = pwmsim.simulate(pattern, "forward", "cispr32-b")
    reading = result.data["emi"]["reading"]
    around = reading.rolling(
        frequency=113, center=True, min_periods=1
    ).max()  # one switching frequency each way
    assert halving_the_step(result).where(reading > around - 10).max() < 0.5


def test_the_port_voltage_has_no_mean_behind_its_capacitor(regular):
    assert abs(regular.waveform("v_lisn_n").mean) < 3e-5


def test_a_stored_result_is_judged_again(regular, tmp_path):
    regular.save(tmp_path)
    same, class_a = (check_emi(tmp_path / "result.h5", mask) for mask in ("cispr32-b", "cispr32-a"))
    assert same.summary["emi"]["margins"] == regular.summary["emi"]["margins"]
    assert class_a.summary["emi"]["worst_margin_db"] > regular.summary["emi"]["worst_margin_db"] + 9
    assert set(class_a.data.groups) == set(regular.data.groups)


def test_a_stored_result_needs_the_masks_lisn(regular):
    with pytest.raises(InputError, match="50uH LISN, but cispr25-5 calls for 5uH"):
        check_emi(regular, "cispr25-5")
    forced = check_emi(regular, "cispr25-5", lisn="50uH")
    assert "refer to 5uH" in forced.summary["checks"][0]["detail"]
    assert "not covered, so not passed: 30.0" in forced.summary["checks"][0]["detail"]
    with pytest.raises(InputError, match="without a LISN"):
        check_emi(pwmsim.simulate(regular.pattern, "forward"), "cispr32-b")
    with pytest.raises(InputError, match="no single simulation"):
        check_emi(check_emi(regular.waveform("v_lisn_p"), "cispr32-b", periodic=True), "cispr32-a")


def test_a_capped_simulation_does_not_pass(regular):
    lax = {"mask": "cispr11-a-over75kva"}
    capped = pwmsim.simulate(regular.pattern, "forward", lax, {"max_frequency": "3 MHz"})
    assert capped.summary["emi"]["worst_margin_db"] > 0 and not capped.summary["emi"]["passed"]
    assert capped.data["emi"]["reading"].sel(frequency=slice(3.0001e6, None)).isnull().all()
    assert check_emi(capped, **lax, frequency_range=[150e3, 3e6]).passed


@pytest.mark.slow
def test_a_cable_radiates_the_common_mode_current(regular):
    keys = {"mask": "cispr32-b-3m", "cable_length": 1, "frequency_range": [30e6, 35e6]}
    result = pwmsim.simulate(regular.pattern, "forward", keys)
    current = sum(result.spectrum(name).at(32e6) for name in ("v_lisn_p", "v_lisn_n")) / 47.62
    field = 20 * np.log10(1.257e-6 * 32e6 * abs(current) / np.sqrt(2) / 3 / 1e-6)
    assert result.data["emi"]["reading"].sel(frequency=32e6, detector="av").item() == pytest.approx(
        field, abs=1.5
    )


def test_a_square_wave_under_a_harmonic_mask():
    square = pwmsim.Pattern.from_quarter_wave([], [1], 50)
    result = pwmsim.simulate(square, "single-phase", {"mask": "en50160", "signal": "v_bridge"})
    found = result.data["harmonics"]["value"].sel(order=[2, 3, 5, 25])
    assert found.values == pytest.approx([0, 100 / 3, 20, 4], abs=0.3)
    assert result.summary["emi"]["margins"]["harmonic"]["order"] == 15 and not result.passed

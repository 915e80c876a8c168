"""The method as a study reaches it: the published cases, the constraints and bad input."""

import numpy as np
import pytest
from cases import interrupted
from hypothesis import given, settings
from hypothesis import strategies as st

import pwmsim
from pwmsim import InputError, OptimizerError

ORDERS = np.array([n for n in range(5, 20_000, 2) if n % 3])
# P and L are those of Tyagi and Mayergoyz's table 1. The THDs in %, of their family and of the best known
# quarter wave, are our own, from a separate calculation: the paper's printed values do not reproduce.
TABLE = [
    (5, 5e-3, 30.33, 26.628),
    (7, 3e-3, 34.21, 30.057),
    (9, 3e-3, 28.92, 25.214),
    (11, 2e-3, 33.29, 29.181),
]
LCL = {"l1": "2 mH", "c": "100 uF", "l2": "1 mH", "rc": 0.3}


def study(inductance=5e-3, circuit="three-phase-rl", emi=None, **keys):
    return {
        "pattern": {"method": "optimal", "fundamental": 60, "current": 5} | keys,
        "circuit": {"name": circuit, "params": {"vdc": 300, "r": 27, "l": inductance}},
        "emi": emi,
    }


def design(**keys):
    return pwmsim.design(**{"method": "optimal", "fundamental": 50, "amplitude": 0.8, "angles": 5} | keys)


def thd(pattern):
    return pattern.info["figures"]["weighted_thd_percent"]


def summed_thd(pattern, gain):
    lines = np.abs(pattern.fourier(np.append(1, ORDERS)) * gain(pattern.fundamental * np.append(1, ORDERS)))
    return 100 * np.linalg.norm(lines[1:]) / lines[0]


@pytest.mark.parametrize(("pulses", "inductance", "family", "best"), TABLE)
def test_table_1(pulses, inductance, family, best):
    result = pwmsim.run(study(inductance, pulses=pulses))
    assert result.passed
    assert result.pattern.edge_count == 3 * 6 * pulses
    assert result.summary["signals"]["i_a"]["thd_percent"] == pytest.approx(thd(result.pattern), abs=0.05)
    assert abs(result.spectrum("i_a").at(60)) == pytest.approx(5, rel=1e-3)
    for seed in (1, 2**40):
        assert thd(pwmsim.design(study(inductance, pulses=pulses, seed=seed))) < best + 0.002
    assert thd(result.pattern) < best + 0.002
    assert thd(pwmsim.design(study(inductance, pulses=pulses, family="svpwm"))) == pytest.approx(
        family, abs=0.01
    )


def test_half_wave_symmetry_beats_the_first_case():
    result = pwmsim.run(study(pulses=5, symmetry="half-wave"))
    assert result.pattern.edge_count == 90
    assert thd(result.pattern) < 26.46
    assert result.summary["signals"]["i_a"]["thd_percent"] == pytest.approx(thd(result.pattern), abs=0.05)


@pytest.mark.parametrize("family", ["any", "svpwm"])
def test_figure_8_removes_orders_at_a_rising_cost(family):
    costs = []
    for orders in ([], [5], [5, 7], [5, 7, 11]):
        pattern = pwmsim.design(study(3e-3, pulses=7, family=family, eliminate=orders))
        assert np.abs(pattern.fourier(orders)).max(initial=0) < 1e-9
        costs.append(thd(pattern))
    assert costs == sorted(costs)
    assert costs[-1] < 36.25  # SVPWM


@pytest.mark.parametrize(("angles", "levels", "published"), [(5, 2, 3.5097), (3, 3, 2.1468)])
def test_wthd_of_published_tables(angles, levels, published):
    pattern = design(angles=angles, levels=levels)
    assert summed_thd(pattern, np.reciprocal) == pytest.approx(published, abs=1e-4)
    assert thd(pattern) == pytest.approx(published, abs=1e-4)


def test_full_elimination_picks_the_best_published_solution():
    published = [
        (1, [6.3625, 16.1159, 46.6406, 53.0507, 86.1446]),
        (1, [12.2753, 15.4364, 66.9335, 73.3305, 86.1192]),
        (-1, [5.7334, 24.1457, 32.4878, 67.3260, 74.1184]),
        (-1, [12.5371, 23.1789, 31.9273, 45.5983, 52.5370]),
    ]

    def wthd(solution):
        levels = solution[0] * (-1) ** np.arange(6)
        return summed_thd(
            pwmsim.Pattern.from_quarter_wave(np.radians(solution[1]), levels, 50.0), np.reciprocal
        )

    found = design(eliminate=[5, 7, 11, 13]).info["angles_rad"]
    assert np.degrees(found) == pytest.approx(min(published, key=wthd)[1], abs=0.012)


@settings(max_examples=12)
@given(st.floats(0.02, 1.1), st.integers(1, 4), st.sampled_from([2, 3]), st.sampled_from([0, 1e-6, 1e-4]))
def test_patterns_keep_their_promises(amplitude, angles, levels, min_pulse):
    if levels == 3:
        amplitude = max(amplitude, 0.1)
    keys = {"amplitude": amplitude, "angles": angles, "levels": levels, "min_pulse": min_pulse}
    quarter, half = design(**keys), design(**keys, symmetry="half-wave")
    assert thd(half) <= thd(quarter) * (1 + 1e-9)
    for pattern in (quarter, half):
        leg = pattern.channel("a")
        assert leg.times.size == 4 * angles + 2 * (levels == 2)
        assert set(np.abs(leg.steps)) == {2 if levels == 2 else 1}
        assert leg.widths(pattern.period).min() >= min_pulse
        assert pattern.fourier(1)[0] == pytest.approx(-1j * amplitude, abs=1e-8)
        assert thd(pattern) == pytest.approx(summed_thd(pattern, np.reciprocal), rel=1e-6)


def test_a_binding_least_pulse_is_kept_and_noted():
    pattern = design(amplitude=1.1, angles=7, min_pulse="150 us")
    assert 150e-6 <= pattern.info["figures"]["shortest_pulse_s"] < 150.001e-6
    assert "min_pulse" in pattern.info["notes"][-1]


def test_same_seed_same_pattern():
    assert design(seed=3).info["angles_rad"] == design(seed=3).info["angles_rad"]


def test_lcl_weighting_avoids_the_resonance():
    def grid_current(f):
        s = 2j * np.pi * f
        return (1 + s * 30e-6) / (s * (3e-3 * (1 + s * 30e-6) + s**2 * 2e-3 * 1e-3 * 100e-6))

    tuned = design(angles=7, lcl=LCL)
    assert thd(tuned) == pytest.approx(summed_thd(tuned, grid_current), rel=1e-6)
    assert thd(tuned) < 0.5 * summed_thd(design(angles=7), grid_current)


@pytest.mark.parametrize("params", [{}, {"dead_time": "2 us"}, {"r": 1}])
def test_three_levels_on_the_t_type_bridge(params):
    keys = {"method": "optimal", "fundamental": 60, "amplitude": 0.5, "angles": 7, "levels": 3}
    result = pwmsim.run({"pattern": keys, "circuit": {"name": "three-phase-t-type", "params": params}})
    assert result.passed
    assert result.summary["signals"]["v_ab"]["fundamental"] == pytest.approx(75 * np.sqrt(3), rel=0.02)
    if "dead_time" not in params:
        assert result.summary["signals"]["i_a"]["thd_percent"] == pytest.approx(thd(result.pattern), abs=0.05)


def test_the_t_type_bridge_draws_the_load_power_from_its_supply():
    tables = study(circuit="three-phase-t-type", angles=3, levels=3)
    tables["circuit"]["probes"] = {"i_a": "i(La)", "i_dc": "-i(Vdc)"}
    result = pwmsim.run(tables)
    assert 300 * result.waveform("i_dc").mean == pytest.approx(81 * result.waveform("i_a").rms ** 2, rel=2e-3)


@pytest.mark.parametrize(
    ("emi", "inductance", "current", "angles"),
    [
        ({"mask": "ieee519-current", "demand_current": 4}, 60e-3, 4, 7),
        ({"mask": "iec61000-3-2-a", "margin_db": 0.2}, 20e-3, 4, 7),
        pytest.param({"mask": "ieee519-voltage"}, 5e-3, 5, 17, marks=pytest.mark.slow),
    ],
)
def test_a_mask_that_the_free_optimum_fails_is_met_in_ngspice(emi, inductance, current, angles):
    assert not pwmsim.run(study(inductance, emi=emi, current=current, angles=angles, meet_mask=False)).passed
    result = pwmsim.run(study(inductance, emi=emi, current=current, angles=angles))
    assert result.passed
    assert result.summary["emi"]["worst_margin_db"] == pytest.approx(emi.get("margin_db", 0) + 0.1, abs=0.05)


def test_own_netlist(tmp_path):
    legs = "".join(f"V{n} {n} 0 0\nR{n} {n} {n}1 27\nL{n} {n}1 star 5m\n" for n in "abc")
    (tmp_path / "load.cir").write_text(f"load\n{legs}.end\n")
    circuit = {
        "netlist": str(tmp_path / "load.cir"),
        "drive": {n: {"source": f"V{n}", "levels": [-150, 150]} for n in "abc"},
        "probes": {"i_a": "i(La)"},
    }
    pattern = pwmsim.design(study(pulses=5) | {"circuit": circuit})
    assert pattern.info["figures"]["amplitude"] == pytest.approx(0.9022, abs=1e-4)
    assert thd(pattern) == pytest.approx(26.628, abs=0.002)


def test_what_cannot_be_met_is_an_error():
    with pytest.raises(OptimizerError, match="min_pulse"):
        design(amplitude=1.27, min_pulse="200 us")
    with pytest.raises(OptimizerError, match="meet_mask"):
        pwmsim.design(study(angles=2, emi={"mask": "ieee519-current"}))
    with pytest.raises(OptimizerError):
        design(amplitude=1.27, angles=None, pulses=5, family="svpwm", min_pulse="50 us")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"amplitude": 1.3}, "amplitude = 1.3.*4/pi"),
        ({"amplitude": 0}, "amplitude = 0"),
        ({"amplitude": None}, "amplitude or current"),
        ({"current": 5}, "amplitude = 0.8 and current = 5"),
        ({"amplitude": None, "current": 5}, r"current = 5 A needs a \[circuit\].*three-phase-rl"),
        ({"pulses": 5}, "angles = 5 and pulses = 5"),
        ({"angles": None, "pulses": 4}, "pulses = 4.*odd"),
        ({"family": "svpwm"}, "needs pulses"),
        ({"angles": 1000}, "angles = 1000.*60"),
        ({"angles": 60, "symmetry": "half-wave"}, "too large"),
        ({"eliminate": [9]}, "drop 9"),
        ({"eliminate": [5, 7, 11, 13, 17]}, "6 angles"),
        ({"min_pulse": "1 ms"}, "min_pulse = 1 ms"),
        ({"weighting": "circuit"}, r"needs a \[circuit\]"),
        ({"weighting": "lcl"}, "l1, c, l2"),
        ({"lcl": {"l1": "1 mH"}}, "lcl.c is missing"),
    ],
)
def test_bad_keys(keys, message):
    with pytest.raises(InputError, match=message):
        design(**keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"current": 8}, "current = 8 A.*7.05"),
        ({"levels": 3}, "3 levels"),
        ({"emi": {"mask": "ieee519-voltage", "signal": "v_cm"}}, "meet_mask"),
        ({"emi": {"mask": "ieee519-voltage", "signal": "i_a"}}, "judges V"),
    ],
)
def test_keys_that_do_not_fit_the_circuit(keys, message):
    with pytest.raises(InputError, match=message):
        pwmsim.design(study(angles=5, **keys))


def test_ctrl_c_in_the_compiled_solver_stays_an_interrupt():
    design()
    assert {interrupted(lambda: design(angles=14), 0.03 * k) for k in range(1, 7)} == {KeyboardInterrupt}

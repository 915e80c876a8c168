"""Netlists that need loosened solver settings, and whether those changed the answer."""

from dataclasses import replace

import pytest
from cases import BUCK, RC, checks_of, own

import pwmsim
from pwmsim.bench.solver import solver_findings
from pwmsim.spice import runner
from pwmsim.spice.ladder import LADDER, controls
from pwmsim.spice.settings import Settings
from pwmsim.study.spec import load_study

PATTERN = pwmsim.design(method="regular", frequency="200 kHz", duty=0.4)
# Only a shunt gives node f an operating point; and a current that flips by 40 uA at every iteration.
NO_DC_PATH = "Gf 0 f out 0 1n\nIf 0 f 1p\nBb 0 out I=1e-18*tanh(v(f))\n.end"
CHATTER = "Bc c 0 V=v(in)>0.5 ? (v(c)>0 ? -2u : 2u) : 0\nRc c d 0.1\nVd d 0 0\nFb 0 out Vd 1n\n.end"
STRAY = BUCK.replace("S1 in sw", "Lk in a 50n\nS1 a sw").replace("cjo=50p", "").replace("10meg", "1e12")


def simulate(folder, text, warm=None):
    setup = load_study({"circuit": own(folder, text)}).bench().setup
    return runner.simulate(PATTERN, setup, Settings(), warm=warm)


def test_a_run_with_the_first_settings_needs_no_control(tmp_path):
    simulation = simulate(tmp_path, RC)
    assert simulation.control is None and solver_findings(simulation).checks == ()


def test_a_stray_inductance_that_is_cut_off_needs_looser_settings_that_change_nothing(tmp_path):
    simulation = simulate(tmp_path, STRAY)
    (check,) = solver_findings(simulation).checks
    assert len(simulation.solver) > 1 and simulation.control.solver[-1] != simulation.solver[-1]
    assert (check.name, check.passed) == ("solver settings", True) and check.value < check.limit
    assert simulate(tmp_path, STRAY, warm=simulation).solver == simulation.solver
    (check,) = solver_findings(replace(simulation, control=None)).checks
    assert check.passed is None and "no run with other settings" in check.detail


def test_shunts_that_load_a_divider_fail_against_a_control_with_a_tenth_of_them(tmp_path):
    text = RC.replace("1k", "100meg").replace("100n", "10p").replace(".end", NO_DC_PATH)
    simulation = simulate(tmp_path, text)
    (check,) = solver_findings(simulation).checks
    assert simulation.waveforms["v_out"].mean == pytest.approx(0.4 / 1.1, rel=5e-3)
    assert simulation.control.waveforms["v_out"].mean == pytest.approx(0.4 / 1.01, rel=5e-3)
    assert "rshunt=1e+10" in simulation.control.solver[-1]  # with no shunt at all, node f has no value
    assert check.passed is False and "mean of v_out" in check.detail
    assert check.value == pytest.approx(100 * (1 - 1.01 / 1.1), rel=0.05)


def test_where_no_tighter_settings_converge_looser_ones_show_the_effect(tmp_path):
    harmless = simulate(tmp_path, RC.replace(".end", CHATTER))
    loaded = simulate(tmp_path, RC.replace("1k", "100k").replace("100n", "1p").replace(".end", CHATTER))
    assert "cshunt=3e-13" in loaded.control.solver[-1]
    assert [solver_findings(each).checks[0].passed for each in (harmless, loaded)] == [True, False]


def test_the_controls_of_a_rung_begin_with_the_tight_settings_and_never_repeat_it():
    assert controls(LADDER[0]) == []
    for rung in LADDER[1:]:
        assert not controls(rung)[0].loosened and rung not in controls(rung)
        assert {other.cold for other in controls(rung)} == {rung.cold}


def test_a_switch_used_as_a_diode_gets_a_step_at_which_it_stays_off(tmp_path):
    text = "Light load\nVs in 0 30\nVg g 0 0\nS1 in sw g 0 main\nS2 0 sw 0 sw free\nL1 sw out 56u\n"
    text += "C1 out 0 10u\nR1 out 0 150\n.model main sw(vt=0.5 vh=0.01 ron=10m roff=1meg)\n"
    text += ".model free sw(vt=0 vh=1m ron=10m roff=1meg)\n.end\n"
    pattern = {"method": "regular", "frequency": "50 kHz", "duty": 0.4}
    result = pwmsim.run({"pattern": pattern, "circuit": own(tmp_path, text)})
    ratio = 2 / (1 + (1 + 4 * (2 * 56e-6 * 50e3 / 150) / 0.4**2) ** 0.5)  # of a discontinuous buck
    assert result.waveform("v_out").mean == pytest.approx(30 * ratio, rel=3e-3)
    assert checks_of(result)["switches as diodes"] and checks_of(result)["agreement of v_out"]

"""Circuits as drawn whose answer waiting alone, or the first step limit, does not give."""

import re
import subprocess

import numpy as np
import pytest

import pwmsim
from pwmsim.spice.frames import Frames

MODELS = """.model sm SW(Ron=20m Roff=1Meg Vt=2.5)
.model dm D(Is=1u Rs=20m Cjo=100p)
"""
BUCK = "Vin in 0 12\nS1 in sw g 0 sm\nD1 0 sw dm\nL1 sw out 22u\nC1 out 0 2u\nRl out 0 3\n"
RAMP = "Vramp r 0 PULSE(0 1 0 9.98u 10n 10n 10u)\nBcmp g 0 V=v(c)>v(r) ? 5 : 0\n"
LEG = "Vin in 0 12\nS1 in sw g 0 sm\nS2 sw 0 top g sm\nVtop top 0 5\nCsw sw 0 100p\n"


def drawn(folder, text, **simulation):
    (path := folder / "own.cir").write_text(f"A converter\n{text}{MODELS}.end\n")
    simulation = {"predict": False, **simulation}
    return pwmsim.run(
        {"pattern": {"method": "netlist"}, "circuit": {"netlist": path}, "simulation": simulation}
    )


def output(result):
    figures = result.summary["signals"]["v_out"]
    return figures["mean"], figures["peak_to_peak"]


SPIKY = """Vin in 0 5
Vramp r 0 PULSE(0 6 0 19u 1u 10n 20.01u)
Bcmp g 0 V=max(0,min(5,(3.2-v(r))*1k))
L1 in sw 220u
M1 sw g 0 nm
D1 sw out schottky
C1 out esr 2u
Resr esr 0 1
Rl out 0 200
.model nm vdmos(vto=3.6 kp=1.3 rg=3 rd=0.2 rs=50m cgdmax=.2n cgdmin=.05n a=0.3 cgs=.12n cjo=.25n)
.model schottky d(is=20u rs=40m cjo=480p m=0.6)
"""


def test_a_spike_between_the_steps_is_refined(tmp_path):
    analysis = ".options method=gear trtol=0.02\n.tran 20n 2.5m 2.45m 20n\n.meas tran swing pp v(out)\n"
    (tmp_path / "plain.cir").write_text(f"plain\n{SPIKY}{analysis}.end\n")
    plain = subprocess.run(
        ["ngspice", "-b", tmp_path / "plain.cir"], capture_output=True, text=True, timeout=60
    )
    result = drawn(tmp_path, SPIKY)
    assert output(result)[1] == pytest.approx(
        float(re.search(r"swing\s*=\s*(\S+)", plain.stdout)[1]), rel=0.05
    )
    assert any("lowered for the ripple of v_out" in note for note in result.summary["notes"])


INTEGRATOR = """Vref ref 0 5
Xi ref out c control gain=0.2
.subckt control ref out c gain=1
Ai %vd(ref out) c slow
.model slow int(gain={gain} out_lower_limit=0 out_upper_limit=1 out_ic=0.1)
.ends
"""


@pytest.mark.slow
def test_an_xspice_integrator_of_forty_thousand_cycles_is_shot_for(tmp_path):
    result = drawn(tmp_path, BUCK + RAMP + INTEGRATOR, max_periods=4000)
    assert output(result)[0] == pytest.approx(5, rel=1e-3)


@pytest.mark.slow
def test_a_cold_start_only_waits(tmp_path):
    with pytest.raises(pwmsim.SimulationError, match="did not settle"):
        drawn(tmp_path, BUCK + RAMP + INTEGRATOR, max_periods=4000, start="cold")


def test_an_xspice_carrier_is_a_clock_and_loose_tolerances_do_not_blur_its_edges(tmp_path):
    carrier = """Vc c 0 0.4137
Atri c r tri
.model tri triangle(cntl_array=[0 1] freq_array=[100k 100k] out_low=0 out_high=1 duty_cycle=0.5)
Bcmp g 0 V=v(c)>v(r) ? 5 : 0
.options reltol=0.01 abstol=1m vntol=1m
"""
    result = drawn(tmp_path, LEG + "L1 sw out 47u\nC1 out 0 10u\nRl out 0 2\n" + carrier)
    assert result.pattern.switching_frequency == pytest.approx(1e5, rel=1e-9)
    assert output(result)[0] == pytest.approx(12 * 0.4137 / 1.01, rel=1e-3)
    assert output(result)[1] == pytest.approx(12 * 0.4137 * 0.5863 / (8 * 47e-6 * 10e-6 * 1e10), rel=0.02)


@pytest.mark.slow
def test_shots_do_not_hide_a_loop_that_slowly_builds_up(tmp_path):
    def loop(share):  # an integrator around an LC filter is stable while its gain is under 1 / RC
        return f"""Vramp r 0 PULSE(0 1 0 4.99u 4.99u 10n 10u)
Bleg sw 0 V=6+6*tanh(8*(v(c)-v(r)))
L1 sw out 1m
C1 out 0 1m
Rl out 0 4
Vref ref 0 6
Gi 0 c ref out {share * 250 / 12}u
Cc c 0 1u
.ic v(c)=0.499
.tran 1u 1m
"""

    mean, ripple = output(drawn(tmp_path, loop(0.9), max_periods=4000))
    assert mean == pytest.approx(6, rel=1e-5) and ripple < 40e-6
    with pytest.raises(pwmsim.SimulationError, match="did not settle"):
        drawn(tmp_path, loop(1.1), max_periods=4000)


@pytest.mark.slow
def test_ripple_that_the_jitter_of_edges_adds_is_refined_away(tmp_path):
    ramp = RAMP.replace("9.98u 10n 10n 10u", "9.9871u 3n 3n 10u")
    result = drawn(tmp_path, LEG + "L1 sw out 100u\nC1 out 0 200u\nRl out 0 4\nVc c 0 0.4137\n" + ramp)
    assert output(result)[1] == pytest.approx(12 * 0.4137 * 0.5863 / (8 * 100e-6 * 200e-6 * 1e10), rel=0.1)


WOUND_UP = "Bi 0 c I=20*(5-v(out))\nCc c 0 1 ic=0\nRc c 0 1g\n"


def test_an_integrator_that_the_operating_point_winds_up_is_not_taken_for_settled(tmp_path):
    with pytest.raises(pwmsim.SimulationError, match=r"v\(c\) still changes.*winds up"):
        drawn(tmp_path, BUCK + RAMP + WOUND_UP.replace("5-v(out)", "5-v(out)*u(time-1n)"), max_periods=200)


def test_the_startup_of_ltspice_begins_with_empty_capacitors(tmp_path):
    loop = WOUND_UP.replace("20*", "400*") + ".tran 0 1m 0 100n startup\n"
    assert output(drawn(tmp_path, BUCK + RAMP + loop))[0] == pytest.approx(5, rel=1e-3)


@pytest.mark.slow
def test_a_replay_without_a_driver_that_the_output_supplies_is_no_failure(tmp_path):
    driver = """Vin in 0 12
Vr r 0 PULSE(0 1 0 9.98u 10n 10n 10u)
Bcmp b 0 V=v(r)<0.5 ? 3 : 0
Rb b base 100
Q1 feed base g qn
Rg g 0 10
Dfeed out feed dm
S1 in sw g 0 low
D1 0 sw dm
L1 sw mid 47u
C1 mid 0 10u
L2 mid out 10u
C2 out 0 10u
Rl out 0 2
.model qn npn(bf=200)
.model low SW(Ron=20m Roff=1Meg Vt=1)
.ic v(out)=5 v(mid)=5
.tran 10n 1m uic
"""
    summary = drawn(tmp_path, driver, predict=True).summary
    assert summary["passed"]
    assert "draws its supply from node out" in summary["not_checked"][0]["why"]


FLYBACK = """Lp bus d 1m
Ls 0 s 10u
K1 Lp Ls 0.99
Dc d cl fast
Rcl cl bus 47k
Ccl cl bus 4.7n
S1 d 0 g 0 slow
Cd d 0 50p
Vg g 0 PULSE(0 10 0 20n 20n 3u 20u)
Do s out fast
Rload out 0 25
.model slow sw vt=5 ron=2 roff=10meg
.model fast d is=10n rs=50m cjo=20p
"""


@pytest.mark.slow
def test_a_mean_that_the_leakage_ringing_decides_is_refined(tmp_path):
    result = drawn(tmp_path, FLYBACK + "Vin bus 0 140\nCo out 0 4.7u\n")
    assert output(result) == pytest.approx((9.576, 1.320), rel=3e-3)  # plain ngspice at 3 ns; 9.89 V at 50 ns
    assert any("lowered for the mean of v_out" in note for note in result.summary["notes"])


def test_a_mean_that_still_moves_is_not_checked(tmp_path, monkeypatch):
    monkeypatch.setattr("pwmsim.bench.ripple_step._MOST_HALVINGS", 1)
    result = drawn(tmp_path, FLYBACK + "Vin bus 0 140\nCo out 0 4.7u\n")
    assert output(result)[0] < 9.7  # 9.89 V at the first step
    assert "mean of v_out" in [each["name"] for each in result.summary["not_checked"]]


@pytest.mark.slow
def test_the_power_of_a_mains_fed_flyback_is_that_of_its_refined_output(tmp_path):
    mains = "Vac l n SIN(0 160 1k)\nRn n 0 10meg\nRin l m 5\nCb bus 0 2.2u\nCo out 0 22u\n"
    bridge = "D1 m bus fast\nD2 n bus fast\nD3 0 m fast\nD4 0 n fast\n"
    result = drawn(tmp_path, FLYBACK + mains + bridge)
    assert output(result)[0] == pytest.approx(10.76, rel=0.01)  # plain ngspice at 10 ns
    assert result.summary["power"]["output_w"] == pytest.approx(output(result)[0] ** 2 / 25, rel=0.012)


@pytest.mark.parametrize("length", [0, 20])
def test_a_record_has_the_mean_of_the_whole_run(length):
    for seed in range(10):
        time = np.linspace(0, 600, 4801)
        wander = np.repeat(np.random.default_rng(seed).normal(0, 0.15, 601), 8)[: time.size]
        signal = 3 + 0.3 * np.sin(2 * np.pi * time) + wander
        frames = Frames(np.array([1e-6]), 1, 1, [0.0])
        frames.add(time, [signal], np.arange(1.0, 601))
        record = frames._record(1, 300, length, 1.0)
        assert signal[8 * record.first : 8 * record.last].mean() == pytest.approx(
            signal[2400:].mean(), rel=3e-3
        )

"""A switch that rests inside its band of hysteresis stays as it stood when the run restarts."""

import re

import pytest
from cases import own

import pwmsim
from pwmsim.bench.port_model import probing_pattern
from pwmsim.pulses import regular
from pwmsim.study.spec import load_study

CHARGER = "A charger whose load comes on at 10 V and off at 5 V\nVg g 0 0\nBc 0 out I=v(g)*(24-v(out))/10\n"
OUTPUT = "C1 out 0 1m\nRo out 0 1k\nRl ld 0 12\n"
BY_VOLTAGE = "Sl out ld out 0 H\n.model H SW(Ron=1m Roff=1G Vt=7.5 Vh=2.5)\n"
BY_CURRENT = "Rm out m 1Meg\nVm m 0 0\nWl out ld Vm H OFF\n.model H CSW(Ron=1m Roff=1G It=7.5u Ih=2.5u)\n"
NESTED = """.subckt lockout a b band=1
S1 a b a 0 H
.model H SW(Ron=1m Roff=1G Vt=7.5 Vh={band})
.ends
.subckt outer a b
X1 a b lockout band=2.5
X2 a 0 lockout band=4
.ends
X1 out ld outer
"""
LOADED = 24 * 0.04 / (0.04 + 1 / 12 + 1e-3)


def settled(tmp_path, text, pattern):
    circuit = own(tmp_path, text, drive={"gate": {"source": "Vg", "levels": [0, 1]}})
    return load_study({"circuit": circuit}).bench().simulate(pattern)


@pytest.mark.parametrize("pattern", [regular(1e5, 0.4), probing_pattern(4, 1e5, 0.4, 1)])
@pytest.mark.parametrize("lockout", [BY_VOLTAGE, BY_CURRENT, NESTED], ids=["voltage", "current", "nested"])
def test_a_lockout_keeps_its_load_on(tmp_path, lockout, pattern):
    run = settled(tmp_path, CHARGER + OUTPUT + lockout, pattern)
    assert run.waveforms["v_out"].mean == pytest.approx(LOADED, rel=1e-3) and run.periods < 200


def test_the_exported_netlist_starts_the_switch_as_it_stood(tmp_path):
    netlist = settled(tmp_path, CHARGER + OUTPUT + BY_CURRENT, regular(1e5, 0.4)).netlist.lower()
    assert re.search(r"^wl out ld vm h on$", netlist, re.MULTILINE) and "pwmsim_held" not in netlist


def test_a_lockout_as_drawn(tmp_path):
    stage = """A buck whose load comes on at 10 V, which its inductor's resistance then pulls down
Vg g 0 PULSE(0 1 0 10n 10n 4.99u 10u)
Vin in 0 24
S1 in sw g 0 HIGH
S2 sw 0 0 g LOW
.model HIGH SW(Ron=1m Roff=1G Vt=0.5)
.model LOW SW(Ron=1m Roff=1G Vt=-0.5)
L1 sw a 100u
Rw a out 6
"""
    (netlist := tmp_path / "buck.cir").write_text(stage + OUTPUT + BY_VOLTAGE)
    mean = pwmsim.run(netlist).summary["signals"]["v_out"]["mean"]
    assert mean == pytest.approx(12 / (1 + 6 / 12 + 6e-3), rel=2e-3)


BUCK = """A buck whose load stays on, with its switch's control inside the band
Vin in 0 24
Cin in 0 10u
S1 in sw g 0 HIGH
S2 sw 0 0 g LOW
.model HIGH SW(Ron=1m Roff=1G Vt=0.5)
.model LOW SW(Ron=1m Roff=1G Vt=-0.5)
L1 sw a 100u
Rw a out 1
C1 out 0 10u
Ro out 0 24
Rl ld 0 12
.tran 10n 3m uic
"""
COMPARATOR = "Vr r 0 PULSE(0 1 0 4.98u 10n 10n 5u)\nBg g 0 V=v(r)<0.5?1:0\n"
HELD_ON = 24 * 0.499 * 8 / 9
HOLDS = {
    "overshoot": "Sl out ld out 0 H\n.model H SW(Ron=1m Roff=1G Vt=9 Vh=5)\n",
    "source": "Ven en 0 PWL(0 0 50u 5 100u 5 150u 2.5)\nSl out ld en 0 H\n"
    ".model H SW(Ron=1m Roff=1G Vt=2.5 Vh=1)\n",
    "nested": ".subckt lock a b\nS1 a b a 0 H\n.model H SW(Ron=1m Roff=1G Vt=9 Vh=5)\n.ends\n"
    "X1 out ld lock\n",
}


@pytest.mark.parametrize("hold", HOLDS)
def test_a_switch_that_only_the_start_closed_stays_closed_as_drawn(tmp_path, hold):
    (netlist := tmp_path / "buck.cir").write_text(BUCK + COMPARATOR + HOLDS[hold])
    mean = pwmsim.run(netlist).summary["signals"]["v_out"]["mean"]
    assert mean == pytest.approx(HELD_ON, rel=1e-3)


def test_the_power_run_starts_a_nested_switch_as_it_stood(tmp_path):
    (netlist := tmp_path / "buck.cir").write_text(BUCK + COMPARATOR + HOLDS["nested"])
    assert pwmsim.run(netlist).summary["power"]["output_w"] == pytest.approx(HELD_ON**2 / 24, rel=0.005)


@pytest.mark.parametrize("sensing", ["in", "tap"])
def test_a_corner_does_not_take_over_the_nominal_points_switch(tmp_path, sensing):
    lockout = f"""A load that the supply switches on above 21 V, and off under 17 V
.param vin=24
Vin in 0 {{vin}}
Rt in tap 1
Rb tap 0 1Meg
Vg g 0 0
Bc 0 out I=v(g)*(24-v(out))/10
Sl out ld {sensing} 0 H
.model H SW(Ron=1m Roff=1G Vt=19 Vh=2)
"""
    circuit = own(tmp_path, lockout + OUTPUT, drive={"gate": {"source": "Vg", "levels": [0, 1]}})
    high, low = (load_study({"circuit": circuit | {"params": {"vin": volts}}}).bench() for volts in (24, 18))
    nominal = high.simulate(pattern := regular(1e5, 0.4))
    assert nominal.waveforms["v_out"].mean == pytest.approx(LOADED, rel=1e-3)
    assert low.simulate(pattern, nominal).waveforms["v_out"].mean == pytest.approx(
        24 * 0.04 / 0.041, rel=1e-3
    )


def test_a_lockout_comes_on_again_at_a_corner(tmp_path):
    text = CHARGER.replace("(24-", "({vin}-") + ".param vin=24\n" + OUTPUT + BY_VOLTAGE
    circuit = own(tmp_path, text, drive={"gate": {"source": "Vg", "levels": [0, 1]}})
    high, low = (load_study({"circuit": circuit | {"params": {"vin": volts}}}).bench() for volts in (24, 21))
    run = low.simulate(pattern := regular(1e5, 0.4), high.simulate(pattern))
    assert run.waveforms["v_out"].mean == pytest.approx(LOADED * 21 / 24, rel=1e-3)


BAND = ".model H SW(Ron=1m Roff=1G Vt=12 Vh=2)\n"


def test_a_duty_that_was_only_tried_leaves_no_switch_closed(tmp_path):
    text = CHARGER + "C1 out 0 1m\nRo out 0 20\nRl ld 0 200\nSl out ld out 0 H\n" + BAND
    circuit = own(tmp_path, text, drive={"gate": {"source": "Vg", "levels": [0, 1]}})
    bench = load_study({"circuit": circuit}).bench()
    tried = bench.simulate(regular(1e5, 0.9))
    assert tried.waveforms["v_out"].mean == pytest.approx(24 * 0.09 / (0.09 + 0.055), rel=1e-3)
    assert bench.simulate(regular(1e5, 0.5), tried).waveforms["v_out"].mean == pytest.approx(12, rel=1e-3)


@pytest.mark.parametrize("phase", [0, 180])
def test_a_switch_that_rests_only_at_a_corner_starts_from_switch_on(tmp_path, phase):
    control = f"Vp p 0 SIN(0 1 100k 0 0 {phase})\nBs s 0 V=12+{{swing}}*tanh(20*(v(p)+0.8))\n.param swing=4\n"
    text = CHARGER + OUTPUT + control + "Sl out ld s 0 H\n" + BAND
    circuit = own(tmp_path, text, drive={"gate": {"source": "Vg", "levels": [0, 1]}})
    wide, narrow = (load_study({"circuit": circuit | {"params": {"swing": v}}}).bench() for v in (4, 0.5))
    run = narrow.simulate(pattern := regular(1e5, 0.4), wide.simulate(pattern))
    assert run.waveforms["v_out"].mean == pytest.approx(24 * 0.04 / 0.041, rel=1e-3)

"""Strides and shots trip a protection's latch if waiting would, and only then."""

import numpy as np
import pytest
from cases import own
from scipy.optimize import brentq

import pwmsim
from pwmsim.bench.port_model import probing_pattern
from pwmsim.pulses import regular
from pwmsim.study.spec import load_study

OUTPUT = "C1 out 0 {capacitor}\nRo out 0 1k\nRq q 0 1k\nCq q 0 1n\n"
LATCH = "Bl 0 q I=1m*(1+0.5*tanh((v(out)-{threshold})*20)+0.5*tanh((v(q)-0.5)*20))\n"
HYSTERESIS = "Bl 0 q I=1m*(0.5+0.5*tanh(20*(v(out)-{threshold}+1.6*v(q))))\n"
SWITCH = "Vl l 0 1\nSl l q out 0 H\n.model H SW(Ron=10 Roff=1G Vt={{{threshold}-1.6}} Vh=1.6)\n"
LOWERED = """A charger that stops at 12 V, which its latch lowers to 6 V
Vg g 0 0
Bc 0 out I=v(g)*(24-v(out))/10*(0.5-0.5*tanh((v(out)-12+3*(1+tanh((v(q)-0.5)*20)))*8))
"""
LEDS = "Bled out 0 I=0.5*ln(1+exp(min((v(out)-12)*20,30)))*(0.5-0.5*tanh((v(q)-0.5)*20))\n"
SHED = "A charger into LEDs that its latch disconnects\nVg g 0 0\nBc 0 out I=v(g)*(24-v(out))/10\n" + LEDS
BOOST = f"""A boost into LEDs that its latch disconnects
Vg g 0 0
Vin in 0 5
Rl in a 1
L1 a sw 22u
S1 sw 0 g 0 SW
.model SW SW(Ron=0.1 Roff=1Meg Vt=0.5)
Rs sw 0 2k
D1 sw out DD
.model DD D(Is=1n Rs=20m)
{LEDS}"""
SLOW_RAIL = "Bx 0 x I=v(g)*(5-v(x))/10k\nCx x 0 1u\nRx x 0 1Meg\nBy out 0 I=v(x)/1Meg\n"
POWER_GOOD = "Bp 0 p I=1m*(0.5+0.5*tanh(50*(v(out)-11.9)))\nRp p 0 1k\nCp p 0 1n\nBy out 0 I=v(p)/1Meg\n"
CLAMPED = brentq(lambda v: 0.04 * (24 - v) - v / 1000 - np.logaddexp(0, 20 * (v - 12)) / 2, 0, 24)
REGULAR, SPREAD = regular(1e5, 0.4), probing_pattern(4, 1e5, 0.4, 1)


def output(tmp_path, stage, capacitor, threshold, pattern=REGULAR, guard=LATCH, **settings):
    text = stage + (OUTPUT + guard).format(capacitor=capacitor, threshold=threshold)
    circuit = own(tmp_path, text, drive={"gate": {"source": "Vg", "levels": [0, 1]}})
    bench = load_study({"circuit": circuit}).bench().with_settings(**settings)
    return bench.simulate(pattern).waveforms["v_out"].mean


@pytest.mark.parametrize("capacitor", ["220u", "330u", "1m"])
def test_a_latch_that_would_lower_the_output_is_not_tripped(tmp_path, capacitor):
    balance = brentq(lambda v: 0.4 * (24 - v) / 20 * (1 - np.tanh(8 * (v - 12))) - v / 1000, 0, 24)
    assert output(tmp_path, LOWERED, capacitor, 13.2) == pytest.approx(balance, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_latch_that_would_shed_the_load_is_not_tripped(tmp_path, seed):
    capacitor = 10 ** np.random.default_rng(seed).uniform(-4, -1.5)
    assert output(tmp_path, SHED, capacitor, 12.3) == pytest.approx(CLAMPED, rel=1e-3)


@pytest.mark.parametrize(
    "stage, capacitor, threshold, pattern, guard",
    [
        pytest.param(SHED, "100u", 12.6, SPREAD, LATCH, id="by mixing"),
        pytest.param(SHED, "150u", 12.3, SPREAD, LATCH, id="along modes found at switch-on"),
        pytest.param(SHED + SLOW_RAIL, "1m", 12.6, SPREAD, LATCH, id="while another rail still rises"),
        pytest.param(SHED + POWER_GOOD, "1m", 12.3, REGULAR, LATCH, id="behind a plain comparator"),
        pytest.param(SHED, "1m", 12.6, SPREAD, HYSTERESIS, id="with hysteresis"),
        pytest.param(SHED, "100u", 13.2, REGULAR, SWITCH, id="with a switch's hysteresis"),
    ],
)
def test_no_kind_of_jump_sheds_the_load(tmp_path, stage, capacitor, threshold, pattern, guard):
    assert output(tmp_path, stage, capacitor, threshold, pattern, guard) == pytest.approx(CLAMPED, rel=1e-3)


def test_a_latch_of_one_volt_is_seen_beside_a_high_rail(tmp_path):
    stage = (
        SHED.replace("24-", "800-").replace("0.5*ln", "50/3*ln").replace("(v(out)-12)", "(v(out)*0.03-12)")
    )
    guard = LATCH.replace("{threshold})*20", "{threshold})*0.6")
    assert output(tmp_path, stage, "1m", 432, SPREAD, guard) == pytest.approx(CLAMPED / 0.03, rel=1e-3)


@pytest.mark.parametrize("pattern", [REGULAR, SPREAD], ids=["regular", "spread"])
def test_a_latch_on_the_way_up_is_tripped(tmp_path, pattern):
    assert output(tmp_path, SHED, "1m", 9, pattern) == pytest.approx(24 * 0.04 / 0.041, rel=1e-3)


@pytest.mark.parametrize("pattern", [REGULAR, SPREAD], ids=["regular", "spread"])
def test_a_boost_ends_where_waiting_does(tmp_path, pattern):
    waited = output(tmp_path, BOOST, "22u", 12.6, start="cold")
    assert waited == pytest.approx(12, abs=0.2)
    assert output(tmp_path, BOOST, "470u", 12.6, pattern) == pytest.approx(waited, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("guard, threshold", [(LATCH, 12.3), (SWITCH, 13.2)], ids=["latch", "switch"])
def test_a_boost_as_drawn_keeps_its_load(tmp_path, guard, threshold):
    control = "Vr r 0 PULSE(0 1 0 9.9u 50n 50n 10u)\nBg g 0 V=0.5+0.5*tanh(100*(0.45-v(out)/240-v(r)))"
    netlist = tmp_path / "boost.cir"
    protected = (OUTPUT + guard).format(capacitor="470u", threshold=threshold)
    netlist.write_text(BOOST.replace("Vg g 0 0", control) + protected)
    assert pwmsim.run(netlist).summary["signals"]["v_out"]["mean"] == pytest.approx(12, abs=0.2)

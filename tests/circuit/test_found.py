"""What the wiring tells of gates, supply, load and times, without a simulation."""

from pathlib import Path

import pytest

from pwmsim.circuit.cuts import cut
from pwmsim.circuit.definition import Circuit
from pwmsim.circuit.dialects.expressions import value_of
from pwmsim.circuit.netlist_reader import parse_netlist
from pwmsim.study.found import Finder

HIDDEN = """.subckt fet d g s kelvin tj
Erd d di value={i(Vd)*0.01*(1+v(tj)/200)}
Vd di dc 0
Gch dc si value={10*tanh(v(dc,si))*ln(1+exp(4*(v(gi,si)-2)))}
Grs si s value={v(si,s)/(1m*(1+v(tj)/200))}
Rk kelvin s 1m
Rg g gi 1
Cgs gi si 1n
Cgd gi dc 20p
.ends
"""
BOOST = "Vin in 0 12\nL1 in sw 22u\nD1 sw out dm\nC1 out 0 2u\nRl out 0 30\n.model dm D\n"


def finder(text):
    return Finder(parse_netlist(f"A converter\n{text}.end\n", Path("own.cir")), ())


def test_a_transistor_is_told_by_its_pins_and_outlasts_its_controller():
    drive = "Vr r 0 PULSE(0 1 0 9u 1u 1n 10u)\nBg drv k V=v(r)<0.5 ? 6 : 0\nRg drv g 5\nVt tj 0 80\n"
    found = finder(BOOST + HIDDEN + drive + "X1 sw g 0 k tj fet\n")
    (tap,) = found.stage.taps
    assert (tap.name, tap.nodes) == ("Bg", ("drv", "k"))
    left = cut(Circuit(name="boost", netlist=found.netlist, drives=(), probes={}), {tap: "0"}).lines
    assert {"erd", "gch", "grs", "cgs"} <= {line.split()[0].lower() for line in left}


def test_the_outer_switches_of_a_three_level_leg_are_gates_too():
    nodes = ["in", "high", "sw", "low", "0"]
    leg = "".join(
        f"S{k} {nodes[k]} {nodes[k + 1]} g{k} 0 sm\nVg{k} g{k} 0 PULSE(0 5 {k}u 1n 1n 4u 10u)\n"
        for k in range(4)
    )
    found = finder(leg + "Vin in 0 48\nL1 sw out 22u\nC1 out 0 2u\nRl out 0 3\n.model sm SW(Vt=2)\n")
    assert {tap.name for tap in found.stage.taps} == {"Vg0", "Vg1", "Vg2", "Vg3"}
    assert found.supply() == ["Vin"]


def test_a_resistor_on_the_way_to_the_printed_node_is_not_the_load():
    found = finder(
        "V1 p 0 PULSE(0 5 0 1n 1n 5u 10u)\nR1 p b 10\nL1 b 0 10u\nL2 0 c 100u\nK1 L1 L2 1\nD1 c d dm\n"
        "R3 d e 1k\nC1 e 0 1n\nR4 e 0 1g\n.model dm D\n.print tran v(e)\n"
    )
    assert found.probes()["v_out"] == "v(e)"


def test_a_source_with_only_a_dummy_load_is_no_supply():
    tank = "Vb a 0 PULSE(-200 200 0 1n 1n 5u 10u)\nL1 a b 1m\nD1 b out dm\nC1 out 0 1u\nR1 out 0 10\n"
    assert finder(tank + "Vin in 0 400\nRdummy in 0 1meg\n.model dm D\n").supply() == []


def test_a_supply_may_feed_the_switch_through_a_behavioural_transformer():
    found = finder(
        "Vin in 0 12\nE1 in sw s 0 0.5\nF1 0 s E1 0.5\nS1 sw 0 g 0 sm\nD1 s out dm\nC1 out 0 1u\nRl out 0 9\n"
        "Vp p 0 PULSE(0 5 0 1n 1n 4u 10u)\nVcc cc 0 9\nQ1 cc p g qn\nRg g 0 30k\n.model qn npn\n"
        ".model dm D\n.model sm SW(Vt=2)\n"
    )
    assert found.supply() == ["Vin"]


def test_values_and_times_may_be_expressions():
    found = finder(
        BOOST.replace("22u", "{ 2 * half }")
        + ".param half=11u f=100k t={1/f} stop={200*t}\n.tran {t/100} {stop}\n"
    )
    assert (found.tran.step, found.tran.stop) == pytest.approx((1e-7, 2e-3))
    assert found.stage.graph.named["l1"].value == pytest.approx(22e-6)


@pytest.mark.parametrize("text", ["{a}", "{unknown*2}", "{1/0}", "{2*(}", "v(out)", ""])
def test_what_is_no_number_has_no_value(text):
    assert value_of(text, {"a": "{b+1}", "b": "{a*2}"}) is None

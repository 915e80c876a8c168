"""Assembles the bench with PySpice: the circuit, its driven sources, the LISNs and current sensors."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

from PySpice.Spice.Netlist import Circuit as SpiceCircuit

from pwmsim.circuit.definition import Circuit, Probe
from pwmsim.circuit.dialects.equivalents import realize
from pwmsim.circuit.feed import feed_of, node_name
from pwmsim.circuit.netlist import Netlist
from pwmsim.circuit.network import PINS
from pwmsim.circuit.setup import Setup
from pwmsim.spectrum import Floats
from pwmsim.spice.hysteresis import HELD, as_held
from pwmsim.spice.inner import start_remarks
from pwmsim.spice.junctions import with_junction_nodes

State = Mapping[str, float]
"""Node voltages and inductor currents, by ``v(node)`` and ``i(inductor)``."""

_TOLERANCES = (
    ".options abstol=1e-7 vntol=1e-5"  # for amperes and volts; first, so that the netlist may set its own
)
_BOND = 1e-3  # ohm, from the supply's negative pole, neutral or common return to earth
_OWN_START = re.compile(r"\sic=\S+", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Deck:
    """A circuit ready to simulate. Each current probe names an element with a branch current."""

    netlist: Netlist
    probes: Mapping[str, Probe]
    couplings: Mapping[str, Probe]
    """For each LISN port, the voltage across its coupling capacitor."""

    def text(self, sources: Mapping[str, str], statements: Iterable[str], state: State | None = None) -> str:
        """Return the netlist with the named sources' values, further statements and a start."""
        changes = {
            n.lower(): [" ".join([*self.netlist.source(n)[:3], value])] for n, value in sources.items()
        }
        lines = list(self.netlist.with_elements(changes).lines)
        if state is not None:
            lines = _started(Netlist(tuple(lines)), state) + start_remarks(state)
        text = "\n".join(["pwmsim bench", _TOLERANCES, *lines, *statements, ".end", ""])
        return with_junction_nodes(realize(text))


def assemble(setup: Setup) -> Deck:
    """Return the circuit with the networks in its supply, and sensors for its current probes."""
    circuit = setup.circuit
    netlist, probes = circuit.netlist, dict(circuit.probes)
    added, couplings = SpiceCircuit(""), {}
    if setup.network:
        netlist, earth, loads = _insert_networks(setup)
        for (line, port), load in zip(setup.lisn.ports.items() if setup.lisn else (), loads, strict=False):
            probes[port] = Probe("V", (f"lisn_receiver_{line}", earth))
            couplings[port] = Probe("V", (load.lower(), f"lisn_receiver_{line}"))
    elif circuit.earth and circuit.supply:
        feed = feed_of(circuit)
        if node_name(circuit.earth) != (earthed := feed.common or feed.n):
            added.R("earth_bond", circuit.earth, earthed, _BOND)
    for name, probe in circuit.probes.items():
        if probe.unit == "A":
            netlist, probes[name] = _sensed(netlist, probe, added)
    lines = (*netlist.lines, *sorted(map(str, added.elements)))
    return Deck(Netlist(lines, netlist.compatibility), probes, couplings)


def _sensed(netlist: Netlist, probe: Probe, added: SpiceCircuit) -> tuple[Netlist, Probe]:
    """Put a source of zero volts before an element and its parallel parasitics, unless it has a branch."""
    element = probe.names[0]
    members = [name for name in (element, f"rpar_{element}", f"cpar_{element}") if name in netlist.elements]
    if element[0] in "vl" and len(members) == 1:
        return netlist, probe
    node, first = f"sense_{element}", netlist.elements[element][1]
    if first != node:
        added.V(node, first, node, 0)
    moved = {name: [" ".join([name, node, *netlist.elements[name][2:]])] for name in members}
    return netlist.with_elements(moved), Probe("A", (f"v{node}",), probe.sign)


def earth_node(circuit: Circuit) -> str:
    """Return the node that stands for the ground plane on a bench with networks."""
    return circuit.earth or "lisn_earth"


def supply_side(setup: Setup) -> tuple[list[str], list[list[str]]]:
    """Return the statements of the networks, and the nodes at each joint from the supply to the circuit."""
    feed = feed_of(setup.circuit)
    named = {"lisn": setup.lisn} | {f"filter{number}": each for number, each in enumerate(setup.filters)}
    networks = {prefix: network for prefix, network in named.items() if network}
    joints = [*([f"{prefix}_line_p", f"{prefix}_line_n"] for prefix in networks), [feed.p, feed.n]]
    earth = earth_node(setup.circuit)
    earthed = feed.common or joints[0][1]
    lines = [f"Rlisn_bond {earthed} {earth} {_BOND}"] * (earthed != node_name(earth))
    for (prefix, network), (line, load) in zip(networks.items(), pairwise(joints), strict=True):
        lines += network.placed(prefix, dict(zip(PINS, [*line, *load, earth], strict=True))).lines()
    return lines, joints


def _insert_networks(setup: Setup) -> tuple[Netlist, str, list[str]]:
    """Cut both supply lines; return the netlist, the earth node and the nodes after the first network.

    Node 0 stays the circuit's own ground, so that its probes keep their meaning.
    """
    circuit, (lines, joints) = setup.circuit, supply_side(setup)
    outer = dict(zip(joints[-1], joints[0], strict=True))
    moved = {
        name.lower(): [
            " ".join([name, *(outer.get(node_name(pole), pole) for pole in (plus, minus)), *value])
        ]
        for name, plus, minus, *value in map(circuit.netlist.source, feed_of(circuit).sources)
    }
    netlist = circuit.netlist.with_elements(moved).with_values({"lisn": 1})
    return replace(netlist, lines=(*netlist.lines, *lines)), earth_node(circuit), joints[1]


def pwl(times: Floats, volts: Floats) -> str:
    """Return the value of a PWL source, four corners a line."""
    pairs = [f"{time:.15g} {volt:.12g}" for time, volt in zip(times.tolist(), volts.tolist(), strict=True)]
    return "PWL(\n" + "\n".join("+ " + "  ".join(pairs[i : i + 4]) for i in range(0, len(pairs), 4)) + ")"


def _started(netlist: Netlist, state: State) -> list[str]:
    """Return the lines with `state` in place of the netlist's own initial conditions."""
    lines = [_OWN_START.sub("", line) if line[0] in "cClL" else line for line in netlist.lines]
    for index, line in netlist.top_level():
        if line[0] in "lL" and (key := f"i({line.split()[0].lower()})") in state:
            lines[index] += f" ic={state[key]:.15g}"
        elif line[0] in "sSwW":
            lines[index] = as_held(line, state)
    kept = [line for line in lines if not line.lower().startswith((".ic", ".nodeset"))]
    return kept + [f".ic {key}={state[key]:.15g}" for key in state if key[0] == "v" and HELD not in key]

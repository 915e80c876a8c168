"""Puts voltage sources in the place of a modulator's outputs, and takes out the controller behind them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pwmsim.circuit.definition import Circuit, Probe
from pwmsim.circuit.edges import Edges
from pwmsim.circuit.graph import Element, Graph
from pwmsim.circuit.netlist import Netlist, words
from pwmsim.circuit.power_stage import PowerStage, Tap, is_wire
from pwmsim.errors import InputError, unknown

_LEAK = "1e9"  # ohm, from each node that loses an element
_LISTED = 12


def tap_named(stage: PowerStage, name: str, reference: str | None = None) -> Tap:
    """Return the tap of a source at any depth, of an ideal switch, or of a subcircuit's one gate output."""
    key, taps = name.lower(), stage.taps
    inner = [each for each in stage.graph.elements if each.name.endswith(f".{key}")]
    element = stage.graph.named.get(key) or (inner[0] if len(inner) == 1 and key[0] != "x" else None)
    key = element.name if element else key
    found = [tap for tap in taps if tap.name.lower() == key and tap.kind != "node"]
    if not found and element and (element.sets_voltage or element.kind == "v"):
        found = [stage.tap_at(element)]
    elif not found and element and element.kind == "s":
        found = [Tap(element.label, "switch", (*element.reads, "0")[:2])]
    elif not found:
        inside = [each for each in stage.graph.elements if each.name.startswith(f"{key}.")]
        pins = {pin for each in inside if each not in stage.transistors for pin in each.pins}
        found = [
            t for t in taps if t.name.lower().startswith(f"{key}.") or (t.kind == "node" and t.name in pins)
        ]
        if inside and len(found) != 1:
            ways = " or ".join(map(drive_key, found or taps)) or 'node = "..." for its output'
            raise InputError(f"{name} works {len(found)} gates that can be told; write {ways}")
    if not found:
        sources = (e.label for e in stage.graph.elements if e.sets_voltage or e.kind == "v")
        raise unknown("voltage source", name, sources)
    return _against(stage, found[0], reference)


def tap_at_node(stage: PowerStage, name: str, reference: str | None = None) -> Tap:
    """Return the tap at a node. One on the way to a floating switch is driven against that switch."""
    node = _node(stage, name)
    if node in stage.nodes:
        raise InputError(f"node {name!r} carries the power, or is a supply; name the gate's node")
    switch = next((each for each in stage.switches if node in stage.way_to(each)), None)
    return _against(stage, Tap(node, "node", (node, stage.reference(switch) if switch else "0")), reference)


def _node(stage: PowerStage, name: str) -> str:
    nodes = {node for each in stage.graph.elements for node in each.pins} | set(stage.graph.netlist.nodes)
    if name.lower() not in nodes:
        raise unknown("node", name, stage.graph.netlist.nodes)
    return "0" if name.lower() == "gnd" else name.lower()


def _against(stage: PowerStage, tap: Tap, reference: str | None) -> Tap:
    return replace(tap, nodes=(tap.nodes[0], _node(stage, reference))) if reference else tap


def drive_key(tap: Tap) -> str:
    """Return the key of a drive that takes this tap over, as a study writes it."""
    return f'{"node" if tap.kind == "node" else "source"} = "{tap.name}"'


def watching(netlist: Netlist, taps: Sequence[Tap]) -> tuple[Netlist, list[Probe]]:
    """Return the netlist and each gate's probe. A switch that decides by itself gets a twin to show it."""
    graph, changes, probes = Graph(netlist), {}, []
    for tap in taps:
        if tap.kind != "switch":
            probes.append(Probe("V", tap.nodes))
            continue
        switch = graph.named[tap.name.lower()]
        name, _, _, *rest = words(switch.line)
        twin = f"{name.lower()}_twin"
        lines = [
            f"V{twin} {twin}_in 0 1",
            " ".join([twin, f"{twin}_in", twin, *rest]),
            f"R{twin} {twin} 0 300",
        ]
        changes[switch.name] = [switch.line, *lines]
        probes.append(Probe("V", (f"{switch.name}_twin", "0")))
    return graph.edited(changes), probes


def drawn_as(edges: Edges, tap: Tap) -> str:
    """Return the value of a source that repeats a gate's last whole pulse."""
    low, high = (-1e3, 1e3) if tap.kind == "switch" else (round(level, 3) + 0.0 for level in edges.levels)
    starts = np.flatnonzero(edges.rising)
    start, end, again = (float(time) for time in edges.times[starts[-2] : starts[-2] + 3])
    edge = min(end - start, again - end) / 100
    times = (start % (again - start), edge, edge, end - start - edge, again - start)
    return f"PULSE({low:g} {high:g} {' '.join(f'{time:.12g}' for time in times)})"


def cut(circuit: Circuit, values: Mapping[Tap, str]) -> Netlist:
    """Return the circuit's netlist with a source of that value at each tap, and without their controller.

    The controller is all that acts on the taps alone. Its resistors stay, so a divider still draws.
    """
    stage = PowerStage(graph := Graph(circuit.netlist))
    own = {tap: graph.named[tap.name.lower()] for tap in values if tap.kind != "node"}
    held = {tap.nodes[0] for tap in values if tap.kind != "switch"}
    power = stage.nodes - held
    replaced = {each for tap, each in own.items() if tap.kind == "source"}
    inputs = [node for each in own.values() for node in each.reads]
    probed = {name for probe in circuit.probes.values() for name in probe.names}
    loads = (e for e in graph.elements if e in stage.switches or (e.pins and power.issuperset(e.pins)))
    wanted = [node for each in loads if each not in own.values() for node in each.reads]
    wanted += [*probed, *(node for name in probed & graph.named.keys() for node in graph.named[name].pins)]
    kept = graph.behind(wanted, power | held) | stage.transistors
    behind = graph.behind([*held, *inputs], power | (probed - held))
    sensed = {name for each in graph.elements if each not in behind or each in kept for name in each.senses}
    gone = [
        e
        for e in graph.elements
        if e in behind - kept - replaced and e.name not in probed and _acts(e, power | held)
    ]
    gone += [e for e in kept if e.sets_voltage and e not in replaced and held.intersection(e.pins[:1])]
    changes = {each.name: _left_of(each, each.name in sensed) for each in (*gone, *replaced)}
    added = []
    for tap, value in values.items():
        nodes = tap.nodes
        if tap.kind == "switch":
            name, first, second, _, _, *rest = words(own[tap].line)
            changes[own[tap].name] = [" ".join([name, first, second, f"{name}_gate", "0", *rest])]
            nodes = (f"{own[tap].name}_gate", "0")
        added.append(f"{tap.source} {' '.join(nodes)} {value}")
    netlist = graph.edited(changes, added)
    return replace(netlist, notes=(*netlist.notes, _note(list(values), gone)))


def _acts(element: Element, fixed: set[str]) -> bool:
    """Whether it can oscillate, ramp or store anything."""
    if element.kind == "c":
        return not fixed.issuperset(element.pins)
    return element.varies or element.kind not in "rldv"


def _left_of(element: Element, sensed: bool) -> list[str]:
    """Return the leaks that keep an element's nodes from floating, and an ammeter if its current is read."""
    name, *rest = words(element.line.translate(str.maketrans("[]~()", " " * 5)))
    if element.kind in "mqjz":
        pins = rest[:3]
    else:
        pins = [word for word in rest[:-1] if word[0] != "%"] if element.kind in "au" else rest[:2]
    leaks = [
        f"Rleft_{name}_{k} {pin} 0 {_LEAK}"
        for k, pin in enumerate(pins)
        if pin.lower() not in ("0", "gnd", "null")
    ]
    idle = {"v": "0", "b": "V=0", "e": "0 0 0"}.get(element.kind) if sensed else None
    return leaks + ([f"{name} {name}_idle 0 {idle}"] if idle else [])


def _note(taps: Sequence[Tap], gone: Sequence[Element]) -> str:
    taken = ", ".join(f"node {tap.name}" if tap.kind == "node" else tap.name for tap in taps)
    parts = list(dict.fromkeys(f"parts of {e.holder.capitalize()}" if e.holder else e.label for e in gone))
    listed = ", ".join(parts[:_LISTED]) + f" and {len(parts) - _LISTED} more" * (len(parts) > _LISTED)
    return f"The pattern takes the place of {taken}." + (
        f" The controller behind that is left out, with any current that it drew: {listed}." * bool(parts)
    )


def relieved(drawn: Netlist, left: Netlist) -> set[str]:
    """Return the nodes, other than rails, that supplied transistors which are not in the netlist `left`."""
    graph, kept = Graph(drawn), Graph(left).named
    pins = (pin for e in graph.elements if e.kind in "qmj" and e.name not in kept for pin in e.pins)
    return set(graph.spread(pins, lambda each: each.kind == "d" or is_wire(each), graph.rails))

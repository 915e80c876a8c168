"""Loops inside a model that hang on one resistor, moved to ground.

PSpice models of GaN transistors differentiate a charge of nanocoulombs as that many nanovolts, in a loop
that floats on the drain. Rounding of the drain's volts then swamps it. No current flows in the resistor, so
it may lead anywhere.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence

from pwmsim.circuit.dialects.scopes import scopes
from pwmsim.circuit.netlist import GROUND, spice_number

_LEAST_OHMS, _MOST_NODES = 1e6, 8
_NAME = re.compile(r"[^\s(),{}=\[\]]+")
Pins = Mapping[int, Sequence[str]]


def grounded(lines: Sequence[str]) -> list[str]:
    """Return the lines with each such loop tied to node 0."""
    new, places, bodies = list(lines), scopes(lines), defaultdict(list)
    shared = {node for line in lines if line[:7].lower() == ".global" for node in line.lower().split()}
    for index, scope in enumerate(places):
        if scope.pins:
            bodies[id(scope)].append(index)
    for body in bodies.values():
        uses = Counter(name for index in body for name in _NAME.findall(lines[index].lower()))
        pins = {k: lines[k].lower().split()[1:3] for k in body if lines[k][0] in "bcervBCERV"}
        at = defaultdict(list)
        for index, nodes in pins.items():
            for node in nodes:
                at[node].append(index)
        for index in (k for k in pins if _is_leak(lines[k])):
            for node in pins[index]:
                loop = _joined(node, index, pins, at)
                own = all(uses[each] == len(at[each]) for each in loop) and loop.isdisjoint(
                    {*shared, *GROUND}
                )
                if own and 2 < len(loop) <= _MOST_NODES and not loop.issuperset(pins[index]):
                    new[index] = f"{lines[index].split()[0]} {node} 0 1"
    return new


def _is_leak(line: str) -> bool:
    return line[0] in "rR" and (spice_number("".join(line.split()[3:])) or 0) >= _LEAST_OHMS


def _joined(node: str, leak: int, pins: Pins, at: Mapping[str, Collection[int]]) -> set[str]:
    """Return the nodes that all but the `leak` join to `node`, or enough of them to be too many."""
    found = [node]
    for each in found:
        if len(found) > _MOST_NODES:
            break
        found += {pin for index in at[each] if index != leak for pin in pins[index]}.difference(found)
    return set(found)

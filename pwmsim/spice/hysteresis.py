"""Carries over a restart which way a switch with hysteresis stands, which ngspice keeps in no node.

A twin of the switch, with the same control, shows that as a voltage, and so makes it part of a state.
It loads nothing. A switch whose control is a source that the pattern drives needs none.
"""

import re
from collections.abc import Collection, Mapping

from pwmsim.circuit.dialects.scopes import Model, model_of, scopes
from pwmsim.circuit.dialects.statements import stem
from pwmsim.circuit.netlist import GROUND, spice_number

HELD = "pwmsim_held_"
"""In the name of each twin's node, which has 1 V while its switch is on."""
_BANDS = {"sw": ("vt", "vh"), "csw": ("it", "ih")}
_MODEL_AT = {"s": 5, "w": 4}
_ANY_BAND = re.compile(r"(?i)\b[vi]h\s*=")
_FLAG = re.compile(r"(?i)\s(on|off)\s*$")
_INNER = re.compile(rf"v\(([\w.]+)\.{HELD}(\w+)\)")


def with_twins(deck: str) -> str:
    """Return a netlist's text with a twin for each switch that may remember."""
    if not _ANY_BAND.search(deck):
        return deck
    title, *lines = deck.split("\n")
    places = [(line.lower().split(), scope) for line, scope in zip(lines, scopes(lines), strict=True)]
    driven = {(id(scope), _pair(words[1:3])) for words, scope in places if words[3:] == ["pwl("]}
    twins, used = dict[int, list[str]](), set[str]()
    for index, (words, scope) in enumerate(places):
        if not words or not (at := _MODEL_AT.get(words[0][0])) or len(words) <= at:
            continue
        name, control, model = words[0], words[3:at], words[at]
        reachable = scope is places[0][1] or stem(name) == name  # odd names stay out of commands
        if reachable and _remembers(scope.models.get(model)) and (id(scope), _pair(control)) not in driven:
            node = HELD + stem(name)
            twin = " ".join([name[0] + node, node, "0", *control, HELD + model, *words[at + 1 :]])
            twins[index] = [twin, f"i{node} 0 {node} 1m"]
            used.add(model)
    for index, line in enumerate(lines):
        if (found := model_of(line)) and found.name.lower() in used and found.type in _BANDS:
            band = " ".join(f"{key}={found.values.get(key, '0')}" for key in _BANDS[found.type])
            twins[index] = [f".model {HELD}{found.name.lower()} {found.type}({band} ron=1k roff=1m)"]
    return "\n".join([title, *(new for k, line in enumerate(lines) for new in (line, *twins.get(k, ())))])


def is_known(key: str, names: Collection[str]) -> bool:
    """Tell whether a state's key is that of one of these nodes or elements, or of such a switch's twin."""
    if inner := _INNER.fullmatch(key):
        return f"{inner[2][0]}.{inner[1]}.{inner[2]}" in names
    return key[2:-1] in names or key[2:-1] in {HELD + stem(name) for name in names if HELD in key}


def as_held(line: str, state: Mapping[str, float]) -> str:
    """Return the line of a top-level switch that starts as it stood in `state`."""
    volts = state.get(f"v({HELD}{stem(line.split()[0].lower())})")
    return line if volts is None else f"{_FLAG.sub('', line)} {_stand(volts)}"


def inner_starts(state: Mapping[str, float], twins: bool = False) -> list[str]:
    """Return the commands that do so for the switches inside subcircuits, or for their `twins`."""
    return [
        f"alter @{found[2][0]}.{found[1]}.{(found[2][0] + HELD) * twins}{found[2]}[{_stand(volts)}] = 1"
        for key, volts in state.items()
        if HELD in key and (found := _INNER.fullmatch(key))
    ]


def _stand(volts: float) -> str:
    return "on" if volts > 0.5 else "off"


def _pair(nodes: list[str]) -> frozenset[str]:
    return frozenset("0" if node in GROUND else node for node in nodes)


def _remembers(model: Model | None) -> bool:
    if not model or model.type not in _BANDS:
        return False
    return spice_number(model.values.get(_BANDS[model.type][1], "0")) != 0

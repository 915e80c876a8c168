"""XSPICE code models with a state that no node voltage restores: oscillators and integrators.

A listing is ngspice's of the expanded circuit, with a model for each instance and its values worked out.
"""

import re
from collections.abc import Iterator, Sequence

from pwmsim.circuit.graph import Graph
from pwmsim.circuit.netlist import Netlist, spice_number
from pwmsim.circuit.timeline import Clock

_MODEL = re.compile(r"\.model\s+(\S+)\s+(\w+)\s*\(?(.*?)\)?\s*$")
_FREQUENCIES = re.compile(r"freq_array\s*=\s*\[([^\]]*)\]")
_PLAIN_OUTPUT = re.compile(r"(?i)a\S*\s+(?:%\w+\s*)?(?:\([^)]*\)|\S+)\s+(?:%v\s+)?[^\s%()]+\s+\S+")


def _instances(listing: Sequence[str], kinds: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Yield the name and the model's values of each element that is a code model of the `kinds`."""
    lines = [re.sub(r"^\s*\d+\s*:\s*", "", line).lower() for line in listing]
    models = {found[1]: found[3] for found in map(_MODEL.match, lines) if found and found[2] in kinds}
    for name, *_, model in (line.split() for line in lines if line[:1] == "a" and " " in line.strip()):
        if model in models:
            yield name.removeprefix("a."), models[model]


def oscillators(listing: Sequence[str]) -> list[Clock]:
    """Return the clocks of those with one frequency. A restart keeps their phase after whole periods."""
    arrays = (
        _FREQUENCIES.search(values) for _, values in _instances(listing, ("triangle", "square", "sine"))
    )
    hertz = [
        {spice_number(text) or 0.0 for text in each[1].replace(",", " ").split()} for each in arrays if each
    ]
    return [Clock(0.0, 1 / min(each)) for each in hertz if len(each) == 1 and min(each) > 0]


def own_integrators(netlist: Netlist, listing: Sequence[str]) -> tuple[Netlist, dict[str, str]]:
    """Give each ``int`` a model of its own. Return the netlist without those, and them by output node."""
    graph, changes, models = Graph(netlist), {}, {}
    for number, (name, values) in enumerate(_instances(listing, ("int",))):
        if (element := graph.named.get(name)) and _PLAIN_OUTPUT.fullmatch(element.line):
            changes[name] = [f"{element.line.rsplit(maxsplit=1)[0]} pwmsim_int{number}"]
            models[element.pins[-1]] = f".model pwmsim_int{number} int({values})"
    return graph.edited(changes) if changes else netlist, models


def started(model: str, volts: float | None) -> str:
    """Return the model of an integrator whose output starts at `volts`, or else as it is drawn."""
    if volts is None:
        return model
    return re.sub(r"\bout_ic\s*=\s*[^\s)]+", "", model)[:-1] + f" out_ic={volts:.15g})"

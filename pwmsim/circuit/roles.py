"""Which of a netlist's parts are the supply, the load and the earth, told from the wiring and the names."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

from pwmsim.circuit.graph import Element, Graph
from pwmsim.circuit.netlist import spice_number
from pwmsim.circuit.power_stage import PowerStage, is_coil, is_rectifier, is_wire
from pwmsim.circuit.sources import waveform_of

_SUPPLY = re.compile(r"in|bus|dc|sup|src|line|mains|ac|bat")
_LOAD, _OUTPUT = (
    re.compile(r"load|last|out|^.[_]?[lo]\d*$"),
    re.compile(r"out|load|^\W*[vu]?[_]?[oa]\d*[+-]?$"),
)
_EARTH = re.compile(r"earth|chassis|heat_?sink|^pe$|^frame$|^case$|^plane$")
_HIGHEST_MAINS = 1e3  # Hz


@dataclass(frozen=True, eq=False)
class Roles:
    """The roles in a power `stage`. `watched` is the text of the netlist's plots and measurements.

    `mains` names the sine that feeds a rectifier, which is the supply whatever its frequency and its path.
    """

    stage: PowerStage
    watched: str = ""
    driven: Collection[str] = ()
    mains: str | None = None

    @property
    def graph(self) -> Graph:
        """The stage's graph."""
        return self.stage.graph

    @cached_property
    def _top(self) -> list[Element]:
        return [each for each in self.graph.elements if not each.holder]

    def _carries(self, element: Element, ohms: float) -> bool:
        small = element.kind == "r" and (element.value or 0) <= ohms
        return small or is_wire(element) or is_rectifier(element) or element.kind == "l"

    def _reach(self, ohms: float) -> list[str]:
        """Return the nodes that resistors of up to `ohms`, inductors and diodes join to what switches."""
        coils = [each for each in self.graph.elements if is_coil(each)]
        core = self.stage.switches or [*coils, *filter(is_rectifier, self.graph.elements)]
        pins = [pin for each in (*core, *coils) for pin in each.pins]
        return self.graph.spread(pins, lambda each: self._carries(each, ohms), "0")

    @cached_property
    def supplies(self) -> list[Element]:
        """The sources that may feed the power stage, the likeliest first."""
        sources = [e for e in self._top if e.kind == "v" and _feeds(e) and e.name not in self.driven]
        mains = [e for e in self._top if e.label == self.mains]
        sources += [each for each in mains if each not in sources]
        for ohms in (0.0, 20.0, 1e3):
            reach = {*self._grounds, *self._reach(ohms)}
            if found := [each for each in sources if reach.issuperset(each.pins)]:
                return sorted(found, key=lambda each: (not _named(each), -abs(each.value or 0)))
        control = self.graph.behind([tap.nodes[0] for tap in self.stage.taps], "0")
        wired = [each for each in sources if each not in control and self._is_drawn_on(each)]
        return wired if len(wired) == 1 else mains

    def _is_drawn_on(self, source: Element) -> bool:
        """Whether a source carries the current of more than a dummy load."""
        nodes = self.graph.spread(source.pins, lambda each: each.kind in "rc", "0")
        return any(e is not source and e.kind not in "rc" for node in nodes for e in self.graph.at[node])

    @cached_property
    def _grounds(self) -> list[str]:
        return self.graph.spread("0", lambda each: each.name.startswith("rser_v"), ())

    @cached_property
    def supply(self) -> tuple[Element, ...]:
        """The supply, or the two sources of split rails; nothing if that cannot be told."""
        found = self.supplies
        if len(found) == 2 and found[0].value and abs(found[0].value) == abs(found[1].value or 0):
            (a, b), (c, d) = (each.pins[:: 1 if (each.value or 0) > 0 else -1] for each in found)
            if (b == c) != (d == a):
                return tuple(found if b == c else found[::-1])
        named = [each for each in found if _named(each)]
        named = [each for each in named if "in" in each.name + each.pins[0]] or named
        return tuple(found if len(found) == 1 else named if len(named) == 1 else ())

    @cached_property
    def loads(self) -> list[Element]:
        """The parts that are likeliest to be the load; several if they cannot be told apart."""
        fed = [{self._same(pin) for pin in each.pins} for each in self.supply or self.supplies[:1]]
        reach = {"0", *self._reach(100.0), *self.stage.nodes}
        sinks = [e for e in self._top if e.kind in "ri" or (e.kind in "bg" and not e.sets_voltage)]
        stages = {each.holder for each in self.graph.elements if is_coil(each)} - {""}
        sinks += [
            e
            for e in self.graph.elements
            if e.holder in stages and e.kind == "r" and "." not in "".join(e.pins)
        ]
        sinks += [each for each in self.supplies if self.supply and each not in self.supply]
        scores = {
            each: self._score(each) + 4 * reach.issuperset(each.pins)
            for each in sinks
            if len(ends := {self._same(pin) for pin in each.pins}) == 2 or is_wire(each)
            if ends not in fed and each not in self.stage.switches
        }
        best = max(scores.values(), default=0)
        likely = sorted((each for each in scores if scores[each] == best), key=lambda each: each.value or 0)
        return list({self.across(each): each for each in likely[::-1]}.values())[::-1]

    def _same(self, node: str) -> str:
        """Return one name for all the nodes that ammeters and the least resistors join."""

        def joins(each: Element) -> bool:
            return each.is_ammeter or (each.kind == "r" and (each.value or 1) <= 2e-3)

        wired = self.graph.spread([node], joins, ())
        return "0" if "0" in wired else min(wired)

    def _score(self, part: Element) -> float:
        nodes = [pin for pin in part.pins if self._same(pin) != "0"]
        gates = {node for switch in self.stage.switches for node in self.stage.way_to(switch)}
        ohms = part.value if part.kind == "r" and part.value is not None else 10.0
        lone = any([each.kind for each in self.graph.at[pin] if each is not part] == ["c"] for pin in nodes)
        watched = [re.search(rf"[(,\"]\s*{re.escape(node)}\s*[),\"]", self.watched) for node in nodes]
        sourced = any(e.kind == "v" and e.varies and "0" in e.pins for n in nodes for e in self.graph.at[n])
        return (
            4 * self._smoothed(part)
            + 3 * bool(_LOAD.search(part.name.rpartition(".")[2]))
            + 2 * any(_OUTPUT.search(node) for node in nodes)
            + 4 * (all if len(nodes) == 2 and not self._smoothed(part) else any)(watched)
            + (len(nodes) == 1)
            - 2 * (ohms > 5e3)
            - 2 * (ohms > 5e5)
            - 2 * (ohms < 0.5)
            - 4 * (ohms < 0.05)
            - 6 * (lone and not self._smoothed(part))
            - 4 * (len(nodes) == 2 and (sourced or bool(self.graph.rails.intersection(nodes))))
            - 8 * bool(gates.intersection(nodes))
        )

    def _smoothed(self, part: Element) -> bool:
        """Whether a capacitor of some size lies across `part`, perhaps behind its own resistance."""

        def joins(each: Element) -> bool:
            return each is not part and is_wire(each)

        first, second = (
            self.graph.spread([pin], joins, part.pins[1 - k :][:1]) for k, pin in enumerate(part.pins)
        )
        large = (e for e in self.graph.elements if e.kind == "c" and (e.value is None or e.value >= 1e-7))
        return any(
            set(e.pins) & set(first) - set(second) and set(e.pins) & set(second) - set(first) for e in large
        )

    def across(self, load: Element) -> str:
        """Return the probe of the voltage across `load`, or across it and an inductor in series."""
        pins = list(load.pins)
        for k, pin in enumerate(load.pins):
            passed = [load]
            while (
                "0" not in load.pins and len(rest := [e for e in self.graph.at[pin] if e not in passed]) == 1
            ):
                if not (rest[0].kind == "l" or rest[0].name.startswith("rser_l")):
                    break
                pins[k] = pin = rest[0].pins[rest[0].pins[0] == pin]
                passed += rest
        free = [pin for pin in pins if self._same(pin) != "0"] or pins
        turned = f"v({','.join(free[::-1])})"
        return turned if turned in self.watched.replace(" ", "") else f"v({','.join(free)})"

    @cached_property
    def coil(self) -> Element | None:
        """The first inductor at a switch node; or else at any end of a switch, or else of all."""
        coils = [each for each in self._top if is_coil(each)]
        pins = [pin for switch in self.stage.switches for pin in switch.pins]
        places = [
            set(self.graph.spread(pins, is_wire, ends)) for ends in (self.stage.quiet, self.stage.stiff)
        ]
        return min(coils, key=lambda e: [near.isdisjoint(e.pins) for near in places], default=None)

    @cached_property
    def earths(self) -> list[str]:
        """The nodes that may be the ground plane: named so, or else tied on by small capacitors alone."""

        def floats(parts: Sequence[Element]) -> bool:
            small = [e for e in parts if e.kind == "c" and (e.value or 0) < 1e-7]
            return bool(small) and all(e in small or (e.kind == "r" and (e.value or 0) >= 1e5) for e in parts)

        nodes = [node for node in list(self.graph.at) if "." not in node and self.graph.at[node]]
        unread = set(nodes) - {node for each in self.graph.elements for node in each.reads if node != "0"}
        return [node for node in nodes if _EARTH.search(node)] or [
            node for node in nodes if node in unread and floats(self.graph.at[node])
        ]


def _feeds(source: Element) -> bool:
    """Whether a source is DC, a sine of the mains, or one that ramps up once."""
    if not (function := waveform_of(source.line)):
        return source.value != 0
    kind, numbers = function[0], [spice_number(text) for text in [*function[1], *"0000000"]]
    if kind == "sin":
        return (numbers[2] or 0) <= _HIGHEST_MAINS
    if kind == "pulse":
        return numbers[6] is not None and not 0 < numbers[6] < 0.1
    return len(function[1]) < 12 and not any("=" in text for text in function[1])


def _named(source: Element) -> bool:
    return bool(_SUPPLY.search(f"{source.name[1:]} {source.pins[0]}"))

"""The power stage of a netlist by its wiring: the switches, and where their gates are driven."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

from pwmsim.circuit.drawing import drawing_of
from pwmsim.circuit.graph import Element, Graph
from pwmsim.circuit.sources import waveform_of

_LEAST_INDUCTOR, _STIFF = 5e-8, 1e-6  # H, under which it is a lead; F, from which a node hardly moves
_WIRE, _INNER_WIRE = 2.0, 50.0  # ohm, at the top level and inside a part's model
_MOST_PINS, _ACTIVE = 6, "mqjzspabgf"  # of a single transistor; the kinds that can drive a gate
_BENDS = re.compile(r"(?i)\?|\w\w\s*\(|\bu\(|\*\*|v\(.*v\(")  # in a law that is not linear
_COMPARES = re.compile(r"(?i)[?<>]|\b(tanh|atan|u|u2|sgn|limit|min|max|table|pwl|if|ternary_fcn|exp)\b")


@dataclass(frozen=True)
class Tap:
    """Where a gate can be watched, and taken over.

    Attributes
    ----------
    name : str
        For users: an element such as ``Xpwm.Bq``, or the node.
    kind : str
        ``source`` for an element that sets the voltage, ``node``, or ``switch`` for an ideal switch
        that is its own comparator.
    nodes : tuple of str
        The two between which the gate's voltage stands.
    """

    name: str
    kind: str
    nodes: tuple[str, ...]

    @property
    def source(self) -> str:
        """The name of the voltage source that takes its place."""
        return "V_" + re.sub(r"[^A-Za-z0-9]", "_", self.name)[-50:]


def is_coil(element: Element) -> bool:
    """Whether it is an inductor or a winding, and no mere lead."""
    known = element.value is not None
    return element.kind == "l" and ((element.value or 0) >= _LEAST_INDUCTOR if known else not element.holder)


def is_wire(element: Element) -> bool:
    """Whether it is a lead, a shunt or an ammeter."""
    if element.kind != "r" or element.reads:
        return element.is_ammeter or (element.kind == "l" and not is_coil(element))
    if element.value is None:
        return bool(element.holder)
    return element.value < (_INNER_WIRE if element.holder else _WIRE)


def is_rectifier(element: Element) -> bool:
    """Whether it is a diode, or a switch that its own voltage closes."""
    return element.kind == "d" or (element.kind == "s" and set(element.reads) == set(element.pins))


def _may_switch(element: Element) -> bool:
    if element.kind in "bgr" and (
        element.sets_voltage or not _BENDS.search(" ".join(element.line.split()[3:]))
    ):
        return False
    return element.kind in "mqjzspbgr" and bool(set(element.reads) - {*element.pins, "0"})


@dataclass(frozen=True, eq=False)
class PowerStage:
    """The parts of a `graph` that carry the power."""

    graph: Graph

    @cached_property
    def stiff(self) -> set[str]:
        """The rails, and the nodes that a large capacitor holds against one."""
        rails = set(self.graph.spread(self.graph.rails - {"0"}, self._joins, "0")) | {"0"}
        large = (e for e in self.graph.elements if e.kind == "c" and (e.value or 0) >= _STIFF)
        return rails | {pin for each in large if rails.intersection(each.pins) for pin in each.pins}

    @cached_property
    def _with_coils(self) -> set[str]:
        return {"", *(each.holder for each in self.graph.elements if is_coil(each))}

    def _joins(self, element: Element) -> bool:
        """Whether it is a wire, and not one of a part's model, whose values may be mistaken."""
        return is_wire(element) and element.holder in self._with_coils

    def _inward(self, nodes: Iterable[str], passes: Callable[[Element], bool]) -> set[str]:
        """Return `nodes`, and those inside parts that lead on from them."""
        outer = {node for node in self.graph.at if "." not in node} - set(nodes)
        return set(self.graph.spread(nodes, lambda each: bool(each.holder) and passes(each), outer))

    @cached_property
    def _near(self) -> set[str]:
        """The nodes that lead to an inductor, through a resonant capacitor or a switch's own diode too."""
        ideal = {
            each.holder for each in self.graph.elements if each.kind == "s" and each.name.count(".") == 1
        }

        def passes(each: Element) -> bool:
            return self._joins(each) or (each.kind == "c" and (each.value or 0) >= 4e-9 and not each.holder)

        coils = (pin for each in self.graph.elements if is_coil(each) for pin in each.pins)
        outer = self.graph.spread(coils, passes, self.stiff)
        return self._inward(outer, lambda each: is_wire(each) or (each.kind == "d" and each.holder in ideal))

    @cached_property
    def _feet(self) -> set[str]:
        """The stiff nodes, and those wired to them."""
        return set(self.graph.spread(self.stiff, self._joins, ()))

    @cached_property
    def quiet(self) -> set[str]:
        """The nodes that do not switch: also those that a capacitor holds through its own resistance."""
        large = (e for e in self.graph.elements if e.kind == "c" and (e.value or 0) >= _STIFF)
        held = (pin for each in large if self._feet.intersection(each.pins) for pin in each.pins)
        return set(self.graph.spread([*self._feet, *held], self._joins, ()))

    @cached_property
    def switches(self) -> list[Element]:
        """The controlled elements at an inductor; or failing any, those that are not deep in a part."""
        able = [each for each in self.graph.elements if _may_switch(each)]
        ends = self._near | self._inward(self._feet, is_wire)
        inductive = [
            e
            for e in able
            if self._near.intersection(e.pins) and (e.kind not in "bgr" or ends.issuperset(e.pins))
        ]
        opened = {*self._with_coils, *(each.holder for each in inductive)}
        inductive += filter(None, (self._transistor(name) for name in self.graph.ports if name not in opened))
        inductive += [e for e in able if e not in inductive and any(self._stacks(e, on) for on in inductive)]
        drivers = {each.holder for each in inductive if any(self._feeds(each, other) for other in inductive)}
        shallow = [e for e in able if e.kind not in "bgr" and e.name.count(".") <= (e.kind == "s")]
        found = [each for each in inductive if not each.holder or each.holder not in drivers]
        return found or inductive or [e for e in shallow if not any(self._feeds(e, o) for o in shallow)]

    def _transistor(self, part: str) -> Element | None:
        """Return a `part` as one switch if its pins are a transistor's; a model may hide its channel."""
        ports = list(dict.fromkeys(self.graph.ports[part]))
        ends = [pin for pin in ports if pin in self._near or pin in self._feet][:2]
        if len(ends) < 2 or len(ports) > _MOST_PINS or self._near.isdisjoint(ends):
            return None
        wired = self.graph.spread(ends, lambda e: e.holder == part and is_wire(e), ())
        gates = [pin for pin in ports if pin not in wired and self._is_driven(pin, part)]
        inner = self.graph.spread(
            ends[:1], lambda e: e.holder == part and (e.kind not in "rc" or is_wire(e)), gates
        )
        if len(gates) != 1 or ends[1] not in inner:
            return None
        return Element(f"{part}.channel", "m", "channel", tuple(ends), tuple(gates))

    @cached_property
    def transistors(self) -> set[Element]:
        """The switches, and all that is inside a part that stands as one."""
        whole = {each.holder for each in self.switches if each.name not in self.graph.named}
        return {*self.switches, *(each for each in self.graph.elements if each.holder in whole)}

    def _is_driven(self, pin: str, part: str) -> bool:
        """Whether resistors lead from a `part`'s pin to a source that varies, or to an active element."""
        way = self.graph.spread([pin], lambda e: e.holder != part and self._leads(e), self._near | self._feet)
        others = (each for node in way for each in self.graph.at[node] if each.holder != part)
        return any(each.sets_voltage or each.kind in _ACTIVE for each in others)

    def _stacks(self, upper: Element, lower: Element) -> bool:
        """Whether two switches of one model are in series, as in a three-level leg."""
        if upper.holder or lower.holder or upper.kind != lower.kind or upper.kind not in "ms":
            return False
        alike = upper.line.lower().split()[5:6] == lower.line.lower().split()[5:6]
        return alike and bool(set(upper.pins) & set(lower.pins) - self.quiet)

    def _feeds(self, driver: Element, switch: Element) -> bool:
        """Whether resistors join the output of `driver` to the control of a `switch` in another part."""
        if driver is switch or (driver.holder and driver.holder == switch.holder):
            return False
        ends = {*self.stiff, *switch.pins, *self._near}
        return not set(driver.pins).isdisjoint(self.graph.spread(self._controls(switch), self._leads, ends))

    @staticmethod
    def _leads(element: Element) -> bool:
        resistor = element.kind == "r" and not element.reads and (element.value or 0) < 2e4
        return resistor or is_wire(element)

    @cached_property
    def nodes(self) -> set[str]:
        """The nodes through which the power flows."""
        carriers = [*self.switches, *filter(is_coil, self.graph.elements)]
        pins = {pin for each in carriers for pin in each.pins if each.kind not in "bgr" or not each.holder}
        pins -= {pin for each in self.switches for pin in self._controls(each) if pin not in each.reads}
        return {*self.stiff, *self.graph.spread(pins, self._joins, self.stiff), *self._near}

    @cached_property
    def taps(self) -> dict[Tap, Element]:
        """The place at which each switch is driven, with the first switch that it works."""
        found: dict[Tap, Element] = {}
        for switch in self.switches:
            if tap := self._tap(switch):
                found.setdefault(tap, switch)
        outer = {switch.holder for tap, switch in found.items() if not self._inside(tap, switch)}
        return {t: s for t, s in found.items() if not (self._inside(t, s) and s.holder in outer)}

    @staticmethod
    def _inside(tap: Tap, switch: Element) -> bool:
        return bool(switch.holder) and tap.name.lower().startswith(f"{switch.holder}.")

    def _controls(self, switch: Element) -> list[str]:
        """Return the nodes that work `switch`: for the model of a transistor, that part's free pins."""
        ports = self.graph.ports.get(switch.holder, [])
        free = [pin for pin in ports if pin not in self._near and pin not in self._feet]
        discrete = (
            len(ports) <= _MOST_PINS and switch.holder not in self._with_coils and switch.kind not in "sp"
        )
        return free if discrete and 0 < len(free) <= len(ports) - 2 else list(switch.reads)

    def way_to(self, switch: Element) -> list[str]:
        """Return the nodes from the control of `switch` back along its gate resistors."""
        return self.graph.spread(self._controls(switch), self._leads, self.nodes)

    def reference(self, switch: Element) -> str:
        """Return the node against which `switch` is driven: its source if that swings, else ground."""
        foot = switch.reads[1] if switch.kind in "sp" and len(switch.reads) > 1 else switch.pins[1]
        wired = self.graph.spread([foot], is_wire, {"0", *self._controls(switch)} - {foot} | {"0"})
        grounded = any("0" in each.pins for node in wired for each in self.graph.at[node] if is_wire(each))
        outer = [node for node in wired if "." not in node] or wired
        return "0" if not wired or grounded or self.stiff.intersection(wired) else outer[0]

    def _tap(self, switch: Element) -> Tap | None:
        way = self.way_to(switch)
        attached = [(n, e) for n in way for e in self.graph.at[n] if e not in self.switches]
        outside = [(n, e) for n, e in attached if not e.holder or e.holder != switch.holder]
        for candidates in (outside, attached):
            driver = next((each for _, each in candidates if each.sets_voltage), None)
            if switch.kind == "s" and self._compares(switch, driver):
                return Tap(switch.label, "switch", (*switch.reads, "0")[:2])
            if driver:
                return self.tap_at(driver, switch)
            if active := [node for node, each in candidates if each.kind in _ACTIVE]:
                node = next((n for n in way[way.index(active[0]) :: -1] if "." not in n), active[0])
                return Tap(node, "node", (node, self.reference(switch)))
        return None

    def tap_at(self, driver: Element, switch: Element | None = None) -> Tap:
        """Return the tap of a source. One that adds its switch's own potential is read against that."""
        foot = self.reference(switch) if switch else "0"
        lifted = driver.pins[1] == "0" and foot in driver.reads
        return Tap(driver.label, "source", (driver.pins[0], foot) if lifted else driver.pins)

    def _compares(self, switch: Element, driver: Element | None) -> bool:
        """Whether an ideal switch decides on a smooth control by itself."""
        free = set(switch.reads) - {"0", *switch.pins[1:]}
        if driver and driver.senses:
            return not _COMPARES.search(driver.line)
        if driver is None:
            return bool(free & (self.nodes - self.graph.rails)) or not any(
                each.kind not in "rcv" for node in self.way_to(switch) for each in self.graph.at[node]
            )
        if (function := waveform_of(driver.line)) and (drawing := drawing_of(*function)):
            return drawing.ramp or len(free - self.graph.rails - set(driver.pins)) > 0
        free -= set() if function else self.graph.rails
        if (len(free) > 1 and free != set(driver.pins)) or (function and function[0] == "sin"):
            return True
        return (
            driver.kind != "v"
            and not _COMPARES.search(driver.line)
            and bool(self.nodes & set(driver.reads) - {"0"})
        )

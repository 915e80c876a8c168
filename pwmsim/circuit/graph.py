"""A netlist as a graph, with its subcircuits opened: what each element acts on, and what it only reads."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from pwmsim.circuit.dialects.expressions import value_of
from pwmsim.circuit.dialects.scopes import call_of
from pwmsim.circuit.netlist import GROUND, Netlist, words
from pwmsim.circuit.sources import waveform_of
from pwmsim.errors import InputError

_MOST_ELEMENTS, _DEEPEST = 200_000, 30
_VOLTAGE, _CURRENT = (re.compile(rf"\b{kind}\s*\(([^()]*)\)") for kind in "vi")
_INTEGRATOR = re.compile(r"\.model\s+(\S+)\s+(int|s_xfer)\b", re.IGNORECASE)
_CODE_SWITCH = re.compile(r"\.model\s+(\S+)\s+[ap]switch\b", re.IGNORECASE)


@dataclass(frozen=True)
class Element:
    """One element of one instance. Names and nodes are in lower case, after the instances that hold them.

    Attributes
    ----------
    pins, reads, senses : tuple of str
        The nodes through which it carries current; those that control it; and the elements whose
        current does.
    value : float or None
        That of a resistor, inductor, capacitor or DC source, where numbers and top-level parameters give it.
    """

    name: str
    kind: str
    line: str
    pins: tuple[str, ...]
    reads: tuple[str, ...] = ()
    senses: tuple[str, ...] = ()
    value: float | None = None

    @property
    def holder(self) -> str:
        """The top-level instance that it lies in, or nothing."""
        return self.name.partition(".")[0] * ("." in self.name)

    @property
    def label(self) -> str:
        """Its name for users: as written, after its instances."""
        return ".".join([*map(str.capitalize, self.name.split(".")[:-1]), self.line.split()[0]])

    @cached_property
    def varies(self) -> bool:
        """Whether it is an independent source with a function of time."""
        return waveform_of(self.line) is not None

    @property
    def sets_voltage(self) -> bool:
        """Whether it is a voltage source that is not DC."""
        behavioural = self.kind == "b" and words(self.line)[3][:2].lower() == "v="
        return behavioural or self.kind in "eh" or (self.kind == "v" and self.varies)

    @property
    def is_ammeter(self) -> bool:
        """Whether it is a source of no volts."""
        return self.kind == "v" and not self.varies and self.value == 0


def _called(lines: list[str]) -> list[str]:
    """Return the lines without the subcircuits that nothing calls."""
    while True:
        called = {call_of(line.lower())[0][-1] for line in lines if line[0] in "xX"}
        kept, depth = [], 0
        for line in lines:
            opens, closes = (line.lower().startswith(word) for word in (".subckt", ".ends"))
            depth += opens and (depth > 0 or call_of(line.lower())[0][1] not in called)
            kept += [line] * (not depth)
            depth -= closes and depth > 0
        if len(kept) == len(lines):
            return kept
        lines = kept


@dataclass(frozen=True, eq=False)
class Graph:
    """The elements of a netlist at any depth."""

    netlist: Netlist
    elements: list[Element] = field(init=False, default_factory=list)

    def __post_init__(self) -> None:
        self._open([line for _, line in self.netlist.top_level()], "", {})

    @cached_property
    def named(self) -> dict[str, Element]:
        """The elements by name."""
        return {element.name: element for element in self.elements}

    @cached_property
    def at(self) -> Mapping[str, list[Element]]:
        """The elements that carry current through each node."""
        found = defaultdict(list)
        for element in self.elements:
            for pin in dict.fromkeys(element.pins):
                found[pin].append(element)
        return found

    @cached_property
    def rails(self) -> set[str]:
        """Ground, and the nodes that a DC source holds against it."""
        feet = {"0", *(pin for e in self.at["0"] if e.name.startswith("rser_v") for pin in e.pins)}
        held = (e for e in self.elements if e.kind == "v" and not e.varies and feet.intersection(e.pins))
        return {"0", *(pin for element in held for pin in element.pins)}

    @cached_property
    def ports(self) -> Mapping[str, list[str]]:
        """The nodes of each top-level instance."""
        calls = ((name, " ".join(parts).lower()) for name, parts in self.netlist.elements.items())
        return {n: ["0" if p in GROUND else p for p in call_of(x)[0][1:-1]] for n, x in calls if n[0] == "x"}

    @property
    def integrators(self) -> list[str]:
        """The outputs of the code models that hold a state of their own."""
        models = {found[1].lower() for line in self.netlist.lines if (found := _INTEGRATOR.match(line))}
        return [e.pins[-1] for e in self.elements if e.kind == "a" and e.line.split()[-1].lower() in models]

    def spread(
        self, nodes: Iterable[str], passes: Callable[[Element], bool], ends: Collection[str]
    ) -> list[str]:
        """Return `nodes` and, nearest first, all that passing elements join to them, short of `ends`."""
        found = [node for node in dict.fromkeys(nodes) if node not in ends]
        seen = set(found)
        for node in found:
            for pin in (pin for element in self.at[node] if passes(element) for pin in element.pins):
                if pin not in seen and pin not in ends:
                    found.append(pin)
                    seen.add(pin)
        return found

    def behind(self, nodes: Iterable[str], ends: Collection[str]) -> set[Element]:
        """Return the elements that act on `nodes`, directly or through others, short of the nodes `ends`."""
        found: set[Element] = set()
        pending, seen = list(nodes), set(ends)
        while pending:
            if (node := pending.pop()) not in seen:
                seen.add(node)
                held = [e for e in self.at[node] if e.sets_voltage and set(e.pins) == {node, "0"}]
                for element in held or self.at[node]:
                    sensed = [self.named[name] for name in element.senses if name in self.named]
                    found.update([element, *sensed])
                    pending += [n for each in (element, *sensed) for n in (*each.pins, *each.reads)]
        return found

    def edited(self, changes: Mapping[str, list[str]], added: Iterable[str] = ()) -> Netlist:
        """Return the netlist with other lines for the named elements, and lines `added` at the top level.

        An instance that holds such an element gets a copy of its subcircuit.
        """
        lines = self.netlist.lines
        tops = dict(self.netlist.top_level())
        new = [self._edit(line, "", changes) if index in tops else [line] for index, line in enumerate(lines)]
        return replace(self.netlist, lines=(*_called([line for group in new for line in group]), *added))

    def _edit(self, line: str, path: str, changes: Mapping[str, list[str]]) -> list[str]:
        name = path + line.split()[0].lower()
        if name in changes or not any(key.startswith(f"{name}.") for key in changes):
            return changes.get(name, [line])
        called = call_of(line)[0][-1]
        head, *body, _ = self._definitions[called.lower()]
        copy, own = f"{called}_{name.replace('.', '_')}", dict(Netlist(tuple(body)).top_level())
        inner = (self._edit(text, f"{name}.", changes) if k in own else [text] for k, text in enumerate(body))
        word = rf"(?i)(?<=[\s)]){re.escape(called)}(?![^\s(])"
        last = list(re.finditer(word, re.split(r"\s\S+\s*=", line)[0]))[-1]
        return [
            re.sub(word, copy, head, count=1),
            *(text for group in inner for text in group),
            ".ends",
            line[: last.start()] + copy + line[last.end() :],
        ]

    @cached_property
    def _definitions(self) -> dict[str, list[str]]:
        """The lines of each subcircuit. One at the top level goes before an inner one of its name."""
        lines, starts, found = self.netlist.lines, [], dict[str, list[str]]()
        for index, line in enumerate(lines):
            if line.lower().startswith(".subckt"):
                starts.append(index)
            elif line.lower().startswith(".ends") and starts:
                first = starts.pop()
                if (name := call_of(lines[first])[0][1].lower()) not in found or not starts:
                    found[name] = list(lines[first : index + 1])
        return found

    @cached_property
    def _globals(self) -> set[str]:
        shared = (line.lower().split()[1:] for line in self.netlist.lines if line.lower()[:7] == ".global")
        return {node for nodes in shared for node in nodes}

    @cached_property
    def _code_switches(self) -> set[str]:
        return {found[1].lower() for line in self.netlist.lines if (found := _CODE_SWITCH.match(line))}

    def _open(self, lines: Iterable[str], path: str, pins: Mapping[str, str]) -> None:
        def node(name: str) -> str:
            return "0" if name in GROUND else name if name in self._globals else pins.get(name, path + name)

        if len(self.elements) > _MOST_ELEMENTS or path.count(".") > _DEEPEST:
            raise InputError(
                f"the netlist has over {_MOST_ELEMENTS:,} elements, or a subcircuit holds itself"
            )
        for line in (line for line in lines if line[0].isalpha() and len(line.split()) > 2):
            if line[0] not in "xX":
                self.elements.append(self._element(line, path, node))
                continue
            name, *given, called = call_of(line.lower())[0]
            if definition := self._definitions.get(called):
                ports = dict(zip(call_of(definition[0].lower())[0][2:], map(node, given), strict=False))
                body = Netlist(tuple(definition[1:-1])).top_level()
                self._open((text for _, text in body), f"{path}{name}.", ports)

    def _element(self, line: str, path: str, node: Callable[[str], str]) -> Element:
        name, *rest = re.findall(r"[^\s(),\[\]~]+", line.lower())
        kind, law = name[0], " ".join(words(line.lower())[3:])
        pins, reads = rest[:2], [n.strip() for nodes in _VOLTAGE.findall(law) for n in nodes.split(",")]
        senses = [each.strip() for each in _CURRENT.findall(law)] + (rest[2:] if kind in "fhw" else [])
        if kind in "mqjz":
            pins, reads = rest[:3:2], rest[1:2]
        elif kind == "s" or (kind in "eg" and not reads and "=" not in law):
            reads = rest[4 : 4 + 2 * int(rest[3])] if rest[2:3] == ["poly"] else rest[2:4]
        elif kind in "autok":
            pins = [word for word in rest[: 4 if kind in "to" else -1] if word[0] != "%" and kind != "k"]
            if rest[-1] in self._code_switches:
                kind, pins, reads = "p", pins[-2:], pins[:-2]
        nodes = (tuple(dict.fromkeys(map(node, reads))), tuple(path + each for each in senses))
        return Element(path + name, kind, line, tuple(map(node, pins)), *nodes, self._value(line, path))

    def _value(self, line: str, path: str) -> float | None:
        if line[0] not in "rlcviRLCVI" or waveform_of(line):
            return None
        rest = [word for word in words(line.lower())[3:] if word != "dc"]
        text = re.sub(r"^(dc|[rlc])=|^dc(?=\()", "", rest[0]) if rest and rest[0] != "ac" else "0"
        return value_of(text, {} if path else self.netlist.parameters)

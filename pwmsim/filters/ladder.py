"""A filter as a ladder of bought parts: its netlist, and the same in closed form."""

import math
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from pwmsim.circuit.network import Network, Part
from pwmsim.filters.parts import Component, part_data
from pwmsim.spectrum import Complexes, Floats

TRACK = 1e-3
"""Ohms of copper in each line, at the supply's side."""
_MOST_KEPT = 50_000  # frequencies
_PREFIXES = {"x": "CX", "y": "CY", "inductor": "L", "choke": "LC"}
_ESL_CORNER = 2 * np.pi * 1e9
"""In rad/s, above which a capacitor's ESL is a resistance. Else it rings with stray picofarads."""


@dataclass(frozen=True)
class Element:
    """One rung of the ladder.

    Attributes
    ----------
    count : int
        Capacitors in parallel, in each line for Y capacitors. Inductors: 1 in the line p, 2 for both lines.
    damping : float
        Ohms of a resistor in series with the capacitors; 0 for none.
    """

    component: Component
    count: int = 1
    damping: float = 0.0

    @property
    def kind(self) -> str:
        """The component's."""
        return self.component.kind

    @property
    def in_series(self) -> bool:
        """Whether the supply's current flows through it."""
        return self.kind in ("inductor", "choke")

    @property
    def branches(self) -> int:
        """How many like branches it has: two for Y capacitors."""
        return 1 + (self.kind == "y")

    @property
    def value(self) -> float:
        """With the DC bias: farads of a branch, henries in both lines together, or of a choke's winding."""
        return self.component.value * self.component.retained * self.count

    @cached_property
    def volume_cm3(self) -> float:
        """An estimate, with the resistor and the mounting."""
        mounting, resistor = part_data()["mounting_cm3"], part_data()["resistor_cm3"]
        parts = self.count * (self.component.volume_cm3 + mounting)
        return float(self.branches * (parts + (resistor + mounting) * bool(self.damping)))

    @property
    def resistance(self) -> float:
        """DC ohms in both lines together."""
        return self.component.resistance * (2 if self.kind == "choke" else self.count) * self.in_series

    @property
    def y_capacitance(self) -> float:
        """Marked farads from each line to earth."""
        return self.component.value * self.count * (self.kind == "y")

    def matrix(self, frequency: Floats, drift: ArrayLike = 0.0) -> Complexes:
        """Return its ohms in series or its siemens across, over (frequency, line, line).

        `drift` runs from -1 to 1 between the ends of the tolerance.
        """
        part, s = self.component, 2j * np.pi * frequency
        value = part.value * part.retained * (1 + part.tolerance * np.asarray(drift))
        if not self.in_series:
            each = part.resistance + s * part.inductance / (1 + s / _ESL_CORNER) + 1 / (s * value)
            shape = np.eye(2) if self.kind == "y" else [[1, -1], [-1, 1]]
            return np.multiply.outer(1 / (self.damping + each / self.count), shape)
        across = 1 / part.loss + s * part.capacitance
        if self.kind == "inductor":
            ohms = part.resistance + 1 / (1 / (s * value) + across)
            return np.multiply.outer(ohms, np.diag([1, self.count - 1]))
        modes = (2 * value - part.inductance / 2, part.inductance / 2)
        common, differential = (part.resistance + 1 / (1 / (s * each) + across / 2) for each in modes)
        return np.multiply.outer(common / 2, np.ones((2, 2))) + np.multiply.outer(
            differential / 2, [[1, -1], [-1, 1]]
        )

    def parts(self, name: str, near: list[str], far: list[str], drift: float) -> Iterator[Part]:
        """Yield its netlist between the lines' nodes `near` the supply and those on the `far` side."""
        part = self.component
        value = part.value * part.retained * (1 + part.tolerance * drift)
        if self.kind == "x":
            yield from self._capacitor(name, near[0], near[1], value)
        for line, first, last in zip("pn", near, far, strict=True):
            if self.kind == "y":
                yield from self._capacitor(f"{name}_{line}", first, "earth", value)
            elif first != last:
                yield from self._winding(f"{name}_{line}", first, last, value)
        if self.kind == "choke":
            yield Part(f"K{name}", f"{name}_p", f"{name}_n", 1 - part.inductance / (2 * value))

    def _capacitor(self, name: str, first: str, last: str, value: float) -> list[Part]:
        part, count = self.component, self.count
        chain = [
            (name, value * count),
            (f"R{name}_esr", part.resistance / count),
            (f"L{name}_esl", part.inductance / count),
            *([(f"R{name}", self.damping)] if self.damping else []),
        ]
        nodes = [first, *(f"{name.lower()}_{k}" for k in range(1, len(chain))), last]
        loss = Part(f"R{name}_eddy", nodes[2], nodes[3], _ESL_CORNER * part.inductance / count)
        parts = [Part(each, nodes[k], nodes[k + 1], size) for k, (each, size) in enumerate(chain)]
        return parts + [loss] * bool(part.inductance)

    def _winding(self, name: str, first: str, last: str, value: float) -> list[Part]:
        part, inner, windings = self.component, f"{name.lower()}_1", 1 + (self.kind == "choke")
        return [
            Part(name, first, inner, value),
            Part(f"R{name}_core", first, inner, part.loss * windings),
            Part(f"C{name}_winding", first, inner, part.capacitance / windings),
            Part(f"R{name}_copper", inner, last, part.resistance),
        ]


@dataclass(frozen=True)
class Filter:
    """Elements from the supply to the converter, with all values at `drift` in their tolerance."""

    elements: tuple[Element, ...] = ()
    drift: float = 0.0

    @property
    def volume_cm3(self) -> float:
        """An estimate."""
        return math.fsum(element.volume_cm3 for element in self.elements)

    @property
    def resistance(self) -> float:
        """DC ohms in both lines together."""
        return 2 * TRACK + sum(element.resistance for element in self.elements)

    @property
    def y_capacitance(self) -> float:
        """Marked farads from each line to earth."""
        return sum(element.y_capacitance for element in self.elements)

    @property
    def if_any(self) -> "Filter | None":
        """None without elements: then not even its tracks are put in."""
        return self if self.elements else None

    @property
    def has_common_mode_parts(self) -> bool:
        """Whether it has a choke or Y capacitors."""
        return any(element.kind in ("y", "choke") for element in self.elements)

    @cached_property
    def names(self) -> list[str]:
        """Each element's designator: CX1, CY1, L1, LC1, ..."""
        seen: Counter[str] = Counter()
        names = []
        for element in self.elements:
            seen[element.kind] += 1
            names.append(f"{_PREFIXES[element.kind]}{seen[element.kind]}")
        return names

    @cached_property
    def network(self) -> Network:
        """Its netlist, with all parasitics."""
        near = ["node0_p", "node0_n"]
        parts = [Part(f"Rtrack_{line}", f"line_{line}", f"node0_{line}", TRACK) for line in "pn"]
        for number, (name, element) in enumerate(zip(self.names, self.elements, strict=True), 1):
            cut = 2 if element.kind == "choke" else element.count * element.in_series
            far = [f"node{number}_p", f"node{number}_n"][:cut] + near[cut:]
            parts += element.parts(name, near, far, self.drift)
            near = far
        last = dict(zip(near, ("load_p", "load_n"), strict=True))
        return Network("filter", tuple(Part(n, last.get(a, a), last.get(b, b), v) for n, a, b, v in parts))

    def walk(self, frequency: Floats, state: Complexes) -> Iterator[Complexes]:
        """Yield `state` at the supply's side of each element, and last at the converter's terminals.

        A state is ``(v_p, v_n, i_p, i_n)`` over (frequency, 4, any); the currents flow towards the supply.
        """
        volts, amperes = state[:, :2] + TRACK * state[:, 2:], state[:, 2:]
        yield np.concatenate([volts, amperes], axis=1)
        for element in self.elements:
            matrix = element.matrix(frequency, self.drift)
            given = amperes if element.in_series else volts
            change = matrix[:, :, :1] * given[:, :1] + matrix[:, :, 1:] * given[:, 1:]
            volts, amperes = (volts + change, amperes) if element.in_series else (volts, amperes + change)
            yield np.concatenate([volts, amperes], axis=1)

    def chain(self, frequency: Floats) -> Complexes:
        """Return the matrix of `Network.chain`."""
        chain = _chain if frequency.size <= _MOST_KEPT else _chain.__wrapped__
        return chain(self, frequency.astype(float).tobytes())


@lru_cache(maxsize=3)  # all operating points ask for the same three drifts
def _chain(ladder: Filter, hertz: bytes) -> Complexes:
    frequency = np.frombuffer(hertz)
    start = np.tile(np.eye(4, dtype=complex), (frequency.size, 1, 1))
    matrix = deque(ladder.walk(frequency, start), maxlen=1).pop()
    matrix.flags.writeable = False
    return matrix

"""The textbook's procedure, as a baseline: after Würth Elektronik's note ANP015, on the search's own parts.

One or two equal stages fall at 40 dB a decade each from a corner that the worst reading sets, in each mode.
The limit on Y capacitance sets the Y capacitors, they set the choke, and its leakage the X capacitor. As
on the bench, the attenuation asked for is raised until the mask is met, and then damping is added.
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from pwmsim.emi.bands import tunings
from pwmsim.filters.ladder import Element
from pwmsim.filters.problem import Problem
from pwmsim.filters.tables import STAGE
from pwmsim.spectrum import Floats, Integers

_RAISES_DB = range(0, 43, 2)


def partner(corner: float, value: float) -> float:
    """Return the henries that resonate at `corner` (Hz) with `value` farads, or the farads with henries."""
    return 1 / ((2 * math.pi * corner) ** 2 * value)


def corner_for(frequency: float, attenuation_db: float, stages: int) -> float:
    """Return the corner in Hz from which `stages` reach an attenuation at `frequency` (Hz)."""
    return frequency * 10 ** (-attenuation_db / (40 * stages))


def textbook_choices(problem: Problem) -> list[Integers]:
    """Return what the procedure gives for each attenuation and core, undamped, the smallest first."""
    stages = range(1, problem.options.stages + 1)
    needs = [_needed(problem, signs) for signs in ((0.5, 0.5), (0.5, -0.5))]
    found = {
        choice
        for count in stages
        for choice in _sized(problem, count, *(_corner(*need, count) for need in needs))
    }
    ranked = sorted(found, key=lambda choice: (problem.stock.volume[list(choice)].sum(), choice))
    return [np.array(choice) for choice in ranked]


def dampers(problem: Problem, choice: Integers) -> list[bool]:
    """Return the places that may be added to a choice: dampers, and an X capacitor at the converter."""
    last = len(choice) - len(STAGE) + STAGE.index("x")
    return [kind.endswith("damper") or place == last for place, kind in enumerate(problem.places)]


def _needed(problem: Problem, signs: tuple[float, float]) -> tuple[Floats, Floats]:
    """Return the tunings of all operating points, and the attenuation in dB that one mode needs at each."""
    frequency, needed = [], []
    for noise in problem.noises:
        ports = noise.ports(None)
        mode = np.array([signs]) @ ports if len(ports) == 2 else ports * (signs[1] < 0)
        frequency.append(tunings(noise.ceilings[0]))
        needed.append(problem.required - noise.read(mode))
    return np.concatenate(frequency), np.concatenate(needed)


def _corner(frequency: Floats, needed: Floats, stages: int) -> float:
    """Return the corner in Hz that gives those attenuations; inf if none is needed."""
    return (frequency[needed > 0] * 10 ** (-needed[needed > 0] / (40 * stages))).min(initial=math.inf)


def _sized(problem: Problem, stages: int, common: float, differential: float) -> Iterator[tuple[int, ...]]:
    shelves, numbers = problem.shelves, {each: k for k, each in enumerate(problem.elements, 1)}
    pairs: list[tuple[Element, Element | None]] = [(coil, None) for coil in shelves["inductor"]]
    if common < math.inf:
        pairs = list(_common_mode(problem, common, stages))
    for (coil, y), more in product(pairs, _RAISES_DB):
        henries = coil.component.inductance if y else coil.value
        farads = partner(corner_for(min(differential, 1e12), more, stages), henries)
        x = _at_least(shelves["x"], farads) if differential < math.inf else None
        if x or differential == math.inf:
            choice = [0] * len(problem.places)
            for first in range(len(choice) - stages * len(STAGE), len(choice), len(STAGE)):
                choice[first + STAGE.index(coil.kind)] = numbers[coil]
                choice[first + STAGE.index("y")] = numbers[y] if y else 0
                choice[max(first - len(STAGE) + STAGE.index("x"), 0)] = numbers[x] if x else 0
            yield tuple(choice)


def _common_mode(problem: Problem, corner: float, stages: int) -> Iterator[tuple[Element, Element]]:
    """Yield the largest Y capacitors, with each choke that some attenuation from the needed one up calls for.

    They take all the capacitance that is allowed, or half of it, which leaves room for damping.
    """
    for share in (1, 0.5):
        most = share * problem.y_limit / stages * (1 + 1e-9)
        if allowed := [each for each in problem.shelves["y"] if each.y_capacitance <= most]:
            y = max(allowed, key=lambda each: each.value)
            yield from (
                (each, y) for each in problem.shelves["choke"] if each.value >= partner(corner, 2 * y.value)
            )


def _at_least(shelf: list[Element], value: float) -> Element | None:
    return min(
        (each for each in shelf if each.value >= value), key=lambda each: each.volume_cm3, default=None
    )

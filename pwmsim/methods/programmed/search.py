"""The search from many starts, of which only the promising ones are followed to the end."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from pwmsim.errors import InputError, OptimizerError
from pwmsim.methods.programmed.descent import Descent
from pwmsim.methods.programmed.layout import Layout
from pwmsim.methods.programmed.problem import LIMITED, Problem
from pwmsim.methods.programmed.ticks import refine_on_ticks, rounded
from pwmsim.spectrum import Floats
from pwmsim.units import format_quantity

_MOST_STARTS, _FEWEST_STARTS = 24, 4
_BUDGET = 600_000  # starts times subperiods times lines
_RESTING_ROOM, _RESTING_WEIGHT, _RETREAT = (0.02, 0.06), 3.0, (1.0, 0.98, 0.95, 0.9, 0.8, 0.6, 0.4, 0.2)
_ROUNDING_ROOM = (0.0, 0.01, 0.03, 0.06, 0.12, 0.3)


def starting_points(layout: Layout, rng: np.random.Generator) -> Iterator[Floats]:
    """Yield sequences without end: sweeps of the frequency with noise on them, and noise alone."""
    count = layout.count
    while True:
        for sweeps in (2, 0, 2, 1, 2, 0, 3, 1):
            phase = (sweeps * np.arange(count) / count + rng.random()) % 1
            rise = rng.uniform(0.1, 0.9)
            sweep = 2 * np.minimum(phase / rise, (1 - phase) / (1 - rise)) - 1
            noise = rng.normal(size=count) * (0.02 if sweeps else rng.uniform(0.04, 0.14))
            lengths = np.exp(rng.uniform(0.08, 0.3) * sweep + noise)
            yield np.outer([1, layout.duty], lengths / lengths.mean()).ravel()


def explore(problem: Problem, seed: int, progress: Callable[[float], None]) -> Descent:
    """Return the best of many descents, brought to rest. The dearer each is, the fewer there are.

    A goal that reaches far up freezes a pattern early, as every move draws its speckle anew. So
    two of its starts are the best of many on the lowest frequencies alone.
    """
    points = starting_points(problem.layout, np.random.default_rng(seed))
    first = next(points)
    starts = [first, *islice(points, _affordable(Descent(problem, first)) - 1)]
    if len(starts) < _MOST_STARTS / 2 and (low := problem.lowest_part(first)):
        many = [Descent(low, next(points)) for _ in range(_affordable(Descent(low, first)) * 2 // 3)]
        starts[:3] = [descent.sequence for descent in _race(many, (len(many) // 2, 2), progress)]
    survivors = (2 * len(starts) // 3, math.ceil(len(starts) / 8), math.ceil(len(starts) / 8), 1)
    [best] = _race([Descent(problem, start) for start in starts], survivors, progress)
    best.finish()
    return best


def _affordable(descent: Descent) -> int:
    size = descent.problem.layout.count * sum(each.lines for each in descent.focused(30).problem.responses)
    return max(_FEWEST_STARTS, min(_MOST_STARTS, _BUDGET // size))


def _race(
    descents: list[Descent], survivors: tuple[int, ...], progress: Callable[[float], None]
) -> list[Descent]:
    """Take the descents through the first stages, keeping after each only so many of the best."""
    for stage, kept in enumerate(survivors):
        for done, descent in enumerate(descents):
            progress((stage + done / len(descents)) / 5)
            descent.step(*descent.problem.goal.effort.stages[stage])
        descents = sorted(descents, key=lambda descent: descent.merit)[:kept]
    return descents


def follow(problem: Problem, start: Floats, proximal_weight: float = 0.0) -> Descent:
    """Return the descent from `start`, brought to rest; a `proximal_weight` keeps the edges near."""
    descent = Descent(problem, start, proximal_weight, start)
    for stage in problem.goal.effort.stages[3 if proximal_weight else 1 : -1]:
        descent.step(*stage)
    descent.finish()
    return descent


def made_to_rest(descent: Descent) -> Descent:
    """Return a descent that may count as at rest, for a caller that confirms its end by other means.

    If it ended beyond a limit, it goes on against tighter ones, and at last falls back towards regular PWM.
    """
    problem, sequence = descent.problem, descent.sequence

    def kept(tried: Floats) -> bool:
        return bool(problem.values(tried)[1:].max(initial=0) <= 0)

    if descent.converged or _is_tight(problem):
        return descent
    for reserve in _RESTING_ROOM:
        if not kept(sequence):
            sequence = follow(problem.holding_back(reserve), sequence, _RESTING_WEIGHT).sequence
    back = (problem.layout.regular + share * (sequence - problem.layout.regular) for share in _RETREAT)
    return replace(descent, sequence=next(filter(kept, back), problem.layout.regular), converged=True)


def outcome(descent: Descent) -> Floats:
    """Return where a descent ended, on the clock if there is one, or regular PWM if that is no worse.

    Raises if the limits cannot be kept or the descent did not come to rest.
    """
    problem, layout = descent.problem, descent.problem.layout
    found, regular = problem.values(descent.sequence), problem.values(regular_sequence(layout))
    kept = found[1:].max(initial=0) <= 0
    allowed = regular[1:].max(initial=0) <= 1e-9
    if allowed and not descent.converged and _is_tight(problem):
        return regular_sequence(layout)
    if not kept and min(problem.limits.values()) < 1:
        name = min(problem.limits, key=problem.limits.__getitem__)
        least = problem.limits[name] * np.exp(found[1 + list(problem.limits).index(name)])
        raise InputError(
            f"{_quoted(name, problem.limits[name])} conflicts with frequency = "
            f"{format_quantity(layout.frequency, 'Hz')}: at that mean frequency the least {name} found is "
            f"{min(least, 1):.3g} times regular PWM's. Raise the ratio, or the frequency"
        )
    if not descent.converged and not (layout.clock and _is_tight(problem)):
        raise OptimizerError(
            "the search for a programmed pattern did not come to rest"
            + ("" if kept else " within the limits on power and ripple")
            + "; try another pattern.seed, fewer subperiods or wider limits"
        )
    sequence = _on_clock(descent) if layout.clock else descent.sequence
    no_better = allowed and problem.values(sequence)[0] >= regular[0] - 1e-6
    return regular_sequence(layout) if no_better else sequence


def _on_clock(descent: Descent) -> Floats:
    """Return the descent's sequence refined onto the clock, making more room for rounding until it fits."""
    problem, layout, aim = descent.problem, descent.problem.layout, descent
    if layout.regulated and layout.allows(nearest := rounded(layout, descent.sequence)):
        return nearest  # no search on the ticks of one duty outlasts a change of the control signal
    for reserve in _ROUNDING_ROOM if problem.limits else _ROUNDING_ROOM[:1]:
        if reserve:
            aim = follow(problem.holding_back(reserve), descent.sequence, descent.proximal_weight)
        if (sequence := refine_on_ticks(aim, problem)) is not None:
            return sequence
    limits = " and ".join(
        _quoted(name, ratio).removeprefix("pattern.") for name, ratio in problem.limits.items()
    )
    timing = f"duty_limits = {list(layout.duty_limits)}"
    raise InputError(
        f"pattern.clock = {format_quantity(layout.clock or 0, 'Hz')} conflicts with {limits or timing}: no "
        "pattern on its ticks was found that keeps every limit. Use a faster clock or wider limits"
    )


def _quoted(name: str, ratio: float) -> str:
    if name in LIMITED:
        return f"pattern.max_{name}_ratio = {ratio:g}"
    return f"the limit on the {name}, {ratio:.3g} times regular PWM's,"


def allowed_near(layout: Layout, sequence: Floats) -> Floats:
    """Return a sequence near this one that keeps the timing limits, on the clock if there is one."""
    sequence = layout.nearest(sequence)
    if layout.clock is None:
        return sequence
    back = (rounded(layout, layout.regular + share * (sequence - layout.regular)) for share in _RETREAT)
    return next(filter(layout.allows, back), regular_sequence(layout))


def regular_sequence(layout: Layout) -> Floats:
    """Return regular PWM, as nearly as the layout's clock can make it."""
    return layout.regular if layout.clock is None else rounded(layout, layout.regular)


def _is_tight(problem: Problem) -> bool:
    """Tell whether a limit leaves no room beside regular PWM."""
    return min(problem.limits.values(), default=2) < 1.001

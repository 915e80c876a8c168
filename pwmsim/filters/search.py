"""The search for the filter of least volume. It takes models of the converter, and never a simulator."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pwmsim.bench.findings import Check
from pwmsim.bench.terminals import Noise, Supply
from pwmsim.emi.bands import tunings
from pwmsim.errors import OptimizerError
from pwmsim.filters.ladder import Filter
from pwmsim.filters.limits import FilterOptions
from pwmsim.filters.problem import TURN_STEP, Problem
from pwmsim.filters.tables import DROP, IMPEDANCE, MASK, RESONANCE, Y_CAPACITANCE, Moves
from pwmsim.filters.textbook import dampers, textbook_choices
from pwmsim.spectrum import Floats, Integers
from pwmsim.units import describe_span, format_quantity

WORTH_A_RUN = 0.95
"""The share of a filter's volume under which another is worth simulating."""
_RUNS, _STEPS = 8, 60_000
_REPAIRS = 8
_KEENNESS = (2.5, 12.0)  # on the limits: with too little, a bulky filter that gains few dB loses against none
_TEXTBOOK_TRIES = 30
_ALL = np.ones(5)
_PARTS_BIND = (
    "No single limit binds, but the parts do: lower the noise at its source, or list larger or better parts "
    "in filter.parts"
)


class NoFilter(OptimizerError):
    """No filter meets the mask.

    `binding` names the options of which each alone stands in the way, and `nearest` is the best within them.
    """

    def __init__(self, message: str, binding: tuple[str, ...] = (), nearest: Filter | None = None) -> None:
        super().__init__(message)
        self.binding, self.nearest = binding, nearest


@dataclass(frozen=True)
class FilterDesign:
    """What the search found, on the models alone. A `filter` without elements means that none is needed.

    Attributes
    ----------
    margins_db : tuple of float
        The predicted margin at each operating point, with the parts at their nominal values.
    worst_margin_db : float
        The least of all, with the tolerances.
    limits : tuple of Check
        The output impedance, resonances, Y capacitance and voltage drop.
    textbook : Filter or None
        What the textbook's procedure gives under the same limits, if it meets them.
    """

    filter: Filter
    margins_db: tuple[float, ...]
    worst_margin_db: float
    limits: tuple[Check, ...]
    textbook: Filter | None


def search_filter(
    noises: Sequence[Noise], options: FilterOptions, spare_db: float = 0.0, favoured: Filter | None = None
) -> FilterDesign:
    """Return the smallest filter found that keeps the mask's `margin_db`, and `spare_db`, for all `noises`.

    A `favoured` filter is returned if it does too, and no other is much smaller.
    The same input gives the same filter. Raises `NoFilter` if there is none.
    """
    if (problem := _posed(noises, options, spare_db, favoured)).margin(Filter()) >= problem.required:
        return _design(problem, problem.none, Filter())
    textbook = _textbook(problem)
    known = _if_it_does(problem, favoured)
    starts, volume = [each for each in (textbook, known) if each is not None], problem.stock.volume
    best = _least(problem, min(starts, key=lambda each: volume[each].sum(), default=None), _ALL, _RUNS)
    if best is None:
        raise _refusal(problem)
    if known is not None and volume[best].sum() >= WORTH_A_RUN * volume[known].sum():
        best = min(starts, key=lambda each: volume[each].sum())
    return _design(problem, best, None if textbook is None else problem.filter(textbook))


def least_filter(
    noises: Sequence[Noise], options: FilterOptions, spare_db: float, start: Filter | None = None
) -> Filter:
    """Return the same more quickly, without the textbook's; it is no larger than a `start` that does."""
    if (problem := _posed(noises, options, spare_db, start)).margin(Filter()) >= problem.required:
        return Filter()
    best = _least(problem, _if_it_does(problem, start), _ALL, _RUNS)
    return search_filter(noises, options, spare_db).filter if best is None else problem.filter(best)


def _posed(
    noises: Sequence[Noise], options: FilterOptions, spare_db: float, offered: Filter | None
) -> Problem:
    """Return the problem with its first rows. No spare margin is asked of a converter that passes bare."""
    problem = Problem(noises, options, max(noise.terminals.emi.margin_db for noise in noises), offered)
    if problem.margin(Filter()) < problem.required:
        problem.required += spare_db
        problem.learn(problem.none)
    return problem


def _if_it_does(problem: Problem, candidate: Filter | None) -> Integers | None:
    """Return the choice of a filter that meets the mask and all limits."""
    from pwmsim.filters.kernel import excess

    if candidate is None or (choice := problem.choice(candidate)) is None or not problem.learn(choice):
        return None
    order = np.arange(len(problem.rows.sources))
    return None if excess(choice, problem.stock, problem.rows, _without(MASK), 0.0, order) else choice


def _anneal(problem: Problem, moves: Moves, weights: Floats) -> Callable[..., tuple[Integers, float]]:
    from pwmsim.filters.kernel import anneal

    def run(start: Integers, steps: int, cool: float, seed: int) -> tuple[Integers, float]:
        best = start.copy()
        return best, anneal(best, problem.stock, problem.rows, moves, weights, steps, cool, seed)

    return run


def _least(problem: Problem, best: Integers | None, weights: Floats, runs: int) -> Integers | None:
    """Return the smallest of `best` and the outcomes of several runs that the whole scan bears out."""
    for keenness in _KEENNESS:
        if (best := _annealed(problem, best, keenness * weights, runs)) is not None:
            return best
        runs = max(runs // 2, 1)
    return None


def _annealed(problem: Problem, best: Integers | None, weights: Floats, runs: int) -> Integers | None:
    anneal = _anneal(problem, problem.moves(), weights)
    for seed in range(runs):
        polishing = best is not None and seed % 4 == 3
        choice, over = anneal(best if polishing else problem.none, _STEPS, 0.4 * polishing, seed)
        for repair in range(_REPAIRS):
            volumes = problem.stock.volume
            if over or (best is not None and volumes[choice].sum() >= volumes[best].sum() - 1e-9):
                break
            if problem.learn(choice):
                best = choice
                break
            choice, over = anneal(choice, _STEPS // 3, 0.5, seed + repair)
    return best


def _textbook(problem: Problem) -> Integers | None:
    """Return the smallest of the textbook's filters that meets the mask and, with damping, the limits."""
    from pwmsim.filters.kernel import excess

    undamped, volumes = _without(RESONANCE, IMPEDANCE), problem.stock.volume
    best, tries = None, 0
    for choice in textbook_choices(problem):
        if tries == _TEXTBOOK_TRIES or (best is not None and volumes[choice].sum() >= volumes[best].sum()):
            break
        order = np.arange(len(problem.rows.sources))
        if excess(choice, problem.stock, problem.rows, undamped, 0.0, order):
            continue
        tries, anneal = tries + 1, _anneal(problem, problem.moves(dampers(problem, choice)), _ALL)
        for repair in range(3):
            choice, over = anneal(choice, _STEPS // 10, 0.5, repair)
            if over or (best is not None and volumes[choice].sum() >= volumes[best].sum()):
                break
            if problem.learn(choice):
                best = choice
    return best


def _without(*limits: int) -> Floats:
    return np.array([float(limit not in limits) for limit in range(len(_ALL))])


def _refusal(problem: Problem) -> NoFilter:
    """Return the error that gives the best margin, and each limit without which a filter is found."""
    anneal, choice = (
        _anneal(problem, problem.moves(), _KEENNESS[-1] * (20 * _without(MASK) + 1)),
        problem.none,
    )
    for seed in range(4):
        problem.learn(choice := anneal(choice, _STEPS // 2, 0.2 * bool(seed), seed)[0])
    nearest, mends = problem.filter(choice), dict(_mends(problem))
    (point, _), margins = min(problem.scans(nearest).items(), key=lambda item: item[1].min())
    noise = problem.noises[point]
    emi, where = noise.terminals.emi, format_quantity(tunings(noise.ceilings[0])[margins.argmin()], "Hz")
    cause = "What binds is " + ", or ".join(f"filter.{name} ({mend})" for name, mend in mends.items())
    return NoFilter(
        f"no filter keeps {emi.margin_db:g} dB under {emi.mask.name}: the best has a margin of "
        f"{margins.min():.1f} dB, at {where}. {cause if mends else _PARTS_BIND}",
        tuple(mends),
        nearest,
    )


def _mends(problem: Problem) -> Iterator[tuple[str, str]]:
    """Yield each option that stands in the way alone, and what was found without it."""

    def figure(solved: Problem, choice: Integers, limit: int) -> str:
        check = limit_checks(solved, choice)[limit]
        return f"one was found whose {check.name.removeprefix('filter ')} is {check.detail}"

    options = problem.options
    for limit, name in {
        RESONANCE: "max_q",
        IMPEDANCE: "impedance_margin_db",
        DROP: "max_voltage_drop",
    }.items():
        if (choice := _least(problem, None, _without(limit), 1)) is not None:
            yield name, figure(problem, choice, limit)
    for name, looser in {
        problem.y_option: replace(options, max_y_capacitance=1e-6, max_touch_current=1.0),
        "stages": replace(options, stages=2),
        "parts": replace(options, parts=()),
    }.items():
        if looser != options:
            (other := Problem(problem.noises, looser, problem.required)).learn(other.none)
            if (choice := _least(other, None, _ALL, 1)) is not None:
                other.y_limit = problem.y_limit
                told = {"stages": "two stages would do", "parts": "the generic parts would do"}
                yield name, told.get(name) or figure(other, choice, Y_CAPACITANCE)


def limit_checks(problem: Problem, choice: Integers) -> dict[int, Check]:
    """Return how a choice stands against each limit besides the mask."""
    from pwmsim.filters.kernel import impedances, phase_steps

    rows, options, candidate = problem.rows, problem.options, problem.filter(choice)
    turns, ohms = phase_steps(choice, problem.stock, rows), impedances(choice, problem.stock, rows)
    ours = rows.allowed_turn <= 2 * math.atan(options.max_q * TURN_STEP)
    turn = turns[ours | (turns > rows.allowed_turn)].clip(max=3.1).max(initial=0)
    nearest = np.argmax(ohms / rows.allowed_ohms)
    drop = options.max_voltage_drop * candidate.resistance / problem.highest_ohms
    figures = {
        IMPEDANCE: ("output impedance", ohms[nearest], rows.allowed_ohms[nearest], "ohm"),
        RESONANCE: ("resonance's Q", math.tan(turn / 2) / TURN_STEP, options.max_q, ""),
        Y_CAPACITANCE: ("Y capacitance", candidate.y_capacitance, problem.y_limit, "F"),
        DROP: ("voltage drop", 100 * drop, 100 * options.max_voltage_drop, "%"),
    }
    checks = {limit: _check(*entry) for limit, entry in figures.items()}
    grids = np.split(rows.frequency[len(rows.sources) :], [turns.size])
    for limit, grid in zip((RESONANCE, IMPEDANCE), grids, strict=True):
        band = float(grid.min()), float(grid.max())
        checks[limit] = replace(
            checks[limit], detail=f"{checks[limit].detail} from {describe_span(*band)}", band=band
        )
    return checks


def limits_at(
    found: Filter, noises: Sequence[Noise], supplies: Sequence[Supply], options: FilterOptions
) -> tuple[Check, ...]:
    """Return the `limit_checks` of a filter where the converter draws from these `supplies`, one a point.

    There are none if a part does not stand them.
    """
    fed = [
        replace(noise, terminals=replace(noise.terminals, supply=supply))
        for noise, supply in zip(noises, supplies, strict=False)
    ]
    choice = (problem := Problem(fed, options, 0.0, found)).choice(found)
    return () if choice is None else tuple(limit_checks(problem, choice).values())


def _check(name: str, value: float, limit: float, unit: str) -> Check:
    detail = f"{format_quantity(value, unit, 3)}, and {format_quantity(limit, unit, 3)} is allowed"
    return Check(
        f"filter {name}", bool(value <= limit * (1 + 1e-9)), detail, float(value), float(limit), unit
    )


def _design(problem: Problem, choice: Integers, textbook: Filter | None) -> FilterDesign:
    found = problem.filter(choice)
    margins = tuple(noise.margin(found if found.elements else None) for noise in problem.noises)
    limits = tuple(limit_checks(problem, choice).values()) if found.elements else ()
    return FilterDesign(found, margins, problem.margin(found), limits, textbook)

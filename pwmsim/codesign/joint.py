"""A pattern and its filter, designed together for the least volume."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from pwmsim import codesign
from pwmsim.bench.bench import Bench
from pwmsim.bench.costs import limit_use
from pwmsim.bench.demands import Demands
from pwmsim.bench.points import regular_like
from pwmsim.bench.terminals import Noise
from pwmsim.bench.tour import Tour
from pwmsim.codesign.crest import design_bench
from pwmsim.codesign.exchange import Exchange
from pwmsim.codesign.filter_loop import AGREEMENT_DB, FilterResult, behind
from pwmsim.codesign.filter_range import filter_over_range, first_look
from pwmsim.codesign.for_filter import ForFilter
from pwmsim.codesign.range_model import RangeModel
from pwmsim.codesign.sketch import Sketch, sketch
from pwmsim.filters.ladder import Filter
from pwmsim.filters.limits import FilterOptions
from pwmsim.filters.search import NoFilter, search_filter
from pwmsim.methods.base import Method
from pwmsim.methods.programmed.keys import Programmed
from pwmsim.methods.programmed.task import Design, Task
from pwmsim.methods.regular.keys import Dither
from pwmsim.pattern import Pattern

_TURNS = 3
_HOPE_DB = 4.0  # what a pattern is taken to gain where no sketch tells
_MARGINS = ("worst_margin_db", "regular_worst_margin_db", "margin_gain_db", "predicted_worst_margin_db")


def shapes_its_noise(method: Method) -> bool:
    """Return whether a method's pattern depends on the filter in front of the circuit."""
    if isinstance(method, Dither):
        return method.depth == "auto"
    return isinstance(method, Programmed) and method.model == "circuit"


def design_together(
    method: Method, bench: Bench, demands: Demands, options: FilterOptions
) -> tuple[Pattern, FilterResult]:
    """Return a pattern that keeps the `demands`, and the smallest filter found for it.

    The pattern is designed in ngspice behind the filter that the models expect, and then gets its own. If
    that is another one, behind which a limit on ripple breaks, the pattern is designed again there.
    """
    assert isinstance(method, Programmed | Dither)
    known, plain = first_look(bench, regular_like(method.frequency, method.duty), demands)
    regular_volume, on_mains = _volume(plain, options), design_bench(bench) is not bench
    first, drawn = None, None
    if regular_volume == 0:
        expected = Filter()
    elif isinstance(method, Programmed) and method.task(bench).objective == "receiver" and not on_mains:
        first, drawn = _sketched(method, behind(bench, known), demands, options, known, plain)
        expected = drawn.filter
    else:
        expected = search_filter(plain, options, -_HOPE_DB).filter
    for _ in range(_TURNS):
        exchange = Exchange(plain[0].terminals, expected, replace(expected, drift=min(options.drifts)))
        kind = partial(ForFilter, exchange, known, drawn.models) if drawn else RangeModel
        first = pattern = codesign.design(method, behind(bench, expected), demands, first, kind)
        surveyed = partial(filter_over_range, bench, pattern, demands, options, favoured=expected)
        result = (drawn and _as_foreseen(surveyed(expected), drawn.foresee(pattern))) or surveyed(known)
        if result.filter == expected:
            break
        if _keeps_limits(own := behind(bench, result.filter), pattern, demands):
            pattern = _moved(pattern, own)
            break
        expected = result.filter
    return pattern, replace(result, regular_volume_cm3=regular_volume)


def _as_foreseen(result: FilterResult, foreseen: Sequence[Noise]) -> FilterResult | None:
    """Return the result with the sketch's prediction in place of one from its own runs, if that holds.

    It saves the pattern's runs without the filter, which give the better prediction.
    """
    margins = tuple(noise.margin(result.filter.if_any) for noise in foreseen)
    found = replace(result, design=replace(result.design, margins_db=margins))
    return found if found.disagreement_db <= AGREEMENT_DB else None


def _volume(noises: Sequence[Noise], options: FilterOptions) -> float | None:
    try:
        return search_filter(noises, options).filter.volume_cm3
    except NoFilter:  # a spread pattern may still have one
        return None


def _sketched(
    method: Programmed,
    bench: Bench,
    demands: Demands,
    options: FilterOptions,
    known: Filter,
    plain: Sequence[Noise],
) -> tuple[Pattern, Sketch]:
    """Return the `sketch` as a pattern to start from, and itself."""
    found = []

    def solve(task: Task, bench: Bench, start: object) -> Design:
        found.append(sketch(task, bench, demands, options, known, plain))
        return Design(found[0].sequence, "sketched", {}, [], [])

    alone = method.model_copy(update={"duty_table": []})
    return alone.design(bench, solve, codesign.needed_duties(alone, bench, demands)), found[0]


def _keeps_limits(bench: Bench, pattern: Pattern, demands: Demands) -> bool:
    if not demands.limits:
        return True
    tour = Tour(bench, pattern, demands)
    if demands.corners:
        tour.hunt()
    return all(limit_use(visit, demands.limits) <= 1 for visit in tour.margins)


def _moved(pattern: Pattern, bench: Bench) -> Pattern:
    """Return the pattern as designed for `bench`, without the margins that it had behind another filter."""
    figures = {name: value for name, value in pattern.info["figures"].items() if name not in _MARGINS}
    origin = pattern.info["designed_for"]
    notes = [note for note in pattern.info["notes"] if note not in origin["notes"]]
    return pattern.with_info(
        figures=figures, notes=notes, designed_for={**origin, "key": bench.key, "notes": []}
    )

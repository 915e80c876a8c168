"""One filter for a whole range of operation: the corners, and the worst point between them."""

from dataclasses import dataclass, field
from functools import partial

from pwmsim.bench.bench import Bench
from pwmsim.bench.demands import Demands, Params
from pwmsim.bench.draft import JUDGED, SOURCES
from pwmsim.bench.points import Visit
from pwmsim.bench.ranges import Tour
from pwmsim.bench.terminals import Noise, filtered_limit
from pwmsim.codesign.filter_loop import FilterResult, Survey, at_points, behind, identified, surveyed_filter
from pwmsim.filters.bulk import steadying
from pwmsim.filters.ladder import Filter
from pwmsim.filters.limits import FilterOptions
from pwmsim.pattern import Pattern


@dataclass
class _RangeSurvey:
    """A pattern's runs behind a filter, regulated anew. A worst point `between` the corners joins them."""

    bench: Bench
    pattern: Pattern
    demands: Demands
    favoured: Filter | None = None
    between: list[Params] = field(default_factory=list)

    def __call__(self, designed: Filter, judged: bool) -> list[Visit]:
        tolerance = JUDGED if judged or designed == self.favoured else SOURCES  # its runs are at hand
        tour = Tour(behind(self.bench, designed), self.pattern, self.demands, tolerance=tolerance)
        corners = [visit.point.params for visit in tour.margins]
        tour.visit(self.between)
        if judged and not tour.missed:
            if min(tour.margins.values()) >= filtered_limit(self.bench).margin_db:
                tour.hunt()
            if (worst := tour.worst_refined().point.params) not in corners + self.between:
                self.between.append(worst)
        if tour.missed:
            raise tour.span.unreachable(tour.missed[0])
        visits = {repr(visit.point.params): visit for visit in tour.margins}
        return [visits[key] for key in dict.fromkeys(map(repr, corners + self.between))]


def first_look(bench: Bench, pattern: Pattern, demands: Demands) -> tuple[Filter, tuple[Noise, ...]]:
    """Return what the converter is first identified behind, and its sources at the nominal point and corners.

    That is no filter, or a capacitor if the bare LISN starves it.
    """
    known = _steadying(bench, pattern)
    return known, identified(_survey(bench, pattern, demands)(known, False), known)


def filter_over_range(
    bench: Bench,
    pattern: Pattern,
    demands: Demands,
    options: FilterOptions,
    start: Filter | None = None,
    favoured: Filter | None = None,
) -> FilterResult:
    """Return the smallest filter found for `pattern` at all points; see `surveyed_filter`."""
    start = _steadying(bench, pattern) if start is None else start
    return surveyed_filter(_survey(bench, pattern, demands, favoured), options, start, favoured)


def _survey(bench: Bench, pattern: Pattern, demands: Demands, favoured: Filter | None = None) -> Survey:
    filtered_limit(bench)
    if demands.corners:
        return _RangeSurvey(bench, pattern, demands, favoured)
    return partial(at_points, [(bench, pattern)])


def _steadying(bench: Bench, pattern: Pattern) -> Filter:
    """Ask the nominal point alone, as a converter that is starved cannot be regulated at any other."""
    return steadying(identified(at_points([(bench, pattern)], Filter(), False), Filter())) or Filter()

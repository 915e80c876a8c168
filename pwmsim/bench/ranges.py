"""A pattern tried over ranges of operation: at the corners, between them, and in full at the worst point."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from pwmsim.bench.as_drawn import prepared, try_as_drawn
from pwmsim.bench.bench import Bench
from pwmsim.bench.costs import limit_findings
from pwmsim.bench.demands import Demands, Params
from pwmsim.bench.findings import Findings
from pwmsim.bench.one_point import at_one_point, for_its_checks
from pwmsim.bench.points import Point, Visit
from pwmsim.bench.together import side_by_side
from pwmsim.bench.tour import Tour
from pwmsim.bench.trial import Further, try_pattern
from pwmsim.pattern import Pattern
from pwmsim.spice.simulation import Simulation


def try_range(
    bench: Bench, pattern: Pattern, demands: Demands, further: Sequence[Further] = ()
) -> tuple[Bench, Simulation | None, list[Findings]]:
    """Return the bench at the worst point, the simulation there, and all that was found, `further` too.

    As from `try_pattern`, there is no simulation if the pattern alone already fails.
    """
    if demands.corners is None or any(stage.checks for stage in bench.screen(pattern)):
        bench = for_its_checks(bench, pattern)
        return bench, *try_pattern(bench, pattern, [partial(at_one_point, demands), *further])
    tour = Tour(bench, pattern, demands)
    tour.hunt()
    worst = tour.worst_refined()
    simulation, stages = try_pattern(worst.point.bench, worst.pattern, further)
    return (
        worst.point.bench,
        simulation,
        [*(tour.located(stage, worst) for stage in stages), *tour.findings(worst)],
    )


def try_range_as_drawn(
    bench: Bench, demands: Demands
) -> tuple[Bench, Pattern, Simulation | None, list[Findings]]:
    """Return the like of `try_range`, with the pattern that a circuit as drawn makes at its worst point."""
    if demands.corners is None:
        pattern, simulation, stages = try_as_drawn(bench)
        visits = [Visit(Point({}, bench), pattern, simulation)] if simulation else []
        return bench, pattern, simulation, [*stages, limit_findings(visits, demands.limits if visits else {})]
    tour = _DrawnTour(bench, prepared(bench)[1], demands)
    tour.hunt()
    trials: dict[Visit, tuple[Pattern, Simulation | None, list[Findings]]] = {}
    while (worst := tour.worst) not in trials:
        pattern, simulation, _ = trial = try_as_drawn(worst.point.bench)
        trials[fine := Visit(worst.point, pattern, simulation or worst.simulation)] = trial
        tour.renew({worst: fine})
    pattern, simulation, stages = trials[worst]
    return (
        worst.point.bench,
        pattern,
        simulation,
        [*(tour.located(s, worst) for s in stages), *tour.findings(worst)],
    )


class _DrawnTour(Tour):
    """The runs of a circuit that switches itself, and so has a pattern of its own at each point."""

    def _first(self, pattern: Pattern) -> Visit:
        return self._run(self.span.nominal)

    def _visited(self, wanted: Sequence[Params]) -> list[tuple[Point, Visit | None]]:
        bench, setup = self.span.bench, self.span.bench.require_setup("a run")
        points = [Point(params, replace(bench, setup=setup.at(params))) for params in wanted]
        return list(zip(points, side_by_side(self._run, points), strict=True))

    def _model(self) -> None:
        return None

    @staticmethod
    def _run(point: Point) -> Visit:
        own, pattern = prepared(point.bench)
        return Visit(point, pattern, own.simulate(pattern))

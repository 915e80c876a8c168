"""A pattern tried over ranges of operation: at the corners, between them, and in full at the worst point."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from pwmsim.bench.as_drawn import prepared, try_as_drawn
from pwmsim.bench.bench import Bench
from pwmsim.bench.control_law import has_duty, is_spread
from pwmsim.bench.costs import cost_findings, limit_findings
from pwmsim.bench.demands import Demands, Params
from pwmsim.bench.draft import at_double_steps, drafted, may_draft, with_drafts
from pwmsim.bench.findings import Check, Findings
from pwmsim.bench.operating_point import operating_point_findings
from pwmsim.bench.points import OperatingRange, Point, Visit, regular_like
from pwmsim.bench.robustness import robustness_findings
from pwmsim.bench.second_route import second_route
from pwmsim.bench.together import beside, side_by_side
from pwmsim.bench.tour import Tour
from pwmsim.bench.trial import Further, try_pattern
from pwmsim.circuit.mains import mains_cycle
from pwmsim.errors import PwmsimError
from pwmsim.pattern import Pattern
from pwmsim.spice.simulation import Simulation
from pwmsim.workers.process import no_progress


def try_range(
    bench: Bench, pattern: Pattern, demands: Demands, further: Sequence[Further] = ()
) -> tuple[Bench, Simulation | None, list[Findings]]:
    """Return the bench at the worst point, the simulation there, and all that was found, `further` too.

    As from `try_pattern`, there is no simulation if the pattern alone already fails.
    """
    if demands.corners is None or any(stage.checks for stage in bench.screen(pattern)):
        bench = _for_its_checks(bench, pattern)
        return bench, *try_pattern(bench, pattern, [partial(_at_one_point, demands), *further])
    tour = Tour(bench, pattern, demands)
    tour.hunt()
    worst = tour.worst_refined()
    simulation, stages = try_pattern(worst.point.bench, worst.pattern, further)
    return (
        worst.point.bench,
        simulation,
        [*(tour.located(stage, worst) for stage in stages), *tour.findings(worst)],
    )


def _for_its_checks(bench: Bench, pattern: Pattern) -> Bench:
    """Return the bench with drafts for the further runs of a spread pattern's verdict, if they will do.

    The pattern's own run starts from that of regular PWM, whose slow modes are those of the mean cycle.
    """
    if not (is_spread(pattern) and may_draft(bench)) or any(stage.checks for stage in bench.screen(pattern)):
        return bench
    span = OperatingRange(bench, None, pattern)
    plain = regular_like(span.frequency, span.nominal.duty or 0.0)
    try:
        if mains_cycle(bench.wired().circuit, plain):
            return bench
        bench = with_drafts(bench, plain, regular := span.in_full(bench, plain))
    except PwmsimError:
        return bench
    if not (bench.wired().circuit.model or span.bench.settings.pace or bench.has_run(pattern)):
        if draft := drafted(bench, pattern, lambda rough: rough.simulate(pattern, regular)):
            beside(
                draft,
                lambda: bench.simulate(pattern, at_double_steps(bench, pattern, draft)),
                partial(run_ahead, bench, pattern, draft),
            )
        else:
            bench.simulate(pattern, regular)
    return bench


def run_ahead(bench: Bench, pattern: Pattern, draft: Simulation) -> None:
    """Make the further runs of a spread pattern's verdict from its draft, while its full run is under way.

    The bench keeps them. What they show is judged later, against the full run.
    """
    bench = replace(bench, progress=no_progress)
    second_route(bench, pattern, draft)
    operating_point_findings(bench, pattern, draft)
    _at_one_point(Demands(), bench, pattern, draft)


def _at_one_point(demands: Demands, bench: Bench, pattern: Pattern, simulation: Simulation) -> list[Findings]:
    span = OperatingRange(bench, None, pattern)
    if not is_spread(pattern):
        point = replace(span.nominal, regular=simulation if has_duty(pattern) else None)
        return [limit_findings([Visit(point, pattern, simulation)], demands.limits)]
    bench.progress("ngspice, regular PWM to compare with", None)
    try:
        visit, stages = Visit(span.with_regular(simulation), pattern, simulation), []
    except PwmsimError as error:
        visit = Visit(span.nominal, pattern, simulation)
        stages = [Findings(checks=(Check("ripple", None, f"The run of regular PWM failed: {error}."),))]
    stages += [cost_findings([visit]), limit_findings([visit], demands.limits)]
    point = replace(visit.point, bench=replace(span.bench, draft_scale=bench.draft_scale))
    return stages + ([robustness_findings(replace(visit, point=point))] if "runs" in pattern.info else [])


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

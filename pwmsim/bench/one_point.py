"""A spread pattern's verdict at one operating point: its further runs, and how they begin early.

They are drafts, which need nothing of the pattern's full run. So they go beside it, and the bench keeps
them until they are held against that run.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from pwmsim.bench.bench import Bench
from pwmsim.bench.control_law import has_duty, is_spread
from pwmsim.bench.costs import cost_findings, limit_findings
from pwmsim.bench.demands import Demands
from pwmsim.bench.draft import at_double_steps, drafted, may_draft, with_drafts
from pwmsim.bench.findings import Check, Findings
from pwmsim.bench.identified import identified_prediction
from pwmsim.bench.operating_point import operating_point_findings
from pwmsim.bench.points import OperatingRange, Visit, regular_like
from pwmsim.bench.robustness import robustness_findings
from pwmsim.bench.second_route import second_route
from pwmsim.bench.together import beside
from pwmsim.circuit.mains import mains_cycle
from pwmsim.circuit.model import ModelLimit
from pwmsim.errors import PwmsimError
from pwmsim.pattern import Pattern
from pwmsim.spice.simulation import Simulation
from pwmsim.workers.process import no_progress


def for_its_checks(bench: Bench, pattern: Pattern) -> Bench:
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
    if bench.wired().circuit.model or span.bench.settings.pace or bench.has_run(pattern):
        return bench
    if draft := drafted(bench, pattern, lambda rough: rough.simulate(pattern, regular)):
        ahead = partial(run_ahead, bench, pattern, draft)
        beside(draft, lambda: bench.simulate(pattern, at_double_steps(bench, pattern, draft)), ahead)
    else:
        bench.simulate(pattern, regular)
    return bench


def probe_ahead(bench: Bench, plain: Pattern, run: Simulation) -> None:
    """Make the runs that will predict any pattern with the means of regular PWM, from its `run`."""
    if bench.settings.predict and bench.draft_scale > 1:
        with suppress(ModelLimit, PwmsimError):
            identified_prediction(replace(bench, progress=no_progress), plain, run)


def run_ahead(bench: Bench, pattern: Pattern, draft: Simulation) -> None:
    """Make the further runs of the pattern's verdict from its `draft`. An error is left to that verdict."""
    quiet = replace(bench, progress=no_progress)
    for check in (second_route, operating_point_findings, partial(at_one_point, Demands())):
        with suppress(PwmsimError):
            check(quiet, pattern, draft)


def at_one_point(demands: Demands, bench: Bench, pattern: Pattern, simulation: Simulation) -> list[Findings]:
    """Return the ripples with their limits, and the robustness of a pattern that was designed in ngspice."""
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

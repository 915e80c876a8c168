"""The design of a pattern in a loop with ngspice."""

from dataclasses import replace
from functools import partial

from pwmsim.bench.bench import Bench
from pwmsim.bench.demands import Demands
from pwmsim.bench.points import OperatingRange, regular_like
from pwmsim.codesign.crest import design_bench
from pwmsim.codesign.dither_loop import tune_dither
from pwmsim.codesign.loop import design_on_circuit
from pwmsim.codesign.range_loop import ModelKind, design_over_range
from pwmsim.codesign.range_model import RangeModel
from pwmsim.methods.base import Method
from pwmsim.methods.programmed.keys import Programmed
from pwmsim.methods.regular.keys import Dither
from pwmsim.pattern import Pattern

_NOTHING = Demands()


def design(
    method: Method,
    bench: Bench,
    demands: Demands = _NOTHING,
    start: Pattern | None = None,
    kind: ModelKind = RangeModel,
    to_judge: bool = False,
) -> Pattern:
    """Return a method's pattern: through a loop with ngspice if it asks for the circuit as its model.

    A programmed pattern's search begins at `start`, if that is one of as many subperiods.
    It is optimized on a model of this `kind`. If it is `to_judge` on this bench next, the runs of
    that verdict may begin early.
    """
    if isinstance(method, Dither) and method.depth == "auto":
        return tune_dither(method, *_at_crest(bench, demands))
    if not isinstance(method, Programmed):
        return method.design(bench)
    needed = needed_duties(method, bench, demands)
    if method.model == "filter":
        return method.design(bench, needed=needed, start=start)
    if needed and method.duty_table:  # each row has a duty of its own, which no corner has
        demands = replace(demands, corners=None)
    steady, demands = _at_crest(bench, demands)
    if demands != _NOTHING or kind is not RangeModel:
        return method.design(steady, partial(design_over_range, demands, kind=kind), needed, start)
    to_judge = to_judge and steady is bench and not method.duty_table
    return method.design(steady, partial(design_on_circuit, to_judge=to_judge), needed, start)


def _at_crest(bench: Bench, demands: Demands) -> tuple[Bench, Demands]:
    """Return what to design for. On the mains that is the nominal crest, and only the verdict has corners."""
    steady = design_bench(bench)
    return steady, demands if steady is bench else replace(demands, corners=None)


def needed_duties(method: Programmed, bench: Bench, demands: Demands) -> tuple[float, float] | None:
    """Return the least and the greatest duty that regulate the corners under regular PWM."""
    if not (demands.corners and demands.corners.regulate):
        return None
    layout = method.task(bench).layout
    span = OperatingRange(bench, demands.corners, regular_like(layout.frequency, layout.duty))
    bench.progress("ngspice, regulating the corners", None)
    span.allow_drafts(demands.limits)
    for point in span.add(demands.corners.vertices):
        if point.duty is None:
            raise span.unreachable(point)
    duties = [point.duty or 0.0 for point in span.points]
    return min(duties), max(duties)

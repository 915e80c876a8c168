"""A programmed pattern and a filter found together on the converter's models.

Taking turns alone ends early, as each is the best for the other. So a turn asks the filter for too little,
lets the pattern make up for it, and keeps the pair if the filter that this pattern needs is smaller.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pwmsim.bench.bench import Bench
from pwmsim.bench.control_law import ControlLaw
from pwmsim.bench.demands import Demands
from pwmsim.bench.port_model import PortModel
from pwmsim.bench.response import Response
from pwmsim.bench.terminals import Noise
from pwmsim.codesign.exchange import Exchange
from pwmsim.codesign.range_loop import range_problem
from pwmsim.codesign.range_model import RangeModel
from pwmsim.emi.bands import tunings
from pwmsim.filters.ladder import Filter
from pwmsim.filters.limits import FilterOptions
from pwmsim.filters.search import least_filter
from pwmsim.methods.programmed.search import explore, follow
from pwmsim.methods.programmed.task import Task
from pwmsim.pattern import Pattern
from pwmsim.pulses import edges_of
from pwmsim.spectrum import Floats

_FIRST_HOPE_DB, _RETREAT_DB, _NEXT_HOPE_DB = 12.0, 4.0, 0.5
_SPARE_DB = 0.5  # for the clock's ticks, and the points between the corners
_RESERVE = 0.03  # of each limit, as the filter moves the ripple a little
_HEARD_DB, _LEAST_BAND = 8.0, 12  # under the worst reading; times the switching frequency


class Sketch(NamedTuple):
    """A sequence, the smallest filter that it is predicted to need, and the models that say so.

    `models` go by the text of their points' values; `foresee` gives the sources under any pattern.
    """

    sequence: Floats
    filter: Filter
    models: dict[str, PortModel]
    foresee: Callable[[Pattern], list[Noise]]


class _Pair(NamedTuple):
    """A sequence, its sources, the filter that they need, and whether that is as small as was hoped."""

    sequence: Floats
    noises: list[Noise]
    filter: Filter
    as_hoped: bool


class _Filtered(RangeModel):
    """The responses that are identified behind the filter `known`, as they would be behind another."""

    def __init__(
        self, task: Task, bench: Bench, demands: Demands, known: Filter, plain: Sequence[Noise]
    ) -> None:
        super().__init__(task, bench, demands)
        self.probe()
        self.terminals, self.known = [noise.terminals for noise in plain], known
        self.top = self.holds = plain[0].holds
        self.whole, self.through = super().responses(task.layout.count), Filter()

    @property
    def by_point(self) -> dict[str, PortModel]:
        """The anchors' models, by the text of their values."""
        return {repr(point.params): model for point, model in zip(self.anchors, self._models, strict=True)}

    def behind(self, designed: Filter, noises: Sequence[Noise]) -> None:
        """Put a filter in, and listen only as high as `noises` come near their worst through it."""
        self.through, rooms = designed, [noise.margins(designed) for noise in noises]
        bar = min(room.min() for room in rooms) + _HEARD_DB
        heard = max(
            tunings(n.ceilings[0])[r <= bar].max(initial=0) for n, r in zip(noises, rooms, strict=True)
        )
        self.top = min(self.holds, max(1.1 * heard, _LEAST_BAND * self.span.frequency))

    def responses(self, count: int) -> list[Response]:
        found = []
        for whole, terminals in zip(self.whole, self.terminals, strict=True):
            cut = whole.up_to(int(terminals.emi.reach(self.top) / whole.spacing))
            gains = Exchange(terminals, self.known, self.through).rows(cut.gains, self._ports, cut.spacing)
            found.append(replace(cut, gains=gains))
        return found

    def noises(self, sequence: Floats) -> list[Noise]:
        """Return the converter's sources at each anchor under a sequence."""
        layout = replace(self.task.layout, judged=tuple(self.cases()[1][: len(self.anchors)]))
        return self._under([to_edges @ sequence for to_edges in layout.to_edges])

    def foresee(self, pattern: Pattern) -> list[Noise]:
        """Return the same under a pattern, as it is regulated there."""
        law = ControlLaw(pattern) if self.span.corners.regulate else None
        return self._under([edges_of((law and law.at(p.duty or 0.0)) or pattern) for p in self.anchors])

    def _under(self, edges: Sequence[Floats]) -> list[Noise]:
        found = []
        for whole, terminals, own in zip(self.whole, self.terminals, edges, strict=True):
            ports = np.linalg.pinv(terminals.weights) @ whole(own)[0][list(self._ports)]
            sources = terminals.sources(ports, self.known.if_any, whole.frequency)
            found.append(Noise(terminals, 1 / whole.spacing, sources, self.holds))
        return found

    def best(self, start: Floats | None) -> Floats:
        """Return the best sequence at the anchors, near `start` if there is one."""
        problem = range_problem(self, None).among(range(len(self.anchors))).holding_back(_RESERVE)
        if start is not None:
            return follow(problem, start).sequence
        progress = partial(self.bench.progress, "searching the pattern through the filter")
        return explore(problem, self.task.seed, progress).sequence


def sketch(
    task: Task, bench: Bench, demands: Demands, options: FilterOptions, known: Filter, plain: Sequence[Noise]
) -> Sketch:
    """Return the pair that the turns end at.

    `bench` has the filter `known` in, and `plain` are the sources there under regular PWM, at the nominal
    point and the corners.
    """
    model, tried = _Filtered(task, bench, demands, known, plain), set[Filter]()

    def turn(hoped: Filter, last: _Pair | None) -> _Pair | None:
        """Return the pair that grows from a filter which falls short so far, if it is better."""
        if last and (hoped in tried or hoped.volume_cm3 >= last.filter.volume_cm3):
            return None
        tried.add(hoped)
        bench.progress(f"fitting the pattern to a filter of {hoped.volume_cm3:.3g} cm³", None)
        model.behind(replace(hoped, drift=min(options.drifts)), last.noises if last else plain)
        own = model.noises(sequence := model.best(last.sequence if last else None))
        bench.progress("searching the filter for that pattern", None)
        found = least_filter(own, options, _SPARE_DB, hoped)
        pair = _Pair(sequence, own, found, found.volume_cm3 <= hoped.volume_cm3)
        return pair if not last or found.volume_cm3 < last.filter.volume_cm3 else None

    best = turn(least_filter(plain, options, -(hope := _FIRST_HOPE_DB)), None)
    assert best
    while not best.as_hoped and (hope := hope - _RETREAT_DB) > 0:
        best = turn(least_filter(plain, options, -hope), best) or best
    while better := turn(least_filter(best.noises, options, -_NEXT_HOPE_DB, best.filter), best):
        best = better
    return Sketch(best.sequence, best.filter, model.by_point, model.foresee)

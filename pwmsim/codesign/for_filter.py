"""The range's model for a pattern whose filter has been sketched."""

from collections.abc import Mapping
from dataclasses import replace

from pwmsim.bench.bench import Bench
from pwmsim.bench.demands import Demands
from pwmsim.bench.identify import Record
from pwmsim.bench.points import Point, Visit
from pwmsim.bench.port_model import PortModel
from pwmsim.codesign.exchange import Exchange
from pwmsim.codesign.outcome import Outcome
from pwmsim.codesign.range_model import RangeModel
from pwmsim.filters.ladder import Filter
from pwmsim.methods.programmed.reading import DB_PER_NEPER
from pwmsim.methods.programmed.task import Task, required_mask
from pwmsim.spectrum import Complexes
from pwmsim.spice.simulation import Simulation

_SPARE_DB = 0.3


class ForFilter(RangeModel):
    """The bench has the filter at its nominal values, and the goal is judged at the low end of its tolerance.

    `exchange` leads from the one to the other. The sketch's `models`, by the text of their points' values,
    were identified behind the filter `probed`, and are learnt on.
    """

    to_pass = True

    def __init__(
        self,
        exchange: Exchange,
        probed: Filter,
        models: Mapping[str, PortModel],
        task: Task,
        bench: Bench,
        demands: Demands,
    ) -> None:
        self._exchange, self._earlier, self._margins = exchange, models, dict[Simulation, float]()
        self._arrival = Exchange(exchange.terminals, probed, exchange.known)
        super().__init__(task, bench, demands)

    def surplus_db(self, found: Outcome) -> float:
        return float(-found.worst[0] * DB_PER_NEPER) - required_mask(self.bench).margin_db - _SPARE_DB

    def _margin(self, visit: Visit, simulated: float) -> float:
        if visit.simulation not in self._margins:
            self._margins[visit.simulation] = self._exchange.margin(visit.simulation)
        return self._margins[visit.simulation]

    def _as_judged(self, rows: Complexes, spacing: float) -> Complexes:
        return self._exchange.rows(rows, self._ports, spacing)

    def _first_model(self, point: Point) -> PortModel:
        model = super()._first_model(point)
        if (earlier := self._earlier.get(repr(point.params))) is None:
            return model
        last = earlier.records[-1]
        probing = Record(
            last.edges, self._arrival.rows(last.phasors, self._ports, earlier.frequency / last.count)
        )
        return replace(model, records=(*model.records, probing), events=earlier.events)

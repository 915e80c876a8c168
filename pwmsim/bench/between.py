"""The hunt for the worst point between the corners, on models that cost no ngspice run."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from pwmsim.bench.control_law import ControlLaw
from pwmsim.bench.demands import Params
from pwmsim.bench.emission import EmissionLimit
from pwmsim.bench.points import PROBING_PULSES, OperatingRange, Visit, regular_like, weights
from pwmsim.bench.port_model import PortModel, is_near_regular
from pwmsim.bench.response import Response
from pwmsim.bench.together import side_by_side
from pwmsim.emi.bands import tunings
from pwmsim.emi.receiver import scan_periodic
from pwmsim.errors import PwmsimError
from pwmsim.pulses import edges_of, pulses_of
from pwmsim.spectrum import Complexes, Floats, Spectrum

_HEARD_DB = 15.0  # tunings with this much more margin than the worst, at every point so far, are left out
_UNEVEN = 0.005
_RESONANCES_TO = 40  # times the switching frequency; above, the edges' delays look like moving poles
_CANDIDATES, _APART = 48, 0.02


def candidates(ranges: int, count: int = _CANDIDATES) -> Floats:
    """Return well-spread positions, of which half lie on the faces of the box."""
    ratio = 2.0
    for _ in range(30):  # M. Roberts' additive recurrence, on the root of x ** (ranges + 1) = x + 1
        ratio = (1 + ratio) ** (1 / (ranges + 1))
    spread = 2 * ((0.5 + np.outer(np.arange(count), ratio ** -np.arange(1.0, ranges + 1))) % 1) - 1
    return np.clip(np.where(np.arange(count)[:, None] % 2 & (ranges > 1), 3 * spread, spread), -1, 1)


def least_known(span: OperatingRange, scores: Mapping[Visit, float], doubt: float) -> Params:
    """Return where the `scores` may be lowest, if they fall by `doubt` over half a range from any point."""
    known = span.corners.positions([visit.point.params for visit in scores])
    wanted = candidates(known.shape[1], 4 * _CANDIDATES)
    apart = np.sqrt(((wanted[:, None] - known) ** 2).mean(axis=2)).min(axis=1)
    lowest = weights(known, wanted) @ list(scores.values()) - doubt * apart
    return span.corners.at(wanted[np.where(apart > 5 * _APART, lowest, np.inf).argmin()])


class MarginModel:
    """The worst margin anywhere in a range, from the edge responses at some of its points.

    The lines of each point's responses to the regulated edges are interpolated. A resonance that moves
    with a part escapes that, but the reciprocal of its gain is linear in the part. So a second
    interpolation divides by the interpolated reciprocals.
    """

    def __init__(self, span: OperatingRange, nominal: Visit, emi: EmissionLimit) -> None:
        self.span, self.emi, self.law = span, emi, ControlLaw(nominal.pattern)
        self.period, self.count = nominal.pattern.period, nominal.pattern.edge_count // 2
        self._holds = nominal.simulation.max_frequency
        self._inputs = emi.judged_inputs(list(nominal.simulation.waveforms))
        self._responses: dict[Visit, Response] = {}

    @classmethod
    def of(cls, span: OperatingRange, nominal: Visit) -> "MarginModel | None":
        """Return the model, unless there is no receiver or edge responses cannot describe the pattern."""
        emi = None if nominal.simulation.mains else span.bench.emi
        return (
            cls(span, nominal, emi)
            if isinstance(emi, EmissionLimit) and is_near_regular(nominal.pattern)
            else None
        )

    def learn(self, visits: Sequence[Visit]) -> None:
        """Identify the responses at these points. An even pattern takes a probing run for that."""
        new = [visit for visit in visits if visit not in self._responses]
        for visit, runs in zip(new, side_by_side(self._runs, new), strict=True):
            if runs:
                duty, phases = visit.point.duty or 0.0, visit.point.bench.wired().circuit.phases
                model = PortModel(
                    self.span.frequency, duty, self._inputs, self.emi.reach(self._holds), phases=phases
                )
                for run in runs:
                    model = model.learning(run.pattern, run.simulation)
                self._responses[visit] = model.response(self.count)

    def _runs(self, visit: Visit) -> list[Visit]:
        point, (_, widths, gaps) = visit.point, pulses_of(visit.pattern)
        if point.regular is None or point.duty is None:
            return []
        if self.count >= PROBING_PULSES and np.std(widths / (widths + gaps)) > _UNEVEN:
            return [Visit(point, regular_like(self.span.frequency, point.duty), point.regular), visit]
        try:
            return [visit, self.span.probed(point)]
        except PwmsimError:
            return []

    def suspects(self, margins: Mapping[Visit, float], most: int) -> list[tuple[float, Params]]:
        """Return the predicted margin (dB) and the values of the worst points that have not been tried."""
        if len(self._responses) < 2:
            return []
        corners, found = self.span.corners, []
        tried = corners.positions([visit.point.params for visit in margins])
        for poles in (False, True):
            predict = self._predictor(margins, poles)
            wanted = candidates(tried.shape[1])
            values = predict(wanted)
            starts = list(islice(_apart(wanted[np.argsort(values)], wanted[:0], 0.25), 1 if poles else most))
            found += [_descended(predict, start) for start in starts]
        found.sort(key=lambda each: each[0])
        predicted = {position.tobytes(): margin for margin, position in found}
        kept = _apart(np.array([position for _, position in found]), tried, _APART)
        return [(predicted[position.tobytes()], corners.at(position)) for position in islice(kept, most)]

    def _predictor(self, margins: Mapping[Visit, float], poles: bool) -> Callable[[Floats], Floats]:
        """Return the margin as a function of positions, made exact at the points that were tried."""
        corners, read, lines = self.span.corners, *self._receiver(list(margins), poles)
        responses = [response.up_to(lines) for response in self._responses.values()]
        anchors = [visit.point.params for visit in self._responses]
        reciprocals = np.array([1 / (r.gains[:, 0] - r.gains[:, 1] + 1e-30) for r in responses])
        reciprocals[..., _RESONANCES_TO * self.count :] = 1

        def modelled(points: Sequence[Params]) -> Floats:
            where = corners.positions([*anchors, *points], logarithmic=not poles)
            all_shares, values = weights(where[: len(anchors)], where[len(anchors) :]), []
            for shares, duty in zip(all_shares, self.span.duties(points), strict=True):
                edges = edges_of(self.law.at(duty) or self.law.pattern)
                each = np.array([response(edges)[0] for response in responses])
                if poles:
                    mixed = np.tensordot(shares, each * reciprocals, 1) / np.tensordot(shares, reciprocals, 1)
                else:  # sizes apart from phases, or edges of unequal delays would cancel
                    mixed = np.tensordot(shares, np.abs(each), 1) * np.exp(
                        1j * np.angle(np.tensordot(shares, each, 1))
                    )
                values.append(read(mixed))
            return np.array(values)

        tried = [visit.point.params for visit in margins]
        errors, known = list(margins.values()) - modelled(tried), corners.positions(tried)

        def predict(positions: Floats) -> Floats:
            nearness = 1 / (((positions[:, None] - known) ** 2).sum(axis=2) + 1e-9)
            return modelled([corners.at(each) for each in positions]) + nearness @ errors / nearness.sum(
                axis=1
            )

        return predict

    def _receiver(self, visits: Sequence[Visit], poles: bool) -> tuple[Callable[[Complexes], float], int]:
        """Return the worst margin of lines, on the tunings that matter, and how many lines it needs."""
        sweeps, limits = self.emi.ceilings(self.period, self._holds)
        scans = [self.emi.scan(visit.simulation) for visit in visits]
        room = np.fmin.reduce([self.emi.room(scan) for scan in scans])
        top = scans[0].frequency[room <= np.nanmin(room) + _HEARD_DB].max()
        top = max(top, _RESONANCES_TO * self.span.frequency * poles)
        heard = [
            replace(s, frequency=s.frequency[s.frequency <= top]) for s in sweeps if s.frequency[0] <= top
        ]
        limits = limits[:, tunings(sweeps) <= top]

        def read(phasors: Complexes) -> float:
            lines = np.arange(1, phasors.shape[1] + 1) / self.period
            return float(np.nanmin([limits - scan_periodic(Spectrum(lines, row), heard) for row in phasors]))

        return read, int(self.emi.reach(min(top, self._holds)) * self.period)


def _apart(positions: Floats, known: Floats, distance: float) -> Iterator[Floats]:
    """Yield the positions that lie further than `distance` from the `known` and from those before them."""
    for position in positions:
        if (np.abs(known - position).max(axis=1, initial=0) > distance).all():
            known = np.vstack([known, position])
            yield position


def _descended(predict: Callable[[Floats], Floats], position: Floats) -> tuple[float, Floats]:
    """Return the least value and its position that a compass search finds from `position`."""
    lowest, directions = predict(position[None])[0], np.kron(np.eye(position.size), [[1], [-1]])
    for step in (0.3, 0.15, 0.15, 0.07, 0.035, 0.017):
        around = np.clip(position + step * directions, -1, 1)
        if (values := predict(around)).min() < lowest:
            lowest, position = values.min(), around[values.argmin()]
    return float(lowest), position

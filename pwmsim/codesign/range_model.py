"""A converter over its range of operation: edge responses at the points that were run, and between them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pwmsim.bench.bench import Bench
from pwmsim.bench.between import candidates
from pwmsim.bench.demands import STILL, Demands, Params, describe
from pwmsim.bench.draft import RIPPLE_ERROR
from pwmsim.bench.points import (
    OperatingRange,
    Point,
    Visit,
    regular_like,
    weights,
)
from pwmsim.bench.port_model import PortModel
from pwmsim.bench.response import Response
from pwmsim.bench.together import side_by_side
from pwmsim.bench.tour import Tour
from pwmsim.circuit.lisn import PORTS
from pwmsim.codesign.outcome import Outcome
from pwmsim.emi.bands import tunings
from pwmsim.errors import InputError
from pwmsim.methods.programmed.measures import Goal, Measure, of_signal, ripple
from pwmsim.methods.programmed.problem import LIMITED
from pwmsim.methods.programmed.reading import DB_PER_NEPER, WorstReading
from pwmsim.methods.programmed.task import Task, required_mask
from pwmsim.pattern import Pattern
from pwmsim.spectrum import Complexes, Floats
from pwmsim.spice.simulation import Simulation

_BETWEEN = 40
_SURE_BAND, _LEAST_BAND = 8, 12  # times the switching frequency
_HEARD_DB = 8.0
T = TypeVar("T")


class RangeModel:
    """What the runs so far say of any pattern near the layout's mean frequency and duty, at any point.

    Attributes
    ----------
    anchors : list of Point
        The points that have responses of their own, the nominal one first.
    measures : dict
        What is limited: the main signal's ``power`` and ``ripple``, and the ``ripple of`` any probe.
    top : float
        The frequency in Hz above which nothing comes near the worst.
    to_pass : bool
        Whether a pattern `suffices` that keeps the mask's margin; else the best is sought.
    """

    to_pass = False

    def __init__(self, task: Task, bench: Bench, demands: Demands) -> None:
        self.task, self.bench, self.demands, layout = task, bench, demands, task.layout
        circuit = bench.require_setup("a design for corners or limits").circuit
        self.plain = regular_like(layout.frequency, layout.duty)
        self.span = OperatingRange(bench, demands.corners, self.plain)
        self._holds = self._reach = bench.settings_for(self.plain).max_frequency or 0.0
        self._signals: list[Mapping[str, float]] = [{circuit.main: 1.0}]
        if task.objective == "receiver":
            self._signals += required_mask(bench).judged_inputs([*circuit.probes, *PORTS])
            self._reach = max(self._holds, required_mask(bench).reach(self._holds))
        task.lines_to(self._reach)
        self._ports, self.top = tuple(range(1, len(self._signals))), self._holds
        self.measures: dict[str, Measure] = {name: LIMITED[name] for name in task.limits}
        self._probes = dict.fromkeys(task.limits, circuit.main)
        for probe in demands.limits:
            self.measures[f"ripple of {probe}"] = of_signal(ripple, len(self._signals))
            self._probes[f"ripple of {probe}"] = probe
            self._signals.append({probe: 1.0})
        self.anchors: list[Point] = []
        self._models: list[PortModel] = []
        self.regular = self.outcome(Tour(bench, self.plain, demands))
        if self.regular.tour.missed:
            raise self.span.unreachable(self.regular.tour.missed[0])
        if self._size("ripple", self.regular.tour.nominal.simulation) < STILL:
            raise InputError(
                f"the main signal {circuit.main} does not move under regular PWM; check the drive's levels, "
                "and put first in circuit.probes the signal whose lines, power and ripple matter"
            )
        self.span = self.regular.tour.span

    def probe(self) -> None:
        """Learn from an irregular pattern at the nominal point and each corner."""
        self.bench.progress("ngspice, probing the corners", None)
        self.learn(
            side_by_side(self.span.probed, [visit.point for visit in self.regular.values]),
            2 * _HEARD_DB,
        )

    def tried(self, pattern: Pattern, thrifty: bool = False) -> Outcome:
        """Run a pattern at the corners and anchors; if `thrifty`, only if it holds at the nominal point."""
        tour = Tour(self.bench, pattern, self.demands, self.plain, at_corners=False)
        if not thrifty or self.outcome(tour).kept:
            tour.visit(self.span.corners.vertices)
            tour.visit([point.params for point in self.anchors])
        return self.outcome(tour)

    def outcome(self, tour: Tour) -> Outcome:
        """Judge the visits of a tour."""
        values = {}
        for visit, simulated in tour.margins.items():
            margin = self._margin(visit, simulated)
            goal = -margin / DB_PER_NEPER if self.task.objective == "receiver" else self._line_ratio(visit)
            values[visit] = np.r_[goal, np.log(self.ratios(visit)) - self.allowed(visit.point)]
        return Outcome(tour, values)

    def surplus_db(self, found: Outcome) -> float:
        """Return by how much the goal is better than it has to be."""
        return -math.inf

    def suffices(self, found: Outcome) -> bool:
        """Tell whether no better pattern is needed."""
        return found.kept and self.surplus_db(found) >= 0

    def _margin(self, visit: Visit, simulated: float) -> float:
        return simulated

    def hunted(self, found: Outcome) -> Outcome:
        """Return an outcome with the worst points between the corners, and no draft that decides it."""
        if not found.tour.hunted:
            found.tour.hunt()
            found.tour.worst_in_full()
        return self.outcome(found.tour)

    def confirmed(self, outcomes: Mapping[T, Outcome]) -> tuple[T, Outcome] | None:
        """Return the best outcome that keeps the limits between the corners too, with its key."""
        left = {key: self.outcome(each.tour) for key, each in outcomes.items()}
        while left := {key: each for key, each in left.items() if each.kept}:
            key = min(left, key=lambda key: left[key].worst[0])
            if left[key].tour.hunted:
                return key, left[key]
            left[key] = self.hunted(left[key])
        return None

    def figures(self, found: Outcome) -> dict[str, float | str]:
        """Return what the user is told of an outcome: all are the worst over its points."""
        figures: dict[str, float | str] = {"largest_line_ratio": math.exp(found.worst[0])}
        if self.task.objective == "receiver":
            self.regular.tour.worst_in_full()
            own, plain = (min(each.tour.margins.values()) for each in (found, self.regular))
            figures = {
                "worst_margin_db": own,
                "regular_worst_margin_db": plain,
                "margin_gain_db": own - plain,
            }
        ratios = np.max([self.ratios(visit) for visit in found.values], axis=0).tolist()
        names = [f"{name}_ratio" for name in self.task.limits] + [
            f"{p}_ripple_ratio" for p in self.demands.limits
        ]
        return figures | dict(zip(names, ratios, strict=True)) | {"operating_points": len(found.values)}

    def ratios(self, visit: Visit) -> list[float]:
        """Return each limited size against regular PWM's at the same point."""
        assert visit.point.regular
        return [
            self._size(name, visit.simulation) / self._size(name, visit.point.regular)
            for name in self.measures
        ]

    def allowed(self, point: Point) -> Floats:
        """Return the logarithm of each greatest ratio to regular PWM at a point, less a draft's error."""
        assert point.regular
        own = [
            (limit.against(point.regular).allowed or math.inf)
            / self._size(f"ripple of {probe}", point.regular)
            for probe, limit in self.demands.limits.items()
        ]
        allowed = np.log([*self.task.limits.values(), *own])
        return allowed - np.clip(allowed / 2, 0, RIPPLE_ERROR) * (point.bench.draft_scale > 1)

    def learn(self, visits: Sequence[Visit], heard_db: float = _HEARD_DB) -> None:
        """Add runs to the responses at their points, and set `top` by what is heard in them."""
        for visit in visits:
            point = visit.point
            if all(point.params != anchor.params for anchor in self.anchors):
                self._models.append(self._first_model(point))
                self.anchors.append(point)
            at = [anchor.params for anchor in self.anchors].index(point.params)
            model = replace(self._models[at], events=self._models[0].events)
            self._models[at] = model.learning(visit.pattern, visit.simulation)
        if self.task.objective == "receiver":
            emi = required_mask(self.bench)
            scans = [emi.scan(visit.simulation) for visit in visits]
            rooms = [emi.room(scan) for scan in scans]
            bar = min(np.nanmin(room) for room in rooms) + heard_db
            heard = max(s.frequency[room <= bar].max(initial=0) for s, room in zip(scans, rooms, strict=True))
            self.top = min(self._holds, max(1.1 * heard, _LEAST_BAND * self.span.frequency))

    def _first_model(self, point: Point) -> PortModel:
        assert point.regular and point.duty
        phases = point.bench.wired().circuit.phases
        model = PortModel(self.span.frequency, point.duty, self._signals, self._reach, phases=phases)
        return model.learning(regular_like(self.span.frequency, point.duty), point.regular)

    def goal(self, count: int, doubt_db: float = 0.0) -> Goal:
        """Return the goal up to `top`, for patterns of `count` pulses.

        Readings far above the switching frequency, where the responses are least sure, count `doubt_db` more.
        """
        period = count / self.span.frequency
        if self.task.objective == "lines":
            return self.task.largest_line(np.arange(1, self._reach * period + 2) / period)
        sweeps, limits = required_mask(self.bench).ceilings(period, self.top)
        limits = limits - doubt_db * (tunings(sweeps) > _SURE_BAND * self.span.frequency)
        return WorstReading(1 / period, sweeps, limits, self._ports, unfiltered=False)

    def responses(self, count: int) -> list[Response]:
        """Return the responses at the anchors up to `top`, for patterns of `count` pulses."""
        top = self._reach if self.task.objective == "lines" else required_mask(self.bench).reach(self.top)
        top = min(self._reach, max(top, _LEAST_BAND * self.span.frequency))
        found = [model.up_to(top).response(count) for model in self._models]
        return [replace(each, gains=self._as_judged(each.gains, each.spacing)) for each in found]

    def _as_judged(self, rows: Complexes, spacing: float) -> Complexes:
        return rows

    def corrected(self, responses: Sequence[Response], last: Outcome) -> tuple[list[Response], Floats]:
        """Return the anchors' responses made exact at the `last` runs, and the measures' errors there.

        The errors, over (anchor, limit), are those of a size from lines alone.
        """
        exact, errors = list(responses), np.zeros((len(responses), len(self.measures)))
        for at, (model, true) in enumerate(zip(self._models, last.at(self.anchors), strict=True)):
            if not np.isnan(true[0]):
                record, response = model.records[-1], responses[at]
                lines = self._as_judged(record.phasors[:, : response.lines], response.spacing)
                plain = response(np.r_[(rises := np.arange(record.count)), rises + response.duty])[0]
                exact[at] = response.through(record.edges, lines)
                errors[at] = [m(lines, math.inf)[0] - m(plain, math.inf)[0] for m in self.measures.values()]
                errors[at] -= true[1:] + self.allowed(self.anchors[at])
        return exact, errors

    def cases(self) -> tuple[Floats, Floats]:
        """Return the weights over (case, anchor) and the duties: the anchors, then points between them."""
        corners, own = self.span.corners, [point.duty or 0.0 for point in self.anchors]
        if not corners.params:
            return np.eye(1), np.array(own)
        between: list[Params] = [corners.at(each) for each in candidates(len(corners.params), _BETWEEN)]
        where = corners.positions([*(point.params for point in self.anchors), *between], logarithmic=True)
        shares = np.vstack([np.eye(len(own)), weights(where[: len(own)], where[len(own) :])])
        return shares, np.exp(shares @ np.log(own))

    def beyond_reach(self, outcome: Outcome) -> str:
        """Return in words the limit that an outcome misses by most."""
        visit = max(outcome.values, key=lambda each: outcome.values[each][1:].max(initial=0))
        if not outcome.tour.regulates:
            return "it does not regulate every point"
        at = int(outcome.values[visit][1:].argmax())
        name, over = list(self.measures)[at], math.expm1(outcome.values[visit][1 + at])
        return f"the {name} is {over:.1%} over its limit at {describe(visit.point.params)}"

    def _size(self, name: str, simulation: Simulation) -> float:
        wave = simulation.waveforms[self._probes.get(name) or next(iter(self._signals[0]))]
        return max(wave.ac_rms**2 if name == "power" else float(np.ptp(wave.values)), STILL**2)

    def _line_ratio(self, visit: Visit) -> float:
        def cost(simulation: Simulation | None) -> float:
            assert simulation
            lines = simulation.phasors(self._signals[0], self._reach)
            return self.task.largest_line(np.arange(1, lines.size + 1) / simulation.period)(
                lines[None], math.inf
            )[0]

        return cost(visit.simulation) - cost(visit.point.regular)

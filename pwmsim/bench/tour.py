"""The runs of one pattern at the corners of a range, and at the points between them that may be worse."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from pwmsim.bench.bench import Bench
from pwmsim.bench.between import MarginModel, least_known
from pwmsim.bench.control_law import ControlLaw, has_duty, is_spread, mean_duty
from pwmsim.bench.costs import cost_findings, limit_findings, limit_use, ripples
from pwmsim.bench.demands import Demands, Params, describe
from pwmsim.bench.draft import JUDGED, RIPPLE_ERROR, Shortfall, at_double_steps, has_own_peak, margin_error
from pwmsim.bench.emission import EmissionLimit
from pwmsim.bench.findings import Check, Findings
from pwmsim.bench.points import REGULATION, OperatingRange, Point, Visit, regular_like
from pwmsim.bench.refinement import refined
from pwmsim.bench.solver import ringing_at, still_rings
from pwmsim.bench.together import side_by_side
from pwmsim.pattern import Pattern
from pwmsim.spice.simulation import Simulation

_ROUNDS, _AT_ONCE = 3, 2
_SURPRISE_DB = 0.3  # a point that is predicted this far under the worst so far is worth a run
_DOUBT_DB = 6.0
_RIVAL_ERRORS = 3  # a draft is run in full if it lies within so many of its measured errors of the worst
_LEAST_ERROR_DB = 0.01  # taken until it is measured, so that two drafts that tie go side by side
_NEW_GROUND = 0.25  # of half a range: a point that is not predicted to be the worst must be this far from all
_hunts: WeakKeyDictionary[Simulation, dict[str, tuple[list[list[Params]], dict[str, float]]]] = (
    WeakKeyDictionary()
)


class Tour:
    """A pattern's runs at the nominal point and the corners, and then at any other point.

    It is compared with regular PWM at its own mean frequency and duty, or at those of `like`. Unless
    `at_corners`, it begins with the nominal point alone. Its drafts settle to `tolerance`.

    Attributes
    ----------
    margins : dict
        The worst margin of each visit in dB; NaN without a mask.
    missed : list of Point
        Where no duty keeps the regulated mean.
    """

    def __init__(
        self,
        bench: Bench,
        pattern: Pattern,
        demands: Demands,
        like: Pattern | None = None,
        at_corners: bool = True,
        tolerance: float = JUDGED,
    ) -> None:
        self.demands, self.span = demands, OperatingRange(bench, demands.corners, like or pattern, tolerance)
        self.law = ControlLaw(pattern) if self.span.corners.regulate else None
        self.nominal = self._first(pattern)
        self.margins: dict[Visit, float] = {self.nominal: _margin(self.nominal)}
        self.missed: list[Point] = []
        self.hunted = False
        self._predicted: dict[str, float] = {}
        self._draft_error, self._shortfalls = _LEAST_ERROR_DB, list[Shortfall]()
        self.visit(self.span.corners.vertices * at_corners)

    def visit(self, wanted: Sequence[Params]) -> list[Visit]:
        """Regulate and simulate the pattern at these values, and return the visits that are new."""
        tried = [point.params for point in (*self.missed, *(visit.point for visit in self.margins))]
        if not (wanted := [params for params in wanted if params not in tried]):
            return []
        self.span.bench.progress(
            f"ngspice, operating points {len(tried) + 1} to {len(tried) + len(wanted)}", None
        )
        found = self._visited(wanted)
        self.missed += [point for point, visit in found if not visit]
        self.margins |= {visit: _margin(visit) for _, visit in found if visit}
        return [visit for _, visit in found if visit]

    def renew(self, better: Mapping[Visit, Visit]) -> None:
        """Put more exact runs in place of some visits."""
        self.margins = {
            better.get(v, v): _margin(better[v]) if v in better else m for v, m in self.margins.items()
        }

    def _first(self, pattern: Pattern) -> Visit:
        self.span.allow_drafts(self.demands.limits)
        point = self.span.with_regular()
        return Visit(point, pattern, self.span.simulate(point.bench, pattern, point.regular))

    def _visited(self, wanted: Sequence[Params]) -> list[tuple[Point, Visit | None]]:
        return side_by_side(
            lambda point: (point, self.span.visit(point, self.nominal)), self.span.add(wanted)
        )

    def _model(self) -> MarginModel | None:
        return MarginModel.of(self.span, self.nominal) if self._masked else None

    def hunt(self) -> None:
        """Visit the points between the corners that models suspect, and those that are least known."""
        self.hunted = True
        if not self.span.corners.params:
            return
        known = _hunts.setdefault(self.nominal.simulation, {})  # a design and its verdict hunt alike
        key = repr(
            (self.span.corners, [(visit.point.params, score) for visit, score in self._scores.items()])
        )
        if key not in known:
            known[key] = self._hunted(), self._predicted
        rounds, self._predicted = known[key]
        for wanted in rounds:
            self.visit(wanted)

    def _hunted(self) -> list[list[Params]]:
        model, news, rounds = self._model(), list(self.margins), []
        for number in range(_ROUNDS):
            wanted = [least_known(self.span, self._scores, _DOUBT_DB)] if number == 0 or not model else []
            if model:
                self.span.bench.progress("hunting for the worst point between the corners", None)
                model.learn(news)
                least = min(self.margins.values())
                for margin, params in model.suspects(self.margins, _AT_ONCE):
                    doubt = (
                        3 * _SURPRISE_DB if number == 0 and self._is_new(params, wanted) else -_SURPRISE_DB
                    )
                    if margin < least + doubt:
                        wanted.append(params)
                        self._predicted[repr(params)] = margin
            rounds.append(wanted)
            if not (visits := self.visit(wanted)):
                break
            news = [visit for visit in visits if visit is self.worst]
        return rounds

    def _is_new(self, params: Params, wanted: Sequence[Params]) -> bool:
        where = self.span.corners.positions([params, *wanted, *(v.point.params for v in self.margins)])
        return bool(abs(where[1:] - where[0]).max(axis=1).min() > _NEW_GROUND)

    @property
    def regulates(self) -> bool:
        """Whether the control range holds a duty for every point."""
        return all(check.passed for check in self._regulation())

    @property
    def worst(self) -> Visit:
        """The visit with the least margin; without a mask, the one that is nearest to a limit."""
        return min(self._scores.items(), key=lambda item: item[1])[0]

    def worst_refined(self) -> Visit:
        """Return the worst visit, at a step that is fine enough. If that is finer, all are run at it.

        No draft is left that might be the worst, or on the other side of a limit.
        """
        done: set[Visit] = set()
        if self.span.bench.settings.pace:  # the fast method's error at one point says nothing of another
            visits = list(self.margins)
            self.renew(dict(zip(visits, side_by_side(_refined, visits), strict=True)))
            done = set(self.margins)
        while (worst := self.worst_in_full()) not in done:
            worst.point.bench.simulate(worst.pattern, worst.simulation)
            fine = (last := _refined(worst)).point.bench
            finer = fine.settings != worst.point.bench.settings
            others = [visit for visit in self.margins if finer and visit is not worst and visit not in done]
            again = side_by_side(lambda visit: self._at_step(visit, fine), others)  # noqa: B023
            done.add(last)
            self.renew(dict(zip([worst, *others], [last, *again], strict=True)))
        worst.point.bench.simulate(worst.pattern, worst.simulation)
        return worst

    def worst_in_full(self) -> Visit:
        """Return the worst visit, after a full run in place of each draft that might decide."""
        while drafts := [visit for visit in self.margins if visit.is_draft and self._decides(visit)]:
            drafts = sorted(drafts, key=self.margins.__getitem__)[:_AT_ONCE]
            self.span.bench.progress("ngspice, the deciding points in full", None)
            full = side_by_side(lambda visit: self._at_step(visit, visit.point.bench), drafts)
            for draft, each in zip(drafts, full, strict=True):
                error = margin_error(each.point.bench, each.pattern, each.simulation, draft.simulation)
                self._draft_error = max(self._draft_error, error)
                self._shortfalls.append(Shortfall.of(self._emi, each.simulation, draft.simulation))
            self.renew(dict(zip(drafts, full, strict=True)))
        return self.worst

    def _decides(self, visit: Visit) -> bool:
        lowered = [each.margin(self._emi, visit.simulation, _RIVAL_ERRORS) for each in self._shortfalls]
        least = min([self.margins[visit] - _RIVAL_ERRORS * self._draft_error, *lowered])
        near_limit = abs(limit_use(visit, self.demands.limits) - 1) < RIPPLE_ERROR
        worst, fulls = min(self.margins.values()), [v.simulation for v in self.margins if not v.is_draft]
        if least <= worst or near_limit:
            return True
        return bool(fulls) and has_own_peak(self._emi, visit.simulation, fulls, worst, self.span.frequency)

    @property
    def _emi(self) -> EmissionLimit:
        assert isinstance(emi := self.span.bench.emi, EmissionLimit)  # there are no drafts without one
        return emi

    def _at_step(self, visit: Visit, fine: Bench) -> Visit:
        point = replace(visit.point, bench=replace(visit.point.bench, settings=fine.settings))
        run, pattern, warm = partial(self.span.in_full, point.bench), visit.pattern, visit.simulation

        def own() -> Simulation:
            return run(pattern, at_double_steps(point.bench, pattern, warm) if visit.is_draft else warm)

        if not (visit.is_draft and point.regular and point.duty):
            return Visit(point, pattern, own())
        plain = partial(run, regular_like(self.span.frequency, point.duty), point.regular)
        if is_spread(pattern):
            jobs: list[Callable[[], Simulation]] = [own, plain]
            simulation, regular = side_by_side(lambda job: job(), jobs)
        else:  # the two are one run
            regular, simulation = plain(), run(pattern, warm)
        return Visit(replace(point, regular=regular), pattern, simulation)

    @property
    def _masked(self) -> bool:
        return not any(math.isnan(margin) for margin in self.margins.values())

    @property
    def _scores(self) -> dict[Visit, float]:
        if self._masked:
            return self.margins
        return {v: -20 * math.log10(limit_use(v, self.demands.limits) or 1.0) for v in self.margins}

    def located(self, stage: Findings, worst: Visit) -> Findings:
        """Return a stage of the worst point's trial, whose verdict under the mask says where that is."""
        where = f" That is at {describe(worst.point.params)}, the worst of {len(self.margins)} points."
        checks = (
            replace(c, detail=c.detail + where) if c.name in ("emi", "harmonics") else c for c in stage.checks
        )
        return replace(stage, checks=tuple(checks))

    def findings(self, worst: Visit) -> list[Findings]:
        """Return the summary's ``corners``, the regulation's check, and the ripples with their limits."""
        visits = list(self.margins)
        entries = [self._entry(visit) | {"worst": visit is worst} for visit in visits]
        empty: dict[str, Any] = {"duty": None, "worst_margin_db": None, "ripple": {}, "worst": False}
        entries += [{"kind": self._kind(p.params), "params": p.params, **empty} for p in self.missed]
        note = (
            f"The waveforms, spectra and readings are those at {describe(worst.point.params)}, the worst of "
            f"{len(visits)} points that ngspice ran. The search between the corners is no proof."
        )
        if drafts := sum(visit.is_draft for visit in visits):
            note += (
                f" {drafts} of the others are drafts at {self.span.bench.draft_scale} times the steps, "
                f"which moves the worst margin by {self._draft_error:.2f} dB."
            )
        own = Findings(summary={"corners": entries}, checks=self._regulation(), notes=(note,))
        costs = [cost_findings(visits)] if is_spread(self.nominal.pattern) else []
        rings = [describe(visit.point.params) for visit in visits if still_rings(visit.simulation)]
        unsure = [ringing_at("; ".join(rings))] if rings and not still_rings(worst.simulation) else []
        return [own, *unsure, *costs, limit_findings(visits, self.demands.limits)]

    def _entry(self, visit: Visit) -> dict[str, Any]:
        params = visit.point.params
        entry = {
            "kind": self._kind(params),
            "params": params,
            "duty": mean_duty(visit.pattern) if has_duty(visit.pattern) else None,
            "worst_margin_db": self.margins[visit] if self._masked else None,
            "ripple": ripples(visit),
        }
        entry |= {"draft": True} if visit.is_draft else {}
        entry |= {"regulated_mean": self.span.mean(visit.simulation)} if self.law else {}
        return entry | (
            {"predicted_margin_db": self._predicted[repr(params)]} if repr(params) in self._predicted else {}
        )

    def _kind(self, params: Params) -> str:
        if params == self.span.nominal.params:
            return "nominal"
        return (
            "corner"
            if all(params[name] in ends for name, ends in self.span.corners.params.items())
            else "between"
        )

    def _regulation(self) -> tuple[Check, ...]:
        if self.law is None:
            return ()
        probe, duties = self.span.corners.regulate, {v: mean_duty(v.pattern) for v in self.margins}
        needed = f"{min(duties.values()):.3f} to {max(duties.values()):.3f}"
        if self.missed:
            detail = (
                f"No duty that the pattern and the circuit allow keeps the mean of {probe} at "
                f"{describe(self.missed[0].params)}, so {len(self.missed)} of the points were not judged. "
                "Narrow the range, or change the nominal duty or the circuit."
            )
        elif outside := [visit for visit, duty in duties.items() if not self.law.reaches(duty)]:
            spans = ", ".join(f"{low:.3f} to {high:.3f}" for low, high in self.law.spans[:8])
            detail = (
                f"{probe} needs duties from {needed}, but the pattern's control range is {spans}: the "
                f"firmware would clamp at {describe(outside[0].point.params)}. The figures there are without "
                "the clamp. Design the pattern with these corners, or with duty_range."
            )
        else:
            detail = f"Duties from {needed} keep the mean of {probe} within {REGULATION:.1%} at every point."
            return (Check("regulation", True, detail),)
        return (Check("regulation", False, detail),)


def _refined(visit: Visit) -> Visit:
    fine, simulation, _ = refined(visit.point.bench, visit.pattern)
    return Visit(replace(visit.point, bench=fine), visit.pattern, simulation)


def _margin(visit: Visit) -> float:
    emi = visit.point.bench.emi
    value = emi.judge(visit.pattern, visit.simulation).checks[0].value if emi else None
    return math.nan if value is None else value

"""Operating points in a range, each with the duty that regulates it, and patterns simulated at them."""

import threading
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from pwmsim.bench.bench import Bench
from pwmsim.bench.control_law import ControlLaw, has_duty, is_spread, mean_duty
from pwmsim.bench.demands import Corners, Params, describe
from pwmsim.bench.draft import JUDGED, MEAN_ERROR, PROBING, SCALES, drafted, is_draft, may_draft, stands_in
from pwmsim.bench.fast_method import unchecked
from pwmsim.bench.port_model import probing_pattern
from pwmsim.bench.together import side_by_side
from pwmsim.circuit.definition import Circuit
from pwmsim.circuit.mains import mains_cycle
from pwmsim.errors import InputError, PwmsimError
from pwmsim.pattern import Pattern
from pwmsim.pulses import regular
from pwmsim.spectrum import Floats
from pwmsim.spice.simulation import Simulation

REGULATION = 0.003
"""The share by which a regulated mean may differ from the nominal point's."""
PROBING_PULSES = 16
_MOST_TRIES, _LONGEST_STEP, _LEAST_DUTY = 8, 0.15, 0.01
_SAME_DUTY = 4e-4  # patterns whose duties differ by a clock's rounding share their runs of regular PWM
_KEPT_SAMPLES = 20_000_000
_runs: WeakKeyDictionary[Circuit, dict[tuple, Simulation]] = WeakKeyDictionary()
_duties: WeakKeyDictionary[Circuit, dict[str, float]] = WeakKeyDictionary()
_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Point:
    """An operating point.

    Attributes
    ----------
    duty : float or None
        The mean duty that regulates it under regular PWM; None for a pattern that has no duty.
    regular : Simulation or None
        The run of regular PWM. With `regulate` it is None only where no duty keeps the mean.
    """

    params: Params
    bench: Bench
    duty: float | None = None
    regular: Simulation | None = None


@dataclass(frozen=True, eq=False)
class Visit:
    """A pattern as it is regulated at a point, and its run there."""

    point: Point
    pattern: Pattern
    simulation: Simulation

    @property
    def is_draft(self) -> bool:
        """Whether the run has longer steps than the point's bench."""
        return is_draft(self.simulation)


def regular_like(frequency: float, duty: float) -> Pattern:
    """Return regular PWM, without the rounding errors of a mean that would keep a run from being shared."""
    return regular(float(f"{frequency:.12g}"), round(duty, 12))


def weights(known: Floats, wanted: Floats) -> Floats:
    """Return the weights over (wanted, known) that interpolate between positions in the ranges.

    This is kriging with a kernel that prefers a plane, then a multilinear function, then a smooth one.
    """

    def kernel(rows: Floats) -> Floats:
        products, apart = rows[:, None] * known, ((rows[:, None] - known) ** 2).mean(axis=2)
        return 1e4 + 100 * products.sum(axis=2) + 10 * (1 + products / 2).prod(axis=2) + np.exp(-apart)

    return np.linalg.solve(kernel(known) + 1e-6 * np.eye(len(known)), kernel(wanted).T).T.astype(float)


class OperatingRange:
    """The points of `corners` for patterns with the mean frequency and duty of `like`.

    Its runs are kept as long as the circuit, so a design and its verdict share them. They are drafts
    once `allow_drafts` has found that these will do. Those of spread patterns settle to `tolerance`.
    A long period takes the fast method, whose error is measured for the verdict.
    """

    def __init__(
        self, bench: Bench, corners: Corners | None, like: Pattern, tolerance: float = JUDGED
    ) -> None:
        self._tolerance = tolerance
        self.bench = bench = unchecked(replace(bench, draft_scale=1), like)
        self.corners = corners or Corners({})
        self._circuit = bench.require_setup("a range of operation").circuit
        self.frequency = like.switching_frequency
        params = {name: self._circuit.params[name] for name in self.corners.params}
        duty = mean_duty(like) if has_duty(like) else None
        if duty and abs(float(f"{duty:.3g}") / duty - 1) < _SAME_DUTY:
            duty = float(f"{duty:.3g}")
        self.nominal = Point(params, bench, duty)
        self.points = [self.nominal]

    def allow_drafts(self, limited: Collection[str]) -> None:
        """Take the longest steps at which regular PWM gives the same, the `limited` ripples included."""
        if self.nominal.duty is None or not may_draft(self.bench):
            return
        plain = regular_like(self.frequency, self.nominal.duty)
        if mains_cycle(self.bench.wired().circuit, plain):
            return
        run = partial(self.in_full, pattern=plain)
        for bench in (replace(self.bench, draft_scale=scale) for scale in SCALES):
            draft, regulated = drafted(bench, plain, run), self.corners.regulate
            if draft and stands_in(bench, plain, run(bench, warm=draft), draft, regulated, limited):
                self.bench, self.nominal = bench, replace(self.nominal, bench=bench)
                return

    def simulate(
        self, bench: Bench, pattern: Pattern, warm: Simulation | None = None, tolerance: float = 0.0
    ) -> Simulation:
        """Return the run of `pattern` on the bench of a point: a draft, if one is allowed and settles."""
        run = partial(self.in_full, pattern=pattern, warm=warm)
        tolerance = tolerance or (self._tolerance if is_spread(pattern) else JUDGED)
        return drafted(bench, pattern, run, tolerance) or run(bench)

    def probed(self, point: Point) -> Visit:
        """Return the run of an irregular pattern, from which the edge responses follow."""
        pattern = probing_pattern(PROBING_PULSES, self.frequency, point.duty or 0.0)
        aside = point.bench.with_settings(aside=True)
        return Visit(point, pattern, self.simulate(aside, pattern, point.regular, PROBING))

    def in_full(self, bench: Bench, pattern: Pattern, warm: Simulation | None = None) -> Simulation:
        """Return the run at the bench's own steps. The last one like it is the best start."""
        setup = bench.require_setup("a run")
        edges = tuple(
            np.round([c.times / pattern.period, c.levels], 11).tobytes() for c in pattern.channels.values()
        )
        key = setup.key, round(pattern.period, 14), edges, bench.settings_for(pattern)
        with _lock:
            kept = _runs.setdefault(self._circuit, {})
            found = kept.get(key)
            alike, same = ([run for known, run in kept.items() if known[:n] == key[:n]] for n in (2, 3))
        if warm and warm.state and warm.state.setup == setup.key and warm.period == pattern.period:
            (same if warm.state.origin else alike).append(warm)  # a run of its own, or only a guess
        try:
            found = found or bench.simulate(pattern, [warm, *alike, *same][-1])
        except PwmsimError as error:
            if setup.circuit is self._circuit:
                raise
            where = describe({name: setup.circuit.params[name] for name in self.corners.params})
            raise type(error)(f"at {where}: {error}") from None
        with _lock:
            kept.pop(key, None)
            kept[key] = found
            while sum(_samples(each) for each in kept.values()) > _KEPT_SAMPLES:
                del kept[next(iter(kept))]
        return found

    def with_regular(self, warm: Simulation | None = None) -> Point:
        """Return the nominal point with its run of regular PWM."""
        if self.nominal.duty is not None and self.nominal.regular is None:
            plain = self.simulate(self.bench, regular_like(self.frequency, self.nominal.duty), warm)
            self.points[0] = self.nominal = replace(self.nominal, regular=plain)
            if (probe := self.corners.regulate) and abs(self.mean(plain)) <= 0.05 * plain.waveforms[
                probe
            ].rms:
                raise InputError(f"corners.regulate: {probe} has no mean to keep; name the output's probe")
        return self.nominal

    def mean(self, simulation: Simulation) -> float:
        """Return the regulated probe's mean."""
        return simulation.waveforms[str(self.corners.regulate)].mean

    def add(self, wanted: Sequence[Params]) -> list[Point]:
        """Return the points with these values, regulated under regular PWM."""
        self.with_regular()
        new = [params for params in wanted if all(params != point.params for point in self.points)]
        self.points += side_by_side(self._point, new)
        return [next(point for point in self.points if point.params == params) for params in wanted]

    def duties(self, wanted: Sequence[Params]) -> Floats:
        """Return the mean duties that are expected at these values, from the points so far."""
        known = [point for point in self.points if point.regular]
        if not self.corners.regulate or len(known) < 2:
            return np.full(len(wanted), self.nominal.duty)
        where = self.corners.positions([*(point.params for point in known), *wanted], logarithmic=True)
        shares = weights(where[: len(known)], where[len(known) :])
        return np.exp(shares @ np.log([point.duty or 0.0 for point in known]))

    def visit(self, point: Point, nominal: Visit) -> Visit | None:
        """Return the pattern of the `nominal` visit at `point`, or None if no duty keeps the mean there."""
        if point is nominal.point:
            return nominal
        warm, pattern = _like_nominal(point, nominal), nominal.pattern
        if not self.corners.regulate:
            return Visit(point, pattern, self.simulate(point.bench, pattern, warm))
        if point.regular is None or point.duty is None:
            return None
        law, target = ControlLaw(pattern), self.mean(nominal.simulation)
        found = self._regulated(point.bench, law.at, point.duty, target, warm, law.resolution)
        return found and Visit(point, *found[1:])

    def unreachable(self, point: Point) -> InputError:
        """Return the error for a point at which no duty keeps the regulated mean."""
        return InputError(
            f"corners: no duty that the pattern and the circuit allow keeps the mean of "
            f"{self.corners.regulate} at {describe(point.params)}. Narrow the range, or change the nominal "
            "duty or the circuit"
        )

    def _point(self, params: Params) -> Point:
        bench, plain = (
            replace(self.bench, setup=self.bench.require_setup("a run").at(params)),
            self.nominal.regular,
        )
        if self.nominal.duty is None or plain is None:
            return Point(params, bench)
        if not self.corners.regulate:
            pattern = regular_like(self.frequency, self.nominal.duty)
            return Point(params, bench, self.nominal.duty, self.simulate(bench, pattern, plain))
        with _lock:  # the duty that was first found is nearly right behind any other filter
            first = _duties.setdefault(self._circuit, {})
        key = repr((params, self.corners.regulate, f"{self.frequency:.12g}", self.nominal.duty))
        guess = first.get(key) or round(float(self.duties([params])[0]), 5)
        found = self._regulated(
            bench, lambda d: regular_like(self.frequency, d), guess, self.mean(plain), plain
        )
        if found:
            first.setdefault(key, found[0])
        return Point(params, bench, found[0], found[2]) if found else Point(params, bench)

    def _regulated(
        self,
        bench: Bench,
        pattern_at: Callable[[float], Pattern | None],
        duty: float,
        target: float,
        warm: Simulation | None,
        resolution: float = 0.0,
    ) -> tuple[float, Pattern, Simulation] | None:
        """Find the duty by the secant method; the first step takes the mean as proportional to it."""
        most = 0.499 if self._circuit.core_reset else 1 - _LEAST_DUTY
        last_duty = last_mean = 0.0
        share = REGULATION - MEAN_ERROR * (bench.draft_scale > 1)
        for _ in range(_MOST_TRIES):
            duty = min(max(duty, _LEAST_DUTY), most)
            if duty == last_duty or (pattern := pattern_at(duty)) is None:
                break
            mean = self.mean(warm := self.simulate(bench, pattern, warm))
            slope = (mean - last_mean) / (duty - last_duty)
            if abs(mean - target) <= max(share * abs(target), abs(target) / duty * resolution):
                return duty, pattern, warm
            if abs(slope) < 1e-3 * abs(target):
                break
            step = float(np.clip((target - mean) / slope, -min(_LONGEST_STEP, 0.7 * duty), _LONGEST_STEP))
            last_duty, last_mean, duty = duty, mean, round(duty + step, 5)
        return None


def _like_nominal(point: Point, nominal: Visit) -> Simulation:
    """Return a start at `point`: regular PWM's there, moved as the pattern moves it at the nominal point."""
    runs = point.regular, nominal.point.regular, nominal.simulation
    here, plain, spread = (run and run.state for run in runs)
    if not (here and here.modes and plain and spread and is_spread(nominal.pattern)):
        return point.regular or nominal.simulation
    return replace(nominal.simulation, state=here.moved_like(plain, spread))


def _samples(simulation: Simulation) -> int:
    return sum(waveform.time.size for waveform in simulation.waveforms.values())

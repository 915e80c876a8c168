"""Newton's step for a clocked circuit as drawn, whose slow modes would take long to wait for."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pwmsim.circuit.definition import Probe
from pwmsim.errors import SimulationError
from pwmsim.spectrum import Floats
from pwmsim.spice.frames import Frames
from pwmsim.spice.free_run import Course, Leg
from pwmsim.spice.latches import Jump
from pwmsim.spice.modes import Coordinates, SlowModes, State
from pwmsim.spice.results import Results
from pwmsim.spice.shooting import reach, without_ringing
from pwmsim.workers.process import Progress

_PATIENCE, _SAMPLES, _FRAMES = 1000, 500_000, 6  # cycles or samples, and frames, before the first shot
_SPAN, _SPANS = 32, 4  # cycles over which a nudge is followed, and such spans between two good shots
_NUDGE = 0.01  # of each voltage or current
_NEUTRAL = 1.002  # what a span may leave of a mode that neither grows nor turns
_HORIZON, _MOST_SHOTS = 5e5, 24  # cycles that a shot skips; far more in all would hide an endless drift
_SEARCH_STEPS, _MAX_KEYS = 400, 3000


@dataclass
class Shots:
    """Says when and where to restart a run whose frames of `frame` seconds hold `cycles` switching cycles.

    Looking for the modes ends the present leg.

    Attributes
    ----------
    stored, probes : sequence of Probe
        The capacitor voltages, inductor currents and integrators; and the user's signals.
    taken : int
        How many shots there have been.
    """

    stored: Sequence[Probe]
    probes: Collection[Probe]
    frame: float
    cycles: float
    progress: Progress
    taken: int = 0
    _span: int = 1
    _due: int = 0
    _patience: int = 0
    _modes: SlowModes | None = None
    _stride: float = np.inf

    def is_due(self, leg: Leg, frames: Frames) -> bool:
        """Whether to `aim` after these `frames`, which are those since the last shot."""
        count, samples = len(frames), leg.course.engine.vector("time").size
        if (
            not self._patience
            and count >= _FRAMES
            and (count * self.cycles >= _PATIENCE or samples >= _SAMPLES)
        ):
            self._patience = self._due = count
            self._span = max(min(count // 12, round(_SPAN / self.cycles)), 1)
        able = self.taken < _MOST_SHOTS and not leg.kept and leg.results.size < _MAX_KEYS * samples
        return able and 0 < self._due <= count and self._spans(leg, frames) >= 2

    def aim(self, leg: Leg, frames: Frames) -> State | None:
        """Return the state from which to go on after the last frame, or None if `leg` can just run on."""
        end, spans = frames.bounds[-1], self._spans(leg, frames) // 2
        last = leg.state_at(end)
        earlier = [leg.state_at(end - count * self._span * self.frame) for count in (1, spans)]
        known, self._modes = self._modes, None
        if (modes := known or self._search(leg, end, earlier[0])) and modes.decay.size and _is_stable(modes):
            move = self._newton(modes, earlier, last, spans)
            excess = (np.abs(move) / reach(modes.axes, last, move[:, None])[:, 0])[modes.axes.nudged].max()
            stride = float(modes.axes.in_swings(move).max())
            if not known or stride < self._stride / 2:
                self.taken, self._due, self._stride = self.taken + 1, _SPANS * self._span, stride
                target = modes.axes.moved(last, move / max(excess, 1))
                start = self._short_of_latches(leg, end, modes.axes, last, target)
                self._modes = modes if excess <= 1 and start is target else None
                return start
        self._patience *= 2
        self._due = len(frames) + self._patience // 2
        return None if known else last

    def found_stable(self, leg: Leg, end: float) -> bool:
        """Whether no mode builds up around the settled state. Shots find an unstable one as readily."""
        modes = self._search(leg, end, None)
        return bool(modes and _is_stable(modes))

    def _spans(self, leg: Leg, frames: Frames) -> int:
        return round((frames.bounds[-1] - leg.start) / self.frame) // self._span

    def _newton(self, modes: SlowModes, earlier: Sequence[State], last: State, spans: int) -> Floats:
        """Return ``J (I - J)^-1`` times the change since the `earlier` states, one and `spans` spans back.

        A mode that creeps is read over the longer way, on which the edges' jitter counts for less.
        """
        creeps = (modes.decay.imag == 0) & (modes.decay.real > 0.9)
        slowest = 1 - self._span * self.cycles / _HORIZON
        left = np.where(creeps, np.minimum(np.abs(modes.decay), slowest) ** spans, modes.decay)
        parts = np.where(creeps, modes.parts(earlier[1], last), modes.parts(earlier[0], last))
        return without_ringing(modes, (parts @ (left / (1 - left))).real)

    def _search(self, leg: Leg, end: float, before: State | None) -> SlowModes | None:
        """Return the modes of a span. What has drifted since `before` is nudged singly, and that way."""
        base = leg.state_at(end)
        rows = leg.results.rows(end - self.frame - leg.start, end - leg.start)
        axes = Coordinates.of(
            {key: leg.results.trace(key, rows) for key in base},
            [list(Results.keys(probe)) for probe in self.stored],
            {key for probe in self.probes for key in Results.keys(probe)},
        )
        drift = axes.at(base) - axes.at(before or base)
        change = axes.in_swings(drift)
        likely = change - change.max() / 30 if before else axes.nudged * (0.5 - axes.swing / axes.size)
        for after in self._ways(leg, end):
            with suppress(SimulationError):
                return SlowModes.find(axes, base, after(base), likely, np.copysign(_NUDGE, drift), after)
        return None

    def _short_of_latches(self, leg: Leg, end: float, axes: Coordinates, last: State, target: State) -> State:
        """Return where a shot may go: nowhere, if ngspice cannot tell whether it trips a latch."""
        for after in self._ways(leg, end):
            with suppress(SimulationError):
                return Jump(axes, last, target, after).safe_end()
        return last

    def _ways(self, leg: Leg, start: float) -> list[Callable[[State], State]]:
        """Return two ways to run a span from `start`, for use in turn if ngspice stalls."""
        step = max(leg.step, self.frame / self.cycles / _SEARCH_STEPS)
        courses = (leg.course, replace(leg.course, bare=not leg.course.bare))
        return [partial(self._after_span, course, start, step) for course in courses]

    def _after_span(self, course: Course, start: float, step: float, state: State) -> State:
        self.progress("ngspice, finding the slow modes", None)
        leg, stop = Leg(course, start, state, step), start + self._span * self.frame
        while leg.now < stop - step / 1e3:
            leg.advance(min(stop, leg.now + 40 * self.frame / self.cycles))
        return leg.state_at(stop)


def _is_stable(modes: SlowModes) -> bool:
    return bool((np.abs(modes.decay) < np.where(np.abs(np.angle(modes.decay)) > 1e-3, 1, _NEUTRAL)).all())

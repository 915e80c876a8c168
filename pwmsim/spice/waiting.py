"""Waits for a circuit that switches itself: through its switch-on, and until its frames have settled."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pwmsim.circuit.definition import Probe
from pwmsim.circuit.edges import Edges
from pwmsim.circuit.sources import timed_elements
from pwmsim.circuit.timeline import Tran, common_period
from pwmsim.errors import SimulationError
from pwmsim.spectrum import Floats
from pwmsim.spice.deck import State
from pwmsim.spice.drawn_shots import Shots
from pwmsim.spice.engine import Stalled
from pwmsim.spice.frames import Frames, Reading
from pwmsim.spice.free_run import Course, Leg
from pwmsim.spice.periodic import Unsettled
from pwmsim.spice.results import Results
from pwmsim.units import format_quantity
from pwmsim.workers.process import Progress

ROUGH_STEPS = 50
"""Steps in a switching cycle of a run that only leads up to another."""
_CYCLES, _CHUNK, _IDLE = 50_000, 40, 2000  # at most; between two looks; and without an edge, for one frame
_MAX_VALUES = 40_000_000  # in a leg's memory
_MAX_STALLS = 3
_FLOORS = {"V": 1e-6, "A": 1e-7}
_ONCE = 0.1  # s: a pulse with this period is meant never to come again
_SLOWEST_CLOCK = 1e-3  # s: a slower source may be the mains, or a load step


def scouted(course: Course, tran: Tran, progress: Progress, every: bool = False) -> tuple[float, list[Edges]]:
    """Return about how long a switching cycle is (s), from the clocks or else from ever longer runs.

    With `every`, the runs go on until each gate has pulsed, and the gates' edges are returned too.
    """
    fastest = min((clock.period for clock in course.clocks if clock.period), default=np.inf)
    if not course.gates or (fastest < _SLOWEST_CLOCK and not every):
        return min(fastest, (tran.stop or 0.1) / 5) if np.isinf(fastest) else fastest, []
    spans = [tran.stop / 100 or 1e-4] if np.isinf(fastest) else [min(fastest * 100, 1e-2)]
    while spans[-1] < max(tran.stop, 1.0):
        spans.append(10 * spans[-1])
    for span in spans:
        leg = _begun(course, 0, None, min(span / 2000, fastest / 20))
        while leg.now < span and leg.results.size < _MAX_VALUES:
            progress("ngspice, looking for the switching", leg.now / span)
            leg.advance(leg.now + min(span / 10, 8 * fastest))
            time, gates = leg.read(course.gates, leg.now / 3, leg.now)
            edges = [Edges.of(time, volts) for volts in gates]
            rises = [each.rises for each in edges]
            if (min if every else max)(map(len, rises)) >= 5:
                return min(float(np.median(np.diff(max(rises, key=len)[-5:]))), fastest), edges
    return min(fastest, (tran.stop or 0.1) / 100), []


def _begun(course: Course, start: float, state: State | None, step: float, kept: Sequence[Probe] = ()) -> Leg:
    try:
        return Leg(course, start, state, step, kept)
    except SimulationError:
        if state is not None:
            raise
        return Leg(
            replace(course, uic=not course.uic), start, state, step, kept
        )  # the other way to switch on


@dataclass
class Wait:
    """Runs a circuit frame by frame. The first `probes` of the `watched` signals are the user's.

    Attributes
    ----------
    cycle, seconds : float
        About how long a switching cycle is, and how long all legs have run.
    """

    watched: Sequence[Probe]
    probes: int
    cycle: float
    tran: Tran
    max_cycles: int | None
    progress: Progress
    seconds: float = 0.0
    frames: Frames = field(init=False)
    _stalls: int = 0

    @property
    def _allowed(self) -> float:
        """The seconds after which a circuit that has not settled is an error."""
        if self.max_cycles:
            return self.max_cycles * self.cycle
        return max(_CYCLES * self.cycle, min(4 * self.tran.stop, 10 * _CYCLES * self.cycle))

    def through_events(self, course: Course, tolerance: float) -> tuple[float, State | None]:
        """Run through the soft start and all else that happens once; return the time and the state.

        Expressions of time may hide such events, so with those it goes on to the end of the ``.tran``
        line, or else until it has settled.
        """
        once = max(_ONCE, 20 * self.cycle)
        clocks = [replace(c, period=0) if c.period >= once and c.corners else c for c in course.clocks]
        events = [clock.between(0, self._allowed / 2) for clock in clocks if not clock.period]
        end = max((float(times[-1]) for times in events if times.size), default=0.0)
        if timed := bool(timed_elements(course.deck.netlist)):
            end = max(end, min(self.tran.stop, self._allowed / 2))
        if not end and not timed:
            return 0.0, None
        for leg, _ in self._run(replace(course, clocks=clocks), 0.0, None, None):
            waits = timed and not self.tran.stop and not self.frames.reading(tolerance, 1, rough=True)
            if self.frames.bounds[-1] >= end and not waits:
                return self.end(leg)
        raise self._unsettled(tolerance)

    def settle(
        self,
        course: Course,
        start: float,
        state: State | None,
        step: float | None,
        tolerance: float,
        length: int = 0,
        shots: Shots | None = None,
    ) -> tuple[Leg, Reading]:
        """Return the leg and the frames of it that stand for the settled circuit."""
        begins = max((clock.delay for clock in course.clocks), default=0.0)
        for leg, held in self._run(course, start, state, step, shots):
            reading = self.frames.reading(tolerance, held, length, rough=not step)
            if reading and leg.now > 2 * begins:
                return leg, reading
        raise self._unsettled(tolerance)

    def end(self, leg: Leg) -> tuple[float, State | None]:
        """Return a time and a state from which to go on: the last frame's end, if the leg holds it all."""
        time = self.frames.bounds[-1]
        return (leg.start, leg.state) if leg.kept or time <= leg.start else (time, leg.state_at(time))

    def _run(
        self,
        course: Course,
        start: float,
        state: State | None,
        step: float | None,
        shots: Shots | None = None,
    ) -> Iterator[tuple[Leg, int]]:
        """Yield the present leg, and the first frame that it holds whole, whenever frames have been added."""
        frame = common_period(course.clocks)
        floors = np.array([_FLOORS[probe.unit] for probe in self.watched])
        self.frames = Frames(floors, self.probes, max(frame / self.cycle, 1), [start])
        limit, held = self.seconds + max(self._allowed, 0 if self.max_cycles else 40 * frame), 1
        leg, looked, unshot = None, 0, state
        while self.seconds < limit:
            frames = self.frames
            try:
                leg = leg or self._leg(course, start, state, step)
                self._chunk(leg, frame)
            except Stalled:
                self._stalls += 1  # often one unlucky step, which a restart does not meet again
                if self._stalls > _MAX_STALLS or (leg and leg.kept) or (state is None and len(frames) < held):
                    raise
                if leg and len(frames) >= held:
                    start, state = start, unshot = self.end(leg)
                else:  # a shot may be at fault, and is given up at the second stall
                    state, course = unshot if course.bare else state, replace(course, bare=not course.bare)
                leg, held = None, len(frames) + 1
                continue
            if len(frames) > 1.05 * looked:
                looked = len(frames)
                yield leg, held
            if len(frames) < held:
                continue
            full = leg.results.size > _MAX_VALUES and not leg.kept and len(frames) > held + 2
            coarse = not step and leg.step > 3 * self.cycle / ROUGH_STEPS
            if (due := shots and shots.is_due(leg, frames)) or full or coarse:
                start, unshot = self.end(leg)
                state = shots.aim(leg, frames) if shots and due else unshot
                if state is None and not (full or coarse):
                    state = unshot
                    continue
                if (state := state or unshot) != unshot:
                    self.frames, looked = Frames(floors, self.probes, frames.cycles, [start]), 0
                leg, held = None, len(self.frames) + 1

    def _leg(self, course: Course, start: float, state: State | None, step: float | None) -> Leg:
        """Begin a leg. One whose frames would not fit into memory stores only what is read."""
        slow = self.cycle >= _SLOWEST_CLOCK  # few cycles, which are worth more steps
        limit = step or self.cycle / ROUGH_STEPS / (4 if slow else 1)
        samples = max(4 * common_period(course.clocks), 200 * self.cycle) / limit
        kept = [*self.watched, *course.gates, *course.deck.couplings.values()]
        return _begun(
            course, start, state, limit, kept * bool(step and samples * len(state or ()) > _MAX_VALUES)
        )

    def _chunk(self, leg: Leg, frame: float) -> None:
        frames, before = self.frames, leg.now
        last, cycles = (
            frames.bounds[-1],
            _CHUNK if frames.cycles > 1 else np.clip(len(frames) / 8, 9, 4 * _CHUNK),
        )
        leg.advance(
            before + min(cycles * self.cycle, 2 * frame if self.cycle >= _SLOWEST_CLOCK and frame else np.inf)
        )
        self.seconds += leg.now - before
        ends = frame * np.arange(last // frame + 1, leg.now // frame + 1) if frame else self._cycles(leg)
        ends = ends[ends > last + 1e-6 * frame]
        if ends.size:
            frames.add(*leg.read(self.watched, last, ends[-1]), ends)
        label = f"ngspice, as drawn, {format_quantity(leg.now, 's')} after switch-on"
        if np.isfinite(residual := frames.changes().max()):
            label += f", residual {residual:.1g}"
        self.progress(label, (leg.now - frames.bounds[-1]) / frame if frames.cycles > _CHUNK else None)

    def _cycles(self, leg: Leg) -> Floats:
        """Return the ends of the busiest gate's new cycles, each in the middle of its low time."""
        last = self.frames.bounds[-1]
        time, gates = leg.read(leg.course.gates, last, leg.now)
        edges = max((Edges.of(time, volts) for volts in gates), key=lambda e: e.times.size, default=None)
        ends = ((edges.times[1:] + edges.times[:-1]) / 2)[edges.rising[1:]] if edges else np.zeros(0)
        ends = ends[ends > last]
        if ends.size > 3:
            self.cycle = float(np.median(np.diff(ends)))
        if not ends.size and leg.now - last > (_IDLE * self.cycle if gates and self._busy else 0):
            return np.linspace(last, leg.now, 9)[1:]
        return ends

    @property
    def _busy(self) -> bool:
        """Whether the last frames were cycles of a gate, and not mere stretches of time."""
        lengths = np.diff(self.frames.bounds[-3:])
        return (
            lengths.size < 2
            or abs(lengths[1] - lengths[0]) > 1e-9 * lengths[0]
            or lengths[0] < 1.01 * self.cycle
        )

    def _unsettled(self, tolerance: float) -> Unsettled:
        changes = self.frames.changes()
        worst = " - ".join(Results.keys(self.watched[int(changes.argmax())]))
        return Unsettled(
            f"the circuit did not settle in {format_quantity(self.seconds, 's')}, or "
            f"{self.seconds / self.cycle:.0f} switching cycles: {worst} still changes by "
            f"{changes.max():.2g} of its swing from one period to the next, and {tolerance:g} is allowed. "
            "Look for an integrator that "
            "winds up or a capacitor that is charged without limit, start it nearer with .ic, or raise "
            "simulation.max_periods"
        )

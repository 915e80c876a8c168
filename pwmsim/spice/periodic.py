"""Brings a circuit to its periodic state: by shooting where that helps, by waiting where it does not."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from pwmsim.errors import SimulationError
from pwmsim.spice.approach import Approach
from pwmsim.spice.engine import Stalled
from pwmsim.spice.irregular import Stretch, least_periods
from pwmsim.spice.mixing import Mixer
from pwmsim.spice.modes import State
from pwmsim.spice.residual import History
from pwmsim.spice.shooting import Shooter
from pwmsim.spice.shots import end_of
from pwmsim.spice.transient import MAX_SAMPLES, Rig, Transient
from pwmsim.workers.process import Progress

_SHORT_WAITS = 4  # after so many, a run waits for as long as all shooting took
_MAX_MARCHES = 20  # shots that count as help only because the slow modes lead on, or close in
_MAX_RETRIES = 12  # waits that end early because a state only creeps
_MAX_STALLS = 3  # in mid-run, before the solver settings are blamed
_MAX_VALUES = 100_000_000  # in a run's memory, before a wait gives way to a restart
_FAR, _MAX_NEAR_MARCHES = 0.1, 2  # a larger residual says little, as the drift is then most of the swing
_MAX_LINGER, _QUICKLY = 3, 1.6  # periods; and a factor on the residual in one of them
_NOISE = 3  # times the tolerance: from a smaller residual nothing is learnt of the modes
_ROUND = 15  # switching cycles that a search for modes and a shot take, roughly
_STRIDES = 4  # cycles that the fewest strides take, after their search
_FEW_CYCLES, _RINGING_CYCLES = 4.5, 300  # in a period that a resonance outlasts; and in waiting for one
_SHORT_RINGING = 15  # cycles of such a wait, which the settling of the next run covers by itself


class Unsettled(SimulationError):
    """The circuit did not become periodic."""


@dataclass
class Settler:
    """Runs a rig until one period repeats the last, or is typical of many that no longer drift.

    Attributes
    ----------
    history : History
        The periods of the present run.
    typical : bool
        Whether that run was accepted although it does not repeat.
    ringing : bool
        Whether a resonance still built or faded when the wait for it had to end.
    ringing_wait : int
        The switching cycles of that wait.
    """

    rig: Rig
    shooter: Shooter
    max_periods: int
    progress: Progress
    history: History = field(init=False)
    typical: bool = False
    ringing: bool = False
    ringing_wait: int = 0
    _mixer: Mixer = field(default_factory=Mixer)
    _ran: float = 0.0
    _waited: int = 0
    _marches: int = 0
    _retries: int = 0
    _stalls: int = 0
    _linger: int = 0
    _near_marches: int = 0
    _strode: bool = False

    @property
    def periods(self) -> float:
        """Periods simulated in all."""
        return self._ran + self.shooter.periods

    def settle(
        self, starts: Sequence[State | None], step: float, aim: float, tolerance: float, patient: bool = False
    ) -> Transient:
        """Return a run whose last period, ending at its `now`, is periodic.

        It begins at the first of `starts` from which ngspice does not stall; None is the DC operating
        point. Shooting goes on until the residual is down to `aim`, or within `tolerance` and no longer
        falling. After each shot that does not help, the run waits at least twice as long before the next.
        A `patient` run, which is not expected to repeat exactly, begins with a long wait.
        """
        patience = 2 * least_periods(self.rig.cycles) if patient else 1
        before, waits = 0.0 if patient else math.inf, 0
        self._mixer = Mixer()
        while True:
            run = self._begin(starts, step, patience + _ROUND + self._linger, tolerance)
            if self._is_far(run, tolerance):
                starts = self._approached(run)
                continue
            self._wait_out_restart(run, aim, tolerance)
            slow = self.history.residual > before / 2
            if not patient and self._mixes(slow, tolerance):
                before = self.history.residual
                starts = self._mixer.starts(run, before, partial(self.shooter.after_cycle, run.step))
                self.shooter.missed()
                continue
            stuck = slow and not self._marching(run, tolerance)
            if stuck and self._pause(run, tolerance, patience):
                waits += 1
                self._linger += self._restart_lingers()
                unpaid = math.ceil(self.periods - 2 * self._waited) * (waits >= _SHORT_WAITS)
                patience = max(2 * patience, unpaid)
            before = self.history.residual
            if self._accepts(tolerance if stuck or self.periods + 1 >= self.max_periods else aim):
                return run
            # What a restart loses can dwarf a LISN's ripple, and then no shot gets close without mending it.
            close, learn = before < 0.05 or waits >= _SHORT_WAITS, before > _NOISE * tolerance
            starts = self.shooter.starts(run, close, afresh=stuck, learn=learn)

    def refine(self, run: Transient, step: float, aim: float, tolerance: float) -> Transient:
        """Return a periodic run with a finer step limit, started from a settled coarse one."""
        starts = [run.state_at(run.now)] if self.typical else self.shooter.starts(run, close=True)
        self.shooter.brackets.clear()  # the finer step has a periodic state of its own
        self.shooter.missed()
        return self.settle(starts, step, aim, tolerance, patient=self.typical)

    def wait(self, state: State | None, step: float, tolerance: float) -> Transient:
        """Return a run from `state`, or else the DC operating point, that went on until it was periodic."""
        run = self._begin([state], step, self.max_periods, tolerance)
        while not self._accepts(tolerance):
            self._go_on(run, tolerance)
        return run

    def rung_in(self, run: Transient, tolerance: float, waited: int = 0) -> Transient:
        """Return the periodic `run`, or a later one if a resonance at a high harmonic still builds or fades.

        The residual's means over quarters of a cycle hardly show that, and the coarse step's modes miss it.
        If its start comes from a run that `waited` many cycles, it waits as long: a new step or value
        detunes the resonance, whose phase then turns before its size moves.
        """
        growth, cycles = self.history.periods[-1].growth, self.rig.cycles
        moving = np.sign(growth) * (np.abs(growth) > tolerance)
        most = int(min(_RINGING_CYCLES / cycles, (self.max_periods - self.periods) / 2))
        least = round(waited / cycles) * (waited > _SHORT_RINGING)
        self.ringing = not self.typical and cycles <= _FEW_CYCLES and bool(moving.any() or least)
        if not self.ringing or most < 2:
            return run
        run = self._begin([end_of(run)], run.step, most, tolerance)
        for done in range(1, most + 1):
            growth = self.history.periods[-1].growth
            moving = np.sign(growth) if done <= least else moving
            moving *= moving * growth > tolerance / 4
            if not ((moving.any() or done < least) and done < most and self._went_on(run, tolerance)):
                break
        self.ringing, self.ringing_wait = bool(moving.any()) or 2 * done < least, round(done * cycles)
        return run if self._accepts(tolerance) else self.settle([end_of(run)], run.step, tolerance, tolerance)

    def _accepts(self, tolerance: float) -> bool:
        return self.typical or self.history.residual <= tolerance

    def _is_far(self, run: Transient, tolerance: float) -> bool:
        """Whether the run is one from switch-on, whose single cycle is far from periodic."""
        fresh = not self._strode and run.state is None and self.rig.cycle == self.rig.period
        affordable = self.max_periods - self._ran > _ROUND + _STRIDES
        return fresh and affordable and self.history.residual > max(_FAR, tolerance)

    def _approached(self, run: Transient) -> list[State | None]:
        """Return starts for the next run: where strides lead, and where `run` ended."""
        self._strode, last = True, end_of(run)
        return [Approach(self.shooter, (self.max_periods - self._ran) / 3).from_state(last), last]

    def _mixes(self, slow: bool, tolerance: float) -> bool:
        """Whether to shoot by mixing: from when the modes have plainly failed, for as long as it helps."""
        residual = self.history.residual
        failed = slow and self.shooter.hit and residual > max(min(_FAR, _NOISE * tolerance), tolerance)
        return (residual > tolerance if self._mixer.begun else failed) and self._mixer.helps(residual)

    def _marching(self, run: Transient, tolerance: float) -> bool:
        """Whether to shoot again at once, although the residual has not halved."""
        shooter, residual = self.shooter, self.history.residual
        clear = residual > (_NOISE * tolerance if self._near_marches < _MAX_NEAR_MARCHES else _FAR)
        marching = self._marches < _MAX_MARCHES and (
            shooter.on_course(run) or (clear and shooter.closing_in(run))
        )
        self._marches += marching
        self._near_marches += marching and residual < _FAR
        return marching

    def _restart_lingers(self) -> bool:
        """Whether one more short period has lowered the residual faster than a slow mode can."""
        seen = [float(each.residuals.max()) for each in self.history.periods[self._linger :][:2]]
        short = self.rig.cycles < _ROUND / 2 and self._linger < _MAX_LINGER
        return short and len(seen) == 2 and _QUICKLY * seen[1] < seen[0] < _FAR

    def _wait_out_restart(self, run: Transient, aim: float, tolerance: float) -> None:
        """Run the periods in which a restart was seen to linger. A shot from them would miss."""
        for _ in range(self._linger):
            done = self._accepts(aim) or self.periods + 1 >= self.max_periods
            if done or not self._went_on(run, tolerance):
                break

    def _pause(self, run: Transient, tolerance: float, patience: int) -> bool:
        """Run on for `patience` periods, or a few more if that settles it. Return whether it ran them all."""
        for count in range(patience + _ROUND):
            if self._accepts(tolerance) or run.results.size > _MAX_VALUES:
                break
            if self.history.forecast(_ROUND / self.rig.cycles) > tolerance:
                if count >= patience:
                    break
                if self._retries < _MAX_RETRIES and self.history.creeps():
                    self._retries += 1
                    return False
            if not self._went_on(run, tolerance):
                return False
        return True

    def _went_on(self, run: Transient, tolerance: float) -> bool:
        """Wait one period, and return whether ngspice did not stall in it."""
        reached = run.now
        try:
            self._go_on(run, tolerance)
        except Stalled:
            if not self._forgives_stall():
                raise
            run.now = reached
        return run.now != reached

    def _begin(self, starts: Sequence[State | None], step: float, most: int, tolerance: float) -> Transient:
        """Return a run that has done one period and may do `most` more."""
        rig, self.typical = self.rig, False
        if self.periods >= self.max_periods:
            raise self._unsettled(tolerance)
        probes = len(set(rig.deck.probes.values()))
        self.history = History(rig.watched, probes, rig.period * rig.tick, rig.cycle * rig.tick)
        tries = [(rig, start) for start in starts]
        if starts[-1] is None and rig.levels != rig.off:  # or else with the switches as they stand
            tries.append((replace(rig, off=rig.levels), None))
        told: list[Stalled] = []
        while True:
            run = None
            try:
                run = Transient(*tries.pop(0), step, (most + 1) * rig.period)
                return self._next_period(run)
            except Stalled as stalled:
                self.shooter.missed()
                told.append(stalled)
                if not tries:
                    if not (run and run.reached(rig.start + rig.cycle) and self._forgives_stall()):
                        raise (stalled if run else told[len(starts) - 1]) from None
                    tries.append((rig, run.state_at(rig.cycle)))

    def _forgives_stall(self) -> bool:
        """Count a stall. It is often one unlucky step, which a restart does not meet again."""
        self._stalls += 1
        return self._stalls <= _MAX_STALLS

    def _go_on(self, run: Transient, tolerance: float) -> None:
        """Wait one period, and see whether the run is typical or plainly never will be."""
        if self.periods >= self.max_periods or run.seconds(run.now + run.rig.period) > MAX_SAMPLES * run.step:
            raise self._unsettled(tolerance)
        self._next_period(run)
        self._waited += 1
        stretch, count = Stretch(self.history), len(self.history.periods)
        if not self._accepts(tolerance) and count % (count // 64 + 1) == 0 and stretch.stationary(tolerance):
            self.typical = stretch.typical
            if count >= self.max_periods / 20 and not stretch.narrow:
                raise self._unsettled(tolerance)

    def _unsettled(self, tolerance: float) -> Unsettled:
        why = Stretch(self.history).complaint(tolerance)
        return Unsettled(f"the circuit did not settle in {self.periods:.0f} periods: {why}")

    def _next_period(self, run: Transient) -> Transient:
        end, label = max(run.now, 0) + self.rig.period, f"ngspice, period {self.periods + 1:.0f}"
        if self.history.periods:
            label += f", residual {self.history.residual:.1g}"
        self._ran += (end - run.now) / self.rig.period
        run.advance(end, lambda fraction: self.progress(label, fraction))
        self.history.record(run.results, run.seconds(end))
        self._mixer.record(run)
        return run

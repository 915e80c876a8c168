"""Brings a mains-fed circuit to its periodic state, by shooting on whole mains cycles.

One switching cycle says nothing of a bulk capacitor, which is charged only at the crests. So the ends of
the last few periods are mixed such that their changes cancel: Anderson's mixing.
That needs no run besides those periods.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from pwmsim.circuit.feed import feeds_transformer
from pwmsim.spectrum import Floats
from pwmsim.spice.engine import Stalled
from pwmsim.spice.hysteresis import is_known
from pwmsim.spice.mixing import cancelling_shares
from pwmsim.spice.modes import State
from pwmsim.spice.periodic import Unsettled
from pwmsim.spice.plan import Plan
from pwmsim.spice.residual import History
from pwmsim.spice.results import Results
from pwmsim.spice.shooting import axes_of
from pwmsim.spice.transient import Rig, Transient
from pwmsim.workers.process import Progress

_ROUGH = 10  # times the coarse step: 40 steps a switching cycle, and the solver's own at the edges
_LEAST_STEPS = 2000  # in a period, however few its pulses
_MEMORY = 4  # periods that are mixed
_AIM = 0.1  # of the tolerance, at the rough step
_REACH = 0.3  # of a quantity's size: the most that a shot moves it
_SMOOTH = 0.5  # of its level: a quantity that swings less may be slow, and the others follow
_JITTER = 5  # times the tolerance, by which ringing may move the others
_LONGEST = 8  # periods at a step that only leads up to a finer one, once the slow quantities rest
_TRIES = 3  # periods without drift, after which what is left counts as ringing


@dataclass(frozen=True, eq=False)
class _Period:
    """Its last state, and each watched signal's mean over the last switching cycle, change and swing."""

    end: State
    level: Floats
    change: Floats
    swing: Floats

    @property
    def drift(self) -> float:
        return float(np.abs(self.change / self.swing).max())

    @property
    def slow(self) -> NDArray[np.bool_]:
        return self.swing < _SMOOTH * np.abs(self.level)

    def at_rest(self, tolerance: float, jitter: float = _JITTER) -> bool:
        return bool((np.abs(self.change) <= tolerance * self.swing * np.where(self.slow, 1, jitter)).all())


@dataclass
class MainsSettler:
    """Runs whole periods, each from a restart, so that only one is ever in memory.

    Attributes
    ----------
    rough_options : str
        The solver's options for the first periods, which only lead up to the plan's step.
    residual : float
        The last period's largest change of a probe or a stored quantity, as a share of its swing.
    """

    rig: Rig
    plan: Plan
    progress: Progress
    rough_options: str
    periods: int = 0
    residual: float = np.inf
    _done: list[_Period] = field(default_factory=list)

    def settle(self) -> Transient:
        """Return a run at the plan's step that does not drift. A repeat of an earlier run begins there."""
        rig, plan, tolerance = self.rig, self.plan, self.plan.tolerance
        if plan.repeats:
            return self._until(rig, [plan.repeats.values], plan.step, tolerance, final=True)
        starts, rough = self._first_starts(), min(_ROUGH * plan.coarse_step, plan.period / _LEAST_STEPS)
        loose = replace(rig, options=self.rough_options)
        run = self._until(loose, starts, max(rough, plan.step), _AIM * tolerance)
        if plan.step < plan.coarse_step / 4:
            run = self._until(rig, self._starts(run), plan.coarse_step, tolerance / 3)
        return self._until(rig, self._starts(run), plan.step, tolerance, final=True)

    def _first_starts(self) -> list[State | None]:
        """Return a warm start, the DC operating point at the crest, and all at rest, as far as they apply."""
        warm, circuit, nodes = self.plan.warm, self.plan.setup.circuit, self.rig.nodes
        starts: list[State | None] = (
            [{}] if feeds_transformer(circuit.netlist, str(circuit.supply)) else [None, {}]
        )
        if warm and nodes <= warm.nodes:
            starts.insert(0, {key: value for key, value in warm.values.items() if is_known(key, nodes)})
        return starts

    def _until(
        self, rig: Rig, starts: list[State | None], step: float, aim: float, final: bool = False
    ) -> Transient:
        """Shoot until the change is down to `aim`, or the slow quantities rest and the others only jitter."""
        self._done, tolerance, before = [], self.plan.tolerance, np.inf
        while True:
            run = self._period(rig, starts, step)
            last = self._done[-1]
            if (change := self.residual if final else last.drift) <= aim:
                return run
            at_rest = [each.at_rest(tolerance) for each in self._done[-_TRIES:]]
            if sum(at_rest) == _TRIES and change > before / 2:
                return run
            if not final and len(self._done) >= _LONGEST and last.at_rest(tolerance, np.inf):
                return run  # what still jumps may be the long step's doing
            before = change
            if self.periods == 1:  # switching on says nothing of the slow modes
                self._done.clear()
            starts = self._starts(run) if self._done else [last.end]

    def _period(self, rig: Rig, starts: list[State | None], step: float) -> Transient:
        """Run one period from the first of `starts` at which ngspice does not stall, and record it."""
        label = f"ngspice, mains period {self.periods + 1}"
        if self.periods >= self.plan.max_periods:
            raise self._unsettled()
        label += f", residual {self.residual:.1g}" * bool(self.periods)
        try:
            run = Transient(rig, starts[0], step, rig.period)
            run.advance(rig.period, lambda fraction: self.progress(label, fraction))
        except Stalled:
            if len(starts) == 1:
                raise
            return self._period(rig, starts[1:], step)
        history = History(rig.watched, len(rig.watched), rig.period * rig.tick, rig.cycle * rig.tick)
        history.record(run.results, run.seconds(run.now))
        last, probes = history.periods[0], len(set(rig.deck.probes.values()))
        end = {**(run.state or {}), **run.state_at(run.now)}  # a long run keeps only what is watched
        shape = float(last.residuals[:probes].max())
        self._done.append(_Period(end, last.parts.mean(axis=1), last.change.mean(axis=1), last.swing))
        self.periods, self.residual = self.periods + 1, max(shape, self._done[-1].drift)
        return run

    def _starts(self, run: Transient) -> list[State | None]:
        """Return the end of `run` with its slow quantities moved to where they would rest, and as it is."""
        *earlier, last = self._done[-_MEMORY:]
        slow = last.slow
        if not (earlier and slow.any()):
            return [last.end]
        change, *others = ((each.change / last.swing)[slow] for each in (last, *earlier))
        shares = cancelling_shares(change, others)
        lead = (shares @ [each.level - last.level for each in earlier] / last.swing)[slow] @ change
        if lead < -3 * change @ change and change @ others[-1] > 0:  # noise hid the decay: go with the drift
            shares = -shares
        axes, watched = axes_of(run), zip(self.rig.watched, slow, strict=True)
        stores = [set(Results.keys(probe)) for probe, chosen in watched if chosen]
        move = shares @ [axes.at(each.end) - axes.at(last.end) for each in earlier]
        move *= [set(filter(None, pair)) in stores for pair in axes.pairs]
        return [axes.moved(last.end, move / max(1.0, np.abs(move).max() / _REACH)), last.end]

    def _unsettled(self) -> Unsettled:
        why = ""
        if last := self._done[-1] if self._done else None:
            worst = self.rig.watched[int(np.abs(last.change / last.swing).argmax())]
            why = (
                f": {' - '.join(Results.keys(worst))} still changes by {last.drift:.2g} of its swing in each"
            )
        return Unsettled(
            f"the circuit did not settle in {self.periods} periods of the mains{why}. Give what is charged "
            "without limit a load, damp what oscillates, or raise simulation.max_periods"
        )

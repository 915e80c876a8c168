"""Newton's step towards a periodic state, along the slow modes of one switching cycle."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from pwmsim.spectrum import Floats
from pwmsim.spice.engine import Stalled
from pwmsim.spice.latches import Jump
from pwmsim.spice.modes import SLOW, Coordinates, SlowModes, State
from pwmsim.spice.results import Results
from pwmsim.spice.shots import Bracket, Drift, Shot, end_of
from pwmsim.spice.transient import Rig, Transient
from pwmsim.workers.process import Progress

_NUDGES = (2e-3, 5e-2)  # of each voltage or current
_SHARES = (1, 0.5, 0.2, 0.05)  # of a shot
_GROWING = 1.002  # what a cycle leaves, at least, of a mode that builds up
_HORIZON = 4e8  # switching cycles to skip; far more would hide an endless drift in rounding
_MAX_KEYS = 3000
_SHORTER = 0.8  # of the last shot: one that is no longer is worth taking without a wait


@dataclass
class Shooter:
    """Finds where to restart a run so that its slow modes have ended. Doing so ends that run.

    Attributes
    ----------
    coarse : float
        A step limit (s) that is fine enough for the slow states.
    periods : float
        The periods that it has simulated.
    step_scale : float
        The factor on the solver's steps. A nudge must stand out from the jitter of longer ones.
    hit : bool
        Whether the present run began at the last shot's target.
    """

    rig: Rig
    coarse: float
    progress: Progress
    step_scale: float
    modes: SlowModes | None = None
    periods: float = 0.0
    brackets: dict[tuple[str, ...], Bracket] = field(default_factory=dict)
    hit: bool = False
    _last: Shot | None = None
    _exact: SlowModes | None = None  # found on this circuit, with the least nudge
    _searches: int = 0
    _horizon: float = _HORIZON

    def starts(self, run: Transient, close: bool, afresh: bool = False, learn: bool = False) -> list[State]:
        """Return starts for the next run, for use in turn if ngspice stalls: the last is `run`'s own end.

        A restart loses what no node holds, such as a MOSFET's inner gate charge. Repeating a cycle of
        `run` from a restart shows what that does, and the start is moved against it. That matters once
        the run is `close` to periodic, or if it has only one whole period. With `afresh` the modes are
        found again; else they may `learn` from the last shot.
        """
        drift, last, axes = Drift.of(run), end_of(run), axes_of(run)  # the next cycle replaces its samples
        period, cycle = self.rig.period, self.rig.cycle
        periods, rest = divmod(run.now - run.start, period)
        repeated = (periods - (rest < cycle)) * period
        begin, end = run.state_at(repeated), run.state_at(repeated + cycle)
        self.hit, self.modes = False, None if afresh else self._learnt(drift) if learn else self.modes
        try:
            self.modes = self.modes or self._find(axes, drift, last)
            if not (modes := self.modes) or not modes.decay.size:
                return [last]
            move = self._aim(modes, drift)
            if close or periods == 1:
                lost = modes.parts(self.after_cycle(run.step, begin), end)
                move = move + without_ringing(
                    modes, (lost @ ((np.abs(modes.decay) < SLOW) / modes.decay)).real
                )
        except Stalled:
            return [last]
        targets = [modes.axes.moved(last, share * move) for share in _SHARES]
        return [*self._short_of_latches(axes, last, targets, run.step), last]

    def _short_of_latches(
        self, axes: Coordinates, last: State, targets: list[State], step: float
    ) -> list[State]:
        """Return where a shot from `last` may go. Later `targets` serve if ngspice stalls.

        The `axes` must suit `last`; the modes' own may be those of a much earlier state.
        """
        for first, target in enumerate(targets):
            with suppress(Stalled):
                end = Jump(axes, last, target, partial(self.after_cycle, step)).safe_end()
                self.hit = end is target and not first
                return targets[first:] if end is target else [end]
        return []

    def _learnt(self, drift: Drift) -> SlowModes | None:
        """Return the modes, corrected by what the last shot did."""
        if not (self.modes and self.modes.decay.size and self._last and self.hit):
            return self.modes
        if drift.lag != self._last.drift.lag:
            return self.modes
        return self.modes.along_secant(self._last.drift[:2], drift[:2], self._cycles(self.modes))

    @property
    def _roughness(self) -> float:
        return max(self.step_scale, 1) ** 1.5

    def _cycles(self, modes: SlowModes) -> float:
        return round(self.rig.period * self.rig.tick / modes.seconds, 6)

    def closing_in(self, run: Transient) -> bool:
        """Whether the last shot has shown a better one, which is well shorter."""
        if not (self._last and self.hit and (modes := self._learnt(drift := Drift.of(run)))):
            return False
        moves = self._newton(modes, drift), self._last.stride(modes.axes)
        sizes = [modes.axes.in_swings(move).max() for move in moves]
        return self._last.foresaw(modes.axes, drift) and bool(sizes[0] < _SHORTER * sizes[1])

    def missed(self) -> None:
        """Note that the present run says nothing of the last shot, as when it began at another start."""
        self.hit = False

    def on_course(self, run: Transient) -> bool:
        """Whether the last shot was cut short, and the slow modes still lead the same way."""
        if not (self.modes and self._last and self._last.cut_short and self.hit):
            return False
        lead, stride = self._stride(self.modes.axes, self._last)
        drift = Drift.of(run)
        return self._last.foresaw(self.modes.axes, drift) and bool(
            self._newton(self.modes, drift)[lead] / stride > 0.2
        )

    def disturbed(self, run: Transient) -> State | None:
        """Return a start a little off the periodic `run`, if an oscillation builds up from there.

        Newton's method finds an unstable periodic state as readily as a stable one. Only modes that
        a slight nudge has shown on this very circuit can tell: a wide one may saturate what makes it grow.
        """
        if not (known := self._last.modes if self._last else self.modes):
            return None
        last, axes, modes = end_of(run), axes_of(run), self._exact
        near = modes and np.abs(axes.at(last) - axes.at(modes.base))[axes.nudged].max(initial=0) < 0.02
        if modes and near and not (np.abs(modes.decay) > _GROWING).any():
            return None
        likely = known.involved(axes)
        try:
            for nudge in (_NUDGES[0], 5 * _NUDGES[0]):  # noise does not give the same growth twice
                modes = self._search(axes, last, likely, np.full(likely.size, nudge))
                if not modes or not (np.abs(modes.decay) > _GROWING).any():
                    if self.rig.period == self.rig.cycle or not self.modes:  # else the cycle is an odd one
                        self.modes = modes or self.modes
                    return None
        except Stalled:
            return None
        assert modes
        shape = modes.shapes[:, np.abs(modes.decay).argmax()]
        shape = (shape / shape[axes.in_swings(shape).argmax()]).real
        return axes.moved(last, shape / max(axes.in_swings(shape).max(), 20 * np.abs(shape).max()))

    def _newton(self, modes: SlowModes, drift: Drift) -> Floats:
        """Return the move to where a change over one period ends up.

        That is ``J (I - J)^-1`` times the change, with the cycle's modes to the power of the cycles in
        a period for ``J``. A mode that does not decay is followed only if it plainly drifts.
        """
        cycles, parts = self._cycles(modes), modes.parts(drift.first, drift.last)
        size, turn = np.abs(modes.decay), np.angle(modes.decay)
        drifts = np.array([modes.axes.in_swings(part).max() > 0.01 * cycles for part in parts.T], bool)
        slow = (size < SLOW) & (drifts | (size < 1) | (turn != 0))
        left = slow * np.minimum(size, 1 - 1 / max(self._horizon, 1e6)) ** cycles * np.exp(1j * cycles * turn)
        moves = parts * (left / (1 - left) / modes.decay ** (drift.lag / modes.seconds))
        excess = (np.abs(moves) / reach(modes.axes, drift.last, moves.real))[modes.axes.nudged].max(axis=0)
        alone = np.abs(modes.decay - 1) < 1e-4  # such a mode is cut by itself, so that the others arrive
        return (moves / np.where(alone, np.maximum(excess, 1), 1)).sum(axis=1).real

    def _aim(self, modes: SlowModes, drift: Drift) -> Floats:
        """Return Newton's move, cut to where the modes may still hold."""
        axes, last, move = modes.axes, drift.last, without_ringing(modes, self._newton(modes, drift))
        excess = (np.abs(move) / reach(axes, last, move[:, None])[:, 0])[axes.nudged].max()
        cut, lead = excess > 0.99, int(axes.in_swings(move).argmax())
        wanted = move[lead] * axes.size[lead]
        allowed = self.brackets.setdefault(axes.pairs[lead], Bracket()).allow(wanted / max(excess, 1))
        excess = wanted / allowed if allowed else 1.0
        move = move / excess
        endless = bool(np.abs(modes.decay - 1).min() < 1e-6)
        self._last = Shot(drift, axes.moved(last, move), modes, cut or excess > 1 or endless)
        if endless:
            lead, stride = self._stride(axes, self._last)
            speed = abs((axes.at(last) - axes.at(drift.first))[lead]) / self.rig.cycles
            self._horizon -= min(abs(stride) / max(speed, 1e-300), self._horizon) / 2
        return move

    @staticmethod
    def _stride(axes: Coordinates, shot: Shot) -> tuple[int, float]:
        """Return the coordinate that a shot moved most against its swing, and by how much."""
        stride = shot.stride(axes)
        lead = int(axes.in_swings(stride).argmax())
        return lead, stride[lead] or np.inf

    def find_on_cycle(self, axes: Coordinates, first: State, last: State) -> None:
        """Find the modes of a cycle that has been run at the coarse step, from `first` to `last`."""
        found = self._along_drift(axes, axes.at(last) - axes.at(first), first, wide=False, end=last)
        self.modes = found or self.modes

    def _find(self, axes: Coordinates, drift: Drift, base: State) -> SlowModes | None:
        """Return the modes around `base`.

        Ringing that lasts until the next edge makes the cycle's map bumpy; a wide nudge spans the bumps.
        """
        self._searches += 1
        wide = self._searches > 2 and self._searches % 2 == 1
        return self._along_drift(axes, axes.at(drift.last) - axes.at(drift.first), base, wide)

    def _along_drift(
        self, axes: Coordinates, way: Floats, base: State, wide: bool, end: State | None = None
    ) -> SlowModes | None:
        """Nudge each quantity the `way` it drifts, as a limit may lie just behind it."""
        change, nudge = axes.in_swings(way), _NUDGES[1] if wide else self._roughness * _NUDGES[0]
        likely = change - max(1e-5, change.max() / 1000)
        modes = self._search(axes, base, likely, np.copysign(nudge, way), end)
        self._exact = modes if nudge == _NUDGES[0] else None
        return modes

    def _search(
        self, axes: Coordinates, base: State, likely: Floats, nudges: Floats, end: State | None = None
    ) -> SlowModes | None:
        if not axes.nudged.any():
            return None
        after = partial(self.after_cycle, self.coarse)
        modes = SlowModes.find(axes, base, end or after(base), likely, nudges, after)
        return modes and replace(modes, seconds=self.rig.cycle * self.rig.tick)

    def one_cycle(self, step: float, state: State) -> Transient:
        """Return a run of one switching cycle from `state`."""
        rig, label = self.rig, "ngspice, finding the slow modes"
        run = Transient(rig, state, step, rig.start + rig.cycle)
        run.advance(rig.start + rig.cycle, lambda _: self.progress(label, None))
        self.periods += rig.cycle / rig.period
        return run

    def after_cycle(self, step: float, state: State) -> State:
        """Return the state that one switching cycle leads to."""
        return self.one_cycle(step, state).state_at(self.rig.cycle)


def axes_of(run: Transient) -> Coordinates:
    """Return the coordinates that suit the last switching cycle of a run."""
    rows = run.results.rows(run.seconds(run.now - run.rig.cycle), run.seconds(run.now))
    stores = [list(Results.keys(probe)) for probe in run.rig.stored]
    keys = list(run.state_at(0))
    if len(keys) > _MAX_KEYS:
        keys = [key for key in keys if any(key in store for store in stores)][:_MAX_KEYS]
    cycle = {key: run.results.trace(key, rows) for key in keys}
    probed = {key for probe in run.rig.deck.probes.values() for key in Results.keys(probe)}
    return Coordinates.of(cycle, stores, probed)


def reach(axes: Coordinates, state: State, moves: Floats) -> Floats:
    """Return how far each column of `moves` may go: a smooth quantity at most triples or halves."""
    here, typical = axes.at(state)[:, None], (axes.typical / axes.size)[:, None]
    smooth = (axes.swing < axes.size / 10)[:, None] & (np.abs(here) < 10 * typical)
    halved = np.maximum(np.abs(here) / 2, typical / 10 * (np.abs(here) < typical / 10))
    return np.where(smooth & (moves * here < 0), halved, 2 * np.maximum(typical, np.abs(here)))


def without_ringing(modes: SlowModes, move: Floats) -> Floats:
    """Return `move` without the ringing's part if that is large: it follows only over a short way."""
    axes, followers = modes.axes, modes.followers()
    amount, volts = np.abs(move) * axes.size, axes.volts
    led = np.where(volts, *(amount[kind & ~followers].max(initial=0) for kind in (volts, ~volts)))
    return move * ~(followers & (np.abs(move) > 0.1) & (amount > 1.5 * led))

"""Newton's step towards a periodic state, along the slow modes of one switching cycle."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from pwmsim.spectrum import Floats
from pwmsim.spice.engine import Stalled
from pwmsim.spice.modes import Coordinates, SlowModes, State
from pwmsim.spice.results import Results
from pwmsim.spice.transient import Rig, Transient
from pwmsim.workers.process import Progress

_NUDGES = (2e-3, 5e-2)  # of each voltage or current
_SLOW = 1.02  # what a cycle leaves, at most, of a mode that is shot for
_GROWING = 1.002  # and at least, of one that builds up
_HORIZON = 4e8  # switching cycles to skip; far more would hide an endless drift in rounding
_MAX_KEYS = 3000


@dataclass(frozen=True, eq=False)
class _Shot:
    origin: State
    target: State
    modes: SlowModes
    cut_short: bool


@dataclass
class _Bracket:
    """Bounds one quantity's moves, so that a see-saw across a kink or over bumps closes in."""

    last: float = 0.0
    bound: float = np.inf
    growth: float = 1.0

    def allow(self, move: float) -> float:
        """Return `move`, cut to half the last one if it turns back. The bound widens as moves keep to it."""
        if move * self.last < 0:
            self.bound, self.growth = abs(self.last) / 2, 0.75
        elif abs(move) > self.bound:
            self.bound, self.growth = self.bound * self.growth, min(2 * self.growth, 4)
        self.last = float(np.clip(move, -self.bound, self.bound))
        return self.last


@dataclass
class Shooter:
    """Finds where to restart a run so that its slow modes have ended. Doing so ends that run.

    Attributes
    ----------
    coarse : float
        A step limit (s) that is fine enough for the slow states.
    periods : float
        The periods that it has simulated.
    """

    rig: Rig
    coarse: float
    progress: Progress
    modes: SlowModes | None = None
    periods: float = 0.0
    brackets: dict[tuple[str, ...], _Bracket] = field(default_factory=dict)
    _last: _Shot | None = None
    _hit: bool = False  # whether the present run began at the last shot's target
    _searches: int = 0
    _horizon: float = _HORIZON

    def starts(self, run: Transient, close: bool, afresh: bool = False) -> list[State]:
        """Return starts for the next run, for use in turn if ngspice stalls: the last is `run`'s own end.

        A restart loses what no node holds, such as a MOSFET's inner gate charge. Repeating a cycle of
        `run` from a restart shows what that does, and the start is moved against it. That matters once
        the run is `close` to periodic, or if a period has many cycles. With `afresh` the modes are
        found again.
        """
        first, last = self._ends(run)
        single = self.rig.period == self.rig.cycle
        begin, end = (first, last) if single else (last, run.state_at(run.now + self.rig.cycle))
        self._hit, self.modes = False, None if afresh else self.modes
        try:
            self.modes = self.modes or self._find(axes_of(run), first, last)
            if not (modes := self.modes) or not modes.decay.size:
                return [last]
            move = self._aim(modes, first, last)
            if close or not single:
                lost = modes.parts(self._after_cycle(run.step, begin), end)
                move = move + without_ringing(
                    modes, (lost @ ((np.abs(modes.decay) < _SLOW) / modes.decay)).real
                )
        except Stalled:
            return [last]
        self._hit = True
        return [*(modes.axes.moved(last, share * move) for share in (1, 0.5, 0.2)), last]

    def missed(self) -> None:
        """Note that the present run began at another start than the first."""
        self._hit = False

    def on_course(self, run: Transient) -> bool:
        """Whether the last shot was cut short, and the slow modes still lead the same way."""
        if not (self.modes and self._last and self._last.cut_short and self._hit):
            return False
        lead, stride = self._stride(self.modes.axes, self._last)
        return bool(self._newton(self.modes, *self._ends(run))[lead] / stride > 0.2)

    def disturbed(self, run: Transient) -> State | None:
        """Return a start a little off the periodic `run`, if an oscillation builds up from there.

        Newton's method finds an unstable periodic state as readily as a stable one.
        """
        if self._last is None:
            return None
        last, axes, modes = self._ends(run)[1], axes_of(run), self.modes
        near = modes and np.abs(axes.at(last) - axes.at(modes.base))[axes.nudged].max(initial=0) < 0.02
        if modes and near and not (np.abs(modes.decay) > _GROWING).any():
            return None
        likely = self._last.modes.involved(axes)
        try:
            for nudge in (_NUDGES[0], 5 * _NUDGES[0]):  # noise does not give the same growth twice
                modes = self._search(axes, last, likely, np.full(likely.size, nudge))
                if not modes or not (np.abs(modes.decay) > _GROWING).any():
                    self.modes = modes or self.modes
                    return None
        except Stalled:
            return None
        assert modes
        shape = modes.shapes[:, np.abs(modes.decay).argmax()]
        shape = (shape / shape[axes.in_swings(shape).argmax()]).real
        return axes.moved(last, shape / max(axes.in_swings(shape).max(), 20 * np.abs(shape).max()))

    def _ends(self, run: Transient) -> tuple[State, State]:
        """Return the two latest states of `run` that are a period apart, at the starting phase."""
        period = self.rig.period
        if period == self.rig.cycle:
            end = (run.now - run.start) // period * period
            return run.state_at(end - period), run.state_at(end)
        aimed = self._last.target if self._last and self._hit and run.now == period else None
        return aimed or run.state_at(run.now - period), run.state_at(run.now)

    def _newton(self, modes: SlowModes, first: State, last: State) -> Floats:
        """Return the move to where a change over one period ends up.

        That is ``J (I - J)^-1`` times the change, with the cycle's modes to the power of the cycles in
        a period for ``J``. A mode that does not decay is followed only if it plainly drifts.
        """
        cycles, parts = self.rig.cycles, modes.parts(first, last)
        size, turn = np.abs(modes.decay), np.angle(modes.decay)
        drifts = np.array([modes.axes.in_swings(part).max() > 0.01 * cycles for part in parts.T], bool)
        slow = (size < _SLOW) & (drifts | (size < 1) | (turn != 0))
        left = slow * np.minimum(size, 1 - 1 / max(self._horizon, 1e6)) ** cycles * np.exp(1j * cycles * turn)
        moves = parts * (left / (1 - left))
        excess = (np.abs(moves) / reach(modes.axes, last, moves.real))[modes.axes.nudged].max(axis=0)
        alone = np.abs(modes.decay - 1) < 1e-4  # such a mode is cut by itself, so that the others arrive
        return (moves / np.where(alone, np.maximum(excess, 1), 1)).sum(axis=1).real

    def _aim(self, modes: SlowModes, first: State, last: State) -> Floats:
        """Return Newton's move, cut to where the modes may still hold."""
        axes, move = modes.axes, without_ringing(modes, self._newton(modes, first, last))
        excess = (np.abs(move) / reach(axes, last, move[:, None])[:, 0])[axes.nudged].max()
        cut, lead = excess > 0.99, int(axes.in_swings(move).argmax())
        wanted = move[lead] * axes.size[lead]
        allowed = self.brackets.setdefault(axes.pairs[lead], _Bracket()).allow(wanted / max(excess, 1))
        excess = wanted / allowed if allowed else 1.0
        move = move / excess
        endless = bool(np.abs(modes.decay - 1).min() < 1e-6)
        self._last = _Shot(last, axes.moved(last, move), modes, cut or excess > 1 or endless)
        if endless:
            lead, stride = self._stride(axes, self._last)
            drift = abs((axes.at(last) - axes.at(first))[lead]) / self.rig.cycles
            self._horizon -= min(abs(stride) / max(drift, 1e-300), self._horizon) / 2
        return move

    @staticmethod
    def _stride(axes: Coordinates, shot: _Shot) -> tuple[int, float]:
        """Return the coordinate that a shot moved most against its swing, and by how much."""
        stride = axes.at(shot.target) - axes.at(shot.origin)
        lead = int(axes.in_swings(stride).argmax())
        return lead, stride[lead] or np.inf

    def _find(self, axes: Coordinates, first: State, last: State) -> SlowModes | None:
        """Return the modes, nudging each quantity the way it drifts, as a limit may lie just behind it.

        Ringing that lasts until the next edge makes the cycle's map bumpy; a wide nudge spans the bumps.
        """
        self._searches += 1
        drift = axes.at(last) - axes.at(first)
        change, nudge = axes.in_swings(drift), _NUDGES[self._searches > 2 and self._searches % 2]
        likely = change - max(1e-5, change.max() / 1000)
        return self._search(axes, last, likely, np.copysign(nudge, drift))

    def _search(self, axes: Coordinates, base: State, likely: Floats, nudges: Floats) -> SlowModes | None:
        if not axes.nudged.any():
            return None
        return SlowModes.find(axes, base, likely, nudges, partial(self._after_cycle, self.coarse))

    def _after_cycle(self, step: float, state: State) -> State:
        rig, label = self.rig, "ngspice, finding the slow modes"
        run = Transient(rig, state, step, rig.start + rig.cycle)
        run.advance(rig.start + rig.cycle, lambda _: self.progress(label, None))
        self.periods += rig.cycle / rig.period
        return run.state_at(rig.cycle)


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

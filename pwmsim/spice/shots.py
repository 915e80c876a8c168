"""What shooting goes by: a run's drift, the last shot, and the bounds that earlier ones set."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pwmsim.spectrum import Floats
from pwmsim.spice.modes import Coordinates, SlowModes, State
from pwmsim.spice.transient import Transient

_STIRRED = 3.0  # times the drift before a shot


def end_of(run: Transient) -> State:
    """Return the run's latest state at the phase at which runs start."""
    return run.state_at((run.now - run.start) // run.rig.period * run.rig.period)


class Drift(NamedTuple):
    """Two states of a run a period apart. They lie `lag` seconds after the phase at which runs start."""

    first: State
    last: State
    lag: float

    @classmethod
    def of(cls, run: Transient) -> "Drift":
        """Return the latest. It leaves out the run's first cycle, in which the restart has its own effect."""
        rig = run.rig
        periods, rest = divmod(run.now - run.start, rig.period)
        lag = rig.cycle if periods == 1 and rest >= rig.cycle else 0
        end = periods * rig.period + lag
        return cls(run.state_at(end - rig.period), run.state_at(end), lag * rig.tick)


@dataclass(frozen=True, eq=False)
class Shot:
    """A move along `modes` from the end of a `drift` to `target`; it is `cut_short` if they lead further."""

    drift: Drift
    target: State
    modes: SlowModes
    cut_short: bool

    def stride(self, axes: Coordinates) -> Floats:
        """Return the move, in the units of `axes`."""
        return axes.at(self.target) - axes.at(self.drift.last)

    def foresaw(self, axes: Coordinates, after: Drift) -> bool:
        """Whether the circuit is not stirred up `after` the shot, as it is beyond the modes' reach."""
        before, now = (
            np.abs(axes.at(d.last) - axes.at(d.first))[axes.nudged].max() for d in (self.drift, after)
        )
        return bool(now < _STIRRED * before)


@dataclass
class Bracket:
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

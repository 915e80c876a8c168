"""Shots from whole periods alone: their ends are mixed such that their changes cancel (Anderson's mixing).

It takes over where one cycle's modes do not hold for the others, as in a resonant converter under a spread
pattern. Finding them again would then only find those of another odd cycle.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from pwmsim.spectrum import Floats
from pwmsim.spice.engine import Stalled
from pwmsim.spice.latches import Jump
from pwmsim.spice.modes import State
from pwmsim.spice.shooting import axes_of
from pwmsim.spice.transient import Transient

_MEMORY = 3  # periods that are mixed
_LEAST_CYCLES = 1.7  # in a period; a single cycle's modes are those of the period
_MOST_SHOTS, _MOST_MISSES = 8, 2  # in all, and in a row without a new least residual
_REACH = 8  # times the last period's change: the longest shot


def cancelling_shares(change: Floats, earlier: Sequence[Floats]) -> Floats:
    """Return how far to go from the last period towards each earlier one for the least `change`."""
    return np.linalg.lstsq(np.transpose(change - earlier), change, rcond=0.01)[0].astype(float)


@dataclass(frozen=True, eq=False)
class _Period:
    """Its `end`, and the states at both its ends a cycle later, when a restart has had its effect."""

    first: State
    last: State
    end: State


@dataclass
class Mixer:
    """The last periods at one step limit, and the residuals from which it has shot."""

    _periods: list[_Period] = field(default_factory=list)
    _residuals: list[float] = field(default_factory=list)

    def record(self, run: Transient) -> None:
        """Note the period that has just ended."""
        if (rig := run.rig).cycles > _LEAST_CYCLES:
            end = (run.now - run.start) // rig.period * rig.period
            late = min(end + rig.cycle, run.now - run.start)
            period = _Period(*map(run.state_at, (late - rig.period, late, end)))
            self._periods = [*self._periods, period][-_MEMORY:]

    @property
    def begun(self) -> bool:
        """Whether it has shot."""
        return bool(self._residuals)

    def helps(self, residual: float) -> bool:
        """Whether it is worth a shot from a run with this `residual`."""
        seen = [*self._residuals, residual]
        misses = len(seen) - 1 - int(np.argmin(seen))
        return len(self._periods) > 1 and len(seen) <= _MOST_SHOTS and misses < _MOST_MISSES

    def starts(self, run: Transient, residual: float, after: Callable[[State], State]) -> list[State]:
        """Return starts for the next run, for use in turn if ngspice stalls: the last is `run`'s own end.

        `after` runs one switching cycle.
        """
        self._residuals.append(residual)
        axes, (*earlier, last) = axes_of(run), self._periods
        swings = axes.in_swings(np.ones(axes.size.size))
        *others, change = (swings * (axes.at(p.last) - axes.at(p.first)) for p in self._periods)
        move = cancelling_shares(change, others) @ [axes.at(p.end) - axes.at(last.end) for p in earlier]
        longest, length = _REACH * np.abs(change).max(), axes.in_swings(move).max()
        start = axes.moved(last.end, move * (longest / length if length > longest else 1))
        with suppress(Stalled):
            return [Jump(axes, last.end, start, after).safe_end(), last.end]
        return [last.end]

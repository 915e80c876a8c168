"""From switch-on to near the periodic state, in strides of many cycles that follow the start-up's envelope.

So far away Newton's method fails: it can throw a resonant converter's output to ten times its voltage, where
the rectifier blocks and the modes say nothing. A stride of H cycles is a step of the implicit Euler method on
the cycle's map. A mode that one cycle moves by r, and of which it leaves λ, moves by ``r / (1/H + 1 - λ)``.
H grows while the next cycle is what the modes foresee, and as it does the stride becomes Newton's step.
"""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pwmsim.spectrum import Complexes
from pwmsim.spice.engine import Stalled
from pwmsim.spice.latches import Jump
from pwmsim.spice.modes import Coordinates, SlowModes, State
from pwmsim.spice.shooting import Shooter, axes_of, without_ringing

_FIRST, _SHORTEST, _LONGEST = 8.0, 1.5, 1e5  # cycles in a stride
_AIM, _STALE, _REFUSED = 0.4, 0.35, 1.0  # a stride's error, as a share of its length
_GROWTH, _EASED = 3.0, 0.7
_NEAR = 0.01  # of each quantity's size: what is left for the shots
_SMOOTH, _BEYOND = 0.1, 0.03  # of a quantity's size: its swing, and a stride that may overshoot
_MOST_STRIDES, _MOST_SEARCHES, _MOST_STALLS = 40, 7, 4


@dataclass(frozen=True, eq=False)
class _Cycle:
    """The states at both ends of one switching cycle, and the coordinates that suit it."""

    first: State
    last: State
    axes: Coordinates

    def overshoots(self, before: State, foreseen: State) -> bool:
        """Whether a smooth quantity has come far from `before` and turns back, where it should drift on.

        The start-up may never get there, and a protection that latched there would stay so.
        """
        axes, first = self.axes, self.axes.at(self.first)
        stride, onward, drift = first - axes.at(before), axes.at(foreseen) - first, axes.at(self.last) - first
        far = axes.nudged & (axes.swing < _SMOOTH * axes.size) & (np.abs(stride) > _BEYOND)
        return bool((far & (stride * onward > 0) & (stride * drift < 0)).any())


@dataclass
class Approach:
    """Strides of a circuit whose period is one switching cycle. It leaves its modes with the `shooter`."""

    shooter: Shooter
    most_periods: float
    _length: float = _FIRST
    _searches: int = 0
    _stalls: int = 0

    def from_state(self, state: State) -> State:
        """Return a state near the periodic one, or else the furthest that the strides have reached."""
        with suppress(Stalled):
            here, stale = self._cycle(state), True
            for _ in range(_MOST_STRIDES):
                if self.shooter.periods >= self.most_periods or not (modes := self._modes(here, stale)):
                    break
                parts = modes.parts(here.first, here.last)
                if _size(modes, parts @ (_decay(modes) * _gains(modes, _LONGEST))) < _NEAR:
                    return self._target(modes, here, _LONGEST)
                there, error = self._stride(modes, here)
                if error > _REFUSED and self._length > _SHORTEST:
                    if stale := modes.base is not here.first:
                        continue
                    self._length = min(self._length, 2 * np.abs(_gains(modes, self._length)).max()) / _GROWTH
                else:
                    growth = np.clip(_AIM / max(error, 1e-9), _EASED, _GROWTH)
                    end = Jump(here.axes, here.last, there.first, self._after).safe_end(there.last)
                    here = there if end is there.first else self._cycle(end)
                    stale, state = error > _STALE or here is not there, end
                    self._length = min(self._length * growth, _LONGEST)
        return state

    def _modes(self, here: _Cycle, stale: bool) -> SlowModes | None:
        """Return the modes to stride along; None if there are none, or if they keep failing."""
        if stale:
            if self._searches == _MOST_SEARCHES:
                return None
            self._searches += 1
            self.shooter.find_on_cycle(here.axes, here.first, here.last)
        modes = self.shooter.modes
        return modes if modes and modes.decay.size else None

    def _stride(self, modes: SlowModes, here: _Cycle) -> tuple[_Cycle, float]:
        """Return the cycle at the stride's end, and by what share of the stride it is not as foreseen."""
        cut = _EASED  # the first stall is often one unlucky start
        while True:
            try:
                there = self._cycle(self._target(modes, here, self._length))
                break
            except Stalled:
                self._stalls, self._length, cut = self._stalls + 1, self._length * cut, 1 / _GROWTH
                if self._stalls > _MOST_STALLS:
                    raise
        gains = _gains(modes, self._length)
        foreseen = modes.parts(here.first, here.last) * _decay(modes) * gains / self._length
        miss = _size(modes, (modes.parts(there.first, there.last) - foreseen) @ gains)
        stride = _size(modes, modes.axes.at(there.first) - modes.axes.at(here.first))
        onward = modes.axes.moved(there.first, foreseen.sum(axis=1).real)
        return there, miss / stride if stride and not there.overshoots(here.first, onward) else math.inf

    @staticmethod
    def _target(modes: SlowModes, here: _Cycle, length: float) -> State:
        """Return the state a cycle after a stride, in which the fast quantities have followed."""
        move = modes.parts(here.first, here.last) @ (_decay(modes) * _gains(modes, length))
        return modes.axes.moved(here.last, without_ringing(modes, move.real))

    def _after(self, state: State) -> State:
        return self.shooter.after_cycle(self.shooter.coarse, state)

    def _cycle(self, state: State) -> _Cycle:
        run = self.shooter.one_cycle(self.shooter.coarse, state)
        return _Cycle(state, run.state_at(run.rig.cycle), axes_of(run))


def _decay(modes: SlowModes) -> Complexes:
    """Return each λ. A mode that grows is taken to drift, as the implicit step would run against it."""
    return modes.decay / np.maximum(np.abs(modes.decay), 1)


def _gains(modes: SlowModes, length: float) -> Complexes:
    return 1 / (1 / length + 1 - _decay(modes))


def _size(modes: SlowModes, move: np.ndarray) -> float:
    return float(np.abs(move.real)[modes.axes.nudged].max())

"""Keeps a stride or a shot from tripping a latch, such as a protection's, that waiting would never reach.

A jump past the periodic state is mended by the next one, unless something has latched there. Then the run
settles, but in another state than switching on does.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pwmsim.errors import SimulationError
from pwmsim.spectrum import Floats
from pwmsim.spice.modes import Coordinates, State

_SMOOTH, _FINE = 0.1, 0.005  # of a quantity's size: its swing, and how closely a threshold is found
_SUDDEN, _QUIET = 0.2, 0.1  # a flip, of the quantity's size; and its swing before, of that flip
_HELD = 0.25  # of a flip: what stays of it once its cause is gone
_PULLED, _RESTORED = 0.8, 0.85  # of what stays: where a latch is put, and where it is back a cycle later


@dataclass(frozen=True, eq=False)
class Jump:
    """A move from `base` to `target`. `after` runs a cycle, or whatever span the modes are of."""

    axes: Coordinates
    base: State
    target: State
    after: Callable[[State], State]

    def safe_end(self, reached: State | None = None) -> State:
        """Return `target`, unless a latch trips on the way; a cycle from there may already have `reached`.

        Then the jump ends just past the threshold if the circuit drifts on there, and else just before it.
        """
        axes = self.axes
        move = axes.at(self.target) - axes.at(self.base)
        far = np.abs(move) * (axes.nudged & (axes.swing < _SMOOTH * axes.size))
        if far.max() < 2 * _FINE:
            return self.target
        held = self._held(axes.at(reached or self.after(self.target)) - axes.at(self.target))
        if not held.any():
            return self.target
        lead, before, past, onward = int(far.argmax()), 0.0, 1.0, True
        while (past - before) * far[lead] > _FINE:
            share = (before + past) / 2
            drift = self._drift(axes.moved(self.base, share * move))
            if drift is None or (drift[held != 0] / held[held != 0] > 0.5).any():
                past = share
            else:
                before, onward = share, bool(drift[lead] * move[lead] > 0)
        return axes.moved(self.base, (past if onward else before) * move) if before else self.target

    def _held(self, change: Floats) -> Floats:
        """Return what stays at `base` of the flips in a cycle's `change`, where a latch holds them.

        A comparator falls back, and a large capacitor stays wherever it is put. A latch does neither.
        If ngspice stalls in telling them apart, it counts as a latch.
        """
        flips = change * (np.abs(change) > np.maximum(_SUDDEN, self.axes.swing / self.axes.size / _QUIET))
        for put, least in ((1, _HELD), (_PULLED, _RESTORED)):
            if not flips.any() or (drift := self._drift(self.axes.moved(self.base, put * flips))) is None:
                break
            left = put * flips + drift
            flips = left * (left * flips > least * flips**2)
        return flips

    def _drift(self, state: State) -> Floats | None:
        try:
            return self.axes.at(self.after(state)) - self.axes.at(state)
        except SimulationError:
            return None

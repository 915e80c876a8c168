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
_LOGIC = 1.0  # V: the most that a voltage near zero counts as in size, however high the rails are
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
        start, end = axes.at(self.target), axes.at(reached or self.after(self.target))
        size = np.where(axes.volts, np.maximum(np.abs(start), _LOGIC / axes.size).clip(max=1), 1)
        least = np.maximum(_SUDDEN * size, axes.swing / axes.size / _QUIET)
        flips = (end - start) * (np.abs(end - start) > least)
        while flips.any():
            before, past, drift, first = self._threshold(move, flips, _FINE / far.max())
            if self._holds(axes.moved(self.base, before * move), drift, first):
                onward = drift is not None and (drift * move > 0)[far > 2 * _FINE].all()
                return axes.moved(self.base, (past if onward else before) * move) if before else self.target
            flips = flips - first
        return self.target

    def _threshold(
        self, move: Floats, flips: Floats, width: float
    ) -> tuple[float, float, Floats | None, Floats]:
        """Return the shares of `move` around the first of `flips`, the drift before them, and those flips."""
        before, past, calm, first = 0.0, 1.0, None, flips
        while past - before > width:
            share = (before + past) / 2
            drift = self._drift(self.axes.moved(self.base, share * move))
            flipped = flips if drift is None else flips * (drift * flips > flips**2 / 2)
            if flipped.any():
                past, first = share, flipped
            else:
                before, calm = share, drift
        return before, past, calm, first

    def _holds(self, state: State, calm: Floats | None, flips: Floats) -> bool:
        """Tell whether `flips` hold themselves at `state`, from which a cycle drifts by `calm` without them.

        A plain comparator falls back, and a large capacitor stays wherever it is put. A latch does neither,
        and nor does a comparator with hysteresis. If ngspice stalls in telling, it counts as a latch.
        """
        rest = np.zeros(flips.size) if calm is None else calm * (flips != 0)
        for put, least in ((1, _HELD), (_PULLED, _RESTORED)):
            if not flips.any() or (drift := self._drift(self.axes.moved(state, rest + put * flips))) is None:
                break
            left = put * flips + drift
            flips = left * (left * flips > least * flips**2)
        return bool(flips.any())

    def _drift(self, state: State) -> Floats | None:
        try:
            return self.axes.at(self.after(state)) - self.axes.at(state)
        except SimulationError:
            return None

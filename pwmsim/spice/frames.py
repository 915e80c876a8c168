"""A free run cut into frames, and whether it has settled.

A frame is one common period of the netlist's sources or, where it has none, one cycle of its gate.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pwmsim.spectrum import Floats

BINS = 4
_ORDERS = range(1, 17)
_FLOOR = 1e-5  # of a signal's level: the least swing, which hides only drifts over 1e8 cycles
_WOUND_UP = 1e4  # V or A: what is larger is an integrator at its DC solution, and may be on its way back
_LEAST_CYCLES, _LEAST_RECORD = 24, 16
_WANDER, _AC_RMS, _RANGE = 0.1, 0.03, 0.1
_MEAN = 0.002  # of the main signal's rms value, by which a record's mean may miss that of the whole


@dataclass(frozen=True)
class Reading:
    """The frames `first` to `last` stand for the run. They repeat, or else are a record."""

    first: int
    last: int
    residual: float
    periodic: bool


@dataclass
class Frames:
    """Figures of each frame of a run, with a column for each watched signal.

    Attributes
    ----------
    probes : int
        How many of the signals are the user's; the rest are stored quantities.
    cycles : float
        Switching cycles in a frame.
    bounds : list of float
        The times (s) between the frames.
    """

    floors: Floats
    probes: int
    cycles: float
    bounds: list[float]
    _chunks: list[Floats] = field(default_factory=list)

    def add(self, time: Floats, signals: Sequence[Floats], ends: Floats) -> None:
        """Take in the frames that end at `ends`, from samples that cover them."""
        bounds = np.r_[self.bounds[-1], ends]
        cuts = np.interp(np.arange(ends.size * BINS + 1) / BINS, np.arange(bounds.size), bounds)
        at = np.searchsorted(time, cuts)
        grid, starts = np.insert(time, at, cuts), at + np.arange(at.size)
        widths, columns = np.diff(grid, append=grid[-1]), []
        for signal in signals:
            level = signal[-1]
            values = np.insert(signal, at, np.interp(cuts, time, signal)) - level
            later = np.append(values[1:], 0)
            parts = np.add.reduceat(widths * (values + later) / 2, starts)[:-1] / np.diff(cuts)
            squares = widths * (values**2 + values * later + later**2) / 3
            parts, frame = parts.reshape(-1, BINS), starts[::BINS]
            power = np.add.reduceat(squares, frame)[:-1] / np.diff(bounds) - parts.mean(axis=1) ** 2
            low, high = (extreme.reduceat(values, frame)[:-1] + level for extreme in (np.minimum, np.maximum))
            columns.append(
                np.column_stack([parts + level, low, high, power.clip(0), values[frame[1:]] + level])
            )
        self._chunks = [np.concatenate([*self._chunks, np.stack(columns, axis=1)])]
        self.bounds += ends.tolist()

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def _figures(self, first: int, last: int | None = None) -> tuple[Floats, ...]:
        """Return the means over quarters, and each frame's low, high, variance and last value."""
        rows = self._chunks[0][first:last]
        return rows[..., :BINS], *np.moveaxis(rows[..., BINS:], -1, 0)

    def _swing(self, low: Floats, high: Floats) -> Floats:
        level = np.minimum(np.maximum(high, -low), _WOUND_UP)
        return np.maximum(high - low, np.maximum(_FLOOR * level, self.floors))

    def changes(self, order: int = 1) -> Floats:
        """Return each signal's largest change over `order` frames of late, as a share of its swing.

        A stored quantity's counts per switching cycle. So a capacitor's net current is held against
        its ripple current, and one that a soft start charges shows 1 however slowly it rises.
        """
        count = max(int(_LEAST_CYCLES / self.cycles), order if self.cycles > _LEAST_CYCLES else 2 * order)
        if len(self) < count + order:
            return np.full(self.floors.size, np.inf)
        parts, low, high, *_ = self._figures(-count - order)
        change = np.abs(parts[order:] - parts[:-order]).max(axis=(0, 2))
        return change / self._swing(low[-order:].min(axis=0), high[-order:].max(axis=0))

    def reading(self, tolerance: float, held: int, length: int = 0, rough: bool = False) -> Reading | None:
        """Return what stands for the run if it has settled. Only the frames from `held` on can be read.

        A record has `length` frames, where that is given. A `rough` run, which only leads up to another,
        is judged by its last fifth and not its later half.
        """
        changes = [float(self.changes(order).max()) for order in _ORDERS]
        for order, change in zip(_ORDERS, changes, strict=True):
            # Ringing that dies away also repeats after some frames, but no better than it dies.
            if change <= tolerance and (order == 1 or change < changes[0] / 20) and len(self) - held >= order:
                return Reading(len(self) - order, len(self), change, True)
        least = max(int(12 * _LEAST_CYCLES / self.cycles), 6)
        size = max(len(self) // (15 if rough else 6), least // 6)
        if len(self) < least or not self._is_stationary(tolerance, size):
            return None
        return self._record(held, len(self) - 3 * size, length, changes[0])

    def _levels(self, first: int, last: int | None = None) -> tuple[Floats, Floats, Floats]:
        """Return each signal's mean, ac rms value and swing over some frames."""
        parts, low, high, variance, _ = self._figures(first, last)
        weights, means = np.diff(self.bounds)[first:last], parts.mean(axis=2)
        mean = np.average(means, axis=0, weights=weights)
        ac_rms = np.sqrt(np.average(variance + (means - mean) ** 2, axis=0, weights=weights))
        return mean, ac_rms, self._swing(low.min(axis=0), high.max(axis=0))

    def _is_stationary(self, tolerance: float, size: int) -> bool:
        """Whether no signal drifts, grows or dies away over the last three stretches of `size` frames."""
        thirds = [self._levels(len(self) - k * size, len(self) - (k - 1) * size) for k in (3, 2, 1)]
        mean, ac_rms, swing = np.array(thirds).swapaxes(0, 1)
        _, low, high, *_ = self._figures(-size)
        drift, whole = np.ptp(mean, axis=0), swing.max(axis=0)
        ripple = np.median(self._swing(low, high), axis=0)
        one_way = [np.diff(each, axis=0).prod(axis=0) > 0 for each in (mean, ac_rms)]
        wander = np.where(one_way[0], _WANDER / 5, 2 * _WANDER) * whole
        growth = np.where(one_way[1], _AC_RMS / 3, 10 * _AC_RMS) * np.maximum(ac_rms[-1], whole / 20)
        steady = (drift <= np.minimum(wander, tolerance * size * ripple)) & (np.ptp(ac_rms, axis=0) <= growth)
        return bool(steady.all())

    def _means(self, first: int, count: int) -> Floats:
        """Return the main signal's mean over each stretch of `count` frames, from the frame `first` on."""
        times = np.array(self.bounds[first:])
        areas = np.r_[0, np.cumsum(self._figures(first)[0][:, 0].mean(axis=1) * np.diff(times))]
        return (areas[count:] - areas[:-count]) / (times[count:] - times[:-count])

    def _record(self, held: int, steady: int, length: int, residual: float) -> Reading | None:
        """Return the shortest stretch whose ends meet and that is like all the frames from `steady` on."""
        held = max(held, steady)
        room, own = len(self) - held, slice(self.probes)
        mean, ac_rms, swing = self._levels(steady)
        ends, size = self._figures(held - 1)[-1] / swing, length or max(int(_LEAST_RECORD / self.cycles), 1)
        best, allowed = None, _MEAN * max(np.hypot(mean[0], ac_rms[0]), swing[0])
        while size <= room:
            sizes = [size] if length or self.cycles > _LEAST_RECORD else range(size, min(2 * size, room + 1))
            astray = {n: np.abs(self._means(held, n) - mean[0]) / allowed for n in sizes}
            gaps = {n: np.abs(ends[n:] - ends[:-n]).max(axis=1) + (astray[n] - 1).clip(0) for n in sizes}
            count = min(gaps, key=lambda n: gaps[n].min())
            first = held + int(gaps[count].argmin())
            best, found = Reading(first, first + count, residual, False), self._levels(first, first + count)
            misses = [abs(found[0] - mean) / swing / _WANDER, abs(found[1] - ac_rms) / swing / _AC_RMS]
            misses.append(np.full(mean.size, astray[count][first - held]))
            if length or np.max([*misses, (1 - found[2] / swing) / _RANGE], axis=0)[own].max() <= 1:
                return best
            size *= 2
        return best if 2 * room >= len(self) - steady else None

"""Margins under a mask, the stretches that were not read, and the filter that is still needed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pwmsim.emi.bands import DETECTORS
from pwmsim.spectrum import Floats

MODES = ("cm", "dm")
"""Half the sum and half the difference of the two lines. They are reported, never judged."""
_APART = 0.05


@dataclass(frozen=True, eq=False)
class Scan:
    """A receiver's readings.

    Attributes
    ----------
    frequency : array
        Rising tunings in Hz.
    readings : mapping of str to array
        dBµV over (detector, frequency) for each line and mode; NaN where not covered.
    floor : array or None
        The level in dBµV under which a reading may be an artefact.
    error : array or None
        In dBµV over (detector, frequency): by how many volts a reading moved when the run was repeated.
    """

    frequency: Floats
    readings: Mapping[str, Floats]
    floor: Floats | None = None
    error: Floats | None = None

    @property
    def lines(self) -> list[str]:
        """The names of what is judged."""
        return [name for name in self.readings if name not in MODES]

    @property
    def highest(self) -> Floats:
        """The higher line over (detector, frequency). A higher detector stands in for a missing one."""
        return np.max([_bounded(self.readings[name]) for name in self.lines], axis=0)

    def shifted(self, gain: Floats) -> "Scan":
        """Return the scan with `gain` (dB, for each frequency) added."""
        readings = {name: reading + gain for name, reading in self.readings.items()}
        floor, error = (None if level is None else level + gain for level in (self.floor, self.error))
        return Scan(self.frequency, readings, floor, error)

    def against(self, repeats: Sequence["Scan"]) -> "Scan":
        """Return the scan with its `error`, from those of the same signal by other solver settings.

        An error that it has already is the least.
        """
        moves = [
            np.abs(_volts(self.readings[n]) - _volts(r.readings[n])) for r in repeats for n in self.lines
        ]
        moves += [] if self.error is None else [_volts(self.error)]
        return replace(self, error=20 * np.log10(np.max(moves, axis=0) + 1e-12)) if moves else self


@dataclass(frozen=True)
class Margin:
    """The least distance under the limit, where it is, and the detector that was read there."""

    margin_db: float
    frequency_hz: float
    line: str
    read_with: str


@dataclass(frozen=True)
class FilterNeed:
    """The highest corner of a second-order low-pass filter that is enough, and the point that sets it."""

    attenuation_db: float
    frequency_hz: float | None = None
    corner_hz: float | None = None
    largest_attenuation_db: float = 0.0
    largest_attenuation_at_hz: float | None = None


def _volts(level: Floats) -> Floats:
    return 10 ** (level / 20)


def margin_error(ratio: Floats, error: Floats) -> float:
    """Return the dB by which the highest `ratio` of reading to limit rises if each rises by its `error`."""
    return float(20 * np.log10(np.nanmax(ratio + error) / max(np.nanmax(ratio), 1e-15)))


def numerical_error(scan: Scan, limit: Floats) -> float | None:
    """Return how far the worst margin may be off in dB, or None if the scan does not know everywhere."""
    ratio = _volts(scan.highest - limit)
    if scan.error is None or np.isnan(ratio).all() or np.isnan(scan.error[np.isfinite(ratio)]).any():
        return None
    return margin_error(ratio, _volts(scan.error - limit))


def _bounded(reading: Floats) -> Floats:
    """Return `reading` with gaps filled from the next higher detector, as av <= qp <= pk."""
    filled = reading.copy()
    for row in range(1, len(filled)):
        filled[row] = np.where(np.isnan(filled[row]), filled[row - 1], filled[row])
    return filled


def worst_margins(scan: Scan, limit: Floats) -> dict[str, Margin]:
    """Return the worst margin of each detector that has a `limit` (detector, frequency) and a reading."""
    margins = {}
    room = limit - np.array([_bounded(scan.readings[name]) for name in scan.lines])
    for row, detector in enumerate(DETECTORS):
        if np.isfinite(room[:, row]).any():
            line, at = np.unravel_index(np.nanargmin(room[:, row]), room[:, row].shape)
            name = scan.lines[line]
            read = DETECTORS[np.flatnonzero(np.isfinite(scan.readings[name][: row + 1, at]))[-1]]
            margins[detector] = Margin(float(room[line, row, at]), float(scan.frequency[at]), name, read)
    return margins


def worst_frequencies(scan: Scan, limit: Floats, count: int) -> list[tuple[int, str, Floats]]:
    """Return up to `count` separate emissions, the worst first: each one's index, line and margins in dB.

    An emission is a frequency whose margin is less than its neighbours', and over 5 % from any worse one.
    """
    room = limit - np.array([_bounded(scan.readings[name]) for name in scan.lines])
    by_line = np.nan_to_num(np.fmin.reduce(room, axis=1), nan=np.inf, posinf=np.inf)
    least, found = by_line.min(axis=0), list[tuple[int, str, Floats]]()
    around = np.pad(least, 1, constant_values=np.inf)
    least = np.where((least <= around[:-2]) & (least <= around[2:]), least, np.inf)
    while len(found) < count and np.isfinite(least).any():
        line = by_line[:, at := int(least.argmin())].argmin()
        found.append((at, scan.lines[line], room[line, :, at]))
        least[np.abs(scan.frequency - scan.frequency[at]) <= _APART * scan.frequency[at]] = np.inf
    return found


def not_covered(scan: Scan, limit: Floats) -> list[tuple[float, float]]:
    """Return the stretches (Hz) that have a limit but no reading."""
    return stretches(scan.frequency, (np.isfinite(limit) & np.isnan(scan.highest)).any(axis=0))


def stretches(frequency: Floats, chosen: ArrayLike) -> list[tuple[float, float]]:
    """Return the first and the last frequency of each unbroken run of `chosen` ones."""
    ends = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    return [(float(frequency[first]), float(frequency[after - 1])) for first, after in ends]


def filter_needs(scan: Scan, target: Floats) -> dict[str, FilterNeed]:
    """Return what each mode needs to bring the lines under `target` (dBµV; detector, frequency).

    On a line the two modes may add in phase, so they share the target: each gets half of it in volts,
    or what the other leaves if that is more. Without modes the one entry is ``total``.
    """
    excess = scan.highest - target
    if not set(MODES) <= set(scan.readings):
        return {"total": _filter_need(scan.frequency, excess)}
    share = {mode: 10 ** ((scan.readings[mode] - target) / 20) for mode in MODES}
    needs = {}
    for mode, other in (("dm", "cm"), ("cm", "dm")):
        over = 20 * np.log10(share[mode] / np.maximum(0.5, 1 - share[other]))
        needs[mode] = _filter_need(scan.frequency, np.where(excess > 0, over, 0.0))
    return needs


def _filter_need(frequency: Floats, excess: Floats) -> FilterNeed:
    attenuation = np.where(excess > 0, excess, 0.0).max(axis=0)
    if not attenuation.any():
        return FilterNeed(0.0)
    corner = np.where(attenuation > 0, frequency * 10 ** (-attenuation / 40), np.inf)
    at, most = corner.argmin(), attenuation.argmax()
    return FilterNeed(
        *map(float, (attenuation[at], frequency[at], corner[at], attenuation[most], frequency[most]))
    )

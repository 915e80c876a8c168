"""The lines that a pattern's edges cause in a circuit's signals, and their gradient.

After Wang and Sanders, "On Optimal Programmed PWM Waveforms for DC-DC Converters", equations 5 to 12:
harmonic n is ``sum_e H_e(n f_0) s_e[n]``, where ``H_e`` is the response to one event of kind e and
``s_e[n]`` the Fourier sum of all such events. Their events are turn-on and turn-off; the others are ours.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from pwmsim.spectrum import Complexes, Floats, Weighting

Pullback = Callable[[Complexes], Floats]
"""From ``d cost / d Re X + j d cost / d Im X`` for each line X to the cost's gradient by the edges."""


class Event(NamedTuple):
    """Something that happens once in every pulse, and to which the circuit responds.

    It comes `position` on-times after turn-on, so 0 is turn-on and 1 is turn-off. Its size is 1, or
    how far the pulse's ``width``, the ``gap`` before it or the ``previous`` width is from its mean.
    A further gate's event comes later still, by `phase` times the time to the next turn-on.
    """

    position: float
    size: Literal["unit", "width", "gap", "previous"] = "unit"
    phase: float = 0.0


EDGES = (Event(0.0), Event(1.0))


class Trains:
    """The Fourier sums of each event's impulse train, at harmonics 1 to `lines`.

    ``s[n] = sum_k a_k exp(-j 2 pi n t_k)`` for impulses of size ``a_k`` at ``t_k`` periods. With
    ``a_k = 1`` these are Wang and Sanders' equations 5 and 6.

    A harmonic is split as ``n = a B + b``, which turns the sums into matrix products and needs only
    ``2 sqrt(lines)`` powers for each impulse.
    """

    def __init__(self, events: tuple[Event, ...], duty: float, edges: Floats, lines: int) -> None:
        count, block = edges.size // 2, math.isqrt(lines - 1) + 1
        self.lines = lines
        self._timing, self._sizing, constant, by_duty = _event_maps(events, count)
        self._sizes = self._sizing @ edges + (constant + duty * by_duty)
        times = self._timing @ edges
        times[:, -1] += [event.phase for event in events]
        self._fine = _powers(np.exp(-2j * np.pi * times), block)
        self._coarse = _powers(self._fine[:, -1], -(-lines // block)) * self._fine[:, -1:].conj()

    def sums(self) -> Complexes:
        """Return the sums, over (event, harmonic)."""
        products = (self._coarse * self._sizes[:, None]) @ self._fine.mT
        return products.reshape(len(products), -1)[:, : self.lines]

    def gradient(self, weights: Complexes) -> Floats:
        """Return the gradient of ``Re sum(weights * sums)`` by the edges."""
        by_time = 2 * np.pi * self._sizes * self._series(weights * np.arange(1, self.lines + 1), 0).imag
        total = by_time.ravel() @ self._timing.reshape(by_time.size, -1)
        if len(weights) > len(EDGES):
            by_size = self._series(weights[len(EDGES) :], len(EDGES)).real
            total += by_size.ravel() @ self._sizing[len(EDGES) :].reshape(by_size.size, -1)
        return total

    def jacobian(self, gains: Complexes) -> Complexes:
        """Return the derivatives of ``sum(gains * sums)`` over the events, as (harmonic, edge)."""
        total = np.zeros((self.lines, self._timing.shape[-1]), dtype=complex)
        rate = -2j * np.pi * np.arange(1, self.lines + 1)[:, None]
        for at, gain in enumerate(gains):
            waves = (self._coarse[at, :, None] * self._fine[at]).reshape(-1, self._sizes.shape[1])
            waves = waves[: self.lines] * gain[:, None]
            total += (waves * rate * self._sizes[at]) @ self._timing[at] + waves @ self._sizing[at]
        return total

    def _series(self, coefficients: Complexes, first: int) -> Complexes:
        """Return ``sum_n coefficients[event, n] exp(-j 2 pi n t)`` at each impulse, from event `first` on."""
        rows, block = self._coarse.shape[1], self._fine.shape[1]
        padded = np.zeros((len(coefficients), rows * block), dtype=complex)
        padded[:, : self.lines] = coefficients
        return (padded.reshape(-1, rows, block) @ self._fine[first:] * self._coarse[first:]).sum(axis=1)


def _powers(base: Complexes, count: int) -> Complexes:
    return np.repeat(base[:, None, :], count, axis=1).cumprod(axis=1)


@lru_cache(maxsize=4)
def _event_maps(events: tuple[Event, ...], count: int) -> tuple[Floats, ...]:
    """Return what turns edges into each event's times (in periods), and into its sizes.

    To the sizes a constant is added, and another times the mean duty.
    """
    on, off, none = np.eye(count, 2 * count), np.eye(count, 2 * count, count), np.zeros(count)
    sizes = {
        "unit": (0 * on, none + 1, none),
        "width": (off - on, none, none - 1),
        "gap": (on - np.roll(off, 1, axis=0), count * np.eye(count)[0] - 1, none + 1),
        "previous": (np.roll(off - on, 1, axis=0), none, none - 1),
    }
    # The last period ends at the first turn-on plus `count`; `Trains` adds that constant.
    onward = np.roll(on, -1, axis=0) - on
    timing = np.array([on + e.position * (off - on) + e.phase * onward for e in events]) / count
    return timing, *(np.array([sizes[event.size][part] for event in events]) for part in range(3))


@dataclass(frozen=True, eq=False)
class Response:
    """Signals as a sum of responses to the events of each pulse.

    Attributes
    ----------
    spacing : float
        The first harmonic, in Hz.
    gains : array
        Over (signal, event, harmonic from 1): the peak phasor due to one event at time zero.
    events : tuple of Event
        `EDGES`, then any others; their sizes count from pulses of the mean `duty`.
    offset : array or None
        Over (signal, harmonic): a fixed correction, which makes the model exact at one pattern.
    """

    spacing: float
    gains: Complexes
    events: tuple[Event, ...] = EDGES
    duty: float = 0.0
    offset: Complexes | None = None

    @classmethod
    def linear(
        cls,
        period: float,
        lines: int,
        weighting: Weighting,
        turn_on: Weighting | None = None,
        turn_off: Weighting | None = None,
    ) -> "Response":
        """Return one signal as a filtered gate plus switching transients (Wang and Sanders, equation 12).

        ``X[n] = 2 / T ((s_on[n] - s_off[n]) H / (j w) + s_on[n] H_on + s_off[n] H_off)`` at
        ``w = 2 pi n / T``, with T the `period` in s. H is `weighting`, the gain from the gate's level.
        H_on and H_off are `turn_on` and `turn_off`, the Fourier transforms of the transients, in the
        signal's unit times seconds.
        """
        frequency = np.arange(1, lines + 1) / period
        step = weighting(frequency) / (2j * np.pi * frequency)
        on = step + (turn_on(frequency) if turn_on else 0)
        off = -step + (turn_off(frequency) if turn_off else 0)
        return cls(1 / period, np.array([[on, off]]) * 2 / period)

    @property
    def lines(self) -> int:
        """The highest harmonic."""
        return self.gains.shape[-1]

    @property
    def frequency(self) -> Floats:
        """The frequencies of the lines, in Hz."""
        return np.arange(1.0, self.lines + 1, dtype=float) * self.spacing

    @property
    def uncorrected(self) -> "Response":
        """The model without its offset."""
        return replace(self, offset=None)

    def up_to(self, lines: int) -> "Response":
        """Return the model of the first `lines` harmonics."""
        offset = None if self.offset is None else self.offset[:, :lines]
        return replace(self, gains=np.ascontiguousarray(self.gains[..., :lines]), offset=offset)

    def through(self, edges: Floats, phasors: Complexes) -> "Response":
        """Return the model corrected so that it gives `phasors` at `edges`."""
        return replace(self, offset=phasors - self.uncorrected(edges)[0])

    def __call__(self, edges: Floats) -> tuple[Complexes, Pullback]:
        """Return the peak phasors over (signal, harmonic), and the way back for a gradient."""
        trains = Trains(self.events, self.duty, edges, self.lines)
        phasors = np.einsum("sen,en->sn", self.gains, trains.sums())

        def pullback(slope: Complexes) -> Floats:
            return trains.gradient(np.einsum("sen,sn->en", self.gains, slope.conj()))

        return phasors if self.offset is None else phasors + self.offset, pullback

    def jacobian(self, edges: Floats) -> Complexes:
        """Return the derivatives of the first signal's phasors, over (harmonic, edge)."""
        return Trains(self.events, self.duty, edges, self.lines).jacobian(self.gains[0])


def mixed(responses: Sequence[Response], shares: Floats, duty: float, corrected_lines: int = 0) -> Response:
    """Return the response between others. Its size is interpolated too, or unequal delays would cancel.

    Of their corrections only the first `corrected_lines` carry over: higher ones belong to one duty.
    """
    if shares.max() == 1 and np.count_nonzero(shares) == 1:
        return responses[int(shares.argmax())]
    first, every = responses[0], np.array([response.gains for response in responses])
    gains, sizes = (
        np.tensordot(shares, every, 1),
        np.tensordot(shares, np.linalg.norm(every[:, :, :2], axis=2), 1),
    )
    gains *= np.clip(sizes / (np.linalg.norm(gains[:, :2], axis=1) + 1e-100), 1, 4)[:, None]
    offset: np.ndarray | None = None
    if first.offset is not None:
        offset = np.tensordot(shares, np.array([response.offset for response in responses]), 1)
        offset[:, corrected_lines:] = 0
    return replace(first, gains=gains, duty=duty, offset=offset)

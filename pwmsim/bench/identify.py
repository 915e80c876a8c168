"""Finds a circuit's response to each event of a pulse from the spectra of simulated patterns.

A line gives one equation for several responses. But responses are smooth over frequency while the
sums over an irregular pattern's edges are not, so within a window each response is fitted as a
parabola over a shared second-order denominator, which follows a resonance: a local rational model.
With x the offset from the window's centre and ``s_e`` the sums of `Trains`, the lines X give the linear
least-squares problem ``X(x) (1 + d_1 x + d_2 x**2) = sum_e s_e(x) (a_e + b_e x + c_e x**2)``.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pwmsim.bench.response import EDGES, Event, Response, Trains
from pwmsim.spectrum import Complexes, Floats

_STATE = (Event(1.0, "width"), Event(0.0, "gap"), Event(0.0, "previous"))
"""An edge is larger or later for what the pulses before it have left in the circuit."""
_LATE_POSITIONS = np.arange(1.2, 3.05, 0.1)
_ORDER = 2
_NOISE, _POLE = 1e-4, 1e-7  # the ridges: one line's squared misfit that weighs as much as a unit coefficient
_NO_POLE, _RESONANT = 1e9, 0.4  # the ridge that holds a denominator at 1; how low one dips at a resonance
_MINOR = 0.15  # the expected size of all responses but that to a step


@dataclass(frozen=True, eq=False)
class Record:
    """A simulated pattern: its edges in mean subperiods, and peak phasors over (signal, harmonic from 1)."""

    edges: Floats
    phasors: Complexes

    @property
    def count(self) -> int:
        """Pulses in a period."""
        return self.edges.size // 2


def probing_sequence(count: int, duty: float, variant: int = 0) -> Floats:
    """Return `count` subperiods and then their on-times. They stir every response, but resonances gently.

    It is one uneven sweep of the frequency with noise on the lengths, and mostly fast noise on the duties.
    """
    rng = np.random.default_rng([variant, 1992])
    phase = (np.arange(count) + 0.5) / count
    sweep = 2 * np.minimum(phase / 0.3, (1 - phase) / 0.7) - 1
    lengths = np.exp(0.15 * (-1) ** variant * sweep + 0.04 * rng.normal(size=count))
    lengths /= lengths.mean()
    share = np.arange(count // 2 + 1) / count
    sizes = (0.008 * (variant == 0) + 0.3 * share**2) * (share > 0) * min(duty, 1 - duty)
    noise = np.fft.irfft(sizes * np.exp(2j * np.pi * rng.random(share.size)), count) * math.sqrt(count)
    widths = duty * lengths + noise
    return np.concatenate([lengths, widths])


def find_events(records: Sequence[Record], duty: float, phases: Sequence[float] = ()) -> tuple[Event, ...]:
    """Return the events that explain the records.

    Besides the edges there may be one that comes later the longer the pulse was, as the end of a
    core's reset or of an inductor's current does. It is kept if it halves the misfit. Gates that
    follow at `phases` have edges of their own instead.
    """
    if phases:
        return *EDGES, *_STATE, *(edge._replace(phase=phase) for phase in phases for edge in EDGES)

    def misfit(*late: float) -> float:
        lines = _Lines.of(records, (*EDGES, *_STATE, *map(Event, late)), duty, 12.0)
        return float(np.mean([np.log(lines.fit(centre, 1.5)[2] + 1e-6) for centre in (4.0, 7.0, 10.0)]))

    if any(record.phasors.shape[1] < 12 * record.count for record in records):
        return *EDGES, *_STATE
    rough = min(_LATE_POSITIONS, key=misfit)
    best = float(min(rough + np.arange(-0.06, 0.07, 0.02), key=misfit))
    return (*EDGES, *_STATE, Event(best)) if misfit(best) < misfit() - math.log(4) else (*EDGES, *_STATE)


def identify(
    records: Sequence[Record],
    events: tuple[Event, ...],
    duty: float,
    frequency: float,
    count: int,
    lines: int,
) -> Response:
    """Return the model of harmonics 1 to `lines` for `count` pulses at a mean `frequency` (Hz)."""
    wanted = np.arange(1, lines + 1) / count
    known = _Lines.of(records, events, duty, math.inf)
    gains = np.zeros((len(records[0].phasors), len(events), lines), dtype=complex)
    for low, high, half_width in _windows(wanted[-1], max(record.count for record in records)):
        inside = slice(*np.searchsorted(wanted, [low, high]))
        if wanted[inside].size:
            centre = min((low + high) / 2, max(known.order[-1] - half_width, known.order[-1] / 2))
            gains[..., inside] = known.gains(centre, half_width, wanted[inside])
    gains = np.einsum("nef,sfn->sen", _expected_sizes(events, wanted), gains)
    return Response(frequency / count, gains / (wanted * count), events, duty)


def _windows(top: float, count: int) -> Iterator[tuple[float, float, float]]:
    """Yield stretches up to `top` times the switching frequency, and how far each one's fit reaches."""
    low = 0.0
    while low <= top:
        half_width = min(max(0.4 * low, 3.5 / count), max(1.5, 48 / count))
        high = low + half_width * (0.25 if low < 3 else 0.75)
        yield low, high, half_width
        low = high


def _powers(offset: Floats) -> Floats:
    return offset[:, None] ** np.arange(_ORDER + 1)


@dataclass(frozen=True, eq=False)
class _Lines:
    """The lines of all records by rising `order`, their frequency over the switching frequency.

    `outputs` (line, signal) is scaled so that the response to a step is flat over frequency.
    """

    order: Floats
    inputs: Complexes
    outputs: Complexes

    @classmethod
    def of(cls, records: Sequence[Record], events: tuple[Event, ...], duty: float, top: float) -> "_Lines":
        parts = []
        for record in records:
            lines = int(min(record.phasors.shape[1], top * record.count))
            harmonics, root = np.arange(1, lines + 1), math.sqrt(record.count)
            sums = Trains(events, duty, record.edges, lines).sums() / root
            inputs = np.einsum("en,nef->nf", sums, _expected_sizes(events, harmonics / record.count))
            outputs = (record.phasors[:, :lines] * harmonics).T / root
            parts.append((harmonics / record.count, inputs, outputs))
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        rising = np.argsort(columns[0], kind="stable")
        return cls(*(column[rising] for column in columns))

    def gains(self, centre: float, half_width: float, wanted: Floats) -> Complexes:
        """Return the fit over (signal, event, `wanted` order).

        A denominator also hides noise, by a root where lines weigh little. That shows as a spike at the end
        of the band, so a resonance counts only if it halves the misfit.
        """
        powers = _powers((wanted - centre) / half_width).T
        numerator, denominator, misfit = self.fit(centre, half_width)
        above, below = numerator @ powers, denominator @ powers
        if (resonant := np.abs(below).min(axis=1) < _RESONANT).any():
            smooth, _, plain_misfit = self.fit(centre, half_width, _NO_POLE)
            false = resonant & (4 * misfit > plain_misfit)
            above[false], below[false] = smooth[false] @ powers, 1
        return above / below[:, None]

    def fit(
        self, centre: float, half_width: float, pole: float = _POLE
    ) -> tuple[Complexes, Complexes, Floats]:
        """Return numerators (signal, event, power), denominators (signal, power) and squared misfits."""
        rows = slice(*np.searchsorted(self.order, [centre - half_width, centre + half_width]))
        offset = (self.order[rows] - centre) / half_width
        powers, inputs, outputs = _powers(offset), self.inputs[rows], self.outputs[rows].T
        strength = np.linalg.norm(inputs, axis=1)
        weight = (1.1 - offset**2) / (strength + 0.03 * strength.mean())
        weight /= np.linalg.norm(weight * strength)
        size = np.linalg.norm(outputs * weight, axis=1, keepdims=True) + 1e-100
        target = outputs * weight / size
        above = ((inputs * weight[:, None])[:, :, None] * powers[:, None]).reshape(offset.size, -1)
        below = -target[:, :, None] * powers[:, 1:]
        design = np.concatenate([np.broadcast_to(above, (len(target), *above.shape)), below], axis=2)
        ridge = np.r_[np.full(above.shape[1], _NOISE), np.full(_ORDER, pole)] / offset.size
        adjoint = design.conj().mT
        found = np.linalg.solve(adjoint @ design + np.diag(ridge), adjoint @ target[..., None])
        misfit = np.linalg.norm((design @ found)[..., 0] - target, axis=1) ** 2
        numerator = found[:, :-_ORDER, 0].reshape(len(target), -1, _ORDER + 1) * size[..., None]
        return numerator, np.column_stack([np.ones(len(target)), found[:, -_ORDER:, 0]]), misfit


def _expected_sizes(events: tuple[Event, ...], order: Floats) -> Floats:
    """Return, for each `order`, columns of responses that are as large as they are likely to be.

    Well below the switching frequency, turn-off undoes turn-on and little else matters.
    """
    sizes = np.eye(len(events)) * np.minimum(_MINOR, 0.03 * order + 0.15 * order**2)[:, None, None]
    for on in (at for at, event in enumerate(events) if event.position == 0 and event.size == "unit"):
        sizes[:, on : on + 2, on] = 1, -1
        sizes[:, on : on + 2, on + 1] = np.minimum(1, 0.015 * order + 0.15 * order**2)[:, None]
    return sizes

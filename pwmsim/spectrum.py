"""Line spectra: one-sided peak phasors, ``x(t) = Re sum_n X_n exp(j 2 pi f_n t)``."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from pwmsim.errors import InputError
from pwmsim.units import parse_quantity

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Weighting = Callable[[Floats], NDArray[np.inexact]]
"""A real or complex gain as a function of frequency in Hz."""

MAX_LINES = 5_000_000
_DIRECT_TERMS = 300_000


def frozen(values: ArrayLike, dtype: DTypeLike = float) -> NDArray:
    """Return a read-only copy of `values`."""
    array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The lines of a periodic signal.

    Attributes
    ----------
    frequency : array
        Rising frequencies in Hz.
    phasor : array
        Complex peak amplitudes against a cosine; at 0 Hz, the mean.
    unit : str
        The unit of the signal.
    """

    frequency: Floats
    phasor: Complexes
    unit: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "frequency", frozen(self.frequency))
        object.__setattr__(self, "phasor", frozen(self.phasor, complex))
        if self.frequency.ndim != 1 or self.frequency.shape != self.phasor.shape:
            raise InputError("a spectrum needs one phasor for each frequency")

    @property
    def amplitude(self) -> Floats:
        """Peak amplitudes."""
        return np.abs(self.phasor)

    @property
    def phase(self) -> Floats:
        """Phases against a cosine, in radians."""
        return np.angle(self.phasor)

    def at(self, frequency: float | str) -> complex:
        """Return the phasor of the line at `frequency` (Hz)."""
        return complex(self.phasor[self.index(frequency)])

    def index(self, frequency: float | str) -> int:
        """Return the position of the line at `frequency` (Hz)."""
        frequency = parse_quantity(frequency, "Hz")
        index = int(np.argmin(np.abs(self.frequency - frequency)))
        if not math.isclose(self.frequency[index], frequency, rel_tol=1e-7):
            raise InputError(f"no line at {frequency:g} Hz; the nearest is at {self.frequency[index]:g} Hz")
        return index

    def __repr__(self) -> str:
        return f"Spectrum({self.frequency.size} lines to {self.frequency.max(initial=0):g} Hz, {self.unit!r})"


def dbuv(peak: ArrayLike) -> Floats:
    """Return the level in dBµV (rms) of sines with the given peak volts."""
    return 20 * np.log10(np.maximum(np.abs(peak), 1e-30) / (math.sqrt(2) * 1e-6))


def harmonic_numbers(harmonics: ArrayLike) -> Integers:
    """Return `harmonics` as a list of integers; anything but whole numbers from 0 on is refused."""
    asked = np.atleast_1d(harmonics)
    if asked.ndim > 1 or asked.dtype.kind not in "iuf":
        raise InputError("harmonics must be a list of whole numbers, 0 or more")
    if not ((asked >= 0) & (asked < 2**62) & (asked == np.round(asked))).all():
        raise InputError("harmonics must be whole numbers, 0 or more")
    return asked.astype(np.int64, copy=False)


def harmonics_up_to(max_frequency: float | str, period: float) -> Integers:
    """Return the harmonic numbers 0, 1, ... of ``1 / period`` up to `max_frequency` (Hz)."""
    if (max_frequency := parse_quantity(max_frequency, "Hz")) < 0:
        raise InputError(f"the highest frequency, {max_frequency:g} Hz, must not be negative")
    count = max_frequency * period * (1 + 1e-12)
    if not 0 <= count <= MAX_LINES:
        raise InputError(
            f"a spectrum to {max_frequency:g} Hz of a period of {period:g} s has {count:.3g} lines; "
            f"the limit is {MAX_LINES:,}. Lower the highest frequency or shorten the pattern"
        )
    return np.arange(int(count) + 1)


def impulse_sums(turns: Floats, weights: NDArray, harmonics: Integers) -> Complexes:
    """Return ``sum_k weights[..., k] exp(-j 2 pi n turns[k])`` for each harmonic ``n >= 0``.

    `turns` are times as fractions of the period. Large sums go through a non-uniform FFT.
    """
    top = int(harmonics.max(initial=0))
    sparse = turns.size * harmonics.size <= _DIRECT_TERMS and top > 16 * harmonics.size
    if sparse or not turns.size or harmonics.size <= 8:
        return weights @ np.exp(-2j * np.pi * np.outer(turns, harmonics))
    if turns.size * top <= _DIRECT_TERMS:  # with n = a + b, one matrix product stands for most exponentials
        low = np.arange(math.isqrt(top) + 1)
        a, b = (np.exp(-2j * np.pi * np.outer(part, turns)) for part in (low * low.size, low))
        return ((weights[..., None, :] * a) @ b.T).reshape(*weights.shape[:-1], -1)[..., harmonics]
    if top > 4 * MAX_LINES:
        groups = np.array_split(harmonics, math.ceil(harmonics.size / 8))
        each = [impulse_sums(turns, weights, group) for group in groups]
        return np.concatenate(each, axis=-1, dtype=complex)
    import finufft

    # Moving the band's middle to 0 halves the FFT, which pays unless the impulses far outnumber the lines.
    centre = 0 if turns.size > 2 * top else (top + 1) // 2
    angles = 2 * np.pi * (turns - np.round(turns))
    shifted = np.ascontiguousarray(weights * np.exp(-1j * centre * angles) if centre else weights, complex)
    tolerance = max(1e-13, 2e-16 * top)  # the phase of harmonic n is known to n times the rounding
    half = centre or top
    sums = finufft.nufft1d1(angles, shifted, 2 * half + 1, eps=tolerance, isign=-1, nthreads=1)
    return np.asarray(sums[..., harmonics + half - centre], dtype=complex)

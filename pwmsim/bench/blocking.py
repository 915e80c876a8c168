"""A rectifier's two states: near the crests it ties the lines to its bulk capacitor, and else it blocks.

No mean of the two describes either, so the noise of each is taken apart in time.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from pwmsim.spectrum import Complexes, Floats
from pwmsim.waveform import Waveform

_APART = 30  # the ratio of admittances from which there are two states
_LEAST_SHARE, _MOST_SHARE = 0.02, 0.5  # of the peak current, at which the rectifier counts as conducting
_BLUR_CYCLES, _POINTS_PER_CYCLE = 3, 8


@dataclass(frozen=True, eq=False)
class Blocking:
    """The admittance while the rectifier blocks, and that state's `share` at even steps over the period."""

    matrix: Complexes
    share: Floats

    def part_of(self, lines: Complexes) -> Complexes:
        """Return harmonics, over (signal, harmonic from 1), of signals cut to the time that it blocks."""
        size = scipy.fft.next_fast_len(2 * lines.shape[1] + 2 * self.share.size, real=True)
        share = np.interp(
            np.arange(size) / size, np.arange(self.share.size) / self.share.size, self.share, period=1
        )
        signals = scipy.fft.irfft(np.pad(lines, ((0, 0), (1, 0))), size)
        return np.asarray(scipy.fft.rfft(signals * share)[:, 1 : lines.shape[1] + 1])


def two_states(
    matrices: Mapping[float, Complexes], at: int, amperes: Waveform, switching_frequency: float
) -> tuple[Complexes, Blocking | None]:
    """Return the mean admittance while the rectifier conducts, and the other state if there is one.

    `matrices` go by their instant in the period of the supply's `amperes`, and are told apart at row `at`.
    """
    instants, every = np.array(list(matrices)), np.array(list(matrices.values()))
    sizes = np.abs(every[:, at] @ [1, -1] @ [1, -1])
    if sizes.max() < _APART * sizes.min():
        return every.mean(axis=0), None
    blocks, peak = sizes < np.sqrt(sizes.max() * sizes.min()) + 1e-15, np.abs(amperes.values).max()
    idle = np.abs(amperes.sample(instants[blocks])).max()  # what the X capacitors draw
    count = round(_POINTS_PER_CYCLE * amperes.duration * switching_frequency)
    drawn = np.abs(amperes.sample(np.arange(count) * amperes.duration / count))
    blocked = drawn < np.clip(1.2 * idle, _LEAST_SHARE * peak, _MOST_SHARE * peak)
    share = scipy.ndimage.gaussian_filter1d(blocked * 1.0, _BLUR_CYCLES * _POINTS_PER_CYCLE, mode="wrap")
    return every[~blocks].mean(axis=0), Blocking(every[blocks].mean(axis=0), share)

"""How to simulate, and the step limit that follows."""

from dataclasses import dataclass, field

import numpy as np

from pwmsim.errors import InputError
from pwmsim.pattern import Pattern
from pwmsim.spectrum import harmonics_up_to
from pwmsim.units import format_quantity

STEPS_PER_CYCLE = 20
"""Steps in one cycle of the highest frequency. Straight lines between them lose at most 0.07 dB."""
DEFAULT_BAND = 20
"""The highest frequency, where none is asked for, as a multiple of the switching frequency."""
MAX_PERIOD_SAMPLES = 14_000_000
MAX_PERIOD = 100.0
_SAMPLES_PER_EDGE = 40
_AFFORDABLE = 250_000  # samples a period


@dataclass(frozen=True)
class Settings:
    """How to simulate; the ``[simulation]`` table of a study explains all but the last four.

    Attributes
    ----------
    step_frequency : float
        The frequency (Hz) that the step limit should suit, where that is affordable, even if fewer lines
        are wanted: ringing far above a line decides that line too.
    step_scale : float
        A factor on all steps, to measure and to lower its error.
    pace : float
        If not 0, a long period takes the fast method, with this factor on its steps.
    aside : bool
        Whether the run only serves a model or a check of another, and so gets no checks of its own.
    """

    max_frequency: float | None = None
    max_step: float | None = None
    tolerance: float | None = None
    max_periods: int | None = None
    timeout: float = 1800.0
    start: str = "auto"
    predict: bool = True
    keep: str = field(default="compact", compare=False)
    method: str = "auto"
    step_frequency: float = 0.0
    step_scale: float = 1.0
    pace: float = 0.0
    aside: bool = False


def band_and_step(pattern: Pattern, settings: Settings) -> tuple[float, float]:
    """Return the highest frequency (Hz) and the step limit (s), or refuse a run that is too large."""
    default = DEFAULT_BAND * pattern.switching_frequency
    band = settings.max_frequency or default
    needed = 1 / (STEPS_PER_CYCLE * band)
    if settings.max_step and settings.max_step > needed * 1.001:
        raise InputError(
            f"simulation.max_step = {format_quantity(settings.max_step, 's')} is too long for results up to "
            f"{format_quantity(band, 'Hz')}; use {format_quantity(needed, 's')} or less, or lower "
            "simulation.max_frequency"
        )
    if band < (lowest := pattern.fundamental or 1 / pattern.period):
        raise InputError(f"simulation.max_frequency = {band:g} Hz is below the first line at {lowest:g} Hz")
    outline = 1 / (2000 * pattern.fundamental) if pattern.fundamental else np.inf
    step = settings.max_step or min(needed, 4 / (STEPS_PER_CYCLE * default), outline)
    if settings.step_frequency and not settings.max_step:
        step = min(step, max(1 / (STEPS_PER_CYCLE * settings.step_frequency), pattern.period / _AFFORDABLE))
    step *= settings.step_scale
    samples = pattern.period / step + _SAMPLES_PER_EDGE * pattern.edge_count
    if samples > MAX_PERIOD_SAMPLES or pattern.period > MAX_PERIOD:
        raise InputError(
            f"a period of {format_quantity(pattern.period, 's')} with {pattern.edge_count:,} edges takes "
            f"{samples:.3g} samples at max_step = {format_quantity(step, 's')} and max_frequency = "
            f"{format_quantity(band, 'Hz')}; the limits are {MAX_PERIOD_SAMPLES:,} samples and "
            f"{MAX_PERIOD:g} s. Lower simulation.max_frequency, raise max_step or shorten the pattern"
        )
    harmonics_up_to(band, pattern.period)
    return band, step

"""Drafts: runs at longer steps, for a design's rounds and for the points that are not the worst."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from weakref import WeakSet

import numpy as np
import scipy

from pwmsim.bench.bench import Bench
from pwmsim.bench.demands import STILL, ripple_of
from pwmsim.bench.emission import EmissionLimit
from pwmsim.bench.solver import still_rings
from pwmsim.errors import SimulationError
from pwmsim.pattern import Pattern
from pwmsim.spectrum import Floats
from pwmsim.spice.simulation import Simulation

SCALES = (4, 2)
"""The factors on all steps that are tried, in turn."""
MEAN_ERROR, RIPPLE_ERROR = 0.0005, 0.01
"""The shares by which a draft's regulated mean and limited ripples are taken to be off."""
_ERROR_DB, _HEARD_DB = 0.25, 18.0
JUDGED, PROBING, SOURCES = 6e-3, 0.02, 0.05
"""How far a draft settles: one that is judged, one for the edge responses, and one for the noise alone."""
_NEIGHBOURS = 9  # tunings that share an error, as another duty moves a resonance's lines
_MOST_PERIODS, _MOST_CYCLES = 20, 400
_NEAR_DB, _STANDS_OUT = 10.0, 2.0
_drafts: WeakSet[Simulation] = WeakSet()


def may_draft(bench: Bench) -> bool:
    """Tell whether the steps and the settling are left to pwmsim, and a receiver makes them short."""
    given = bench.settings
    chosen = given.max_step or given.tolerance or given.max_periods or given.start == "cold"
    return isinstance(bench.emi, EmissionLimit) and not chosen


def at_double_steps(bench: Bench, pattern: Pattern, draft: Simulation) -> Simulation:
    """Return the best start for the full run of a draft's pattern.

    The verdict needs a run at twice the steps. If that comes first, the full one need not be shot for.
    """
    try:
        rough = bench.with_settings(step_scale=2 * bench.settings.step_scale).simulate(pattern, draft)
    except SimulationError:
        return draft
    _drafts.add(rough)
    return rough if rough.periodic and len(rough.solver) == 1 else draft


def with_drafts(bench: Bench, plain: Pattern, full: Simulation) -> Bench:
    """Return the bench with drafts at one operating point, if the `full` run of regular PWM allows them.

    It does not if the top of the band comes near the worst reading, as a pattern's gain there rests on the
    phases of ringing, which longer steps move.
    """
    emi = bench.emi
    if not (may_draft(bench) and isinstance(emi, EmissionLimit)) or full.mains or not full.periodic:
        return bench
    scan = emi.scan(full)
    room = emi.room(scan)
    heard = scan.frequency[room <= np.fmin.reduce(room) + _HEARD_DB].max(initial=0)
    for rough in (replace(bench, draft_scale=s) for s in SCALES if s * heard <= full.max_frequency):
        draft = drafted(rough, plain, lambda longer: longer.simulate(plain, full))
        if draft and stands_in(rough, plain, full, draft, None, ()):
            return rough
    return bench


def drafted(
    bench: Bench, pattern: Pattern, run: Callable[[Bench], Simulation], tolerance: float = JUDGED
) -> Simulation | None:
    """Return the `run` at the bench's draft steps, if it has any and the run settles soon at them."""
    if bench.draft_scale == 1:
        return None
    rough = bench.with_settings(
        step_scale=bench.draft_scale * bench.settings.step_scale,
        tolerance=tolerance,
        max_periods=max(_MOST_PERIODS, _MOST_CYCLES // round(pattern.period * pattern.switching_frequency)),
    )
    try:
        draft = run(rough)
    except SimulationError:
        return None
    _drafts.add(draft)
    return draft if draft.periodic and len(draft.solver) == 1 and not still_rings(draft) else None


def draft_or_full(
    bench: Bench, pattern: Pattern, warm: Simulation | None, tolerance: float = JUDGED
) -> Simulation:
    """Return a draft, or else the full run."""
    draft = drafted(bench, pattern, lambda rough: rough.simulate(pattern, warm), tolerance)
    return draft or bench.simulate(pattern, warm)


def is_draft(simulation: Simulation) -> bool:
    """Tell whether `drafted` gave this run."""
    return simulation in _drafts


def margin_error(bench: Bench, pattern: Pattern, full: Simulation, draft: Simulation) -> float:
    """Return how far the draft's steps may move the worst margin, in dB."""
    assert bench.emi
    return bench.emi.margin(pattern, full, [draft])[1]


@dataclass(frozen=True, eq=False)
class Shortfall:
    """By how much a draft read too low at each `frequency` (Hz), as `shares` of the limit.

    Longer steps damp and detune a sharp resonance, which may decide at one point and not at another.
    """

    frequency: Floats
    shares: Floats

    @classmethod
    def of(cls, emi: EmissionLimit, full: Simulation, draft: Simulation) -> "Shortfall":
        """Compare two runs at one point."""
        (frequency, true), rough = _used(emi, full), _used(emi, draft)
        short = (true - np.interp(frequency, *rough)).clip(0)
        return cls(frequency, scipy.ndimage.maximum_filter1d(short, _NEIGHBOURS))

    def margin(self, emi: EmissionLimit, draft: Simulation, times: float) -> float:
        """Return another draft's worst margin in dB, if it reads so many `times` as much too low."""
        frequency, used = _used(emi, draft)
        most = (used + times * np.interp(frequency, self.frequency, self.shares)).max()
        return float(-20 * np.log10(most + 1e-12))


def has_own_peak(
    emi: EmissionLimit, draft: Simulation, fulls: Iterable[Simulation], worst_db: float, spacing: float
) -> bool:
    """Tell whether a draft has a reading near the worst margin that no full run has within `spacing` (Hz).

    That is a resonance at its point alone, of which no `Shortfall` knows.
    """
    frequency, used = _used(emi, draft)
    own = used > 10 ** (-(worst_db + _NEAR_DB) / 20)
    for tunings, true in (_used(emi, full) for full in fulls):
        ends = np.searchsorted(tunings, frequency[own, None] + 1.05 * spacing * np.array([-1, 1]))
        own[own] = used[own] > _STANDS_OUT * np.array([true[low:high].max(initial=0) for low, high in ends])
    return bool(own.any())


def _used(emi: EmissionLimit, simulation: Simulation) -> tuple[Floats, Floats]:
    """Return rising tunings, and the highest reading at each as a share of its limit."""
    scan = emi.scan(simulation, False)
    order = np.argsort(scan.frequency)
    return scan.frequency[order], np.nan_to_num(10 ** (-emi.room(scan) / 20))[order]


def stands_in(
    bench: Bench,
    pattern: Pattern,
    full: Simulation,
    draft: Simulation,
    regulated: str | None,
    limited: Iterable[str],
) -> bool:
    """Tell whether a draft has the full run's margin, mean of one probe, and ripple of some."""
    pairs = [(ripple_of(full, probe), ripple_of(draft, probe), RIPPLE_ERROR / 2) for probe in limited]
    if regulated:
        pairs.append((full.waveforms[regulated].mean, draft.waveforms[regulated].mean, MEAN_ERROR))
    return (
        full.periodic
        and len(full.solver) == 1
        and all(abs(rough - true) <= share * max(abs(true), STILL) for true, rough, share in pairs)
        and margin_error(bench, pattern, full, draft) <= _ERROR_DB
    )

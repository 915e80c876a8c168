"""A long period with the steps that ngspice's own error control asks for, checked against the full method's.

The full method takes 20 steps for each cycle of the highest frequency, nearly all of them where nothing
happens. The fast method has a long step limit, so its steps are short only at edges and in ringing. Two
things measure what that costs: a run of the whole period with steps twice as long, and stretches that are
repeated from the run's own state at the full method's step.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pwmsim.bench.bench import Bench
from pwmsim.bench.emission import EmissionLimit, Weights
from pwmsim.bench.findings import Check, Findings
from pwmsim.bench.own_control import DrawnBench
from pwmsim.emi.verdict import Scan
from pwmsim.errors import SimulationError
from pwmsim.pattern import Pattern
from pwmsim.spectrum import Floats
from pwmsim.spice import runner
from pwmsim.spice.plan import full_step, is_long
from pwmsim.spice.simulation import Simulation
from pwmsim.spice.stretches import STRETCH_STEPS
from pwmsim.units import format_quantity
from pwmsim.waveform import Waveform

NAME, ALLOWED_DB, RANGE_DB = "fast method", 0.7, 30.0
ROUGH_PACE, _PACES = 2.0, (1.0, 0.5, 0.25, 0.125)
_ROUGH_TOLERANCE = 0.01  # what is left unsettled in the rough run counts as the error of the fine one
_WORTH = 0.25  # of the full method's samples: after a run with more, a finer one would save too little
_APART = (0.0, 0.28, 0.59)  # of the period, from the loudest stretch; no symmetry of a pattern repeats these
_BAND, _LEAST_LINES = (
    0.03,
    4,
)  # to either side of a frequency: the share, or the lines, that are taken together
_WINDOW_POINTS = 2000
Signals = Mapping[str, Waveform]


@dataclass(frozen=True, eq=False)
class FastRun:
    """The `bench` that gave `simulation`, and a `rough` run with steps twice as long."""

    bench: Bench
    simulation: Simulation
    rough: Simulation


def fast_method(bench: Bench, pattern: Pattern) -> tuple[FastRun | None, list[Findings]]:
    """Return the fastest run that is accurate enough and its check; or no run, and why if one was tried."""
    if not isinstance(bench.emi, EmissionLimit) or not _applies(bench, pattern):
        return None, []
    step = full_step(pattern, bench.wired(), bench.settings_for(pattern))[1]
    try:
        tolerance = max(bench.settings.tolerance or 0, _ROUGH_TOLERANCE)
        rough = bench.with_settings(pace=ROUGH_PACE, tolerance=tolerance).simulate(pattern)
        for pace in _PACES:
            fast = bench.with_settings(pace=pace)
            run = fast.simulate(pattern, rough)
            if (error := _off_rough(bench.emi, run, rough)) <= ALLOWED_DB:
                error, found = _confirmed(bench, bench.emi, pattern, run, rough)
                if error <= ALLOWED_DB:
                    return FastRun(fast, run, rough), [found]
            if _samples(run) * step > _WORTH * run.period:
                break
            rough = run
        why = f"its readings were {error:.2g} dB off, and {ALLOWED_DB:g} dB is allowed"
    except SimulationError as failure:
        why = str(failure).rstrip(".")
    return None, [
        Findings(notes=(f"The full method was taken, as the fast one is not accurate enough here: {why}.",))
    ]


def unchecked(bench: Bench, pattern: Pattern) -> Bench:
    """Return the bench for a run that only feeds a model: a long period takes the first pace."""
    return bench.with_settings(pace=_PACES[0]) if _applies(bench, pattern) else bench


def _applies(bench: Bench, pattern: Pattern) -> bool:
    if not isinstance(bench.emi, EmissionLimit) or bench.emi.radiator or isinstance(bench, DrawnBench):
        return False
    if bench.settings.method == "full" or bench.has_run(pattern):
        return False
    return is_long(pattern, bench.wired(), bench.settings_for(pattern))


def _confirmed(
    full: Bench, limit: EmissionLimit, pattern: Pattern, run: Simulation, rough: Simulation
) -> tuple[float, Findings]:
    """Return a fast run's error in dB, and the check that says so."""
    settings, inputs = full.settings_for(pattern), limit.judged_inputs(list(run.waveforms))
    if not run.checkpoints:
        raise SimulationError("the pattern has no edges at which to confirm it")
    full.progress("ngspice, stretches at the full step", None)
    step = full_step(pattern, full.wired(), settings)[1]
    stretches = {
        start: runner.stretch(pattern, full.wired(), settings, run, start)
        for start in _chosen(run, inputs, STRETCH_STEPS * step)
    }
    scan = limit.scan(run)
    misses = {name: _misses(run, stretches, {name: 1.0}) for name in run.waveforms}
    heard = [[name for name, weight in each.items() if weight] for each in inputs]  # one port each
    shares = np.max([np.interp(scan.frequency, *misses[port]) for [port] in heard], axis=0)
    limits = limit.mask.limits(scan.frequency)
    on_stretches, whole, at = _errors(scan, limit.scan(rough, modes=False), shares, limits)
    limit.add_error(run, shares)
    error = max(on_stretches, whole)
    detail = (
        f"{on_stretches:.2g} dB off the full step of {format_quantity(step, 's')} on {len(stretches)} "
        f"stretches, and {whole:.2g} dB off steps twice as long over the period, most at "
        f"{format_quantity(at, 'Hz')}; {ALLOWED_DB:g} allowed (within {RANGE_DB:g} dB of the worst margin "
        f"under {limit.mask.name})"
    )
    accurate = {name: _accurate_to(*each, run.max_frequency) for name, each in misses.items()}
    figures = {
        "error_db": error,
        "samples": _samples(run),
        "full_step_s": step,
        "within_1_db_to_hz": accurate,
    }
    short = [f"{name} to {format_quantity(f, 'Hz')}" for name, f in accurate.items() if f < run.max_frequency]
    note = (
        f"The fast method's spectra are within 1 dB only this far: {', '.join(short)}. For the weak "
        'harmonics above, set simulation.method = "full".'
    )
    check = Check(NAME, error <= ALLOWED_DB, detail, error, ALLOWED_DB, "dB", limit.span)
    return error, Findings({}, {"fast_method": figures}, (check,), (note,) * bool(short))


def _samples(run: Simulation) -> int:
    return next(iter(run.waveforms.values())).time.size


def _off_rough(limit: EmissionLimit, run: Simulation, rough: Simulation) -> float:
    scan = limit.scan(run)
    return _errors(scan, limit.scan(rough, modes=False), np.zeros(1), limit.mask.limits(scan.frequency))[1]


def _errors(scan: Scan, rough: Scan, shares: Floats, limits: Floats) -> tuple[float, float, float]:
    """Return the dB off on the stretches, and off the rough run, and the frequency of the larger.

    A reading counts if it comes within the range of the worst once its own error is added.
    """
    ours, theirs = (np.array([each.readings[line] for line in scan.lines]) - limits for each in (scan, rough))
    if np.isnan(ours).all():
        return 0.0, 0.0, float(scan.frequency[0])
    errors = np.array(np.broadcast_arrays(20 * np.log10(1 + shares), np.abs(ours - theirs)))
    near = ours + errors.max(axis=0) >= np.nanmax(ours) - RANGE_DB
    worst = np.where(near, errors, 0).max(axis=(1, 2))
    return float(worst[0].max()), float(worst[1].max()), float(scan.frequency[worst.max(axis=0).argmax()])


def _chosen(run: Simulation, inputs: Sequence[Weights], length: float) -> list[float]:
    """Return the starts (s) of the stretch in which the receiver's input moves fastest, and of others."""
    starts, middle = np.array(list(run.checkpoints)), np.zeros(len(run.checkpoints))
    for signal in (_continued(_sum(run.waveforms, weights)) for weights in inputs):
        energy = np.r_[0, np.cumsum(np.diff(signal.values) ** 2 / np.diff(signal.time))]
        middle += np.ptp(np.interp(starts + length * np.array([[0.3], [0.7]]), signal.time, energy), axis=0)
    aims = (starts[middle.argmax()] + run.period * np.array(_APART)) % run.period
    return np.unique(starts[np.abs(starts - aims[:, None]).argmin(axis=1)]).tolist()


def _sum(signals: Signals, weights: Weights, start: float = 0.0) -> Waveform:
    values = sum(weight * signals[name].values for name, weight in weights.items())
    return Waveform(next(iter(signals.values())).time + start, np.asarray(values))


def _continued(period: Waveform) -> Waveform:
    """Return a period and the first quarter of the next."""
    more = slice(1, int(np.searchsorted(period.time, period.duration / 4)) + 1)
    time = np.r_[period.time, period.duration + period.time[more]]
    values, rising = np.r_[period.values, period.values[more]], np.diff(time, prepend=-1) > 0
    return Waveform(time[rising], values[rising])


def _misses(run: Simulation, stretches: Mapping[float, Signals], weights: Weights) -> tuple[Floats, Floats]:
    """Return frequencies, and there the rms difference of the stretches' lines as a share of the run's."""
    whole = _continued(_sum(run.waveforms, weights))
    missed = own = np.zeros(1)
    for start, signals in stretches.items():
        fine = _sum(signals, weights, start)
        span = float(fine.time[0]), float(fine.time[-1])
        orders = np.arange(1, int(run.max_frequency * fine.duration) + 2)
        theirs, ours = (np.abs(_windowed(each, *span).fourier(orders)) for each in (fine, whole))
        missed, own = missed + (theirs - ours) ** 2, own + ours**2
    reach = np.maximum(_BAND * orders, _LEAST_LINES).astype(int)
    low, high = (orders - 1 - reach).clip(0), (orders + reach).clip(max=orders.size)
    above = np.cumsum(np.pad([missed, own], ((0, 0), (0, 1)))[:, ::-1], axis=1)[
        :, ::-1
    ]  # the weak ones first
    missed, own = above[:, low] - above[:, high]
    return orders / fine.duration, np.sqrt(missed.clip(0) / own.clip(1e-40))


def _windowed(waveform: Waveform, start: float, stop: float) -> Waveform:
    """Return a part under Hann's window, which hides both its ends and the jolt of a restart.

    Its mean is taken out first: straight pieces of the window would turn it into lines.
    """
    inside = waveform.time[slice(*np.searchsorted(waveform.time, [start, stop]))]
    time = np.union1d(inside, np.linspace(start, stop, _WINDOW_POINTS))
    part = Waveform(time - start, waveform.sample(time))
    return replace(part, values=(part.values - part.mean) * np.sin(np.pi * part.time / part.duration) ** 2)


def _accurate_to(frequency: Floats, shares: Floats, top: float) -> float:
    """Return the frequency up to which lines are within 1 dB."""
    off = frequency[20 * np.log10(1 + shares) > 1]
    return min(float(off.min(initial=top)), top)

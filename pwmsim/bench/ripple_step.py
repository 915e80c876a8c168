"""A peak-to-peak value or a mean that may depend on the solver's step: noticed, and refined."""

from contextlib import suppress

import numpy as np

from pwmsim.bench.bench import Bench
from pwmsim.bench.findings import Check, Findings
from pwmsim.bench.own_control import DrawnBench
from pwmsim.circuit.edges import Edges
from pwmsim.errors import PwmsimError
from pwmsim.pattern import Pattern
from pwmsim.spectrum import Floats
from pwmsim.spice.drawn_run import DrawnRun
from pwmsim.spice.simulation import Simulation
from pwmsim.units import format_quantity
from pwmsim.waveform import Waveform

_ALLOWED = 0.05  # of the peak-to-peak value
_MEAN_AIM, _MEAN_ALLOWED = 0.0025, 0.005  # of the rms value, for the estimated error; it may be twice that
_HIDDEN = 3.0  # times a lone sample's height over its neighbours, by which the true peak may lie higher
_QUALITY = 30.0  # by which a resonance may raise what the edges' jitter does to a signal
_MOST_HALVINGS, _MOST_SAMPLES = 3, 2_000_000
_BRIEF_PERIODS = 40  # at longer steps, whose jitter may keep a run from settling; then shorter ones tell
_MEAN_SAMPLES = 150_000  # the ringing that moves a mean triples them with each halving
_NOISE = {"V": 1e-5, "A": 1e-7}


def for_ripple(bench: Bench, pattern: Pattern, run: Simulation) -> tuple[Bench, Simulation, list[Findings]]:
    """Halve the step while the main signal's mean or peak-to-peak value is in doubt; list what stays so."""
    probes = list(bench.require_setup("a run").circuit.probes)
    first, doubts = run, _doubts(bench, run)
    main, before = probes[0], _coarser(bench, pattern, run)
    error = shift = _mean_shift(main, before, run)
    for count in range(_MOST_HALVINGS):
        sure = main not in doubts and error <= _MEAN_AIM
        if sure or run.waveforms[main].time.size > (_MOST_SAMPLES if main in doubts else _MEAN_SAMPLES):
            break
        finer = bench.with_settings(step_scale=bench.settings.step_scale / 2)
        try:
            again = finer.simulate(pattern, run)
        except PwmsimError:
            break
        if again.control and not run.control:  # looser tolerances undo what the shorter step gains
            break
        bench, before, run, doubts = finer, run, again, _doubts(bench, again, run)
        last, shift = shift, _mean_shift(main, before, run)
        # Richardson's estimate, where two halvings show how fast it converges; at best to second order.
        error = shift / float(np.clip(last / shift - 1, 1, 3)) if count and shift else shift
    names = [name for name in probes if name not in doubts and _moved(name, first, run)]
    notes = [f"The step limit was lowered for the ripple of {n}: {_both(n, first, run)}." for n in names]
    if _mean_shift(main, first, run) > _MEAN_AIM:
        notes.append(f"The step limit was lowered for the mean of {main}: {_means(main, first, run)}.")
    found = Findings(checks=_unsure_mean(main, error, before, run), notes=tuple(notes))
    return bench, run, [found, _not_checked(doubts, first, run)]


def against_rough(bench: Bench, run: Simulation, rough: Simulation) -> Findings:
    """List as not checked what is in doubt and differs in a `rough` run, which is at hand under a mask."""
    main = next(iter(bench.require_setup("a run").circuit.probes))
    ranges = _not_checked(_doubts(bench, run, rough), rough, run)
    mean = _unsure_mean(main, _mean_shift(main, rough, run), rough, run)
    return Findings(checks=(*mean, *ranges.checks))


def _coarser(bench: Bench, pattern: Pattern, run: Simulation) -> Simulation:
    """Return a run with other steps, or `run` itself where a model's prediction vouches for its mean.

    Long steps damp the ringing of a leakage inductance, and with it change the energy that a cycle
    passes on. No probe need show a sign of that.
    """
    if isinstance(bench, DrawnBench):
        return bench.rough()
    if bench.require_setup("a run").circuit.model:
        return run
    given = bench.settings
    brief = given.max_periods or (_BRIEF_PERIODS if run.periodic and given.start != "cold" else None)
    for factor, most in ((2, brief), (0.5, given.max_periods)):
        other = bench.with_settings(step_scale=factor * given.step_scale, max_periods=most)
        with suppress(PwmsimError):
            return other.simulate(pattern, run)
    return run


def _mean_shift(name: str, other: Simulation, run: Simulation) -> float:
    """Return how far two runs' means lie apart, as a share of the rms value."""
    ours, theirs = run.waveforms[name], other.waveforms[name]
    return abs(ours.mean - theirs.mean) / max(ours.rms, 100 * _NOISE.get(ours.unit, 1e-9))


def _means(name: str, *runs: Simulation) -> str:
    return " and ".join(
        f"{format_quantity(run.waveforms[name].mean, run.waveforms[name].unit)} at "
        f"{format_quantity(run.max_step, 's')}"
        for run in runs
    )


def _unsure_mean(name: str, error: float, other: Simulation, run: Simulation) -> tuple[Check, ...]:
    mend = "A shorter simulation.max_step shows more" + "; records also differ by chance" * (not run.periodic)
    why = f"It may be off by over 1 %: it is {_means(name, other, run)}. {mend}."
    return (Check(f"mean of {name}", None, why),) * (error > _MEAN_ALLOWED)


def _doubts(bench: Bench, run: Simulation, rough: Simulation | None = None) -> dict[str, str]:
    """Return the probes whose peak-to-peak value the step may decide, each with the reason.

    A mere sign of that does not count if a `rough` run has the same value.
    """
    found = {}
    for name in bench.require_setup("a run").circuit.probes:
        waveform = run.waveforms[name]
        if (swing := np.ptp(waveform.values)) < _NOISE.get(waveform.unit, 0.0):
            continue
        if isinstance(run, DrawnRun) and _missed(name, run) > _ALLOWED * swing:
            found[name] = "A few cycles with shorter steps have another range"
        elif rough and not _moved(name, rough, run):
            continue
        elif _hidden_peak(waveform) > _ALLOWED * swing:
            found[name] = "It has a spike that is narrower than the solver's steps"
        elif isinstance(run, DrawnRun) and _jitter(waveform, run) > _ALLOWED * swing:
            found[name] = "The gate's edges fall on the solver's steps, and their jitter may shake it"
    return found


def _hidden_peak(waveform: Waveform) -> float:
    """Return by how much the range may grow where a sample stands out from both its neighbours."""
    values, rises = waveform.values, np.diff(waveform.values)
    turns = np.flatnonzero(rises[:-1] * rises[1:] < 0)
    heights = np.copysign(np.minimum(abs(rises[turns]), abs(rises[turns + 1])), rises[turns])
    return float(
        np.ptp(np.r_[values.min(), values.max(), values[turns + 1] + _HIDDEN * heights]) - np.ptp(values)
    )


def _jitter(waveform: Waveform, run: DrawnRun) -> float:
    """Return how much of the range beyond one cycle's may come of edges that lie anywhere in a step."""
    blur = 0.0
    for gate in run.gates:
        edges = Edges.of_period(gate)
        rows = np.searchsorted(gate.time, edges.times).clip(1, gate.time.size - 1)
        sudden = abs(gate.values[rows] - gate.values[rows - 1]) > 0.8 * np.ptp(edges.levels)
        widths = (gate.time[rows] - gate.time[rows - 1]) * sudden
        blur = max(blur, float(np.sqrt(np.sum(widths**2) / max(widths.size, 1))))
    beyond = np.ptp(waveform.values) - np.median(_ripples(waveform, run))
    return float(min(beyond, _QUALITY * blur / run.cycle * waveform.rms))


def _missed(name: str, run: DrawnRun) -> float:
    """Return how far a cycle's range at shorter steps lies outside those of the run's cycles."""
    ripples = _ripples(run.waveforms[name], run)
    closer = run.closer.get(name, ripples[0])
    return float(max(closer - ripples.max(), ripples.min() - closer))


def _ripples(waveform: Waveform, run: DrawnRun) -> Floats:
    starts = np.unique(np.searchsorted(waveform.time, np.arange(0, run.period - run.cycle / 2, run.cycle)))
    return np.maximum.reduceat(waveform.values, starts) - np.minimum.reduceat(waveform.values, starts)


def _moved(name: str, rough: Simulation, run: Simulation) -> bool:
    before, after = (np.ptp(each.waveforms[name].values) for each in (rough, run))
    return bool(abs(after - before) > _ALLOWED * after)


def _both(name: str, *runs: Simulation) -> str:
    return " and ".join(
        f"{format_quantity(np.ptp(run.waveforms[name].values), run.waveforms[name].unit)} at "
        f"{format_quantity(run.max_step, 's')}"
        for run in dict.fromkeys(runs)
    )


def _not_checked(doubts: dict[str, str], *runs: Simulation) -> Findings:
    mend = "A shorter simulation.max_step shows more"
    return Findings(
        checks=tuple(
            Check(f"peak to peak of {name}", None, f"{why}. It is {_both(name, *runs)}. {mend}.")
            for name, why in doubts.items()
        )
    )

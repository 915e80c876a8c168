"""A simulation held against routes that do not simulate its pattern, and what they leave unchecked."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from pwmsim.bench import identified, reading_agreement
from pwmsim.bench.agreement import Agreement
from pwmsim.bench.bench import Bench
from pwmsim.bench.draft import draft_or_full
from pwmsim.bench.emission import EmissionLimit
from pwmsim.bench.findings import Check, Findings
from pwmsim.circuit.model import ModelLimit, Prediction
from pwmsim.emi.verdict import Scan
from pwmsim.errors import PwmsimError
from pwmsim.pattern import Channel, Pattern
from pwmsim.pulses import pulse_train, pulses_of
from pwmsim.spectrum import Spectrum
from pwmsim.spice.simulation import Simulation

_OFF = 0.01
_SLOWER = 1 + _OFF
_OWN_SHARE = 1 / 3  # of a miss: a route that is this far off under the control pattern cannot tell


@dataclass
class SecondRoute:
    """What was predicted, and how it compares.

    Attributes
    ----------
    spectra : dict
        The predicted lines of every signal that has any, by whichever route.
    scan : Scan or None
        The receiver's readings of them.
    fitted : set of str
        The checks that rest on identified responses, which may not describe the circuit.
    """

    findings: Findings
    prediction: Prediction | None = None
    spectra: dict[str, Spectrum] = field(default_factory=dict)
    scan: Scan | None = None
    fitted: set[str] = field(default_factory=set)


def second_route(bench: Bench, pattern: Pattern, simulation: Simulation, quick: bool = True) -> SecondRoute:
    """Predict and compare. A miss fails, unless the route is shown to be as far off on its own.

    Identified responses do not describe every circuit. Their own error is their miss under a control
    pattern that is 1 % off. With assumed values there is no such doubt: the miss is what was asked for.
    A `quick` control has the steps of the responses' own runs. It may excuse a miss, but never confirm one.
    """
    route = _compared(bench, pattern, simulation)
    missed = {c.name: c for c in route.findings.checks if c.passed is False and c.name in route.fitted}
    if not missed or bench.assumed:
        return route
    rough = bench.with_settings(step_scale=1.0) if quick and identified.keeps_first_step(bench) else bench
    cut_short = bench.draft_scale > 1 or rough.settings != bench.settings
    in_full = partial(second_route, replace(bench, draft_scale=1), pattern, simulation, quick=False)
    try:
        other = _control(pattern)
        run = draft_or_full(rough.with_settings(aside=True), other, simulation)
        control = _compared(bench, other, run)
    except PwmsimError:
        return in_full() if cut_short else route
    told = {c.name: c.value for c in control.findings.checks if c.name in missed and c.value}
    alike = {name for name, own in told.items() if own >= _OWN_SHARE * (missed[name].value or 0)}
    for signal, figures in route.findings.summary.get("agreement", {}).items():
        at = figures["at_hz"]  # where a symmetry cancels that harmonic, any error is many dB
        moved = at * other.switching_frequency / pattern.switching_frequency
        if _error(control, run, signal, moved) >= _OWN_SHARE * _error(route, simulation, signal, at):
            alike |= {f"agreement of {signal}"} & set(told)
    untold = {
        name: Check(
            name,
            None,
            f"Edge responses do not describe it, as in discontinuous conduction or at a resonance: they are "
            f"{missed[name].value:.2g} dB off, and {told[name]:.2g} dB under a control pattern.",
        )
        for name in alike
    }
    failing = {check.name for check in control.findings.checks if check.passed is False}
    if cut_short and missed.keys() - (alike & failing):  # the miss may be the longer steps'
        return in_full()
    summary = dict(route.findings.summary)
    if "agreement" in summary:
        summary["agreement"] = {
            n: f for n, f in summary["agreement"].items() if f"agreement of {n}" not in untold
        }
    checks = tuple(untold.get(check.name, check) for check in route.findings.checks)
    return replace(route, findings=replace(route.findings, summary=summary, checks=checks))


def _error(route: SecondRoute, simulation: Simulation, signal: str, frequency: float) -> float:
    """Return by how much the predicted amplitude is off at a harmonic (Hz), in the signal's unit."""
    ours = simulation.spectrum(signal)
    both = [np.interp(frequency, s.frequency, s.amplitude) for s in (ours, route.spectra.get(signal, ours))]
    return float(np.ptp(both))


def _compared(bench: Bench, pattern: Pattern, simulation: Simulation) -> SecondRoute:
    try:
        if not bench.settings.predict:
            raise ModelLimit("simulation.predict is false")
        prediction = bench.predict(pattern) or identified.identified_prediction(bench, pattern, simulation)
    except ModelLimit as limit:
        why = f"No independent prediction checks this simulation: {limit}."
        route = SecondRoute(Findings({}, {"prediction": "none"}, (Check("agreement", None, why),), (why,)))
    else:
        route = SecondRoute(
            Agreement(prediction).judge(pattern, simulation), prediction, dict(prediction.spectra)
        )
        if prediction.route == identified.ROUTE:
            route.fitted = {reading_agreement.NAME, *(check.name for check in route.findings.checks)}
    checks = _readings(bench, pattern, simulation, route)
    route.findings = replace(route.findings, checks=(*route.findings.checks, *checks))
    return route


def _readings(bench: Bench, pattern: Pattern, simulation: Simulation, route: SecondRoute) -> list[Check]:
    """Return the checks of what the mask judges. An analytic model lacks the ringing that decides it."""
    limit, spectra, why = (
        bench.emi,
        route.spectra,
        "No independent prediction gives the signal that the mask judges.",
    )
    if not isinstance(limit, EmissionLimit):
        return reading_agreement.compare_harmonics(limit, pattern, simulation, spectra, why) if limit else []
    if bench.circuit and bench.circuit.model and bench.settings.predict and "gate" in pattern.channels:
        try:
            spectra = dict(identified.identified_prediction(bench, pattern, simulation).spectra)
        except ModelLimit as reason:
            why = f"No independent prediction gives the signal that the mask judges: {reason}."
        else:
            route.fitted.add(reading_agreement.NAME)
            route.spectra |= {port: spectra[port] for port in limit.lisn.ports.values()}
    scan, route.scan = limit.scan(simulation), reading_agreement.predicted_scan(limit, spectra, simulation)
    return reading_agreement.compare_readings(scan, route.scan, limit.mask.limits(scan.frequency), why)


def _control(pattern: Pattern) -> Pattern:
    """Return a gate with every other pulse a little later, or another pattern a little slower.

    The gate keeps its mean frequency and duty, so the very responses that missed predict it too.
    """
    if "gate" in pattern.channels:
        (starts, widths, gaps), period = pulses_of(pattern), pattern.period
        if starts.size == 1:
            starts, widths, period = starts + np.array([0, period]), widths.repeat(2), 2 * period
        delays = _OFF * min(widths.min(), gaps.min()) * (np.arange(starts.size) % 2)
        return pulse_train(starts + delays, widths, period)
    channels = {name: Channel(c.times * _SLOWER, c.levels) for name, c in pattern.channels.items()}
    return Pattern(pattern.period * _SLOWER, channels, pattern.fundamental and pattern.fundamental / _SLOWER)

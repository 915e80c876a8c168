"""The prediction of a circuit as drawn: the pattern that it made, replayed without its controller."""

from dataclasses import replace

import numpy as np

from pwmsim.bench import reading_agreement
from pwmsim.bench.agreement import Agreement
from pwmsim.bench.bench import Bench
from pwmsim.bench.emission import EmissionLimit
from pwmsim.bench.findings import Check, Findings
from pwmsim.bench.own_control import Switching
from pwmsim.bench.second_route import SecondRoute
from pwmsim.circuit.cuts import relieved
from pwmsim.circuit.model import ModelLimit, Prediction
from pwmsim.errors import PwmsimError
from pwmsim.spice.gates import build_gate
from pwmsim.spice.settings import DEFAULT_BAND
from pwmsim.spice.simulation import Simulation

ROUTE = "its gate pattern replayed without the controller"
_TOLERANCE_DB, _RANGE_DB = 0.5, 20.0
_OWN_SHARE = 1 / 3  # of a miss: a route that other edges move this far cannot tell
_MOST_CYCLES, _LEAST_PERIODS = 600, 6  # for a replay, which starts from the settled state
_APART = 0.01  # of the time, for which a further gate may differ from its drive


def replayed_route(bench: Bench, switching: Switching, run: Simulation) -> SecondRoute:
    """Replay and compare. A miss fails, unless the edges' shape or the controller's own draw explains it."""
    try:
        driven = driven_bench(bench, switching)
        replay = driven.simulate(switching.pattern, run)
    except (ModelLimit, PwmsimError) as limit:
        return _none(str(limit))
    route = _compared(bench, switching, run, replay)
    missed = {check.name: check.value or 0.0 for check in route.findings.checks if check.passed is False}
    if not missed:
        return route
    drawn, setup = bench.require_setup("a run").circuit, driven.wired()
    probed = {name for probe in drawn.probes.values() for name in probe.names}
    if fed := probed & relieved(drawn.netlist, switching.circuit.netlist):
        return _none(
            f"the controller draws its supply from node {min(fed)}, and the replay without it is "
            f"{max(missed.values()):.2g} dB off"
        )
    slower = tuple(replace(drive, edge=2 * drive.edge) for drive in setup.circuit.drives)
    try:
        control = replace(driven, setup=replace(setup, circuit=replace(setup.circuit, drives=slower)))
        own = _compared(bench, switching, control.simulate(switching.pattern, replay), replay).findings.checks
    except PwmsimError:
        return route
    untold = {
        each.name: Check(
            each.name,
            None,
            f"The replay is {missed[each.name]:.2g} dB off, but its straight edges are not the circuit's, "
            f"and at twice their length it moves by {each.value:.2g} dB.",
        )
        for each in own
        if each.name in missed and each.value and each.value >= _OWN_SHARE * missed[each.name]
    }
    checks = tuple(untold.get(check.name, check) for check in route.findings.checks)
    figures = {
        n: f for n, f in route.findings.summary["agreement"].items() if f"agreement of {n}" not in untold
    }
    summary = {**route.findings.summary, "agreement": figures}
    return replace(route, findings=replace(route.findings, summary=summary, checks=checks))


def _none(reason: str) -> SecondRoute:
    why = f"No independent prediction checks this simulation: {reason.rstrip('.')}."
    return SecondRoute(Findings({}, {"prediction": "none"}, (Check("agreement", None, why),), (why,)))


def driven_bench(bench: Bench, switching: Switching) -> Bench:
    """Return the bench on which the main gate's pattern gives every gate as it was."""
    if not bench.settings.predict:
        raise ModelLimit("simulation.predict is false")
    if not switching.edges:
        raise ModelLimit("there is no gate pattern to replay")
    driven = replace(
        bench, setup=replace(bench.require_setup("a run"), circuit=switching.circuit).at(bench.assumed)
    )
    most = max(_MOST_CYCLES // (switching.pattern.edge_count // 2), _LEAST_PERIODS)
    driven = driven.with_settings(max_periods=most, start="auto")
    pattern, time = switching.pattern, np.arange(0.5, 200 * switching.pattern.edge_count)
    for drive in driven.wired().circuit.drives[1:]:
        assert drive.tap
        gate, shares = build_gate(pattern, drive), time / time.size
        on = np.abs(np.interp(shares * gate.ticks, *gate.between(0, gate.ticks)) - drive.volts[1])
        own = replace(pattern, channels={"gate": switching.channel(drive.tap)}).sample(
            shares * pattern.period
        )
        if np.mean((on < abs(np.ptp(drive.volts)) / 2) != own) > _APART:
            raise ModelLimit(f"{drive.tap.name} is modulated by itself, and a pattern holds one gate")
    return driven


def _compared(bench: Bench, switching: Switching, run: Simulation, replay: Simulation) -> SecondRoute:
    pattern, limit = switching.pattern, bench.emi
    top = bench.highest_line(pattern)
    spectra = {name: replay.spectrum(name, top) for name in replay.waveforms}
    band = min(run.max_frequency, DEFAULT_BAND * pattern.switching_frequency)
    lowest = {} if run.periodic else dict.fromkeys(spectra, pattern.switching_frequency / 2)
    prediction = Prediction(ROUTE, spectra, _TOLERANCE_DB, _RANGE_DB, band, lowest)
    route = SecondRoute(Agreement(prediction).judge(pattern, run), prediction, spectra)
    if isinstance(limit, EmissionLimit):
        scan, route.scan = limit.scan(run), reading_agreement.predicted_scan(limit, spectra, run)
        why = "The replay does not give the signal that the mask judges."
        checks = reading_agreement.compare_readings(scan, route.scan, limit.mask.limits(scan.frequency), why)
        route.findings = replace(route.findings, checks=(*route.findings.checks, *checks))
    return route

"""What is read from a settled run: the last period's waveforms, and a netlist that repeats them."""

from collections.abc import Sequence

import numpy as np

from pwmsim.circuit.definition import Probe
from pwmsim.circuit.lisn import Lisn
from pwmsim.spectrum import frozen
from pwmsim.spice.deck import State, pwl
from pwmsim.spice.engine import behaviour
from pwmsim.spice.hysteresis import HELD
from pwmsim.spice.results import Results
from pwmsim.spice.transient import Transient
from pwmsim.waveform import Waveform


def last_period(run: Transient, period: float, lisn: Lisn | None) -> dict[str, Waveform]:
    """Return the probes over the `period` (s) that ends at the run's `now`."""
    return since(run, run.now - run.rig.period, period, lisn)


def since(run: Transient, first: int, period: float, lisn: Lisn | None) -> dict[str, Waveform]:
    """Return the probes over the `period` (s) from the tick `first` to the run's `now`."""
    begin, end = run.seconds(first), run.seconds(run.now)
    rows = run.results.rows(begin, end)
    raw = run.rig.engine.vector("time")[rows] - begin
    margin = run.rig.tick / 100
    inside = (raw > margin) & (raw < period - margin) & (np.diff(raw, prepend=-np.inf) > 0)
    time = frozen(np.concatenate([[0], raw[inside], [period]]))

    def read(probe: Probe) -> Waveform:
        values = run.results.read(probe, rows)
        first, last = np.interp([0, period], raw, values)
        return Waveform(time, np.concatenate([[first], values[inside], [last]]), probe.unit)

    waveforms = {name: read(probe) for name, probe in run.rig.deck.probes.items()}
    if lisn:
        couplings = run.rig.deck.couplings
        waveforms |= {name: lisn.port_voltage(waveforms[name], read(couplings[name])) for name in couplings}
    return waveforms


def checkpoints(run: Transient, marks: Sequence[int]) -> dict[float, State]:
    """Return the state at those ticks of the last period, by their seconds."""
    first, start = run.now - run.rig.period, run.state or {}  # a long run keeps only what is watched
    return {mark * run.rig.tick: {**start, **run.results.state(run.seconds(first + mark))} for mark in marks}


def is_latched(run: Transient) -> bool:
    """Tell whether a switch with hysteresis stood still throughout the last period."""
    rows = run.results.rows(run.seconds(run.now - run.rig.period), run.seconds(run.now))
    twins = (Probe("V", (key[2:-1], "0")) for key in run.state_at(run.now) if HELD in key)
    return any(np.ptp(run.results.read(twin, rows)) < 0.5 for twin in twins)


def standalone(run: Transient) -> str:
    """Return a netlist that repeats the last period of `run` in plain ngspice, with each probe's mean."""
    rig = run.rig
    lead, end = run.seconds(0), run.seconds(rig.period)
    remarks = [
        f"* The sources run {lead:.9g} s ahead of the pattern, from the periodic state, for one period more."
    ]
    if mode := behaviour(rig.deck.netlist.compatibility):
        remarks.append(f"* Run with 'set ngbehavior={mode}' in .spiceinit for the vendor's dialect.")
    measures = [
        f".meas tran mean_{name} avg {key} from={lead:.15g} to={end:.15g}"
        for name, probe in rig.deck.probes.items()
        for key in [_expression(probe)]
    ]
    sources = {name: pwl(*corners) for name, corners in rig.sources(run.start, run.start, rig.period).items()}
    state = run.results.state(run.seconds(run.now + run.start))
    return rig.deck.text(sources, [*remarks, *rig.analysis(run.step, end, True), *measures], state)


def _expression(probe: Probe) -> str:
    terms = Results.keys(probe)
    if list(terms.values()) == [1.0]:
        return next(iter(terms))
    return "par('0" + "".join(f"{'+' if sign > 0 else '-'}{key}" for key, sign in terms.items()) + "')"

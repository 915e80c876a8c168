"""The tasks that run a netlist as drawn: switched on, and left to its own sources until it has settled."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pwmsim.circuit.code_models import oscillators, own_integrators
from pwmsim.circuit.definition import Probe
from pwmsim.circuit.edges import Edges
from pwmsim.circuit.graph import Graph
from pwmsim.circuit.sources import HORIZON, waveform_of
from pwmsim.circuit.timeline import Clock, at_rest, common_period, pinned
from pwmsim.errors import SimulationError
from pwmsim.spectrum import frozen
from pwmsim.spice.closer_look import ripples
from pwmsim.spice.conduction import flat_parts
from pwmsim.spice.deck import State, assemble
from pwmsim.spice.drawn_run import DrawnPlan, DrawnRun, alike
from pwmsim.spice.drawn_shots import Shots
from pwmsim.spice.engine import Engine, Stalled, behaviour
from pwmsim.spice.frames import Reading
from pwmsim.spice.free_run import Course, Leg, looseness
from pwmsim.spice.hysteresis import is_known
from pwmsim.spice.influence import elements_in, influential, names, storage
from pwmsim.spice.ladder import LADDER, Rung, controls
from pwmsim.spice.results import Results
from pwmsim.spice.simulation import Simulation
from pwmsim.spice.state import SettledState
from pwmsim.spice.waiting import ROUGH_STEPS, Wait, scouted
from pwmsim.waveform import Waveform
from pwmsim.workers.process import Progress

_ATTEMPTS = [(LADDER[0], True), (LADDER[0], False), (LADDER[1], True), (LADDER[1], False), (LADDER[2], False)]
_ROUGH = 5  # times the tolerance, for a run that only leads up to another


def glance(engine: Engine, progress: Progress, plan: DrawnPlan) -> list[Edges]:
    """Return the gates' edges over their first few cycles, or nothing if one never pulses."""
    return scouted(_course(engine, plan, LADDER[1], True), plan.tran, progress, every=True)[1]


def pulses(engine: Engine, progress: Progress, plan: DrawnPlan) -> list[Edges]:
    """Return the gates' edges over two periods of the settled circuit."""
    run = settle(engine, progress, plan)
    return [Edges.of_period(gate).twice(run.period) for gate in run.gates]


def settle(engine: Engine, progress: Progress, plan: DrawnPlan) -> DrawnRun:
    """Return the settled run with the first solver settings at which ngspice does not stall."""
    first, notes = plan.warm.state.rung if plan.warm and plan.warm.state else 0, []
    for number, (rung, sensors) in list(enumerate(_ATTEMPTS))[first:]:
        try:
            run = _settled(_course(engine, plan, rung, sensors), plan, progress, number)
        except Stalled as stalled:
            notes.append(f"With {rung} ngspice stalled ({stalled}); it was run again.")
            continue
        tried = tuple(dict.fromkeys(str(each) for each, _ in _ATTEMPTS[: number + 1]))
        warnings = (f"ngspice warns: {warning}" for warning in list(engine.warnings)[:10])
        run = replace(run, solver=tried, notes=(*notes, *run.notes, *warnings))
        return replace(run, control=_control(engine, replace(plan, warm=run), rung, sensors, progress))
    raise SimulationError(
        f"ngspice did not converge with any solver settings. {notes[-1].rpartition(';')[0]}. "
        "Try a snubber or a small capacitance at that node, a series resistance in ideal diodes and "
        "sources, or a DC path to ground for every node"
    )


def _control(
    engine: Engine, plan: DrawnPlan, rung: Rung, sensors: bool, progress: Progress
) -> Simulation | None:
    """Return the run repeated with other settings than a loosened `rung`'s, if any such settles."""
    assert plan.warm
    again = replace(plan, max_cycles=max(1000, round(10 * plan.warm.period / plan.warm.cycle)))
    for other in controls(rung) if plan.step else ():
        try:
            run = _settled(_course(engine, plan, other, sensors), again, progress, 0)
        except SimulationError:
            continue
        return alike(replace(run, solver=(str(other),)), plan.warm)
    return None


def _course(engine: Engine, plan: DrawnPlan, rung: Rung, sensors: bool) -> Course:
    deck = assemble(plan.setup)
    deck = replace(deck, netlist=pinned(deck.netlist, plan.tran.step))
    # The error control goes by trtol times reltol, and only it finds a comparator's edges.
    options = rung.options(plan.step_scale / looseness(deck.netlist, "reltol") ** 0.5)
    course = _clocked(Course(engine, deck, (), plan.gates, options, plan.tran.uic, sensors=sensors))
    netlist, models = own_integrators(course.deck.netlist, engine.command("listing expand"))
    return replace(course, deck=replace(course.deck, netlist=netlist), integrators=models)


def _clocked(course: Course) -> Course:
    """Load the circuit, and return the course with the sources' times as ngspice evaluates them."""
    course.engine.load(replace(course, sensors=False).text(0, None, 1, 1, []))
    functions = {part.name: each for part in flat_parts(course.engine) if (each := waveform_of(part.line))}
    deck = replace(course.deck, netlist=replace(course.deck.netlist, functions=functions))
    clocks = [*map(Clock.of, functions.values()), *oscillators(course.engine.command("listing expand"))]
    return replace(course, deck=deck, clocks=clocks)


def _settled(course: Course, plan: DrawnPlan, progress: Progress, attempt: int) -> DrawnRun:
    elements, warm = elements_in(course.engine.command("listing expand")), plan.warm
    probes, nodes = list(dict.fromkeys(course.deck.probes.values())), names(elements)
    stored = storage(influential(elements, [*probes, *course.gates]))
    forgetful = Graph(course.deck.netlist).integrators  # at a restart
    stored += [Probe("V", (node, "0")) for node in (*course.integrators, *forgetful)]
    course = replace(course, stores={key for p in (*stored, *storage(elements)) for key in Results.keys(p)})
    cycle = warm.cycle if warm else scouted(course, plan.tran, progress)[0]
    wait = Wait(
        list(dict.fromkeys([*probes, *stored])), len(probes), cycle, plan.tran, plan.max_cycles, progress
    )
    start, state = (warm.start, _known(warm.state.values, nodes)) if warm and warm.state else (0.0, None)
    if not warm:
        start, state = wait.through_events(course, _ROUGH * plan.tolerance)
    rest = at_rest(course.deck.netlist, cycle)
    drawn, course = course, _clocked(replace(course, deck=replace(course.deck, netlist=rest)))
    frame = common_period(course.clocks) or HORIZON
    course, shots = replace(course, later=frame * round(HORIZON / frame)), None
    if plan.shoot and frame < HORIZON and stored and not forgetful:
        shots = Shots(stored, probes, frame, max(frame / cycle, 1), progress)
    if plan.step and plan.step < cycle / ROUGH_STEPS / 20 and warm and warm.max_step > 8 * plan.step:
        leg, _ = wait.settle(course, start, state, 4 * plan.step, _ROUGH * plan.tolerance)
        start, state = wait.end(leg)
    length = warm.frames * (not warm.periodic) if warm and warm.max_frequency else 0
    tolerance = plan.tolerance * (1 if plan.step else _ROUGH)
    leg, reading = wait.settle(course, start, state, plan.step, tolerance, length, shots)
    run = replace(_read(leg, wait, reading, plan, nodes, attempt), notes=rest.notes)
    if shots and shots.taken and not shots.found_stable(leg, run.start):
        drawn.engine.load(drawn.text(0, None, 1, 1, []))
        return _settled(drawn, replace(plan, shoot=False), progress, attempt)
    return replace(run, closer=ripples(leg.course, run)) if plan.step and course.gates else run


def _known(state: State, nodes: frozenset[str]) -> State:
    return {key: value for key, value in state.items() if is_known(key, nodes) or "pwmsim_edge" in key}


def _read(
    leg: Leg, wait: Wait, reading: Reading, plan: DrawnPlan, nodes: frozenset[str], attempt: int
) -> DrawnRun:
    course, lisn = leg.course, plan.setup.lisn
    begin, end = wait.frames.bounds[reading.first], wait.frames.bounds[reading.last]
    frame, count = common_period(course.clocks), reading.last - reading.first
    period, deck = count * frame or end - begin, course.deck
    wanted = [*deck.probes.values(), *deck.couplings.values(), *course.gates]
    read = dict(zip(wanted, _cut(leg, wanted, begin, period), strict=True))
    waveforms = {name: read[probe] for name, probe in deck.probes.items()}
    if lisn:
        waveforms |= {n: lisn.port_voltage(waveforms[n], read[p]) for n, p in deck.couplings.items()}
    gates = tuple(read[gate] for gate in course.gates)
    pulsed = max((Edges.of_period(gate).rises.size for gate in gates), default=0)
    start, state = wait.end(leg)
    cycles = (period / each.period for each in course.clocks if each.period)
    periodic = reading.periodic and all(abs(n - round(n)) < 1e-3 * count for n in cycles)
    periodic = periodic and _repeats(leg, begin, period, period / max(pulsed, 1))
    return DrawnRun(
        waveforms,
        plan.max_frequency,
        leg.step,
        reading.residual,
        wait.seconds / period,
        _standalone(leg, start, state, period),
        str(course.engine.ngspice_version),
        state=SettledState(state or {}, nodes, None, "as drawn", attempt, periodic),
        gates=gates,
        start=start,
        cycle=period / pulsed if pulsed else wait.cycle,
        frames=count,
        clocked=bool(frame),
    )


def _repeats(leg: Leg, begin: float, period: float, cycle: float) -> bool:
    """Whether the gates' edges lie as they did a period earlier. Means over a long frame cannot show that."""
    if period < 8 * cycle or begin - period < leg.start:
        return True
    cuts = (_cut(leg, leg.course.gates, start, period) for start in (begin - period, begin))
    pairs = ([Edges.of_period(gate).times for gate in pair] for pair in zip(*cuts, strict=True))
    return all(old.size == new.size and np.allclose(old, new, rtol=0, atol=cycle / 100) for old, new in pairs)


def _cut(leg: Leg, probes: Sequence[Probe], begin: float, period: float) -> list[Waveform]:
    raw, signals = leg.read(probes, begin, begin + period)
    raw, margin = raw - begin, 1e-14
    inside = (raw > margin) & (raw < period - margin) & (np.diff(raw, prepend=-np.inf) > 0)
    time = frozen(np.r_[0, raw[inside], period])
    return [Waveform(time, np.interp(time, raw, v), p.unit) for p, v in zip(probes, signals, strict=True)]


def _standalone(leg: Leg, start: float, state: Mapping[str, float] | None, period: float) -> str:
    """Return a netlist that goes on in plain ngspice from the settled state."""
    remarks = [f"* The circuit as drawn, from its state {start:.9g} s after switch-on, for two periods."]
    if mode := behaviour(leg.course.deck.netlist.compatibility):
        remarks.append(f"* Run with 'set ngbehavior={mode}' in .spiceinit for the vendor's dialect.")
    for name, probe in leg.course.deck.probes.items():
        terms = "".join(f"{'+' if sign > 0 else '-'}{key}" for key, sign in Results.keys(probe).items())
        signal = terms[1:] if list(Results.keys(probe).values()) == [1] else f"par('0{terms}')"
        remarks.append(f".meas tran mean_{name} avg {signal} from={period:.15g} to={2 * period:.15g}")
    return leg.course.text(start, state, leg.step, 2 * period, remarks)

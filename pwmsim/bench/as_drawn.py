"""A circuit as it is drawn: the pattern that it makes, and that run judged by every requirement."""

from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

from pwmsim.bench.bench import Bench
from pwmsim.bench.drives import check_in_step, drive_entry
from pwmsim.bench.findings import Check, Findings
from pwmsim.bench.margins import with_predicted
from pwmsim.bench.operating_point import operating_point_findings
from pwmsim.bench.own_control import DrawnBench, Switching
from pwmsim.bench.plain_gates import as_plain_gates, follows_its_gates
from pwmsim.bench.refinement import refined
from pwmsim.bench.replayed import driven_bench, replayed_route
from pwmsim.bench.signals import signal_findings
from pwmsim.bench.solver import solver_findings
from pwmsim.bench.trial import Further, circuit_findings, try_pattern
from pwmsim.circuit.definition import Circuit
from pwmsim.circuit.model import ModelLimit
from pwmsim.errors import InputError
from pwmsim.pattern import Pattern
from pwmsim.pulses import regular
from pwmsim.spice.drawn_run import DrawnRun
from pwmsim.spice.plan import make_plan
from pwmsim.spice.simulation import Simulation
from pwmsim.units import format_quantity

_prepared: WeakKeyDictionary[Bench, tuple[Bench, Pattern]] = WeakKeyDictionary()


def prepared(bench: Bench) -> tuple[Bench, Pattern]:
    """Return the bench that runs the circuit as drawn, and about the pattern that it makes.

    Plain gates become drives, so that their periodic state can be shot for. All else is waited for.
    """
    if bench not in _prepared:
        bench.check_supply()
        plain = as_plain_gates(bench)
        if not plain or not follows_its_gates(*plain):
            drawn = DrawnBench.of(bench)
            plain = drawn, Switching.of(drawn, drawn.rough()).pattern
        _prepared[bench] = plain
    return _prepared[bench]


def drawn_pattern(bench: Bench) -> Pattern:
    """Return the gate pattern that the circuit makes once it has settled."""
    own, pattern = prepared(bench)
    if not isinstance(own, DrawnBench):
        return _described(pattern, True)
    run = own.simulate(pattern)
    return _described(Switching.of(own, run).pattern, run.periodic)


def driven_alike(bench: Bench) -> tuple[Circuit, Pattern, str]:
    """Return the circuit with its gates as drives, the pattern that it makes, and any reason against that.

    There is one if regular PWM on those drives cannot stand for the circuit as drawn.
    """
    own, pattern = prepared(bench)
    if not isinstance(own, DrawnBench):
        return own.wired().circuit, pattern, ""
    switching = Switching.of(own, own.simulate(pattern))
    circuit, pattern = switching.circuit, switching.pattern
    try:
        setup = driven_bench(bench.with_settings(predict=True), switching).wired()
        circuit = setup.circuit
        even = regular(pattern.switching_frequency, pattern.fourier([0])[0].real)
        make_plan(even, setup, bench.settings, None)
        check_in_step(even, circuit, bench.settings.timeout)
    except (ModelLimit, InputError) as reason:
        return circuit, pattern, str(reason).split(". ")[0]
    return circuit, pattern, ""


def try_as_drawn(
    bench: Bench, further: Sequence[Further] = ()
) -> tuple[Pattern, Simulation | None, list[Findings]]:
    """Return the pattern that the circuit made, the simulation, and all that was found."""
    own, pattern = prepared(bench)
    if not isinstance(own, DrawnBench):
        simulation, stages = try_pattern(own, pattern, further)
        gates = [drive.source for drive in own.wired().circuit.drives]
        return _described(pattern, True), simulation, [_reading(pattern, gates), *stages]
    fine, run, verdict = refined(own, pattern)
    assert isinstance(run, DrawnRun)
    switching = Switching.of(own, run)
    pattern = switching.pattern
    bench.progress("the prediction", None)
    replay = replayed_route(replace(bench, settings=fine.settings), switching, run)
    solver = solver_findings(run)
    return (
        _described(pattern, run.periodic),
        run,
        [
            _reading(pattern, [tap.name for tap in switching.edges], run),
            circuit_findings(own.require_setup("a run").circuit),
            signal_findings(pattern, run, replay),
            *(with_predicted(stage, replay.scan) for stage in verdict),
            replay.findings,
            operating_point_findings(own, pattern, run),
            replace(solver, checks=tuple(c for c in solver.checks if c.name != "periodic state")),
            _gate_findings(bench, switching),
            *(stage for each in further for stage in each(bench, pattern, run)),
        ],
    )


def _described(pattern: Pattern, periodic: bool) -> Pattern:
    cycles, figures = pattern.edge_count // 2, {}
    if cycles:
        figures = {"frequency_hz": cycles / pattern.period, "duty": pattern.fourier([0])[0].real}
    status = "periodic" if periodic else "a record"
    return pattern.with_info(
        method="netlist", status=status, figures=figures | {"cycles": cycles}, parameters={}
    )


def _reading(pattern: Pattern, gates: list[str], run: DrawnRun | None = None) -> Findings:
    """Say how the run was read: as a period of one or several switching cycles, or as a record."""
    cycles, periodic = pattern.edge_count // 2, run is None or run.periodic
    length = format_quantity(pattern.period, "s")
    words = "No gate was found"
    if cycles:
        length += f", which is {cycles} switching cycles" if cycles > 1 else ", one switching cycle"
        frequency = format_quantity(cycles / pattern.period, "Hz")
        words = f"As drawn, {', '.join(gates)} switch{'es' * (len(gates) == 1)} at {frequency}"
    entry: dict[str, object] = {
        "gates": gates,
        "read_as": "periodic" if periodic else "record",
        "cycles": cycles,
    }
    entry |= {"period_s": pattern.period, "route": "waiting" if run else "shooting"}
    why = (
        f"The circuit no longer drifts, but it does not repeat, so it is read as a record of {length}. Its "
        "means and ripple are those of the longer run; its spectrum is one sample of many."
    )
    return Findings(
        summary={"as_drawn": entry},
        checks=() if periodic else (Check("periodic state", None, why),),
        notes=(
            f"{words}; the circuit is {'periodic over' if periodic else 'read as a record of'} {length}.",
        ),
    )


def _gate_findings(bench: Bench, switching: Switching) -> Findings:
    """Say which switch each gate works. The summary's drives give all gates from the pattern."""
    texts = []
    for tap, edges in switching.edges.items():
        on = round(edges.levels[switching.high[tap] is not False], 3)
        if tap.kind == "switch":
            texts.append(f"{tap.name} opens and closes")
        elif tap in switching.switches:
            texts.append(f"{switching.switches[tap].upper()} conducts at {on:g} V from {tap.name}")
    why = "No gate of a power switch was found; name it as circuit.drive.gate, or with --gate."
    check = Check("drives", True, "; ".join(texts)) if texts else Check("drives", None, why)
    try:
        drives = driven_bench(bench.with_settings(predict=True), switching).wired().circuit.drives
    except (ModelLimit, InputError) as reason:
        note = f"The stored pattern does not give the other gates: {str(reason).split('. ')[0]}."
        return Findings(checks=(check,), notes=(note,) * (len(switching.edges) > 1))
    return Findings(summary={"drives": [drive_entry(drive) for drive in drives]}, checks=(check,))

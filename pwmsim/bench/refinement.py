"""The step limit's share in a margin: measured by repeating the run, and lowered until it is small."""

from pwmsim.bench.bench import Bench
from pwmsim.bench.fast_method import fast_method
from pwmsim.bench.findings import Check, Findings
from pwmsim.bench.ripple_step import against_rough, for_ripple
from pwmsim.bench.solver import largest_difference
from pwmsim.circuit.graph import Graph
from pwmsim.circuit.power_stage import is_rectifier
from pwmsim.errors import PwmsimError
from pwmsim.pattern import Pattern
from pwmsim.spice.drawn_run import DrawnRun, alike
from pwmsim.spice.periodic import Unsettled
from pwmsim.spice.simulation import Simulation

NAME, AIM_DB = "numerical error", 0.5
DIODES, _DIODE_PERCENT = "switches as diodes", 2.0
_MOST_HALVINGS, _MOST_FIFTHS = 5, 2
_FAR_UNDER_DB = 60.0  # what lies this far under every limit is the solver's noise, which no step removes


def refined(bench: Bench, pattern: Pattern) -> tuple[Bench, Simulation, list[Findings]]:
    """Return the bench, the run and the verdict at a step that suits the circuit and the mask."""
    bench = bench.with_settings(pace=0.0) if bench.settings.pace else bench
    fast, checked = fast_method(bench, pattern)
    bench, simulation, found = _for_switched_diodes(fast.bench if fast else bench, pattern)
    if bench.emi is None:
        bench, simulation, ripple = for_ripple(bench, pattern, simulation)
        return bench, simulation, [*found, *ripple]
    rough = [fast.rough] if fast and simulation is fast.simulation else []
    bench, simulation, verdict = _for_mask(bench, pattern, simulation, rough)
    return bench, simulation, [*verdict, *checked, *found]


def switched_diodes(bench: Bench) -> list[str]:
    """Return the netlist's own switches that stand for diodes."""
    elements = Graph(bench.require_setup("a run").circuit.netlist).elements
    return [e.label for e in elements if e.kind == "s" and is_rectifier(e) and "." not in e.label]


def _for_switched_diodes(bench: Bench, pattern: Pattern) -> tuple[Bench, Simulation, list[Findings]]:
    """Shorten the step until it no longer decides when a switch that stands for a diode conducts.

    Such a switch cuts off a current. Gear's method overshoots in the decay, which can close it again.
    """
    if not (names := switched_diodes(bench)):
        return bench, bench.simulate(pattern), []
    try:
        simulation = bench.simulate(pattern)
    except Unsettled:
        bench = _scaled(bench, 0.2)
        simulation = bench.simulate(pattern)
    about, mend = (
        f"{', '.join(names[:4])}: a switch used as a diode acts only at the solver's steps",
        "Use a diode",
    )
    check = Check(DIODES, None, f"{about}, and no run with shorter ones settled. {mend}.")
    for _ in range(_MOST_FIFTHS):
        finer = _scaled(bench, 0.2)
        try:
            run = finer.simulate(pattern)
        except PwmsimError:
            break
        worst = largest_difference(simulation, alike(run, simulation), lines=False)
        passed = worst.value <= _DIODE_PERCENT
        detail = f"{about}. At a fifth of the step, {worst.what} differs most: by {worst.value:.2g} %."
        check = Check(DIODES, passed, detail + f" {mend}." * (not passed), worst.value, _DIODE_PERCENT, "%")
        if passed:
            break
        bench, simulation = finer, run
    return bench, simulation, [Findings(checks=(check,))]


def _for_mask(
    bench: Bench, pattern: Pattern, simulation: Simulation, rough: list[Simulation]
) -> tuple[Bench, Simulation, list[Findings]]:
    assert bench.emi
    limit, judged, why = bench.emi, bench.as_judged(pattern), f"it was halved {_MOST_HALVINGS} times"
    bench.progress("ngspice, measuring the step's error", None)
    try:
        rough = rough or [_scaled(bench, 2).simulate(pattern, simulation)]
    except PwmsimError:  # then half the step must show it
        rough = []
    for count in range(_MOST_HALVINGS):
        rough = [alike(each, simulation) for each in rough]
        margin, error = limit.margin(judged, simulation, rough) if rough else (0.0, AIM_DB)
        if error < AIM_DB or margin - error > _FAR_UNDER_DB:
            why = "the readings are far under the limits"
            break
        if count and isinstance(simulation, DrawnRun) and not simulation.periodic:
            why = "two records differ by chance too, which no step removes"
            break
        try:
            rough, simulation = [simulation], _scaled(bench, 0.5).simulate(pattern, simulation)
        except PwmsimError as failure:
            why = f"half of it failed: {failure}"
            break
        bench = _scaled(bench, 0.5)
    rough = [alike(each, simulation) for each in rough]
    control = [alike(simulation.control, simulation)] if rough and simulation.control else []
    verdict = [limit.judge(judged, simulation, rough + control)]
    verdict += [against_rough(bench, simulation, each) for each in rough]
    if rough and (error := limit.margin(judged, simulation, rough)[1]) < AIM_DB:
        return bench, simulation, verdict
    size = f"still moves the worst margin by {error:.2g} dB" if rough else "may move the worst margin"
    doubt = Check(NAME, None, f"The step limit {size}; {why}.")
    return bench, simulation, [*verdict, Findings(checks=(doubt,))]


def _scaled(bench: Bench, factor: float) -> Bench:
    return bench.with_settings(step_scale=factor * bench.settings.step_scale)

"""A pattern tried on a bench: simulated, and held against the prediction and every requirement."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain

from pwmsim.bench.bench import Bench
from pwmsim.bench.drives import drive_findings
from pwmsim.bench.findings import Findings
from pwmsim.bench.identified import keeps_first_step, needs_edges
from pwmsim.bench.margins import with_predicted
from pwmsim.bench.operating_point import operating_point_findings
from pwmsim.bench.refinement import refined
from pwmsim.bench.second_route import SecondRoute, second_route
from pwmsim.bench.signals import signal_findings
from pwmsim.bench.solver import solver_findings
from pwmsim.bench.together import beside, together
from pwmsim.circuit.definition import Circuit
from pwmsim.pattern import Pattern
from pwmsim.spice.simulation import Simulation

Further = Callable[[Bench, Pattern, Simulation], list[Findings]]
"""Gives more findings on a run."""
_Refined = tuple[Bench, Simulation, list[Findings]]
_Job = Callable[[], list[Findings]]


def circuit_findings(circuit: Circuit) -> Findings:
    """Return what a result says of its circuit, and of what was found in the netlist."""
    about: dict[str, object] = {"circuit": {"name": circuit.name, "params": circuit.params}}
    if not circuit.found:
        return Findings(summary=about, omits=circuit.omits)
    taken = "; ".join(f"{role} = {name}" for role, name in circuit.found.items())
    return Findings(
        {}, about | {"found": circuit.found}, (), (f"Taken from the netlist: {taken}.",), circuit.omits
    )


def try_pattern(
    bench: Bench, pattern: Pattern, further: Sequence[Further] = ()
) -> tuple[Simulation | None, list[Findings]]:
    """Return the simulation, unless the pattern alone already fails, and all that was found.

    The checks that need runs of their own, with any `further` ones, go side by side.
    """
    circuit, screened = bench.require_setup("a run").circuit, bench.screen(pattern)
    stages = [circuit_findings(circuit), *screened]
    if any(stage.checks for stage in screened):
        return None, stages

    def on_its_own(simulation: Simulation) -> list[Findings]:
        return [
            operating_point_findings(bench, pattern, simulation),
            solver_findings(simulation),
            drive_findings(pattern, bench.wired(), simulation),
        ]

    def checks(run: _Refined) -> list[_Job]:
        return [partial(on_its_own, run[1]), *(partial(each, bench, pattern, run[1]) for each in further)]

    def refined_and_checked() -> tuple[_Refined, list[list[Findings]]]:
        return (run := refined(bench, pattern)), [job() for job in checks(run)]

    if keeps_first_step(bench) and needs_edges(bench, pattern):
        # The prediction does not wait for the refinement. After one it is compared anew, on the same runs.
        first = bench.simulate(pattern)
        both = beside(first, refined_and_checked, partial(second_route, bench, pattern, first))
        (run, rest), route = both
        found = [_predicted(pattern, run, route if run[1] is first else None), *rest]
    else:
        run = refined(bench, pattern)
        found = together(run[1], [partial(_predicted, pattern, run), *checks(run)])
    return run[1], [*stages, *chain(*found)]


def _predicted(pattern: Pattern, run: _Refined, route: SecondRoute | None = None) -> list[Findings]:
    """Return the signals and the verdict with their prediction, by the `route` if that is at hand."""
    bench, simulation, verdict = run
    bench.progress("the prediction", None)
    route = route or second_route(bench, pattern, simulation)
    readings = (with_predicted(stage, route.scan) for stage in verdict)
    return [signal_findings(pattern, simulation, route), *readings, route.findings]

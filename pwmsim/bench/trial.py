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
    (fine, simulation, verdict), early = _refined_while_predicting(bench, pattern)

    def predicted() -> list[Findings]:
        bench.progress("the prediction", None)
        route = early or second_route(fine, pattern, simulation)
        readings = (with_predicted(stage, route.scan) for stage in verdict)
        return [signal_findings(pattern, simulation, route), *readings, route.findings]

    def own() -> list[Findings]:
        return [
            operating_point_findings(bench, pattern, simulation),
            solver_findings(simulation),
            drive_findings(pattern, bench.wired(), simulation),
        ]

    jobs: list[Callable[[], list[Findings]]] = [predicted, own]
    jobs += [partial(each, bench, pattern, simulation) for each in further]
    return simulation, [*stages, *chain(*together(simulation, jobs))]


def _refined_while_predicting(
    bench: Bench, pattern: Pattern
) -> tuple[tuple[Bench, Simulation, list[Findings]], SecondRoute | None]:
    """Refine the run, and give its second route too if that could go beside it and still holds.

    After a refinement it is compared anew, but the bench has kept its runs.
    """
    if not (keeps_first_step(bench) and needs_edges(bench, pattern)):
        return refined(bench, pattern), None
    first = bench.simulate(pattern)
    fine, route = beside(
        first, partial(refined, bench, pattern), partial(second_route, bench, pattern, first)
    )
    return fine, route if fine[1] is first else None

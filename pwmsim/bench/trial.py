"""A pattern tried on a bench: simulated, and held against the prediction and every requirement."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any

from pwmsim.bench.bench import Bench
from pwmsim.bench.drives import drive_findings
from pwmsim.bench.findings import Findings
from pwmsim.bench.identified import identified_prediction, needs_edges
from pwmsim.bench.margins import with_predicted
from pwmsim.bench.operating_point import operating_point_findings
from pwmsim.bench.refinement import refined, switched_diodes
from pwmsim.bench.second_route import second_route
from pwmsim.bench.signals import signal_findings
from pwmsim.bench.solver import solver_findings
from pwmsim.bench.together import together
from pwmsim.circuit.definition import Circuit
from pwmsim.circuit.model import ModelLimit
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
    fine, simulation, verdict = _refined_while_probing(bench, pattern)

    def predicted() -> list[Findings]:
        bench.progress("the prediction", None)
        route = second_route(fine, pattern, simulation)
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


def _refined_while_probing(bench: Bench, pattern: Pattern) -> tuple[Bench, Simulation, list[Findings]]:
    """Refine the run. Without a mask the prediction's runs keep the first step, so they need not wait."""
    if bench.emi or not needs_edges(bench, pattern) or switched_diodes(bench):
        return refined(bench, pattern)

    def probe() -> None:
        with suppress(ModelLimit):
            identified_prediction(bench, pattern, first)

    first = bench.simulate(pattern)
    jobs: list[Callable[[], Any]] = [partial(refined, bench, pattern), probe]
    return together(first, jobs)[0]

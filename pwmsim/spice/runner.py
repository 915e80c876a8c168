"""The simulator as the rest of pwmsim sees it."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from pwmsim.circuit.setup import Setup
from pwmsim.pattern import Pattern
from pwmsim.spectrum import Complexes, Floats
from pwmsim.spice.plan import make_plan
from pwmsim.spice.settings import Settings
from pwmsim.spice.simulation import Simulation
from pwmsim.spice.worker import call, with_second_worker
from pwmsim.waveform import Waveform
from pwmsim.workers.process import Progress, no_progress

Gains = dict[str, dict[str, Complexes]]
"""For each driven source, the gain to each probe."""


def simulate(
    pattern: Pattern,
    setup: Setup,
    settings: Settings,
    guess: Callable[[float], Mapping[str, float]] | None = None,
    progress: Progress = no_progress,
    *,
    warm: Simulation | None = None,
) -> Simulation:
    """Run `pattern` on `setup` in ngspice until it is periodic, starting from `guess` where given.

    `warm` is an earlier run to start from. With the same pattern and set-up, as for a shorter step,
    the run begins at its own step limit with the solver settings that `warm` needed. Otherwise
    `warm` lends its slow modes, and its state where there is no `guess`. A start never decides what
    is accepted as periodic.
    """
    circuit, plan = setup.circuit, make_plan(pattern, setup, settings, guess, warm.state if warm else None)
    progress("ngspice", None)
    dialect = circuit.netlist.compatibility
    if plan.cycle == plan.gates[0].ticks and not (warm or circuit.model):  # its checks will go side by side
        progress = with_second_worker(progress)
    simulation = call(
        "tasks.periodic", plan, timeout=settings.timeout, compatibility=dialect, progress=progress
    )
    notes = [*plan.setup.circuit.netlist.notes, *([str(plan.mains)] if plan.mains else []), *simulation.notes]
    if setup.lisn and not circuit.earth:
        notes.append(
            "circuit.earth is not set, so nothing couples to the ground plane: there is no common-mode noise."
        )
    state = simulation.state and replace(simulation.state, setup=setup.key)
    return replace(simulation, notes=tuple(notes), state=state, mains=plan.mains)


def stretch(
    pattern: Pattern, setup: Setup, settings: Settings, run: Simulation, start: float
) -> dict[str, Waveform]:
    """Repeat a stretch of `run` with `settings`, from its checkpoint at `start` (s). Its time begins at 0."""
    plan, dialect = (
        make_plan(pattern, setup, settings, None, begin=start),
        setup.circuit.netlist.compatibility,
    )
    arguments = plan, run.checkpoints[start], run.state.rung if run.state else 0
    return call("tasks.stretch", *arguments, timeout=settings.timeout, compatibility=dialect)


def ac_analysis(setup: Setup, sweep: str, timeout: float) -> tuple[Floats, Gains]:
    """Return the frequencies and gains of an AC analysis; `sweep` is as in ``.ac``: ``dec 10 1 1e6``."""
    return call("tasks.ac", setup, sweep, timeout=timeout, compatibility=setup.circuit.netlist.compatibility)


def ngspice_version() -> str:
    """Load ngspice and return its version."""
    return call("tasks.version", timeout=60)

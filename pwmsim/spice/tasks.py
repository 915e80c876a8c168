"""What the worker process does with its engine: a periodic run, an AC analysis, or naming its version."""

import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import PySpice

from pwmsim.circuit.netlist import words
from pwmsim.circuit.setup import Setup
from pwmsim.spectrum import Complexes, Floats
from pwmsim.spice.attempts import climb
from pwmsim.spice.deck import Deck, State, assemble
from pwmsim.spice.engine import Engine
from pwmsim.spice.influence import Element, elements_in, idle_parts, influential, names, storage
from pwmsim.spice.ladder import LADDER
from pwmsim.spice.plan import Plan
from pwmsim.spice.readout import since
from pwmsim.spice.results import Results
from pwmsim.spice.simulation import Simulation
from pwmsim.spice.stretches import STRETCH_STEPS
from pwmsim.spice.supply import with_supply_state
from pwmsim.spice.transient import Rig, Transient
from pwmsim.waveform import Waveform
from pwmsim.workers.process import Progress


def version(engine: Engine, progress: Progress) -> str:
    """Return ngspice's version."""
    return str(engine.ngspice_version)


def builds(engine: Engine, progress: Progress) -> str:
    """Return text that changes with the build of ngspice, or of what drives it."""
    return " ".join([*engine.command("version -f"), sys.version, np.__version__, PySpice.__version__])


def periodic(engine: Engine, progress: Progress, plan: Plan) -> Simulation:
    """Simulate one settled period, and after loosened solver settings a control run as well."""
    rig, elements, needed = _rig(engine, plan)
    if plan.state:
        plan = replace(plan, state=with_supply_state(engine, progress, plan.state, plan.setup))
    idle = idle_parts(elements, needed, [source.lower() for source in rig.off])
    simulation = climb(rig, plan, progress, _without(rig, elements, idle) if idle else None)
    warnings = (f"ngspice warns: {warning}" for warning in list(engine.warnings)[:10])
    return replace(simulation, notes=(*simulation.notes, *warnings))


def stretch(engine: Engine, progress: Progress, plan: Plan, state: State, rung: int) -> dict[str, Waveform]:
    """Return the probes over one stretch from `state` at the plan's start, with a rung's solver settings."""
    rig = replace(_rig(engine, plan)[0], options=LADDER[rung].options(plan.step_scale))
    ticks = round(STRETCH_STEPS * plan.step / plan.tick)
    run = Transient(rig, state, plan.step, plan.start + ticks)
    run.advance(plan.start + ticks)
    return since(run, plan.start, ticks * plan.tick, plan.setup.lisn)


def _rig(engine: Engine, plan: Plan) -> tuple[Rig, Sequence[Element], Sequence[Element]]:
    """Return the rig, the circuit's elements, and those of them that can change a probe."""
    deck = assemble(plan.setup)
    engine.load(deck.text({}, []))
    elements = elements_in(engine.command("listing expand"))
    needed = influential(elements, deck.probes.values())
    off = {drive.source: drive.volts[0] for drive in plan.setup.circuit.drives}
    deck = replace(deck, netlist=replace(deck.netlist, notes=()))
    rig = Rig(
        engine, deck, plan.gates, plan.tick, plan.start, plan.cycle, storage(needed), off, names(elements)
    )
    return rig, elements, needed


def _without(rig: Rig, elements: Sequence[Element], parts: Sequence[str]) -> Rig:
    """Return the rig with those top-level parts left out, and a note that says so."""
    netlist = rig.deck.netlist.with_elements({part: [f"* {part} is left out"] for part in parts})
    listed = ", ".join(parts[:12]) + f" and {len(parts) - 12} more" * (len(parts) > 12)
    note = f"These parts cannot change any probe, and were left out after ngspice stalled: {listed}."
    deck = replace(rig.deck, netlist=replace(netlist, notes=(note,)))
    return replace(rig, deck=deck, nodes=names(each for each in elements if each.part not in parts))


def ac(
    engine: Engine, progress: Progress, setup: Setup, sweep: str
) -> tuple[Floats, dict[str, dict[str, Complexes]]]:
    """Return the frequencies of `sweep` and the gain from each driven source to each probe."""
    deck = _without_ac(assemble(setup))
    sources, gains = [drive.source for drive in setup.circuit.drives], {}
    for source in sources:
        values: Mapping[str, str] = {name: f"dc 0 ac {int(name == source)}" for name in sources}
        engine.load(deck.text(values, [".options noopac", f".ac {sweep}"]))
        engine.command("run")
        results = Results(engine)
        gains[source] = {name: results.read(probe) for name, probe in deck.probes.items()}
    return engine.vector("frequency").real.copy(), gains


def _without_ac(deck: Deck) -> Deck:
    """Silence the AC values that the netlist gives its own sources."""

    def silenced(line: str) -> str:
        parts = words(line)
        return " ".join([*parts[:3], re.sub(r"(?i)\bac\b(\s+[-+\d.{]\S*)?", "ac 0", " ".join(parts[3:]))])

    lines = tuple(silenced(line) if line[0] in "vViI" else line for line in deck.netlist.lines)
    return replace(deck, netlist=replace(deck.netlist, lines=lines))

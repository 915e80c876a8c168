"""A netlist that runs on its own sources, in legs: each starts from the state at which the last ended."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pwmsim.circuit.code_models import started
from pwmsim.circuit.definition import Probe
from pwmsim.circuit.netlist import Netlist, spice_number
from pwmsim.circuit.timeline import Clock, from_time
from pwmsim.errors import SimulationError
from pwmsim.spectrum import Floats
from pwmsim.spice.deck import Deck, State
from pwmsim.spice.engine import Engine
from pwmsim.spice.hysteresis import HELD
from pwmsim.spice.pace import check_pace, next_look
from pwmsim.spice.results import Results
from pwmsim.spice.transient import MAX_SAMPLES, load_at

_SENSOR_STEPS = 1000  # time constants of an edge sensor in a step limit
_USUAL = {"reltol": 1e-3, "abstol": 1e-7}


def looseness(netlist: Netlist, option: str) -> float:
    """Return how many times looser than usual the netlist's own ``reltol`` or ``abstol`` is; at least 1."""
    found = (re.fullmatch(rf"\.options {option}=(\S+)", line) for line in netlist.lines)
    values = [spice_number(each[1]) or 0.0 for each in found if each]
    return max([0.0, *values][-1] / _USUAL[option], 1.0)


@dataclass(frozen=True, eq=False)
class Course:
    """What all legs of a run share.

    Attributes
    ----------
    gates : sequence of Probe
        The gates' voltages.
    uic : bool
        Whether the circuit is switched on from its initial conditions, with no operating point.
    later : float
        The seconds by which expressions of time are read ahead.
    sensors : bool
        Whether the gates' edges are closed in on; see `text`.
    integrators : mapping
        The models that the deck lacks, of the XSPICE integrators at these nodes.
    stores, bare : collection of str, bool
        The keys of a state that capacitors, inductors and integrators hold, and whether a restart sets
        only those. ngspice keeps the pivots of its first step, so a stall may come of how it was started.
    """

    engine: Engine
    deck: Deck
    clocks: Sequence[Clock]
    gates: Sequence[Probe]
    options: str
    uic: bool
    later: float = 0.0
    sensors: bool = True
    integrators: Mapping[str, str] = field(default_factory=dict)
    stores: Collection[str] = ()
    bare: bool = False

    def text(
        self, start: float, state: State | None, step: float, seconds: float, more: Sequence[str]
    ) -> str:
        """Return the netlist of a run of `seconds` from the time `start`, with the step limit `step`.

        A comparator sets no breakpoint, so its edges would fall on the steps and jitter by as much.
        A small low-pass on each gate makes the solver's error control close in on them. Its current
        must stand out of ``abstol``.
        """
        if state and self.bare:
            state = {key: value for key, value in state.items() if key in self.stores or HELD in key}
        siemens = looseness(self.deck.netlist, "abstol")
        sensors = [
            line
            for k, gate in enumerate(self.gates if self.sensors else ())
            for line in (
                f"Gpwmsim_edge{k} 0 pwmsim_edge{k} {' '.join(gate.names)} {siemens:g}",
                f"Rpwmsim_edge{k} pwmsim_edge{k} 0 {1 / siemens:g}",
                f"Cpwmsim_edge{k} pwmsim_edge{k} 0 {siemens * step / _SENSOR_STEPS:.4g}",
            )
        ]
        tran = f".tran {step:.6g} {seconds:.15g} 0 {step:.6g}" + " uic" * (self.uic or state is not None)
        deck = replace(self.deck, netlist=from_time(self.deck.netlist, start, self.later))
        options = f".options minbreak={min(step / 1e4, 1e-12):.3g} {self.options}"
        models = [started(line, (state or {}).get(f"v({node})")) for node, line in self.integrators.items()]
        return deck.text({}, [*models, *sensors, options, tran, *more], state)


class Leg:
    """A run from `start` seconds after switch-on. All times here count from switch-on."""

    def __init__(
        self, course: Course, start: float, state: State | None, step: float, kept: Sequence[Probe] = ()
    ) -> None:
        """Begin from `state`, or else as the netlist says. With `kept`, only those signals are stored."""
        self.course, self.start, self.state, self.step, self.kept = course, start, state, step, kept
        self.results, engine = Results(course.engine), course.engine
        saves = [f".save {key}" for key in {key for probe in kept for key in Results.keys(probe)}]
        load_at(engine, course.text(start, state, step, MAX_SAMPLES * step, saves), state)
        engine.command("stop after 2")  # breakpoints can be set only once the run has begun
        engine.command("run")

    @property
    def now(self) -> float:
        """How far the run has come."""
        return self.start + float(self.course.engine.vector("time")[-1])

    def advance(self, stop: float) -> None:
        """Run on to `stop`, or for some samples if that is sooner.

        ngspice can lose a source's corners, as after a restart, so each is set as a breakpoint.
        """
        engine, now = self.course.engine, self.now
        corners = [clock.between(now + self.step / 1e4, stop + self.step) for clock in self.course.clocks]
        for corner in np.unique(np.concatenate([[], *corners]))[::-1]:
            engine.set_breakpoint(corner - self.start)
        most = next_look(engine.vector("time").size)
        for command in ("delete all", f"stop when time > {stop - self.start:.15g}", f"stop after {most}"):
            engine.command(command)
        engine.command("resume")
        if (size := engine.vector("time").size) > MAX_SAMPLES or self.now <= now:
            raise SimulationError(f"ngspice needed over {size:,} samples for the first {self.now:.3g} s")
        if size >= most:
            check_pace(engine.vector("time"), self.step, self.step / 1000)

    def read(self, probes: Sequence[Probe], start: float, stop: float) -> tuple[Floats, list[Floats]]:
        """Return the times and the signals of the samples that cover `start` to `stop`."""
        rows = self.results.rows(start - self.start, stop - self.start)
        time = self.course.engine.vector("time")[rows] + self.start
        return time, [self.results.read(probe, rows) for probe in probes]

    def state_at(self, time: float) -> Mapping[str, float]:
        """Return the node voltages and inductor currents."""
        return self.results.state(time - self.start)

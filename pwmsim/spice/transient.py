"""One transient run that can be continued, with its PWL sources refilled in short windows.

ngspice searches a PWL source from its first corner at every step, so a whole pattern in one source
costs time quadratic in its edges. Stopping, altering the sources and resuming costs linear time,
and keeps the simulator's whole state.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pwmsim.circuit.definition import Probe
from pwmsim.errors import SimulationError
from pwmsim.spectrum import Floats
from pwmsim.spice.deck import Deck, State, pwl
from pwmsim.spice.engine import Engine
from pwmsim.spice.gates import Gate
from pwmsim.spice.hysteresis import HELD, inner_starts, with_twins
from pwmsim.spice.inner import start_commands
from pwmsim.spice.pace import check_pace, next_look
from pwmsim.spice.results import Results

MAX_SAMPLES = 30_000_000
_WINDOW_CORNERS = 20  # with three more for overlap; ngspice silently cuts a command at 1023 characters
_WINDOW_STEPS = 50_000
_SAVE_ALL_BELOW = 1_000_000  # samples a period


@dataclass(frozen=True, eq=False)
class Rig:
    """What all runs of one simulation share.

    Attributes
    ----------
    tick : float
        Seconds in a tick.
    start, cycle : int
        The tick, before 0 and far from any edge, at which every run starts; and the length in
        ticks of the switching cycle that follows it.
    stored : sequence of Probe
        The capacitor voltages and inductor currents that can change a probe.
    off : mapping
        Each driven source's voltage for a switch that is off.
    nodes : frozenset of str
        The names of the circuit's nodes and elements.
    """

    engine: Engine
    deck: Deck
    gates: Sequence[Gate]
    tick: float
    start: int
    cycle: int
    stored: Sequence[Probe] = ()
    off: Mapping[str, float] = field(default_factory=dict)
    nodes: frozenset[str] = frozenset()
    options: str = ""

    @property
    def watched(self) -> list[Probe]:
        """What must become periodic: the probes, and then the stored quantities."""
        return list(dict.fromkeys([*self.deck.probes.values(), *self.stored]))

    @property
    def period(self) -> int:
        """Ticks in a period."""
        return self.gates[0].ticks

    @property
    def cycles(self) -> float:
        """About how many switching cycles a period has."""
        return self.period / self.cycle

    @property
    def levels(self) -> dict[str, float]:
        """Each driven source's voltage at `start`."""
        return {gate.source: float(gate.between(self.start, self.start + 1)[1][0]) for gate in self.gates}

    def saves_all(self, step: float) -> bool:
        """Whether a run with that step limit (s) keeps every node, or only what is watched."""
        return self.period * self.tick <= _SAVE_ALL_BELOW * step

    def sources(self, start: int, first: int, last: int) -> dict[str, tuple[NDArray, Floats]]:
        """Return each source's corners from tick `first` to `last`, timed from `start`."""
        corners = {gate.source: gate.between(first, last) for gate in self.gates}
        return {source: ((ticks - start) * self.tick, volts) for source, (ticks, volts) in corners.items()}

    def analysis(self, step: float, seconds: float, from_state: bool) -> list[str]:
        """Return the statements for a run of `seconds` with the step limit `step`."""
        tran = f".tran {min(10 * step, seconds / 2):.6g} {seconds:.15g} 0 {step:.6g}" + " uic" * from_state
        return [f".options minbreak={self.tick / 10:.3g} {self.options}", tran]


def load_at(engine: Engine, text: str, state: State | None) -> None:
    """Load a netlist that starts from `state`, and set what no line reaches inside its subcircuits."""
    engine.load(with_twins(text))
    for command in (*start_commands(text), *inner_starts(state or {}, twins=True)):
        engine.command(command)


class Transient:
    """A run up to tick `last`, from `state` or else the DC operating point with every switch off."""

    def __init__(self, rig: Rig, state: State | None, step: float, last: int) -> None:
        start = rig.start
        self.rig, self.start, self.now, self.step = rig, start, start, step
        self.state = state
        self.results = Results(rig.engine)
        # At DC, a switch that is on would short the supply through an inductor.
        self._levels = rig.levels | (dict(rig.off) if state is None else {})
        values = {
            name: pwl(np.array([0, rig.tick]), np.full(2, volts)) for name, volts in self._levels.items()
        }
        seconds = min((last - start) * rig.tick, MAX_SAMPLES * step) + 10 * step
        statements = rig.analysis(step, seconds, state is not None)
        if not rig.saves_all(step):
            kept = {key for probe in rig.watched for key in Results.keys(probe)}
            statements += [f".save {key}" for key in kept | {key for key in state or () if HELD in key}]
        load_at(rig.engine, rig.deck.text(values, statements, state), state)
        self._refill(start)
        rig.engine.command("stop after 2")  # breakpoints can be set only once the run has begun
        rig.engine.command("run")

    def seconds(self, tick: int) -> float:
        """Return ngspice's time at a tick of the pattern."""
        return (tick - self.start) * self.rig.tick

    def reached(self, tick: int) -> bool:
        """Whether ngspice got to that tick, even if it then stalled."""
        return bool(self.rig.engine.vector("time")[-1] >= self.seconds(tick))

    def state_at(self, end: int) -> State:
        """Return the state at tick ``end + start``: the starting phase, if `end` ends a period."""
        return self.results.state(self.seconds(end + self.start))

    def advance(self, stop: int, report: Callable[[float], None] = lambda _: None) -> None:
        """Run on to tick `stop`, and check that ngspice got there and took every corner."""
        begun = self.now
        while self.now < stop:
            self._window(self._window_end(stop), lambda tick: report((tick - begun) / (stop - begun)))
        self._check_corners(begun, stop)

    def _window_end(self, stop: int) -> int:
        """Return where to pause next. A pause is a breakpoint, so it lies on a corner or well off one."""
        gates, reach = self.rig.gates, int(_WINDOW_STEPS * self.step / self.rig.tick)
        end = min(stop, *(gate.tick(gate.index(self.now) + _WINDOW_CORNERS) for gate in gates))
        if end <= self.now + reach:
            return end
        passed = max(gate.tick(gate.index(self.now + reach)) for gate in gates)
        coming = min(end, *(gate.tick(gate.index(self.now + reach) + 1) for gate in gates))
        return passed if passed > self.now else min(coming, self.now + reach // 2)

    def _refill(self, stop: int) -> set[float]:
        """Give each source its corners from now to a little past `stop`, and return their times."""
        engine, corners = self.rig.engine, set()
        for gate in self.rig.gates:
            ticks, volts = gate.take(gate.index(self.now), gate.index(stop) + 3)
            if ticks[0] <= self.start:
                ticks[0], volts[0] = self.start, self._levels[gate.source]
            times = ((ticks - self.start) * self.rig.tick).tolist()
            pairs = " ".join(
                f"{time:.15g} {volt:.9g}" for time, volt in zip(times, volts.tolist(), strict=True)
            )
            engine.command(f"alter @{gate.source.lower()}[pwl] = [ {pairs} ]")
            corners.update(times)
        return corners

    def _set_breakpoints(self, corners: set[float]) -> None:
        """Set each coming corner as a breakpoint.

        A source asks for its next corner only on a step that was cut short to reach the last one,
        so a step that lands there by itself would make ngspice miss all that follow.
        """
        reached = self.rig.engine.vector("time")[-1] + self.rig.tick / 2
        for corner in sorted(time for time in corners if time > reached):
            self.rig.engine.set_breakpoint(corner)

    def _window(self, stop: int, report: Callable[[float], None]) -> None:
        engine, end = self.rig.engine, self.seconds(stop)
        self._set_breakpoints(self._refill(stop))
        while (time := engine.vector("time"))[-1] < end - self.rig.tick / 2:
            most = next_look(time.size)
            for command in ("delete all", f"stop when time > {end:.15g}", f"stop after {most}", "resume"):
                engine.command(command)
            time = engine.vector("time")
            if time.size > MAX_SAMPLES:
                raise SimulationError(
                    f"ngspice needed over {MAX_SAMPLES:,} samples for the first {time[-1]:.3g} s"
                )
            if time.size >= most:
                check_pace(
                    time, self.step, min(self.step / 1000, 3 * self.rig.period * self.rig.tick / MAX_SAMPLES)
                )
            elif time[-1] < end - self.rig.tick / 2:
                raise SimulationError(f"ngspice stopped at {time[-1]:.6g} s, before {end:.6g} s")
            report(min(self.start + time[-1] / self.rig.tick, stop))
        self.now = stop

    def _check_corners(self, first: int, last: int) -> None:
        time = self.rig.engine.vector("time")
        for source, (corners, _) in self.rig.sources(self.start, first, last).items():
            after = np.searchsorted(time, corners[1:-1] - self.rig.tick / 2)
            missed = corners[1:-1][time[after.clip(max=time.size - 1)] > corners[1:-1] + self.rig.tick / 2]
            if missed.size:
                raise SimulationError(
                    f"ngspice took no sample at {missed.size} corners of {source}, the first at "
                    f"{missed[0]:.12g} s, so its spectrum would be wrong"
                )

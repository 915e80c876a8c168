"""The task that finds how a netlist draws its sources, and which switch each driven source controls."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from pwmsim.circuit.definition import Circuit
from pwmsim.circuit.drawing import Drawing, drawing_of
from pwmsim.circuit.setup import Setup
from pwmsim.circuit.sources import long_after, waveform_of
from pwmsim.circuit.switches import Control, Stage, Switch
from pwmsim.circuit.takeover import Survey, levels_for
from pwmsim.errors import SimulationError
from pwmsim.spectrum import Floats
from pwmsim.spice.conduction import OPTIONS, Trace, load_stage, run_traced, trace, voltage
from pwmsim.spice.deck import Deck, assemble, pwl
from pwmsim.spice.engine import Engine
from pwmsim.spice.ladder import LADDER
from pwmsim.workers.process import Progress

_CYCLES = 4  # the first is not read: it charges a bootstrap capacitor
_PERIODS = (2e-5, 1e-3)  # s, for a source that has none of its own
_WIDE = 15.0  # V beyond the levels, which any gate obeys
_LEAST_LOAD = 0.01  # A; a transistor inside a subcircuit that carries less and has no inductor is logic
_ALIKE = 3.0

Levels = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class _Follower:
    """A switch that follows a source: the volts that it blocks, and its amperes when pulsed and held on."""

    switch: Switch
    high: bool
    volts: float
    pulsed: float
    held: float
    ends: tuple[tuple[str, ...], ...]


def survey(engine: Engine, progress: Progress, circuit: Circuit) -> Survey:
    """Toggle each driven source by itself for a few cycles, and see which switches follow."""
    names = [drive.source.lower() for drive in circuit.drives]
    stage = load_stage(engine, _deck(circuit).text({}, []), names)
    functions = {part.name: each for part in stage.parts if (each := waveform_of(part.line))}
    drawings = {name: drawing for name, each in functions.items() if (drawing := drawing_of(*each))}
    found = Survey(functions, drawings, {}, _power_switches(stage), stage.may_switch)
    if not stage.switches:
        return found
    deck = _deck(replace(circuit, netlist=replace(circuit.netlist, functions=functions)))
    levels = {name: (min(volts), max(volts)) for name, volts in levels_for(circuit.drives, drawings).items()}
    progress("ngspice, trying each gate", None)
    trial = _Trial(engine, deck, stage, levels)
    controls = {name: trial.control(name, drawings.get(name)) for name in names}
    controls_found = {name: control for name, control in controls.items() if control}
    return replace(found, controls=controls_found, stalled=frozenset(names) - trial.converged)


def _deck(circuit: Circuit) -> Deck:
    driven = {drive.source.lower() for drive in circuit.drives}
    return assemble(Setup(replace(circuit, netlist=long_after(circuit.netlist, driven))))


def _power_switches(stage: Stage) -> tuple[str, ...]:
    """Return the switches that are wired to an inductor, unless a driven source feeds one itself."""
    if any(p.name in stage.driven and p.fields[1] in stage.at_inductors for p in stage.parts):
        return ()
    return tuple(s.name for s in stage.switches if not s.behavioural and stage.is_inductive(s))


@dataclass(frozen=True)
class _Trial:
    engine: Engine
    deck: Deck
    stage: Stage
    levels: Levels
    converged: set[str] = field(default_factory=set)

    def control(self, source: str, drawing: Drawing | None) -> Control | None:
        """Return the switch that `source` works at its levels, or else would work at wider ones."""
        own = drawing and drawing.high
        timings = [(own.period, float(np.clip(own.width, 0.2, 0.8)))] if own else []
        timings += [(period, 0.5) for period in _PERIODS[len(timings) :]]
        for timing in timings:
            if followers := self._followers(source, self.levels[source], *timing):
                return self._main(followers)
        if source not in self.converged:
            return None
        low, high = self.levels[source]
        followers = self._followers(source, (low - _WIDE, high + _WIDE), *timings[0])
        return replace(self._main(followers), works=False) if followers else None

    def _followers(
        self, source: str, own: tuple[float, float], period: float, duty: float
    ) -> list[_Follower]:
        """Run twice, from all sources low and from all high, so that each switch has a load in one run."""
        found: list[_Follower] = []
        for start in (0, 1):
            share = duty if start else 1 - duty
            ends = period * (np.arange(_CYCLES)[:, None] + [share, 1])
            corners = (ends[..., None] - [period / 1000, 0]).ravel()
            volts = np.tile([own[start], own[1 - start], own[1 - start], own[start]], _CYCLES)
            values = {name: f"dc {levels[start]!r}" for name, levels in self.levels.items()}
            values[source] = pwl(np.r_[0, corners], np.r_[own[start], volts])
            if self._ran(values, period):
                self.converged.add(source)
                found += self._read(ends[1:].T - period / 40, bool(start))
        return found

    def _ran(self, values: Mapping[str, str], period: float) -> bool:
        # A switch held on across an ideal inductor may have no operating point.
        for options, start in product(
            (OPTIONS, *(f".options {r.options()}" for r in LADDER[:3])), ("", " uic")
        ):
            analysis = f".tran {period / 100:.6g} {_CYCLES * period:.6g} 0 {period / 100:.6g}{start}"
            try:
                run_traced(self.engine, self.deck.text(values, [options, analysis]), self.stage.switches)
            except SimulationError:
                continue
            return True
        return False

    def _read(self, times: Floats, starts_high: bool) -> Iterator[_Follower]:
        for switch in self.stage.switches:
            try:
                held, first, second = (trace(self.engine, switch, at) for at in (np.zeros(1), *times))
            except SimulationError:  # a kind of transistor that does not report its conductance
                continue
            for on, off in ((first, second), (second, first)):
                if on.conducts_more(off) and self._is_power(switch, on, off):
                    amperes = float(np.median(on.amperes)), float(held.amperes[0]) * (on is first)
                    blocked = float(np.median(off.volts))
                    ends = tuple(self._end(switch, node, times, blocked) for node in switch.nodes)
                    yield _Follower(switch, starts_high == (on is first), blocked, *amperes, ends)

    def _end(self, switch: Switch, node: str, times: Floats, blocked: float) -> tuple[str, ...]:
        """Return a switch's `node`, and the pins of the subcircuits around it that keep to its voltage."""
        time = self.engine.vector("time")

        def apart(pin: str) -> float:
            return float(abs(np.interp(times, time, voltage(self.engine, (pin, node)))).mean())

        nearest = (min(sorted(pins), key=apart) for pins in self.stage.pins_around(switch) if pins)
        return node, *(pin for pin in nearest if apart(pin) < abs(blocked) / 4)

    def _is_power(self, switch: Switch, on: Trace, off: Trace) -> bool:
        if switch.behavioural and np.median(abs(on.volts)) > 0.9 * np.median(abs(off.volts)):
            return False
        return "." not in switch.name or on.amperes.max() > _LEAST_LOAD or self.stage.is_inductive(switch)

    def _main(self, followers: Sequence[_Follower]) -> Control:
        """Return the follower that switches the most power; a driver's transistors switch little.

        Where one source works both switches of a leg, the main one is that which draws on the supply
        when it is held on: a buck's upper switch and a boost's lower one.
        """
        stage = self.stage

        def rating(each: _Follower) -> float:
            return (
                abs(each.volts)
                * max(each.pulsed, each.held)
                * (100 if stage.is_inductive(each.switch) else 1)
            )

        inductive = [each for each in followers if stage.is_inductive(each.switch)]
        last = [
            f
            for f in followers
            if f in inductive or not any(stage.feeds(f.switch, i.switch) for i in inductive)
        ]
        best = max(last, key=rating)
        idle = (s for s in stage.switches if not inductive and not s.behavioural and stage.is_inductive(s))
        if stuck := next((s for s in idle if any(stage.feeds(f.switch, s) for f in followers)), None):
            return Control(stuck.name, works=False)
        rivals = [each for each in last if _ALIKE * rating(each) >= rating(best)]
        best = max(rivals, key=lambda each: (each.held, rating(each)))
        tied = any(f.high != best.high and _ALIKE * max(f.held, 1e-4) >= best.held for f in rivals)
        runs = [each for each in followers if each.switch == best.switch]
        first, second = (tuple(sorted(stage.wired_to(n for f in runs for n in f.ends[k]))) for k in (0, 1))
        upper, lower = (first, second) if max((f.volts for f in runs), key=abs) >= 0 else (second, first)
        return Control(best.switch.name, None if tied else best.high, True, upper, lower)

"""A bench whose circuit is switched by its own sources and controller."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from pwmsim.bench.bench import Bench
from pwmsim.bench.drives import drawn_plan, survey
from pwmsim.bench.plain_gates import main_first, open_drive
from pwmsim.circuit.cuts import cut, drawn_as
from pwmsim.circuit.definition import Circuit, Drive
from pwmsim.circuit.edges import Edges
from pwmsim.circuit.graph import Graph
from pwmsim.circuit.power_stage import PowerStage, Tap, is_coil
from pwmsim.circuit.takeover import NotSwitching, not_switching
from pwmsim.pattern import Channel, Pattern
from pwmsim.spice.drawn_run import DrawnRun
from pwmsim.spice.settings import band_and_step
from pwmsim.spice.simulation import Simulation
from pwmsim.spice.worker import call

_SMOOTH = 0.2  # of a cycle: a control whose edges take longer is no pulse
_STILL = 1e-7  # V or A, or that share of a larger mean


@dataclass(frozen=True, eq=False)
class DrawnBench(Bench):
    """Simulates the circuit as drawn, whatever the pattern. Its gates are watched at `taps`."""

    taps: Sequence[Tap] = ()
    _runs: dict[object, DrawnRun] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, bench: Bench) -> "DrawnBench":
        """Return the bench with the gates that its drives name, or else all that the wiring shows."""
        circuit = bench.require_setup("a run").circuit
        stage = PowerStage(Graph(circuit.netlist))
        named = [d.tap or stage.tap_at(stage.graph.named[d.source.lower()]) for d in circuit.drives]
        own = {each.name: getattr(bench, each.name) for each in fields(bench)}
        drawn = cls(**own, taps=named or list(stage.taps))
        run, taps = drawn.rough(), list(drawn.taps)
        for k, (tap, gate) in enumerate(zip(drawn.taps, run.gates, strict=True)):
            switch, slow = stage.taps.get(tap), sum(Edges.of_period(gate).ramps) > _SMOOTH * run.cycle
            if slow and switch and switch.kind == "s":  # its threshold decides, and not the halfway level
                taps[k] = Tap(switch.label, "switch", (*switch.reads, "0")[:2])
        return drawn if taps == drawn.taps else cls(**own, taps=taps)

    def rough(self) -> DrawnRun:
        """Return the run from switch-on, with long steps."""
        return self._run(None, 0.0, None)

    def simulate(self, pattern: Pattern, warm: Simulation | None = None) -> DrawnRun:
        """Return the settled run at the step limit that suits `pattern`, going on from a `warm` one."""
        band, step = band_and_step(pattern, self.settings_for(pattern))
        return self._run(step, band, warm if isinstance(warm, DrawnRun) else self.rough())

    def _run(self, step: float | None, band: float, warm: DrawnRun | None) -> DrawnRun:
        setup = self.require_setup("a run")
        if (key := (setup.key, step, band, self.settings.start)) not in self._runs:
            plan = replace(
                drawn_plan(setup, self.taps, self.settings), step=step, max_frequency=band, warm=warm
            )
            scale, shoot = self.settings.step_scale if step else 1.0, self.settings.start != "cold"
            plan = replace(plan, step_scale=scale, shoot=shoot)
            self._memory.runs += 1
            about = {"timeout": self.settings.timeout, "compatibility": setup.circuit.netlist.compatibility}
            self._runs[key] = call("drawn.settle", plan, progress=self.progress, **about)  # type: ignore[arg-type]
        return self._runs[key]


@dataclass(frozen=True, eq=False)
class Switching:
    """What the gates of a run did.

    Attributes
    ----------
    edges : mapping
        Those of each gate that pulses, the main one first.
    circuit : Circuit
        The circuit with those gates taken over, and its controller left out.
    high : mapping
        Whether each gate's switch conducts at the higher voltage; None where that cannot be told.
    """

    edges: Mapping[Tap, Edges]
    circuit: Circuit
    high: Mapping[Tap, bool | None]
    switches: Mapping[Tap, str]
    period: float

    @classmethod
    def of(cls, bench: DrawnBench, run: DrawnRun) -> "Switching":
        """Read a run; raise if its power stage does not switch."""
        circuit = bench.require_setup("a run").circuit
        every = {tap: Edges.of_period(gate) for tap, gate in zip(bench.taps, run.gates, strict=True)}
        edges = {tap: each for tap, each in every.items() if each.times.size}
        if not edges:
            _refuse_still(circuit, every, run)
            return cls({}, circuit, {}, {}, run.period)
        values = {tap: drawn_as(each.twice(run.period), tap) for tap, each in edges.items()}
        drives = tuple(_drive(tap, each) for tap, each in edges.items())
        taken = replace(circuit, netlist=cut(circuit, values), drives=drives, as_drawn=False)
        found = survey(taken, bench.settings.timeout)
        controls = {tap: control for tap in edges if (control := found.controls.get(tap.source.lower()))}
        if len(controls) == len(edges) and not any(control.works for control in controls.values()):
            tap, control = next(iter(controls.items()))
            drive = replace(open_drive(tap.name), volts=edges[tap].levels, control=control)
            raise NotSwitching(not_switching(drive, (), drawn=True))
        drives = drives if circuit.drives else main_first(drives, found)
        edges = {drive.tap: edges[drive.tap] for drive in drives if drive.tap}
        high = {tap: controls[tap].high if tap in controls else None for tap in edges}
        switches = {tap: control.switch for tap, control in controls.items()}
        return cls(edges, replace(taken, drives=drives), high, switches, run.period)

    def channel(self, tap: Tap) -> Channel:
        """Return when a gate's switch conducts."""
        edges = self.edges[tap]
        return Channel.from_edges(edges.times, edges.rising == (self.high[tap] is not False), self.period)

    @property
    def pattern(self) -> Pattern:
        """The main gate's pattern, or one that is always off where there is no gate."""
        still = Channel(np.zeros(1), np.zeros(1))
        return Pattern(self.period, {"gate": self.channel(next(iter(self.edges))) if self.edges else still})


def _drive(tap: Tap, edges: Edges) -> Drive:
    edge = 1e-9 if tap.kind == "switch" else max(float(np.mean(edges.ramps)), 1e-10)
    return replace(open_drive(tap.source), edge=edge, tap=tap)


def _refuse_still(circuit: Circuit, gates: Mapping[Tap, Edges], run: DrawnRun) -> None:
    """Raise unless this is a circuit without a gate, such as a rectifier, that the mains moves."""
    stage = PowerStage(Graph(circuit.netlist))
    if gates and stage.switches and any(map(is_coil, stage.graph.elements)) and not circuit_moves(run):
        stuck = ", ".join(f"{tap.name} stays at {each.levels[0]:.3g} V" for tap, each in gates.items())
        raise NotSwitching(
            f"the power stage does not switch once the circuit has settled: {stuck}. Check the controller's "
            "supply, enable and reference, and that the output can reach its set value; an oscillator may "
            "need .ic or uic to start"
        )
    if not circuit_moves(run):
        raise NotSwitching(
            f"the power stage does not switch as it is drawn, and no probe of {circuit.name} moves. "
            "Give its gate a "
            "PULSE, or "
            "name the gate under circuit.drive and choose a method such as regular"
        )


def circuit_moves(run: DrawnRun) -> bool:
    """Whether any signal varies by more than the solver's noise."""
    return any(w.ac_rms > _STILL * max(100 * abs(w.mean), 1) for w in run.waveforms.values())

"""The ngspice runs of a co-design: how each is judged, and the model that all of them give."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pwmsim.bench.bench import Bench
from pwmsim.bench.draft import JUDGED, PROBING, at_double_steps, draft_or_full, with_drafts
from pwmsim.bench.identify import Record, probing_sequence
from pwmsim.bench.port_model import PortModel
from pwmsim.circuit.lisn import PORTS
from pwmsim.errors import InputError
from pwmsim.methods.programmed.measures import Goal
from pwmsim.methods.programmed.problem import Problem
from pwmsim.methods.programmed.reading import WorstReading
from pwmsim.methods.programmed.task import Task, required_mask
from pwmsim.pattern import Pattern
from pwmsim.pulses import regular
from pwmsim.spice.simulation import Simulation

_STILL = 1e-9  # V or A


@dataclass(frozen=True, eq=False)
class Trial:
    """One pattern as ngspice has it.

    Attributes
    ----------
    name : str
        What kind of pattern it is.
    goal : float
        In nepers: the worst reading over its limit, or the cost (14).
    sizes : mapping
        The main signal's ``largest_line``, harmonic ``power`` and peak-to-peak ``ripple``.
    """

    name: str
    record: Record
    goal: float
    sizes: Mapping[str, float]
    simulation: Simulation


class Trials:
    """Runs regular PWM and a probing pattern on a bench, and then whatever is tried.

    With `drafts` they have longer steps where these will do, until `end_drafts`.
    """

    def __init__(self, task: Task, bench: Bench, drafts: bool = False) -> None:
        self.task, self.bench, layout = task, bench, task.layout
        circuit = bench.require_setup("pattern.model = 'circuit' (unlike 'filter')").circuit
        self.main = circuit.main
        plain, signals = regular(layout.frequency, layout.duty), [{self.main: 1.0}]
        self._holds_to = top = bench.settings_for(plain).max_frequency or 0.0
        if task.objective == "receiver":
            signals += map(dict, required_mask(bench).judged_inputs([*circuit.probes, *PORTS]))
            top = max(top, required_mask(bench).reach(top))
        task.lines_to(top)
        self.model = PortModel(
            layout.frequency, layout.duty, signals, top, phases=bench.wired().circuit.phases
        )
        self.goal = self.goal_for(layout.count)
        self.done: list[Trial] = []
        self._last = full = bench.simulate(plain)
        self.drafts = with_drafts(bench, plain, full) if drafts else bench
        if self.drafts is not bench:
            self._kept("regular", self.model.record(plain, full), full)
        self.regular = self.run(plain, "regular")
        if self.regular.sizes["ripple"] < _STILL:
            raise InputError(
                f"the main signal {self.main} does not move under regular PWM; check the drive's levels, and "
                "put first in circuit.probes the signal whose lines, power and ripple matter"
            )
        # The probing run only feeds the model, so it need not wait for the last of the output's drift.
        rough = self.drafts.with_settings(tolerance=bench.settings.tolerance or PROBING, aside=True)
        probing = layout.nearest(probing_sequence(layout.count, layout.duty))
        self.run(layout.pattern(probing), "probing", rough)

    def goal_for(self, count: int) -> Goal:
        """Return the goal for patterns of `count` pulses."""
        period = count / self.task.layout.frequency
        if self.task.objective == "lines":
            return self.task.largest_line(np.arange(1, self.model.top * period + 2) / period)
        ports = tuple(range(1, len(self.model.signals)))
        return WorstReading(1 / period, *required_mask(self.bench).ceilings(period, self._holds_to), ports)

    def run(self, pattern: Pattern, name: str = "designed", bench: Bench | None = None) -> Trial:
        """Simulate and judge `pattern`, and keep it for the model."""
        bench = bench or self.drafts
        warm = self._last if self.drafts is not self.bench else None
        self._last = draft_or_full(bench, pattern, warm, bench.settings.tolerance or JUDGED)
        self.model = self.model.learning(pattern, self._last)
        return self._kept(name, self.model.records[-1], self._last)

    def end_drafts(self) -> None:
        """Take the full step from here on, and for regular PWM."""
        self.drafts, self.regular = self.bench, self.done[0]

    def in_full(self, draft: Trial, pattern: Pattern, spare_run: bool) -> Trial:
        """Return the trial of a draft's pattern at the full step. A `spare_run` leads up to that."""
        start = at_double_steps(self.bench, pattern, draft.simulation) if spare_run else draft.simulation
        if start is not draft.simulation:
            self._kept(draft.name, self.model.record(pattern, start), start)
        simulation = self.bench.simulate(pattern, start)
        return self._kept(draft.name, self.model.record(pattern, simulation), simulation)

    def _kept(self, name: str, record: Record, simulation: Simulation) -> Trial:
        main = simulation.waveforms[self.main]
        sizes = {
            "largest_line": np.abs(record.phasors[0]).max(),
            "power": main.ac_rms**2,
            "ripple": np.ptp(main.values),
        }
        goal = self.goal_for(record.count)(record.phasors, math.inf)[0]
        self.done.append(Trial(name, record, goal, sizes, simulation))
        return self.done[-1]

    def ratios(self, trial: Trial) -> dict[str, float]:
        """Return a trial's sizes against regular PWM's."""
        return {name: size / self.regular.sizes[name] for name, size in trial.sizes.items()}

    def keeps_limits(self, trial: Trial) -> bool:
        """Tell whether a trial's power and ripple are within the task's limits."""
        return all(self.ratios(trial)[name] <= limit for name, limit in self.task.limits.items())

    def problem(self) -> Problem:
        """Return the design problem on that model."""
        task, layout = self.task, self.task.layout
        return Problem.build(
            layout, self.model.response(layout.count), self.goal, task.limits, task.objective == "lines"
        )

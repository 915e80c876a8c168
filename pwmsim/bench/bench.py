"""The set-up, requirements and simulator settings that a pattern is designed for and tried on."""

import hashlib
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from pwmsim.bench.core_reset import CoreReset
from pwmsim.bench.drives import check_switching, resolve_drives
from pwmsim.bench.emission import EmissionLimit
from pwmsim.bench.findings import Findings, Requirement
from pwmsim.bench.harmonic_limit import HarmonicLimit
from pwmsim.bench.linear import ac_prediction, ac_weighting
from pwmsim.bench.mains_harmonics import on_the_mains
from pwmsim.circuit.definition import Circuit
from pwmsim.circuit.mains import mains_cycle
from pwmsim.circuit.model import ModelLimit, Prediction, load_model
from pwmsim.circuit.setup import Setup
from pwmsim.errors import InputError, SimulationError
from pwmsim.pattern import Pattern
from pwmsim.spectrum import Weighting
from pwmsim.spice import runner
from pwmsim.spice.plan import check_drives
from pwmsim.spice.settings import DEFAULT_BAND, Settings, band_and_step
from pwmsim.spice.simulation import Simulation
from pwmsim.workers.process import Progress, no_progress

_REMEMBERED = 16
_MEMORY_LOCK = threading.Lock()  # corners run side by side


@dataclass
class _Memory:
    runs: int = 0
    wired: dict[str, Setup] = field(default_factory=dict)
    simulations: dict[object, Simulation] = field(default_factory=dict)
    failed: dict[object, SimulationError] = field(default_factory=dict)
    models: dict[object, Prediction | ModelLimit] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Bench:
    """What a method may use besides its own keys. Copies by `dataclasses.replace` share the last runs.

    Attributes
    ----------
    assumed : mapping
        Values of the circuit's parameters that the prediction takes in place of the simulated ones.
    draft_scale : int
        The factor on all steps that has been found to do for drafts.
    """

    setup: Setup | None = None
    emi: EmissionLimit | HarmonicLimit | None = None
    settings: Settings = Settings()
    progress: Progress = no_progress
    assumed: Mapping[str, float] = field(default_factory=dict)
    draft_scale: int = 1
    _memory: _Memory = field(default_factory=_Memory, repr=False)

    @property
    def circuit(self) -> Circuit | None:
        """The set-up's circuit."""
        return self.setup.circuit if self.setup else None

    @property
    def name(self) -> str:
        """The circuit and the mask, in words."""
        return (self.circuit.name if self.circuit else "no circuit") + (
            f" under {self.emi.mask.name}" if self.emi else ""
        )

    @property
    def key(self) -> str:
        """Text that is the same for benches with the same set-up and mask."""
        span = self.emi.span if isinstance(self.emi, EmissionLimit) else ""
        return (
            f"{self.setup.key if self.setup else ''} {self.emi.mask.name if self.emi else ''} {span}".strip()
        )

    @property
    def runs(self) -> int:
        """ngspice simulations so far."""
        return self._memory.runs

    @property
    def requirements(self) -> list[Requirement]:
        """What the mask and the circuit demand."""
        core = CoreReset() if self.circuit and self.circuit.core_reset else None
        return [requirement for requirement in (self.emi, core) if requirement]

    def require_setup(self, why: str, example: str = "forward") -> Setup:
        """Return the set-up, or raise with `why` one is needed."""
        if self.setup is None:
            raise InputError(f'{why} needs a [circuit] table, such as name = "{example}"')
        return self.setup

    def wired(self) -> Setup:
        """Return the set-up as it is simulated, with its drives resolved against the netlist."""
        setup, known = self.require_setup("a simulation"), self._memory.wired
        if setup.key not in known:
            known[setup.key] = resolve_drives(setup, self.settings)
        return known[setup.key]

    def as_judged(self, pattern: Pattern) -> Pattern:
        """Return the pattern as the mask sees it: under a gate, harmonics are those of the mains."""
        if isinstance(self.emi, HarmonicLimit) and self.setup and not pattern.fundamental:
            cycle = mains_cycle(self.wired().circuit, pattern)
            return on_the_mains(self.emi, pattern, cycle.frequency) if cycle else pattern
        return pattern

    def settings_for(self, pattern: Pattern) -> Settings:
        """Return the settings with the highest frequency that the user or the mask asks for."""
        wanted = self.emi.highest_frequency(self.as_judged(pattern)) if self.emi else 0.0
        default = max(wanted, DEFAULT_BAND * pattern.switching_frequency)
        whole = self.emi.step_frequency if isinstance(self.emi, EmissionLimit) else 0.0
        return replace(
            self.settings, max_frequency=self.settings.max_frequency or default, step_frequency=whole
        )

    def highest_line(self, pattern: Pattern) -> float:
        """Return the frequency (Hz) up to which lines are needed, the skirt of the last tuning included."""
        holds = self.settings_for(pattern).max_frequency or 0.0
        return max(holds, self.emi.reach(holds)) if isinstance(self.emi, EmissionLimit) else holds

    def with_settings(self, **changes: Any) -> "Bench":
        """Return the same bench with other simulator settings."""
        return replace(self, settings=replace(self.settings, **changes))

    def check_supply(self) -> None:
        """Raise unless the networks have a supply to stand in front of."""
        setup = self.require_setup("a simulation")
        if setup.network and not setup.circuit.supply:
            raise InputError(
                "circuit.supply is missing: name the source in front of which the mask's LISNs go, there or "
                f"with --supply. In the netlist it is {setup.circuit.found.get('supply', 'not found')}"
            )

    def screen(self, pattern: Pattern) -> list[Findings]:
        """Return what can be said against `pattern` before it is simulated; raise if it does not fit."""
        self.check_supply()
        check_drives(pattern, self.require_setup("a simulation").circuit)
        return [requirement.screen(pattern) for requirement in self.requirements]

    def has_run(self, pattern: Pattern) -> bool:
        """Tell whether `simulate` would answer from memory."""
        return self._run_key(pattern) in self._memory.simulations

    def _run_key(self, pattern: Pattern) -> tuple[bytes, str, Settings]:
        return _digest(pattern), self.wired().key, self.settings_for(pattern)

    def simulate(self, pattern: Pattern, warm: Simulation | None = None) -> Simulation:
        """Return the settled ngspice run of `pattern`, perhaps from a `warm` start. The last few are kept."""
        setup, settings, memory = self.wired(), self.settings_for(pattern), self._memory
        if known := memory.simulations.get(key := self._run_key(pattern)):
            return known
        if key in memory.failed:
            raise memory.failed[key]
        for check in (check for stage in self.screen(pattern) for check in stage.checks):
            raise InputError(check.detail)
        anew = warm and warm.state and warm.state.setup != setup.key  # there it only lends its slow modes
        guess = self._modelled(pattern, setup).state if setup.circuit.model and (not warm or anew) else None
        with _MEMORY_LOCK:
            memory.runs += 1
        try:
            simulation = runner.simulate(pattern, setup, settings, guess, self.progress, warm=warm)
        except SimulationError as error:
            if settings.aside:  # several checks ask for such a run
                memory.failed[key] = error
            raise
        whole = simulation.mains.repeated(pattern) if simulation.mains else pattern
        check_switching(whole, setup.circuit, simulation)
        with _MEMORY_LOCK:
            memory.simulations = dict([*memory.simulations.items(), (key, simulation)][-_REMEMBERED:])
        return simulation

    def predict(self, pattern: Pattern) -> Prediction | None:
        """Return the prediction by the circuit's model or, for a linear netlist, by an AC analysis.

        Raises `ModelLimit` where the model does not describe the operating point.
        """
        setup = resolve_drives(self.wired().at(self.assumed), self.settings)
        check_drives(pattern, setup.circuit)
        if not setup.circuit.model:
            return ac_prediction(pattern, setup, self.highest_line(pattern), self.settings.timeout)
        if isinstance(prediction := self._modelled(pattern, setup), ModelLimit):
            raise prediction
        return prediction

    def weighting(self) -> Weighting:
        """Return the circuit's linear gain from a level of the pattern to its main signal."""
        circuit = self.require_setup("weighting by the circuit").circuit
        if circuit.model:
            return partial(load_model(circuit.model).weighting, circuit.params)
        return ac_weighting(self.wired().circuit, self.settings.timeout)

    def _modelled(self, pattern: Pattern, setup: Setup) -> Prediction | ModelLimit:
        band, circuit = band_and_step(pattern, self.settings_for(pattern))[0], setup.circuit
        if (found := self._memory.models.get(key := (_digest(pattern), setup.key, band))) is None:
            try:
                found = load_model(str(circuit.model)).predict(pattern, circuit.params, band, setup.network)
            except ModelLimit as limit:
                found = limit
            self._memory.models = {key: found}
        return found


def _digest(pattern: Pattern) -> bytes:
    digest = hashlib.sha256(repr(float(pattern.period)).encode())
    for name, channel in pattern.channels.items():
        digest.update(name.encode() + channel.times.tobytes() + channel.levels.tobytes())
    return digest.digest()

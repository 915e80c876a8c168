"""What a simulation returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pwmsim.circuit.mains import MainsCycle
from pwmsim.spectrum import Complexes, Spectrum
from pwmsim.spice.state import SettledState
from pwmsim.waveform import Waveform


@dataclass(frozen=True, eq=False)
class Simulation:
    """One settled period of a circuit under a pattern, as ngspice computed it.

    Attributes
    ----------
    waveforms : mapping of str to Waveform
        The probes on ngspice's own time grid, from 0 to the pattern's period. With a LISN there
        are also ``v_lisn_p`` and ``v_lisn_n``, the voltages at the two receiver ports.
    max_frequency, max_step : float
        The frequency (Hz) up to which the run holds, and its step limit (s).
    residual : float
        The largest change over one period of any probe or state, as a share of its own swing.
    periods : float
        Periods simulated in all.
    netlist : str
        A netlist that repeats the last period in plain ngspice.
    solver : tuple of str
        The solver settings that were tried; the last one gave this run.
    state : SettledState or None
        Where a later run may start: see `warm` of `runner.simulate`.
    control : Simulation or None
        After loosened solver settings, the same run with other ones, if any such settled: the first
        rung's where they converge. Its `solver` names them.
    mains : MainsCycle or None
        On the mains, the stretch that the waveforms cover in place of the pattern's period.
    checkpoints : mapping
        Of the fast method, the state at some times (s) of the period.
    """

    waveforms: Mapping[str, Waveform]
    max_frequency: float
    max_step: float
    residual: float
    periods: float
    netlist: str
    ngspice_version: str
    solver: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    state: SettledState | None = field(default=None, repr=False)
    control: "Simulation | None" = field(default=None, repr=False)
    mains: MainsCycle | None = field(default=None, kw_only=True)
    checkpoints: Mapping[float, Mapping[str, float]] = field(default_factory=dict, repr=False, kw_only=True)
    _spectra: dict[tuple[str, float], Spectrum] = field(default_factory=dict, repr=False)

    def spectrum(self, signal: str, at_least: float = 0.0) -> Spectrum:
        """Return a signal's lines to `max_frequency`, or `at_least` (Hz), by the exact Fourier integral."""
        if (key := (signal, max(self.max_frequency, at_least))) not in self._spectra:
            self._spectra[key] = self.waveforms[signal].spectrum(key[1])
        return self._spectra[key]

    @property
    def periodic(self) -> bool:
        """Whether the period repeats, or is only typical of many that differ a little."""
        return self.state is None or self.state.periodic

    @property
    def period(self) -> float:
        """Seconds after which the waveforms repeat."""
        return next(iter(self.waveforms.values())).duration

    def phasors(self, weights: Mapping[str, float], top: float) -> Complexes:
        """Return harmonics 1, 2, ... up to `top` (Hz) of a weighted sum of signals.

        `top` may lie a little beyond `max_frequency`: a run that holds to a tuning holds across its filter.
        """
        count = int(top * self.period * (1 + 1e-12))
        lines = [self.spectrum(name, top).phasor[1 : count + 1] for name in weights]
        return np.dot(list(weights.values()), lines)

"""A conducted or radiated mask as a requirement: which signals the receiver reads, and what they may be."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np

from pwmsim.bench.findings import Findings, Requirement
from pwmsim.bench.margins import Terms, judge_scan
from pwmsim.circuit.lisn import PORT_RESISTANCE, PORTS
from pwmsim.emi.bands import Sweep, band_at, tunings
from pwmsim.emi.receiver import scan_periodic
from pwmsim.emi.sampling import mismatch_floor
from pwmsim.emi.verdict import MODES, Scan, numerical_error
from pwmsim.errors import InputError, unknown
from pwmsim.pattern import Pattern
from pwmsim.spectrum import Complexes, Floats, Spectrum
from pwmsim.spice.simulation import Simulation
from pwmsim.units import format_quantity

Weights = Mapping[str, float]
"""A sum of a simulation's signals, by their names."""
_LINES = {"p": (1.0, 0.0), "n": (0.0, 1.0), "cm": (0.5, 0.5), "dm": (0.5, -0.5)}
_OMITS = (
    "The EMI pre-check sees only what the netlist holds: no coupling between parts by their fields, and no "
    "layout, cables, enclosure or control-loop jitter. The LISNs and the receiver are ideal."
)


@dataclass(frozen=True, eq=False)
class EmissionLimit(Terms, Requirement):
    """The terms of a verdict, and the `signal` that radiates if that is not the common-mode current."""

    signal: str | None = None
    _scans: WeakKeyDictionary[Simulation, Scan] = field(
        default_factory=WeakKeyDictionary, init=False, repr=False
    )

    def __getstate__(self) -> dict[str, object]:
        """Leave the scans behind, which belong to this process's simulations."""
        return {name: value for name, value in vars(self).items() if name != "_scans"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _scans=WeakKeyDictionary())

    @property
    def inputs(self) -> dict[str, Weights]:
        """What the receiver is connected to: each line that is judged, and then the two modes."""
        if self.radiator is None and len(self.lisn.ports) == 1:
            return {"p": {PORTS[0]: 1.0}}
        if self.radiator is None:
            return {line: dict(zip(PORTS, weights, strict=True)) for line, weights in _LINES.items()}
        if self.signal is None and self.radiator.kind != "cable":
            raise InputError("emi.signal is missing; name the probe that radiates")
        return (
            {"field": {self.signal: 1.0}}
            if self.signal
            else {"cable": dict.fromkeys(PORTS, 1 / PORT_RESISTANCE)}
        )

    def judged_inputs(self, signals: Sequence[str]) -> list[Weights]:
        """Return the inputs without the modes, or raise if the one that radiates is not among `signals`."""
        if self.signal and self.signal not in signals:
            raise InputError(f"emi.signal: {unknown('signal', self.signal, signals)}")
        return [weights for line, weights in self.inputs.items() if line not in MODES]

    def gain(self, frequency: Floats) -> Floats:
        """Return the dB from the receiver's input to what the limits refer to: the terminal or the field."""
        return self.radiator.gain(frequency) if self.radiator else self.lisn.division_loss(frequency)

    def reach(self, holds: float = np.inf) -> float:
        """Return the highest harmonic (Hz) that the receiver hears when tuned no higher than `holds`."""
        top = max(min(self.span[1], holds), self.span[0] * (1 + 1e-9))
        return top + band_at(top * (1 - 1e-12), self.mask.bands).reach

    @property
    def step_frequency(self) -> float:
        """What the step limit should suit, in Hz: the whole of a conducted mask, whatever part is judged."""
        whole = self.span[0], min(self.mask.span[1], self.mask.bands[-1].stop)
        return (self if self.radiator else replace(self, span=whole)).reach()

    def highest_frequency(self, pattern: Pattern) -> float:
        """Return the frequency in Hz that a simulation must reach."""
        return self.reach()

    def ceilings(self, period: float, holds: float) -> tuple[list[Sweep], Floats]:
        """Return, for an optimizer, the sweeps up to `holds` (Hz) and the limits at the receiver's input."""
        low, high = self.span
        if holds <= low:
            raise InputError(
                f"simulation.max_frequency = {format_quantity(holds, 'Hz')} is below the mask, which starts "
                f"at {format_quantity(low, 'Hz')}"
            )
        sweeps = self.mask.sweeps((low, min(high, holds)), 1 / period)
        limits = self.mask.limits(tunings(sweeps)) - self.gain(tunings(sweeps))
        if np.isnan(limits).all():
            top = format_quantity(holds, "Hz")
            raise InputError(f"{self.mask.name} sets no limit up to {top} that a design could aim at")
        return sweeps, limits

    def read(
        self, lines: Callable[[Weights, float], Complexes], period: float, holds: float, modes: bool = True
    ) -> Scan:
        """Return the readings that the limits apply to, up to `holds` (Hz).

        `lines` gives harmonics 1, 2, ... of ``1 / period`` of a sum of signals, up to a frequency.
        """
        sweeps, top = self.mask.sweeps(self.span, 1 / period), max(self.reach(holds), 1 / period)
        frequency, readings = tunings(sweeps), {}
        for line, weights in self.inputs.items():
            if line in MODES and not modes:
                continue
            phasors = lines(weights, top)
            spectrum = Spectrum(np.arange(1, phasors.size + 1) / period, phasors)
            readings[line] = np.where(frequency > holds, np.nan, scan_periodic(spectrum, sweeps))
        return Scan(frequency, readings).shifted(self.gain(frequency))

    def room(self, scan: Scan) -> Floats:
        """Return the least margin in dB of any detector and input at each frequency; NaN without a limit."""
        return np.asarray(np.fmin.reduce(self.mask.limits(scan.frequency) - scan.highest))

    def scan(self, simulation: Simulation, modes: bool = True) -> Scan:
        """Return a simulation's readings, with the floor that the step between its period's ends sets.

        A repeat needs no `modes`, which are never judged.
        """
        known = self._scans.get(simulation)
        if known is None or (modes and len(known.readings) < len(self.inputs)):
            self.judged_inputs(list(simulation.waveforms))
            scan = self.read(simulation.phasors, simulation.period, simulation.max_frequency, modes)
            steps = {name: w.values[-1] - w.values[0] for name, w in simulation.waveforms.items()}
            mismatch = max(
                abs(sum(w * steps[name] for name, w in each.items())) for each in self.inputs.values()
            )
            floor = mismatch_floor(
                mismatch, simulation.period, self.mask.sweeps(self.span, 1 / simulation.period)
            )
            floor = np.where(
                scan.frequency > simulation.max_frequency, np.nan, floor + self.gain(scan.frequency)
            )
            self._scans[simulation] = replace(scan, floor=floor)
        return self._scans[simulation]

    def add_error(self, simulation: Simulation, shares: Floats) -> None:
        """Note that a simulation's readings may be off by those `shares` of themselves, at each frequency."""
        scan = self.scan(simulation)
        self._scans[simulation] = replace(scan, error=scan.highest + 20 * np.log10(shares + 1e-12))

    def margin(
        self, pattern: Pattern, simulation: Simulation, repeats: Sequence[Simulation]
    ) -> tuple[float, float]:
        """Return the worst margin and its numerical error, in dB; zeros where nothing is covered."""
        scan = self.scan(simulation).against([self.scan(repeat, False) for repeat in repeats])
        limit = self.mask.limits(scan.frequency)
        error = numerical_error(scan, limit)
        return (0.0, 0.0) if error is None else (float(np.nanmin(limit - scan.highest)), error)

    def judge(self, pattern: Pattern, simulation: Simulation, repeats: Sequence[Simulation] = ()) -> Findings:
        """Judge a simulation, whose `repeats` by other solver settings show its numerical error."""
        scans = [self.scan(repeat, False) for repeat in repeats]
        return self.verdict(pattern, simulation, self.scan(simulation).against(scans))

    def verdict(self, pattern: Pattern, simulation: Simulation, scan: Scan) -> Findings:
        """Check the `scan` of a simulation against the mask."""
        notes = []
        if simulation.max_frequency < self.span[1]:
            notes.append(
                f"The simulation reaches only {format_quantity(simulation.max_frequency, 'Hz')}. Raise "
                "simulation.max_frequency, or judge less with emi.frequency_range."
            )
        if pattern.info.get("random") and pattern.period < 1:
            notes.append(
                f"The random record of {format_quantity(pattern.period, 's')} is shorter than the second "
                "that the detectors need, and is read as if it repeated. A sequence that never repeats has "
                "rarer, higher peaks."
            )
        if self.radiator:
            unit = simulation.waveforms[self.signal].unit if self.signal else "A"
            notes.append(
                self.radiator.describe(self.signal or "the common-mode current into the LISNs", unit)
            )
        facts = {
            "lisn": self.lisn.name,
            "lisn_count": len(self.lisn.ports),
            "valid_to_hz": simulation.max_frequency,
        }
        return judge_scan(self, scan, facts, notes, [_OMITS])

"""Holds simulated lines against predicted ones."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pwmsim.bench.findings import Check, Findings, Requirement
from pwmsim.circuit.lisn import PORTS
from pwmsim.circuit.model import Prediction
from pwmsim.pattern import Pattern
from pwmsim.spectrum import Spectrum
from pwmsim.spice.simulation import Simulation
from pwmsim.units import describe_span, format_quantity

_SILENT = 1e-7  # V or A: lines below this are the solver's noise


@dataclass(frozen=True, eq=False)
class Agreement(Requirement):
    """The simulated lines must be those of a prediction, within its tolerance."""

    prediction: Prediction

    def judge(self, pattern: Pattern, simulation: Simulation) -> Findings:
        figures = self.figures(simulation)
        checks = [_check(*entry) for entry in figures.items()]
        checks += [check for name in figures for check in self._beyond(name, simulation, figures[name])]
        why = f"The prediction ({self.prediction.route}) does not give it."
        absent = [name for name in simulation.waveforms if name not in (*self.prediction.spectra, *PORTS)]
        checks += [Check(f"agreement of {name}", None, why) for name in absent]
        return Findings(
            summary={"agreement": figures, "prediction": self.prediction.route}, checks=tuple(checks)
        )

    def _beyond(self, name: str, simulation: Simulation, figures: Mapping[str, Any]) -> Iterator[Check]:
        """Yield what is not checked of a signal: strong lines on either side of the judged band."""
        simulated, predicted = simulation.spectrum(name), self.prediction.spectra[name]
        frequency, amplitude = simulated.frequency[1:], simulated.amplitude[1:]
        strong = amplitude > max(amplitude.max() * 10 ** (-figures["range_db"] / 20), _SILENT)
        low, high = figures["from_hz"], figures["band_hz"]
        for side, end, outside in (
            ("below", low, frequency < low * (1 - 1e-9)),
            ("above", high, frequency > high * (1 + 1e-9)),
        ):
            if not (lines := strong & outside).any():
                continue
            why = f"The prediction does not hold there, where {lines.sum()} of the strong harmonics lie"
            theirs = np.interp(frequency[lines], predicted.frequency, predicted.amplitude, np.nan, np.nan)
            if np.isfinite(miss := np.abs(20 * np.log10((theirs + 1e-30) / amplitude[lines]))).any():
                at = format_quantity(frequency[lines][np.nanargmax(miss)], "Hz")
                why += f"; it is {np.nanmax(miss):.2g} dB off at {at}"
            yield Check(f"{name} {side} {format_quantity(end, 'Hz')}", None, f"{why}.")

    def figures(self, simulation: Simulation) -> dict[str, dict[str, Any]]:
        """Return the summary's entry for each signal that has a line to judge."""
        limits = self.prediction
        figures = {
            name: _agreement(simulation.spectrum(name), predicted, limits, limits.lowest_hz.get(name, 0.0))
            for name, predicted in limits.spectra.items()
            if name in simulation.waveforms and name not in PORTS
        }
        return {name: entry for name, entry in figures.items() if entry["lines"]}


def _agreement(simulated: Spectrum, predicted: Spectrum, limits: Prediction, lowest: float) -> dict[str, Any]:
    """Judge each line that either route puts within the range of the largest, and a mean that stands out."""
    first = simulated.index(predicted.frequency[0])
    in_band = int(np.count_nonzero(predicted.frequency <= limits.band_hz * (1 + 1e-9)))
    count = min(in_band, simulated.frequency.size - first)
    frequency, theirs = predicted.frequency[:count], predicted.amplitude[:count]
    ours = simulated.amplitude[first : first + count]
    larger = np.maximum(ours, theirs) * ((frequency == 0) | (frequency >= lowest))
    largest = larger[frequency > 0].max(initial=0)
    least = np.where(frequency > 0, largest * 10 ** (-limits.range_db / 20), largest / 10)
    judged = np.flatnonzero(larger >= np.maximum(least, _SILENT))
    errors = np.abs(20 * np.log10(np.maximum(ours[judged], 1e-30) / np.maximum(theirs[judged], 1e-30)))
    return {
        "passed": bool(errors.max(initial=0) <= limits.tolerance_db),
        "worst_db": errors.max(initial=0),
        "at_hz": frequency[judged[errors.argmax()]] if judged.size else 0.0,
        "tolerance_db": limits.tolerance_db,
        "range_db": limits.range_db,
        "from_hz": max(lowest, frequency[0]),
        "band_hz": frequency[-1],
        "lines": judged.size,
    }


def _check(signal: str, figures: Mapping[str, Any]) -> Check:
    worst, allowed, band = (
        figures["worst_db"],
        figures["tolerance_db"],
        (figures["from_hz"], figures["band_hz"]),
    )
    detail = (
        f"{worst:.2g} dB off at {format_quantity(figures['at_hz'], 'Hz')}, {allowed:g} allowed "
        f"(top {figures['range_db']:g} dB, {describe_span(*band)}, harmonics: {figures['lines']})"
    )
    return Check(f"agreement of {signal}", figures["passed"], detail, worst, allowed, "dB", band)

"""Simulated or captured waveforms and spectra as groups of the result, with their figures."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pwmsim.bench.findings import Findings
from pwmsim.bench.second_route import SecondRoute
from pwmsim.deferred import xr
from pwmsim.emi import sampling
from pwmsim.errors import InputError
from pwmsim.pattern import Pattern
from pwmsim.spectrum import MAX_LINES, Floats, Spectrum
from pwmsim.spice.simulation import Simulation
from pwmsim.waveform import Waveform

_MAIN_LOBE = 5  # bins to either side of a line under the flat-top window


def signal_findings(pattern: Pattern, simulation: Simulation, route: SecondRoute) -> Findings:
    """Return the groups ``waveforms`` and ``spectra``, and the summary's ``signals`` and ``simulation``."""
    groups = {"waveforms": _waveforms(simulation.waveforms), "spectra": _spectra(simulation, route.spectra)}
    if route.prediction and route.prediction.waveforms:
        groups["waveforms/analytic"] = _waveforms(route.prediction.waveforms).rename(time="analytic_time")
    signals = {
        name: _figures(w, simulation.spectrum(name), pattern) for name, w in simulation.waveforms.items()
    }
    run = {
        "max_frequency_hz": simulation.max_frequency,
        "max_step_s": simulation.max_step,
        "residual": simulation.residual,
        "periods": round(simulation.periods, 2),
        "solver": list(simulation.solver),
        "ngspice": simulation.ngspice_version,
    }
    if cycle := simulation.mains:
        run["mains"] = {
            "source": cycle.mains.source,
            "drawn_hz": cycle.mains.frequency,
            "frequency_hz": cycle.frequency,
            "cycles": cycle.cycles,
            "pattern_periods": cycle.repeats,
            "start_s": cycle.start,
        }
    return Findings(groups, {"signals": signals, "simulation": run}, notes=simulation.notes)


def _waveforms(waveforms: Mapping[str, Waveform]) -> xr.Dataset:
    time = next(iter(waveforms.values())).time
    variables = {name: ("time", w.values, {"units": w.unit}) for name, w in waveforms.items()}
    return xr.Dataset(variables, {"time": ("time", time, {"units": "s"})})


def _spectra(simulation: Simulation, spectra: Mapping[str, Spectrum]) -> xr.Dataset:
    names, units = list(simulation.waveforms), [w.unit for w in simulation.waveforms.values()]
    frequency = simulation.spectrum(names[0]).frequency
    amplitude, phase = np.full((2, 2, len(names), frequency.size), np.nan)
    for row, name in enumerate(names):
        amplitude[0, row], phase[0, row] = (
            simulation.spectrum(name).amplitude,
            simulation.spectrum(name).phase,
        )
        if predicted := spectra.get(name):
            first = simulation.spectrum(name).index(predicted.frequency[0])
            shared = predicted.phasor[: frequency.size - first]
            place = 1, row, slice(first, first + shared.size)
            amplitude[place], phase[place] = np.abs(shared), np.angle(shared)
    dims = ("source", "signal", "frequency")
    about = {
        "units": " or ".join(sorted(set(units))),
        "long_name": "one-sided peak amplitude, in each signal's unit",
    }
    return xr.Dataset(
        {"amplitude": (dims, amplitude, about), "phase": (dims, phase, {"units": "rad"})},
        {
            "source": ["simulated", "analytic"],
            "signal": names,
            "unit": ("signal", units),
            "frequency": ("frequency", frequency, {"units": "Hz"}),
        },
    )


def _levels(waveform: Waveform, frequency: Floats, amplitude: Floats) -> dict[str, object]:
    largest = np.where(frequency > 0, amplitude, -1).argmax()
    return {
        "unit": waveform.unit,
        "mean": waveform.mean,
        "rms": waveform.rms,
        "peak_to_peak": np.ptp(waveform.values),
        "largest_line": amplitude[largest],
        "largest_line_hz": frequency[largest],
    }


def _figures(waveform: Waveform, spectrum: Spectrum, pattern: Pattern) -> dict[str, object]:
    figures = _levels(waveform, spectrum.frequency, spectrum.amplitude)
    if pattern.fundamental and (peak := abs(spectrum.at(pattern.fundamental))) > 0.02 * waveform.ac_rms:
        figures |= {"fundamental": peak, "thd_percent": 100 * waveform.thd(pattern.fundamental)}
    return figures


def capture_findings(capture: Waveform, signal: str, unit: str, periodic: bool) -> Findings:
    """Return a capture's lines and figures, laid out as those of a simulated signal."""
    top = min(sampling.sampled_to(capture), MAX_LINES / 2 / capture.duration)
    if periodic:
        lines = sampling.one_period(capture, top)[0]
        frequency, amplitude = lines.frequency, lines.amplitude
    else:
        frequency, amplitude = _windowed(capture, top)
    if not (frequency > 0).any():
        raise InputError(f"the capture's {capture.time.size} samples are too few for a spectrum")
    figures = _levels(capture, frequency, amplitude) | {"unit": unit}
    spectra = xr.Dataset(
        {"amplitude": (("source", "signal", "frequency"), [[amplitude]], {"units": unit})},
        {
            "source": ["measured"],
            "signal": [signal],
            "unit": ("signal", [unit]),
            "frequency": ("frequency", frequency, {"units": "Hz"}),
        },
    )
    note = "Its lines are the peaks of a flat-top spectrum, which needs ten periods or more of the pattern."
    return Findings({"spectra": spectra}, {"signals": {signal: figures}}, notes=() if periodic else (note,))


def _windowed(capture: Waveform, top: float) -> tuple[Floats, Floats]:
    """Return the frequencies and peak amplitudes of the local maxima under a flat-top window."""
    from scipy.signal.windows import flattop  # scipy.signal is slow to load

    count = capture.time.size
    values = capture.sample(np.linspace(capture.time[0], capture.time[-1], count)) - capture.mean
    window = flattop(count)
    amplitude = 2 * np.abs(np.fft.rfft(values * window)) / window.sum()
    frequency = np.fft.rfftfreq(count, capture.duration / (count - 1))
    peaks = 1 + np.flatnonzero((amplitude[1:-1] > amplitude[:-2]) & (amplitude[1:-1] >= amplitude[2:]))
    peaks = peaks[(frequency[peaks] <= top) & (peaks >= _MAIN_LOBE)]
    return frequency[peaks].astype(float), amplitude[peaks]

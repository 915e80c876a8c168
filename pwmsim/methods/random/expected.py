"""A random record's expected spectrum, and the simulation held against it.

The closed form gives the mean. How far one record may stray from it is measured on other records
of the same process, since the bins of a PWM spectrum are neither independent nor equally noisy.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pwmsim.bench.findings import Check, Findings
from pwmsim.circuit.definition import Circuit
from pwmsim.deferred import xr
from pwmsim.errors import InputError
from pwmsim.methods import parse_method
from pwmsim.methods.random.ensemble import Ensemble
from pwmsim.methods.random.generators import Draws
from pwmsim.methods.random.keys import RandomMethod
from pwmsim.pattern import Pattern
from pwmsim.spectrum import Complexes, Floats, Integers
from pwmsim.spice.simulation import Simulation
from pwmsim.units import format_quantity

_CARRIERS = 10  # the spectrum reaches half a carrier beyond this multiple
_PLOT_BANDS = 16  # for each multiple of the carrier
_LINE_RANGE = 1e-4  # of the largest: weaker lines are left out
_LINE_OVER_NOISE = 4  # in power: a weaker line cannot be read off a record, and is not shown for it
_REDRAWS = 48
_LIMIT = 6.0  # standard deviations; Student's t with 47 degrees of freedom passes it once in 4 million
_BRIDGE_ERROR = 0.01  # of an amplitude, allowed for the switches' drop and edges
_LEAST_PERIODS = 200  # the scatter of a shorter record is too far from normal


@dataclass(frozen=True)
class _Expected:
    """The expected spectrum of ``mix`` on the record's own bins, from bin 0 up."""

    ensemble: Ensemble
    mix: Floats
    phasor: Complexes
    power: Floats
    """The density integrated over each bin, in mean square."""

    @classmethod
    def of(cls, ensemble: Ensemble, mix: Floats, carriers: float) -> _Expected:
        phasor = np.zeros(math.floor(carriers * ensemble.periods) + 1, dtype=complex)
        lines = ensemble.lines(mix, (phasor.size - 1) / ensemble.periods)
        phasor[np.rint(lines.frequency * ensemble.duration).astype(int)] = lines.phasor
        grid, density = ensemble.density(mix, carriers + 1 / ensemble.periods)
        below = np.append(0, np.cumsum(np.diff(grid) * (density[1:] + density[:-1]) / 2))
        borders = (np.arange(phasor.size + 1) - 0.5) / ensemble.duration
        return cls(ensemble, mix, phasor, np.diff(np.interp(borders, grid, below)))

    @property
    def lines(self) -> Integers:
        """The bins that hold a line."""
        return np.flatnonzero(np.abs(self.phasor) > _LINE_RANGE * np.abs(self.phasor).max())

    def rest(self, record: Complexes) -> Floats:
        """Return the mean square in each bin of a record once the expected lines are taken out."""
        return np.abs(record - self.phasor) ** 2 / 2

    def bands(self, power: Floats) -> Floats:
        """Return the sums of `power` over bands one carrier wide about the carrier's multiples."""
        width = self.ensemble.periods
        above = power[width // 2 :]
        return above[: above.size // width * width].reshape(-1, width).sum(axis=1)

    def errors(self, record: Complexes) -> tuple[Floats, Floats]:
        """Return how far a record is off: in dB for each band's density, and in amplitude for each line."""
        density = 10 * np.log10(self.bands(self.rest(record)) / self.bands(self.power))
        return density, np.abs(record - self.phasor)[self.lines]

    def redraw(self, seed: int) -> Complexes:
        """Return the exact spectrum of another record."""
        pattern, bins = self.ensemble.draw(Draws("numpy", seed)), np.arange(self.phasor.size)
        legs = zip(self.mix, pattern.channels, strict=True)
        return np.sum([weight / 2 * pattern.fourier(bins, leg) for weight, leg in legs if weight], axis=0)


def spectrum_findings(pattern: Pattern, circuit: Circuit | None, simulation: Simulation | None) -> Findings:
    """Return the ``density`` group of a random record and, with a simulated v_ab, its check."""
    if (method := _drawn_by(pattern)) is None:
        return Findings()
    ensemble, carriers = method.ensemble(), _CARRIERS + 0.5
    if "gate" in pattern.channels:
        return Findings({"density": _dataset(_Expected.of(ensemble, np.ones(1), carriers), "gate", "1")})
    mix = np.array([1.0, -1.0, 0.0])
    if not (circuit and simulation and circuit.model and "v_ab" in simulation.waveforms):
        return Findings({"density": _dataset(_Expected.of(ensemble, mix, carriers), "v_ab / Vdc", "1")})
    spectrum = simulation.spectrum("v_ab")
    carriers = min(carriers, (spectrum.frequency.size - 1) / ensemble.periods)
    expected = _Expected.of(ensemble, circuit.params["vdc"] * mix, carriers)
    record = spectrum.phasor[: expected.phasor.size]
    groups = {"density": _dataset(expected, "v_ab", "V", record)}
    if reason := _why_not_judged(method, ensemble, circuit, simulation):
        return Findings(groups, notes=(f"v_ab is not judged against its expected spectrum: {reason}.",))
    return Findings(groups, checks=(_check(expected, record, method.seed),))


def _drawn_by(pattern: Pattern) -> RandomMethod | None:
    """Return the method that the pattern names, provided it gives these very edges."""
    if not isinstance(keys := pattern.info.get("ensemble"), Mapping):
        return None
    try:
        if not isinstance(method := parse_method(keys), RandomMethod):
            return None
        original = method.record()
    except InputError:
        return None
    same = original.channels.keys() == pattern.channels.keys() and all(
        np.array_equal(channel.levels, pattern.channel(name).levels)
        and np.allclose(channel.times, pattern.channel(name).times, rtol=0, atol=1e-12 * original.period)
        for name, channel in original.channels.items()
    )
    return method if same and math.isclose(original.period, pattern.period) else None


def _why_not_judged(
    method: RandomMethod, ensemble: Ensemble, circuit: Circuit, simulation: Simulation
) -> str:
    """Return which assumption of the closed form the run does not meet, if any."""
    if method.generator != "numpy":
        return f"that assumes independent draws, which {method.generator} does not give"
    if ensemble.periods < _LEAST_PERIODS:
        return f"the record has {ensemble.periods} carrier periods, and the statistics need {_LEAST_PERIODS}"
    if simulation.max_frequency < 1.5 * ensemble.carrier:
        return "the simulation ends below 1.5 times the carrier"
    if "v_lisn_p" in simulation.waveforms:
        return "that assumes a stiff supply, and there are LISNs in it"
    mean_pulse = ensemble.duties(np.array([1 / 6]))[0] @ [1, -1, 0] / ensemble.carrier
    if max(drive.dead_time + drive.edge / 10 for drive in circuit.drives) > _BRIDGE_ERROR / 10 * mean_pulse:
        return "that assumes ideal switching, and the dead time or edge time is too long"
    drop = 2 * circuit.params["ron"] * np.abs(simulation.waveforms["i_a"].values).max()
    if drop > _BRIDGE_ERROR / 2 * circuit.params["vdc"] * mean_pulse * ensemble.carrier:
        return "that assumes ideal switches, and the drop across ron is too large"
    return ""


def _check(expected: _Expected, record: Complexes, seed: int) -> Check:
    """Judge the density in each band, and every line, by what chance and the switches' losses allow."""
    ensemble, lines, size = expected.ensemble, expected.lines, np.abs(expected.phasor)
    others = [expected.errors(expected.redraw(seed + 1 + k)) for k in range(_REDRAWS)]
    density, line = expected.errors(record)
    leak = expected.bands((_BRIDGE_ERROR * size) ** 2 / 2) / expected.bands(expected.power)
    density_limit = _LIMIT * np.std([error for error, _ in others], axis=0, ddof=1)
    density_limit += 10 * np.log10((1 + _BRIDGE_ERROR) ** 2 + leak)
    line_limit = _LIMIT * np.sqrt(np.mean([error**2 for _, error in others], axis=0))
    line_limit += _BRIDGE_ERROR * (size[lines] + size.max() / 10)
    band, worst = int(np.argmax(np.abs(density) / density_limit)), int(np.argmax(line / line_limit))
    return Check(
        "expected spectrum",
        bool(abs(density[band]) <= density_limit[band] and line[worst] <= line_limit[worst]),
        f"v_ab against the closed form: the worst of {density.size} bands of the density is off by "
        f"{density[band]:+.2f} dB around {format_quantity((band + 1) * ensemble.carrier, 'Hz')} "
        f"(chance allows {density_limit[band]:.2f} dB), and the worst of {lines.size} lines, at "
        f"{format_quantity(lines[worst] / ensemble.duration, 'Hz')}, by "
        f"{format_quantity(line[worst], 'V', 2)} "
        f"(chance allows {format_quantity(line_limit[worst], 'V', 2)}).",
    )


def _dataset(expected: _Expected, signal: str, unit: str, record: Complexes | None = None) -> xr.Dataset:
    """Return the density, averaged over narrow bands, and the peak amplitudes of the lines."""
    duration, lines = expected.ensemble.duration, expected.lines
    width = max(min(expected.ensemble.periods // _PLOT_BANDS, expected.phasor.size - 1), 1)

    def averaged(values: Floats) -> Floats:
        return values[1 : 1 + (values.size - 1) // width * width].reshape(-1, width).mean(axis=1)

    power, phasor = {"expected": expected.power}, {"expected": expected.phasor}
    if record is not None:
        power["simulated"], phasor["simulated"] = expected.rest(record), record
    density = [averaged(values) * duration for values in power.values()]
    amplitude = np.abs([values[lines] for values in phasor.values()])
    amplitude[1:, amplitude[0] ** 2 / 2 < _LINE_OVER_NOISE * expected.power[lines]] = np.nan
    return xr.Dataset(
        {
            "density": (
                ("source", "frequency"),
                density,
                {"units": "1/Hz" if unit == "1" else f"{unit}²/Hz"},
            ),
            "lines": (("source", "line_frequency"), amplitude, {"units": unit}),
        },
        coords={
            "source": list(power),
            "frequency": ("frequency", averaged(np.arange(expected.phasor.size) / duration), {"units": "Hz"}),
            "line_frequency": ("line_frequency", lines / duration, {"units": "Hz"}),
        },
        attrs={"signal": signal},
    )

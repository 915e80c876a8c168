"""Prediction for a netlist that has no model and is not linear, from its responses to other patterns."""

from dataclasses import replace

import numpy as np

from pwmsim.bench.bench import Bench
from pwmsim.bench.linear import is_linear
from pwmsim.bench.port_model import predict_from_edges
from pwmsim.bench.refinement import switched_diodes
from pwmsim.circuit.mains import mains_cycle
from pwmsim.circuit.model import ModelLimit, Prediction
from pwmsim.errors import PwmsimError
from pwmsim.pattern import Channel, Pattern
from pwmsim.spectrum import Spectrum
from pwmsim.spice.settings import DEFAULT_BAND
from pwmsim.spice.simulation import Simulation

ROUTE = "identified edge responses"
_MOST_EDGES = 3000
_TOLERANCE_DB, _RANGE_DB = 0.5, 20.0
_MISFIT = 0.005  # of a signal's largest line; about the tolerance at the foot of the range


def keeps_first_step(bench: Bench) -> bool:
    """Tell whether the runs that identify responses have the first step, however the run is refined."""
    return not (bench.emi or switched_diodes(bench))


def needs_edges(bench: Bench, pattern: Pattern) -> bool:
    """Tell whether the prediction rests on the edge responses under a gate."""
    circuit = bench.wired().circuit
    if not bench.settings.predict or circuit.model or "gate" not in pattern.channels:
        return False
    return not (mains_cycle(circuit, pattern) or is_linear(circuit))


def identified_prediction(bench: Bench, pattern: Pattern, warm: Simulation) -> Prediction:
    """Return the lines that the circuit's responses to other patterns give. `warm` only starts those runs.

    Under a gate they reach as far as the mask. An inverter's take too many runs for that.
    """
    bench = replace(bench, setup=bench.wired().at(bench.assumed), assumed={})
    band = min(bench.highest_line(pattern), DEFAULT_BAND * pattern.switching_frequency)
    scale = bench.settings.step_scale if switched_diodes(bench) else 1.0  # longer steps make them chatter
    quick = bench.with_settings(max_frequency=band, max_step=None, step_scale=scale)
    try:
        if "gate" not in pattern.channels:
            spectra = _from_levels(replace(quick, emi=None), pattern)
        else:
            spectra = predict_from_edges(bench if bench.emi else quick, pattern, warm) or {}
    except PwmsimError as error:
        raise ModelLimit(f"a run to identify the edge responses failed ({error})") from None
    if not spectra:
        raise ModelLimit(
            "the netlist is not linear, and edge responses cannot stand in for it under this pattern"
        )
    return Prediction(ROUTE, spectra, _TOLERANCE_DB, _RANGE_DB, band)


def _from_levels(bench: Bench, pattern: Pattern) -> dict[str, Spectrum]:
    """Fit each line of each probe as a sum over the channels' lines, on copies of `pattern` with moved edges.

    Every edge of an inverter leg acts alike, so one gain for each channel and line describes it. A
    probe that the fit does not describe, such as a supply current, is left out.
    """
    if pattern.edge_count > _MOST_EDGES:
        return {}
    rng = np.random.default_rng(0)
    trials = [_shaken(pattern, rng) for _ in range(len(pattern.channels) + 3)]
    simulations = [bench.simulate(trial) for trial in trials]
    spectra = {}
    for name, probe in bench.require_setup("a prediction").circuit.probes.items():
        frequency = simulations[0].spectrum(name).frequency[1:]
        orders = np.arange(1, frequency.size + 1)
        *given, wanted = ([p.fourier(orders, channel) for channel in p.channels] for p in (*trials, pattern))
        inputs = np.transpose(given, (2, 0, 1))
        outputs = np.array([simulation.spectrum(name).phasor[1:] for simulation in simulations]).T[..., None]
        gains = np.linalg.pinv(inputs) @ outputs
        if np.abs(inputs @ gains - outputs).max() < _MISFIT * np.abs(outputs).max():
            spectra[name] = Spectrum(
                frequency, (np.transpose(wanted) * gains[..., 0]).sum(axis=1), probe.unit
            )
    return spectra


def _shaken(pattern: Pattern, rng: np.random.Generator) -> Pattern:
    channels = {}
    for name, channel in pattern.channels.items():
        widths = channel.widths(pattern.period)
        moves = rng.uniform(-0.3, 0.3, widths.size) * np.minimum(widths, np.roll(widths, 1))
        if (
            channel.steps.any()
        ):  # the mean stays, since a load of low resistance would turn it into a large current
            moves -= (
                channel.steps * np.abs(moves) * (channel.steps @ moves) / (channel.steps**2 @ np.abs(moves))
            )
        channels[name] = Channel.from_edges(channel.times + moves * 0.8, channel.levels, pattern.period)
    return Pattern(pattern.period, channels, pattern.fundamental)

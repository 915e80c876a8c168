"""What the analytic models of all bridges share: ideal legs into a linear load, and dead time."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pwmsim.circuit.model import ModelLimit, Params, Prediction
from pwmsim.circuit.network import Network
from pwmsim.circuit.switched import Mode, SteadyState
from pwmsim.pattern import Channel, Pattern
from pwmsim.spectrum import Floats

_MOST_CLAMPED = 0.1  # of all edges
_MOST_DROP = 0.02  # of the DC voltage
_STAIRS = (np.arange(8) + 0.5) / 8  # the shares of its height at which a slow edge is taken in steps
_NEARLY_DC, _SAMPLES = 0.01, 8  # Hz; in each pulse
Legs = Mapping[str, Channel]
"""Each leg's level as a share of the DC voltage, by the name of the output that is its current."""


class _EarthPath(NamedTuple):
    """A leg's capacitance to earth, and the resistance from there back to the rails."""

    farads: float = 0.0
    ohms: float = 0.0


def predict_bridge(
    pattern: Pattern,
    params: Params,
    max_frequency: float,
    *,
    load: Mode,
    legs: Legs,
    inductance: float,
    capacitances: Mapping[str, float],
    units: Mapping[str, str],
    network: Network | None,
) -> Prediction:
    """Return the periodic state of `load`, whose inputs are the leg voltages and then a constant 1.

    Parameters
    ----------
    params : mapping
        With ``vdc``, ``edge`` and ``dead_time``.
    load : Mode
        Its outputs named ``v(node)`` or ``i(inductor)`` start the simulation.
    inductance : float
        What one leg sees at the instant it switches, in H.
    capacitances : mapping
        From each leg to earth, in F. The circuit has them only behind a network.
    units : mapping
        The signals to predict, with their units.
    network : Network or None
        What stands in the supply. The model takes the DC voltage as constant, which it then is not quite.
    """
    paths = _earth_paths(capacitances, network, params["dead_time"])
    delays, clamped = _dead_time_delays(load, legs, pattern.period, params, inductance, paths)
    centred = {name: np.full(leg.times.size, params["dead_time"] / 2) for name, leg in legs.items()}
    steady = _solve(load, legs, delays or centred, pattern.period, params["vdc"])
    starts = [name for name in load.outputs if "(" in name]

    def state(time: float) -> dict[str, float]:
        return {"v(supply)": params["vdc"]} | dict(
            zip(starts, steady.sample(starts, time)[:, 0], strict=True)
        )

    if delays is None or clamped > _MOST_CLAMPED:
        raise ModelLimit("the current dies out within so many dead times that the model does not hold", state)
    if network and network.blocks:
        raise ModelLimit("the supply has a filter that only ngspice describes", state)
    if network and (drop := _supply_drop(steady, legs, pattern.period, network) / params["vdc"]) > _MOST_DROP:
        raise ModelLimit(
            f"the supply's lines drop {drop:.1%} of its voltage, which the model leaves out", state
        )
    stiff = not network
    band = min(20 * pattern.switching_frequency, max_frequency)
    range_db = 30.0 if clamped or not stiff else 50.0 if params["dead_time"] else 60.0
    tolerance_db = 0.05 if stiff and not params["dead_time"] else 0.5
    return Prediction(
        "analytic model",
        steady.spectra(units, min(max_frequency, 10 * band), params["edge"]),
        tolerance_db,
        range_db,
        band,
        waveforms=steady.waveforms(units, 1 / (60 * pattern.switching_frequency)),
        state=state,
    )


def _supply_drop(steady: SteadyState, legs: Legs, period: float, network: Network) -> float:
    """Return the DC volts across both lines of the network. Each leg draws its level times its current."""
    amperes = 0.0
    for name, leg in legs.items():
        widths = np.diff(leg.times, append=leg.times[0] + period)
        times = (leg.times[:, None] + widths[:, None] * (np.arange(_SAMPLES) + 0.5) / _SAMPLES) % period
        currents = steady.sample([name], times.ravel())[0].reshape(times.shape)
        amperes += leg.levels * widths @ currents.mean(axis=1) / period
    try:
        return abs(amperes * (np.array([1, -1]) @ network.impedance(_NEARLY_DC) @ [1, -1]))
    except np.linalg.LinAlgError:  # the lines are open
        return np.inf


def _earth_paths(farads: Mapping[str, float], network: Network | None, dead: float) -> dict[str, _EarthPath]:
    """Return each leg's path, at a frequency that suits edges as long as the `dead` time (s)."""
    if not network or network.blocks or not dead:
        return dict.fromkeys(farads, _EarthPath())
    try:
        common = network.impedance(frequency := 1 / (np.pi * dead)).mean()
    except np.linalg.LinAlgError:  # the lines are open
        common = 0j
    ohms = (common / (1 + 2j * np.pi * frequency * sum(farads.values()) * common)).real
    return {name: _EarthPath(each, float(ohms)) for name, each in farads.items()}


def _solve(load: Mode, legs: Legs, delays: Mapping[str, Floats], period: float, vdc: float) -> SteadyState:
    """Return the state with delayed edges. A leg with several rows of delays is the mean of them all."""
    moved = [
        [_delayed(leg, row, period) if row.any() else leg for row in np.atleast_2d(delays[name])]
        for name, leg in legs.items()
    ]
    times = np.unique(np.concatenate([row.times for rows in moved for row in rows]))
    volts = [
        vdc
        * np.mean([row.levels[np.searchsorted(row.times, times, side="right") - 1] for row in rows], axis=0)
        for rows in moved
    ]
    inputs = np.column_stack([*volts, np.ones(times.size)])
    return SteadyState.solve([load], period, times, np.zeros(times.size, dtype=np.int64), inputs)


def _delayed(leg: Channel, delays: Floats, period: float) -> Channel:
    """Return the leg with its edges delayed; a pulse whose start is pushed past its end vanishes."""
    times = leg.times + delays
    ordered = np.maximum.accumulate(np.concatenate([times - period, times]))[times.size :]
    return Channel.from_edges(ordered, leg.levels, period)


def _dead_time_delays(
    load: Mode, legs: Legs, period: float, params: Params, inductance: float, paths: Mapping[str, _EarthPath]
) -> tuple[dict[str, Floats] | None, float]:
    """Return how late each edge of each leg comes (s), and the share of edges at which the current dies out.

    While both switches are off the diodes set the voltage: an edge against the current waits the
    whole dead time, and one with it only as long as the current takes to charge the leg. Where the current
    dies out in between, the delay is the one that leaves it at zero when the dead time ends; that gives the
    edge's area, not its shape. There are no delays if they do not converge.
    """
    dead, vdc = params["dead_time"], params["vdc"]
    delays = {name: np.full(leg.times.size, dead / 2) for name, leg in legs.items()}
    if not dead:
        return delays, 0.0
    for sweep in range(400):
        steady, change, stairs = _solve(load, legs, delays, period, vdc), 0.0, {}
        for name, leg in legs.items():
            during, after = (
                steady.sample([name], leg.times + later)[0] for later in (delays[name] / 2, dead)
            )
            stairs[name] = _charging(leg, during, params, inductance, paths[name])
            shift = after * inductance / (vdc * np.where(leg.steps, leg.steps, np.inf))
            move = np.clip(delays[name] + shift, stairs[name].mean(axis=0), dead) - delays[name]
            delays[name] += move * 0.7 / (1 + sweep / 15)  # falling gain calms edges that pull on each other
            change = max(change, np.abs(move).max())
        if change < 5e-3 * dead:
            break
    else:
        return None, 1.0
    clamped = [np.minimum(delays[n] - stairs[n].mean(axis=0), dead - delays[n]) > 0.02 * dead for n in legs]
    shaped = {name: _with_mean(stairs[name], delays[name], dead) for name in legs}
    return shaped, float(np.concatenate(clamped).mean())


def _with_mean(stairs: Floats, delays: Floats, dead: float) -> Floats:
    """Return the `stairs`, moved towards the end of the `dead` time until their mean is `delays` (all s)."""
    left = dead - stairs
    return dead - left * (dead - delays) / left.mean(axis=0).clip(1e-9 * dead)


def _charging(leg: Channel, current: Floats, params: Params, inductance: float, path: _EarthPath) -> Floats:
    """Return the delays (s), over (stair, edge), of edges at which `current` (A) charges the leg."""
    if not path.farads:
        return np.zeros((1, leg.times.size))
    dead, volts = params["dead_time"], params["vdc"] * np.abs(leg.steps)
    least = params["vdc"] * dead / (4 * inductance)  # the dead time itself builds up about so much
    seconds = path.farads * volts / np.maximum(-np.sign(leg.steps) * current, least)
    lead = params["edge"] / 2 + path.ohms * path.farads  # it begins with the gate's ramp, and lifts the earth
    return (np.outer(_STAIRS, seconds) - lead).clip(0, dead)

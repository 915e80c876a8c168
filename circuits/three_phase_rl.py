"""Analytic model of a three-phase bridge of two or three levels into a floating Y of R and L."""

import numpy as np
from numpy.typing import NDArray

from pwmsim.circuit.bridge import predict_bridge
from pwmsim.circuit.model import Params, Prediction
from pwmsim.circuit.network import Network
from pwmsim.circuit.switched import Mode
from pwmsim.pattern import Channel, Pattern
from pwmsim.spectrum import Floats

UNITS = {"i_a": "A", "i_b": "A", "i_c": "A", "v_ab": "V", "v_cm": "V"}


def weighting(p: Params, frequency: Floats) -> NDArray:
    """Return the phase current in A for a balanced level of 1."""
    return p["vdc"] / 2 / (p["r"] + p["ron"] + 2j * np.pi * frequency * p["l"])


def predict(pattern: Pattern, p: Params, max_frequency: float, network: Network | None) -> Prediction:
    """Return the periodic state. The star point sits at the mean of the leg voltages."""
    i_a, i_b, u_a, u_b, u_c, one = np.eye(6)
    i_c, star, resistance = -i_a - i_b, (u_a + u_b + u_c) / 3, p["r"] + p["ron"]
    signals = {"i_a": i_a, "i_b": i_b, "i_c": i_c, "v_ab": u_a - u_b - p["ron"] * (i_a - i_b), "v_cm": star}
    start = {"i(la)": i_a, "i(lb)": i_b, "i(lc)": i_c, "v(p)": p["vdc"] * one}
    rates = [(u_a - star - resistance * i_a) / p["l"], (u_b - star - resistance * i_b) / p["l"]]
    legs = {f"i_{n}": Channel(pattern.channels[n].times, pattern.channels[n].levels / 2) for n in "abc"}
    load = Mode(rates, signals | start)
    return predict_bridge(
        pattern,
        p,
        max_frequency,
        load=load,
        legs=legs,
        inductance=1.5 * p["l"],
        capacitances=dict.fromkeys(legs, p["c_heatsink"] + p["c_frame"]),
        units=UNITS,
        network=network,
    )

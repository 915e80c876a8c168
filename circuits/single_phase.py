"""Analytic model of the full bridge with its LC filter and resistive load."""

import numpy as np
from numpy.typing import NDArray

from pwmsim.circuit.bridge import predict_bridge
from pwmsim.circuit.model import Params, Prediction
from pwmsim.circuit.network import Network
from pwmsim.circuit.switched import Mode
from pwmsim.pattern import Channel, Pattern
from pwmsim.spectrum import Floats

UNITS = {"v_out": "V", "v_bridge": "V", "i_out": "A", "i_l": "A"}


def weighting(p: Params, frequency: Floats) -> NDArray:
    """Return the output voltage in V for a level of 1."""
    s = 2j * np.pi * frequency
    return p["vdc"] / (1 + (p["r_l"] + 2 * p["ron"] + s * p["l"]) * (1 / p["r"] + s * p["c"]))


def predict(pattern: Pattern, p: Params, max_frequency: float, network: Network | None) -> Prediction:
    """Return the periodic state."""
    i_l, v_out, u_a, u_b, one = np.eye(5)
    v_bridge = u_a - u_b - 2 * p["ron"] * i_l
    rates = [(v_bridge - p["r_l"] * i_l - v_out) / p["l"], (i_l - v_out / p["r"]) / p["c"]]
    signals = {"v_out": v_out, "v_bridge": v_bridge, "i_out": v_out / p["r"], "i_l": i_l, "i_return": -i_l}
    start = {"i(lf)": i_l, "v(a)": u_a, "v(b)": u_b, "v(out)": u_b + v_out, "v(p)": p["vdc"] * one}
    out = pattern.channels["out"]
    legs = {
        current: Channel.from_edges(out.times, out.levels == level, pattern.period)
        for current, level in (("i_l", 1), ("i_return", -1))
    }
    load = Mode(rates, signals | start)
    # The filter's capacitor joins both load terminals to leg b.
    farads = {"i_l": p["c_heatsink"], "i_return": p["c_heatsink"] + 2 * p["c_frame"]}
    return predict_bridge(
        pattern,
        p,
        max_frequency,
        load=load,
        legs=legs,
        inductance=p["l"],
        capacitances=farads,
        units=UNITS,
        network=network,
    )

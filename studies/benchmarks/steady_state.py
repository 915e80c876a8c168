"""The periodic state of the three-phase RL bridge: the analytic model, pulsim's steady_state and ngspice.

Each gives one period of the phase current. Its error is the worst harmonic above -60 dBc against Ohm's
law on the pattern's series. pulsim runs with a 2 µs step, no diodes and no verification periods, and only
its steady_state call is timed. Each time is the best in three seconds of calls.
"""

import bisect
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pulsim

import pwmsim
from pwmsim.study.spec import load_study

PATTERN = pwmsim.design(method="svpwm", fundamental=60, carrier=900, amplitude=0.9)
STUDY = load_study({"circuit": {"name": "three-phase-rl"}})
ORDERS, STEP = np.arange(1, 301), PATTERN.period / 8334


def best_time(job: Callable[[], Any]) -> tuple[float, Any]:
    times: list[float] = []
    while sum(times) < 3:
        started = time.perf_counter()
        answer = job()
        times.append(time.perf_counter() - started)
    return min(times), answer


def error_db(phasors: np.ndarray) -> float:
    a, b, c = (150 * PATTERN.fourier(ORDERS, leg) for leg in "abc")
    exact = np.abs((2 * a - b - c) / 3 / (27.001 + 2j * np.pi * 60 * ORDERS * 5e-3))
    strong = exact > exact.max() / 1000
    return np.abs(20 * np.log10(np.abs(phasors[strong]) / exact[strong])).max()


def pulsim_bridge() -> tuple[Any, Callable[[float], Any]]:
    builder = pulsim.CircuitBuilder()
    builder.add_voltage_source("Vdc", "p", "gnd", 300.0)
    for leg in "abc":
        builder.add_switch(f"high_{leg}", "p", leg, 1e3, 1e-7)
        builder.add_switch(f"low_{leg}", leg, "gnd", 1e3, 1e-7)
        builder.add_resistor(f"R{leg}", leg, f"{leg}1", 27.0)
        builder.add_inductor(f"L{leg}", f"{leg}1", "star", 5e-3)
    edges, masks = np.unique([0, *np.concatenate([c.times for c in PATTERN.channels.values()])]).tolist(), []
    for edge in edges:
        masks.append(pulsim.SwitchStateMask(6))
        for leg in "abc":
            masks[-1].set(
                builder.switch_index_of(f"{'high' if PATTERN.sample(edge, leg) > 0 else 'low'}_{leg}"), True
            )
    return builder, lambda t: masks[bisect.bisect(edges, t % PATTERN.period) - 1]


warnings.simplefilter("ignore")
builder, switches = pulsim_bridge()
theirs, state = best_time(
    lambda: pulsim.steady_state(builder, period=PATTERN.period, dt=STEP, switch_fn=switches, verify=False)
)
run = pulsim.simulate(
    builder, state.snapshot.t + PATTERN.period, STEP, switch_fn=switches, resume_from=state.snapshot
)
current = np.asarray(run.i("La"))
their_lines = pwmsim.Waveform(np.linspace(0, PATTERN.period, current.size), current).fourier(ORDERS)
ours, prediction = best_time(lambda: STUDY.bench().predict(PATTERN))
spice, simulation = best_time(lambda: STUDY.bench().simulate(PATTERN))

for name, seconds, lines in (
    ("analytic", ours, prediction.spectra["i_a"].phasor[ORDERS]),
    ("pulsim", theirs, their_lines),
    ("ngspice", spice, simulation.spectrum("i_a").phasor[ORDERS]),
):
    print(f"{name:9}{1e3 * seconds:8.2f} ms, worst harmonic off by {error_db(lines):.2g} dB")
print(f"the analytic model is {theirs / ours:.0f} times faster than pulsim (target: at least 30)")
print(f"ngspice takes {spice / theirs:.1f} times as long as pulsim, the start of its process included")

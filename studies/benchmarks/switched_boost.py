"""A boost of ideal parts, in continuous and discontinuous conduction: our ngspice run against pulsim.

Both find the periodic state with 400 steps a cycle. pulsim tries its steady_state, and otherwise waits until
a cycle changes the output by under 0.001 of its ripple, as pwmsim's tolerance asks. The error is that of the
output's mean against the closed form, of which ngspice's diode takes 30 mV. Times are CPU seconds; ours
include the start of the worker process.
"""

import os
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pulsim

import pwmsim
from pwmsim.spice.worker import kept_warm
from pwmsim.study.spec import load_study

VIN, L, C, PERIOD, DUTY, STEPS = 12.0, 22e-6, 47e-6, 1e-5, 0.3, 400
NETLIST = f"""Boost
Vin in 0 {VIN}
Vg g 0 0
L1 in sw {L}
S1 sw 0 g 0 sm
D1 sw out dm
C1 out 0 {C}
R1 out 0 {{load}}
.model sm SW(Ron=1m Roff=10Meg Vt=0.5)
.model dm D(Is=1n N=0.05 Rs=1m)
"""


def by_ngspice(load: float) -> tuple[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        (netlist := Path(folder, "boost.cir")).write_text(NETLIST.format(load=load))
        drive = {"gate": {"source": "Vg", "levels": [0, 1]}}
        study = load_study({"circuit": {"netlist": netlist, "drive": drive, "probes": {"v": "v(out)"}}})
        with kept_warm():
            run = study.bench().simulate(pwmsim.design(method="regular", frequency=1 / PERIOD, duty=DUTY))
    return f"{run.periods:.0f} cycles", run.waveforms["v"].mean


def by_pulsim(load: float) -> tuple[str, float]:
    builder, step = pulsim.CircuitBuilder(), PERIOD / STEPS
    builder.add_voltage_source("Vin", "in", "gnd", VIN)
    builder.add_inductor("L1", "in", "sw", L)
    builder.add_switch("S1", "sw", "gnd", 1e3, 1e-7)
    builder.add_diode("D1", "sw", "out", 1e3, 1e-7)
    builder.add_capacitor("C1", "out", "gnd", C)
    builder.add_resistor("R1", "out", "gnd", load)
    masks = [pulsim.SwitchStateMask(2), pulsim.SwitchStateMask(2)]
    masks[1].set(builder.switch_index_of("S1"), True)
    gate = {"switch_fn": lambda t: masks[(t - step / 2) % PERIOD < DUTY * PERIOD]}
    try:
        how, start = "steady_state", pulsim.steady_state(builder, period=PERIOD, dt=step, **gate).snapshot
    except (RuntimeError, ValueError):
        how, start = "waiting, as steady_state refuses", None
    while True:
        end = (start.t if start else 0) + (2 if how == "steady_state" else 100) * PERIOD
        run = pulsim.simulate(builder, end, step, resume_from=start, **gate)
        before, last = np.reshape(np.asarray(run.v("out"))[-2 * STEPS :], (2, -1))
        if np.abs(last - before).max() < 1e-3 * np.ptp(last):
            return how, last.mean()
        start = run.final_snapshot


warnings.simplefilter("ignore")
for mode, ohms in (("continuous", 10.0), ("discontinuous", 200.0)):
    exact = VIN * max(1 / (1 - DUTY), (1 + np.sqrt(1 + 2 * DUTY**2 * ohms * PERIOD / L)) / 2)
    for name, solve in (("ngspice", by_ngspice), ("pulsim", by_pulsim)):
        begun = sum(os.times()[:4])
        way, mean = solve(ohms)
        print(f"{mode}, {name}: {sum(os.times()[:4]) - begun:.2f} s ({way}); {abs(mean / exact - 1):.2%} off")

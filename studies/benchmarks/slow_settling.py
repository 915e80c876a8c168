"""A buck that needs thousands of cycles to settle: shooting against pwmsim's own cold start.

Times are CPU seconds of the simulator's processes.
"""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import pwmsim
from pwmsim.study.spec import load_study

PATTERN = pwmsim.design(method="regular", frequency="400 kHz", duty=0.44)
CIRCUIT = {"name": "buck", "params": {"l_out": "100 uH", "c_out": "470 uF"}}


def timed(job: Callable[[], Any]) -> tuple[float, Any]:
    before, answer = sum(os.times()[2:4]), job()
    return sum(os.times()[2:4]) - before, answer


runs = {}
for start in ("auto", "cold"):
    bench = load_study({"circuit": CIRCUIT, "simulation": {"start": start, "tolerance": 3e-4}}).bench()
    bench.wired()
    seconds, simulation = runs[start] = timed(partial(bench.simulate, PATTERN))
    print(f"start = {start}: {simulation.periods:.0f} cycles in {seconds:.2f} s")

worst = 0.0
for signal in simulation.waveforms:
    shot, cold = (run.spectrum(signal).amplitude for _, run in runs.values())
    strong = cold > cold[1:].max() / 100
    worst = max(worst, np.abs(20 * np.log10(shot[strong] / cold[strong])).max())
print(f"{runs['cold'][0] / runs['auto'][0]:.1f} times faster (target: at least 10)")
print(f"means and lines within 40 dB of the largest differ by {worst:.3f} dB (target: at most 0.1)")

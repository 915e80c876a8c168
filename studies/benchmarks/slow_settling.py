"""Reaching the periodic state, against a cold start. Times are CPU seconds of the simulator's processes.

First a buck that needs thousands of cycles: shooting against pwmsim's own cold start. Then the netlists in
tests/fixtures/settling: the settled run against plain ngspice at the same step limit. That runs three times
as long as it needs, and is charged only up to the cycle after which the output's mean stays within 0.1 %
and its ripple within 10 %.
"""

import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from _cold_start import plain

import pwmsim
from pwmsim.study.spec import load_study

PATTERN = pwmsim.design(method="regular", frequency="400 kHz", duty=0.44)
CIRCUIT = {"name": "buck", "params": {"l_out": "100 uH", "c_out": "470 uF"}}
NETLISTS = Path(__file__).parents[2] / "tests/fixtures/settling"
CYCLES = {"light-boost": 1400, "light-flyback": 1200, "llc": 400, "bootstrap-buck": 1900}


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

for name in CYCLES:
    study = load_study(NETLISTS / f"{name}.toml")
    bench, pattern = study.bench(), pwmsim.design(study)
    bench.wired()
    seconds, simulation = timed(partial(bench.simulate, pattern))
    netlist, output = (NETLISTS / f"{name}.cir").read_text(), simulation.waveforms["v_out"]
    with tempfile.TemporaryDirectory() as folder:
        needed, rival, mean, ripple = plain(
            netlist, CYCLES[name], pattern.period, simulation.max_step, Path(folder)
        )
    print(
        f"{name}: {simulation.periods:.0f} cycles in {seconds:.2f} s against {needed} in {rival:.2f} s, "
        f"{seconds / rival:.2f} times (target: at most 2.5); the mean differs by "
        f"{abs(output.mean / mean - 1):.3%} and the ripple by {abs(np.ptp(output.values) / ripple - 1):.1%} "
        "(targets: 1 % and 10 %)"
    )

"""A changed margin: the co-design of the starter forward-receiver with an empty cache, and again with it.

Then the size of its result.h5, compact and under ``simulation.keep = "all"``, and what a new verdict from
either file differs by.
"""

import tempfile
from pathlib import Path

import numpy as np
from _command import ROOT, pwmsim_run

import pwmsim

STUDY = (ROOT / "studies/starters/forward-receiver.toml").read_text()
assert STUDY.count("\n[emi]\n") == 1 and "[simulation]" not in STUDY

with tempfile.TemporaryDirectory() as scratch:
    changed = STUDY.replace("\n[emi]\n", "\n[emi]\nmargin_db = 6\n") + '\n[simulation]\nkeep = "all"\n'
    costs, readings = [], []
    for name, text in (("first", STUDY), ("changed", changed)):
        (study := Path(scratch, f"{name}.toml")).write_text(text)
        costs.append(pwmsim_run(study, out := Path(scratch, name), cache=f"{scratch}/cache"))
        readings.append(pwmsim.check_emi(out, "cispr32-a").data["emi"]["reading"].values)
        kept, size = len(list(Path(scratch, "cache").iterdir())), (out / "result.h5").stat().st_size / 1e6
        print(f"{name}: {costs[-1]}; {kept} runs in the cache; result.h5 of {size:.1f} MB")
print(f"{costs[0].cpu / costs[1].cpu:.1f} times less CPU (target: no new run in the cache)")
print(f"judged from the two files, the readings differ by {np.nanmax(np.ptp(readings, axis=0)):.2g} dB")

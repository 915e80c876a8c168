"""Designs: the co-design through a fixed filter at one point against release 2d12f21, and the whole demo.

The release does not come to rest on the study's own seed, so both take seed 2. `pwmsim design` is the design
alone; `pwmsim run` adds the verdict, which has more checks than the release's. No run is cached.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from _command import RELEASE, ROOT, cost, pwmsim_run, release

DEMO = ROOT / "results" / "demo"

with tempfile.TemporaryDirectory() as name:
    scratch = Path(name)
    study = shutil.copytree(ROOT / "tests/fixtures/cases/filtered-forward", scratch / "case") / "no-rest.toml"
    study.write_text(study.read_text().replace("seed = 1", "seed = 2"))
    costs = {}
    for label, tree in {RELEASE: release(scratch), "now": ROOT}.items():
        costs[label] = pwmsim_run(study, scratch / label, tree)
        gain = json.loads((scratch / label / "summary.json").read_text())["method"]["figures"][
            "margin_gain_db"
        ]
        print(f"{label}: {costs[label]}, for a gain of {gain:.1f} dB", flush=True)
    command = [sys.executable, "-m", "pwmsim", "design", study, "--out", scratch / "design"]
    alone = cost(command, scratch, PYTHONPATH=str(ROOT), PWMSIM_CACHE="off")
    print(f"the design alone: {alone}")
    whole, design = (costs[RELEASE].wall / each.wall for each in (costs["now"], alone))
    print(
        f"{whole:.1f} times faster on the clock with the verdict, and {design:.1f} without it (target 4)",
        flush=True,
    )
    demo = cost([sys.executable, ROOT / "studies/demo.py", "--out", DEMO], scratch, PWMSIM_CACHE="off")
    size = max(path.stat().st_size for path in DEMO.rglob("result.h5"))
    print(f"the demo: {demo} (target 90 s on two free cores); largest result.h5 {size / 1e6:.1f} MB")

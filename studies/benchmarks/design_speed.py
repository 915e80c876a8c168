"""Designs: the co-design through a fixed filter at one point against release 2d12f21, and the whole demo.

With most seeds the release does not come to rest or gains nothing, and with which depends on the machine's
rounding. So both take the first of `SEEDS` with which it finds a pattern. `pwmsim design` is the design
alone; `pwmsim run` adds the verdict, which has more checks than the release's. No run is cached,
but for those that the demo's three studies share: its cache begins empty.
"""

import contextlib
import json
import shutil
import sys
import tempfile
from pathlib import Path

from _command import RELEASE, ROOT, Cost, Failed, cost, pwmsim_run, release

DEMO = ROOT / "results" / "demo"
SEEDS = (2, 8, *range(9, 30))
CASE = ROOT / "tests/fixtures/cases/filtered-forward"


def gain(out: Path) -> float:
    return json.loads((out / "summary.json").read_text())["method"]["figures"]["margin_gain_db"]


def rival(study: Path, tree: Path, out: Path) -> Cost:
    """Give `study` the first seed with which the release finds a pattern, and return what that run costs."""
    for seed in SEEDS:
        study.write_text((CASE / study.name).read_text().replace("seed = 1", f"seed = {seed}"))
        with contextlib.suppress(Failed):
            spent = pwmsim_run(study, out, tree)
            if gain(out) > 1:
                print(f"{RELEASE}, seed {seed}: {spent}, for a gain of {gain(out):.1f} dB", flush=True)
                return spent
    raise SystemExit(f"{RELEASE} found no pattern with any seed")


with tempfile.TemporaryDirectory() as name:
    scratch = Path(name)
    study = shutil.copytree(CASE, scratch / "case") / "no-rest.toml"
    before = rival(study, release(scratch), scratch / RELEASE)
    now = pwmsim_run(study, scratch / "now")
    print(f"now: {now}, for a gain of {gain(scratch / 'now'):.1f} dB", flush=True)
    command = [sys.executable, "-m", "pwmsim", "design", study, "--out", scratch / "design"]
    alone = cost(command, scratch, PYTHONPATH=str(ROOT), PWMSIM_CACHE="off")
    print(f"the design alone: {alone}")
    whole, design = (before.wall / each.wall for each in (now, alone))
    print(
        f"{whole:.1f} times faster on the clock with the verdict, and {design:.1f} without it (target 4)",
        flush=True,
    )
    command = [sys.executable, ROOT / "studies/demo.py", "--out", DEMO]
    demo = cost(command, scratch, PWMSIM_CACHE=str(scratch / "cache"))
    size = max(path.stat().st_size for path in DEMO.rglob("result.h5"))
    print(f"the demo: {demo} (target 90 s on two free cores); largest result.h5 {size / 1e6:.1f} MB")

"""A small study: the whole command on the starter forward-regular, against release 2d12f21.

The release comes from git's history, or from the folder given. Both trees are compiled first, take turns, and
count with their best of seven runs. Each run has an empty cache.
"""

import tempfile
from pathlib import Path

from _command import RELEASE, ROOT, pwmsim_run, release

STARTER = ROOT / "studies/starters/forward-regular.toml"

with tempfile.TemporaryDirectory() as scratch:
    trees = {RELEASE: release(Path(scratch)), "now": ROOT}
    turns = [
        [
            pwmsim_run(STARTER, Path(scratch, name), tree, f"{scratch}/cache{k}")
            for name, tree in trees.items()
        ]
        for k in range(7)
    ]
for kind, unit in (("wall", "on the clock"), ("cpu", "of CPU")):
    before, now = (min(getattr(run, kind) for run in runs) for runs in zip(*turns, strict=True))
    print(f"{now:.2f} s {unit} against {before:.2f} s at {RELEASE}: {now / before:.2f} times")
print("Target: at most 0.5 on the clock, with two free cores.")

"""What a whole command costs, with all the processes that it starts."""

import compileall
import contextlib
import os
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

ROOT, RELEASE = Path(__file__).parents[2], "2d12f21"


class Failed(SystemExit):
    """A command ended with an error."""


@dataclass(frozen=True)
class Cost:
    """Seconds of CPU and on the clock, and the most bytes that the processes held together."""

    cpu: float
    wall: float
    memory: float

    def __str__(self) -> str:
        return f"{self.cpu:.2f} s of CPU, {self.wall:.2f} s on the clock, {self.memory / 1e6:.0f} MB"


def cost(command: list, folder: Path, **environment: str) -> Cost:
    """Run a command in `folder`. Its exit status may be 1, which is a failed check."""
    before, begun, memory = sum(os.times()[2:4]), time.monotonic(), 0
    ended = threading.Event()
    with psutil.Popen(
        command, cwd=folder, env=os.environ | environment, stdout=subprocess.DEVNULL
    ) as process:
        threading.Thread(target=lambda: (process.wait(), ended.set()), daemon=True).start()
        while True:
            with contextlib.suppress(psutil.Error):
                memory = max(memory, sum(p.memory_info().rss for p in (process, *process.children(True))))
            if ended.wait(0.2):
                break
    if (status := process.returncode) not in (0, 1):
        raise Failed(f"{command} ended with status {status}")
    return Cost(sum(os.times()[2:4]) - before, time.monotonic() - begun, memory)


def pwmsim_run(study: Path, out: Path, checkout: Path = ROOT, cache: str = "off") -> Cost:
    """Return the cost of ``pwmsim run`` from a checkout, by default with no cache."""
    command = [sys.executable, "-m", "pwmsim", "run", study, "--out", out]
    return cost(command, out.parent, PYTHONPATH=str(checkout), PWMSIM_CACHE=cache)


def release(scratch: Path) -> Path:
    """Return the compiled tree of release 2d12f21: the folder given as an argument, or else git's."""
    tree = Path(sys.argv[1] if sys.argv[1:] else scratch / "release").absolute()
    if not sys.argv[1:]:
        tree.mkdir()
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x"], cwd=tree, input=archive.stdout, check=True)
    for each in (tree, ROOT):
        compileall.compile_dir(each / "pwmsim", quiet=1)
    return tree

"""What shortens a command's start. It changes the whole process, so only the command line may do it."""

import gc
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from pwmsim.spice.worker import tally
from pwmsim.workers import cache
from pwmsim.workers.process import Progress, imports_only


@contextmanager
def tuned_process(arguments: Sequence[str]) -> Iterator[None]:
    """Collect garbage rarely and not at the exit, and hide dask, which xarray loads if it finds it.

    BLAS gets one thread: more would spin on the cores that ngspice needs.
    """
    if "xarray" in sys.modules:  # a program that has long been running
        yield
        return
    usual, cluster = gc.get_threshold(), any(word.startswith("--scheduler") for word in arguments)
    hidden = [name for name in ("dask", "distributed") if not cluster and name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    gc.set_threshold(200_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*usual)
        for name in hidden:
            del sys.modules[name]


@contextmanager
def cached_runs() -> Iterator[None]:
    """Use the cache, here and in a sweep's processes, unless the environment says otherwise."""
    os.environ.setdefault(cache.VARIABLE, cache.default_folder())
    tally.clear()
    try:
        yield
    finally:
        if tally["cached"]:
            count = f"{tally['cached']} of {tally.total()} ngspice runs came from the cache"
            print(f"{count}; {cache.VARIABLE}={cache.OFF} repeats them.", file=sys.stderr)


def loading_plots(progress: Progress) -> Progress:
    """Return a `progress` that loads matplotlib when ngspice is at work, and this process would only wait."""

    def shown(label: str, fraction: float | None) -> None:
        progress(label, fraction)
        if fraction is not None and "pwmsim.report.page" not in sys.modules:
            with imports_only():
                import_module("pwmsim.report.page")

    return shown

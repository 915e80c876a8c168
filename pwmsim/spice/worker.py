"""Runs ngspice's tasks in other processes, so that a crash or hang cannot take the caller down."""

import ctypes
import logging
import math
import os
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pwmsim.errors import PwmsimError, SimulationError
from pwmsim.files import fingerprint
from pwmsim.spice.library import find_library
from pwmsim.workers.cache import Cache, content_key
from pwmsim.workers.executors import Executor, cores, executor
from pwmsim.workers.pool import Failure
from pwmsim.workers.process import Died, Job, Progress, Worker, imports_only, in_worker, no_progress, report
from pwmsim.workers.spares import Spares
from pwmsim.workers.threads import stopped_with_caller

if TYPE_CHECKING:
    from pwmsim.spice.engine import Engine

_BRIEF_SECONDS = 10  # after a longer task a new start costs little, and frees the memory
_SMALL_SECONDS = 1  # a longer task leaves results that are worth freeing
_START_SECONDS = 0.3
_FRESH = "not yet set up for any dialect"
_NO_TIMEOUT = 1e7  # s; each task has its own
_clusters: list[Executor] = []
_spares = Spares()
kept_warm = _spares.kept
"""Within this block or decorated function, a worker whose task went well takes the next one too."""
tally: Counter[str] = Counter()
"""This process's tasks that were ``simulated``, and ``cached``."""
_HEEDED_VARIABLES = ("SPICE_LIB_DIR", "SPICE_SCRIPTS")
_IGNORED_VARIABLES = ("SPICE_USERINIT_DIR", "NGSPICE_INPUT_DIR")


def call(
    task: str,
    *arguments: object,
    timeout: float,
    compatibility: str = "ngspice",
    progress: Progress = no_progress,
) -> Any:
    """Return ``task(engine, progress, *arguments)``; `task` is ``module.function`` in this package.

    The answer comes from the cache, if there is one and it has seen the same arguments and tools.
    """
    if _clusters:  # whose ngspice may be another, so only its own caches apply
        return _on_cluster(_clusters[-1], partial(_for_client, task, arguments, timeout, compatibility))
    kind, key = (find_library(), compatibility), None
    if runs := Cache.chosen():
        key = content_key(_tools(kind), kind, task, arguments, _start_up())
    if runs and key:
        with suppress(KeyError):
            answer = runs.get(key)
            tally["cached"] += 1
            return answer
    tally["simulated"] += 1
    answer = _in_worker(kind, task, arguments, timeout, progress)
    if runs and key:
        runs.put(key, answer)
    return answer


@contextmanager
def on_cluster(scheduler: str | None, workers: int | None = None) -> Iterator[None]:
    """Send all of this process's tasks to the dask `scheduler`, if there is one, `workers` at a time."""
    if scheduler is None:
        yield
        return
    with executor(scheduler, workers, _NO_TIMEOUT) as cluster:
        _clusters.append(cluster)
        try:
            yield
        finally:
            _clusters.remove(cluster)


def room() -> int:
    """Return how many tasks are worth having under way at once."""
    return _clusters[-1].room() if _clusters else cores()


def _on_cluster(cluster: Executor, job: Job) -> Any:
    with stopped_with_caller():
        [(_, answer)] = cluster.run([("", job)])
    if isinstance(answer, Failure):
        raise SimulationError(answer.cause)
    if isinstance(answer, PwmsimError):
        raise answer
    return answer


def _for_client(task: str, arguments: tuple[object, ...], timeout: float, compatibility: str) -> Any:
    """On the cluster: return a task's answer, or its error, by whose kind the client may go on."""
    _warm_for_good()
    try:
        return call(task, *arguments, timeout=timeout, compatibility=compatibility)
    except PwmsimError as error:
        return error


@cache
def _warm_for_good() -> ExitStack:
    (stack := ExitStack()).enter_context(kept_warm())
    return stack


def _start_up() -> list[object]:
    """Return the variables that steer ngspice's start, and the scripts that they lead it to."""
    values = [os.getenv(name) for name in _HEEDED_VARIABLES]
    scripts = (Path(folder, name) for folder in values if folder for name in ("spinit", "scripts/spinit"))
    return [*values, *(path.read_bytes() for path in scripts if os.access(path, os.R_OK) and path.is_file())]


@cache
def _tools(kind: tuple[str, str]) -> str:
    """Return what names the builds of ngspice, numpy, PySpice and Python, and pwmsim's own code."""
    return f"{_in_worker(kind, 'tasks.builds', (), 60, no_progress)} {fingerprint()}"


def _in_worker(
    kind: tuple[str, str], task: str, arguments: tuple[object, ...], timeout: float, progress: Progress
) -> Any:
    worker, keep = _spares.take(kind) or _spares.take(_FRESH) or _started(), False
    try:
        begun = time.monotonic()
        with stopped_with_caller(worker.kill):
            answer = worker.call(partial(_run, *kind, task, arguments), timeout, progress)
        if _SMALL_SECONDS < (seconds := time.monotonic() - begun) < _BRIEF_SECONDS:
            worker.call(partial(_forget, *kind), timeout)
        keep = seconds < _BRIEF_SECONDS
        return answer
    except Died as died:
        if died.expired:
            raise SimulationError(
                f"ngspice did not finish within simulation.timeout = {timeout:g} s; raise it, or lower "
                "simulation.max_frequency"
            ) from None
        cause = f"ngspice ended with {died.how} before it finished: {died.last_words}"
        raise SimulationError(cause.removesuffix(": ")) from None
    finally:
        if not (keep and _spares.put(kind, worker)):
            worker.close()


@contextmanager
def head_start() -> Iterator[None]:
    """Let the first worker load its modules while the caller loads its own, and keep workers warm."""
    with kept_warm():
        _spares.put(_FRESH, _started())
        yield


def with_second_worker(progress: Progress) -> Progress:
    """Return a `progress` that starts a second worker once the task has gone on for as long as that takes.

    It is for the first of several runs, while which the other cores are idle.
    """
    due = time.monotonic() + _START_SECONDS

    def watching(label: str, fraction: float | None) -> None:
        nonlocal due
        if time.monotonic() > due:
            due = math.inf
            if cores() > 1 and not in_worker() and _spares.wanted:
                _spares.put(_FRESH, _started())
        progress(label, fraction)

    return watching


def _started() -> Worker:
    environment = {name: value for name, value in os.environ.items() if name not in _IGNORED_VARIABLES}
    return Worker(__name__, environment | {"LC_ALL": "C.UTF-8"}, "pwmsim.spice.tasks")


def _run(library: str, compatibility: str, task: str, arguments: tuple[object, ...]) -> Any:
    """In the worker: do one task."""
    engine = _engine(library, compatibility)
    from pwmsim.spice.engine import Stalled

    engine.warnings.clear()
    module, function = task.split(".")
    try:
        return getattr(import_module(f"pwmsim.spice.{module}"), function)(engine, report, *arguments)
    except Stalled as stalled:
        raise SimulationError(str(stalled)) from None


def _forget(library: str, compatibility: str) -> None:
    """In the worker: free the results. An answer may be a view of them, so it must have been sent."""
    _engine(library, compatibility).clear()
    with suppress(AttributeError):  # only glibc holds on to the memory, and has this
        ctypes.CDLL(None).malloc_trim(0)


@cache
def _engine(library: str, compatibility: str) -> "Engine":
    """Start ngspice in a folder that is gone at once, so that it reads and leaves no file."""
    with imports_only(), tempfile.TemporaryDirectory(prefix="pwmsim-") as folder:
        from pwmsim.spice.engine import Engine

        logging.disable()
        os.chdir(folder)
        return Engine(library, compatibility)

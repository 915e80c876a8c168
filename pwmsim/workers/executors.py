"""Where jobs run: on this machine's cores, or on a dask.distributed cluster."""

import contextlib
import os
import queue
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from pwmsim.errors import InputError, SimulationError
from pwmsim.files import fingerprint
from pwmsim.workers.pool import Failure, Pool
from pwmsim.workers.process import Job

MAX_WORKERS = 1024
_CONNECT_SECONDS, _IDLE_SECONDS = 10, 30
_cluster_pools: dict[str, Pool] = {}
"""Inside a dask worker: the pool of each sweep that it serves."""


@dataclass(frozen=True)
class Executor:
    """Functions that start a job and give a future, fetch its answer, and say how many may be under way."""

    submit: Callable[[Job], Any]
    answer: Callable[[Any], Any]
    room: Callable[[], int]

    def run(self, jobs: Iterable[tuple[str, Job]]) -> Iterator[tuple[str, Any]]:
        """Yield each job's key and answer as it ends. Jobs are taken only as there is room for them."""
        ended: queue.SimpleQueue = queue.SimpleQueue()
        running: dict[Any, str] = {}

        def next_answer() -> tuple[str, Any]:
            future = ended.get()
            return running.pop(future), self.answer(future)

        for key, job in jobs:
            future = self.submit(job)
            running[future] = key
            future.add_done_callback(ended.put)
            while len(running) >= self.room():
                yield next_answer()
        while running:
            yield next_answer()


def executor(
    scheduler: str | None, workers: int | None, timeout: float
) -> contextlib.AbstractContextManager[Executor]:
    """Return the executor that the arguments ask for. On leaving it, all its processes end."""
    if workers is not None and (type(workers) is not int or not 1 <= workers <= MAX_WORKERS):
        raise InputError(f"workers = {workers!r}: it must be a whole number from 1 to {MAX_WORKERS}")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(f"scheduler = {scheduler!r}: it must be an address such as tcp://127.0.0.1:8786")
    return _cluster(scheduler, workers, timeout) if scheduler else _local(workers or cores(), timeout)


def cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def _local(workers: int, timeout: float) -> Iterator[Executor]:
    with ThreadPoolExecutor(workers) as threads, contextlib.closing(Pool(timeout)) as pool:
        yield Executor(
            lambda job: threads.submit(pool.call, job), lambda future: future.result(), lambda: 2 * workers
        )


@contextlib.contextmanager
def _cluster(address: str, workers: int | None, timeout: float) -> Iterator[Executor]:
    client, sweep, code = _connect(address), uuid.uuid4().hex, fingerprint()

    def submit(job: Job) -> Any:
        with _lost(address):
            return client.submit(_call_in_pool, sweep, code, timeout, job, key=f"pwmsim-{uuid.uuid4().hex}")

    def room() -> int:
        with _lost(address):
            return workers or 2 * max(1, sum(client.nthreads().values()))

    def answer(future: Any) -> Any:
        if future.status == "error":
            return Failure(f"the cluster could not run it: {future.exception()}")
        with _lost(address):
            return future.result()

    try:
        yield Executor(submit, answer, room)
    finally:
        with contextlib.suppress(Exception):  # a cluster that is gone has nothing to clean up
            client.run(_close_pool, sweep, on_error="ignore")
        client.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f"scheduler = {address!r} needs dask.distributed; install pwmsim with its extra, "
            'as in pip install ".[cluster]"'
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler = {address!r}: {str(error).rstrip('.')}. Give the address of a dask scheduler"
        ) from None


@contextlib.contextmanager
def _lost(address: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise SimulationError(
            f"the cluster at {address} was lost ({type(error).__name__}); run it again, and a sweep resumes"
        ) from None


def _call_in_pool(sweep: str, code: str, timeout: float, job: Job) -> Any:
    if sweep not in _cluster_pools and code != (own := fingerprint()):
        return Failure(f"a cluster worker has pwmsim {own}, but this machine {code}; install the same on all")
    pool = _cluster_pools.setdefault(sweep, Pool(timeout))
    try:
        return pool.call(job)
    finally:  # a client that was killed never closes its pool
        timer = threading.Timer(_IDLE_SECONDS, pool.end_idle)
        timer.daemon = True
        timer.start()


def _close_pool(sweep: str) -> None:
    _cluster_pools.setdefault(sweep, Pool(0)).close()  # it stays, closed, for jobs that are still queued

"""Work side by side. It runs on threads, as every ngspice run is a process of its own."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from contextvars import ContextVar
from threading import Semaphore
from typing import Any, TypeVar

from pwmsim.spice.simulation import Simulation
from pwmsim.spice.worker import room
from pwmsim.workers.process import in_worker
from pwmsim.workers.threads import on_threads

_WORTH_A_WORKER = 40_000  # samples, which take about as long as its start
_TOO_LARGE = 400_000  # samples a period, from which a second worker holds over 100 MB
_free: ContextVar[Semaphore | None] = ContextVar("the cores that a chain of runs leaves", default=None)
T = TypeVar("T")
U = TypeVar("U")


def side_by_side(work: Callable[[T], U], items: Iterable[T]) -> list[U]:
    """Return `work` of each item."""
    items, core = list(items), _free.get() or nullcontext()

    def on_a_core(item: T) -> U:
        with core:
            return work(item)

    if (threads := min(room(), len(items)) if len(items) > 1 else 1) < 2:
        return [work(item) for item in items]
    return on_threads(on_a_core, items, threads)


def together(like: Simulation | None, jobs: Iterable[Callable[[], U]]) -> list[U]:
    """Return what the `jobs` return. They go side by side unless a run `like` theirs is tiny or huge."""
    size, periods = (next(iter(like.waveforms.values())).time.size, like.periods) if like else (0, 0)
    if in_worker() or size * periods < _WORTH_A_WORKER or size > _TOO_LARGE:
        return [job() for job in jobs]
    return side_by_side(lambda job: job(), jobs)


def beside(like: Simulation, chain: Callable[[], T], rest: Callable[[], U]) -> tuple[T, U]:
    """Do two jobs `together`. While the `chain` of runs lasts, the `rest` leaves it a core."""
    free = Semaphore(room() - 1)

    def on_one_core() -> T:
        try:
            return chain()
        finally:
            free.release()

    def on_other_cores() -> U:
        token = _free.set(free)
        try:
            return rest()
        finally:
            _free.reset(token)

    jobs: list[Callable[[], Any]] = [on_one_core, on_other_cores]
    first, second = together(like, jobs)
    return first, second

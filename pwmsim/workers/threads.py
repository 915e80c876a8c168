"""Threads that work for a caller: they end when it is interrupted, and leave its callbacks to it.

A library's pool does neither, and a job in it that raises `KeyboardInterrupt` can hang the pool.
"""

import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from pwmsim.workers.process import Progress

_GRACE = 2.0  # s, for cancelled threads to end: one that is in a C++ library when Python exits aborts it
T = TypeVar("T")
U = TypeVar("U")
_Inbox = queue.SimpleQueue[Callable[[], None] | None]  # calls to make; None says that a thread has ended


class _Cancelled(BaseException):
    """Ends a thread whose caller has gone. No handler takes it for a failed run."""


@dataclass
class _Crew:
    """All threads of one caller, those that they start included."""

    inbox: _Inbox = field(default_factory=queue.SimpleQueue)
    stops: set[Callable[[], None]] = field(default_factory=set)
    cancelled: bool = False

    def cancel(self) -> None:
        self.cancelled = True
        for stop in list(self.stops):
            stop()

    def check(self) -> None:
        if self.cancelled:
            raise _Cancelled


_crew: ContextVar[_Crew | None] = ContextVar("the crew that this thread is in", default=None)


def on_threads(work: Callable[[T], U], items: Sequence[T], count: int) -> list[U]:
    """Return `work` of each item, from `count` threads. Raise the error of the first item that has one."""
    outer, todo = _crew.get(), enumerate(items)
    crew, results, errors = outer or _Crew(), dict[int, U](), dict[int, BaseException]()
    inbox: _Inbox = queue.SimpleQueue() if outer else crew.inbox

    def serve() -> None:
        _crew.set(crew)
        while not errors and (entry := next(todo, None)):
            try:
                crew.check()
                results[entry[0]] = work(entry[1])
            except BaseException as error:
                errors[entry[0]] = error
        inbox.put(None)

    threads = [threading.Thread(target=serve, daemon=True) for _ in range(count)]
    try:
        for thread in threads:
            thread.start()
        for _ in threads:
            while call := inbox.get():
                call()
    except BaseException:
        crew.cancel()
        deadline = time.monotonic() + _GRACE
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(deadline - time.monotonic())
        raise
    if errors:
        raise errors[min(errors)]
    return [results[index] for index in range(len(items))]


def on_callers_thread(progress: Progress) -> Progress:
    """Return a callback that any thread of `on_threads` may use, and that the caller's thread answers."""
    return partial(_passed_on, progress)


def _passed_on(progress: Progress, label: str, fraction: float | None) -> None:
    if crew := _crew.get():
        crew.check()
        crew.inbox.put(partial(progress, label, fraction))
    else:
        progress(label, fraction)


@contextmanager
def stopped_with_caller(stop: Callable[[], None] = lambda: None) -> Iterator[None]:
    """If this thread's caller is interrupted, end the block by `stop`, and with it the thread."""
    crew = _crew.get() or _Crew()
    crew.stops.add(stop)
    try:
        crew.check()
        yield
    finally:
        crew.stops.discard(stop)
        crew.check()

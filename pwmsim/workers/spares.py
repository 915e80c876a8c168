"""Idle workers, kept for their next job only as long as somebody asks for that."""

import threading
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from pwmsim.workers.process import Worker


class Spares:
    """Workers by the kind of job that they are set up for. All threads share them."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._idle: list[tuple[Hashable, Worker]] = []

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Keep workers until the last such block ends."""
        with self._lock:
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                while self._idle and not self._users:
                    self._idle.pop()[1].close()

    @property
    def wanted(self) -> bool:
        """Whether a worker would be kept, and be the only idle one."""
        return bool(self._users) and not self._idle

    def take(self, kind: Hashable) -> Worker | None:
        """Return an idle worker of this kind, if there is one."""
        with self._lock:
            fitting = (k for k, (own, worker) in enumerate(self._idle) if own == kind and worker.alive)
            return None if (index := next(fitting, None)) is None else self._idle.pop(index)[1]

    def put(self, kind: Hashable, worker: Worker) -> bool:
        """Offer a worker, and return whether it is kept."""
        with self._lock:
            self._idle += [(kind, worker)] * bool(self._users)
            return bool(self._users)

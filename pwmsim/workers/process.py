"""A child process that runs pickled jobs, can be ended at any time, and never outlives its parent.

The pools of `multiprocessing` import the caller's script again, cannot end one hanging task, and
cannot start inside a dask worker.
"""

import contextlib
import gc
import importlib
import os
import pickle
import queue
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

from pwmsim.errors import PwmsimError, SimulationError

Progress = Callable[[str, float | None], None]
"""Called with what is going on and, where known, the fraction of it that is done."""
Job = Callable[[], Any]
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_START = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import serve; serve(sys.argv[2])"
_answers: BinaryIO | None = None
_last_report = 0.0
_last_stage = ""


def no_progress(label: str, fraction: float | None) -> None:
    """Show nothing."""


class Died(Exception):
    """A worker ended before it answered: by its time-out if `expired`, else as `how` says."""

    def __init__(self, expired: bool, status: int, last_words: str) -> None:
        self.expired, self.last_words = expired, last_words
        self.how = signal.Signals(-status).name if status < 0 else f"status {status}"


class Worker:
    """One process, which a process list shows with its `name`."""

    def __init__(self, name: str, environment: Mapping[str, str] = os.environ, preload: str = "") -> None:
        """Start the process. It imports the module `preload` without waiting for its first job."""
        paths = (str(Path(entry).absolute()) for entry in sys.path)
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, name, preload, *paths],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env={**environment, **dict.fromkeys(_ONE_THREAD, "1")},
            process_group=0,  # Ctrl-C goes to the caller alone, which then ends the worker
        )
        self.kill = self._process.kill

    def call(self, job: Job, timeout: float, progress: Progress = no_progress) -> Any:
        """Return what `job` returns within `timeout` seconds. Raises its error, or `Died`."""
        deadline, timer = time.monotonic() + timeout, threading.Timer(timeout, self.kill)
        try:
            timer.start()
            for kind, content in self._messages(job, deadline):
                if kind != "progress":
                    break
                progress(*content)
        finally:
            timer.cancel()
        if kind == "error":
            raise content
        return content

    def _messages(self, job: Job, deadline: float) -> Iterator[tuple[str, Any]]:
        """Send the job, and yield what comes back. Only a break of these pipes counts as `Died`."""
        requests, answers = self._process.stdin, self._process.stdout
        assert requests and answers
        try:
            pickle.dump(pickle.dumps(job, protocol=5), requests)
            requests.flush()
            while True:
                yield pickle.load(answers)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            status = self._process.wait()
            self._log.seek(max(self._log.seek(0, os.SEEK_END) - 2000, 0))
            last = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise Died(time.monotonic() >= deadline, status, last) from None

    @property
    def alive(self) -> bool:
        """Whether it can take another job."""
        return self._process.poll() is None

    def close(self) -> None:
        """End the process and reap it."""
        self.kill()
        with contextlib.suppress(BrokenPipeError), self._log, self._process:
            pass


def serve(preload: str) -> None:
    """Be a worker: answer jobs until standard input closes, as it also does when the parent is killed."""
    global _answers
    requests, _answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # a job must neither wait at a prompt
    os.dup2(2, 1)  # nor print among the answers
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs), daemon=True).start()
    if preload:
        with imports_only(), contextlib.suppress(Exception):  # the job that needs it reports the error
            importlib.import_module(preload)
    while True:
        try:
            _send("result", pickle.loads(jobs.get())())
        except PwmsimError as error:
            _send("error", error)
        except Exception as error:
            _send("error", SimulationError(f"{type(error).__name__}: {error}"))


@contextlib.contextmanager
def imports_only() -> Iterator[None]:
    """Collect no garbage in this block, nor ever look at its objects: imports make many, and all live on."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def in_worker() -> bool:
    """Tell whether this process is a worker, as for a sweep's point, so that others have the other cores."""
    return _answers is not None


def report(label: str, fraction: float | None) -> None:
    """Inside a job: tell the caller how far it is, at each new stage and else ten times a second."""
    global _last_report, _last_stage
    stage = re.sub(r"\d.*", "", label)
    if stage != _last_stage or time.monotonic() - _last_report > 0.1:
        _last_report, _last_stage = time.monotonic(), stage
        _send("progress", (label, fraction))


def _send(kind: str, content: object) -> None:
    assert _answers
    pickle.dump((kind, content), _answers, protocol=5)
    _answers.flush()


def _listen(requests: BinaryIO, jobs: "queue.SimpleQueue[bytes]") -> None:
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        os._exit(0)

"""How a command ends on Ctrl-C and SIGTERM, whatever code they find it in."""

import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_AGAIN = 0.05  # s, until a signal that could not be heeded is sent again
_PATIENCE = 3.0  # s, for an import to end


class _Stop(SystemExit):
    """Unwinds the command.

    It is no `KeyboardInterrupt`: once that has passed an `exec`, as in building a dataclass,
    ``python -m`` discards the exit status.
    """


def _importing(frame: FrameType | None) -> bool:
    """Tell whether a module is loading. A compiled one may then swallow an exception, or abort the exit."""
    names = (each.f_globals.get("__name__") for each, _ in traceback.walk_stack(frame))
    return "importlib._bootstrap" in names


@contextmanager
def stoppable() -> Iterator[None]:
    """End the block quietly on either signal, and exit with 128 plus its number."""
    received: dict[int, float] = {}  # each signal, and when it first came
    repeats: list[threading.Timer] = []
    usual_hook = sys.unraisablehook

    def again() -> None:
        repeats.append(threading.Timer(_AGAIN, signal.pthread_kill, (main, next(iter(received)))))
        repeats[-1].start()

    def stop(number: int, frame: FrameType | None) -> None:
        since = received.setdefault(number, time.monotonic())
        for repeat in repeats:  # a second stop would cut the cleaning up short
            repeat.cancel()
        if not _importing(frame) or time.monotonic() > since + _PATIENCE:
            raise _Stop(128 + number)
        again()

    def dropped(unraisable: "sys.UnraisableHookArgs") -> None:
        if isinstance(unraisable.exc_value, _Stop):
            again()
        else:
            usual_hook(unraisable)

    main = threading.get_ident()
    heeded = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) != signal.SIG_IGN]
    usual = {number: signal.getsignal(number) for number in heeded}
    try:
        sys.unraisablehook = dropped
        for number in heeded:
            signal.signal(number, stop)
        yield
    finally:
        for repeat in repeats:
            repeat.cancel()
        for number, handler in usual.items():
            signal.signal(number, handler)
        sys.unraisablehook = usual_hook
        if received:  # also if a library has made an error of its own of the stop
            sys.exit(128 + next(iter(received)))

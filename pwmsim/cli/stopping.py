"""How a command ends on Ctrl-C and SIGTERM, whatever code they find it in."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_AGAIN = 0.1  # s, for Python to leave the finalizer or callback that dropped a stop


class _Stop(SystemExit):
    """Unwinds the command.

    It is no `KeyboardInterrupt`: once that has passed an `exec`, as in building a dataclass,
    ``python -m`` discards the exit status.
    """


@contextmanager
def stoppable() -> Iterator[None]:
    """End the block quietly on either signal, and exit with 128 plus its number."""
    received: list[int] = []
    repeats: list[threading.Timer] = []
    usual_hook = sys.unraisablehook

    def stop(number: int, _: object) -> None:
        received.append(number)
        raise _Stop

    def dropped(unraisable: "sys.UnraisableHookArgs") -> None:
        if isinstance(unraisable.exc_value, _Stop):
            repeats.append(threading.Timer(_AGAIN, signal.pthread_kill, (main, received[0])))
            repeats[-1].start()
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
            sys.exit(128 + received[0])

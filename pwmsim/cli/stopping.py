"""How a command ends on Ctrl-C and SIGTERM, whatever code they find it in."""

import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType

_AGAIN = 0.05  # s, until a signal that could not be heeded is sent again
_PATIENCE = 3.0  # s, for an import or the cleaning up to end


class _Stop(SystemExit):
    """Unwinds the command.

    It is no `KeyboardInterrupt`: once that has passed an `exec`, as in building a dataclass,
    ``python -m`` discards the exit status.
    """


def _importing(frame: FrameType | None) -> bool:
    """Tell whether a module is loading. A compiled one may then swallow an exception, or abort the exit."""
    names = (each.f_globals.get("__name__") for each, _ in traceback.walk_stack(frame))
    return "importlib._bootstrap" in names


@dataclass
class _Signals:
    """The first signal that came, and when; and whether its stop is under way."""

    main: int
    usual_hook: Callable[["sys.UnraisableHookArgs"], object]
    number: int = 0
    since: float = 0.0
    raised: bool = False
    repeat: threading.Timer | None = None

    def heed(self, number: int, frame: FrameType | None) -> None:
        """Raise the stop, but not at once if that would cut an import or the cleaning up short."""
        if not self.number:
            self.number, self.since = number, time.monotonic()
        if time.monotonic() < self.since + _PATIENCE:
            if self.raised:
                return
            if _importing(frame):
                self._again()
                return
        self.raised = True
        self.cancel()
        raise _Stop(128 + self.number)

    def dropped(self, unraisable: "sys.UnraisableHookArgs") -> None:
        """Repeat a stop that was raised in a finalizer or a callback, where Python drops it."""
        if isinstance(unraisable.exc_value, _Stop):
            self._again()
        else:
            self.usual_hook(unraisable)

    def cancel(self) -> None:
        if self.repeat:
            self.repeat.cancel()

    def _again(self) -> None:
        self.cancel()
        repeat = self.repeat = threading.Timer(_AGAIN, self._send)
        repeat.start()

    def _send(self) -> None:
        self.raised = False
        signal.pthread_kill(self.main, self.number)


@contextmanager
def stoppable() -> Iterator[None]:
    """End the block quietly on either signal, and exit with 128 plus its number."""
    signals = _Signals(threading.get_ident(), sys.unraisablehook)
    heeded = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) != signal.SIG_IGN]
    usual = {number: signal.getsignal(number) for number in heeded}
    try:
        sys.unraisablehook = signals.dropped
        for number in heeded:
            signal.signal(number, signals.heed)
        yield
    finally:
        if signals.number:  # also if a library has made an error of its own of the stop
            signals.raised = True  # the handler stays, so that a further signal leaves the exit alone
            signals.cancel()
            sys.exit(128 + signals.number)
        for number, handler in usual.items():
            signal.signal(number, handler)
        sys.unraisablehook = signals.usual_hook

"""A netlist's own sources over time: their periods and corners, and the netlist from a later instant on."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pwmsim.circuit.dialects.expressions import value_of
from pwmsim.circuit.netlist import Function, Netlist, spice_number, words
from pwmsim.circuit.sources import HORIZON, long_after, sum_of, timed_elements, waveform_of
from pwmsim.errors import InputError
from pwmsim.spectrum import Floats

NEVER = 1e6
"""The seconds that stand for a PULSE's missing period, where SPICE takes the run's length."""
_NEARLY = 1 - 1e-6
_BRACKETS = "{'"
_LONGEST_FRAME, _MOST_MULTIPLES = 1.0, 12


@dataclass(frozen=True)
class Tran:
    """A netlist's own ``.tran`` line: its `step` and `stop` in seconds, or 0, and whether it says ``uic``."""

    step: float = 0.0
    stop: float = 0.0
    uic: bool = False

    @classmethod
    def parse(cls, text: str, parameters: dict[str, str]) -> "Tran":
        """Read what follows the keyword. LTspice may give the stop alone, and ``startup`` for ``uic``."""
        given = [word for word in words(text.lower()) if not word.isalpha()]
        times = [value_of(word, parameters) or 0.0 for word in given]
        step, stop = ([0.0, 0.0, *times][-2:] if len(times) < 2 else times)[:2]
        return cls(max(step, 0.0), max(stop, 0.0), bool(re.search(r"(?i)\b(uic|skipbp|startup)\b", text)))


@dataclass(frozen=True)
class Clock:
    """A source's times in seconds: from `delay` on it has `corners`, which repeat if it has a `period`."""

    delay: float = 0.0
    period: float = 0.0
    corners: tuple[float, ...] = ()

    @classmethod
    def of(cls, function: Function) -> "Clock":
        """Read a function whose arguments are numbers."""
        kind, arguments = function
        options = {
            k: spice_number(v) or 0.0 for k, _, v in (a.lower().partition("=") for a in arguments) if v
        }
        numbers = [spice_number(text) or 0.0 for text in arguments if "=" not in text]
        first, second, third, fourth, fifth = [*numbers[2:], 0, 0, 0, 0, 0][:5]
        if kind == "pulse":
            corners = np.cumsum([0, second, fourth, third])
            period = fifth * (fifth < NEVER)
            return cls(first, period, tuple(corners[corners < (period or NEVER)]))
        if kind == "pwl" and "r" in options:
            times = np.array(numbers[::2]) - options["r"]
            return cls(options.get("td", 0) + options["r"], times[-1], tuple(times[times >= 0][:-1]))
        if kind == "pwl":
            return cls(options.get("td", 0), 0, tuple(numbers[::2]))
        if kind == "exp":
            return cls(first, 0, (0, 7 * second))
        return cls(second, 1 / first) if kind == "sin" and first > 0 else cls()

    def between(self, start: float, stop: float) -> Floats:
        """Return the corners after `start` and up to `stop`."""
        offsets = np.zeros(1)
        if self.period:
            first, last = (max((time - self.delay) // self.period, 0) for time in (start, stop))
            offsets = np.arange(first, last + 1) * self.period
        times = (self.delay + offsets[:, None] + np.array(self.corners)).ravel()
        return times[(times > start) & (times <= stop)]


def common_period(clocks: Iterable[Clock]) -> float:
    """Return the shortest time that holds whole periods of all; failing that the slowest's, or 0."""
    periods = np.array([clock.period for clock in clocks if clock.period])
    for count in range(1, _MOST_MULTIPLES + 1) if periods.size else ():
        cycles = (frame := count * periods.max()) / periods
        if np.abs(cycles - cycles.round()).max() < 1e-4 and (count == 1 or frame <= _LONGEST_FRAME / 10):
            return float(frame)
    return float(periods.max(initial=0))


def pinned(netlist: Netlist, step: float) -> Netlist:
    """Write out the times that a PULSE leaves to the ``.tran`` line, whose `step` (s) may be 0 for none."""

    def is_zero(text: str) -> bool:
        return value_of(text, netlist.parameters) == 0

    def filled(arguments: list[str]) -> Function:
        first, second, delay, rise, fall, width, period, *rest = [*arguments, *"00000"][
            : max(len(arguments), 7)
        ]
        edge = repr(step or min((spice_number(period) or 1.0) / 1000, 1e-8))
        rise, fall = (edge if is_zero(time) else time for time in (rise, fall))
        if is_zero(width) and is_zero(period):
            return "pwl", [delay, first, _sum(delay, rise), second]
        width, period = period if is_zero(width) else width, repr(NEVER) if is_zero(period) else period
        return "pulse", [first, second, delay, rise, fall, width, period, *rest]

    functions = ((line, waveform_of(line)) for line in netlist.lines)
    lines = (_line(line, *filled(f[1])) if f and f[0] == "pulse" else line for line, f in functions)
    return replace(netlist, lines=tuple(lines))


def _sum(*texts: str) -> str:
    numbers = [number for text in texts if (number := spice_number(text)) is not None]
    terms = "+".join(f"({text[1:-1] if text[0] in _BRACKETS else text})" for text in texts)
    return repr(sum(numbers)) if len(numbers) == len(texts) else f"{{{terms}}}"


def from_time(netlist: Netlist, start: float, later: float = 0.0) -> Netlist:
    """Return a `pinned` netlist for a run whose own time is 0 at `start` (s) after switch-on.

    Expressions of ``time`` are read `later` seconds after that.
    """
    lines = list(netlist.lines)
    if timed_elements(netlist):
        late, shift = f"(time+0.0+{HORIZON:g})", f"(time+{sum_of(start)}+{sum_of(later)})"
        moved = long_after(netlist, ()).lines
        lines = [
            old if waveform_of(old) else new.replace(late, shift)
            for old, new in zip(lines, moved, strict=True)
        ]
    for index, line in enumerate(lines):
        if (function := waveform_of(line)) and (start or function[0] == "pulse"):
            lines[index] = _line(line, function[0], _earlier(line, *function, start))
    return replace(netlist, lines=tuple(lines))


def at_rest(netlist: Netlist, period: float) -> Netlist:
    """Return the netlist with each source that changes once held at its final value, and notes on that."""
    held = long_after(netlist, (), period)
    pairs = zip(netlist.lines, held.lines, strict=True)
    return replace(held, lines=tuple(new if waveform_of(old) else old for old, new in pairs))


def _shortened(text: str) -> str:
    number = spice_number(time := _sum(text))
    return f"{{{time[1:-1]}*{_NEARLY!r}}}" if number is None else repr(number * _NEARLY)


def _earlier(line: str, kind: str, arguments: list[str], seconds: float) -> list[str]:
    def less(text: str) -> str:
        return _sum(text, repr(-seconds))

    if kind == "pulse":  # ngspice gives up where rounding puts a pulse's end after the next one's start
        arguments = [_shortened(text) if k in (3, 4, 5) else text for k, text in enumerate(arguments)]
    if kind in ("pulse", "sin", "exp"):
        places = {"pulse": (2,), "sin": (3,), "exp": (2, 4)}[kind]
        padded = [*arguments, *"00"][: max(len(arguments), places[0] + 1)]
        return [less(text) if k in places else text for k, text in enumerate(padded)]
    if kind == "pwl" and any("=" in text for text in arguments):
        delay = next((text[3:] for text in arguments if text.lower().startswith("td=")), "0")
        return [*(text for text in arguments if not text.lower().startswith("td=")), f"td={less(delay)}"]
    if kind == "pwl":
        return [text if k % 2 else less(text) for k, text in enumerate(arguments)]
    if kind in ("trnoise", "trrandom"):
        return arguments
    raise InputError(
        f"the {kind.upper()} source {line.split()[0]} cannot be run as drawn; write it as a B source of time"
    )


def _line(line: str, kind: str, arguments: Sequence[str]) -> str:
    """Return a source's line with another function. A DC value would move the operating point, so it goes."""
    plain = " ".join(text for text in arguments if "=" not in text)
    return " ".join([*words(line)[:3], f"{kind}({plain})", *(text for text in arguments if "=" in text)])

"""The instant of the pattern at which runs begin, and its like a switching cycle later."""

from collections.abc import Sequence

import numpy as np

from pwmsim.spectrum import Integers
from pwmsim.spice.gates import Gate

_TIE = 0.98
_ON = 12  # times the weight of other pauses: a closed switch damps the ringing that a restart would disturb


def quiet_start(gates: Sequence[Gate], cycles: int, lead: int) -> tuple[int, int]:
    """Return a tick nearly `lead` switching cycles before 0, and the ticks to its like a cycle later.

    Both lie late in a long pause between corners, when the ringing of the last edge has died down.
    """
    cycle = gates[0].ticks // max(cycles, 1)

    def pause(first: int, last: int, volts: float | None = None) -> int:
        late, lengths = _pauses(gates, first, last)
        level = np.interp(late, *gates[0].between(first, last))
        return int(late[np.argmax(lengths * np.where(volts is None or level == volts, 1, 1e-3))])

    start = pause(-lead * cycle, (1 - lead) * cycle + cycle // 2)
    if cycles <= 1:
        return start, cycle
    volts = gates[0].between(start, start + 1)[1][0]
    return start, pause(start + cycle // 4, start + cycle + cycle // 4, volts) - start


def alike_start(gates: Sequence[Gate], cycles: int, lead: int, on: float | None) -> tuple[int, int]:
    """Return the same for gates that go through the same levels in every cycle.

    Pauses are of one kind if all gates stand alike in them and in the pause before. The kind that lasts
    longest is taken, with a strong liking for the first gate at the voltage `on`. So patterns begin alike,
    and the state and the slow modes of one suit another.
    """
    period, cycle = gates[0].ticks, gates[0].ticks // max(cycles, 1)
    first = -lead * cycle
    span = first - period, first + 2 * period
    late, lengths = _pauses(gates, *span)
    levels = np.array([np.interp(late, *gate.between(*span)) for gate in gates])
    with_earlier = np.vstack([levels, np.roll(levels, 2, axis=1)]).round(3)
    _, kinds = np.unique(with_earlier, axis=1, return_inverse=True)
    favour = np.where(np.isclose(levels[0], np.nan if on is None else on), _ON, 1)
    totals = np.bincount(kinds, favour * lengths * ((first <= late) & (late < first + period)))
    alike = late[(kinds == np.argmax(totals >= _TIE * totals.max())) & (late >= first)]
    if alike.size < 2 or alike[0] > first + 3 * cycle // 2 or not 0.5 < (alike[1] - alike[0]) / cycle < 1.6:
        return quiet_start(gates, cycles, lead)
    return int(alike[0]), cycle if cycles <= 1 else int(alike[1] - alike[0])


def _pauses(gates: Sequence[Gate], first: int, last: int) -> tuple[Integers, Integers]:
    """Return a tick late in each pause between the corners of all gates, and the pause's length."""
    corners = np.unique(np.concatenate([gate.between(first, last)[0] for gate in gates]))
    return corners[1:] - np.diff(corners) // 8, np.diff(corners)

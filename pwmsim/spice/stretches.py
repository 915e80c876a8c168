"""Where a long period may be cut, so that short stretches of it can be repeated at the full method's step."""

from collections.abc import Sequence

import numpy as np

from pwmsim.spice.gates import Gate

STRETCH_STEPS = 70_000
"""The length of a stretch: 117 µs at 30 MHz, about as long as a receiver's filter takes to respond."""
_CANDIDATES = 64


def stretch_starts(gates: Sequence[Gate], length: int) -> tuple[int, ...]:
    """Return ticks all over the period from which a stretch of `length` ticks has an edge near its middle.

    Each lies late in a pause between corners, where a restart disturbs least. Only where edges are few
    does a stretch run over the period's end.
    """
    total = gates[0].ticks
    corners = np.unique(np.concatenate([gate.between(0, 2 * total)[0] for gate in gates]))
    edges = np.unique(np.concatenate([g.corners[g.volts != np.roll(g.volts, 1)] for g in gates]))
    inner = edges[(edges > 0.6 * length) & (edges < total - 0.6 * length)]
    edges = inner if inner.size >= _CANDIDATES else np.sort(edges + total * (edges <= 0.6 * length))
    chosen = edges[np.linspace(0, edges.size - 1, min(edges.size, _CANDIDATES)).astype(int)]
    starts = set()
    for edge in chosen:
        first, last = edge - 6 * length // 10, edge - 4 * length // 10
        ends = np.r_[corners[(corners > first) & (corners <= last)], last]
        pauses = ends - corners[np.searchsorted(corners, ends) - 1]
        late = ends - np.minimum(pauses // 8, length // 50)
        starts.add(int(late[pauses.argmax()]) % total)
    return tuple(sorted(starts))

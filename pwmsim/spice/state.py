"""What a settled run leaves for the next one to start from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from pwmsim.spice.modes import SlowModes


@dataclass(frozen=True, eq=False)
class SettledState:
    """A circuit's periodic state at the time at which its runs begin.

    Attributes
    ----------
    values : mapping
        Node voltages (V) and inductor currents (A), by ``v(node)`` and ``i(inductor)``.
    nodes : frozenset of str
        The names of the circuit's nodes and elements.
    modes : SlowModes or None
        The slow modes, if the run had to find them.
    origin : str
        Names the set-up and the gate voltages that the state belongs to; empty for a guess.
    rung : int
        How many solver settings had stalled before the one that gave it.
    periodic : bool
        False where ringing kept the periods from repeating exactly.
    setup : str
        The key of the set-up.
    ringing : bool
        True where a resonance still built or faded when the wait for it ended.
    latched : bool
        True if a switch with hysteresis never moved. In another set-up, or under another pattern, it may
        rest the other way.
    ringing_wait : int
        The switching cycles that the run waited for a resonance.
    """

    values: Mapping[str, float]
    nodes: frozenset[str]
    modes: SlowModes | None
    origin: str
    rung: int = 0
    periodic: bool = True
    setup: str = ""
    ringing: bool = False
    latched: bool = False
    ringing_wait: int = 0

    def moved_like(self, before: "SettledState", after: "SettledState") -> "SettledState":
        """Return the guess whose slow modes have moved as they do from `before` to `after`."""
        assert self.modes
        move = self.modes.parts(before.values, after.values).sum(axis=1).real
        return replace(self, values=self.modes.axes.moved(self.values, move), origin="")

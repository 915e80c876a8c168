"""The slow modes of one switching cycle, found by nudging the stored quantities."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pwmsim.spectrum import Complexes, Floats

State = Mapping[str, float]
_LASTING = 0.5  # what a cycle leaves of a mode that is worth shooting for
SLOW = 1.02
"""What a cycle leaves, at most, of a mode that is shot for."""
_TELLING, _MISSED = 0.2, 0.2  # of the largest mode's move between two runs; and of its own drift before
_MOST_CHANGE = 5.0  # by which a secant may lengthen a shot
_SINGLY = 24  # quantities that are nudged one by one; the rest are tried in groups
_MAX_NUDGES = 250
_GROUND = ""


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Independent capacitor voltages and inductor currents, and after them the other nodes' voltages.

    A capacitor between two moving nodes, such as a bootstrap's, is one slow quantity in these and two
    fast ones in node voltages.

    Attributes
    ----------
    keys : sequence of str
        The node voltages and inductor currents that they are made of.
    pairs : sequence of tuple
        The two keys whose difference each coordinate is; the second is empty for ground.
    matrix, inverse : array
        Give the coordinates from `keys`, and back.
    size, swing, typical : array
        Each one's magnitude, its range within a cycle, and the circuit's scale for its kind (V or A).
    nudged, volts : array of bool
        Which may store something, while the others only follow; and which are voltages.
    """

    keys: Sequence[str]
    pairs: Sequence[tuple[str, ...]]
    matrix: Floats
    inverse: Floats
    size: Floats
    swing: Floats
    typical: Floats
    nudged: NDArray[np.bool_]
    volts: NDArray[np.bool_]

    @classmethod
    def of(
        cls, cycle: Mapping[str, Floats], stores: Sequence[Sequence[str]], probed: Collection[str]
    ) -> "Coordinates":
        """Return those of a spanning tree that prefers the quiet ones among `stores`.

        `cycle` holds a switching cycle's samples by key, each store is one key or the two ends of a
        capacitor. The `probed` keys and the others' swings set the scale, which a state that runs away
        must not.
        """
        keys, traces = list(cycle), {**cycle, _GROUND: np.zeros(1)}

        def swing(pair: Sequence[str]) -> float:
            return float(np.ptp(traces[pair[0]] - traces[pair[1]]))

        pairs = [(*store, _GROUND)[:2] for store in stores if store and set(store) <= cycle.keys()]
        stored = set(pairs) | {(key, _GROUND) for key in probed}
        tree = _spanning(sorted(pairs, key=swing) + sorted(((key, _GROUND) for key in keys), key=swing))
        matrix = np.array([[(key == plus) - (key == minus) for key in keys] for plus, minus in tree], float)
        peaks = np.array([np.abs(traces[plus] - traces[minus]).max() for plus, minus in tree])
        extents = np.array(
            [np.abs(cycle[key]).max() if key in probed else np.ptp(cycle[key]) for key in keys]
        )
        largest = {kind: extents[[key[0] == kind for key in keys]].max(initial=1e-2) for kind in "vi"}
        typical = np.array([largest[plus[0]] for plus, _ in tree])
        nudged, volts = np.array([(pair in stored, pair[0][0] == "v") for pair in tree]).T
        size, swings = np.maximum(peaks, typical / 20), np.array([swing(pair) for pair in tree])
        return cls(keys, tree, matrix, np.linalg.inv(matrix), size, swings, typical, nudged, volts)

    def at(self, state: State) -> Floats:
        """Return a state's coordinates, in units of `size`. A node that it lacks counts as zero."""
        return self.matrix @ [state.get(key, 0.0) for key in self.keys] / self.size

    def moved(self, state: State, move: Floats) -> State:
        """Return `state` after a change in units of `size`."""
        shifts = zip(self.keys, (self.inverse @ (move * self.size)).tolist(), strict=True)
        return {**state, **{key: state[key] + shift for key, shift in shifts if key in state}}

    def in_swings(self, change: NDArray) -> Floats:
        """Return how large a change is against each stored quantity's range within a cycle."""
        return self.nudged * np.abs(change) * self.size / (self.swing + 1e-7 * self.size)


def _spanning(pairs: Iterable[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Return the pairs that close no loop with earlier ones (Kruskal's algorithm)."""
    parents: dict[str, str] = {}

    def root(key: str) -> str:
        while key in parents:
            key = parents[key]
        return key

    tree = []
    for pair in pairs:
        if (first := root(pair[0])) != (second := root(pair[1])):
            parents[first] = second
            tree.append(pair)
    return tree


@dataclass(frozen=True, eq=False)
class SlowModes:
    """The modes that outlast a switching cycle, around the state `base`.

    Attributes
    ----------
    decay, shapes, weights : array
        Eigenvalues of the cycle's Jacobian, with its right and left eigenvectors over `axes`.
    seconds : float
        The length of that cycle, where they may serve a pattern whose cycles differ.
    """

    axes: Coordinates
    base: State
    decay: Complexes
    shapes: Complexes
    weights: Complexes
    seconds: float = 0.0

    @classmethod
    def find(
        cls,
        axes: Coordinates,
        base: State,
        reached: State,
        likely: Floats,
        nudges: Floats,
        after_cycle: Callable[[State], State],
    ) -> "SlowModes | None":
        """Move the stored quantities by their `nudges`, and see what is left of that a cycle later.

        With no nudge the cycle has `reached` that state. Those most `likely` to be slow, by any figure above
        zero, go one by one. The others go together, and a group is split only if it remembers the nudge, so
        a driver's many fast states cost one cycle.
        """
        end = axes.at(reached)
        columns: dict[int, Floats] = {}
        order = np.flatnonzero(axes.nudged)[np.argsort(-likely[axes.nudged])]
        single = order.size if order.size <= 4 else min(int((likely[order] > 0).sum()), _SINGLY)
        groups = [order[single:]] * int(single < order.size) + list(order[:single, None])
        for _ in range(_MAX_NUDGES):
            if not groups:
                return cls._of(axes, base, columns)
            group, push = groups.pop(), np.zeros(end.size)
            push[group] = nudges[group] * (
                1 + np.arange(group.size) * 0.618 % 1
            )  # unequal, so that none cancel
            answer = (axes.at(after_cycle(axes.moved(base, push))) - end) / nudges[group[0]]
            if group.size == 1:
                columns[int(group[0])] = answer
            elif np.abs(answer[group]).max() > 0.1:
                groups += np.array_split(group, 2 if group.size > 4 else group.size)
        return None

    @classmethod
    def _of(cls, axes: Coordinates, base: State, columns: Mapping[int, Floats]) -> "SlowModes":
        jacobian = np.reshape(list(columns.values()), (len(columns), len(axes.keys))).T
        decay, vectors = (each.astype(complex) for each in np.linalg.eig(jacobian[list(columns)]))
        lasting = np.abs(decay) > _LASTING
        weights = np.zeros((lasting.sum(), len(axes.keys)), complex)
        weights[:, list(columns)] = np.linalg.pinv(vectors, rcond=1e-10)[lasting]
        return cls(axes, base, decay[lasting], jacobian @ vectors[:, lasting] / decay[lasting], weights)

    def parts(self, first: State, last: State) -> Complexes:
        """Return each mode's part of the change from one state to another, as a column."""
        return self.shapes * (self.weights @ (self.axes.at(last) - self.axes.at(first)))

    def along_secant(self, before: Sequence[State], now: Sequence[State], cycles: float) -> "SlowModes":
        """Return the modes with the decays that two runs show, each given by its states `cycles` apart.

        A nudge sees the slope of one cycle at one point. The secant holds over the whole period, and spans
        the bumps that ringing puts into the map. It is taken for a mode that moved much and still drifts.
        """
        (a, b), (c, d) = ([self.weights @ self.axes.at(state) for state in run] for run in (before, now))
        moved = np.array([self.axes.in_swings(part).max() for part in (self.shapes * (c - a)).T])
        decay, missed = self.decay.copy(), np.abs(d - c) > _MISSED * np.abs(b - a)
        for mode in np.flatnonzero(missed & (moved > _TELLING * moved.max()) & (np.abs(decay) < SLOW)):
            seen, left = (d - b)[mode] / (c - a)[mode], min(abs(decay[mode]), 1 - 1e-9) ** cycles
            if decay[mode].imag:
                if abs(seen) < 1 and left > 0.1:
                    decay[mode] *= (seen / decay[mode] ** cycles) ** (1 / cycles)
            elif decay[mode].real > 0 and seen.real < 1:
                decay[mode] = max(min(seen.real, 1 - (1 - left) / _MOST_CHANGE), 0.05) ** (1 / cycles)
        return replace(self, decay=decay)

    def involved(self, axes: Coordinates) -> Floats:
        """Return how far the coordinates of `axes` are made of keys on which the modes depend."""
        on = np.abs(self.weights).sum(axis=0) > 0
        keys = {
            key for key, used in zip(self.axes.keys, self.axes.matrix[on].any(axis=0), strict=True) if used
        }
        return np.abs(axes.matrix) @ [float(key in keys) for key in axes.keys]

    def followers(self) -> NDArray[np.bool_]:
        """Return which coordinates swing widely and take no part in the modes, as ringing does."""
        participation = np.abs(self.shapes * self.weights.T)[:, np.abs(self.decay) < SLOW].sum(axis=1)
        return (participation < 0.2) & (self.axes.swing > self.axes.size / 2)

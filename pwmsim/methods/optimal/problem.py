"""What an optimal pattern must meet, and the local optimum nearest to a start."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from pwmsim.methods.optimal.distortion import Distortion
from pwmsim.pattern import Pattern
from pwmsim.spectrum import Complexes, Floats

_GUARD = 1e-9  # keeps the solver's tolerance on the safe side of every limit
_NARROWEST = 1e-6  # rad; a pulse never vanishes, so the number of edges is as asked


@dataclass(frozen=True, eq=False)
class Leg:
    """The edges of leg a over a `quarter` of the period, or else half; the rest is as in `she.quarter`."""

    angles: Floats
    levels: Floats
    quarter: bool

    @property
    def held(self) -> Floats:
        """The levels as `Pattern.from_quarter_wave` or `Pattern.from_half_wave` takes them."""
        return self.levels if self.quarter else self.levels[1:]

    def unfolded(self) -> "Leg":
        """Return the same wave as half a period."""
        if not self.quarter:
            return self
        angles = np.concatenate([self.angles, np.pi - self.angles[::-1]])
        levels = np.concatenate([self.levels, self.levels[-2::-1]])
        if levels[0]:
            angles, levels = np.append(0.0, angles), np.append(-levels[0], levels)
        return Leg(angles, levels, quarter=False)

    def harmonics(self, orders: Floats) -> Complexes:
        """Return the sine parts of odd `orders`, with their cosine parts as imaginary parts."""
        half = self.unfolded()
        return 2 / (np.pi * orders) * (np.exp(-1j * np.outer(orders, half.angles)) @ np.diff(half.levels))

    def pattern(self, fundamental: float) -> Pattern:
        """Return the three legs at `fundamental` (Hz)."""
        half = self.unfolded()
        return Pattern.from_half_wave(half.angles, half.held, fundamental, phases=3)


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where the local solver ended.

    Attributes
    ----------
    cost : float
        Harmonic power in the solver's scale; infinite if the solver was cut short.
    violation : float
        How far the constraints are missed, in levels or radians; 0 at a converged, feasible point.
    multipliers : array
        Lagrange multipliers of each harmonic's sine and cosine part, and last of the total.
    """

    leg: Leg
    cost: float
    violation: float
    multipliers: Floats

    @property
    def rank(self) -> tuple[float, float]:
        """Sorts feasible optima by cost, and the others behind them by violation."""
        return self.violation, self.cost


@dataclass(frozen=True, eq=False)
class Limits:
    """Upper limits on a leg's harmonics, where a level is 1.

    Attributes
    ----------
    peaks : mapping of int to float
        The largest amplitude of each order; 0 eliminates it (Tyagi and Mayergoyz, equation 44).
    band, total
        A weighting, and the largest root of its power.
    relative : bool
        Whether the limits are shares of the fundamental instead.
    """

    peaks: Mapping[int, float] = field(default_factory=dict)
    band: Distortion | None = None
    total: float = math.inf
    relative: bool = False


@dataclass(frozen=True, eq=False)
class Problem:
    """Least weighted distortion at a given fundamental.

    `amplitude` and `levels` are the keys of `Optimal`, and `min_width` is its `min_pulse` in radians.
    The fundamental is an equality constraint, as in Tyagi and Mayergoyz's equation 43.
    """

    distortion: Distortion
    amplitude: float
    levels: int = 2
    min_width: float = 0.0
    limits: Limits = Limits()

    @property
    def gap(self) -> float:
        """The least distance between edges that the solver aims at, in radians."""
        return max(self.min_width, _NARROWEST) + 2 * _GUARD

    @property
    def failure(self) -> str:
        """What to tell the user when no pattern was found."""
        limited = bool(self.limits.peaks)
        return (
            f"no pattern was found with amplitude {self.amplitude:g} that keeps the least pulse width"
            f"{' and the limits on its harmonics' * limited}. Lower the amplitude or min_pulse, "
            f"{'limit fewer harmonics, ' * limited}change the number of angles, or raise effort"
        )

    @cached_property
    def _band(self) -> tuple[Floats, float]:
        if not (band := self.limits.band):
            return self.distortion.table, math.inf
        total = self.limits.total * (self.amplitude if self.limits.relative else 1)
        return band.table, total / math.sqrt(band.scale)

    @cached_property
    def _discs(self) -> Floats:
        unit = self.amplitude if self.limits.relative else 1
        limited = [(order, 0, max(unit * peak - _GUARD, 0)) for order, peak in self.limits.peaks.items()]
        return np.array([(1, self.amplitude, 0), *sorted(limited)], dtype=float)

    def solve(self, start: Leg, cutoff: float = math.inf, constraints: Floats | None = None) -> Optimum:
        """Return the local optimum from `start`, giving up on one that costs more than `cutoff`.

        `constraints` replace the least pulse widths by others; see `newton`.
        """
        from pwmsim.methods.optimal.newton import FEASIBLE, minimize

        leg = Leg(start.angles.copy(), start.levels, start.quarter)
        if constraints is None:
            constraints = _pulse_constraints(leg.angles.size, leg.quarter, self.levels, self.gap)
        model = (self.distortion.table, leg.quarter, self._discs, constraints, *self._band)
        multipliers = np.zeros((len(self._discs) + 1, 2))  # numba garbles Ctrl-C if it returns them
        cost, violation = minimize(leg.angles, leg.levels, model, cutoff, multipliers)
        return Optimum(leg, cost, 0.0 if violation <= FEASIBLE else violation, multipliers)

    def sensitivity(self, optimum: Optimum, places: Floats) -> Floats:
        """Return the Lagrangian's change for each radian of a new pulse of height 1 at `places` (rad)."""
        from pwmsim.methods.optimal.newton import pull

        leg, (band, ceiling) = optimum.leg, self._band
        turns, multipliers = np.outer(places, self._discs[:, 0]), optimum.multipliers
        change = (
            (4 if leg.quarter else 2)
            / np.pi
            * (np.sin(turns) @ multipliers[:-1, 0] + np.cos(turns) @ multipliers[:-1, 1])
        )
        if multipliers[-1, 0]:
            change += (
                multipliers[-1, 0] / (2 * ceiling) * pull(places, leg.angles, leg.levels, band, leg.quarter)
            )
        return change + pull(places, leg.angles, leg.levels, self.distortion.table, leg.quarter)

    def thd(self, leg: Leg) -> float:
        """Return ``sqrt(sum_n |w_n c_n|^2) / |c_1|``, from the exact sum and not the table.

        This is Tyagi and Mayergoyz's equation 41, which misprints the divisor as a square.
        """
        half = leg.unfolded()
        power = self.distortion.power(half.angles, np.diff(half.levels))
        return math.sqrt(max(power, 0.0)) / float(abs(leg.harmonics(np.ones(1))[0]))

    def residual(self, leg: Leg) -> float:
        """Return the largest miss of the fundamental or of a harmonic's limit, where a level is 1."""
        orders, centres, radii = self._discs.T
        return float(np.max(np.abs(leg.harmonics(orders) - centres) - radii))


@lru_cache(maxsize=256)
def _pulse_constraints(count: int, quarter: bool, levels: int, gap: float) -> Floats:
    """Return the constraints that keep the edges of one leg `gap` apart, across the symmetries too."""
    last = count - 1
    rows: list[tuple[float, ...]] = [(i, -1, i + 1, 1, gap) for i in range(last)]
    if quarter:
        rows += [(0, 1, 0, 0, gap if levels == 2 else gap / 2), (last, -1, last, 0, (gap - np.pi) / 2)]
    else:
        rows.append((0, 1, last, -1, gap - np.pi))
    return np.array(rows, dtype=float)

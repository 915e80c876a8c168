"""How a sequence of subperiods becomes edges, and the timing limits (C1)-(C3) on it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import scipy

from pwmsim.errors import OptimizerError
from pwmsim.pattern import Channel, Pattern
from pwmsim.spectrum import Floats

Form = Literal["triangle", "sawtooth"]
_DUTY_STEP, _MOST_DUTIES = 0.02, 9
_ROUNDING_TICKS = 6


@dataclass(frozen=True)
class Layout:
    """The family of patterns to search.

    Attributes
    ----------
    frequency, duty : float
        The mean switching frequency (Hz) and the mean duty, which every pattern keeps.
    count : int
        Subperiods in one period.
    form : str
        ``triangle`` centres each pulse in its subperiod; ``sawtooth`` starts the subperiod with it.
    duty_limits : tuple of float
        The least and greatest duty of a subperiod (Wang and Sanders, equation 15).
    length_limits : tuple of float
        The shortest and longest subperiod, in mean subperiods.
    min_on, min_off : float
        The shortest pulse (their equation 16) and the shortest gap, in seconds.
    duty_range : tuple of float or None
        The mean duties to which the control signal may move the pattern with all limits holding.
    clock : float or None
        The rate in Hz of the ticks on which the edges must lie; `fitted_to_clock` sets it.
    least_gap : float
        The shortest gap as a multiple of the pulse before it.
    judged : tuple of float
        The mean duty of each case in which a pattern is judged, in place of duties across `duty_range`.
    regulated : bool
        Whether the duty will not stay at one value, so that the generator rounds each edge anew.
    """

    frequency: float
    duty: float
    count: int
    form: Form = "triangle"
    duty_limits: tuple[float, float] = (0.0, 1.0)
    length_limits: tuple[float, float] = (0.5, 1.5)
    min_on: float = 0.0
    min_off: float = 0.0
    duty_range: tuple[float, float] | None = None
    clock: float | None = None
    least_gap: float = 0.0
    judged: tuple[float, ...] = ()
    regulated: bool = False

    @property
    def period(self) -> float:
        """Seconds after which the pattern repeats."""
        return self.count / self.frequency

    @property
    def tick(self) -> float:
        """The clock's period in mean subperiods; zero without a clock."""
        return self.frequency / self.clock if self.clock else 0.0

    @property
    def regular(self) -> Floats:
        """The sequence of regular PWM."""
        return np.repeat([1.0, self.duty], self.count)

    @cached_property
    def duties(self) -> list[float]:
        """The mean duties at which a pattern is judged, the nominal one first."""
        if self.judged:
            return list(self.judged)
        low, high = self.duty_range or (self.duty, self.duty)
        spread = np.linspace(low, high, min(_MOST_DUTIES, math.ceil((high - low) / _DUTY_STEP - 1e-9) + 1))
        return [self.duty, *(duty for duty in spread.tolist() if abs(duty - self.duty) > 1e-9)]

    @cached_property
    def to_edges(self) -> list[Floats]:
        """For each of `duties`, the matrix from a sequence to its turn-on and turn-off times.

        The control signal of Wang and Sanders' section 6 adds the same amount to every subperiod's duty.
        """
        one = np.eye(self.count)
        by_length = np.tile(np.tri(self.count, k=-1) + self._lead * one, (2, 1))
        by_width = np.vstack([-self._lead * one, (1 - self._lead) * one])
        return [np.hstack([by_length + (duty - self.duty) * by_width, by_width]) for duty in self.duties]

    @property
    def _lead(self) -> float:
        """The share of a subperiod's off-time that comes before its pulse."""
        return 0.5 if self.form == "triangle" else 0.0

    def edges(self, sequence: Floats) -> Floats:
        """Return the edges of a sequence at the nominal duty."""
        return self.to_edges[0] @ sequence

    def pattern(self, sequence: Floats) -> Pattern:
        """Return the gate pattern of a sequence."""
        times = self.edges(sequence).reshape(2, -1).T.ravel() / self.frequency
        gate = Channel.from_edges(times, np.tile([1.0, 0.0], self.count), self.period)
        return Pattern(self.period, {"gate": gate})

    @cached_property
    def inequalities(self) -> tuple[Floats, Floats]:
        """Rows and bounds with ``rows @ sequence <= bounds`` for every sequence within the limits.

        A regulated pattern on a clock keeps away from them by what rounding may take.
        """
        rows, bounds = self.limits_between(*(self.duty_range or (self.duty, self.duty)))
        room = np.maximum(bounds - rows @ self.regular, 0) / 2
        return rows, bounds - np.minimum(room, _ROUNDING_TICKS * self.tick * self.regulated)

    def allows(self, sequence: Floats) -> bool:
        """Tell whether a sequence keeps the timing limits, with no room left for rounding."""
        rows, bounds = replace(self, regulated=False).inequalities
        return bool((rows @ sequence <= bounds + 1e-11).all())

    def limits_between(self, low: float, high: float) -> tuple[Floats, Floats]:
        """Return the inequalities that keep the limits at all mean duties from `low` to `high`."""
        count, (least, most) = self.count, self.duty_limits
        length = np.eye(count, 2 * count)
        narrow, wide = (np.eye(count, 2 * count, count) + (d - self.duty) * length for d in (low, high))
        gap = (1 - self._lead) * (length - wide) + self._lead * np.roll(length - wide, -1, axis=0)
        blocks = [
            (least * length - narrow, 0.0),
            (wide - most * length, 0.0),
            (-length, -self.length_limits[0]),
            (length, self.length_limits[1]),
            (-narrow, -self.min_on * self.frequency),
            (-gap, -self.min_off * self.frequency),
        ]
        if self.least_gap:
            blocks.append((self.least_gap * wide - gap, 0.0))
        return np.vstack([rows for rows, _ in blocks]), np.repeat([bound for _, bound in blocks], count)

    @property
    def sums(self) -> Floats:
        """The rows that add up the lengths and the on-times, which the period and the mean duty fix."""
        return np.repeat(np.eye(2), self.count, axis=1)

    @cached_property
    def free(self) -> Floats:
        """Orthonormal columns that span the changes of a sequence that keep the period and the mean duty."""
        return np.kron(np.eye(2), scipy.linalg.helmert(self.count).T)

    def nearest(self, sequence: Floats) -> Floats:
        """Return the sequence within the limits that differs least from the given one."""
        rows, bounds = self.inequalities
        slack = bounds - rows @ sequence
        drift = self.sums @ (self.regular - sequence)
        if slack.min() >= -1e-11 and np.abs(drift).max() < 1e-11:
            return sequence
        scale = 1e-5  # brings the solver's tolerance down to 1e-12
        found = scipy.optimize.linprog(
            np.ones(2 * sequence.size),
            np.hstack([rows, -rows]),
            slack / scale,
            np.hstack([self.sums, -self.sums]),
            drift / scale,
        )
        if not found.success:
            raise OptimizerError(f"no pattern was found within the timing limits: {found.message}")
        return sequence + scale * (found.x[: sequence.size] - found.x[sequence.size :])

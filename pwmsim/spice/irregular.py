"""Runs whose periods differ for good: whether one of them stands for all, and if not, why not."""

from dataclasses import dataclass

import numpy as np

from pwmsim.spectrum import Floats
from pwmsim.spice.residual import History

LEAST_CYCLES, LEAST_PERIODS = 96, 12
"""The shortest run that is judged. Its later half counts."""
_MEAN, _AC_RMS, _RIPPLE = 0.005, 0.02, 0.1
_SWAY = 0.25  # of a probe's swing; ringing is too fast to move a cycle's mean so far
_GROWTH, _STEADILY = 1.05, 0.7  # from the first third to the last, and the correlation with time
_ORDERS = range(2, 17)


def least_periods(cycles: float) -> int:
    """Return how many periods of that many switching cycles a run needs to be judged."""
    return max(LEAST_PERIODS, round(LEAST_CYCLES / cycles))


@dataclass(frozen=True, eq=False)
class Stretch:
    """The later half of a continuous run."""

    history: History

    def _over(self, figure: str) -> Floats:
        periods = self.history.periods
        return np.array([getattr(period, figure) for period in periods[len(periods) // 2 :]])

    def stationary(self, tolerance: float) -> bool:
        """Whether the residual neither falls nor builds up, and no signal drifts by over `tolerance`.

        The drift is the residual's measure, taken from one third of the stretch to the next.
        """
        history = self.history
        if len(history.periods) < least_periods(history.period / history.cycle):
            return False
        early, _, late = np.array_split(self._over("residuals").max(axis=1), 3)
        allowed = tolerance * history.periods[-1].swing * early.size
        thirds = [
            [part.mean(axis=0) for part in np.array_split(self._over(f), 3)] for f in ("mean", "ac_rms")
        ]
        steady = late.mean() > 0.9 * early.mean() and (np.abs(np.diff(thirds, axis=1)) <= allowed).all()
        return bool(steady) and not self._builds_up

    @property
    def _builds_up(self) -> bool:
        """Whether the periods differ ever more, as they do on the way out of an unstable periodic state.

        An oscillation beats with the period, so it may show in any one of these figures alone.
        """
        swing = self.history.periods[-1].swing
        changes = [np.abs(np.diff(self._over(figure), axis=0)) / swing for figure in ("mean", "ac_rms")]
        return any(_rises(each.max(axis=1)) for each in (self._over("residuals"), *changes))

    @property
    def _sways(self) -> bool:
        """Whether a probe oscillates more slowly than the circuit switches. A long period can hide that."""
        excess = np.abs(self._over("change").mean(axis=2)) - _SWAY * self._over("swing")
        return bool((excess[:, : self.history.probes] > self._noise).any())

    @property
    def narrow(self) -> bool:
        """Whether each probe's range over the whole stretch is about that of one period."""
        low, high = (self._over(figure)[:, : self.history.probes] for figure in ("low", "high"))
        widest = np.maximum((high - low).max(axis=0), self._noise)
        return bool((high.max(axis=0) - low.min(axis=0) <= (1 + _RIPPLE) * widest).all()) and not self._sways

    @property
    def typical(self) -> bool:
        """Whether each probe's last period has the mean, the ac rms value and the range of the stretch."""
        low, high, mean, ac_rms = (
            self._over(figure)[:, : self.history.probes] for figure in ("low", "high", "mean", "ac_rms")
        )
        level, ripple = mean.mean(axis=0), np.sqrt((ac_rms**2).mean(axis=0) + mean.var(axis=0))
        misses = [
            np.abs(mean[-1] - level) - _MEAN * np.maximum(np.abs(level), ripple / 3),
            np.abs(ac_rms[-1] - ripple) - _AC_RMS * ripple,
            high.max(axis=0) - low.min(axis=0) - (1 + _RIPPLE) * (high - low)[-1],
        ]
        return bool((np.array(misses) <= self._noise).all()) and not self._sways

    @property
    def _noise(self) -> Floats:
        return 1e-7 * np.abs(self.history.periods[-1].mean[: self.history.probes]) + 1e-9

    def statement(self) -> str:
        """Return the grounds on which a `typical` period of a `stationary` stretch is accepted."""
        history = self.history
        return (
            f"The circuit does not repeat exactly: {history.worst} differs by {history.residual:.2g} of its "
            f"swing from one period to the next. Over the last {len(self._over('mean'))} periods no stored "
            "quantity drifts by more than the tolerance, and the period shown has every signal's mean within "
            f"{_MEAN:.1%}, its ac rms value within {_AC_RMS:.0%} and its range within {_RIPPLE:.0%} of "
            "theirs."
        )

    def complaint(self, tolerance: float) -> str:
        """Return why the run is not periodic, and what to do."""
        history = self.history
        change = (
            f"{history.worst} still changes by {history.residual:.2g} of its swing from one period to the "
            f"next, and {tolerance:g} is allowed"
        )
        if order := self._order():
            return (
                f"{change}. It repeats only every {order} periods: a subharmonic oscillation, as with peak "
                "current control above half duty, which a compensating ramp mends. A switch that is used as "
                "a diode can do the same, as it acts only at the solver's next step: use a diode"
            )
        if self.stationary(tolerance):
            return (
                f"{change}. That does not die away, so the circuit oscillates or is chaotic. Look for an "
                "unstable loop or input filter, and damp any ringing that lasts until the next edge"
            )
        return (
            f"{change}. Damp any ringing that lasts until the next edge, as in discontinuous conduction, "
            "look for an oscillation or for a capacitor or inductor that is charged without limit, or raise "
            "simulation.max_periods or simulation.tolerance"
        )

    def _order(self) -> int | None:
        """Return the number of periods after which the run repeats, if there is a small one."""
        periods = self.history.periods
        for order in (order for order in _ORDERS if 2 * order < len(periods)):
            pairs = zip(periods[-order:], periods[-2 * order : -order], strict=True)
            change = max((np.abs(a.parts - b.parts).max(axis=1) / a.swing).max() for a, b in pairs)
            if change < 0.02 * max(period.residuals.max() for period in periods[-order:]):
                return order
        return None


def _rises(values: Floats) -> bool:
    early, _, late = np.array_split(values, 3)
    grown = late.mean() > _GROWTH * early.mean()
    return bool(grown and np.corrcoef(values, np.arange(values.size))[0, 1] > _STEADILY)

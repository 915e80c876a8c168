"""How far a run is from periodic: from one period to the next, and over many."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pwmsim.circuit.definition import Probe
from pwmsim.spectrum import Floats
from pwmsim.spice.results import Results

_BINS = 4
_NETWORK, _NETWORK_SHARE = re.compile(r"l?(lisn|filter\d+)_"), {"V": 1e-4, "A": 1e-2}
_LEAST_SWING = {"V": 1e-7, "A": 1e-9}


@dataclass(frozen=True, eq=False)
class Period:
    """What is kept of one period, with a row for each watched signal.

    Attributes
    ----------
    parts, change : array
        The means over each quarter of its last switching cycle, and how they differ from a period before.
    low, high, mean, ac_rms : array
        The extremes, mean and ac rms value.
    swing : array
        The range that a change is held against.
    growth : array
        How the last cycle's ac rms value differs from a period before, as a share of the swing.
    """

    parts: Floats
    change: Floats
    low: Floats
    high: Floats
    mean: Floats
    ac_rms: Floats
    swing: Floats
    growth: Floats

    @property
    def residuals(self) -> Floats:
        """Each signal's largest change, as a share of its swing."""
        return np.abs(self.change).max(axis=1) / self.swing


@dataclass
class History:
    """The periods of one continuous run. The first `probes` of `watched` are the user's signals.

    A stored quantity's change counts per switching cycle. For a capacitor that compares the net
    current with the ripple current, so it does not shrink with a long time constant. Means over
    parts of a cycle keep step jitter out of it.
    """

    watched: Sequence[Probe]
    probes: int
    period: float
    cycle: float
    periods: list[Period] = field(default_factory=list)

    def record(self, results: Results, end: float) -> None:
        """Add the period that ends at `end` (s)."""
        bounds = end - np.linspace(self.cycle, 0, _BINS + 1)
        rows = results.rows(bounds[0] - self.period, end)
        time, figures = results.engine.vector("time")[rows], []
        (late, now), (early, before) = _averaging(time, bounds), _averaging(time, bounds - self.period)
        within, whole = _averaging(time, np.array([end - self.period, end]))
        for index, probe in enumerate(self.watched):
            values = results.read(probe, rows)
            low, high, parts = values.min(), values.max(), now @ values[late]
            swing = max(high - low, self._least_share(index) * max(high, -low), _LEAST_SWING[probe.unit])
            swing *= 1 if index < self.probes else self.period / self.cycle
            own = values[within]
            mean, ac_rms = whole[0] @ own, _ac_rms(whole, own)
            growth = (_ac_rms(now, values[late]) - _ac_rms(before, values[early])) / swing
            change = parts - before @ values[early]
            figures.append((parts, change, own.min(), own.max(), mean, ac_rms, swing, growth))
        self.periods.append(Period(*map(np.array, zip(*figures, strict=True))))

    def _least_share(self, index: int) -> float:
        """Return the share of a signal's size that its swing counts as at least.

        The networks in the supply smooth their own states until next to no swing is left, and ring for
        thousands of cycles. What that does to the circuit and the ports is watched there.
        """
        probe = self.watched[index]
        outside = index >= self.probes and any(_NETWORK.match(name) for name in probe.names)
        return _NETWORK_SHARE[probe.unit] if outside else 1e-7

    @property
    def residual(self) -> float:
        """The last period's largest change of any signal, as a share of its swing."""
        return float(self.periods[-1].residuals.max())

    @property
    def worst(self) -> str:
        """The signal that has the residual."""
        return " - ".join(Results.keys(self.watched[int(self.periods[-1].residuals.argmax())]))

    def forecast(self, periods: float) -> float:
        """Return the residual after that many more periods, if it goes on falling as in the last two."""
        if len(self.periods) < 3:
            return np.inf
        before = self.periods[-3].residuals.max()
        return self.residual * (self.residual / max(before, self.residual)) ** (max(periods, 1) / 2)

    def creeps(self) -> bool:
        """Whether the worst signal has moved one way, at hardly falling speed, for the last eight periods."""
        worst = self.periods[-1].residuals.argmax()
        moves = np.array([period.change[worst].mean() for period in self.periods[-8:]])
        return bool(moves.size == 8 and (moves * moves[0] > 0.8 * moves[0] ** 2).all())


def _ac_rms(weights: Floats, values: Floats) -> float:
    """Return the ac rms value over equal parts, each given by a row of `weights`."""
    shares = weights.mean(axis=0)
    return float(np.sqrt(shares @ (values - shares @ values) ** 2))


def _averaging(time: Floats, bounds: Floats) -> tuple[slice, Floats]:
    """Return the samples that span `bounds`, and their weights in the mean between each two bounds."""
    first, last = np.searchsorted(time, bounds[[0, -1]])
    rows = slice(max(first - 1, 0), last + 1)
    time = time[rows]
    weights, width = np.zeros((bounds.size - 1, time.size)), np.maximum(np.diff(time), 1e-300)
    for row, begin, end in zip(weights, bounds, bounds[1:], strict=False):
        cut = time.clip(begin, end)
        length = np.diff(cut) / (end - begin)
        later = length * ((cut[:-1] + cut[1:]) / 2 - time[:-1]).clip(0, width) / width
        row[:-1] += length - later
        row[1:] += later
    return rows, weights

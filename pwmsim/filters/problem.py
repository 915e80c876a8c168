"""A filter's design as a problem on a few frequencies, which grows until the whole scan agrees with it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pwmsim.bench.terminals import LOWEST, MODES, Noise, Terminals
from pwmsim.emi.bands import band_at, tunings
from pwmsim.filters import tables
from pwmsim.filters.ladder import Element, Filter
from pwmsim.filters.limits import FilterOptions, hardest
from pwmsim.filters.parts import available
from pwmsim.filters.tables import STAGE, Moves, Rows
from pwmsim.spectrum import Complexes, Floats, Integers

TURN_STEP = 0.07
"""Of log frequency, between the rows at which resonances are sought."""
HIGHEST_RESONANCE = 10e6
"""Hz. Above it the parts' own resonances, and the layout, rule."""
_BINS_PER_DECADE, _IMPEDANCES_PER_DECADE = 10, 14
_FAR_DB = 50.0  # a reading so far under the limit may be the receiver's floor
_NEAR_DB = 10.0  # tunings with more to spare need not be read
_RIPPLE = 0.05  # of the supply's voltage
Tuning = tuple[int, float, int]
"""The number of an operating point, the parts' drift, and the number of a tuning."""


class Problem:
    """The least volume that keeps `required` dB under the mask for each of `noises`, within `options`.

    Attributes
    ----------
    places : list of str
        The kind of each place in the ladder. A choice is an array with an element's number for each.
    rows : Rows
        What the kernel reads. A row of the mask stands for a tuning: its level is the root of the sum of
        squares over the lines that the receiver passes, scaled to the detector that has the least room.
    """

    def __init__(
        self, noises: Sequence[Noise], options: FilterOptions, required: float, offered: Filter | None = None
    ) -> None:
        self.noises, self.options, self.required = noises, options, required
        supplies = self._supplies = [noise.terminals.supply for noise in noises]
        self.supply = hardest(supplies)
        self.y_option, self.y_limit = options.y_limit(self.supply)
        self.highest_ohms = min(options.max_voltage_drop * s.voltage / max(s.current, 1e-9) for s in supplies)
        both_lines = len(noises[0].terminals.emi.lisn.ports) == 2
        self.shelves = tables.shelves(available(self.supply, options.parts), self.y_limit, both_lines)
        for element in offered.elements if offered else ():  # another supply may have biased its parts
            shelf = self.shelves[_place(element)]
            shelf += [element] * (element not in shelf and element.component.stands(self.supply))
        self.elements: list[Element] = [each for shelf in self.shelves.values() for each in shelf]
        self.stock = tables.stock_of(self.shelves.values(), self.y_limit, self.highest_ohms)
        self.places = ["x", *STAGE * options.stages]
        self.none = np.zeros(len(self.places), dtype=np.int64)
        self._scales: dict[Tuning, float] = {}
        self._tunings = [tunings(noise.ceilings[0]) for noise in noises]
        self._scans: dict[Filter, dict[tuple[int, float], Floats]] = {}
        self.rows = self._limit_rows = self._limits()

    def filter(self, choice: Integers) -> Filter:
        """Return the filter of a choice."""
        return Filter(tuple(self.elements[number - 1] for number in choice if number))

    def choice(self, candidate: Filter) -> Integers | None:
        """Return the choice of a filter, if its elements are on the shelves and fit the places."""
        choice, places = self.none.copy(), enumerate(self.places)
        for element in candidate.elements:
            place = next((at for at, kind in places if kind == _place(element)), None)
            if place is None or element not in self.elements:
                return None
            choice[place] = self.elements.index(element) + 1
        return choice

    def moves(self, free: Sequence[bool] | None = None) -> Moves:
        """Return the elements that fit each place, or none where a place is not `free`."""
        counts = {kind: len(shelf) for kind, shelf in self.shelves.items()}
        first = dict(zip(counts, np.cumsum([1, *counts.values()]), strict=False))
        ranges = np.array([[first[kind], counts[kind]] for kind in self.places])
        return Moves(ranges[:, 0].copy(), ranges[:, 1] * np.array(free or True))

    def scans(self, candidate: Filter) -> dict[tuple[int, float], Floats]:
        """Return the margins in dB over all tunings, for each operating point and drift; inf if far off."""
        if candidate not in self._scans:
            self._scans[candidate] = {
                (point, drift): noise.margins(
                    replace(candidate, drift=drift).if_any, self.required + _NEAR_DB
                )
                for point, noise in enumerate(self.noises)
                for drift in (self.options.drifts if candidate.elements else self.options.drifts[:1])
            }
        return self._scans[candidate]

    def margin(self, candidate: Filter) -> float:
        """Return the worst margin in dB of all operating points and drifts."""
        return float(min(margins.min() for margins in self.scans(candidate).values()))

    def learn(self, choice: Integers) -> bool:
        """Return whether a choice meets the mask. Add its worst tunings, and scale all rows to it."""
        from pwmsim.filters.kernel import level

        scans = self.scans(self.filter(choice))
        worst: dict[int, tuple[float, Tuning]] = {}
        for (point, drift), margins in scans.items():
            near = np.flatnonzero(margins < self.required + 1)
            near = near[np.argsort(margins[near], kind="stable")]
            bins = np.round(_BINS_PER_DECADE * np.log10(self._tunings[point][near])).astype(int)
            for number, first in zip(*np.unique(bins, return_index=True), strict=True):
                entry = float(margins[near[first]]), (point, drift, int(near[first]))
                worst[number] = min(entry, worst.get(number, entry))
        self._scales = {tuning: 1.0 for _, tuning in worst.values()} | self._scales
        if not self._scales:
            return True
        rows = self._with_mask()
        for row, (point, drift, at) in enumerate(self._scales):
            margin = scans[point, drift][at] if (point, drift) in scans else np.inf
            if margin < self.required + _FAR_DB:
                change = 10 ** ((self.required - margin) / 20) / math.sqrt(
                    level(choice, self.stock, rows, row)
                )
                self._scales[point, drift, at] *= change
                rows.sources[row] *= change
        self.rows = rows
        return self.margin(self.filter(choice)) >= self.required - 1e-6

    def _with_mask(self) -> Rows:
        """Return the rows of the tunings so far, before those of the other limits."""
        columns = [self._tuning(point, at, scale) for (point, _, at), scale in self._scales.items()]
        frequency, lisn, converter, inputs, sources = map(np.array, zip(*columns, strict=True))
        table, rest = (
            self._table(frequency, np.array([drift for _, drift, _ in self._scales])),
            self._limit_rows,
        )
        return rest._replace(
            frequency=np.r_[frequency, rest.frequency],
            elements=np.concatenate([table, rest.elements], axis=1),
            lisn=np.vstack([lisn, rest.lisn]),
            converter=np.vstack([converter, rest.converter]),
            inputs=inputs,
            sources=sources,
        )

    def _tuning(self, point: int, at: int, scale: float) -> tuple[float | Complexes, ...]:
        noise, tuned = self.noises[point], self._tunings[point][at]
        terminals, band = noise.terminals, band_at(tuned, noise.terminals.emi.mask.bands)
        heard = slice(*np.searchsorted(noise.frequency, [tuned - band.reach, tuned + band.reach]))
        passed = noise.lines[:, heard] * band.response(noise.frequency[heard] - tuned)
        sources = np.linalg.qr(np.vstack([passed.T, np.zeros((2, 2))]))[1].T  # of the same covariance
        frequency = np.array([tuned])
        volts, ports = terminals.lisn(frequency)
        inputs, converter = (
            np.resize(terminals.weights @ ports[0] @ MODES.T, 4),
            terminals.admittance(frequency),
        )
        return tuned, _modal(volts)[0], _modal(converter)[0], inputs, scale * (MODES @ sources).ravel()

    def _table(self, frequency: Floats, drift: Floats) -> Complexes:
        matrices = [
            np.zeros((frequency.size, 2, 2)),
            *(each.matrix(frequency, drift) for each in self.elements),
        ]
        return np.ascontiguousarray(_modal(np.array(matrices, dtype=complex))[..., [0, 1, 3]])

    def _limits(self) -> Rows:
        """Return the rows for resonances, the impedance on a stiff supply, and the ripple behind the LISN."""
        from pwmsim.filters.kernel import phase_steps

        converters = _distinct([noise.terminals for noise in self.noises])
        turns = [(each, _resonance_grid(each)) for each in converters]
        peaks = [(each, _impedance_grid(each)) for each in converters]
        ripples = [(each, grid[-1:]) for each, grid in peaks]
        grids, ohms = turns + peaks + ripples, min(map(self.options.highest_impedance, self._supplies))
        frequency = np.concatenate([grid for _, grid in grids])
        stiff = np.zeros((sum(grid.size for _, grid in peaks), 2, 2))
        fed, fed_too = ([each.lisn(grid)[0] for each, grid in some] for some in (turns, ripples))
        admittance = _modal(np.concatenate([each.admittance(grid) for each, grid in grids]))
        allowed_ohms = np.repeat([ohms, min(map(_ripple_ohms, self.noises))], [len(stiff), len(ripples)])
        rows = Rows(
            frequency,
            self._table(frequency, np.zeros(frequency.size)),
            _modal(np.concatenate([*fed, stiff, *fed_too])),
            admittance,
            inputs=np.zeros((0, 4), dtype=complex),
            sources=np.zeros((0, 4), dtype=complex),
            allowed_turn=np.concatenate([np.where(grid > grid[0], 0.0, np.inf) for _, grid in turns]),
            allowed_ohms=allowed_ohms,
            susceptance=admittance[-allowed_ohms.size :, 0].imag / 2,
        )
        own = phase_steps(self.none, self.stock, rows) + 0.02  # the converter's are not the filter's fault
        allowed = np.maximum(2 * math.atan(self.options.max_q * TURN_STEP), own)
        return rows._replace(allowed_turn=rows.allowed_turn + allowed)


def _place(element: Element) -> str:
    return element.kind + " damper" * bool(element.damping)


def _modal(matrices: Complexes) -> Complexes:
    """Return matrices over the lines as flat ones over the modes; a balanced one's corners are exactly 0."""
    (pp, pn), (np_, nn) = np.moveaxis(matrices, (-2, -1), (0, 1))
    own, mutual, odd, skew = pp + nn, pn + np_, pp - nn, pn - np_
    return np.stack([own - mutual, odd + skew, odd - skew, own + mutual], axis=-1) / 2


def _resonance_grid(terminals: Terminals) -> Floats:
    low = min(terminals.emi.span[0], terminals.switching_frequency, HIGHEST_RESONANCE) / 1.5
    high = min(HIGHEST_RESONANCE, terminals.frequency[-1])
    return np.exp(np.arange(math.log(low), math.log(high), TURN_STEP))


def _impedance_grid(terminals: Terminals) -> Floats:
    high = max(terminals.switching_frequency, 10 * LOWEST)
    return np.geomspace(LOWEST, high, round(_IMPEDANCES_PER_DECADE * math.log10(high / LOWEST)))


def _ripple_ohms(noise: Noise) -> float:
    """Return the output impedance at the switching frequency that keeps the converter's input steady.

    A converter without an input capacitor would otherwise be starved, and pass for that reason.
    """
    terminals, mode = noise.terminals, np.array([0.5, -0.5])
    rate, volts = terminals.switching_frequency, _RIPPLE * terminals.supply.voltage
    amperes = float(np.linalg.norm(mode @ noise.lines[:, np.abs(noise.frequency / rate - 1.5) < 1]))
    own = abs(mode @ terminals.admittance(np.array([rate]))[0] @ mode)
    return volts / amperes if amperes > volts * own else math.inf


def _distinct(converters: Sequence[Terminals]) -> list[Terminals]:
    """Return those that differ from all before them; operating points mostly share their admittance."""
    kept: list[Terminals] = []
    for each in converters:
        grid = _resonance_grid(each)
        ours = _modal(each.admittance(grid))[:, [0, 3]]
        ratios = (
            np.abs(_modal(other.admittance(grid))[:, [0, 3]] - ours) / (np.abs(ours) + 1e-9)
            for other in kept
            if math.isclose(other.switching_frequency, each.switching_frequency, rel_tol=0.05)
        )
        if not any(np.median(ratio, axis=0).max() < 0.05 for ratio in ratios):
            kept.append(each)
    return kept

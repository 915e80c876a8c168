"""The converter as a filter sees it: a Norton equivalent at its two supply terminals.

At each frequency it feeds the currents ``j - Y v`` into the lines p and n, where ``v`` are the terminals'
voltages against earth. The full matrix ``Y`` holds both modes and the conversion between them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from pwmsim.bench.bench import Bench
from pwmsim.bench.blocking import Blocking, two_states
from pwmsim.bench.emission import EmissionLimit
from pwmsim.bench.matrices import inverse, product
from pwmsim.emi.bands import Sweep, tunings
from pwmsim.emi.receiver import scan_periodic
from pwmsim.errors import InputError
from pwmsim.pattern import Pattern
from pwmsim.spectrum import Complexes, Floats, Spectrum, dbuv
from pwmsim.spice.simulation import Simulation
from pwmsim.spice.worker import call
from pwmsim.waveform import Waveform

LOWEST = 100.0
"""The admittance is known from this frequency up, in Hz."""
MODES = np.array([[1, -1], [1, 1]]) / 2**0.5
"""From the lines (p, n) to the differential and the common mode; its transpose leads back."""
_STEPS_PER_CYCLE, _MOST_STEPS, _FEWEST_PER_CYCLE = 400, 100_000, 40
_GRID = 10_000  # frequencies; over six decades they are 0.14 % apart
_SLACK_DB = 10.0  # by which the bound on a reading mostly lies over it, at most


class FourPort(Protocol):
    """A filter or a `Network`; see `Network.chain`."""

    def chain(self, frequency: Floats) -> Complexes: ...


@dataclass(frozen=True)
class Supply:
    """What the supply puts on a filter, in V, A and W. `frequency` is that of the mains in Hz, 0 for DC.

    `unbalance` is the mean current that split rails return through their common, and so through a choke.
    """

    voltage: float
    peak_voltage: float
    current: float
    peak_current: float
    power: float
    frequency: float = 0.0
    unbalance: float = 0.0

    @classmethod
    def of(cls, rails: Sequence[tuple[Waveform, Waveform]]) -> "Supply":
        """Return the figures of one period of each rail's volts and amperes; of those two as rms values."""
        time, currents = rails[0][0].time, [amperes for _, amperes in rails]
        across = Waveform(time, rails[0][0].values - sum(volts.values for volts, _ in rails[1:]))
        lines = np.abs(across.fourier(np.arange(65)))
        return cls(
            across.rms,
            float(np.abs(across.values).max()),
            max(each.rms for each in currents),
            max(float(np.abs(each.values).max()) for each in currents),
            sum(Waveform(time, volts.values * amperes.values).mean for volts, amperes in rails),
            float(f"{lines.argmax() / across.duration:.3g}"),
            abs(sum(each.mean for each in currents)) * (len(rails) > 1),
        )


@dataclass(frozen=True, eq=False)
class Terminals:
    """A converter at one operating point, behind the LISN of `emi`. Its admittance holds for any pattern.

    Attributes
    ----------
    frequency, matrix : array
        Rising frequencies in Hz, and the admittance in siemens over (frequency, line, line).
    switching_frequency : float
        The mean rate of the pulses, in Hz.
    blocking : Blocking or None
        Behind a rectifier, `matrix` holds while it conducts, and this for the rest of the time.
    coil_currents : mapping
        One period of the current in each inductor of the filter that it was identified behind, by name.
    """

    emi: EmissionLimit
    frequency: Floats
    matrix: Complexes
    supply: Supply
    switching_frequency: float
    blocking: Blocking | None = None
    coil_currents: Mapping[str, Waveform] = field(default_factory=dict)

    @cached_property
    def inputs(self) -> Sequence[Mapping[str, float]]:
        """The receiver's inputs that are judged, as weights of a simulation's signals."""
        return self.emi.judged_inputs([])

    def admittance(self, frequency: Floats) -> Complexes:
        """Return the matrix in siemens over (frequency, line, line)."""
        grid, entries = np.log(self.frequency), self.matrix.reshape(-1, 4).T
        return np.transpose([np.interp(np.log(frequency), grid, y) for y in entries]).reshape(-1, 2, 2)

    def lisn(self, frequency: Floats) -> tuple[Complexes, Complexes]:
        """Return the volts at the LISN's terminals, and at each port, for an ampere into each terminal."""
        nodes = ["load_p", "load_n", *(f"receiver_{line}" for line in self.emi.lisn.ports)]
        volts = self.emi.lisn.transimpedance(frequency, nodes)
        return volts[:, :2], volts[:, 2:]

    @cached_property
    def weights(self) -> Floats:
        """The `inputs` over (input, port)."""
        return np.array(
            [[each.get(port, 0.0) for port in self.emi.lisn.ports.values()] for each in self.inputs]
        )

    def transfer(self, through: FourPort | None, frequency: Floats) -> Complexes:
        """Return the ohms from the sources ``j`` to the receiver ports, over (frequency, port, line)."""
        return _transfer(*self.lisn(frequency), self.admittance(frequency), through, frequency)

    def sources(self, ports: Complexes, through: FourPort | None, frequency: Floats) -> Complexes:
        """Return the sources over (line, frequency) that put the volts `ports` (port, frequency) there."""
        back = _smooth(lambda f: inverse(self.transfer(through, f)), frequency)
        return np.einsum("flp,pf->lf", back, ports)

    def port_gain(self, through: FourPort | None, known: FourPort | None, frequency: Floats) -> Complexes:
        """Return the matrix (frequency, port, port) from the ports behind `known` to those `through`."""
        return product(self.transfer(through, frequency), inverse(self.transfer(known, frequency)))

    def noise(self, simulation: Simulation, through: FourPort | None = None) -> "Noise":
        """Return the sources of a simulation that had the filter `through` in."""
        holds = simulation.max_frequency
        top = max(self.emi.reach(holds), 1 / simulation.period)
        ports = np.array([simulation.phasors({port: 1.0}, top) for port in self.emi.lisn.ports.values()])
        frequency = np.arange(1, ports.shape[1] + 1) / simulation.period
        if not self.blocking:
            return Noise(self, simulation.period, self.sources(ports, through, frequency), holds)
        switched = frequency > min(self.switching_frequency, self.emi.span[0]) / 2
        other, part = replace(self, matrix=self.blocking.matrix), self.blocking.part_of(ports * switched)
        blocked = Noise(other, simulation.period, other.sources(part, through, frequency), holds)
        lines = self.sources(ports - part, through, frequency) + blocked.lines
        return Noise(self, simulation.period, lines, holds, blocked)


@dataclass(frozen=True, eq=False)
class Noise:
    """A converter under one pattern, whose `period` is in s.

    Attributes
    ----------
    lines : array
        The sources in peak amperes over (line, harmonic), from harmonic 1 to the reach of the receiver.
    holds : float
        The highest frequency that the receiver may be tuned to, in Hz.
    blocked : Noise or None
        The part of `lines` that flows while a rectifier blocks, with its own admittance.
    """

    terminals: Terminals
    period: float
    lines: Complexes
    holds: float
    blocked: "Noise | None" = None

    @cached_property
    def frequency(self) -> Floats:
        """Of each harmonic, in Hz."""
        return np.arange(1, self.lines.shape[1] + 1) / self.period

    @cached_property
    def ceilings(self) -> tuple[list[Sweep], Floats]:
        """The tunings, and the limits in dBµV at the receiver's input over (detector, tuning)."""
        return self.terminals.emi.ceilings(self.period, self.holds)

    def transfer(self, through: FourPort | None) -> Complexes:
        """Return `Terminals.transfer` at the harmonics."""
        return _smooth(lambda f: _transfer(*self._both_sides, through, f), self.frequency)

    def ports(self, through: FourPort | None) -> Complexes:
        """Return the peak volts at the receiver ports over (port, harmonic)."""
        transfer = self.transfer(through)
        if self.blocked:
            return np.einsum("fpl,lf->pf", transfer, self.lines - self.blocked.lines) + self.blocked.ports(
                through
            )
        return np.einsum("fpl,lf->pf", transfer, self.lines)

    @cached_property
    def _both_sides(self) -> tuple[Complexes, Complexes, Complexes]:
        return *self.terminals.lisn(grid := _grid(self.frequency)), self.terminals.admittance(grid)

    def read(self, volts: Complexes, top: float = np.inf) -> Floats:
        """Return the least margin in dB of any detector and row of `volts` at each tuning to `top`."""
        sweeps, limits = self.ceilings
        heard = [
            replace(s, frequency=s.frequency[s.frequency <= top]) for s in sweeps if s.frequency[0] <= top
        ]
        readings = np.max([scan_periodic(Spectrum(self.frequency, row), heard) for row in volts], axis=0)
        margins, count = np.full(limits.shape[1], np.inf), readings.shape[1]
        margins[:count] = np.fmin.reduce(limits[:, :count] - readings)
        return np.nan_to_num(margins, nan=np.inf, posinf=np.inf)

    def margins(self, through: FourPort | None, enough: float = np.inf) -> Floats:
        """Return the margin in dB at each tuning, with a filter in.

        It is inf at the top, from where it is certain to stay above `enough` and above the least.
        """
        volts = self.terminals.weights @ self.ports(through)
        least = self._least_margins(volts)
        needed = np.flatnonzero(least <= (bar := max(enough, least.min() + _SLACK_DB)))
        last = min(needed[-1] + 2, least.size - 1)  # a peak between tunings is found from its neighbours
        margins = self.read(volts, tunings(self.ceilings[0])[last])
        return margins if margins.min() <= bar else self.read(volts)

    def _least_margins(self, volts: Complexes) -> Floats:
        """Return a bound under each margin: no detector reads more than the sum of the lines it hears."""
        sizes, sums = np.r_[0, np.abs(volts).max(axis=0)], []
        for sweep in self.ceilings[0]:
            reach, band = int(sweep.band.reach * self.period) + 1, sweep.band
            apart = (np.abs(np.arange(-reach, reach + 1)) - 0.5) / self.period - band.bandwidth / 4
            heard = np.convolve(sizes, band.response(apart.clip(0)))[reach:].clip(1e-30)
            sums.append(heard[np.round(sweep.frequency * self.period).astype(int).clip(max=heard.size - 1)])
        least = np.fmin.reduce(self.ceilings[1]) - dbuv(np.concatenate(sums))
        return np.nan_to_num(least, nan=np.inf, posinf=np.inf)

    def margin(self, through: FourPort | None) -> float:
        """Return the worst margin in dB, with a filter in."""
        return float(self.margins(through, -np.inf).min())


def _grid(frequency: Floats) -> Floats:
    return frequency if frequency.size <= 2 * _GRID else np.geomspace(frequency[0], frequency[-1], _GRID)


def _smooth(matrices: Callable[[Floats], NDArray], frequency: Floats) -> Complexes:
    """Return `matrices` at rising frequencies; for the many harmonics of a long period, interpolated."""
    found = matrices(grid := _grid(frequency))
    if grid is frequency:
        return found
    entries = [np.interp(frequency, grid, entry) for entry in found.reshape(grid.size, -1).T]
    return np.array(entries, dtype=complex).T.reshape(-1, *found.shape[1:])


def _transfer(
    volts: Complexes, ports: Complexes, admittance: Complexes, through: FourPort | None, frequency: Floats
) -> Complexes:
    """Return `Terminals.transfer`, from the LISN's two matrices and the converter's."""
    state = np.concatenate([volts, np.broadcast_to(np.eye(2), volts.shape)], axis=1)
    state = product(through.chain(frequency), state) if through else state
    return product(ports, inverse(state[:, 2:] + product(admittance, state[:, :2]), 0))


def filtered_limit(bench: Bench) -> EmissionLimit:
    """Return the bench's mask, or raise unless a filter in the supply acts on what it judges."""
    setup = bench.require_setup("a filter")
    if not setup.circuit.supply:
        raise InputError("circuit.supply is missing: name the source in front of which the filter goes")
    if not isinstance(bench.emi, EmissionLimit) or bench.emi.signal or not setup.lisn:
        raise InputError(
            'a filter is designed for a mask on the supply lines; add one, such as [emi] mask = "cispr32-b"'
        )
    return bench.emi


def identify_terminals(bench: Bench, pattern: Pattern, simulation: Simulation | None = None) -> Terminals:
    """Return the converter's terminals, from the run of `pattern` and one coarse period more."""
    emi, simulation, setup = filtered_limit(bench), simulation or bench.simulate(pattern), bench.wired()
    rate = pattern.switching_frequency
    step = float(
        np.clip(simulation.period * rate / _MOST_STEPS, 1 / _STEPS_PER_CYCLE, 1 / _FEWEST_PER_CYCLE) / rate
    )
    sweep = f"dec 60 {LOWEST:g} {1.1 * max(emi.reach(), rate):.6g}"
    frequency, matrices, rails, currents = call(
        "terminals.survey",
        replace(setup, filters=()),
        simulation.netlist,
        simulation.period,
        step,
        sweep,
        bench.draft_scale,
        [part.name for network in setup.filters[:1] for part in network.parts if part.name[0] == "L"],
        timeout=bench.settings.timeout,
        compatibility=setup.circuit.netlist.compatibility,
    )
    if (supply := Supply.of(rails)).frequency:
        matrix, blocking = two_states(
            matrices, int(np.abs(frequency - emi.span[0]).argmin()), rails[0][1], rate
        )
        return Terminals(emi, frequency, matrix, supply, rate, blocking, currents)
    return Terminals(emi, frequency, np.mean(list(matrices.values()), axis=0), supply, rate, None, currents)

"""One filter put in place of another on the models, as the receiver sees it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pwmsim.bench.terminals import Terminals
from pwmsim.filters.ladder import Filter
from pwmsim.spectrum import Complexes
from pwmsim.spice.simulation import Simulation


@dataclass(frozen=True, eq=False)
class Exchange:
    """A converter that is simulated behind the filter `known`, and judged as if behind `through`."""

    terminals: Terminals
    known: Filter
    through: Filter

    def rows(self, rows: Complexes, inputs: Sequence[int], spacing: float) -> Complexes:
        """Return `rows` (signal, ..., harmonic of `spacing` Hz), the receiver's `inputs` behind `through`."""
        frequency, weights = spacing * np.arange(1.0, rows.shape[-1] + 1), self.terminals.weights
        gain = self.terminals.port_gain(self.through.if_any, self.known.if_any, frequency)
        rows, gain = rows.copy(), weights @ gain @ np.linalg.pinv(weights)
        rows[list(inputs)] = np.einsum("fpq,q...f->p...f", gain, rows[list(inputs)])
        return rows

    def margin(self, simulation: Simulation) -> float:
        """Return a run's worst margin behind `through`, in dB."""
        return self.terminals.noise(simulation, self.known.if_any).margin(self.through.if_any)

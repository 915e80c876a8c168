"""One filter put in place of another on the models, as the receiver sees it."""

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

    def lines(self, inputs: Complexes, spacing: float) -> Complexes:
        """Return the receiver's `inputs`, over (input, ..., harmonic of `spacing` Hz), behind `through`."""
        frequency, weights = spacing * np.arange(1.0, inputs.shape[-1] + 1), self.terminals.weights
        gain = self.terminals.port_gain(self.through.if_any, self.known.if_any, frequency)
        return np.einsum("fpq,q...f->p...f", weights @ gain @ np.linalg.pinv(weights), inputs)

    def margin(self, simulation: Simulation) -> float:
        """Return a run's worst margin behind `through`, in dB."""
        return self.terminals.noise(simulation, self.known.if_any).margin(self.through.if_any)

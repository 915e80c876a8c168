"""The part of a converter's sources that a filter hides from the receiver, and so from the identification."""

from dataclasses import replace

import numpy as np

from pwmsim.bench.terminals import Noise
from pwmsim.filters.ladder import Filter

_WEAK = 1e-3  # of the transfer in the stronger direction
_GROWTH = 3.0  # times the earlier source
_QUIET_DB = 20.0  # under the lowest limit, less the required margin


def with_unheard(noise: Noise, known: Filter, earlier: Noise) -> Noise:
    """Return sources that were identified behind `known`, with the `earlier` ones where it hides them.

    A filter may pass one mode a million times less than the other. What is left of the run's settling, a few
    microvolts, then reads as amperes in that mode, and any change of the filter seems to let them through.
    So a source is not believed to have grown severalfold in that direction on the word of so small a voltage.
    """
    terminals, count = noise.terminals, min(noise.lines.shape[1], earlier.lines.shape[1])
    if noise.blocked or len(terminals.emi.lisn.ports) < 2 or not np.isclose(noise.period / earlier.period, 1):
        return noise
    _, ohms, directions = np.linalg.svd(noise.transfer(known.if_any)[:count])
    lines, before, weak = noise.lines.copy(), earlier.lines[:, :count], directions[:, 1].T
    change = (weak * (lines[:, :count] - before)).sum(axis=0)
    quiet = 2**0.5 * 1e-6 * 10 ** ((np.nanmin(noise.ceilings[1]) - terminals.emi.margin_db - _QUIET_DB) / 20)
    unheard = (ohms[:, 1] < _WEAK * ohms[:, 0]) & (ohms[:, 1] * np.abs(change) < quiet)
    grown = np.abs(change) > _GROWTH * np.linalg.norm(before, axis=0)
    lines[:, :count] -= weak.conj() * change * (unheard & grown)
    return replace(noise, lines=lines)

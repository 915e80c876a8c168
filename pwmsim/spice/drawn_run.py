"""What a run as drawn takes and gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pwmsim.circuit.definition import Probe
from pwmsim.circuit.setup import Setup
from pwmsim.circuit.timeline import Tran
from pwmsim.spice.simulation import Simulation
from pwmsim.waveform import Waveform


@dataclass(frozen=True, eq=False)
class DrawnRun(Simulation):
    """A period or a record of a circuit that switches itself.

    Attributes
    ----------
    gates : tuple of Waveform
        Each gate's voltage.
    start, cycle : float
        The seconds after switch-on that `state` belongs to, and those of a switching cycle.
    frames : int
        How many frames it has; see `Frames`.
    clocked : bool
        Whether those are periods of the netlist's sources.
    closer : mapping
        Each probe's range within a switching cycle at shorter steps, where that was tried.
    """

    gates: tuple[Waveform, ...] = ()
    start: float = 0.0
    cycle: float = 0.0
    frames: int = 1
    clocked: bool = True
    closer: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class DrawnPlan:
    """One run as drawn. Without a `step` (s) it is a rough one, and without `warm` it begins at switch-on."""

    setup: Setup
    gates: Sequence[Probe]
    tran: Tran
    tolerance: float = 1e-3
    max_cycles: int | None = None
    step: float | None = None
    step_scale: float = 1.0
    max_frequency: float = 0.0
    shoot: bool = True
    warm: DrawnRun | None = field(default=None, repr=False)


def alike(repeat: Simulation, run: Simulation) -> Simulation:
    """Return `repeat` on the period of `run`. A circuit that times itself gives each run its own."""
    if repeat.period == run.period:
        return repeat
    share = repeat.period / run.period
    copies, parts = max(round(1 / share), 1), max(round(share), 1)
    time = next(iter(repeat.waveforms.values())).time / repeat.period
    grid = np.append((np.arange(copies)[:, None] + time[time < 1 / parts]).ravel(), copies / parts)
    inner = np.append(grid[:-1] % 1, 1 / parts) * repeat.period
    scaled = grid / grid[-1] * run.period
    waveforms = {name: Waveform(scaled, w.sample(inner), w.unit) for name, w in repeat.waveforms.items()}
    return replace(repeat, waveforms=waveforms, _spectra={})

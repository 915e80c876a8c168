"""The task that repeats a few cycles of a settled run, to see what the switches do there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pwmsim.circuit.netlist import spice_number
from pwmsim.circuit.switches import Switch
from pwmsim.errors import SimulationError
from pwmsim.spectrum import Floats
from pwmsim.spice.conduction import RATIO, load_stage, run_traced, trace, voltage
from pwmsim.spice.engine import Engine
from pwmsim.spice.rerun import eased
from pwmsim.workers.process import Progress

_CYCLES = 4


@dataclass(frozen=True)
class Seen:
    """What a switch does while a source goes on and off.

    Attributes
    ----------
    moves : bool
        Whether its conductance changes at all as a switch's does.
    follows, opposes : bool
        Whether it conducts while the source is on, or while it is off.
    dropped, blocked : float
        The voltage across it while it conducts, and the most that it blocks.
    longer : float
        The share of the time by which it conducts for longer or shorter than the source says.
    """

    moves: bool
    follows: bool
    opposes: bool
    dropped: float
    blocked: float
    longer: float = 0.0


def replay(
    engine: Engine, progress: Progress, netlist: str, levels: Mapping[str, tuple[float, float]], cycle: float
) -> dict[str, dict[str, Seen]]:
    """Return each switch as seen by each source that goes to both its `levels`, off and on.

    `netlist` starts from the periodic state, and `cycle` is the switching period in seconds.
    """
    lines = [line for line in netlist.splitlines() if not line.startswith((".meas", ".save"))]
    [at] = (index for index, line in enumerate(lines) if line.startswith(".tran"))
    stop = min(spice_number(lines[at].split()[2]) or np.inf, _CYCLES * cycle)
    lines[at] = f".tran {cycle / 200:.6g} {stop:.6g} 0 {cycle / 200:.6g} uic"
    stage = load_stage(engine, text := "\n".join(lines))
    # Looser tolerances still tell on from off.
    eased(lambda more: run_traced(engine, "\n".join([text, *more]), stage.switches))
    found: dict[str, dict[str, Seen]] = {}
    for part in (part for part in stage.parts if part.name in levels):
        volts, time = voltage(engine, part.fields[1:3]), engine.vector("time")
        reach = 1e-3 * np.ptp(levels[part.name])
        off, on = (_late(time, abs(volts - level) < reach, cycle / 2) for level in levels[part.name])
        if off.size and on.size:
            grid = np.linspace(cycle / 2, stop, 1000)
            duty = float(np.mean(abs(np.interp(grid, time, volts) - levels[part.name][1]) < 500 * reach))
            seen = {switch.name: _seen(engine, switch, (off, on, grid), duty) for switch in stage.switches}
            found[part.name] = {name: each for name, each in seen.items() if each}
    return found


def _late(time: Floats, holds: np.ndarray, after: float) -> Floats:
    """Return a time late in each of the longer stretches over which something holds."""
    changes = np.flatnonzero(np.diff(holds, prepend=False, append=False))
    starts, ends = time[changes[::2]], time[changes[1::2] - 1]
    late, widths = (ends - (ends - starts) / 10)[ends > after], (ends - starts)[ends > after]
    return late[widths > 0.7 * widths.max(initial=0)]


def _seen(engine: Engine, switch: Switch, instants: Sequence[Floats], duty: float) -> Seen | None:
    """Read a switch at `instants` when its source is off, when it is on, and throughout."""
    try:
        off, on, whole = (trace(engine, switch, times) for times in instants)
    except SimulationError:
        return None
    opposes = off.conducts_more(on)
    dropped, blocked = (float(np.median(abs(each.volts))) for each in ((off, on) if opposes else (on, off)))
    moves = bool(whole.siemens.max() > max(RATIO * whole.siemens.min(), 1e-4))
    share = np.mean(whole.siemens > np.median((off if opposes else on).siemens) / RATIO**0.5)
    longer = float(abs(share - (1 - duty if opposes else duty)))
    blocked = max(blocked, np.quantile(abs(whole.volts), 0.9))
    return Seen(moves, on.conducts_more(off), opposes, dropped, blocked, longer)

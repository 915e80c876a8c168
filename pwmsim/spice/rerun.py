"""Runs a simulation's own netlist again, with long PWL sources refilled as in `transient`."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pwmsim.circuit.netlist import Netlist
from pwmsim.spice.deck import Deck, State
from pwmsim.spice.engine import Engine, Stalled
from pwmsim.spice.gates import Gate
from pwmsim.spice.inner import start_commands
from pwmsim.spice.ladder import LADDER
from pwmsim.spice.transient import Rig, Transient

_DRIVEN = re.compile(r"^(v\S*)( \S+ \S+ )PWL\(((?:\n\+[^\n)]*)+)\)$", re.IGNORECASE | re.MULTILINE)
_ANALYSIS = re.compile(r"^\.tran .* uic\n|^\.end\n", re.MULTILINE)
_FEW_CORNERS = 200


@dataclass(frozen=True, eq=False)
class _Written(Deck):
    """A deck that is text already, with its start in it."""

    written: str

    def text(self, sources: Mapping[str, str], statements: Iterable[str], state: State | None = None) -> str:
        short = _DRIVEN.sub(lambda found: found[1] + found[2] + sources[found[1]], self.written)
        return _ANALYSIS.sub("", short) + "\n".join([*statements, ".end", ""])


def eased(run: Callable[[list[str]], object]) -> None:
    """Call `run` with no further statements, and while ngspice stalls with those of each looser rung."""
    looser = [[f".options {rung.options()}"] for rung in LADDER[1:] if not rung.cold]
    for statements in ([], *looser[:-1]):
        with suppress(Stalled):
            run(statements)
            return
    run(looser[-1])


def run_again(engine: Engine, netlist: str, step: float, end: float) -> None:
    """Run a netlist from `readout.standalone`, whose analysis has the limit `step` and that `end` (s)."""
    corners = {
        found[1]: np.array(found[3].replace("\n+", " ").split(), dtype=float).reshape(-1, 2)
        for found in _DRIVEN.finditer(netlist)
    }
    if max(map(len, corners.values()), default=0) <= _FEW_CORNERS or not _refillable(netlist, corners):
        engine.load(netlist)
        for command in (*start_commands(netlist), "run"):
            engine.command(command)
        return
    last = round(end * 1e12)
    gates = [
        Gate(name, np.round(points[:, 0] * 1e12).astype(np.int64), points[:, 1], 2 * last)
        for name, points in corners.items()
    ]
    deck = _Written(Netlist(()), {}, {}, netlist)
    Transient(Rig(engine, deck, gates, 1e-12, 0, last), {}, step, last).advance(last)


def _refillable(netlist: str, corners: Mapping[str, np.ndarray]) -> bool:
    """Tell whether the run starts from a state, and every source from 0 on a grid that keeps its corners."""
    rising = all(p[0, 0] == 0 and np.diff(np.round(p[:, 0] * 1e12)).min() > 0 for p in corners.values())
    return rising and " uic\n" in netlist

"""The task that repeats a settled period with a current sensor at every part, for the power of each."""

import re
from collections.abc import Iterator

import numpy as np

from pwmsim.circuit.definition import Probe
from pwmsim.circuit.netlist import Netlist, words
from pwmsim.errors import InputError, SimulationError
from pwmsim.spice.engine import Engine
from pwmsim.spice.inner import remarks_in
from pwmsim.spice.rerun import eased, run_again
from pwmsim.spice.results import Results
from pwmsim.waveform import Waveform
from pwmsim.workers.process import Progress

Port = tuple[Probe, Probe]
"""A voltage, and the current that flows in with it."""
Level = tuple[Probe, float]
"""A voltage, and its rms value in the settled run."""
_ALIKE = 0.005
_TRAN = re.compile(r"^\.tran \S+ (\S+) 0 \S+", re.MULTILINE)
_TIGHTENED = re.compile(r"(?<=method=gear )trtol=0\.\d+")  # for readings; a mean power needs no such steps
_COIL = re.compile(r"^l.* ic=([-+.\de]+)$", re.IGNORECASE | re.MULTILINE)
_START = re.compile(r"\.ic v\((.+)\)=(\S+)")
_PINS = {**dict.fromkeys("rcidbefghsw", 2), **dict.fromkeys("to", 4)}  # that carry current


def part_powers(
    engine: Engine, progress: Progress, rerun: str, period: float, step: float, like: Level | None = None
) -> dict[str, float]:
    """Return the mean watts into each top-level element, by its name as written.

    `rerun` is a simulation's netlist, whose last `period` (s) is integrated at the step limit `step` (s).
    It is an error if that step makes the circuit stray from the level `like`.
    """
    if not (tran := _TRAN.search(rerun)):
        raise SimulationError("the run left no netlist that repeats it")
    end, rerun = float(tran[1]), _TIGHTENED.sub("trtol=1", rerun)
    largest = max((abs(float(current)) for current in _COIL.findall(rerun)), default=0.0)
    # The sensors' currents are unknowns too, and their rounding stalls a run that asks for 0.1 µA of amperes.
    rerun = rerun.replace("abstol=1e-7", f"abstol={np.clip(1e-5 * largest, 1e-7, 1e-5):.2g}", 1)
    text = rerun.replace(tran[0], f".tran {step:.6g} {end:.15g} 0 {step:.6g}").replace("\n+", "\0")
    title, *lines = (
        line for line in text.splitlines() if line and not line.startswith((".meas", ".save", "*"))
    )
    lines, ports = _sensed(Netlist(tuple(lines[:-1])))
    lines += remarks_in(rerun)
    # The balance shows whether looser settings did harm.
    eased(
        lambda more: run_again(
            engine, "\n".join([title, *lines, *more, ".end", ""]).replace("\0", "\n+"), step, end
        )
    )
    results = Results(engine)
    rows = results.rows(end - period, end)
    if (time := np.array(engine.vector("time")[rows]))[-1] < end - step:
        raise SimulationError(f"ngspice stopped at {time[-1]:.6g} s in repeating the settled period")
    grid, powers = np.r_[end - period, time[time > end - period]], {}
    if like:
        rms = Waveform(grid, np.asarray(np.interp(grid, time, results.read(like[0], rows)))).rms
        if abs(rms - like[1]) > _ALIKE * like[1] + 1e-6:
            raise SimulationError(f"its output has {rms:.4g} V rms, and that of the result {like[1]:.4g} V")
    for name, own in ports.items():
        try:
            watts = sum(results.read(volts, rows) * results.read(amperes, rows) for volts, amperes in own)
        except InputError:  # it stands in a branch of .if that was not taken
            continue
        powers[name] = Waveform(grid, np.asarray(np.interp(grid, time, watts))).mean
    return powers


def _sensed(netlist: Netlist) -> tuple[list[str], dict[str, list[Port]]]:
    """Return the lines with sources of 0 V at the pins of each element, and where to read its power."""
    starts = {found[1]: found[2] for line in netlist.lines if (found := _START.fullmatch(line))}
    defined = (
        line.lower().split() for line in netlist.lines if line.lower().startswith((".model", ".subckt"))
    )
    models = {re.sub(r"\.\d+$", "", parts[1]) for parts in defined}
    lines, ports = list(netlist.lines), dict[str, list[Port]]()
    for index, line in netlist.top_level():
        if (kind := line[0].lower()) in ".ka" or line[1:].startswith("pwmsim_"):  # the bench's own sensors
            continue
        name, *pins = line.split() if kind in "vl" else words(line)
        nodes = [pin.lower() for pin in pins[: 2 if kind in "vl" else _pin_count(kind, pins, models)]]
        if kind in "vl":
            ports[name] = [(Probe("V", tuple(nodes)), Probe("A", (name.lower(),)))]
            continue
        # A subcircuit may have its own ways to ground, so all its pins count; other parts return by the last.
        sensed, back = (nodes, "0") if kind == "x" else (nodes[:-1], nodes[-1] if nodes else "0")
        inner = [f"watt_{index}_{pin}" for pin in range(len(sensed))]
        rest = line.split(maxsplit=1 + len(inner))[-1]
        lines[index] = "\n".join([" ".join([name, *inner, rest]), *_sensors(sensed, inner, starts)])
        ports[name] = [
            (Probe("V", (a, back)), Probe("A", (f"v{b}",))) for a, b in zip(sensed, inner, strict=True)
        ]
    return lines, {name: own for name, own in ports.items() if own}


def _pin_count(kind: str, pins: list[str], models: set[str]) -> int:
    return _PINS.get(kind) or max((k for k, pin in enumerate(pins) if pin.lower() in models), default=0)


def _sensors(nodes: list[str], inner: list[str], starts: dict[str, str]) -> Iterator[str]:
    for node, new in zip(nodes, inner, strict=True):
        yield f"V{new} {node} {new} 0"
        if node in starts:
            yield f".ic v({new})={starts[node]}"

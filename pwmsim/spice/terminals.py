"""What the worker finds out at the supply terminals: the converter's admittance, and a network's."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pwmsim.circuit.definition import Probe
from pwmsim.circuit.dialects.equivalents import realize
from pwmsim.circuit.feed import feed_of, node_name
from pwmsim.circuit.netlist import GROUND, Netlist, spice_number, words
from pwmsim.circuit.network import PINS, TERMINALS, Network
from pwmsim.circuit.setup import Setup
from pwmsim.errors import InputError, SimulationError
from pwmsim.spectrum import Complexes, Floats
from pwmsim.spice.deck import State, earth_node
from pwmsim.spice.engine import Engine, Stalled
from pwmsim.spice.rerun import run_again
from pwmsim.spice.results import Results
from pwmsim.waveform import Waveform
from pwmsim.workers.process import Progress

_INSTANTS = 21
_STRIDE = (5**0.5 - 1) / 2  # of the period: spreads the instants evenly over any number of cycles
_TRAN = re.compile(r"^\.tran \S+ (\S+) 0 (\S+)", re.MULTILINE)


class _Switch(NamedTuple):
    ends: Sequence[str]
    control: Sequence[str]
    threshold: float
    ohms: float


def survey(
    engine: Engine,
    progress: Progress,
    setup: Setup,
    rerun: str,
    period: float,
    step: float,
    sweep: str,
    scale: float,
    watched: Sequence[str],
) -> tuple[Floats, dict[float, Complexes], list[tuple[Waveform, Waveform]], dict[str, Waveform]]:
    """Return the converter's admittance at some instants, and one period of each rail's volts and amperes.

    Last come the currents of the `watched` inductors of the first filter.
    Each admittance is over (frequency of `sweep`, line, line).
    `rerun` is a simulation's netlist, which is repeated for its states: at the step limit `step` (s), and
    with ngspice's own steps `scale` times as long as in a full run. The converter
    alone is linearised in each, with every switch and diode as it stands at that instant.
    """
    assert setup.lisn and (tran := _TRAN.search(rerun))
    end, step = float(tran[1]), max(step, float(tran[2]))
    text = rerun.replace(tran[0], f".tran {step:.6g} {end:.15g} 0 {step:.6g}")
    text = re.sub(r"(?<=method=gear trtol=)\S+", lambda own: f"{max(float(own[0]), scale**2):g}", text)
    run_again(engine, re.sub(r"(?m)^\.meas .*\n", "", text), step, end)
    results = Results(engine)
    rows = results.rows(end - period, end)
    time = np.array(engine.vector("time")[rows])
    if time[-1] < end - step:
        raise SimulationError(f"ngspice stopped at {time[-1]:.6g} s in repeating the settled period")
    feed, rails = feed_of(setup.circuit), []
    for line in "pn" if feed.common else "p":
        coils = [
            part.name for part in setup.lisn.parts if part.name[0] == "L" and part.minus == f"load_{line}"
        ]
        if not coils:
            raise InputError("a filter for split rails needs a LISN in each rail")
        probes = (
            Probe("V", (f"lisn_line_{line}", feed.common or "lisn_line_n")),
            Probe("A", (f"llisn_{coils[0][1:]}",)),
        )
        volts, amperes = (Waveform(time - time[0], results.read(probe, rows), probe.unit) for probe in probes)
        rails.append((volts, amperes))
    currents = {
        name: Waveform(time - time[0], results.read(Probe("A", (f"lfilter0_{name[1:].lower()}",)), rows), "A")
        for name in watched
    }
    instants = [period * (1 - k * _STRIDE % 1) for k in range(1, _INSTANTS + 1)]
    states = {instant: results.state(end - period + instant) for instant in instants}
    found, switches = {}, _switches(engine)
    for instant, state in states.items():
        try:
            frequency, found[instant] = _admittance(engine, *_held(setup, state, switches), sweep)
        except Stalled as stalled:
            cause = str(stalled)
    if len(found) < len(states) / 2:
        raise SimulationError(f"ngspice cannot linearise the converter at its supply terminals: {cause}")
    return frequency, found, rails, currents


def network_admittance(
    engine: Engine, progress: Progress, network: Network, sweep: str
) -> tuple[Floats, Complexes]:
    """Return the frequencies of `sweep` and a network's matrix over its terminals, for small signals."""
    lines = network.placed("own", dict(zip(PINS, [*TERMINALS, "0"], strict=True))).lines()
    return _admittance(engine, lines, dict.fromkeys(TERMINALS, 0.0), "0", sweep)


def _admittance(
    engine: Engine, lines: Sequence[str], biases: Mapping[str, float], earth: str, sweep: str
) -> tuple[Floats, Complexes]:
    """Return the matrix from the volts of each node in `biases` against `earth` to the currents into them."""
    ports = [
        line
        for number, (node, bias) in enumerate(biases.items())
        for line in (
            f"Vport{number} port_{number} {earth} dc {bias:.12g} ac 0",
            f"Rport{number} port_{number} {node} 1 ac=1e-6",
        )
    ]
    engine.load(realize("\n".join(["admittance", *lines, *ports, f".ac {sweep}", ".end", ""])))
    numbers, columns = range(len(biases)), []
    for driven in numbers:
        for number in numbers:
            engine.command(f"alter @vport{number}[acmag] = {int(number == driven)}")
        engine.command("run")
        results = Results(engine)
        columns.append([results.read(Probe("A", (f"vport{number}",), -1.0)) for number in numbers])
    return engine.vector("frequency").real.copy(), np.transpose(columns)


def _switches(engine: Engine) -> list[_Switch]:
    """Return the voltage-controlled switches of the loaded circuit, those in subcircuits too."""
    lines = [
        re.sub(r"^\s*\d+\s*:", "", line).lower().strip() for line in engine.command("listing expand")[1:]
    ]
    models = {line.split()[1]: line for line in lines if line.startswith(".model")}

    def value(model: str, name: str, default: float) -> float:
        given = re.search(rf"\b{name}\s*=\s*([^\s(),]+)", models.get(model, ""))
        return spice_number(given[1]) or default if given else default

    switches = (line.split() for line in lines if line.startswith("s"))
    return [
        _Switch(pins[1:3], pins[3:5], value(pins[5], "vt", 0.0), value(pins[5], "ron", 1.0))
        for pins in switches
    ]


def _held(setup: Setup, state: State, switches: Sequence[_Switch]) -> tuple[list[str], dict[str, float], str]:
    """Return the converter without its supply, with its DC point held at `state`; its terminals; and earth.

    A resistor may have another value in an AC analysis. For DC each node is tied to its voltage and
    each inductor is opened; for AC neither is. ngspice takes every ideal switch as open for AC, so a
    closed one gets a resistor.
    """
    circuit = setup.circuit
    feed, netlist, earth = feed_of(circuit), circuit.netlist.with_values({"lisn": 1}), earth_node(circuit)

    def volts(node: str) -> float:
        return state.get(f"v({node.lower()})", 0.0)

    steady = {
        name: [f"{' '.join(parts[:3])} dc {(volts(parts[1]) - volts(parts[2])) * (name[0] == 'v'):.12g}"]
        for name, parts in netlist.elements.items()
        if name[0] in "vi"
    }
    lines = _opened(netlist.with_elements(steady | {name.lower(): ["* the supply"] for name in feed.sources}))
    if feed.common and feed.common != node_name(earth):
        lines.append(f"Rcommon {feed.common} {earth} 1 ac=1e-3")
    nodes = [key[2:-1] for key in state if key[0] == "v" and key[2:-1] not in GROUND]
    for number, node in enumerate(nodes):
        lines += [
            f"Vhold{number} hold_{number} 0 dc {volts(node):.12g}",
            f"Rhold{number} hold_{number} {node} 1m ac=1e14",
        ]
    for number, (ends, (plus, minus), threshold, ohms) in enumerate(switches):
        if volts(plus) - volts(minus) > threshold:
            lines.append(f"Rclosed{number} {' '.join(ends)} 1e12 ac={ohms:.12g}")
    return lines, {node: volts(node) - volts(earth) for node in (feed.p, feed.n)}, earth


def _opened(netlist: Netlist) -> list[str]:
    """Return the lines with a resistor in series with each inductor that is open for DC alone."""
    lines = []
    for line in netlist.lines:
        if line[0] in "lL":
            name, plus, minus, *rest = words(line)
            lines.append(f"Ropen_{name} open_{name} {minus} 1e6 ac=1e-6")
            line = " ".join([name, plus, f"open_{name}", *rest])
        lines.append(line)
    return lines

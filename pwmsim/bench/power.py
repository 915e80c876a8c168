"""Where the power goes: from the supply into the load, and into the loss of each part."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from pwmsim.bench.bench import Bench
from pwmsim.bench.findings import Check, Findings
from pwmsim.circuit.definition import Circuit
from pwmsim.errors import PwmsimError
from pwmsim.pattern import Pattern
from pwmsim.spice.simulation import Simulation
from pwmsim.spice.worker import call
from pwmsim.units import format_quantity

_NAME, _CLOSES_PERCENT = "power", 1.0
_STEPS_PER_CYCLE = (100, 800, 6400)
_MOST_STEPS, _MOST_LINES = 1_500_000, 2_500  # of the netlist, whose sources cost time with every corner
_WORTH_NAMING = 1e-3  # of all losses
_LIKE_THE_LARGEST = 0.7  # the phases of one load take about the same power


@dataclass(frozen=True)
class Balance:
    """Mean watts. `other` comes from sources besides the supply; `losses` has no inductor or capacitor."""

    supplied: float
    other: float
    load: Mapping[str, float]
    losses: Mapping[str, float]

    @classmethod
    def of(cls, circuit: Circuit, powers: Mapping[str, float], named: Collection[str] = ()) -> "Balance":
        """Sort the watts into each part of a bench. What the LISNs take never reaches the circuit."""
        outside = {name for name in powers if name[1:].startswith("lisn_")}
        outside |= {name for name in powers if name in (circuit.supply, *circuit.rails)}
        inside = {n: watts for n, watts in powers.items() if n not in outside and n[0].lower() not in "lc"}
        load = [name for name in inside if name.lower() in named] if named else _load(circuit, inside)
        rest = {name: watts for name, watts in inside.items() if name not in load}
        return cls(
            -sum(powers[name] for name in outside),
            sum(-watts for watts in rest.values() if watts < 0),
            {name: inside[name] for name in load},
            {name: watts for name, watts in sorted(rest.items(), key=lambda item: -item[1]) if watts > 0},
        )

    @property
    def gap_percent(self) -> float:
        """What neither the load nor a loss accounts for, as a share of all that comes in."""
        given = self.supplied + self.other
        return 100 * (given - sum(self.load.values()) - sum(self.losses.values())) / max(abs(given), 1e-12)


def power_findings(
    bench: Bench, pattern: Pattern, simulation: Simulation, load: Collection[str] = ()
) -> Findings:
    """Return the summary's ``power``, at a step that is short enough for the balance to close.

    `load` names in lower case the parts that take the output; without it they are found.
    """
    circuit = bench.wired().circuit
    if not circuit.supply:
        return Findings()
    cycles, why = simulation.period * pattern.switching_frequency, "The period is too long to repeat for it."
    output, doubts = circuit.probes.get("v_out"), tuple[Check, ...]()
    like = (output, simulation.waveforms["v_out"].rms) if output and output.unit == "V" else None
    bench.progress("ngspice, the power in each part", None)
    for steps in _STEPS_PER_CYCLE:
        if steps * cycles > _MOST_STEPS or simulation.netlist.count("\n+") > _MOST_LINES:
            break
        try:
            powers = call(
                "dissipation.part_powers",
                simulation.netlist,
                simulation.period,
                1 / (steps * pattern.switching_frequency),
                like,
                timeout=bench.settings.timeout,
                compatibility=circuit.netlist.compatibility,
            )
        except PwmsimError as error:
            why = f"The run with a sensor at every part failed: {error}."
            continue
        balance = Balance.of(circuit, powers, load)
        doubts = _other_supply(circuit, powers, balance) if bench.wired().lisn else ()
        if not balance.load or balance.supplied + balance.other <= 0:
            return Findings(checks=doubts)
        if abs(balance.gap_percent) <= _CLOSES_PERCENT:
            return Findings(summary={"power": _entry(balance)}, checks=doubts)
        why = f"Output and losses miss the input by {abs(balance.gap_percent):.2g} %, so none is given."
    return Findings(checks=(Check(_NAME, None, why), *doubts))


def _other_supply(circuit: Circuit, powers: Mapping[str, float], balance: Balance) -> tuple[Check, ...]:
    """Doubt the LISNs' place if other sources deliver more. An ideal transformer's only pass power on."""
    givers = {
        name: -watts
        for name, watts in powers.items()
        if watts < 0 and name[0].lower() in "vibx" and not name[1:].startswith("lisn_")
        if name not in (circuit.supply, *circuit.rails)
    }
    if not givers or (watts := sum(givers.values())) <= max(balance.supplied, 1e-9):
        return ()
    most = max(givers, key=lambda name: givers[name])
    why = (
        f"The LISNs are probably in front of the wrong source: {circuit.supply} delivers "
        f"{format_quantity(balance.supplied, 'W')}, and others {format_quantity(watts, 'W')}, most of "
        f"it {most}. Name the source that feeds the power stage as circuit.supply, or with --supply."
    )
    return (Check("place of the LISNs", None, why),)


def _load(circuit: Circuit, powers: Mapping[str, float]) -> Collection[str]:
    """Return the parts across the output voltage or else the resistors that take most, with their likes."""
    takers = {name: watts for name, watts in powers.items() if watts > 0 and name[0].lower() in "rivbgx"}
    resistors = {name: watts for name, watts in takers.items() if name[0] in "rR"}
    most, elements = max(resistors.values(), default=0.0), circuit.netlist.elements
    if output := circuit.probes.get("v_out"):
        nodes = {node.replace("gnd", "0") for node in (*output.names, "0")[:2]}
        pins = {name: elements.get(name.lower(), [])[1:3] for name in takers}
        across = [name for name in takers if {pin.lower().replace("gnd", "0") for pin in pins[name]} == nodes]
        if across and sum(takers[name] for name in across) > most / 10:
            return across
    return [name for name, watts in resistors.items() if watts >= _LIKE_THE_LARGEST * most]


def _entry(balance: Balance) -> dict[str, object]:
    loss, output = sum(balance.losses.values()), sum(balance.load.values())
    return {
        "input_w": balance.supplied,
        "other_sources_w": balance.other,
        "output_w": output,
        "loss_w": loss,
        "efficiency_percent": 100 * output / (output + loss),
        "unaccounted_percent": balance.gap_percent,
        "load": ", ".join(balance.load),
        "losses_w": {name: watts for name, watts in balance.losses.items() if watts > _WORTH_NAMING * loss},
    }

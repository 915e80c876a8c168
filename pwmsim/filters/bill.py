"""What is needed to build a filter: its netlist file, and its parts with the ratings that they need."""

import csv
import io
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace

import numpy as np

from pwmsim.bench.terminals import Noise
from pwmsim.circuit.network import PINS, SUBCIRCUIT
from pwmsim.filters.ladder import Element, Filter
from pwmsim.filters.limits import hardest
from pwmsim.filters.parts import DERATING, part_data
from pwmsim.units import format_quantity

FILTER_FILES = {"filter.cir": "netlist", "parts.csv": "parts"}
"""The attribute of the result's group ``filter`` that holds each file's text."""
_PLACES = {"x": "between the lines", "y": "from each line to earth", "choke": "in both lines"}


@dataclass(frozen=True)
class Item:
    """One row of the list of parts. Values are in SI units, and hold for each of `quantity` parts.

    Attributes
    ----------
    value, effective_value : float
        As marked, and as the DC bias leaves it; the netlist has the latter.
    needed_voltage_v, needed_current_a, needed_power_w : float or None
        The least ratings: DC volts with derating, or rms volts on the mains; rms amperes; watts.
    needed_peak_current_a : float or None
        What an inductor must carry without saturating.
    common_mode_current_a : float or None
        The peak of the sum of a choke's currents, which must not saturate it.
    parasitic_inductance_h : float or None
        A capacitor's ESL with its mounting, or a choke's leakage.
    """

    designator: str
    part: str
    place: str
    quantity: int
    value: float
    unit: str
    estimated_volume_cm3: float
    effective_value: float | None = None
    tolerance: float | None = None
    needed_voltage_v: float | None = None
    needed_current_a: float | None = None
    needed_peak_current_a: float | None = None
    needed_power_w: float | None = None
    common_mode_current_a: float | None = None
    assumed_rated_voltage_v: float | None = None
    resistance_ohm: float | None = None
    parasitic_inductance_h: float | None = None
    parasitic_capacitance_f: float | None = None
    source: str = ""
    confidence: str = ""


def bill_of(designed: Filter, noises: Sequence[Noise]) -> list[Item]:
    """Return the parts from the supply to the converter, with the highest stress of all `noises`.

    The currents are known only if these were identified behind the filter.
    """
    supply = hardest([noise.terminals.supply for noise in noises])
    volts = supply.voltage if supply.frequency else DERATING * supply.peak_voltage
    mounting, items = part_data()["mounting_cm3"], []
    for name, element in zip(designed.names, designed.elements, strict=True):
        part, place = element.component, _place(element)
        rated = part.rated_mains if supply.frequency else part.rated_voltage
        item = Item(
            *(name, part.name, place, element.count * element.branches, part.value, part.unit),
            part.volume_cm3 + mounting,
            effective_value=part.value * part.retained,
            tolerance=part.tolerance,
            needed_voltage_v=None if element.kind == "inductor" else volts,
            assumed_rated_voltage_v=rated if rated < np.inf else None,
            resistance_ohm=part.resistance,
            parasitic_inductance_h=part.inductance or None,
            parasitic_capacitance_f=part.capacitance or None,
            source=part.source,
            confidence=part.confidence,
        )
        items.append(item := _stressed(item, element, noises))
        if element.damping:
            named = f"R{name}", "damping resistor", f"in series with {name}", element.branches
            volume, amperes = part_data()["resistor_cm3"] + mounting, item.needed_current_a
            watts = amperes and (amperes * element.count) ** 2 * element.damping
            items.append(Item(*named, element.damping, "ohm", volume, needed_power_w=watts))
    return items


def _place(element: Element) -> str:
    return _PLACES.get(element.kind) or ("in the line p", "in each line")[element.count - 1]


def _stressed(item: Item, element: Element, noises: Sequence[Noise]) -> Item:
    """Return an element's row with the highest currents that ngspice found in it, if it has run it.

    The converter's sources cannot give them: behind a strong filter most of their lines are the solver's
    rounding, times the insertion loss.
    """
    name = item.designator
    names = (f"{name}_p", f"{name}_n", f"L{name}_esl", f"L{name}_p_esl", f"L{name}_n_esl")
    runs = [[coils[n] for n in names if n in coils] for coils in (e.terminals.coil_currents for e in noises)]
    if not all(runs):
        return item
    rms = max(branch.rms for run in runs for branch in run)
    if not element.in_series:
        return replace(item, needed_current_a=rms / element.count)
    if element.kind == "choke":
        common = max(float(np.abs(p.values + n.values).max()) for p, n in runs)
        return replace(item, needed_current_a=rms, common_mode_current_a=common)
    peak = max(float(np.abs(branch.values).max()) for run in runs for branch in run)
    return replace(item, needed_current_a=rms, needed_peak_current_a=peak)


def parts_text(items: Sequence[Item]) -> str:
    """Return ``parts.csv``."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(field.name for field in fields(Item))
    writer.writerows([_cell(value) for value in asdict(item).values()] for item in items)
    return text.getvalue()


def _cell(value: object) -> object:
    """Return a number to four digits, and text so that a spreadsheet takes it for no formula."""
    if isinstance(value, str):
        return "'" * value.startswith(("=", "+", "-", "@")) + _printable(value)
    return f"{value:.4g}" if isinstance(value, float) else value


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def netlist_text(designed: Filter) -> str:
    """Return ``filter.cir``: the subcircuit with all parasitics, which needs no other file."""
    remarks = [
        f"* {name}: {element.count} x {format_quantity(part.value, part.unit).replace('µ', 'u')} "
        f"{_printable(part.name)}, {_place(element)}"
        + f", behind {format_quantity(element.damping, 'ohm')}"
        * bool(element.damping)
        for name, element in zip(designed.names, designed.elements, strict=True)
        for part in [element.component]
    ]
    lines = [
        "* An EMI filter. line_p and line_n face the supply, load_p and load_n the converter.",
        "* The values below are what the DC bias leaves of these parts:",
        *remarks,
        f".subckt {SUBCIRCUIT} {' '.join(PINS)}",
        *designed.network.lines(),
        ".ends",
    ]
    return "\n".join(lines) + "\n"

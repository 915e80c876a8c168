"""Parts as they can be bought. The generic families' figures are data, in the folder beside this file."""

import math
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pwmsim.bench.terminals import Supply

KINDS = ("x", "y", "inductor", "choke")
"""A capacitor between the lines, one from a line to earth, an inductor in a line, a common-mode choke."""
E3, E6 = (1.0, 2.2, 4.7), (1.0, 1.5, 2.2, 3.3, 4.7, 6.8)
DERATING = 1.25
"""A part's DC voltage rating must be this many times the supply's peak."""
JOULES_PER_CM3 = 0.5e-6
"""What a choke's core holds: B^2 / 2 mu at 0.2 T and a permeability of 7000, in a fifth of the volume."""


@dataclass(frozen=True)
class Component:
    """One part, in SI units. `value` is the marked capacitance, or the inductance of one winding.

    Attributes
    ----------
    tolerance, retained : float
        As shares of `value`: how far it may be off, and what the DC voltage or current leaves of it.
    resistance : float
        A capacitor's ESR, or a winding's resistance.
    inductance : float
        A capacitor's ESL, or the leakage of a choke's windings in series.
    capacitance, loss : float
        What lies across an inductor, or across a choke's windings in parallel: farads, and the core's ohms.
        By the latter the permeability falls with frequency, as ``1 / (1 + j w value / loss)``.
    rated_voltage, rated_mains, rated_current : float
        DC volts, rms volts on the mains, and rms amperes.
    """

    kind: str
    name: str
    value: float
    volume_cm3: float
    tolerance: float
    resistance: float
    inductance: float = 0.0
    capacitance: float = 0.0
    loss: float = math.inf
    retained: float = 1.0
    rated_voltage: float = math.inf
    rated_mains: float = math.inf
    rated_current: float = math.inf
    source: str = ""
    confidence: str = ""

    @property
    def unit(self) -> str:
        """Of the value."""
        return "F" if self.kind in "xy" else "H"

    def saturates(self, amperes: float) -> bool:
        """Return whether it is a choke, and this sum of its currents may be too much for its size."""
        return self.kind == "choke" and self.value * amperes**2 / 2 > JOULES_PER_CM3 * self.volume_cm3

    def stands(self, supply: Supply) -> bool:
        """Return whether its ratings are enough for the supply."""
        if supply.current > self.rated_current or self.saturates(supply.unbalance):
            return False
        if supply.frequency:
            return supply.voltage <= self.rated_mains
        return supply.peak_voltage * DERATING <= self.rated_voltage


@cache
def part_data() -> dict[str, Any]:
    """Return the generic families."""
    return tomllib.loads((Path(__file__).parent / "data" / "parts.toml").read_text(encoding="utf-8"))


def preferred(series: Sequence[float], low: float, high: float) -> list[float]:
    """Return the values of an E series from `low` to `high`."""
    values = (float(f"{step}e{decade}") for decade in range(-12, 7) for step in series)
    return [value for value in values if low * 0.999 <= value <= high * 1.001]


def available(supply: Supply, own: Sequence[Component] = ()) -> list[Component]:
    """Return the parts that stand the supply: those in `own`, and generic ones of the kinds that it lacks."""
    generic = [*_capacitors(supply), *_inductors(supply), *_chokes()]
    replaced = {part.kind for part in own}
    offered = [*own, *(part for part in generic if part.kind not in replaced)]
    return [part for part in offered if part.stands(supply)]


def _law(law: Sequence[float], value: float, volume: float = 1.0) -> float:
    return law[0] * (value * 1e6) ** law[1] * volume ** (law[2] if len(law) > 2 else 0)


def _credit(family: dict[str, Any]) -> dict[str, Any]:
    return {key: family[key] for key in ("tolerance", "source", "confidence")}


def _capacitors(supply: Supply) -> Iterator[Component]:
    for family in part_data()["capacitor"]:
        bias = family.get("bias", {"floor": 1.0, "knee": 1.0})
        for rated, largest, volume in family.get("cases") or [
            [family["rated_voltage"], family["largest"], 0]
        ]:
            stress = min(supply.peak_voltage / rated, 1) / bias["knee"]
            for value in preferred(E6, family["smallest"], largest):
                yield Component(
                    family["kind"],
                    family["name"],
                    value,
                    volume or _law(family["volume"], value),
                    resistance=_law(family["resistance"], value),
                    inductance=family["inductance"],
                    retained=round(bias["floor"] + (1 - bias["floor"]) / math.cosh(stress), 2),
                    rated_voltage=rated,
                    rated_mains=family.get("rated_mains", 0.0),
                    **_credit(family),
                )


def _inductors(supply: Supply) -> Iterator[Component]:
    family = part_data()["inductor"]
    for volume in family["volumes"]:
        energy = 1e-3 * (volume / family["energy"][0]) ** (1 / family["energy"][1])
        largest = min(family["largest"], family["largest_per_cm3"] * volume)
        for value in preferred(E6, family["smallest"], largest):
            saturating, ohms = math.sqrt(energy / value), _law(family["resistance"], value, volume)
            if supply.peak_current <= saturating:
                yield Component(
                    "inductor",
                    family["name"],
                    value,
                    volume,
                    resistance=ohms,
                    capacitance=_law(family["capacitance"], value, volume),
                    loss=_law(family["loss"], value, volume),
                    retained=round(1 - family["fall"] * (supply.peak_current / saturating) ** 2, 2),
                    rated_current=min(saturating, math.sqrt(family["watts"] * volume ** (2 / 3) / ohms)),
                    **_credit(family),
                )


def _chokes() -> Iterator[Component]:
    family = part_data()["choke"]
    for core in family["cores"]:
        for value in preferred(E6, core["smallest"], core["largest"]):
            ohms = core["resistance"] * (value / 1e-3) ** core["exponent"]
            yield Component(
                "choke",
                core["name"],
                value,
                core["volume"],
                resistance=ohms,
                inductance=core["leakage"] * value,
                capacitance=core["capacitance"],
                loss=2 * math.pi * core.get("corner", family["corner"]) * value,
                rated_voltage=core["rated_voltage"],
                rated_mains=core.get("rated_mains", 0.0),
                rated_current=core.get("rated_current") or math.sqrt(core["watts"] / ohms),
                retained=core.get("retained", 1.0),
                **_credit(family),
            )

"""A filter's share of a result: the group ``filter`` with its insertion loss, and the summary's entry."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from pwmsim.bench.findings import Check, Findings
from pwmsim.bench.terminals import MODES, FourPort, Noise, Terminals
from pwmsim.circuit.network import Network, chain_of
from pwmsim.deferred import xr
from pwmsim.filters.bill import Item, bill_of
from pwmsim.filters.ladder import Filter
from pwmsim.filters.parts import JOULES_PER_CM3
from pwmsim.filters.search import FilterDesign
from pwmsim.spectrum import Complexes, Floats
from pwmsim.spice.worker import call
from pwmsim.units import format_quantity

_STANDARD = MODES.T @ np.diag([25.0, 100.0]) @ MODES  # 50 ohms between the lines, and from both to earth
_LOWEST, _PER_DECADE = 1e3, 60
_CHIP_WATTS = 0.25
_OMITS = (
    "The filter's parts do not couple by their fields, and its chokes neither saturate nor lose their "
    "balance, so a built filter falls short of the highest insertion losses. Its volume is an estimate."
)


def standard_loss(chain: Complexes) -> Floats:
    """Return the insertion loss in dB between 50 ohms, as in data sheets, over ((dm, cm), frequency)."""
    state = chain @ np.vstack([_STANDARD, np.eye(2)])
    passed = 2 * np.linalg.inv(state[:, 2:] + np.linalg.inv(_STANDARD) @ state[:, :2])
    return -20 * np.log10(np.abs(np.einsum("mi,fij,mj->mf", MODES, passed, MODES)))


def circuit_loss(through: FourPort, terminals: Terminals, frequency: Floats) -> Floats:
    """Return the dB by which the higher port falls for a source in each mode, over ((dm, cm), frequency).

    That is between the converter's own impedance and the LISN, with any conversion between the modes.
    """
    bare, filtered = (np.abs(terminals.transfer(each, frequency) @ MODES.T) for each in (None, through))
    loss = 20 * np.log10(bare.max(axis=1) / filtered.max(axis=1)).T
    return loss if len(terminals.emi.lisn.ports) == 2 else loss * [[1], [np.nan]]


def design_findings(design: FilterDesign, noises: Sequence[Noise], facts: Mapping[str, Any]) -> Findings:
    """Return what a result says of a designed filter; `facts` join the summary's entry."""
    found, terminals = design.filter, noises[0].terminals
    items = bill_of(found, noises) if found.elements else []
    entry = {
        "needed": bool(found.elements),
        "common_mode_parts": found.has_common_mode_parts,
        "volume_cm3": found.volume_cm3,
        "volume_is_estimate": True,
        "textbook_volume_cm3": design.textbook.volume_cm3 if design.textbook else None,
        "parts": [_entry(item) for item in items],
        **facts,
    }
    if not found.elements:
        return Findings(
            summary={"filter": entry}, notes=("No filter is needed: the mask is met without one.",)
        )
    top = terminals.emi.span[1]
    frequency = np.geomspace(_LOWEST, top, round(_PER_DECADE * np.log10(top / _LOWEST)))
    losses = {
        "50 ohm": standard_loss(found.chain(frequency)),
        "circuit": circuit_loss(found, terminals, frequency),
    }
    group = _loss_group(frequency, losses, terminals.emi.span).merge(_ladder_group(found))
    group.attrs["volume_cm3"] = found.volume_cm3
    notes = ["No common-mode parts are needed."] * (not found.has_common_mode_parts)
    notes += [
        f"{item.designator} takes {format_quantity(watts, 'W', 2)}, but the volume counts a chip resistor."
        for item in items
        if (watts := item.needed_power_w or 0.0) > _CHIP_WATTS
    ]
    if not design.textbook:
        notes.append("The textbook's procedure gives no filter that meets the mask within the same limits.")
    checks = (*design.limits, *_saturation(items), *_overloaded(found, items))
    return Findings({"filter": group}, {"filter": entry}, checks, tuple(notes), (_OMITS,))


def own_findings(network: Network, span: tuple[float, float], timeout: float = 60.0) -> Findings:
    """Return what a result says of a user's own filter: ngspice's insertion loss for small signals."""
    dialect = next((block.definitions.compatibility for block in network.blocks), "ngspice")
    sweep = f"dec {_PER_DECADE} {_LOWEST:g} {span[1]:g}"
    frequency, matrix = call(
        "terminals.network_admittance", network, sweep, timeout=timeout, compatibility=dialect
    )
    group = _loss_group(frequency, {"50 ohm": standard_loss(chain_of(matrix))}, span)
    return Findings({"filter": group}, {"filter": {"netlist": network.name, "parts": [], "volume_cm3": None}})


def _saturation(items: Sequence[Item]) -> list[Check]:
    """Return what is not checked: each choke whose common-mode current may be too much for its size."""
    return [
        Check(
            f"saturation of {item.designator}",
            None,
            f"{format_quantity(amperes, 'A', 2)} of common-mode current "
            "may saturate a core of this size, and the model is linear; choose one that is rated for it",
        )
        for item in items
        if (amperes := item.common_mode_current_a)
        and item.value * amperes**2 / 2 > JOULES_PER_CM3 * item.estimated_volume_cm3
    ]


def _overloaded(found: Filter, items: Sequence[Item]) -> list[Check]:
    """Return what is not checked: each coil that ripple or a rectifier's peaks take over its rating."""
    rated = {name: e.component.rated_current for name, e in zip(found.names, found.elements, strict=True)}
    return [
        Check(
            f"current of {item.designator}",
            None,
            f"it reaches {format_quantity(amperes, 'A', 3)}, over the rated "
            f"{format_quantity(rated[item.designator], 'A', 3)}, and the model neither saturates nor heats; "
            "choose one that is rated for it",
        )
        for item in items
        if (amperes := item.needed_peak_current_a or item.needed_current_a)
        and amperes > rated[item.designator]
    ]


def _entry(item: Item) -> dict[str, Any]:
    return {key: value for key, value in asdict(item).items() if value not in (None, "")}


def _loss_group(frequency: Floats, losses: Mapping[str, Floats], span: tuple[float, float]) -> xr.Dataset:
    loss = (("termination", "mode", "frequency"), np.array(list(losses.values())), {"units": "dB"})
    coordinates = {
        "termination": list(losses),
        "mode": ["dm", "cm"],
        "frequency": ("frequency", frequency, {"units": "Hz"}),
    }
    return xr.Dataset(
        {"insertion_loss": loss}, coordinates, {"judged_from_hz": span[0], "judged_to_hz": span[1]}
    )


def _ladder_group(found: Filter) -> xr.Dataset:
    elements = found.elements
    columns: dict[str, tuple[list[Any], str]] = {
        "capacitance": ([np.nan if each.in_series else each.component.value for each in elements], "F"),
        "inductance": ([each.component.value if each.in_series else np.nan for each in elements], "H"),
        "count": ([each.count for each in elements], "1"),
        "damping": ([each.damping for each in elements], "ohm"),
        "volume": ([each.volume_cm3 for each in elements], "cm3"),
    }
    variables = {name: ("element", values, {"units": unit}) for name, (values, unit) in columns.items()}
    return xr.Dataset(
        variables, {"element": found.names, "kind": ("element", [each.kind for each in elements])}
    )

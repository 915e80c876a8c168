"""From a receiver's scan to the verdict, the summary and the result's ``emi`` group."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from pwmsim.bench.findings import Check, Findings
from pwmsim.circuit.lisn import Lisn
from pwmsim.deferred import xr
from pwmsim.emi.bands import DETECTORS
from pwmsim.emi.masks import Mask
from pwmsim.emi.radiated import Radiator
from pwmsim.emi.verdict import Margin, Scan, filter_needs, not_covered, numerical_error, worst_margins
from pwmsim.spectrum import Floats
from pwmsim.units import describe_span, format_quantity

_NAMES = {"pk": "peak", "qp": "quasi-peak", "av": "average"}
_SAME_DB = 1e-3
_FLOOR_ROOM = 10.0  # dB: a floor nearer to the limit than this can decide the verdict


@dataclass(frozen=True, eq=False)
class Terms:
    """A mask, the `span` (Hz) of it that is judged, the LISN in use and, for a radiated mask, a radiator."""

    mask: Mask
    span: tuple[float, float]
    margin_db: float
    lisn: Lisn
    radiator: Radiator | None


def judge_scan(
    terms: Terms,
    scan: Scan,
    facts: Mapping[str, Any],
    notes: Sequence[str] = (),
    omits: Sequence[str] = (),
    caveat: str = "",
) -> Findings:
    """Hold `scan` against the mask. `facts` join the summary, `caveat` the check's sentence."""
    mask = terms.mask
    limit = mask.limits(scan.frequency)
    margins, gaps = worst_margins(scan, limit), not_covered(scan, limit)
    worst = min((margin.margin_db for margin in margins.values()), default=None)
    error = numerical_error(scan, limit)
    passed = worst is not None and worst - (error or 0) >= terms.margin_db and not gaps
    floor, floor_notes = _floor(scan, limit)
    summary = {
        "mask": mask.name,
        "source": mask.source,
        "confidence": mask.confidence,
        "passed": passed,
        "required_margin_db": terms.margin_db,
        "worst_margin_db": worst,
        **({} if error is None else {"numerical_error_db": error}),
        "margins": {name: _margin_entry(name, margin) for name, margin in margins.items()},
        "judged_from_hz": terms.span[0],
        "judged_to_hz": terms.span[1],
        **({"not_covered": _listed(gaps)} if gaps else {}),
        **({"judge_by": mask.judge_by} if mask.has_test_plan else {}),
        **floor,
        **facts,
    }
    if not terms.radiator and margins:
        needs = filter_needs(scan, limit - terms.margin_db)
        summary["filter"] = {mode: asdict(need) for mode, need in needs.items()}
    detail = "; ".join(
        filter(
            None, [*_clauses(terms, mask, margins, gaps), error_clause(worst, terms.margin_db, error), caveat]
        )
    )
    return Findings(
        {"emi": _dataset(scan, limit, mask, "dBuV/m" if terms.radiator else "dBuV")},
        {"emi": summary},
        (Check("emi", passed, f"{mask.name}: {detail}.", worst, terms.margin_db, "dB", terms.span),),
        (*notes, *floor_notes),
        tuple(omits),
    )


def error_clause(margin: float | None, required: float, error: float | None) -> str:
    """Return what a verdict says of a margin's numerical error, all in dB; nothing where it is unknown."""
    if margin is None or error is None:
        return ""
    undecided = ", which is more than it has to spare, so not passed" * (0 <= margin - required < error)
    return f"its numerical error is {max(error, 0.01):.2f} dB{undecided}"


def _margin_entry(detector: str, margin: Margin) -> dict[str, Any]:
    return {key: value for key, value in asdict(margin).items() if (key, value) != ("read_with", detector)}


def _listed(gaps: Sequence[tuple[float, float]]) -> str:
    more = f" and {len(gaps) - 4} more stretches" if len(gaps) > 4 else ""
    return ", ".join(describe_span(*gap) for gap in gaps[:4]) + more


def _clauses(
    terms: Terms, mask: Mask, margins: Mapping[str, Margin], gaps: Sequence[tuple[float, float]]
) -> list[str]:
    """Return the parts of the sentence that states the verdict."""
    clauses = []
    if margins:
        name, worst = min(margins.items(), key=lambda item: item[1].margin_db)
        clauses.append(
            f"{abs(worst.margin_db):.1f} dB {'under' if worst.margin_db >= 0 else 'over'} the {_NAMES[name]} "
            f"limit at {format_quantity(worst.frequency_hz, 'Hz')} ({worst.line})"
        )
        if worst.read_with != name:
            unsettled = f", so measure the {_NAMES[name]} there" if worst.margin_db < terms.margin_db else ""
            clauses.append(f"that is the {_NAMES[worst.read_with]} reading, an upper bound{unsettled}")
    if terms.margin_db:
        clauses.append(f"a margin of {terms.margin_db:g} dB is required")
    if mask.judge_by != "both":
        clauses.append(f"judged by the average and the {_NAMES[mask.judge_by]} limits")
    if len(terms.lisn.ports) == 1:
        clauses.append("one LISN, in the positive line")
    if gaps:
        clauses.append(f"not covered, so not passed: {_listed(gaps)}")
    if terms.span != mask.span:
        clauses.append(f"judged only from {describe_span(*terms.span)}, not {describe_span(*mask.span)}")
    if not terms.radiator and terms.lisn.name != mask.lisn:
        clauses.append(f"the LISN is {terms.lisn.name}, but the limits refer to {mask.lisn}")
    if terms.radiator and terms.radiator.kind != "table":
        clauses.append("the field is a rough estimate")
    return clauses


def _floor(scan: Scan, limit: Floats) -> tuple[dict[str, float], list[str]]:
    """Return the highest floor under the mask, and a warning if it comes near the limit."""
    if scan.floor is None:
        return {}, []
    room = np.fmin.reduce(np.where(np.isnan(scan.highest), np.nan, limit)) - scan.floor
    if np.isnan(room).all():
        return {}, []
    at = np.nanargmin(room)
    warning = (
        f"The numerical floor is {scan.floor[at]:.0f} dB against a limit of {scan.floor[at] + room[at]:.0f} "
        f"dB at {format_quantity(scan.frequency[at], 'Hz')}, so readings near the limit may be artefacts: "
        "the period does not close, or the samples are too coarse."
    )
    return {"floor_dbuv": float(scan.floor[np.isfinite(room)].max())}, [warning] * int(room[at] < _FLOOR_ROOM)


def _dataset(scan: Scan, limit: Floats, mask: Mask, unit: str) -> xr.Dataset:
    units = {"units": unit}
    variables = {
        "reading": (("line", "detector", "frequency"), np.array(list(scan.readings.values())), units),
        "limit": (("detector", "frequency"), limit, units),
        **({} if scan.floor is None else {"floor": (("frequency",), scan.floor, units)}),
        **({} if scan.error is None else {"error": (("detector", "frequency"), scan.error, units)}),
    }
    coordinates = {
        "line": list(scan.readings),
        "detector": list(DETECTORS),
        "frequency": ("frequency", scan.frequency, {"units": "Hz"}),
    }
    attributes = {"mask": mask.name, "source": mask.source, "confidence": mask.confidence, "level_unit": unit}
    return xr.Dataset(variables, coordinates, attributes)


def with_predicted(verdict: Findings, predicted: Scan | None) -> Findings:
    """Return a verdict whose ``emi`` group also holds the readings by a second route."""
    if predicted is None or "emi" not in verdict.groups:
        return verdict
    emi = verdict.groups["emi"]
    levels = emi["reading"].copy(data=np.array(list(predicted.readings.values()), dtype=np.float32))
    return replace(verdict, groups={"emi": emi.assign(predicted=levels)})


def with_stored(scan: Scan, emi: xr.Dataset) -> tuple[Scan, Scan | None]:
    """Return a scan with the error in a stored ``emi`` group, and its second route, if they are its own."""

    def tuned(name: str) -> Floats:
        known, rows = emi["frequency"].values, emi[name].values
        flat = [np.interp(scan.frequency, known, row, np.nan, np.nan) for row in rows.reshape(-1, known.size)]
        return np.reshape(flat, (*rows.shape[:-1], -1))

    if "reading" not in emi or emi["line"].values.tolist() != list(scan.readings):
        return scan, None
    apart = np.abs(tuned("reading") - list(scan.readings.values()))
    if np.isnan(apart).all() or np.nanmedian(apart) > _SAME_DB:  # another signal, radiator or receiver
        return scan, None
    scan = replace(scan, error=tuned("error")) if "error" in emi else scan
    if "predicted" not in emi:
        return scan, None
    return scan, Scan(scan.frequency, dict(zip(emi["line"].values.tolist(), tuned("predicted"), strict=True)))

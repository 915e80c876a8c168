"""A harmonic mask as a requirement."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from pwmsim.bench.findings import Check, Findings, Requirement
from pwmsim.bench.margins import error_clause
from pwmsim.deferred import xr
from pwmsim.emi.harmonics import HarmonicMask, harmonic_groups
from pwmsim.emi.verdict import margin_error
from pwmsim.errors import InputError, unknown
from pwmsim.pattern import Pattern
from pwmsim.spectrum import Floats
from pwmsim.spice.simulation import Simulation

_USUAL_SIGNALS = {"V": ("v_out", "v_ab"), "A": ("i_out", "i_a")}


@dataclass(frozen=True, eq=False)
class HarmonicLimit(Requirement):
    """A mask on the harmonics of a `signal`; `demand_current` is in A rms."""

    mask: HarmonicMask
    margin_db: float = 0.0
    signal: str | None = None
    demand_current: float | None = None

    def highest_frequency(self, pattern: Pattern) -> float:
        """Return the frequency in Hz that a simulation of `pattern` must reach."""
        if not pattern.fundamental:
            raise InputError(
                f"emi.mask = {self.mask.name!r} limits harmonics, but the pattern has no fundamental"
            )
        return (self.mask.max_order + 0.5) * pattern.fundamental

    def orders(self, pattern: Pattern, simulation: Simulation) -> Floats:
        """Return the rms values of the judged signal's orders from 1 on; NaN where not covered."""
        top = min(self.highest_frequency(pattern), simulation.max_frequency)
        lines = simulation.waveforms[self.judged_signal(simulation.waveforms)].spectrum(top).phasor
        return harmonic_groups(
            lines, round((pattern.fundamental or 0) * simulation.period), self.mask.max_order
        )

    def ratios(self, rms: Floats) -> Floats:
        """Return orders 2, 3, ... over their limits, and last the total where that has a limit."""
        mask, value = self.mask, self._values(rms)
        total = [math.sqrt(np.nansum(value**2)) / mask.thd_percent] if mask.thd_percent else []
        return np.append(value / mask.limit(np.arange(2, mask.max_order + 1)), total)

    def _values(self, rms: Floats) -> Floats:
        return rms[1:] * (100 / max(self.demand_current or rms[0], 1e-30) if self.mask.relative else 1)

    def _error(self, pattern: Pattern, simulation: Simulation, repeats: Sequence[Simulation]) -> Floats:
        """Return how far the rms value of each order moves in the `repeats`."""
        rms, *others = (self.orders(pattern, run) for run in (simulation, *repeats))
        return np.abs(rms - others).max(axis=0)

    def stored_error(self, simulation: Simulation, stored: xr.Dataset) -> Floats | None:
        """Return that error from a result's group ``harmonics``, if it is of the same signal and orders."""
        same = "error" in stored and stored.attrs["signal"] == self.judged_signal(simulation.waveforms)
        count = self.mask.max_order - 1
        return np.r_[0, stored["error"].values[:count]] if same and stored.sizes["order"] >= count else None

    def _margin(self, rms: Floats, error: Floats) -> tuple[float, float]:
        if not np.nan_to_num(ratio := self.ratios(rms)).any():
            return 0.0, 0.0
        raised = self.ratios(np.r_[rms[0], (rms + error)[1:]])
        return -20 * math.log10(np.nanmax(ratio)), margin_error(ratio, raised - ratio)

    def margin(
        self, pattern: Pattern, simulation: Simulation, repeats: Sequence[Simulation]
    ) -> tuple[float, float]:
        """Return the worst margin and its numerical error, in dB; zeros where nothing is covered."""
        return self._margin(self.orders(pattern, simulation), self._error(pattern, simulation, repeats))

    def judge(self, pattern: Pattern, simulation: Simulation, repeats: Sequence[Simulation] = ()) -> Findings:
        """Judge a simulation, whose `repeats` by other solver settings show its numerical error."""
        return self.verdict(
            pattern, simulation, self._error(pattern, simulation, repeats) if repeats else None
        )

    def verdict(self, pattern: Pattern, simulation: Simulation, moves: Floats | None) -> Findings:
        """Hold a simulation against the mask; `moves` is the error of each order's rms value."""
        name, rms = self.judged_signal(simulation.waveforms), self.orders(pattern, simulation)
        return self.judge_orders(
            name, simulation.waveforms[name].unit, rms, pattern.fundamental or 0.0, moves
        )

    def judged_signal(self, signals: Collection[str]) -> str:
        """Return the name of the signal that is asked for, or of the circuit's usual one."""
        mask = self.mask
        usual = [name for name in _USUAL_SIGNALS[mask.quantity] if name in signals]
        if self.signal is None and not usual:
            raise InputError(f"emi.signal is missing; {mask.name} needs one of {', '.join(signals)}")
        if (name := self.signal or usual[0]) not in signals:
            raise InputError(f"emi.signal: {unknown('signal', name, signals)}")
        return name

    def judge_orders(
        self, signal: str, unit: str, rms: Floats, fundamental: float, moves: Floats | None = None
    ) -> Findings:
        """Hold the `rms` values of orders 1 to ``mask.max_order`` (NaN if not covered) against the mask."""
        if unit != (mask := self.mask).quantity:
            raise InputError(
                f"{mask.name} judges a signal in {mask.quantity}, but {signal} is in {unit or 'no unit'}"
            )
        base = self.demand_current or rms[0]
        if mask.relative and not base > 1e-6 * np.nansum(rms):
            raise InputError(
                f"{signal} has no fundamental at {fundamental:g} Hz, which {mask.name} refers to"
            )
        orders = np.arange(2, mask.max_order + 1)
        value, limit = self._values(rms), mask.limit(orders)
        margins = _margins(mask, orders, value, limit)
        name, worst = min(margins.items(), key=lambda item: item[1]["margin_db"])
        error = None if moves is None else self._margin(rms, moves)[1]
        missing = orders[np.isnan(value)]
        passed = bool(worst["margin_db"] - (error or 0) >= self.margin_db and not missing.size)
        what = f"order {worst['order']}" if name == "harmonic" else f"THD to order {mask.max_order}"
        detail = f"{mask.name}: {what} of {signal} is {worst['value']:.3g} {mask.unit}"
        detail += f"; the limit is {worst['limit']:.3g} {mask.unit}"
        detail += f"; a margin of {self.margin_db:g} dB is required" if self.margin_db else ""
        detail += f"; orders from {missing[0]} on are not covered, so not passed" if missing.size else ""
        detail += "" if error is None else f"; {error_clause(worst['margin_db'], self.margin_db, error)}"
        about = {"mask": mask.name, "source": mask.source, "confidence": mask.confidence, "signal": signal}
        units = {"units": mask.unit}
        dataset = xr.Dataset(
            {"value": ("order", value, units), "limit": ("order", limit, units)},
            {"order": ("order", orders, {"units": "1"})},
            about,
        )
        if moves is not None:
            dataset["error"] = "order", moves[1:], {"units": unit}
        summary = about | {
            "passed": passed,
            "required_margin_db": self.margin_db,
            "worst_margin_db": worst["margin_db"],
            **({} if error is None else {"numerical_error_db": error}),
            "margins": margins,
            "fundamental_hz": fundamental,
        }
        assumed = mask.reference == "demand" and not self.demand_current
        return Findings(
            {"harmonics": dataset},
            {"emi": summary},
            (Check("harmonics", passed, f"{detail}.", worst["margin_db"], self.margin_db, "dB"),),
            ("No demand_current is given, so percentages refer to the present fundamental.",) * assumed,
            (f"{mask.name} does not judge what lies above order {mask.max_order}, as a carrier may.",),
        )


def _margins(mask: HarmonicMask, orders: np.ndarray, value: Floats, limit: Floats) -> dict[str, dict]:
    """Return the worst single order's margin, and that of the total where it has a limit."""
    if np.isnan(value).all():
        raise InputError("the signal is sampled too slowly for even its second harmonic")

    def entry(found: float, allowed: float) -> dict[str, float]:
        return {"margin_db": 20 * math.log10(allowed / max(found, 1e-15)), "value": found, "limit": allowed}

    at = np.nanargmax(value / limit)
    margins = {"harmonic": entry(float(value[at]), float(limit[at])) | {"order": int(orders[at])}}
    if mask.thd_percent:
        margins["thd"] = entry(math.sqrt(np.nansum(value**2)), mask.thd_percent)
    return margins

"""Whether the circuit works behind the LISNs as it does on its own supply."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from pwmsim.bench.bench import Bench
from pwmsim.bench.draft import draft_or_full
from pwmsim.bench.fast_method import ROUGH_PACE
from pwmsim.bench.findings import Check, Findings
from pwmsim.circuit.definition import Circuit
from pwmsim.errors import PwmsimError
from pwmsim.pattern import Pattern
from pwmsim.spice.simulation import Simulation
from pwmsim.units import format_quantity
from pwmsim.waveform import Waveform

_NAME, _ALLOWED_PERCENT, _CLEAR_PERCENT = "operating point", 5.0, 1.0
_STANDS_OUT = 0.1  # of a signal's rms value: a smaller mean or fundamental is no operating point
_SILENT = 1e-6  # V or A


def operating_point_findings(bench: Bench, pattern: Pattern, simulation: Simulation) -> Findings:
    """Hold each probe's mean, and its line at a fundamental or the mains, against a run without the LISNs.

    That run has longer steps, which can feign a shift or hide one. Unless the two clearly agree, it is
    repeated at the steps of `simulation`. Under the fast method only a failure is.
    """
    setup = bench.require_setup("a run")
    if setup.lisn is None:
        return Findings()
    bench.progress("ngspice, without the LISNs", None)
    bare = replace(bench, setup=replace(setup, lisn=None)).with_settings(aside=True)
    band, pace = (simulation.max_frequency, 2 * ROUGH_PACE) if simulation.checkpoints else (None, 0.0)
    rough = replace(bare, emi=None).with_settings(
        max_frequency=band, max_step=None, step_scale=1.0, pace=pace
    )
    try:
        check = _compared(setup.circuit, pattern, simulation, draft_or_full(rough, pattern, simulation))
    except PwmsimError as error:
        return Findings(checks=(Check(_NAME, None, f"The run without the LISNs failed: {error}."),))
    if (check.value or 0) > (_ALLOWED_PERCENT if simulation.checkpoints else _CLEAR_PERCENT):
        with suppress(PwmsimError):
            check = _compared(setup.circuit, pattern, simulation, bare.simulate(pattern, simulation))
    return Findings(checks=(check,))


def _compared(circuit: Circuit, pattern: Pattern, simulation: Simulation, plain: Simulation) -> Check:
    """Return the check of `simulation` against the `plain` run, which has no LISNs."""
    lines = {
        "fundamental": pattern.fundamental,
        "mains line": simulation.mains.frequency if simulation.mains else None,
    }
    moves = [
        (100 * abs(behind - own) / max(abs(own), _SILENT), f"the {kind} of {name}", behind, own, unit)
        for name, unit in ((name, probe.unit) for name, probe in circuit.probes.items())
        for kind, own, behind in _levels(lines, plain.waveforms[name], simulation.waveforms[name])
    ]
    if not moves:
        why = "No probe has a mean or a fundamental by which to tell what the LISNs do; add one at the load."
        return Check(_NAME, None, why)
    percent, what, behind, own, unit = max(
        moves, key=lambda move: (move[0] > _ALLOWED_PERCENT, round(move[0]))
    )
    detail = (
        f"{what} is {format_quantity(behind, unit)} behind the LISNs and {format_quantity(own, unit)} "
        f"without them: {percent:.1f} % apart, {_ALLOWED_PERCENT:g} % allowed"
    )
    if not (passed := percent <= _ALLOWED_PERCENT):
        detail += (
            ". The LISNs' inductance cannot carry the switched current, so an input capacitor is most likely "
            f"missing or too small: put one across the terminals of {circuit.supply}. Until then the "
            "readings are those of another operating point"
        )
    return Check(_NAME, passed, detail, percent, _ALLOWED_PERCENT, "%")


def _levels(
    lines: Mapping[str, float | None], own: Waveform, behind: Waveform
) -> list[tuple[str, float, float]]:
    """Return the kind and the two values of each level that stands out in the run without the LISNs."""
    levels = [("mean", own.mean, behind.mean)]
    for kind, frequency in lines.items():
        if order := round((frequency or 0) * own.duration):
            levels.append((kind, abs(own.fourier(order)[0]), abs(behind.fourier(order)[0])))
    return [level for level in levels if abs(level[1]) > max(_STANDS_OUT * own.rms, _SILENT)]

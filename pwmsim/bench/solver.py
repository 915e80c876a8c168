"""Whether loosened solver settings changed a simulation's answer."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pwmsim.bench.findings import Check, Findings
from pwmsim.spice.simulation import Simulation
from pwmsim.units import format_quantity

NAME = "solver settings"
_LEVELS = 1.0  # percent of the rms value, for the mean; and of the ac rms value, for that
_LINES = 0.5  # dB
_RANGE = 30.0  # dB below a signal's largest line
_NOISE = {"V": 1e-7, "A": 1e-9}
_MEND = (
    "Make the circuit converge with the first settings: the notes name the node where it stalled. A snubber "
    "or a few picofarads there, or a series resistance in ideal diodes and sources, usually helps"
)
_IRREGULAR = Check(
    "periodic state",
    None,
    "The periods differ a little, so the one shown holds for means and ripple, but its weak harmonics and "
    "those of the ringing are one sample of many. Damp the ringing that lasts until the next edge.",
)
_RINGING = Check(
    "periodic state",
    None,
    "A resonance still built or faded when the wait for it ended, so its ripple and the lines near it may be "
    "several decibels off. Give its parts their real losses, or raise simulation.max_periods if that is set.",
)


@dataclass(frozen=True)
class _Difference:
    what: str
    value: float
    limit: float
    unit: str


def solver_findings(simulation: Simulation) -> Findings:
    """Hold a run that needed loosened solver settings against its control run.

    Every signal's mean, ac rms value and strong lines must be the same in both. A periodic run with
    the first settings has no findings, and one that is only typical of many periods is not checked.
    """
    loosened = [_against_control(simulation)] if len(simulation.solver) > 1 else []
    ringing = [_RINGING] if still_rings(simulation) else []
    return Findings(checks=(*loosened, *(ringing if simulation.periodic else [_IRREGULAR])))


def still_rings(simulation: Simulation) -> bool:
    """Tell whether a resonance still built or faded when the run's wait for it ended."""
    return simulation.state is not None and simulation.state.ringing


def ringing_at(where: str) -> Findings:
    """Return the finding for an operating point, other than the one shown, whose run `still_rings`."""
    return Findings(checks=(replace(_RINGING, detail=f"{_RINGING.detail} That is at {where}."),))


def _against_control(simulation: Simulation) -> Check:
    needed, control = f"ngspice needed {simulation.solver[-1]}", simulation.control
    if control is None:
        why = f"{needed}, and no run with other settings settled to show what that changes. {_MEND}."
        return Check(NAME, None, why)
    worst = largest_difference(simulation, control)
    passed = worst.value <= worst.limit
    detail = (
        f"{needed}. With {control.solver[-1]}, {worst.what} differs most: by {worst.value:.2g} {worst.unit}, "
        f"and {worst.limit:g} {worst.unit} is allowed." + f" {_MEND}." * (not passed)
    )
    return Check(NAME, passed, detail, worst.value, worst.limit, worst.unit)


def largest_difference(run: Simulation, control: Simulation, lines: bool = True) -> _Difference:
    """Return what differs most for its limit: a signal's mean, its ac rms value or one of its `lines`."""
    found = (each for name in run.waveforms for each in _differences(name, run, control))
    return max(
        (each for each in found if lines or each.unit == "%"), key=lambda each: each.value / each.limit
    )


def _differences(name: str, run: Simulation, control: Simulation) -> Iterator[_Difference]:
    ours, theirs = run.waveforms[name], control.waveforms[name]
    rms = max(ours.rms, theirs.rms, 100 * _NOISE.get(ours.unit, 1e-9))
    noise = max(1e-6 * rms, _NOISE.get(ours.unit, 1e-9))
    yield _Difference(f"the mean of {name}", 100 * abs(ours.mean - theirs.mean) / rms, _LEVELS, "%")
    ripple = max(ours.ac_rms, theirs.ac_rms, 100 * noise)
    change = 100 * abs(ours.ac_rms - theirs.ac_rms) / ripple
    yield _Difference(f"the ac rms value of {name}", change, _LEVELS, "%")
    lines = np.array([each.spectrum(name).amplitude[1:] for each in (run, control)]).clip(noise)
    strong = lines.max(axis=0) >= lines.max() * 10 ** (-_RANGE / 20)
    errors = np.abs(20 * np.log10(lines[0] / lines[1])) * strong
    at = format_quantity(run.spectrum(name).frequency[1 + errors.argmax()], "Hz")
    yield _Difference(f"{name} at {at}", float(errors.max()), _LINES, "dB")

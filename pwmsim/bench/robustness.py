"""What is left of a pattern's gain when the duty, the parts and the edges are a little off."""

import math
from dataclasses import replace

import numpy as np

from pwmsim.bench.control_law import ControlLaw
from pwmsim.bench.draft import draft_or_full
from pwmsim.bench.emission import EmissionLimit
from pwmsim.bench.findings import Check, Findings
from pwmsim.bench.points import Visit, regular_like
from pwmsim.bench.together import side_by_side
from pwmsim.circuit.definition import Circuit
from pwmsim.errors import PwmsimError
from pwmsim.pattern import Pattern
from pwmsim.pulses import pulse_train, pulses_of
from pwmsim.spice.simulation import Simulation

DUTY_SHARE, PART_SHARE, EDGE_ERROR = 0.04, 0.05, 2e-9
"""How much lower the duty is, how much larger the inductors and capacitors, and how far edges move, in s."""
_NAME = "robustness"


def robustness_findings(nominal: Visit) -> Findings:
    """Simulate the pattern and regular PWM once more with everything off, and state both gains."""
    bench, law, regular = nominal.point.bench, ControlLaw(nominal.pattern), nominal.point.regular
    duty, setup = law.duty * (1 - DUTY_SHARE), bench.require_setup("a run")
    if regular is None or (shifted := law.at(duty)) is None:
        return Findings(checks=(Check(_NAME, None, "The pattern cannot be compared at a lower duty."),))
    bench.progress("ngspice, with the duty, the parts and the edges a little off", None)
    parts = _larger_parts(setup.circuit)
    off = replace(bench, setup=setup.at(parts))
    runs = [  # regular PWM alone shows whether the circuit is stable there, as at a corner
        (off.with_settings(aside=True), _shaken(shifted), nominal.simulation),
        (off, regular_like(shifted.switching_frequency, duty), regular),
    ]
    try:
        own, plain = side_by_side(lambda run: draft_or_full(*run), runs)
    except PwmsimError as error:
        return Findings(
            checks=(Check(_NAME, None, f"The run with everything a little off failed: {error}."),)
        )

    def level(simulation: Simulation) -> float:
        if not isinstance(bench.emi, EmissionLimit):
            return 20 * math.log10(simulation.spectrum(setup.circuit.main).amplitude[1:].max() + 1e-30)
        scan = bench.emi.scan(simulation)
        return float(np.fmax.reduce(scan.highest - bench.emi.mask.limits(scan.frequency), axis=None))

    gain, left = level(regular) - level(nominal.simulation), level(plain) - level(own)
    what = "worst margin" if isinstance(bench.emi, EmissionLimit) else f"largest line of {setup.circuit.main}"
    note = (
        f"The {what} is {gain:.1f} dB better than regular PWM's. Of that {left:.1f} dB is left in ngspice "
        f"with the duty {DUTY_SHARE:.0%} lower, the inductors and capacitors {PART_SHARE:.0%} larger and "
        f"each edge up to {EDGE_ERROR * 1e9:g} ns off. [corners] designs for whole ranges."
    )
    entry = {
        "of": what,
        "gain_db": gain,
        "gain_left_db": left,
        "duty": duty,
        "params": parts,
        "edge_error_s": EDGE_ERROR,
    }
    return Findings(summary={_NAME: entry}, notes=(note,))


def _larger_parts(circuit: Circuit) -> dict[str, float]:
    """Return the values that enlarge each inductor and capacitor that is a number or one parameter."""
    parts = [
        (name, text.lower().strip("{}' "))
        for name, text in circuit.netlist.part_values.items()
        if name[0] in "lc"
    ]
    names = [text if text in circuit.params else name for name, text in parts]
    return {name: circuit.params[name] * (1 + PART_SHARE) for name in names if name in circuit.params}


def _shaken(pattern: Pattern) -> Pattern:
    rises, widths, gaps = pulses_of(pattern)
    most = min(EDGE_ERROR, widths.min() / 4, gaps.min() / 4)
    early, late = np.random.default_rng(0).uniform(-most, most, (2, rises.size))
    return pulse_train(rises + early, widths + late - early, pattern.period)

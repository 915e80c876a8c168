"""A few cycles more of a settled run as drawn, with shorter steps: a spike may have fallen between two."""

import re
from dataclasses import replace

import numpy as np

from pwmsim.errors import SimulationError
from pwmsim.spice.drawn_run import DrawnRun
from pwmsim.spice.free_run import Course, Leg

_SHARE = 0.25  # of the step
_LEAD, _CYCLES = 2, 3  # switching cycles in which the restart's jolt dies down, and those that are read
_FINE = 4000  # steps in a cycle, from which on there is no closer look


def ripples(course: Course, run: DrawnRun) -> dict[str, float]:
    """Return each probe's usual range within a switching cycle; nothing if ngspice stalls."""
    if not run.state or not run.state.values or run.max_step < run.cycle / _FINE:
        return {}
    options = re.sub(r"(?<=trtol=)\S+", lambda found: f"{float(found[0]) * _SHARE**2:g}", course.options)
    bounds, probes = run.start + run.cycle * (_LEAD + np.arange(_CYCLES + 1)), course.deck.probes
    try:
        leg = Leg(replace(course, options=options), run.start, run.state.values, _SHARE * run.max_step)
        while leg.now < bounds[-1]:
            leg.advance(bounds[-1] + leg.step)
    except SimulationError:
        return {}
    cycles = (leg.read(list(probes.values()), start, start + run.cycle)[1] for start in bounds[:-1])
    ranges = np.median([np.ptp(signals, axis=1) for signals in cycles], axis=0)
    return dict(zip(probes, ranges.tolist(), strict=True))

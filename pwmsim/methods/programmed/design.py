"""Designs a programmed pattern with any solver, and its table by duty."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pwmsim.bench.bench import Bench
from pwmsim.methods.programmed.generator import generator_table
from pwmsim.methods.programmed.layout import Layout
from pwmsim.methods.programmed.search import regular_sequence
from pwmsim.methods.programmed.task import Design, Task
from pwmsim.pattern import Pattern
from pwmsim.spectrum import Floats

Solver = Callable[[Task, Bench, Floats | None], Design]
"""Finds the sequence for a task, near a start if it is given one."""


def design_pattern(
    solve: Solver, task: Task, bench: Bench, table: Sequence[Layout], start: Pattern | None = None
) -> Pattern:
    """Return the pattern for `task`, with a row in ``info["table"]`` for each layout of `table`."""
    layout = task.layout
    if bench.circuit is not None:
        bench.circuit.check_fits(layout.pattern(layout.regular))
    import_module("scipy.linalg")  # it has a BLAS of its own, and the limit misses one that loads later
    with threadpool_limits(1):  # on matrices this small, threads only wait for each other
        design = solve(task, bench, _sequence_of(start, layout) if start else None)
        rows = {"table": _table(solve, task, bench, design, table)} if table else {}
    generator = generator_table(layout, design.sequence)
    notes = [*task.notes, *design.notes]
    if np.array_equal(design.sequence, regular_sequence(layout)):
        notes.append("No pattern was found that does better within the limits, so this is regular PWM.")
    figures = {
        **design.figures,
        "shortest_subperiod_s": generator["lengths"].min(),
        "longest_subperiod_s": generator["lengths"].max(),
        "subperiod_duties": f"{generator['duties'].min():.3f} to {generator['duties'].max():.3f}",
        "linear_control_range": "{:.3f} to {:.3f}".format(*generator["control_range"]),
    }
    extra: dict[str, Any] = {"designed_for": {"name": bench.name, "key": bench.key, "notes": design.notes}}
    extra |= {"runs": design.runs} if design.runs else {}
    info = {"status": design.status, "figures": figures, "notes": notes, **generator, **rows, **extra}
    return layout.pattern(design.sequence).with_info(**info)


def _sequence_of(pattern: Pattern, layout: Layout) -> Floats | None:
    """Return the sequence within the limits that is nearest to a programmed pattern of as many subperiods."""
    if len(pattern.info.get("lengths", ())) != layout.count:
        return None
    lengths, duties = np.array([pattern.info["lengths"], pattern.info["duties"]])
    lengths /= lengths.mean()
    if np.ptp(lengths) < 2 * layout.tick + 1e-9:  # regular PWM is a saddle, which no descent leaves
        return None
    return layout.nearest(np.r_[lengths, lengths * (duties + layout.duty - np.mean(duties * lengths))])


def _table(
    solve: Solver, task: Task, bench: Bench, nominal: Design, layouts: Sequence[Layout]
) -> list[dict[str, Any]]:
    """Return a row for each duty, in rising order. Each grows from its neighbour, so the rows are alike."""
    found = {task.layout.duty: (task.layout, nominal)}
    for layout in sorted(layouts, key=lambda layout: abs(layout.duty - task.layout.duty)):
        if layout.duty not in found:
            near = min(found, key=lambda duty: abs(duty - layout.duty))
            start = found[near][1].sequence * np.repeat([1, layout.duty / near], layout.count)
            found[layout.duty] = layout, solve(replace(task, layout=layout), bench, start)
    return [
        {"duty": duty, "status": design.status, "figures": design.figures}
        | generator_table(layout, design.sequence)
        for duty, (layout, design) in sorted(found.items())
    ]

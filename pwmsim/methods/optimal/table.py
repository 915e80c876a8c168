"""Optimal pulse patterns over a range of amplitudes, as a table for firmware."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pwmsim.bench.bench import Bench
from pwmsim.deferred import xr
from pwmsim.errors import InputError
from pwmsim.methods.optimal.branches import Branch, Branches
from pwmsim.methods.optimal.keys import LEAST_AMPLITUDE, Optimal
from pwmsim.methods.optimal.moves import upright
from pwmsim.methods.optimal.problem import Problem
from pwmsim.methods.she.table import rising_amplitudes
from pwmsim.spectrum import Floats

_MOST_WORK = 10_000_000


def branch_dataset(method: Optimal, bench: Bench, rows: Floats, one_branch: bool) -> xr.Dataset:
    """Return the table of `pwmsim.optimal_table` for the amplitudes `rows`."""
    method = method.model_copy(update={"amplitude": rows[0]})
    if method.family == "any" and rows.size * method.work > _MOST_WORK:
        raise InputError(
            f"{rows.size} amplitudes are too many for {method.count} angles at effort = {method.effort}; "
            f"the limit is {_MOST_WORK // method.work}. Split the table"
        )
    problem = method.problem(bench)
    branches = Branches([replace(problem, amplitude=row) for row in rows.tolist()], method.search())
    best = branches.best()
    table = _dataset(branches.problems, branches.single(best) if one_branch else best, best)
    return table.assign_attrs(
        method="optimal",
        symmetry=method.symmetry,
        phases=3,
        fundamental=method.fundamental,
        min_pulse=method.min_pulse,
        weighting=method.weighting_name(bench),
        seed=method.seed,
    )


def checked_amplitudes(amplitudes: ArrayLike) -> Floats:
    """Return the rows of a table, or raise."""
    return rising_amplitudes(amplitudes, 2048, LEAST_AMPLITUDE)


def _dataset(problems: Sequence[Problem], chosen: list[Branch], best: list[Branch]) -> xr.Dataset:
    def distortion(branches: list[Branch]) -> list[float]:
        return [100 * problem.thd(branches[row][row].leg) for row, problem in enumerate(problems)]

    traced = [branch[row].leg for row, branch in enumerate(chosen)]
    legs = [upright(leg) for leg in traced]
    numbers: dict[int, int] = {}
    branch = np.array([numbers.setdefault(id(branch), len(numbers) + 1) for branch in chosen])
    # An edge of a half wave that drifts past 0 or pi comes back at the other end, and shifts the row.
    wraps = np.round([(new.angles - old.angles).sum() / np.pi for new, old in zip(legs, traced, strict=True)])
    jump = np.append(False, (np.diff(branch) != 0) | (np.diff(wraps) != 0))
    plain, percent = {"units": "1"}, {"units": "%"}
    return xr.Dataset(
        {
            "angles": (("amplitude", "edge"), [leg.angles for leg in legs], {"units": "rad"}),
            "levels": (("amplitude", "segment"), np.array([leg.levels for leg in legs], np.int8), plain),
            "branch": ("amplitude", branch, plain),
            "jump": ("amplitude", jump, plain),
            "distortion": ("amplitude", distortion(chosen), percent),
            "best_distortion": ("amplitude", distortion(best), percent),
        },
        {"amplitude": ("amplitude", [problem.amplitude for problem in problems], plain)},
    )

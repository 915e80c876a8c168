"""The calls that take a study: `design`, `simulate`, `run` and `optimal_table`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pwmsim.deferred import xr
from pwmsim.errors import InputError
from pwmsim.files import PathLike, check_writable
from pwmsim.filters.bill import FILTER_FILES
from pwmsim.filters.limits import FilterOptions
from pwmsim.methods.optimal.keys import Optimal
from pwmsim.methods.optimal.table import branch_dataset, checked_amplitudes
from pwmsim.pattern import Pattern
from pwmsim.results.result import Result, check_free
from pwmsim.spice.worker import kept_warm, on_cluster
from pwmsim.study.bare import Flags
from pwmsim.study.run import describe, design_pattern, design_study, evaluate, filter_for
from pwmsim.study.spec import StudySource, load_study, naming
from pwmsim.workers.process import Progress, no_progress

Table = Mapping[str, Any]


@kept_warm()
def design(study: StudySource | None = None, /, **pattern: Any) -> Pattern:
    """Return a pattern. It simulates only where the objective needs it.

    Parameters
    ----------
    study : path or dict, optional
        A study file, or its tables.
    **pattern
        In place of `study`, the keys of its ``[pattern]`` table: ``method="svpwm", ...``.
    """
    if (study is None) == (not pattern):
        raise InputError("design takes either a study or the keys of a [pattern] table")
    loaded = load_study({"pattern": pattern} if study is None else study)
    with naming(study):
        return design_pattern(loaded, loaded.bench())


@kept_warm()
def design_result(
    study: StudySource, progress: Progress = no_progress, scheduler: str | None = None
) -> Result:
    """Return a study's pattern with its figures and its filter, as ``pwmsim design`` stores it."""
    loaded = load_study(study)
    with naming(study), on_cluster(scheduler):
        return describe(loaded, *design_study(loaded, bench := loaded.bench(progress)), bench)


@kept_warm()
def simulate(
    pattern: Pattern,
    circuit: str | Table,
    emi: str | Table | None = None,
    simulation: Table | None = None,
    *,
    filter: PathLike | Table | None = None,
    corners: Table | None = None,
    limits: Table | None = None,
) -> Result:
    """Run a pattern through a circuit in ngspice, and judge it.

    Parameters
    ----------
    pattern : Pattern
        Its channels must be those that the circuit's drives take.
    circuit : str or dict
        A built-in circuit's name, or a ``[circuit]`` table.
    emi : str or dict, optional
        A mask's name, or an ``[emi]`` table.
    simulation : dict, optional
        A ``[simulation]`` table.
    filter : path or dict, optional
        The netlist of your own filter, or a ``[filter]`` table: ``{}`` designs one for this pattern.
    corners, limits : dict, optional
        The tables ``[corners]`` and ``[limits]``.
    """
    if not isinstance(pattern, Pattern):
        raise InputError(
            f"simulate takes a Pattern, from design or load_pattern, not {type(pattern).__name__}"
        )
    circuit = {"name": circuit} if isinstance(circuit, str) else circuit
    tables = {
        "circuit": circuit,
        "emi": {"mask": emi} if isinstance(emi, str) else emi,
        "filter": {"netlist": filter} if isinstance(filter, str | os.PathLike) else filter,
    }
    study = load_study(tables | {"corners": corners, "limits": limits, "simulation": simulation})
    return evaluate(study, pattern, filter_for(study, pattern, bench := study.bench()), bench)


@kept_warm()
def run(
    study: StudySource,
    out: PathLike | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
    mask: str | None = None,
) -> Result:
    """Run a study's whole chain, or its sweep where it has one.

    Parameters
    ----------
    study : path or dict
        A study file, or its tables; or a netlist, which is run as drawn.
    out : path, optional
        The folder for the result's files, and for the finished points of a sweep.
    workers, scheduler : int, str, optional
        A sweep's local processes, or the address of a dask scheduler for its points or for all runs.
    progress : callable, optional
        Called with a label and a fraction or None, on the caller's thread. If it raises, the run ends.
    mask : str, optional
        For a netlist: the mask to hold it against.
    """
    loaded = load_study(study, Flags(mask))
    if out is not None:
        check_writable(out)
        check_free(out, FILTER_FILES if isinstance(loaded.filter, FilterOptions) else ())
    with naming(study):
        bench = loaded.bench(progress)
        bench.require_setup("a run, unlike a design,")
        if loaded.sweep is not None:
            from pwmsim.study.sweep import run_sweep

            result = run_sweep(loaded, out, scheduler=scheduler, workers=workers, progress=progress)
        else:
            with on_cluster(scheduler, workers):
                result = evaluate(loaded, *design_study(loaded, bench, to_judge=True), bench)
    if out is not None:
        progress("writing the report", None)
        result.save(out)
    return result


def optimal_table(
    amplitudes: ArrayLike, study: StudySource | None = None, /, *, one_branch: bool = False, **pattern: Any
) -> xr.Dataset:
    """Return the optimal pattern at each amplitude, with the jumps between branches marked.

    Parameters
    ----------
    amplitudes : array
        Rising amplitudes, of Vdc/2.
    study : path or dict, optional
        A study of the method ``optimal``, for its circuit and mask. Its own amplitude is not used.
    one_branch : bool
        Keep to the one branch that loses least at its worst, so that the angles never jump.
    **pattern
        In place of `study`, the keys of its ``[pattern]`` table: ``fundamental=50, angles=5, ...``.

    Returns
    -------
    xarray.Dataset
        Over ``amplitude``: ``angles`` (rad) and ``levels``, from angle 0 on and after each edge;
        ``branch``; ``jump``, true where a row does not continue the one before; the weighted THD
        ``distortion``; and ``best_distortion``, which differs only with `one_branch`.
    """
    rows = checked_amplitudes(amplitudes)
    if (study is None) == (not pattern):
        raise InputError("optimal_table takes either a study or the keys of a [pattern] table")
    if not isinstance(one_branch, bool | np.bool_):
        raise InputError(f"one_branch = {one_branch!r}: it must be True or False")
    for key in {"amplitude", "current"} & set(pattern):
        raise InputError(f"{key} = {pattern[key]!r}: a table takes its amplitudes as the first argument")
    tables = {"pattern": {"method": "optimal", **pattern}} if study is None else study
    if isinstance(tables, Mapping) and isinstance(keys := tables.get("pattern"), Mapping):
        tables = {**tables, "pattern": {**keys, "amplitude": rows[0], "current": None}}
    loaded = load_study(tables)
    with naming(study):
        if not isinstance(loaded.method, Optimal):
            raise InputError('optimal_table needs a [pattern] table with method = "optimal"')
        return branch_dataset(loaded.method, loaded.bench(), rows, one_branch)

"""The outcome of a run, and the folder of files that holds it."""

from __future__ import annotations

import json
import platform
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from pwmsim.bench.findings import Findings, verdict_entries
from pwmsim.deferred import xr
from pwmsim.errors import InputError, unknown
from pwmsim.files import Content, PathLike, write_files
from pwmsim.filters.bill import FILTER_FILES
from pwmsim.io import result_file
from pwmsim.io.emi_table import emi_csv
from pwmsim.io.pattern_file import pattern_json
from pwmsim.pattern import Pattern, plain
from pwmsim.results.compact import compact, stored_waveform
from pwmsim.spectrum import Spectrum
from pwmsim.waveform import Waveform

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FILES = ("pattern.json", result_file.NAME, "summary.json", "emi.csv", "report.html")
_BENCH = "circuit.cir"
_SOURCES = {"simulated": "waveforms", "analytic": "waveforms/analytic"}


@dataclass(frozen=True, eq=False)
class Result:
    """All that a run found.

    Attributes
    ----------
    data : xarray.DataTree
        The content of ``result.h5``. Everything else here is read from it.
    """

    data: xr.DataTree

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of ``summary.json``."""
        return json.loads(self.data.attrs["summary"])

    @property
    def passed(self) -> bool:
        """Whether no check fails. ``summary["not_checked"]`` lists what nothing confirmed."""
        return self.summary["passed"]

    @cached_property
    def pattern(self) -> Pattern | None:
        """The pattern, where the result has one."""
        return result_file.stored_pattern(self.data)

    def waveform(self, signal: str, source: str = "simulated") -> Waveform:
        """Return one period of a `signal`; `source` is ``simulated`` or ``analytic``."""
        group = self._group(_SOURCES.get(source, ""), source, "waveforms")
        if signal not in group.data_vars:
            raise unknown("signal", signal, map(str, group.data_vars))
        return stored_waveform(self.data, group[signal])

    def spectrum(self, signal: str, source: str = "simulated") -> Spectrum:
        """Return the harmonics of a `signal`; `source` is ``simulated`` or ``analytic``."""
        group = self._group("spectra", source, "spectra")
        if signal not in group["signal"]:
            raise unknown("signal", signal, group["signal"].values.tolist())
        if set(group["amplitude"].dims) != {"source", "signal", "frequency"}:
            raise InputError("this result has a spectrum for each point; select one from data['spectra']")
        lines = group.sel(source=source, signal=signal).dropna("frequency")
        if not lines.sizes["frequency"]:
            raise InputError(f"this result has no {source} spectrum of {signal!r}")
        phasors = lines["amplitude"].values * np.exp(1j * lines["phase"].values)
        return Spectrum(lines["frequency"].values, phasors, str(lines["unit"].item()))

    def _group(self, path: str, source: str, what: str) -> xr.Dataset:
        if source not in _SOURCES:
            raise unknown("source", source, _SOURCES)
        if f"/{path}" not in self.data.groups:
            raise InputError(f"this result has no {source} {what}")
        return self.data[path].to_dataset(inherit=False)  # type: ignore[call-arg]

    def plot(self, kind: str) -> Figure:
        """Return the report's plot of a `kind`, such as ``waveforms``, ``spectrum`` or ``emi``."""
        from pwmsim.report.plots import draw  # matplotlib is slow to load

        return draw(self.data, kind)

    def save(self, folder: PathLike) -> Path:
        """Write the files into `folder` and return the report's path. A failure leaves it as it was."""
        from pwmsim.report.page import render

        files: dict[str, Content] = {
            result_file.NAME: result_file.tree_bytes(compact(self.data)),
            "summary.json": json.dumps(self.summary, indent=1) + "\n",
            "report.html": render(self.data),
        }
        if self.pattern:
            files["pattern.json"] = pattern_json(self.pattern)
        if "emi" in self.data.children and self.data["emi"]["reading"].ndim == 3:
            files["emi.csv"] = emi_csv(self.data.children["emi"].to_dataset())
        if self.data.attrs.get("netlist"):
            files[_BENCH] = self.data.attrs["netlist"]
        files |= _filter_files(self.data)
        write_files(folder, files, stale=_earlier_files(Path(folder), files))
        return Path(folder) / "report.html"

    def __repr__(self) -> str:
        checks = [
            f"  {'pass' if c['passed'] else 'FAIL'}  {c['name']}: {c['detail']}"
            for c in self.summary["checks"]
        ]
        unchecked = [f"  not checked  {c['name']}: {c['why']}" for c in self.summary.get("not_checked", ())]
        state = "failed" if not self.passed else "passed" if checks else "not checked"
        return "\n".join([f"Result({self.summary['title']!r}, {state})", *unchecked, *checks])

    def _repr_html_(self) -> str:
        from pwmsim.report.page import summary_html

        return summary_html(self.summary)


def gather(
    findings: Iterable[Findings],
    title: str,
    pattern: Pattern | None = None,
    attrs: Mapping[str, Any] | None = None,
) -> Result:
    """Return the result that the stages' findings make up."""
    stages = list(findings)
    summary = {"title": title, **verdict_entries([check for stage in stages for check in stage.checks])}
    groups = result_file.pattern_groups(pattern) if pattern else {}
    for stage in stages:
        summary |= stage.summary
        groups |= stage.groups
    summary["notes"] = list(dict.fromkeys(note for stage in stages for note in stage.notes))
    summary["omits"] = list(dict.fromkeys(omit for stage in stages for omit in stage.omits))
    summary = plain(summary)
    tools = _versions() | {
        key: value for key, value in summary.get("simulation", {}).items() if key == "ngspice"
    }
    root = {"format": result_file.FORMAT, "format_version": result_file.VERSION, "title": title}
    root |= {"summary": json.dumps(summary), "versions": json.dumps(tools), **(attrs or {})}
    return Result(xr.DataTree.from_dict({"/": xr.Dataset(attrs=root), **groups}))


def load_result(path: PathLike) -> Result:
    """Read the ``result.h5`` at `path`, or the one in that folder."""
    return Result(result_file.read_tree(path))


def _filter_files(tree: xr.DataTree) -> dict[str, str]:
    attrs = tree.children["filter"].attrs if "filter" in tree.children else {}
    return {name: attrs[key] for name, key in FILTER_FILES.items() if key in attrs}


def _earlier_files(folder: Path, files: Mapping[str, Content]) -> list[str]:
    """Return the files of an earlier result in `folder`; refuse to touch a user's file of our name."""
    ours = [name for name in (_BENCH, *FILTER_FILES) if _is_ours(folder / name)]
    check_free(folder, [name for name in (_BENCH, *FILTER_FILES) if name in files])
    return [*_FILES, *ours] if (folder / result_file.NAME).is_file() else []


def check_free(folder: PathLike, names: Iterable[str]) -> None:
    """Raise if one of these files is there, and is the user's own or was edited."""
    for path in (Path(folder, name) for name in names):
        if path.is_file() and not _is_ours(path):
            raise InputError(
                f"{path} was not written by pwmsim and would be replaced; choose another output folder"
            )


def _is_ours(path: Path) -> bool:
    """Tell whether a file is a bench's netlist, or a filter's file as the result beside it holds it."""
    try:
        if path.name == _BENCH:
            return path.read_bytes().startswith(b"pwmsim bench")
        with h5py.File(path.with_name(result_file.NAME)) as stored:
            return bool(path.read_bytes() == stored["filter"].attrs[FILTER_FILES[path.name]].encode())
    except (OSError, KeyError, AttributeError):
        return False


@cache
def _versions() -> dict[str, str]:
    packages = ("pwmsim", "numpy", "scipy", "xarray", "PySpice")
    return {"python": platform.python_version(), **{name: version(name) for name in packages}}

"""A study: its tables read, checked and loaded."""

import json
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from pwmsim.bench.bench import Bench
from pwmsim.bench.demands import Demands
from pwmsim.bench.emission import EmissionLimit
from pwmsim.bench.terminals import filtered_limit
from pwmsim.circuit.definition import Circuit
from pwmsim.circuit.network import Network
from pwmsim.circuit.setup import Setup
from pwmsim.errors import InputError, PwmsimError, unknown
from pwmsim.files import PathLike, read_text
from pwmsim.filters.limits import FilterOptions
from pwmsim.methods import parse_method
from pwmsim.methods.base import Method
from pwmsim.schema import Count, Duration, Frequency, Number, Section, validate
from pwmsim.spice.settings import Settings
from pwmsim.study.bare import Flags, is_netlist
from pwmsim.study.circuit_section import CircuitSection
from pwmsim.study.demands_section import parse_demands
from pwmsim.study.emi_section import EmiSection
from pwmsim.study.filter_section import parse_filter
from pwmsim.workers.process import Progress, no_progress
from pwmsim.workers.threads import on_callers_thread

MAX_BYTES = 1_000_000
_TABLES = ("title", "pattern", "circuit", "emi", "filter", "corners", "limits", "simulation", "sweep")


class SimulationSection(Section):
    """How ngspice is run."""

    max_frequency: Frequency | None = None
    """The highest frequency wanted: 20 times the switching frequency, or the end of the mask."""
    max_step: Annotated[Duration, Field(gt=0)] | None = None
    """A step limit shorter than the 1 / (20 max_frequency) that follows from it."""
    tolerance: Annotated[Number, Field(ge=1e-9, le=0.1)] | None = None
    """The change from period to period that counts as settled, as a share of each signal's swing."""
    max_periods: Annotated[Count, Field(ge=1, le=1_000_000)] | None = None
    """Periods after which a circuit that has not settled is an error."""
    timeout: Annotated[Duration, Field(gt=0)] = Settings.timeout
    """Seconds after which one ngspice run is ended."""
    start: Literal["auto", "cold"] = "auto"
    """``cold`` starts from the DC operating point and waits, with no model and no shooting."""
    predict: bool = True
    """Whether to hold the simulation against a prediction; for a nonlinear netlist that takes more runs."""
    method: Literal["auto", "full"] = "auto"
    """``full`` takes short steps throughout, even in a long period."""
    keep: Literal["compact", "all"] = "compact"
    """``all`` stores every sample and digit of a large result."""


@dataclass(frozen=True, eq=False)
class Study:
    """A checked study. It holds its netlist, so it can be sent to another machine.

    Attributes
    ----------
    method : Method or None
        None only where the caller brings the pattern.
    assumed : mapping
        The values that the prediction takes in place of the circuit's.
    sweep, tables : mapping
        The ``[sweep]`` table and all tables, as given.
    folder, text : Path, str
        What paths are relative to; and the file's text, or the tables as JSON.
    filter : FilterOptions, Network or None
        The limits of a filter that is to be designed, or the user's own.
    load : tuple of str
        The parts that take the output power, in lower case, where the study names them.
    """

    title: str
    method: Method | None
    circuit: Circuit | None
    assumed: Mapping[str, float]
    emi: EmiSection | None
    settings: Settings
    sweep: Mapping[str, Any] | None
    tables: Mapping[str, Any]
    folder: Path
    text: str
    filter: FilterOptions | Network | None = None
    demands: Demands = Demands()
    load: tuple[str, ...] = ()

    @classmethod
    def from_tables(
        cls, tables: Mapping[str, Any], folder: Path = Path(), title: str = "", text: str = ""
    ) -> "Study":
        """Check the tables, and read the netlist and mask that they name."""
        tables = {key: value for key, value in tables.items() if value is not None}
        for key, value in tables.items():
            if key not in _TABLES:
                raise unknown("table" if isinstance(value, Mapping) else "key outside a table", key, _TABLES)
            if not isinstance(value, str if key == "title" else Mapping):
                raise InputError(f"{key} = {value!r}: it must be {'text' if key == 'title' else 'a table'}")
        method = parse_method(tables["pattern"], folder) if "pattern" in tables else None
        keys = {key: value for key, value in tables.get("circuit", {}).items() if key != "load"}
        section = validate(CircuitSection, keys, "circuit", folder) if "circuit" in tables else None
        as_drawn = bool(method and method.method == "netlist")
        supplied = "emi" in tables or "filter" in tables
        circuit, assumed = section.load(folder, as_drawn, supplied) if section else (None, {})
        if "filter" in tables and not circuit:
            raise InputError('[filter] needs a [circuit] table, such as name = "forward"')
        names = [method.method if method else "pattern", *([circuit.name] if circuit else [])]
        return cls(
            tables.get("title") or title or " on ".join(names),
            method,
            circuit,
            assumed,
            validate(EmiSection, tables["emi"], "emi", folder) if "emi" in tables else None,
            Settings(**validate(SimulationSection, tables.get("simulation", {}), "simulation").model_dump()),
            tables.get("sweep"),
            tables,
            folder,
            text or json.dumps(tables, indent=1, default=str),
            parse_filter(tables["filter"], folder) if "filter" in tables else None,
            parse_demands(tables, circuit, "filter" in tables),
            _load(tables["circuit"].get("load"), circuit) if circuit else (),
        )

    def bench(self, progress: Progress = no_progress) -> Bench:
        """Return a fresh bench with this study's circuit, mask, settings and own filter."""
        emi = self.emi.requirement() if self.emi else None
        lisn = emi.lisn if isinstance(emi, EmissionLimit) else None
        setup = Setup(self.circuit, lisn) if self.circuit else None
        if setup and isinstance(self.filter, Network):
            setup = setup.behind(self.filter)
        bench = Bench(setup, emi, self.settings, on_callers_thread(progress), self.assumed)
        if isinstance(self.filter, FilterOptions):
            filtered_limit(bench)
        return bench


def _load(given: object, circuit: Circuit) -> tuple[str, ...]:
    names = [] if given is None else [given] if isinstance(given, str) else given
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError(f'circuit.load = {repr(given)[:80]}: name a part or a list of them, as in "Rload"')
    takers = [name for name in circuit.netlist.elements if name[0] not in "lck"]
    for name in (name for name in names if name.lower() not in takers):
        raise InputError(f"circuit.load: {unknown('part that takes power', name, takers)}")
    return tuple(name.lower() for name in names)


StudySource = PathLike | Mapping[str, Any] | Study


def load_study(source: StudySource, flags: Flags | None = None) -> Study:
    """Return the study in a TOML file or in a mapping of its tables, or that of a netlist with `flags`."""
    if isinstance(source, str | os.PathLike) and is_netlist(path := Path(source)):
        return Study.from_tables((flags or Flags()).tables(path), title=path.stem)
    if flags not in (None, Flags()):
        raise InputError("mask, supply, output, earth and gate go with a netlist; a study has keys for them")
    if isinstance(source, Study):
        return source
    if isinstance(source, Mapping):
        return Study.from_tables(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a study is a path or a dict of tables, not {type(source).__name__}")
    path = Path(source)
    text = read_text(path, MAX_BYTES)
    with naming(path):
        return Study.from_tables(_parse_toml(text), path.absolute().parent, path.stem, text)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Begin the message of any error inside with the study's file, where it has one."""
    try:
        yield
    except PwmsimError as error:
        if not isinstance(source, str | os.PathLike):
            raise
        raise type(error)(f"{source}: {error}") from None


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\u00a0", " "))
    except RecursionError:
        raise InputError("its arrays or tables are nested too deeply") from None
    except ValueError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.rstrip().split("\n")[
            min(int(number[1]), text.rstrip().count("\n") + 1) - 1 if number else -1
        ]
        raise InputError(f"{error}: {line.strip()[:100]!r}{_hint(line.partition('#')[0])}") from None


def _hint(line: str) -> str:
    hints = {
        "[“”‘’„]": 'use straight quotes (")',
        r"=\s*\d+,\d+\s*$": "write a decimal point",
        r'"[^"]*\\': "write a path with / or in single quotes",
        r"=\s*[\d.]+\s*[a-zA-Zµμ%]": 'put a number with a unit in quotes, as in "125 kHz"',
        r"=\s*[a-zA-Z]": "put text in quotes",
    }
    return next((f"; {hint}" for mark, hint in hints.items() if re.search(mark, line)), "")

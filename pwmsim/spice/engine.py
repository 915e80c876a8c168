"""ngspice in this process, through PySpice. Only the worker process imports this."""

import re
from collections import deque
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PySpice.Spice.NgSpice.Shared import NgSpiceShared, ffi

from pwmsim.circuit.dialects.equivalents import realize
from pwmsim.circuit.model_types import check_deck
from pwmsim.errors import InputError, SimulationError
from pwmsim.spice.library import missing

_BEHAVIOUR = {"ngspice": "", "ltspice": "ltpsa", "pspice": "psa"}
_STALLED = re.compile(r"timestep too small|simulation\(s\) aborted|iteration limit", re.IGNORECASE)
_REJECTED = re.compile(
    r"error|fatal|can't find|could not find|unable to find|unknown subckt|undefined", re.IGNORECASE
)
_NODE_VALUE = re.compile(r"\S+\s+[-+]?\d[\d.e+-]*\s*")  # a row of the operating point's table
_DOUBTFUL = re.compile(r"unrecognized parameter|ignored|assumed|set to|not positive definite", re.IGNORECASE)
_ROUTINE = re.compile(r"has no value|no dc value", re.IGNORECASE)


class Stalled(SimulationError):
    """The solver found no solution; other settings may."""


def behaviour(compatibility: str) -> str:
    """Return ngspice's ``ngbehavior`` for a netlist's dialect; empty for its own."""
    return _BEHAVIOUR[compatibility]


class Engine(NgSpiceShared):
    """A simulator that judges ngspice's log itself, as PySpice raises on harmless notes."""

    def __init__(self, library: str, compatibility: str = "ngspice") -> None:
        # ngspice reads the .spiceinit of the working folder, and only failing that the user's own.
        mode = behaviour(compatibility)
        # A second thread only spins while a vendor's model evaluates its one BSIM transistor.
        settings = ["no_mem_check", "num_threads=1", *[f"ngbehavior={mode}"] * bool(mode)]
        Path(".spiceinit").write_text("".join(f"set {setting}\n" for setting in settings))
        self.log: deque[str] = deque(maxlen=200)
        self.warnings: dict[str, None] = {}
        self._library = library
        self._loaded = False
        self._names: set[str] = set()
        try:
            super().__init__()
        except OSError:
            raise missing(f"the library {library!r} cannot be loaded") from None

    @property
    def library_path(self) -> str:
        """The shared library that PySpice loads."""
        return self._library

    @property
    def last_plot(self) -> str:
        """The name of the current results. PySpice would list all to find it."""
        return str(ffi.string(self._ngspice_shared.ngSpice_CurPlot()).decode())

    def send_char(self, message: str, ngspice_id: int) -> int:
        """Keep what ngspice says on its error stream."""
        stream, _, line = message.partition(" ")
        complains = line.lower().startswith(("error", "warning")) and not _NODE_VALUE.fullmatch(line)
        if stream == "stderr" or complains:
            self.log.append(line.strip())
        self._error_in_stdout = self._error_in_stderr = False
        return 0

    def command(self, text: str) -> list[str]:
        """Run a command and return its output; raise if the log shows that it failed."""
        self.log.clear()
        try:
            output = self.exec_command(text, join_lines=False)
        except NameError:
            raise SimulationError(f"ngspice gave up: {self._said()}") from None
        if any(map(_STALLED.search, self.log)):
            raise Stalled(self._said(re.compile("too small|singular|trouble|fatal|error", re.IGNORECASE)))
        if any("non-increasing" in line or line.lower().startswith("error") for line in self.log):
            raise SimulationError(f"ngspice reports: {self._said()}")
        self._keep_warnings()
        return list(output)

    def clear(self) -> None:
        """Remove the circuit and all results."""
        if self._loaded:
            for command in ("delete all", "destroy all", "remcirc"):
                self.exec_command(command)
        self._loaded = False

    def load(self, netlist: str) -> None:
        """Replace the circuit and all results."""
        self.clear()
        self.exec_command("unset cshunt_value")  # ngspice keeps this one option for all later circuits
        self.log.clear()
        netlist = realize(netlist)
        check_deck(netlist)
        self._names = set(filter(_REJECTED.search, re.findall(r"[^\s(),={}]+", netlist.lower())))
        try:
            self.load_circuit(netlist)
        except NameError:
            self.log.append("error in the netlist")
        if any(_REJECTED.search(self._without_names(line)) for line in self.log):
            raise InputError(f"ngspice rejects the netlist: {self._said()}")
        self._loaded = True
        self._keep_warnings()

    def set_breakpoint(self, seconds: float) -> None:
        """Make a paused run take a sample at a time."""
        self._ngspice_shared.ngSpice_SetBkpt(seconds)

    def vector_names(self) -> list[str]:
        """Return the names of the current results."""
        return self._convert_string_array(self._ngspice_shared.ngSpice_AllVecs(self.last_plot.encode()))

    def vector(self, name: str) -> NDArray:
        """Return a view of one result, valid until the next command."""
        info = self._ngspice_shared.ngGet_Vec_Info(f"{self.last_plot}.{name}".encode())
        if info == ffi.NULL or not info.v_length:
            raise SimulationError(f"ngspice gave no values of {name!r}: {self._said()}")
        if info.v_realdata == ffi.NULL:
            return np.frombuffer(ffi.buffer(info.v_compdata, 16 * info.v_length), dtype=complex)
        return np.frombuffer(ffi.buffer(info.v_realdata, 8 * info.v_length))

    def _without_names(self, line: str) -> str:
        """Take the circuit's own names, such as ``error_amp``, out of a line after its first word."""
        first, _, rest = line.lower().partition(" ")
        for name in sorted(self._names, key=len, reverse=True):
            rest = rest.replace(name, "")
        return f"{first} {rest}"

    def _keep_warnings(self) -> None:
        doubts = (line for line in self.log if _DOUBTFUL.search(line) and not _ROUTINE.search(line))
        self.warnings.update(dict.fromkeys(doubts))

    def _said(self, only: re.Pattern[str] | None = None) -> str:
        lines = [line for line in dict.fromkeys(self.log) if line and not _ROUTINE.search(line)]
        chosen = [line for line in lines if only and only.search(line)] or lines
        return " | ".join(chosen[:6])[:600] or "nothing in the log"

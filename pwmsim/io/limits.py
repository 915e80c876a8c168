"""Tables of emission limits."""

from __future__ import annotations

import numpy as np

from pwmsim.deferred import xr
from pwmsim.errors import InputError
from pwmsim.files import PathLike
from pwmsim.io.choices import beside, frequency_column
from pwmsim.io.layout import Column
from pwmsim.io.levels import hertz, in_dbuv, level_dataset
from pwmsim.io.tables import MAX_TEXT_BYTES, open_table, reading
from pwmsim.io.titles import Unit, title_detector, words

_TITLES = "title the columns as in frequency_hz,pk,qp,av"


def read_limits(path: PathLike, *, radiated: bool = False) -> xr.Dataset:
    """Read a table of a frequency column and a column of limits for each of PK, QP and AV.

    It comes back as ``limit(detector, frequency)`` in dBµV over Hz, row by row and NaN in empty cells.
    The limits of a `radiated` mask may be titled dBµV/m, and keep that unit.
    """
    with reading(path):
        table = open_table(path, MAX_TEXT_BYTES)
        layout = table.layout
        if not (axis := frequency_column(layout)):
            raise InputError(f"no column is titled as a frequency; {_TITLES}")
        columns = _limit_columns(beside(layout, axis))
        lines, (frequency, *values) = table.read([axis, *columns.values()])
        frequency = hertz(frequency, lines, layout.unit_of(axis, "x"))
        if frequency.size < 2 or frequency.min() <= 0:
            raise InputError("a limit needs two rows or more, at frequencies above zero")
        order = slice(None, None, -1 if (np.diff(frequency) <= 0).all() else 1)
        if (falls := np.flatnonzero(np.diff(frequency[order]) < 0)).size:
            raise InputError(f"line {lines[falls[0] + 1]}: the frequency falls; sort the rows by frequency")
        levels = {}
        for (detector, column), numbers in zip(columns.items(), values, strict=True):
            unit = layout.unit_of(column, "y") or Unit("dBuV")
            if unit.base.lower() == "dbuv/m":
                if not radiated:
                    raise InputError(
                        f"column {column.name!r} is a field in dBuV/m; a radiated mask needs emi.coupling"
                    )
                unit = Unit("dBuV")
            levels[detector] = in_dbuv(numbers, lines, unit, column.name, "write dBuV in its title")[order]
        return level_dataset("limit", frequency[order], levels)


def _limit_columns(columns: list[Column]) -> dict[str, Column]:
    """Return the columns by detector. Where some are titled as limits, the others are readings."""
    found: dict[str, Column] = {}
    for column in [column for column in columns if "limit" in words(column.title)] or columns:
        detector = title_detector(column.title)
        if not detector or detector in found:
            raise InputError(f"column {column.name!r} names no detector of its own; {_TITLES}")
        found[detector] = column
    if not found:
        raise InputError(f"it has no column of limits; {_TITLES}")
    return found

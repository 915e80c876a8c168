"""The CSV tables of an emission check: readings and limits out, a coupling function in."""

from __future__ import annotations

import numpy as np

from pwmsim.deferred import xr
from pwmsim.emi.bands import DETECTORS
from pwmsim.errors import InputError
from pwmsim.files import PathLike
from pwmsim.io.choices import frequency_column
from pwmsim.io.layout import Column
from pwmsim.io.levels import hertz
from pwmsim.io.tables import MAX_TEXT_BYTES, Table, open_table, reading
from pwmsim.spectrum import Floats


def emi_csv(dataset: xr.Dataset) -> str:
    """Return ``emi.csv``: frequency, the higher line's readings, then the limits, in dBµV.

    A cell is empty where there is no reading or no limit.
    """
    ordered = dataset.reindex(detector=list(DETECTORS))
    lines = ordered["reading"].drop_sel(line=["cm", "dm"], errors="ignore")
    highest = np.fmax.reduce(lines.transpose("line", "detector", "frequency").values)
    columns = np.vstack([ordered["frequency"], highest, ordered["limit"].transpose("detector", "frequency")])
    header = ["frequency_hz", *DETECTORS, *(f"limit_{name}" for name in DETECTORS)]
    row = "{:.12g}" + ",{:.2f}" * (len(header) - 1) + "\n"
    return ",".join(header) + "\n" + "".join(row.format(*r) for r in columns.T.tolist()).replace("nan", "")


def read_coupling(path: PathLike) -> tuple[Floats, Floats]:
    """Return the rising frequencies (Hz) and gains (dB) of a table titled as ``frequency_hz,gain_db``."""
    with reading(path):
        table = open_table(path, MAX_TEXT_BYTES)
        axis = frequency_column(table.layout)
        gains = [column for column in table.layout.columns if "db" in column.title.lower()]
        if not axis or len(gains) != 1:
            raise InputError("it needs a frequency and one column in dB; title them frequency_hz,gain_db")
        return decibels_over_frequency(table, axis, gains[0], lowest=1e-6)


def decibels_over_frequency(
    table: Table, axis: Column, column: Column, lowest: float
) -> tuple[Floats, Floats]:
    """Return a table's rising frequencies, from `lowest` Hz on, and its values in dB."""
    lines, (frequency, value) = table.read([axis, column])
    frequency = hertz(frequency, lines, table.layout.unit_of(axis, "x"))
    if (wild := ~(np.abs(value) < 400) | (frequency < lowest)).any():
        raise InputError(f"line {lines[wild.argmax()]}: a frequency above zero and a value in dB are needed")
    if np.unique(frequency).size < max(frequency.size, 2):
        raise InputError("it needs two rows or more, each at a frequency of its own")
    return np.sort(frequency), value[np.argsort(frequency)]

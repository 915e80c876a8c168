"""Levels over frequency, one column for each detector: analyser spectra and limit tables."""

from __future__ import annotations

import math

import numpy as np

from pwmsim.deferred import xr
from pwmsim.emi.bands import DETECTORS
from pwmsim.errors import InputError, unknown
from pwmsim.io.titles import Unit, option, parse_unit
from pwmsim.spectrum import Floats, Integers

_IN_TITLE = "write the unit in the column's title"
_TO_DBUV = {"dBuV": 0.0, "dBmV": 60.0, "dBV": 120.0, "dBm": 90 + 10 * math.log10(50)}  # dBm into 50 ohm


def hertz(values: Floats, lines: Integers, unit: Unit | None, mend: str = _IN_TITLE) -> Floats:
    """Return a column of frequencies in Hz. `mend` says how to supply a missing unit."""
    if not (sound := np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"line {lines[sound.argmin()]}: the frequency is missing or negative")
    if unit and unit.base in ("Hz", ""):
        return np.round(values * unit.scale, 6)
    if unit or (values.max() < 1e6 and values.min() < 9e3):  # else no other unit gives a conducted band
        raise InputError(
            f"the frequencies {values.min():g} to {values.max():g} may be Hz, kHz or MHz; {mend}"
        )
    return values


def in_dbuv(values: Floats, lines: Integers, unit: Unit | None, name: str, mend: str) -> Floats:
    """Return a column of levels in dBµV; volts are taken as rms. `mend` is as in `hertz`."""
    if not unit or unit.base not in (*_TO_DBUV, "V"):
        state = f"is in {unit.base!r}, not in dBuV, dBmV, dBV, dBm or volts" if unit else "has no unit"
        raise InputError(f"column {name!r} {state}; {mend}")
    with np.errstate(divide="ignore", invalid="ignore"):
        levels = (
            20 * np.log10(values * unit.scale / 1e-6) if unit.base == "V" else values + _TO_DBUV[unit.base]
        )
    if (wild := ~np.isnan(values) & ~(np.abs(levels) < 400)).any():
        at = wild.argmax()
        raise InputError(f"line {lines[at]}: {values[at]:g} in column {name!r} is no level in {unit.base}")
    return levels


def given_unit(name: str, text: str, fitting: tuple[str, ...]) -> Unit:
    """Return the unit passed as the option `name`, if it has the base of one of `fitting`."""
    unit = parse_unit(str(text))
    if not unit or unit.base not in fitting:
        raise InputError(f"{option(name)}: {unknown('unit', text, fitting)}")
    return unit


def level_dataset(name: str, frequency: Floats, levels: dict[str, Floats]) -> xr.Dataset:
    """Return the variable `name` over detector and frequency, with its units."""
    detectors = [detector for detector in DETECTORS if detector in levels]
    variable = (("detector", "frequency"), np.stack([levels[d] for d in detectors]), {"units": "dBuV"})
    return xr.Dataset(
        {name: variable}, {"detector": detectors, "frequency": ("frequency", frequency, {"units": "Hz"})}
    )

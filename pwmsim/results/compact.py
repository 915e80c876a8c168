"""What a large result's file keeps: enough to plot it and to judge it again."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from pwmsim.circuit.lisn import PORTS
from pwmsim.deferred import xr
from pwmsim.emi.bands import CISPR_BANDS
from pwmsim.io import result_file
from pwmsim.results.outline import Outline, telling_samples
from pwmsim.spectrum import Complexes, Floats, harmonics_up_to
from pwmsim.waveform import Waveform

_WHOLE_SAMPLES = 30_000  # a record of up to so many is no outline
_SHARE = 3e-4  # of a signal's range, to which an outline draws it
_MOST_SAMPLES, _MOST_IF_LONG = 80_000, 250_000
_LEVELS, _LEVEL_STEP = ("reading", "predicted", "error", "floor"), 2.0**-10  # dB
_STRONG_LINES, _FINE_LINES = 200, 20_000
_FINE_BITS, _ROUGH_BITS = 22, 11
_SKIRT = "spectra/skirt"


def compact(tree: xr.DataTree) -> xr.DataTree:
    """Return a result as its file keeps it. That is all of it if it is small, a sweep, or is told so."""
    whole = tree.attrs.get("keep") == "all" or "sweep" in tree.children
    if whole or tree.nbytes <= result_file.SMALL_BYTES:
        return tree
    groups = {node.path.lstrip("/"): node.to_dataset(inherit=False) for node in tree.subtree}
    for path, data in list(groups.items()):
        if (name := path.rpartition("/")[2]) == "emi":
            levels = {key: data[key] for key in _LEVELS if key in data}
            groups[path] = data.assign({key: _in_steps(level) for key, level in levels.items()})
        elif name == "spectra":
            groups[path] = _shorter_lines(data)
    if "spectra" in groups and _is_long(groups.get("waveforms", xr.Dataset())):
        whole_record, lines = groups["waveforms"], groups["spectra"].sizes["frequency"]
        groups |= _skirt(whole_record, lines, json.loads(tree.attrs["summary"]))
        groups["waveforms"] = _outlines(whole_record, _MOST_IF_LONG if lines > 100_000 else _MOST_SAMPLES)
    groups["/"] = groups.pop("").assign_attrs(format_version=result_file.COMPACT_VERSION)
    return xr.DataTree.from_dict(groups)


def stored_waveform(tree: xr.DataTree, values: xr.DataArray) -> Waveform:
    """Return a variable of the group ``waveforms`` or of its child, as an `Outline` if it is one."""
    time, attrs = values[values.dims[0]].values, values.attrs
    if "deviation" not in attrs:
        return Waveform(time, values.values, attrs["units"])
    parts = [
        tree["spectra"].dataset.sel(source="simulated"),
        *(n.dataset for n in tree["spectra"].children.values()),
    ]
    lines = [_phasors(part.sel(signal=values.name)) for part in parts]
    return Outline(
        time,
        values.values,
        attrs["units"],
        deviation=float(attrs["deviation"]),
        whole_mean=float(attrs["mean"]),
        whole_ac_rms=float(attrs["ac_rms"]),
        lines=np.concatenate(lines),
    )


def _phasors(lines: xr.Dataset) -> Complexes:
    return lines["amplitude"].values * np.exp(1j * lines["phase"].values)


def _is_long(waveforms: xr.Dataset) -> bool:
    outlined = any("deviation" in values.attrs for values in waveforms.values())
    return waveforms.sizes.get("time", 0) > _WHOLE_SAMPLES and not outlined


def _outlines(waveforms: xr.Dataset, most: int) -> xr.Dataset:
    time = waveforms["time"].values
    kept = telling_samples(time, [values.values for values in waveforms.values()], _SHARE, most)
    thinned = waveforms.isel(time=kept)
    for name, variable in waveforms.items():
        whole, values = Waveform(time, variable.values), variable.values[kept]
        if swing := np.ptp(values):  # rounded far below the deviation, so that they pack well
            step = 2.0 ** np.floor(np.log2(swing * _SHARE / 20))
            inner = (values > values.min() + step) & (values < values.max() - step)
            inner[[0, -1]] = False  # the step between the ends sets the receiver's floor
            values = np.where(inner, np.round(values / step) * step, values)
        deviation = np.abs(np.interp(time, time[kept], values) - whole.values).max()
        about = {"deviation": deviation, "mean": whole.mean, "ac_rms": whole.ac_rms}
        thinned[name] = ("time", values, variable.attrs | about)
    return thinned


def _skirt(waveforms: xr.Dataset, stored: int, summary: Mapping[str, Any]) -> dict[str, xr.Dataset]:
    """Return the lines past ``max_frequency`` that the last tunings hear, if the mask was judged so far."""
    holds, judged = summary["simulation"]["max_frequency_hz"], summary.get("emi", {}).get("judged_to_hz", 0)
    reach = max((band.reach for band in CISPR_BANDS if band.start < judged), default=0)
    if not judged or holds >= judged + reach:
        return {}
    time = waveforms["time"].values
    orders = harmonics_up_to(holds + 1.2 * reach, period := time[-1] - time[0])[stored:]
    phasors = np.array([Waveform(time, values.values).fourier(orders) for values in waveforms.values()])
    dims, units = ("signal", "skirt_frequency"), sorted({v.attrs["units"] for v in waveforms.values()})
    variables = {
        "amplitude": (dims, np.abs(phasors), {"units": " or ".join(units)}),
        "phase": (dims, np.angle(phasors), {"units": "rad"}),
    }
    return {_SKIRT: xr.Dataset(variables, {dims[1]: (dims[1], orders / period, {"units": "Hz"})})}


def _in_steps(level: xr.DataArray) -> xr.DataArray:
    return level.copy(data=np.round(level.values / _LEVEL_STEP) * _LEVEL_STEP)


def _shorter_lines(spectra: xr.Dataset) -> xr.Dataset:
    """Round away the digits that no run has. A difference of two ports needs more of them, a THD all."""
    shorter = {name: spectra[name].values.copy() for name in ("amplitude", "phase") if name in spectra}
    amplitude = spectra["amplitude"].values
    for row in np.ndindex(amplitude.shape[:-1]):
        if amplitude.shape[-1] <= _STRONG_LINES or np.isnan(amplitude[row]).all():
            continue
        strong = np.r_[0, np.argpartition(np.nan_to_num(amplitude[row]), -_STRONG_LINES)[-_STRONG_LINES:]]
        fine = amplitude.shape[-1] if spectra["signal"].values[row[-1]] in PORTS else _FINE_LINES
        for values in shorter.values():
            line, exact = values[row], values[row][strong]
            line[:fine], line[fine:] = _rounded(line[:fine], _FINE_BITS), _rounded(line[fine:], _ROUGH_BITS)
            line[strong] = exact
    return spectra.assign({name: spectra[name].copy(data=values) for name, values in shorter.items()})


def _rounded(values: Floats, bits: int) -> Floats:
    """Return `values` to within ``2 ** -(bits + 1)`` of themselves."""
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.round(fraction * 2.0 ** (bits + 1)), exponent - bits - 1)

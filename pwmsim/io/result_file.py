"""The ``result.h5`` file: an xarray tree in HDF5."""

from __future__ import annotations

import io
import json
from collections.abc import Hashable
from pathlib import Path

from pwmsim.deferred import xr
from pwmsim.errors import InputError
from pwmsim.files import PathLike, as_path, check_file
from pwmsim.pattern import Channel, Pattern

FORMAT, VERSION = "pwmsim-result", 1
COMPACT_VERSION = 2
"""Of a file that leaves something out. Any other is of version 1, which earlier releases open too."""
SMALL_BYTES = 4_000_000
"""A result of up to this size is stored as it is."""
NAME = "result.h5"
MAX_BYTES = 8_000_000_000
_CHUNK = 2**16


def tree_bytes(tree: xr.DataTree) -> bytes:
    """Return the file's content. It is built in memory, as HDF5 does not survive a full disk."""
    buffer = io.BytesIO()
    packed = tree.attrs.get("format_version") == COMPACT_VERSION
    encoding = {node.path: _packing(node.to_dataset(inherit=False), packed) for node in tree.subtree}
    tree.to_netcdf(buffer, engine="h5netcdf", encoding=encoding)
    return buffer.getvalue()


def _packing(group: xr.Dataset, packed: bool) -> dict[Hashable, dict[str, object]]:
    """Return the encoding of each large variable: deflated a row at a time, with its bytes shuffled."""
    return {
        name: {"zlib": True, "complevel": 1, "shuffle": True}
        | {"chunksizes": (*[1] * (values.ndim - 1), min(values.shape[-1], _CHUNK))}
        for name, values in group.variables.items()
        if packed and values.dtype.kind == "f" and values.ndim and values.size and values.shape[-1] > 1000
    }


def read_tree(path: PathLike) -> xr.DataTree:
    """Read a result file, or the one in a folder, into memory."""
    file = check_file(Path(path) / NAME if as_path(path).is_dir() else path, MAX_BYTES)
    try:
        with xr.open_datatree(file, engine="h5netcdf", decode_timedelta=False) as opened:
            if opened.attrs.get("format") != FORMAT:
                raise InputError(f"{file} is an HDF5 file, but not a pwmsim result")
            if (version := opened.attrs.get("format_version")) not in (VERSION, COMPACT_VERSION):
                raise InputError(
                    f"{file} has format version {version}, and this release reads up to "
                    f"{COMPACT_VERSION}; upgrade pwmsim"
                )
            return _migrated(opened.load())
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(f"{file} is not a result file, or it is damaged") from None


def _migrated(tree: xr.DataTree) -> xr.DataTree:
    """Mark a large record that was stored whole, so that saving it again loses nothing."""
    if tree.attrs["format_version"] == VERSION and tree.nbytes > SMALL_BYTES:
        tree.attrs["keep"] = "all"
    return tree


def pattern_groups(pattern: Pattern) -> dict[str, xr.Dataset]:
    """Return the group ``pattern`` and its child for each channel."""
    attrs = {"period": pattern.period, "info": json.dumps(pattern.info)}
    groups = {
        "pattern": xr.Dataset(
            attrs=attrs | ({"fundamental": pattern.fundamental} if pattern.fundamental else {})
        )
    }
    for name, channel in pattern.channels.items():
        level = ("time", channel.levels.astype("int8"), {"units": "1"})
        groups[f"pattern/{name}"] = xr.Dataset(
            {"level": level}, {"time": ("time", channel.times, {"units": "s"})}
        )
    return groups


def stored_pattern(tree: xr.DataTree) -> Pattern | None:
    """Return the pattern in a result tree, if it has one."""
    if "pattern" not in tree.children:
        return None
    group = tree.children["pattern"]
    datasets = {name: child.to_dataset() for name, child in group.children.items()}
    channels = {name: Channel(data["time"].values, data["level"].values) for name, data in datasets.items()}
    fundamental = float(group.attrs["fundamental"]) if "fundamental" in group.attrs else None
    return Pattern(float(group.attrs["period"]), channels, fundamental, json.loads(group.attrs["info"]))

"""Tables of switching angles over amplitude; ``walsh`` and ``optimal`` build theirs from the same parts."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pwmsim.deferred import xr
from pwmsim.errors import InputError
from pwmsim.methods.base import SIX_STEP, Method
from pwmsim.methods.she.branches import branch_table
from pwmsim.methods.she.keys import She
from pwmsim.methods.she.problem import Waves
from pwmsim.schema import validate
from pwmsim.spectrum import Floats, Integers
from pwmsim.units import parse_quantity

M = TypeVar("M", bound=Method)


def she_table(amplitudes: ArrayLike, **keys: Any) -> xr.Dataset:
    """Trace the branches of a harmonic elimination problem over amplitude.

    Parameters
    ----------
    amplitudes : array_like
        Up to 2000 rising amplitudes: the fundamental's peak, where a level is 1.
    **keys
        Keys of the ``she`` method: `eliminate` or `angles`, `polarity`, `phases`, `starts`, `seed`,
        and optionally `fundamental`, which `export` then uses.

    Returns
    -------
    xarray.Dataset
        ``angles(branch, amplitude, edge)`` in rad, ``levels(branch, amplitude, segment)``,
        ``distortion_factor`` and ``worst_residual``; NaN where a branch does not reach. Branches are
        numbered from 1, by the number of amplitudes at which they have the lowest distortion.
    """
    rising, method = rising_amplitudes(amplitudes), table_keys(She, "she", keys)
    angles, first_levels = branch_table(
        method.problem, rising, method.start_count, np.random.default_rng(method.seed)
    )
    levels = np.where(np.isnan(angles[..., :1]), np.nan, first_levels[:, None])
    table = angle_table(("branch", "amplitude"), rising, angles, levels, method.problem.orders, method.phases)
    table.attrs |= {"fundamental": method.fundamental} if "fundamental" in keys else {}
    excess = table.distortion_factor / table.distortion_factor.min("branch")
    order = np.lexsort((excess.mean("amplitude"), -(excess == 1).sum("amplitude")))
    return table.isel(branch=order).assign_coords(
        branch=("branch", 1 + np.arange(order.size), {"units": "1"})
    )


def rising_amplitudes(amplitudes: ArrayLike, most: int = 2000, least: float = 1e-4) -> Floats:
    """Return the rows of a table: up to `most` amplitudes that rise from `least` to below six-step."""
    given = np.asarray(amplitudes, dtype=object)
    if given.ndim != 1 or not 1 <= given.size <= most:
        raise InputError(f"amplitudes must be a list of 1 to {most} numbers")
    try:
        rows = np.array([parse_quantity(value) for value in given])
    except InputError as error:
        raise InputError(f"amplitudes: {error}") from None
    if (outside := rows[(rows < least) | (rows >= SIX_STEP)]).size:
        raise InputError(f"amplitudes holds {outside[0]:g}; each must be from {least} to below 4/pi")
    if (stuck := np.flatnonzero(np.diff(rows) <= 0)).size:
        raise InputError(f"amplitudes must rise, but {rows[stuck[0] + 1]:g} follows {rows[stuck[0]]:g}")
    return rows


def table_keys(model: type[M], name: str, keys: dict[str, Any]) -> M:
    for key in ("method", "amplitude", "branch"):
        if key in keys:
            raise InputError(
                f"{key} = {keys[key]!r} has no place in a table of angles over amplitude; drop it"
            )
    return validate(model, {"method": name, "fundamental": 1, "amplitude": 1, **keys}, "")


def angle_table(
    dims: tuple[str, ...], amplitudes: Floats, angles: Floats, levels: Floats, orders: Integers, phases: int
) -> xr.Dataset:
    shape, edges = angles.shape[:-1], angles.shape[-1]
    waves = Waves(
        angles.reshape(-1, edges), levels.reshape(-1, edges + 1), np.broadcast_to(amplitudes, shape).ravel()
    )
    variables = {
        "angles": ((*dims, "edge"), angles, {"units": "rad"}),
        "levels": ((*dims, "segment"), levels, {"units": "1"}),
        "distortion_factor": (dims, 100 * waves.distortion(phases).reshape(shape), {"units": "%"}),
        "worst_residual": (dims, waves.residual(orders).reshape(shape), {"units": "1"}),
    }
    coords = {"amplitude": ("amplitude", amplitudes, {"units": "1"})}
    return xr.Dataset(variables, coords, {"symmetry": "quarter-wave", "phases": phases})

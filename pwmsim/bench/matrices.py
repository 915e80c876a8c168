"""Stacks of small complex matrices, one for each frequency. numpy's own routines are slow on those."""

import numpy as np
from numpy.typing import NDArray

from pwmsim.spectrum import Complexes

_WELL_POSED = 1e-7  # of the largest entry's square: a smaller determinant has lost too many digits


def product(left: Complexes, right: NDArray) -> Complexes:
    """Return ``left @ right``."""
    total = left[:, :, 0, None] * right[:, None, 0]
    for k in range(1, left.shape[2]):
        total += left[:, :, k, None] * right[:, None, k]
    return total


def inverse(matrices: Complexes, rcond: float = 1e-12) -> Complexes:
    """Return each pseudo-inverse, without the singular values under `rcond` times the largest."""
    if matrices.shape[1:] != (2, 2):
        return np.asarray(np.linalg.pinv(matrices, rcond=rcond), dtype=complex)
    a, b, c, d = entries = np.ascontiguousarray(matrices.reshape(-1, 4).T, complex)
    determinant = a * d - b * c
    doubtful = ~(np.abs(determinant) > _WELL_POSED * np.abs(entries).max(axis=0) ** 2)
    found = (np.array([d, -b, -c, a]) / np.where(doubtful, 1, determinant)).T.reshape(-1, 2, 2)
    if doubtful.any():
        found[doubtful] = np.linalg.pinv(matrices[doubtful], rcond=rcond)
    return found

"""Stacks of small matrices, against LAPACK."""

import numpy as np
import pytest

from pwmsim.bench.matrices import inverse, product


def stack(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) * 10 ** rng.uniform(-9, 9, (shape[0], 1, 1))


@pytest.mark.parametrize("rows, columns", [(2, 2), (1, 2), (4, 2)])
def test_product_and_inverse_are_numpys(rows, columns):
    rng = np.random.default_rng(rows)
    left, right = stack(rng, 50, rows, columns), stack(rng, 50, columns, 2)
    assert product(left, right) == pytest.approx(left @ right, rel=1e-12, abs=0)
    assert inverse(left) == pytest.approx(np.linalg.pinv(left), rel=1e-10, abs=0)


@pytest.mark.parametrize("weak", [0, 1e-15, 1e-10, 1e-6])
def test_a_mode_that_is_all_but_hidden_gets_the_pseudo_inverse(weak):
    matrices = np.array([[[1 + weak, 1 - weak], [1 - weak, 1 + weak]], [[0, 0], [0, 0]]]) * 3j
    assert inverse(matrices) == pytest.approx(np.linalg.pinv(matrices, rcond=1e-12), rel=1e-8)

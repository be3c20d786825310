"""The vector loops against NumPy, on whole numbers so that every order of summing gives the same result."""

import numpy as np
import pytest

from vcc.passes.kernels import dense, simd
from vcc.passes.kernels.jit import kernel


@kernel
def apply_all(out, rows, weights, lanes, count, n):
    dense.fill(out[0], 7.0, n)
    dense.scale(out[1], 3.0, rows[0], n)
    dense.add_scaled(out[2], 3.0, rows[0], n)
    dense.add_absolute(out[3], 3.0, rows[0], n)
    dense.column_norms(out[4], rows, 1, count, n)
    dense.add_rows(out[5], rows[0], weights, lanes, len(lanes), n)
    dense.scale_columns(out[6:], 2, rows[0], n)
    dense.add_products(out[8:], rows, count, weights, lanes, len(lanes), dense.padded(n))
    return dense.dot(rows[0], rows[1], n), dense.absolute_dot(rows[0], rows[1], n), dense.norm(rows[0], n)


@pytest.mark.parametrize("n", [0, 1, 7, 8, 9, 16, 23, 32, 41])
def test_each_loop_does_its_lanes_and_touches_no_others(n):
    random = np.random.default_rng(n)
    for count, used, density in zip(range(11), [5, 0, 1, 48, 9, 30, 4, 17, 48, 2, 20], [1, 0.05] * 6, strict=False):
        before, weights = (random.integers(-9, 10, (size, 48)).astype(float) for size in (20, 48))
        rows = random.integers(-9, 10, (12, 48)) * (random.random((12, 48)) < density).astype(float)
        lanes, out, expected = np.sort(random.permutation(48)[:used]), before.copy(), before.copy()
        x, y, part, whole = rows[0, :n], rows[1, :n], expected[:, :n], -(-n // 16) * 16
        part[0], part[1], part[4] = 7, 3 * x, abs(rows[1:count, :n]).sum(axis=0)
        part[2:4] += 3 * x, 3 * abs(x)
        part[5] += rows[0, :used] @ weights[lanes, :n]
        part[6:8] *= x
        expected[8 : 8 + count, :whole] += rows[:count, lanes] @ weights[lanes, :whole]
        assert apply_all(out, rows, weights, lanes, count, n) == (x @ y, abs(x) @ y, abs(x).sum())
        assert (out == expected).all()


def test_what_lies_beyond_the_end_is_not_read_and_a_nan_before_it_is_kept():
    rows, out, weights = np.ones((2, 16)), np.zeros((10, 16)), np.ones((16, 16))
    rows[0, 5] = np.nan
    assert apply_all(out, rows, weights, np.arange(5), 2, 5) == (5, 5, 5) and np.isfinite(out).all()
    rows[:, :5] = rows[:, 6:] = rows[1] = 0
    assert np.isnan(apply_all(out, rows, weights, np.arange(9), 2, 6)).all() and np.isnan(out[8]).all()


def test_zeros_begin_where_a_vector_may():
    for size in range(1, 20):
        array = simd.zeros(size, 3)
        assert array.ctypes.data % (8 * simd.WIDTH) == 0 and array.shape == (size, 3) and not array.any()

"""A network as padded arrays, and the vector loops that all the kernels share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vcc.dialects.exact import Floats, Ints
from vcc.passes.kernels import TINY, ULP
from vcc.passes.kernels.jit import inner
from vcc.passes.kernels.simd import WIDTH, load, splat, store, total, zeros

_SPAN_COST = 24
"""Beginning a loop costs about as much as so many of its lanes."""


class Net(NamedTuple):
    weights: Floats
    """[layer, input lane, output lane]"""
    bias: Floats
    """[layer, output lane]"""
    sizes: Ints
    """The number of inputs, then the lanes of each layer."""
    relus: Ints
    """For each layer, the number of lanes, from the first, that a ReLU applies to."""
    gamma: float
    curved: Ints
    """The same for a function of the table. A layer has ReLUs or such lanes, but not both."""
    functions: Ints
    """That function's code."""
    spans: Ints
    """[layer, input lane, 2]: the weights are zero outside this slice of the output lanes."""
    is_banded: Ints
    """For each layer, whether those slices are narrow enough to pay."""
    twins: Ints
    """[layer, lane]: an earlier ReLU of the layer whose value may be nearly proportional, or -1. It is only a hint."""


def make_net(
    weights: Sequence[Floats], biases: Sequence[Floats], relus: Sequence[int], curves: Sequence[tuple[int, int]]
) -> Net:
    """`curves` has each layer's number of curved lanes, and their function's code."""
    sizes = np.array([weights[0].shape[1] if weights else 0, *(len(bias) for bias in biases)], dtype=np.int64)
    width = -(-int(sizes[1:].max(initial=1)) // 16) * 16
    net_weights, net_bias = zeros(len(weights), int(sizes.max()), width), zeros(len(weights), width)
    spans, is_banded = np.zeros((*net_weights.shape[:2], 2), np.int64), np.zeros(len(weights), np.int64)
    for layer, (matrix, bias) in enumerate(zip(weights, biases, strict=True)):
        net_weights[layer, : matrix.shape[1], : matrix.shape[0]], net_bias[layer, : len(bias)] = matrix.T, bias
        used = matrix != 0
        starts, ends = used.argmax(axis=0), np.where(used.any(axis=0), len(used) - used[::-1].argmax(axis=0), 0)
        spans[layer, : len(starts)] = np.stack([starts, ends], axis=1)
        is_banded[layer] = (ends - starts + _SPAN_COST).sum() < matrix.size / 2
    curved, functions = np.array(curves, dtype=np.int64).reshape(-1, 2).T.copy()
    gamma = float(4 * (sizes.sum() + 32) * ULP)
    counts, twins = np.array(relus, dtype=np.int64), np.full(net_bias.shape, -1, np.int64)
    return Net(net_weights, net_bias, sizes, counts, gamma, curved, functions, spans, is_banded, twins)


@inner
def padded(lanes: int) -> int:
    return (lanes + 15) // 16 * 16


@inner
def fill(out: Floats, value: float, n: int) -> None:
    for i in range(0, n, WIDTH):
        store(out, i, n, splat(value))


@inner
def scale(out: Floats, factor: float, x: Floats, n: int) -> None:
    for i in range(0, n, WIDTH):
        store(out, i, n, splat(factor) * load(x, i, n))


@inner
def add_scaled(out: Floats, factor: float, x: Floats, n: int) -> None:
    for i in range(0, n, WIDTH):
        store(out, i, n, load(out, i, n) + splat(factor) * load(x, i, n))


@inner
def add_absolute(out: Floats, factor: float, x: Floats, n: int) -> None:
    for i in range(0, n, WIDTH):
        store(out, i, n, load(out, i, n) + splat(factor) * abs(load(x, i, n)))


@inner
def dot(x: Floats, y: Floats, n: int) -> float:
    sums = splat(0.0)
    for i in range(0, n, WIDTH):
        sums += load(x, i, n) * load(y, i, n)
    return total(sums)


@inner
def absolute_dot(x: Floats, y: Floats, n: int) -> float:
    sums = splat(0.0)
    for i in range(0, n, WIDTH):
        sums += abs(load(x, i, n)) * load(y, i, n)
    return total(sums)


@inner
def norm(x: Floats, n: int) -> float:
    sums = splat(0.0)
    for i in range(0, n, WIDTH):
        sums += abs(load(x, i, n))
    return total(sums)


@inner
def scale_columns(rows: Floats, count: int, factors: Floats, n: int) -> None:
    for row in range(count):
        for i in range(0, n, WIDTH):
            store(rows[row], i, n, load(rows[row], i, n) * load(factors, i, n))


@inner
def column_norms(out: Floats, rows: Floats, first: int, count: int, n: int) -> None:
    fill(out, 0.0, n)
    add_column_norms(out, rows, first, count, n)


@inner
def add_column_norms(out: Floats, rows: Floats, first: int, count: int, n: int) -> None:
    for i in range(0, n, WIDTH):
        even, odd = load(out, i, n), splat(0.0)
        for row in range(np.uint64(first), np.uint64(max(count - 1, 0)), np.uint64(2)):
            even, odd = even + abs(load(rows[row], i, n)), odd + abs(load(rows[row + np.uint64(1)], i, n))
        if count > first and (count - first) % 2:
            odd += abs(load(rows[count - 1], i, n))
        store(out, i, n, even + odd)


@inner
def add_rows(out: Floats, factors: Floats, rows: Floats, chosen: Ints, count: int, n: int) -> None:
    """out += Σ factors[k] · rows[chosen[k]], for k below `count`."""
    for i in range(0, n, WIDTH):
        sums = load(out, i, n)
        for k in range(count):
            sums += splat(factors[k]) * load(rows[np.uint64(chosen[k])], i, n)
        store(out, i, n, sums)


@inner
def add_products(out: Floats, rows: Floats, count: int, weights: Floats, lanes: Ints, used: int, n: int) -> None:
    """out[r] += Σ rows[r, j] · weights[j] for the first `count` rows, over the first `used` of `lanes`.

    `n` is `padded`. Four rows by two vectors of sums stay in registers. Where fewer rows are left, the last is done
    more than once, with the same result.
    """
    for a in range(0, count, 4):
        b, c, d = min(a + 1, count - 1), min(a + 2, count - 1), min(a + 3, count - 1)
        xa, xb, xc, xd, first, end = rows[a], rows[b], rows[c], rows[d], 0, used
        while first < end and _are_zero(xa, xb, xc, xd, lanes[first]):  # A new symbol is in one lane only.
            first += 1
        while first < end and _are_zero(xa, xb, xc, xd, lanes[end - 1]):
            end -= 1
        for i in range(0, n, 2 * WIDTH):
            j, k = i + WIDTH, i + 2 * WIDTH
            a0, b0, c0, d0 = load(out[a], i, j), load(out[b], i, j), load(out[c], i, j), load(out[d], i, j)
            a1, b1, c1, d1 = load(out[a], j, k), load(out[b], j, k), load(out[c], j, k), load(out[d], j, k)
            for at in range(first, end):
                lane = np.uint64(lanes[np.uint64(at)])
                w0, w1 = load(weights[lane], i, j), load(weights[lane], j, k)
                fa, fb, fc, fd = splat(xa[lane]), splat(xb[lane]), splat(xc[lane]), splat(xd[lane])
                a0, b0, c0, d0 = a0 + fa * w0, b0 + fb * w0, c0 + fc * w0, d0 + fd * w0
                a1, b1, c1, d1 = a1 + fa * w1, b1 + fb * w1, c1 + fc * w1, d1 + fd * w1
            for row, low, high in ((a, a0, a1), (b, b0, b1), (c, c0, c1), (d, d0, d1)):
                store(out[row], i, j, low)
                store(out[row], j, k, high)


@inner
def _are_zero(a: Floats, b: Floats, c: Floats, d: Floats, lane: int) -> bool:
    return bool((a[lane] == 0.0) & (b[lane] == 0.0) & (c[lane] == 0.0) & (d[lane] == 0.0))


@inner
def add_weights(out: Floats, factor: float, net: Net, layer: int, lane: int) -> None:
    """Add a multiple of the weights that leave one lane."""
    start, end = net.spans[layer, lane, 0], net.spans[layer, lane, 1]
    add_scaled(out[start:], factor, net.weights[layer, lane, start:], end - start)


@inner
def centre_and_radius(low: float, high: float) -> tuple[float, float]:
    """A ball that contains the interval."""
    centre = 0.5 * low + 0.5 * high
    return centre, max(high - centre, centre - low) * (1 + 2 * ULP) + TINY

"""A network as padded arrays, and the vector loops that all the kernels share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vcc.dialects.exact import Floats, Ints
from vcc.passes.kernels import TINY, ULP
from vcc.passes.kernels.jit import inner, vectorized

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
    net_weights, net_bias = np.zeros((len(weights), sizes.max(), width)), np.zeros((len(weights), width))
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


@vectorized
def fill(out: Floats, value: float, n: int) -> None:
    for i in range(n):
        out[i] = value


@vectorized
def scale(out: Floats, factor: float, x: Floats, n: int) -> None:
    for i in range(n):
        out[i] = factor * x[i]


@vectorized
def add_scaled(out: Floats, factor: float, x: Floats, n: int) -> None:
    for i in range(n):
        out[i] += factor * x[i]


@vectorized
def add_absolute(out: Floats, factor: float, x: Floats, n: int) -> None:
    for i in range(n):
        out[i] += factor * abs(x[i])


@vectorized
def dot(x: Floats, y: Floats, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += x[i] * y[i]
    return total


@vectorized
def absolute_dot(x: Floats, y: Floats, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += abs(x[i]) * y[i]
    return total


@vectorized
def norm(x: Floats, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += abs(x[i])
    return total


@vectorized
def scale_columns(rows: Floats, count: int, factors: Floats, n: int) -> None:
    for row in range(count):
        for i in range(n):
            rows[row, i] *= factors[i]


@vectorized
def column_norms(out: Floats, rows: Floats, first: int, count: int, n: int) -> None:
    fill(out, 0.0, n)
    for row in range(first, count):
        add_absolute(out, 1.0, rows[row], n)


@vectorized
def add_products(out: Floats, rows: Floats, count: int, weights: Floats, lanes: Ints, used: int, n: int) -> None:
    """out[r] += Σ rows[r, j] · weights[j] for the first `count` rows, over the first `used` of `lanes`."""
    for row in range(count):
        x, y = rows[row], out[row]
        for at in range(0, used - 3, 4):
            i, j, k, m = lanes[at], lanes[at + 1], lanes[at + 2], lanes[at + 3]
            a, b, c, d = x[i], x[j], x[k], x[m]
            if a != 0.0 or b != 0.0 or c != 0.0 or d != 0.0:
                wa, wb, wc, wd = weights[i], weights[j], weights[k], weights[m]
                for lane in range(n):
                    y[lane] += a * wa[lane] + b * wb[lane] + c * wc[lane] + d * wd[lane]
        for at in range(used - used % 4, used):
            add_scaled(y, x[lanes[at]], weights[lanes[at]], n)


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

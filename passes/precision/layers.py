"""Work out exactly what a fixed-point network's integer tables stand for."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from vcc.dialects import fixed
from vcc.dialects.exact import BigInts, ExactArray, Floats, Ints, ceil_float, floor_float
from vcc.dialects.fixed import lanes_of
from vcc.dialects.formats import Format, Lanes
from vcc.passes.core.controller import Network
from vcc.passes.kernels import table_error
from vcc.passes.kernels.dense import Net
from vcc.passes.kernels.network_error import Rounded
from vcc.passes.kernels.simd import zeros
from vcc.passes.precision import tables
from vcc.passes.precision.chain import FixedLayer

NO_LIMITS = (-math.inf, math.inf)
_SAFE_EXPONENT = 900
"""A whole number below 2^53, times a power of two up to this far from 1, is a double."""


@functools.lru_cache(maxsize=4096)
def limits_of(source: Format, target: Format) -> tuple[float, float]:
    """A value strictly between these does not overflow when it is rounded."""
    low, high = target.min - target.step / 2, target.max + target.step / 2
    return -math.inf if low <= source.min else ceil_float(low), math.inf if source.max < high else floor_float(high)


def _times_power_of_two(raw: BigInts, exponents: BigInts) -> ExactArray:
    least = min(int(exponents.min()), 0)
    return ExactArray(raw << (exponents - least).astype(object), 1 << -least)


def _spread(values: ExactArray, shape: tuple[int, ...], *kept: Sequence[int]) -> ExactArray:
    whole = np.zeros(shape, dtype=object)
    whole[np.ix_(*kept)] = values.numerators
    return ExactArray(whole, values.denominator)


def _compared(raw: BigInts, exponents: Ints, ideal: ExactArray, *kept: Sequence[int]) -> tuple[Floats, Floats]:
    """The nearest doubles to raw · 2^exponents, in their places among zeros, and to how far that is from `ideal`."""
    if ideal.is_floats and np.abs(exponents).max() < _SAFE_EXPONENT and max(raw.max(), -raw.min()) < 2**53:
        whole = np.zeros(ideal.shape)
        whole[np.ix_(*kept)] = np.ldexp(raw.astype(np.float64), exponents)
        return whole, whole - ideal.floats  # Both sides are exact, and a subtraction rounds to the nearest double.
    exact = _spread(_times_power_of_two(raw, exponents), ideal.shape, *kept)
    return exact.floats, (exact - ideal).floats


def _rounding(sums: Lanes, results: Lanes) -> Floats:
    """For each lane, its limits and the most that rounding changes it."""
    pairs, found = list(zip(sums.int_bits, results.int_bits, strict=True)), {}
    for pair, lane in dict(zip(pairs, range(len(pairs)), strict=True)).items():
        found[pair] = _rounding_of(sums[lane], results[lane])
    return np.array([found[pair] for pair in pairs])


@functools.lru_cache(maxsize=4096)
def _rounding_of(source: Format, target: Format) -> tuple[float, float, float]:
    return *limits_of(source, target), ceil_float(target.step / 2) if target.frac < source.frac else 0.0


def rounded_network(
    network: Network, net: Net, layers: Sequence[FixedLayer] | None, is_plain: bool
) -> tuple[Rounded, Floats]:
    """The kernel's view of the fixed-point layers, and the limits of their lanes."""
    rounded = Rounded(
        weights=zeros(*net.weights.shape),
        weight_errors=zeros(*net.weights.shape),
        bias_errors=np.zeros_like(net.bias),
        half_step=np.zeros_like(net.bias),
        tables=np.zeros((len(net.bias), table_error.COLUMNS)),
        is_exact=layers is None,
        is_plain=is_plain,
    )
    limits = np.tile(NO_LIMITS, (*net.bias.shape, 1))
    columns = list(range(net.sizes[0]))
    for index, (layer, ideal) in enumerate(zip(layers or (), network.layers, strict=False)):
        dense, (outputs, inputs), rows = layer.dense, ideal.weights.shape, layer.dense.row_list
        given, sums, results = lanes_of(dense.vector), lanes_of(dense.result), lanes_of((layer.round or dense).result)
        exponents = np.array(given.fracs)[None, :] - np.array(sums.fracs)[:, None]
        weights, errors = _compared(dense.weights.data.numerators, exponents, ideal.weights, rows, columns)
        rounded.weights[index, :inputs, :outputs], rounded.weight_errors[index, :inputs, :outputs] = weights.T, errors.T
        rounded.bias_errors[index, :outputs] = _compared(dense.raw_bias, -np.array(sums.fracs), ideal.bias, rows)[1]
        rounding = _rounding(sums, results)
        limits[index, rows], rounded.half_step[index, rows] = rounding[:, :2], rounding[:, 2]
        if layer.function is not None:
            _add_table(layer.function, sums, rows, rounded.tables[index], rounded.half_step[index], limits[index])
        columns = rows
    return rounded, limits


def _add_table(
    op: fixed.FunctionOp, sums: Lanes, rows: Sequence[int], table: Floats, half_step: Floats, limits: Floats
) -> None:
    """For a curved lane the layer's rounding is that of the table's argument. Another lane must not saturate."""
    count = 0 if op.count is None else op.count.value.data
    table[:] = tables.describe(op)
    table[table_error.ARGUMENT] = half_step[rows[:count]].max()
    half_step[rows[:count]] = ceil_float(tables.half_step(op.table))
    for lane, row in list(enumerate(rows))[count:]:
        low, high = limits_of(sums[lane], lanes_of(op.result)[lane])
        limits[row] = max(limits[row, 0], low), min(limits[row, 1], high)

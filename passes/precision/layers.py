"""Work out exactly what a fixed-point network's integer tables stand for."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from vcc.dialects import fixed
from vcc.dialects.exact import BigInts, ExactArray, Floats, ceil_float, floor_float
from vcc.dialects.fixed import lanes_of
from vcc.dialects.formats import Format, Lanes
from vcc.passes.core.controller import Network
from vcc.passes.kernels import table_error
from vcc.passes.kernels.dense import Net
from vcc.passes.kernels.network_error import Rounded
from vcc.passes.precision import tables
from vcc.passes.precision.chain import FixedLayer

NO_LIMITS = (-math.inf, math.inf)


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


def rounded_network(
    network: Network, net: Net, layers: Sequence[FixedLayer] | None, is_plain: bool
) -> tuple[Rounded, Floats]:
    """The kernel's view of the fixed-point layers, and the limits of their lanes."""
    rounded = Rounded(
        weights=np.zeros_like(net.weights),
        weight_errors=np.zeros_like(net.weights),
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
        weights = _spread(
            _times_power_of_two(dense.weights.data.numerators, exponents), (outputs, inputs), rows, columns
        )
        bias = _spread(_times_power_of_two(dense.raw_bias, -np.array(sums.fracs)), (outputs,), rows)
        rounded.weights[index, :inputs, :outputs] = weights.floats.T
        rounded.weight_errors[index, :inputs, :outputs] = (weights - ideal.weights).floats.T
        rounded.bias_errors[index, :outputs] = (bias - ideal.bias).floats
        for lane, row in enumerate(rows):
            limits[index, row] = limits_of(sums[lane], results[lane])
            rounded.half_step[index, row] = (
                ceil_float(results[lane].step / 2) if results[lane].frac < sums[lane].frac else 0
            )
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

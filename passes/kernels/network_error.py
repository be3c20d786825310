"""Bound how far a fixed-point network strays from the real one over a box. Proofs rest on this file.

With h the real layer's input and e the error in it, the error before the activation is d = Ŵ·e + ΔW·h + Δb, where
Ŵ is the rounded weights and Δ their known errors. Errors are forms over the real zonotope's symbols, so that ΔW·h keeps
its signs, and over one more symbol for each rounding, so that paths through the network cancel as they really do.
"""

from typing import NamedTuple

import numpy as np

from vcc.dialects.exact import Floats, Ints
from vcc.passes.kernels import HUGE, TINY, intervals
from vcc.passes.kernels.dense import (
    Net,
    add_absolute,
    add_column_norms,
    add_products,
    centre_and_radius,
    column_norms,
    fill,
    padded,
    scale,
    scale_columns,
)
from vcc.passes.kernels.jit import inner
from vcc.passes.kernels.simd import zeros
from vcc.passes.kernels.table_error import ARGUMENT, function_error
from vcc.passes.kernels.zonotope import Zonotope, activate, apply_weights, begin, form_length


class Rounded(NamedTuple):
    """The fixed-point network, in the real one's shape. A lane that was removed has zero weights in and out."""

    weights: Floats
    weight_errors: Floats
    bias_errors: Floats
    half_step: Floats
    """[layer, lane]: the most that rounding after the activation changes a value."""
    tables: Floats
    """[layer, column of `table_error`]"""
    is_exact: bool
    """There are no errors at all, so only ranges are asked for."""
    is_plain: bool
    """Keep only an interval for each lane, as a baseline."""


class Errors(NamedTuple):
    shared: Floats
    """[2, 1 + the zonotope's symbols, lane]: the part of each error's form that is over the zonotope's symbols."""
    own: Floats
    """[2, symbol, lane]: the part that is over the roundings' symbols."""
    slack: Floats
    """[2, lane]: what the forms may be off by."""
    alive: Ints
    sizes: Ints
    """[2]: the number of own symbols, and of lanes whose error may not be zero."""
    radius: Floats
    factor: Floats
    low: Floats
    high: Floats
    """[layer, lane]: bounds on the error before the activation."""


def make_errors(net: Net, z: Zonotope) -> Errors:
    width = z.forms.shape[2]
    return Errors(
        shared=zeros(*z.forms.shape),
        own=zeros(2, int(net.sizes.sum()) + 1, width),
        slack=zeros(2, width),
        alive=np.zeros(width, np.int64),
        sizes=np.zeros(2, np.int64),
        radius=zeros(width),
        factor=zeros(width),
        low=np.zeros_like(z.low),
        high=np.zeros_like(z.low),
    )


@inner
def set_input(z: Zonotope, e: Errors, lane: int, value: intervals.Interval, error: intervals.Interval) -> None:
    for i in range(z.inputs):
        z.forms[0, 1 + i, lane] = e.shared[0, 1 + i, lane] = e.own[0, i, lane] = 0.0
    z.forms[0, 0, lane], z.forms[0, 1 + lane, lane] = centre_and_radius(value[0], value[1])
    e.shared[0, 0, lane], e.own[0, lane, lane] = centre_and_radius(error[0], error[1])
    z.error[0, lane] = e.slack[0, lane] = 0.0
    e.alive[lane] = lane


@inner
def _radii(e: Errors, half: int, first: int, length: int, lanes: int) -> None:
    column_norms(e.radius, e.shared[half], first, length, lanes)
    add_column_norms(e.radius, e.own[half], 0, e.sizes[0], lanes)


@inner
def _weigh_errors(net: Net, rounded: Rounded, z: Zonotope, e: Errors, layer: int, alive: int) -> bool:
    """Compute d from the forms of h and e. False if the numbers are too large to bound."""
    now, then, length, lanes = layer % 2, 1 - layer % 2, form_length(z), padded(net.sizes[layer + 1])
    weights, weight_errors, slack = rounded.weights[layer], rounded.weight_errors[layer], e.slack[then]
    scale(e.shared[then, 0], 1.0, rounded.bias_errors[layer], lanes)
    for row in range(1, length):
        fill(e.shared[then, row], 0.0, lanes)
    for row in range(e.sizes[0]):
        fill(e.own[then, row], 0.0, lanes)
    add_products(e.shared[then], z.forms[now], length, weight_errors, z.alive, alive, lanes)
    add_products(e.shared[then], e.shared[now], length, weights, e.alive, e.sizes[1], lanes)
    add_products(e.own[then], e.own[now], e.sizes[0], weights, e.alive, e.sizes[1], lanes)

    fill(slack, TINY, lanes)
    add_absolute(slack, z.gamma, rounded.bias_errors[layer], lanes)
    column_norms(e.radius, z.forms[now], 0, length, net.sizes[layer])
    for lane in z.alive[:alive]:
        add_absolute(slack, z.error[now, lane] * (1 + z.gamma) + z.gamma * e.radius[lane], weight_errors[lane], lanes)
    _radii(e, now, 0, length, net.sizes[layer])
    for lane in e.alive[: e.sizes[1]]:
        if not e.radius[lane] + e.slack[now, lane] < HUGE:
            return False
        add_absolute(slack, e.slack[now, lane] * (1 + z.gamma) + z.gamma * e.radius[lane], weights[lane], lanes)

    _radii(e, then, 1, length, lanes)
    for lane in range(net.sizes[layer + 1]):
        centre = e.shared[then, 0, lane]
        radius = (e.radius[lane] + slack[lane]) * (1 + z.gamma) + z.gamma * abs(centre)
        if not radius + abs(centre) < HUGE:
            return False
        e.low[layer, lane], e.high[layer, lane] = centre - radius, centre + radius
    return True


@inner
def _curve(net: Net, rounded: Rounded, z: Zonotope, e: Errors, layer: int, lane: int) -> tuple[float, float]:
    """A curved lane's error, as a factor times d, give or take a rest.

    With r the rounding of the argument, f(z + d + r) − f(z) is σ·(d + r) for a slope σ that f has on the way.
    """
    table, error = rounded.tables[layer], (e.low[layer, lane], e.high[layer, lane])
    value, moved = (z.low[layer, lane], z.high[layer, lane]), intervals.add(error, (-table[ARGUMENT], table[ARGUMENT]))
    slopes, own = function_error(net.functions[layer], table, value, moved, rounded.half_step[layer, lane])
    factor, spread = centre_and_radius(slopes[0], slopes[1])
    rest = (spread + z.gamma * abs(factor)) * intervals.magnitude(error) + (abs(factor) + spread) * table[ARGUMENT]
    return factor, (rest + own) * (1 + z.gamma)


@inner
def _activate_errors(net: Net, rounded: Rounded, z: Zonotope, e: Errors, layer: int, length: int) -> None:
    """relu(z + d) − relu(z) is d where both are on and 0 where both are off. Elsewhere it is d/2 ± |d|/2."""
    half, lanes, before = 1 - layer % 2, net.sizes[layer + 1], e.sizes[0]
    e.sizes[1] = 0
    for lane in range(lanes):
        low, high = e.low[layer, lane], e.high[layer, lane]
        is_relu, fresh = lane < net.relus[layer], rounded.half_step[layer, lane]
        e.factor[lane] = 1.0
        if is_relu and z.high[layer, lane] <= min(0.0, -high):
            e.factor[lane] = 0.0
            continue
        if is_relu and z.low[layer, lane] < max(0.0, -low):
            e.factor[lane] = 0.5
            fresh = (fresh + 0.5 * max(-low, high)) * (1 + z.gamma)
        if lane < net.curved[layer]:
            e.factor[lane], fresh = _curve(net, rounded, z, e, layer, lane)
            e.slack[half, lane] *= abs(e.factor[lane])
        e.alive[e.sizes[1]] = lane
        fill(e.own[half, e.sizes[0]], 0.0, lanes)
        e.own[half, e.sizes[0], lane] = fresh
        e.sizes[0] += 1
        e.sizes[1] += 1
    scale_columns(e.shared[half], length, e.factor, lanes)
    scale_columns(e.own[half], before, e.factor, lanes)
    for row in range(length, form_length(z)):
        fill(e.shared[half, row], 0.0, lanes)


@inner
def _keep_intervals_only(net: Net, rounded: Rounded, z: Zonotope, e: Errors, layer: int) -> None:
    half = 1 - layer % 2
    z.opened[0] = e.sizes[0] = 0
    for lane in range(net.sizes[layer + 1]):
        value, error = (z.low[layer, lane], z.high[layer, lane]), (e.low[layer, lane], e.high[layer, lane])
        if lane < net.relus[layer]:
            value, error = (max(value[0], 0.0), max(value[1], 0.0)), intervals.hull(error, (0.0, 0.0))
        rest = rounded.half_step[layer, lane]
        if lane < net.curved[layer]:
            factor, rest = _curve(net, rounded, z, e, layer, lane)
            value, error = (z.image[0, lane], z.image[1, lane]), intervals.multiply((factor, factor), error)
        error = intervals.add(error, (-rest, rest))
        z.forms[half, 0, lane], z.error[half, lane] = centre_and_radius(value[0], value[1])
        e.shared[half, 0, lane], e.slack[half, lane] = centre_and_radius(error[0], error[1])
        for i in range(z.inputs):
            z.forms[half, 1 + i, lane] = e.shared[half, 1 + i, lane] = 0.0


@inner
def bound_errors(net: Net, rounded: Rounded, z: Zonotope, e: Errors) -> bool:
    """After `set_input` for each lane, fill in the bounds of `z` and `e`. False if they are too large."""
    alive = e.sizes[0] = e.sizes[1] = begin(net, z)
    for layer in range(len(net.relus)):
        length = form_length(z)
        if not apply_weights(net, z, layer, alive):
            return False
        if not rounded.is_exact and not _weigh_errors(net, rounded, z, e, layer, alive):
            return False
        alive = activate(net, z, layer)
        if not rounded.is_exact:
            _activate_errors(net, rounded, z, e, layer, length)
        if rounded.is_plain:
            _keep_intervals_only(net, rounded, z, e, layer)
    return True

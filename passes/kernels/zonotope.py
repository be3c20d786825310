"""Enclose a network over a box. Proofs rest on this file.

A *form* is an array f that stands for f[0] + Σ f[i]·s[i], over symbols s[i] in [-1, 1], give or take an error.
The first symbols describe the inputs. Each ReLU whose sign is open on the box adds one more: with z in [l, u] and
any slope λ in [0, 1], relu(z) − λz lies in [0, 2m] for 2m = max(−λl, (1 − λ)u), so relu(z) = λz + m + m·s.
A curved neuron adds one too: f(z) = λz + c + m·s, as `functions.relax` gives them.

A ReLU whose value is close to c·z shares the symbol of z, so that the two can cancel. The excess relu(z) − λz is
unchanged if z is negated and λ becomes 1 − λ, scales with |c|, and moves by no more than its argument does.
"""

from typing import NamedTuple

import numpy as np

from vcc.dialects.exact import Floats, Ints
from vcc.passes.kernels import HUGE, TINY, ULP, functions
from vcc.passes.kernels.dense import (
    Net,
    add_absolute,
    add_products,
    add_rows,
    add_scaled,
    add_weights,
    centre_and_radius,
    column_norms,
    dot,
    fill,
    norm,
    padded,
    scale,
    scale_columns,
)
from vcc.passes.kernels.jit import inner
from vcc.passes.kernels.simd import whole_vectors, zeros

_STRAIGHT = 2.0**-41
_TWIN_ERROR = 0.1
"""A ReLU shares a symbol if the error in that is at most this share of what the symbol adds."""


class Zonotope(NamedTuple):
    inputs: int
    """The number of input symbols."""
    gamma: float
    forms: Floats
    """[2, 1 + symbols, lane]: a layer's forms, in the half given by the parity of its depth."""
    error: Floats
    """[2, lane]"""
    alive: Ints
    """The lanes that are not surely zero."""
    radius: Floats
    factor: Floats
    low: Floats
    high: Floats
    """[layer, lane]: bounds before the activation."""
    image: Floats
    """[2, lane]: the least and greatest value after the latest curved layer."""
    opened: Ints
    """[1]: the number of open neurons, which are those with a symbol. The arrays below have an entry for each."""
    is_relu: Ints
    before: Floats
    """The form of z."""
    reach: Ints
    """The length of that form."""
    slope: Floats
    offset: Floats
    half: Floats
    slack: Floats
    """The error of that form, and of using it once."""
    alpha: Floats
    """A good slope for the line below the ReLU."""
    neuron: Ints
    """[neuron, 2]: its layer and lane."""
    owner: Ints
    share: Floats
    """For each lane of the latest layer, the open ReLU whose symbol it has, or -1, and the multiple of that symbol."""
    scratch: Floats
    taken: Floats
    chosen: Ints
    multiples: Floats


def make_zonotope(net: Net, inputs: int) -> Zonotope:
    relus, width = int(net.relus.sum() + net.curved.sum()) + 1, whole_vectors(max(net.weights.shape[1:]) + 16)
    length = 1 + inputs + relus
    return Zonotope(
        inputs=inputs,
        gamma=net.gamma + 4 * inputs * ULP,
        forms=zeros(2, length, width),
        error=zeros(2, width),
        alive=np.zeros(width, np.int64),
        radius=zeros(width),
        factor=zeros(width),
        low=np.zeros((len(net.relus), width)),
        high=np.zeros((len(net.relus), width)),
        image=np.zeros((2, width)),
        opened=np.zeros(1, np.int64),
        is_relu=np.zeros(relus, np.int64),
        before=zeros(relus, whole_vectors(length)),
        reach=np.zeros(relus, np.int64),
        slope=np.zeros(relus),
        offset=np.zeros(relus),
        half=np.zeros(relus),
        slack=np.zeros(relus),
        alpha=np.zeros(relus),
        neuron=np.zeros((relus, 2), np.int64),
        owner=np.zeros(width, np.int64),
        share=np.zeros(width),
        scratch=zeros(length),
        taken=np.zeros(relus),
        chosen=np.zeros(relus, np.int64),
        multiples=np.zeros(relus),
    )


@inner
def form_length(z: Zonotope) -> int:
    return int(1 + z.inputs + z.opened[0])


@inner
def lower_bound(z: Zonotope, form: Floats, length: int, alpha: Floats) -> float:
    """A lower bound on the form, tighter than its plain one. It overwrites the form with the one that gives the bound.

    For any α in [0, 1], relu(z) − αz = (λ − α)z + m + m·s is not negative. Subtracting a positive multiple of it
    cannot raise the form, and the right multiple cancels s. Going from the last ReLU to the first cancels each s
    whose worst case would be below the ReLU. Those whose forms have one length do not read each other's symbols, so
    they are taken together.
    """
    first, k = 1 + z.inputs, length - z.inputs - 2
    error = z.gamma * norm(form, length) + TINY
    while k >= 0:
        reach, count, dropped = z.reach[k], 0, 0.0
        while k >= 0 and z.reach[k] == reach:
            is_taken = (form[first + k] > 0.0) & (z.is_relu[k] != 0)
            weight = form[first + k] if is_taken else 0.0
            z.taken[k] = multiple = weight / z.half[k]
            z.chosen[count], z.multiples[count] = k, multiple * (alpha[k] - z.slope[k])
            form[first + k] -= weight
            count, dropped, error, k = count + is_taken, dropped + weight, error + multiple * z.slack[k], k - 1
        add_rows(form, z.multiples, z.before, z.chosen, count, reach)
        form[0] -= dropped
    return float(form[0] - norm(form[1:], length - 1) - error * (1 + z.gamma))


@inner
def tight_bound(z: Zonotope, form: Floats, length: int, sign: float) -> float:
    """A lower bound on sign·form."""
    scale(z.scratch, sign, form, length)
    return lower_bound(z, z.scratch, length, z.alpha)


@inner
def apply_weights(net: Net, z: Zonotope, layer: int, alive: int) -> bool:
    """Compute a layer's forms and bounds before its activation. False if the numbers are too large to bound."""
    now, then = layer % 2, 1 - layer % 2
    forms, error, length, lanes = z.forms[then], z.error[then], form_length(z), padded(net.sizes[layer + 1])
    scale(forms[0], 1.0, net.bias[layer], lanes)
    for row in range(1, length):
        fill(forms[row], 0.0, lanes)
    if net.is_banded[layer]:
        for row in range(length):
            for lane in z.alive[:alive]:
                if z.forms[now, row, lane] != 0.0:
                    add_weights(forms[row], z.forms[now, row, lane], net, layer, lane)
    else:
        add_products(forms, z.forms[now], length, net.weights[layer], z.alive, alive, lanes)

    column_norms(z.radius, z.forms[now], 0, length, net.sizes[layer])
    fill(error, TINY, lanes)
    add_absolute(error, z.gamma, net.bias[layer], lanes)
    for at in range(alive):
        lane = z.alive[at]
        if not z.radius[lane] + z.error[now, lane] < HUGE:
            return False
        carried = z.error[now, lane] * (1 + z.gamma) + z.gamma * z.radius[lane]
        start, end = (net.spans[layer, lane, 0], net.spans[layer, lane, 1]) if net.is_banded[layer] else (0, lanes)
        add_absolute(error[start:], carried, net.weights[layer, lane, start:], end - start)

    column_norms(z.radius, forms, 1, length, lanes)
    for lane in range(net.sizes[layer + 1]):
        centre = forms[0, lane]
        radius = (z.radius[lane] + error[lane]) * (1 + z.gamma) + z.gamma * abs(centre)
        if not radius + abs(centre) < HUGE:
            return False
        z.low[layer, lane], z.high[layer, lane] = centre - radius, centre + radius
    if layer > 0 and net.curved[layer - 1]:
        _meet_image(net, z, layer)
    return True


@inner
def _meet_image(net: Net, z: Zonotope, layer: int) -> None:
    """Where neurons saturate, their forms reach beyond their values, and plain intervals give tighter bounds."""
    lanes, centres, radii = net.sizes[layer + 1], z.factor, z.radius
    scale(centres, 1.0, net.bias[layer], lanes)
    fill(radii, TINY, lanes)
    add_absolute(radii, z.gamma, centres, lanes)
    for lane in range(net.sizes[layer]):
        centre, radius = centre_and_radius(z.image[0, lane], z.image[1, lane])
        add_scaled(centres, centre, net.weights[layer, lane], lanes)
        add_absolute(radii, radius + z.gamma * (radius + abs(centre)), net.weights[layer, lane], lanes)
    for lane in range(lanes):
        # Those who use the form take its size, for their rounding, from the bounds.
        z.error[1 - layer % 2, lane] += 2 * z.gamma * max(-z.low[layer, lane], z.high[layer, lane])
        if centres[lane] - radii[lane] > z.low[layer, lane]:
            z.low[layer, lane] = centres[lane] - radii[lane]
        if centres[lane] + radii[lane] < z.high[layer, lane]:
            z.high[layer, lane] = centres[lane] + radii[lane]


@inner
def _open_relu(z: Zonotope, layer: int, lane: int, length: int) -> float:
    """Tighten the bounds of a ReLU that may be open, give it a symbol if it still is, and return its slope."""
    k, forms, error = z.opened[0], z.forms[1 - layer % 2], z.error[1 - layer % 2]
    low, high, before = z.low[layer, lane], z.high[layer, lane], z.before[k]
    for i in range(length):
        before[i] = forms[i, lane]
    magnitude = norm(before, length) + error[lane]
    slack = error[lane] + z.gamma * magnitude
    if length > 1 + z.inputs:
        for sign in (1.0, -1.0) if before[0] > 0.0 else (-1.0, 1.0):
            bound = tight_bound(z, before, length, sign) - slack
            if sign > 0.0 and bound > low:
                z.low[layer, lane] = low = bound
            if sign < 0.0 and -bound < high:
                z.high[layer, lane] = high = -bound
            if low >= 0.0 or high <= 0.0:
                return 0.0 if high <= 0.0 else 1.0
    slope = min(high / (high - low), 1.0)
    half = 0.5 * max(-slope * low, (1 - slope) * high) * (1 + 4 * ULP) + TINY
    z.reach[k], z.slope[k], z.half[k], z.slack[k] = length, slope, half, slack + 4 * z.gamma * half
    z.is_relu[k], z.offset[k] = 1, half
    z.alpha[k] = 1.0 if high > -low else 0.0
    z.neuron[k, 0], z.neuron[k, 1] = layer, lane
    z.owner[lane], z.share[lane] = k, half
    z.opened[0] += 1
    error[lane] = slope * error[lane] + z.gamma * (magnitude + half)
    return float(slope)


@inner
def _join_twin(z: Zonotope, layer: int, lane: int, k: int, length: int) -> bool:
    """Give a ReLU its slope and the symbol of the open ReLU k of the same layer, if their forms are proportional."""
    forms, error, form = z.forms[1 - layer % 2], z.error[1 - layer % 2], z.scratch
    for i in range(length):
        form[i] = forms[i, lane]
    magnitude = norm(form, length) + error[lane]
    ratio = dot(form, z.before[k], length) / dot(z.before[k], z.before[k], length)
    add_scaled(form, -ratio, z.before[k], length)
    distance = (norm(form, length) + error[lane] + abs(ratio) * z.slack[k]) * (1 + z.gamma)
    half = abs(ratio) * z.half[k]
    if not distance < _TWIN_ERROR * half < HUGE:
        return False
    z.factor[lane] = slope = z.slope[k] if ratio > 0.0 else 1 - z.slope[k]
    z.owner[lane], z.share[lane] = k, half
    error[lane] = slope * error[lane] + distance + z.gamma * (magnitude + half) + TINY
    return True


@inner
def _open_curve(code: int, z: Zonotope, layer: int, lane: int, length: int) -> tuple[float, float]:
    """Give a curved neuron a symbol, unless it is straight but for rounding. Returns its slope and offset."""
    k, forms, error = z.opened[0], z.forms[1 - layer % 2], z.error[1 - layer % 2]
    slope, offset, half, least, greatest = functions.relax(code, z.low[layer, lane], z.high[layer, lane])
    z.image[0, lane], z.image[1, lane] = least, greatest
    for i in range(length):
        z.before[k, i] = forms[i, lane]
    magnitude = norm(z.before[k], length) + error[lane]
    rounding = z.gamma * (abs(slope) * magnitude + abs(offset) + half)
    z.reach[k], z.slope[k], z.offset[k], z.half[k] = length, slope, offset, half
    z.slack[k], z.is_relu[k], z.alpha[k] = error[lane] + z.gamma * magnitude, 0, 0.0
    z.neuron[k, 0], z.neuron[k, 1] = layer, lane
    is_straight = half < _STRAIGHT * (1 + abs(offset) + abs(slope) * magnitude)
    error[lane] = abs(slope) * error[lane] + rounding + (half if is_straight else 0.0)
    z.opened[0] += not is_straight
    return slope, offset


@inner
def activate(net: Net, z: Zonotope, layer: int) -> int:
    """Turn a layer's forms into those after its activation. Returns the number of lanes alive."""
    forms, length, first, alive = z.forms[1 - layer % 2], form_length(z), z.opened[0], 0
    lanes, offsets = net.sizes[layer + 1], z.radius
    for lane in range(lanes):
        z.owner[lane], twin = -1, net.twins[layer, lane]
        owner = z.owner[twin] if 0 <= twin < lane else -1
        if lane < net.curved[layer]:
            z.factor[lane], offsets[lane] = _open_curve(net.functions[layer], z, layer, lane, length)
        elif lane >= net.relus[layer] or z.low[layer, lane] >= 0.0:
            z.factor[lane] = 1.0
        elif z.high[layer, lane] <= 0.0:
            z.factor[lane] = 0.0
        elif owner < 0 or not _join_twin(z, layer, lane, owner, length):
            z.factor[lane] = _open_relu(z, layer, lane, length)
        if lane >= net.relus[layer] or z.high[layer, lane] > 0.0:
            z.alive[alive] = lane
            alive += 1
    scale_columns(forms, length, z.factor, lanes)
    add_scaled(forms[0], 1.0, offsets, net.curved[layer])
    for lane in range(net.curved[layer], lanes if net.curved[layer] else 0):
        z.image[0, lane], z.image[1, lane] = z.low[layer, lane], z.high[layer, lane]
    for k in range(first, z.opened[0]):
        row, lane = forms[1 + z.inputs + k], z.neuron[k, 1]
        fill(row, 0.0, lanes)
        row[lane] = z.half[k]
    for lane in range(net.relus[layer]):
        if z.owner[lane] >= 0:
            forms[1 + z.inputs + z.owner[lane], lane] = z.share[lane]
            forms[0, lane] += z.share[lane]
    return alive


@inner
def begin(net: Net, z: Zonotope) -> int:
    """Start a pass over inputs whose forms are in `forms[0]` and `error[0]`. Returns the number of lanes alive."""
    z.opened[0] = 0
    for lane in range(net.sizes[0]):
        z.alive[lane] = lane
    return int(net.sizes[0])


@inner
def enclose(net: Net, z: Zonotope) -> bool:
    """Carry the inputs' forms through the network. False if the numbers are too large to bound."""
    alive = begin(net, z)
    for layer in range(len(net.relus)):
        if not apply_weights(net, z, layer, alive):
            return False
        alive = activate(net, z, layer)
    return True

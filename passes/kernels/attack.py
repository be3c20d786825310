"""Look for a violation by gradient steps, in plain floating point. A find is only a candidate."""

import math
from typing import NamedTuple

import numpy as np

from vcc.dialects.exact import Floats, Ints
from vcc.passes.kernels import HUGE, TINY
from vcc.passes.kernels.dense import Net, add_scaled, add_weights, dot, padded, scale
from vcc.passes.kernels.formula import AND, LITERAL, OR, Tape, Values, evaluate, set_variable
from vcc.passes.kernels.functions import jet
from vcc.passes.kernels.jit import inner

CLEAR_MARGIN = 1e-10


class Probe(NamedTuple):
    lanes: Floats
    """[layer, lane]: the inputs, then each layer's outputs."""
    slopes: Floats
    """The slope of the activation that gave each of those."""
    adjoint: Floats
    margin: Floats
    """For each formula node, a number that is positive where it holds."""
    critical: Ints
    """The literal that sets that number."""
    direction: Floats
    point: Floats


def make_probe(net: Net, tape: Tape, variables: int) -> Probe:
    shape, nodes = (len(net.sizes), max(net.weights.shape[1:])), len(tape.op)
    return Probe(
        lanes=np.zeros(shape),
        slopes=np.ones(shape),
        adjoint=np.zeros(shape),
        margin=np.zeros(nodes),
        critical=np.zeros(nodes, np.int64),
        direction=np.zeros(variables),
        point=np.zeros(variables),
    )


@inner
def forward(net: Net, lanes: Floats, slopes: Floats) -> None:
    """From the inputs in `lanes[0]`, fill in each layer's outputs, and the slopes of those that are curved."""
    for layer in range(len(net.relus)):
        out, width = lanes[layer + 1], padded(net.sizes[layer + 1])
        scale(out, 1.0, net.bias[layer], width)
        for lane in range(net.sizes[layer]):
            if lanes[layer, lane] != 0.0:
                add_weights(out, lanes[layer, lane], net, layer, lane)
        for lane in range(net.relus[layer]):
            out[lane] = max(out[lane], 0.0)
        for lane in range(net.curved[layer]):
            out[lane], slopes[layer + 1, lane], _ = jet(net.functions[layer], out[lane])


@inner
def _margin(net: Net, tape: Tape, v: Values, p: Probe) -> float:
    for i in range(len(p.point)):
        set_variable(v, i, p.point[i], p.point[i])
    evaluate(tape, v, 0)
    for lane in range(len(tape.feeds)):
        p.lanes[0, lane] = v.centre[tape.feeds[lane]]
    forward(net, p.lanes, p.slopes)
    for j in range(len(v.middle) - len(p.point)):
        set_variable(v, len(p.point) + j, p.lanes[-1, j], p.lanes[-1, j])
    evaluate(tape, v, 1)

    for node in range(len(tape.op)):
        op, first = tape.op[node], tape.start[node]
        p.margin[node], p.critical[node] = (-math.inf if op == OR else math.inf), -1
        if op == LITERAL:
            p.margin[node], p.critical[node] = tape.factors[first] * v.centre[tape.args[first]] / tape.unit[node], node
        elif op in (AND, OR):
            for at in range(first, tape.start[node + 1]):
                arg = tape.args[at]
                if (p.margin[arg] < p.margin[node]) == (op == AND):
                    p.margin[node], p.critical[node] = p.margin[arg], p.critical[arg]
    return float(p.margin[tape.root])


@inner
def _ascent(net: Net, tape: Tape, v: Values, p: Probe, literal: int) -> None:
    """The gradient of a literal's margin."""
    gradient, size = v.gradient[tape.args[tape.start[literal]]], len(p.point)
    factor = tape.factors[tape.start[literal]] / tape.unit[literal]
    scale(p.direction, factor, gradient, size)
    if not tape.late[literal]:
        return
    scale(p.adjoint[-1], factor, gradient[size:], net.sizes[-1])
    for layer in range(len(net.relus) - 1, -1, -1):
        for lane in range(net.sizes[layer]):
            is_off = layer > 0 and lane < net.relus[layer - 1] and p.lanes[layer, lane] == 0.0
            start, end = net.spans[layer, lane, 0], net.spans[layer, lane, 1]
            pull = 0.0 if is_off else dot(net.weights[layer, lane, start:], p.adjoint[layer + 1, start:], end - start)
            p.adjoint[layer, lane] = pull * p.slopes[layer, lane]
    for lane in range(len(tape.feeds)):
        add_scaled(p.direction, p.adjoint[0, lane], v.gradient[tape.feeds[lane]], size)


@inner
def climb(net: Net, tape: Tape, v: Values, p: Probe, box: Floats, steps: int) -> float:
    """From `p.point`, step toward the literal that most keeps the formula false. Returns the best margin seen."""
    best, reach = -math.inf, 0.5
    for _ in range(steps):
        margin = _margin(net, tape, v, p)
        if margin > CLEAR_MARGIN or p.critical[tape.root] < 0:
            return margin
        reach *= 0.9 if margin > best else 0.6
        best = max(best, margin)
        _ascent(net, tape, v, p, p.critical[tape.root])
        needed, slope, steepest = 1e3 * CLEAR_MARGIN - 1.3 * margin, TINY, TINY
        for i in range(len(p.point)):
            width = box[1, i] - box[0, i] if box[1, i] - box[0, i] < HUGE else 1.0 + abs(p.point[i])
            is_blocked = p.point[i] >= box[1, i] if p.direction[i] > 0.0 else p.point[i] <= box[0, i]
            scaled = 0.0 if is_blocked else p.direction[i] * width
            p.direction[i] = scaled * width
            if i < tape.splits:
                slope, steepest = slope + scaled * scaled, max(steepest, abs(scaled))
            elif scaled != 0.0:  # Noise moves as far as it would have to on its own.
                p.point[i] += math.copysign(min(needed / abs(scaled), 1.0) * width, scaled)
        for i in range(len(p.point)):
            if i < tape.splits:
                p.point[i] += min(needed / slope, reach / steepest) * p.direction[i]
            p.point[i] = min(max(p.point[i], box[0, i]), box[1, i]) if p.point[i] == p.point[i] else 0.0
    return best

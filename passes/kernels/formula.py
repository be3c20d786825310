"""Evaluate a formula over a box, in three truth values. Proofs rest on this file.

The formula is a tape of nodes, each after its arguments. A term gets an interval and a first-order enclosure
`centre + Σ gradient[i]·(x[i] − middle[i]) ± remainder`, and each narrows the other. The variables are those of the
box, then the network's outputs. Nodes that depend on the outputs are *late*.
"""

import math
from typing import NamedTuple

import numpy as np

from vcc.dialects.exact import Floats, Ints
from vcc.passes.kernels import HUGE, TINY, ULP, functions, intervals
from vcc.passes.kernels.dense import absolute_dot, add_scaled, centre_and_radius, fill, scale
from vcc.passes.kernels.intervals import Interval
from vcc.passes.kernels.jit import inner

VARIABLE, SUM, PRODUCT, RECIPROCAL, RELU, CHOICE, FUNCTION, ANY_NUMBER, LITERAL, AND, OR, ANY_TRUTH = range(12)
FALSE, OPEN, TRUE = -1, 0, 1


class Tape(NamedTuple):
    op: Ints
    start: Ints
    """Node i has the arguments `args[start[i] : start[i + 1]]`. That of a variable is its index."""
    args: Ints
    factors: Floats
    """For each argument, its factor in a sum. A literal says that factor · argument ≥ 0. For a function it is
    1 if the argument is known to stay in the domain."""
    constant: Floats
    """Of a sum. For a function, its code."""
    late: Ints
    root: int
    feeds: Ints
    """The nodes that are the network's inputs."""
    splits: int
    """The first so many variables are worth splitting. They include all that the feeds read."""
    curved_feeds: bool
    curved_outputs: bool
    """Whether an output occurs in anything but a sum."""
    unit: Floats
    """A typical size of each literal's argument. It only steers heuristics."""


class Values(NamedTuple):
    box: Floats
    """[2, variable]: the least and greatest value of each variable."""
    middle: Floats
    radius: Floats
    centre: Floats
    gradient: Floats
    remainder: Floats
    magnitude: Floats
    low: Floats
    high: Floats
    truth: Ints


def make_values(tape: Tape, variables: int) -> Values:
    nodes = len(tape.op)
    return Values(
        box=np.zeros((2, variables)),
        middle=np.zeros(variables),
        radius=np.zeros(variables),
        centre=np.zeros(nodes),
        gradient=np.zeros((nodes, variables)),
        remainder=np.zeros(nodes),
        magnitude=np.zeros(nodes),
        low=np.zeros(nodes),
        high=np.zeros(nodes),
        truth=np.zeros(nodes, np.int64),
    )


@inner
def set_variable(v: Values, index: int, low: float, high: float) -> None:
    v.box[0, index], v.box[1, index] = low, high
    v.middle[index], v.radius[index] = centre_and_radius(low, high) if max(-low, high) < HUGE else (0.0, 0.0)


@inner
def _store(v: Values, node: int, centre: float, remainder: float, interval: Interval) -> None:
    """Finish a term whose gradient is set. Where the enclosure is of no use, the interval takes its place."""
    size, (low, high) = len(v.middle), interval
    reach = absolute_dot(v.gradient[node], v.radius, size)
    spread = (reach + remainder) * (1 + (size + 8) * ULP) + 2 * ULP * abs(centre) + TINY
    if abs(centre) + spread < HUGE and 2 * remainder <= high - low + 1e-9 * abs(centre):
        low, high = max(low, centre - spread), min(high, centre + spread)
    else:
        fill(v.gradient[node], 0.0, size)
        centre, remainder = centre_and_radius(low, high) if max(-low, high) < HUGE else (0.0, math.inf)
        spread = remainder
    v.centre[node], v.remainder[node], v.magnitude[node] = centre, remainder, abs(centre) + spread
    v.low[node], v.high[node] = low, high


@inner
def _sum(tape: Tape, v: Values, node: int) -> None:
    centre = low = high = tape.constant[node]
    remainder, magnitude, low_size, high_size = 0.0, abs(centre), abs(centre), abs(centre)
    for at in range(tape.start[node], tape.start[node + 1]):
        arg, factor = tape.args[at], tape.factors[at]
        add_scaled(v.gradient[node], factor, v.gradient[arg], len(v.middle))
        centre += factor * v.centre[arg]
        remainder += abs(factor) * v.remainder[arg]
        magnitude += abs(factor) * v.magnitude[arg]
        least = factor * (v.low[arg] if factor > 0.0 else v.high[arg])
        greatest = factor * (v.high[arg] if factor > 0.0 else v.low[arg])
        low, high, low_size, high_size = low + least, high + greatest, low_size + abs(least), high_size + abs(greatest)
    gamma = (tape.start[node + 1] - tape.start[node] + 4) * ULP
    interval = intervals.outward(low - gamma * low_size, high + gamma * high_size)
    _store(v, node, centre, remainder + gamma * magnitude + TINY, interval)


@inner
def _product(v: Values, node: int, a: int, b: int) -> None:
    """(p + δ)(q + ε) = pq + qδ + pε + δε, and δε is no larger than the product of the spreads."""
    size, p, q = len(v.middle), v.centre[a], v.centre[b]
    scale(v.gradient[node], q, v.gradient[a], size)
    add_scaled(v.gradient[node], p, v.gradient[b], size)
    second_order = (v.magnitude[a] - abs(p)) * (v.magnitude[b] - abs(q))
    remainder = abs(q) * v.remainder[a] + abs(p) * v.remainder[b] + 16 * ULP * v.magnitude[a] * v.magnitude[b] + TINY
    if a == b:  # Then δε is a square, so it is not negative.
        interval = intervals.square((v.low[a], v.high[a]))
        _store(v, node, p * q + 0.5 * second_order, remainder + 0.5 * second_order, interval)
    else:
        interval = intervals.multiply((v.low[a], v.high[a]), (v.low[b], v.high[b]))
        _store(v, node, p * q, remainder + second_order, interval)


@inner
def _reciprocal(v: Values, node: int, a: int) -> None:
    """1/x = 1/c − (x − c)/c² + (x − c)²/(c²x)."""
    c, least = v.centre[a], intervals.absolute((v.low[a], v.high[a]))[0]
    centre, remainder = 0.0, math.inf
    if least > 1e-50 and abs(c) > 1e-50:
        spread = v.magnitude[a] * (1 + 2 * ULP) - abs(c)
        scale(v.gradient[node], -1 / (c * c), v.gradient[a], len(v.middle))
        remainder = (v.remainder[a] + spread * spread / least + 16 * ULP * v.magnitude[a]) / (c * c) * (1 + 16 * ULP)
        centre = 1 / c
    _store(v, node, centre, remainder, intervals.reciprocal((v.low[a], v.high[a])))


@inner
def _copy(v: Values, node: int, a: int) -> None:
    scale(v.gradient[node], 1.0, v.gradient[a], len(v.middle))
    _store(v, node, v.centre[a], v.remainder[a], (v.low[a], v.high[a]))


@inner
def _relu(v: Values, node: int, a: int) -> None:
    """The same parallelogram as for a ReLU of the network."""
    low, high = v.low[a], v.high[a]
    if low >= 0.0:
        _copy(v, node, a)
    elif high <= 0.0 or not v.magnitude[a] < HUGE:
        _store(v, node, 0.0, math.inf, (0.0, max(high, 0.0)))
    else:
        slope = min(high / (high - low), 1.0)
        half = 0.5 * max(-slope * low, (1 - slope) * high)
        scale(v.gradient[node], slope, v.gradient[a], len(v.middle))
        remainder = slope * v.remainder[a] + half + 16 * ULP * (v.magnitude[a] + half) + TINY
        _store(v, node, slope * v.centre[a] + half, remainder, (0.0, high))


@inner
def _function(v: Values, node: int, a: int, code: int, is_in_domain: bool) -> None:
    low = max(v.low[a], functions.least_argument(code)) if is_in_domain else v.low[a]
    slope, offset, half, least, greatest = functions.relax(code, low, v.high[a])
    scale(v.gradient[node], slope, v.gradient[a], len(v.middle))
    rounding = 16 * ULP * (abs(slope) * v.magnitude[a] + abs(offset) + half) + TINY
    _store(v, node, slope * v.centre[a] + offset, abs(slope) * v.remainder[a] + half + rounding, (least, greatest))


@inner
def _term(tape: Tape, v: Values, node: int) -> None:
    op, args = tape.op[node], tape.args[tape.start[node] :]
    fill(v.gradient[node], 0.0, len(v.middle))
    if op == VARIABLE:
        index = args[0]
        v.gradient[node, index] = 1.0
        _store(v, node, v.middle[index], 0.0 if v.radius[index] > 0.0 else math.inf, (v.box[0, index], v.box[1, index]))
    elif op == SUM:
        _sum(tape, v, node)
    elif op == PRODUCT:
        _product(v, node, args[0], args[1])
    elif op == RECIPROCAL:
        _reciprocal(v, node, args[0])
    elif op == RELU:
        _relu(v, node, args[0])
    elif op == FUNCTION:
        _function(v, node, args[0], int(tape.constant[node]), tape.factors[tape.start[node]] > 0.0)
    elif op == CHOICE and v.truth[args[0]] != OPEN:
        _copy(v, node, args[1] if v.truth[args[0]] == TRUE else args[2])
    elif op == CHOICE:
        either = intervals.hull((v.low[args[1]], v.high[args[1]]), (v.low[args[2]], v.high[args[2]]))
        _store(v, node, 0.0, math.inf, either)
    else:
        _store(v, node, 0.0, math.inf, (-math.inf, math.inf))


@inner
def junction(tape: Tape, v: Values, node: int) -> int:
    """The truth of a conjunction or disjunction."""
    sign = 1 if tape.op[node] == AND else -1
    least = TRUE
    for at in range(tape.start[node], tape.start[node + 1]):
        least = min(least, sign * v.truth[tape.args[at]])
    return sign * least


@inner
def evaluate(tape: Tape, v: Values, late: int) -> None:
    """Evaluate the early nodes, with late literals left open; or, after that, the late nodes.

    A literal is decided only by a strict inequality, so `>` and `≥` need not be told apart.
    """
    for node in range(len(tape.op)):
        op = tape.op[node]
        if op in (AND, OR) and tape.late[node] >= late:
            v.truth[node] = junction(tape, v, node)
        elif tape.late[node] != late:
            v.truth[node] = v.truth[node] if late else OPEN
        elif op == LITERAL:
            arg = tape.args[tape.start[node]]
            sign = TRUE if v.low[arg] > 0.0 else FALSE if v.high[arg] < 0.0 else OPEN
            v.truth[node] = sign if tape.factors[tape.start[node]] > 0.0 else -sign
        elif op == ANY_TRUTH:
            v.truth[node] = OPEN
        else:
            _term(tape, v, node)

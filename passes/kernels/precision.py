"""Bound the values and errors of a whole controller over boxes of its inputs. Proofs rest on this file.

Each scalar node has an interval for its ideal value and one for its error, the fixed-point value minus the ideal one.
The ideal controller here takes whichever branch the fixed-point one does, which is allowed as long as each guard is
off by no more than its slack. A node on a branch that is surely not taken is not live, and may overflow.
"""

import math
from typing import NamedTuple

import numpy as np

from vcc.dialects.exact import Floats, Ints
from vcc.passes.kernels import HUGE, TINY, ULP, tight
from vcc.passes.kernels import intervals as iv
from vcc.passes.kernels.dense import Net, add_scaled, fill, norm
from vcc.passes.kernels.intervals import Interval
from vcc.passes.kernels.jit import inner, kernel
from vcc.passes.kernels.network_error import Errors, Rounded, bound_errors, make_errors, set_input
from vcc.passes.kernels.reference import by_reference
from vcc.passes.kernels.table_error import scalar_function
from vcc.passes.kernels.zonotope import Zonotope, make_zonotope

INPUT, CONSTANT, NEG, ABS, ADD, SUB, MUL, DIV, MIN, MAX, ROUND, SELECT, COMPARE, AND, OR, NETWORK, OUTPUT = range(17)
FUNCTION = 17
"""Its second argument is the function's code, and its third is 1 if the first is known to stay in the domain."""
BELOW, EQUAL, ABOVE = 1, 2, 4
"""A comparison's third argument is the set of signs of its difference for which it holds."""
ERROR, LOAD, EXCESS, SPLIT, CULPRIT = range(5)
"""The columns of a box's findings: the greatest error of a result; the greatest error of a result or guard, over what
is allowed; by how much a value passes its limit, if any does; the input to split; and the node most to blame."""


class Program(NamedTuple):
    op: Ints
    args: Ints
    """[node, 3]: nodes, or the index of an input or lane. Unused ones are 0."""
    constant: Floats
    own_error: Floats
    """[node, 2]: the error that the node adds."""
    tables: Floats
    """[node, column of `table_error`]"""
    allowed: Floats
    """The error allowed for a result, or for the difference of a guard's sides. Otherwise infinite."""
    limits: Floats
    """[node, 2]: the value must lie strictly between these before it is rounded."""
    lane_limits: Floats
    """[layer, lane, 2]: the same, after a ReLU or before a table."""
    feeds: Ints
    results: Ints
    reads: Floats
    """[node, input]: 1 where the node depends on the input other than through the network. It only steers."""


class Scratch(NamedTuple):
    zonotope: Zonotope
    errors: Errors
    value: Floats
    error: Floats
    unrounded: Floats
    can_be: Ints
    """[guard, 2]: whether it may be false, and whether it may be true, in fixed point."""
    live: Ints
    scores: Floats
    peaks: Floats
    lane_peaks: Floats
    """The hull of `unrounded` over the boxes recorded, and the same for lanes before their ReLU."""


def make_scratch(net: Net, program: Program) -> Scratch:
    nodes, inputs = program.reads.shape
    zonotope = make_zonotope(net, len(program.feeds))
    empty = np.array([np.inf, -np.inf])
    return Scratch(
        zonotope=zonotope,
        errors=make_errors(net, zonotope),
        value=np.zeros((nodes, 2)),
        error=np.zeros((nodes, 2)),
        unrounded=np.zeros((nodes, 2)),
        can_be=np.zeros((nodes, 2), np.int64),
        live=np.zeros(nodes, np.int64),
        scores=np.zeros(inputs),
        peaks=np.tile(empty, (nodes, 1)),
        lane_peaks=np.tile(empty, (*program.lane_limits.shape[:2], 1)),
    )


@inner
def _pair(rows: Floats, row: int) -> Interval:
    return rows[row, 0], rows[row, 1]


@inner
def _signs(x: Interval) -> int:
    return BELOW * (x[0] < 0.0) + EQUAL * (x[0] <= 0.0 <= x[1]) + ABOVE * (x[1] > 0.0)


@inner
def _arithmetic(
    op: int, a: Interval, da: Interval, b: Interval, db: Interval, is_square: bool
) -> tuple[Interval, Interval]:
    """The ideal result, and the error that the operands' errors cause in it."""
    if op in (SUB, COMPARE):
        b, db = iv.negative(b), iv.negative(db)
    if op in (ADD, SUB, COMPARE):
        return tight.add(a, b), tight.add(da, db)
    if op == NEG:
        return iv.negative(a), iv.negative(da)
    if op == MUL:
        return iv.square(a) if is_square else tight.multiply(a, b), tight.add(
            tight.multiply(a, db), tight.multiply(tight.add(b, db), da)
        )
    if op == DIV:
        quotient = tight.multiply(a, tight.reciprocal(b))
        numerator = tight.add(da, iv.negative(tight.multiply(quotient, db)))
        return quotient, tight.multiply(numerator, tight.reciprocal(tight.add(b, db)))
    if op == ABS:
        b, db = iv.negative(a), iv.negative(da)
    # The error of a least or greatest value is between those of the two, and is that of one which always wins.
    value = (
        iv.absolute(a)
        if op == ABS
        else (min(a[0], b[0]), min(a[1], b[1]))
        if op == MIN
        else (max(a[0], b[0]), max(a[1], b[1]))
    )
    gap = iv.add(a, iv.negative(b))
    signs = _signs(iv.hull(gap, iv.add(gap, iv.add(da, iv.negative(db)))))
    if signs in (BELOW, ABOVE):
        return value, da if (signs == BELOW) == (op == MIN) else db
    return value, iv.hull(da, db)


@inner
def _forward(net: Net, rounded: Rounded, program: Program, s: Scratch, box: Floats) -> bool:
    """False if the network could not be bounded."""
    z, last = s.zonotope, len(net.relus) - 1
    for node in range(len(program.op)):
        op, i, j, k = program.op[node], program.args[node, 0], program.args[node, 1], program.args[node, 2]
        value, error, own = (0.0, 0.0), (0.0, 0.0), _pair(program.own_error, node)
        if op == INPUT:
            value = box[0, i], box[1, i]
        elif op == CONSTANT:
            value = _pair(program.constant, node)
        elif op == ROUND:
            value, error = _pair(s.value, i), _pair(s.error, i)
        elif op == FUNCTION:
            x, table = _pair(s.value, i), program.tables[node]
            (value, error), own = scalar_function(j, table, x, _pair(s.error, i), k != 0, own[1]), (0.0, 0.0)
        elif op == SELECT:
            first, second = (j if s.can_be[i, 1] else k), (k if s.can_be[i, 0] else j)
            value = iv.hull(_pair(s.value, first), _pair(s.value, second))
            error = iv.hull(_pair(s.error, first), _pair(s.error, second))
        elif op in (AND, OR):
            weak = 0 if op == AND else 1
            s.can_be[node, weak] = s.can_be[i, weak] | s.can_be[j, weak]
            s.can_be[node, 1 - weak] = s.can_be[i, 1 - weak] & s.can_be[j, 1 - weak]
        elif op == NETWORK:
            for lane in range(len(program.feeds)):
                set_input(z, s.errors, lane, _pair(s.value, program.feeds[lane]), _pair(s.error, program.feeds[lane]))
            if not bound_errors(net, rounded, z, s.errors):
                return False
        elif op == OUTPUT:
            value, half = (z.low[last, i], z.high[last, i]), rounded.half_step[last, i]
            error = iv.add((s.errors.low[last, i], s.errors.high[last, i]), (-half, half))
        else:
            value, error = _arithmetic(
                op, _pair(s.value, i), _pair(s.error, i), _pair(s.value, j), _pair(s.error, j), i == j
            )
        unrounded = iv.add(value, error)
        if op == COMPARE:
            s.can_be[node, 0], s.can_be[node, 1] = _signs(unrounded) & ~k != 0, _signs(unrounded) & k != 0
        if op == DIV:  # It cuts toward zero.
            own = (own[0] if unrounded[1] > 0.0 else 0.0), (own[1] if unrounded[0] < 0.0 else 0.0)
        s.value[node, 0], s.value[node, 1] = value
        s.error[node, 0], s.error[node, 1] = tight.add(error, own)
        s.unrounded[node, 0], s.unrounded[node, 1] = unrounded
    return True


@inner
def _mark_live(program: Program, s: Scratch) -> None:
    for node in range(len(program.op)):
        s.live[node] = program.op[node] == NETWORK
    for node in program.results:
        s.live[node] = 1
    for node in range(len(program.op) - 1, -1, -1):
        op, i, j, k = program.op[node], program.args[node, 0], program.args[node, 1], program.args[node, 2]
        if not s.live[node] or op in (INPUT, CONSTANT, OUTPUT):
            continue
        if op == NETWORK:
            for feed in program.feeds:
                s.live[feed] = 1
        elif op == SELECT:
            s.live[i], s.live[j], s.live[k] = 1, s.live[j] | s.can_be[i, 1], s.live[k] | s.can_be[i, 0]
        elif op in (AND, OR):  # An operand that decides it alone makes the other one dead.
            strong = 1 if op == AND else 0
            s.live[i] |= not s.can_be[i, strong] or s.can_be[j, strong] != 0
            s.live[j] |= s.can_be[i, strong]
        else:
            s.live[i] = 1
            if op not in (NEG, ABS, ROUND, FUNCTION):
                s.live[j] = 1


@inner
def _excess(x: Interval, limits: Interval) -> float:
    """0 if the interval is strictly within the limits, and otherwise above 1."""
    if max(limits[0], -HUGE) < x[0] and x[1] < min(limits[1], HUGE):
        return 0.0
    over = max(limits[0] - x[0], x[1] - limits[1]) / min(iv.magnitude(x) + TINY, HUGE)
    return 1.0 + 1e-9 + over if 0.0 <= over < HUGE else math.inf


@inner
def _load(error: float, allowed: float) -> float:
    """About their ratio, and at most 1 exactly if the error is allowed."""
    if not error < HUGE:
        return math.inf
    if error <= allowed:
        return 0.0 if error == 0.0 else error / allowed
    return max(error / allowed, 1 + ULP)


@inner
def _judge(net: Net, program: Program, s: Scratch, found: Floats) -> None:
    worst = 0.0
    for node in range(len(program.op)):
        if not s.live[node]:
            continue
        load = _load(iv.magnitude(_pair(s.error, node)), program.allowed[node])
        excess = _excess(_pair(s.unrounded, node), _pair(program.limits, node))
        found[LOAD], found[EXCESS] = max(found[LOAD], load), max(found[EXCESS], excess)
        if max(load, excess) > worst:
            worst, found[CULPRIT] = max(load, excess), node
    for node in program.results:
        found[ERROR] = max(found[ERROR], iv.magnitude(_pair(s.error, node)))
    for layer in range(len(net.relus)):
        for lane in range(net.sizes[layer + 1]):
            low, high = _lane(s, layer, lane)
            kept = (max(low, 0.0), max(high, 0.0)) if lane < net.relus[layer] else (low, high)
            excess = _excess(kept, _pair(program.lane_limits[layer], lane))
            found[EXCESS] = max(found[EXCESS], excess)
            if excess > worst:
                worst, found[CULPRIT] = excess, -1


@inner
def _lane(s: Scratch, layer: int, lane: int) -> Interval:
    value = s.zonotope.low[layer, lane], s.zonotope.high[layer, lane]
    return iv.add(value, (s.errors.low[layer, lane], s.errors.high[layer, lane]))


@inner
def _record_peaks(net: Net, s: Scratch) -> None:
    for node in range(len(s.live)):
        if s.live[node]:
            s.peaks[node, 0], s.peaks[node, 1] = iv.hull(_pair(s.peaks, node), _pair(s.unrounded, node))
    for layer in range(len(net.relus)):
        peaks = s.lane_peaks[layer]
        for lane in range(net.sizes[layer + 1]):
            peaks[lane, 0], peaks[lane, 1] = iv.hull(_pair(peaks, lane), _lane(s, layer, lane))


@inner
def _choose_split(program: Program, s: Scratch, box: Floats, extent: Floats, culprit: int) -> int:
    """A heuristic: the input that most opens ReLUs, or the widest that the culprit reads."""
    z, feeds, inputs = s.zonotope, len(program.feeds), len(extent)
    if culprit >= 0 and program.op[culprit] == DIV and not iv.magnitude(_pair(s.unrounded, culprit)) < HUGE:
        culprit = program.args[culprit, 1]
    fill(z.scratch, TINY, feeds)
    for k in range(z.opened[0]):
        total = norm(z.before[k, 1:], feeds) + TINY
        for lane in range(feeds):
            z.scratch[lane] += abs(z.before[k, 1 + lane]) / total
    fill(s.scores, 0.0, inputs)
    for lane in range(feeds if z.opened[0] else 0):
        add_scaled(s.scores, z.scratch[lane] / z.opened[0], program.reads[program.feeds[lane]], inputs)
    widest, best, best_score = TINY, 0, -1.0
    for i in range(inputs):
        widest = max(widest, (box[1, i] - box[0, i]) / extent[i])
    for i in range(inputs):
        width = (box[1, i] - box[0, i]) / extent[i] / widest
        score = s.scores[i] * width**0.25 + width * (1e-3 + (program.reads[culprit, i] if culprit >= 0 else 0.0))
        if score > best_score:
            best, best_score = i, score
    return best


@kernel
def survey(
    net: Net,
    rounded: Rounded,
    program: Program,
    s: Scratch,
    boxes: Floats,
    extent: Floats,
    record_all: bool,
    findings: Floats,
) -> None:
    """Fill in each box's findings. Peaks are recorded for the boxes that pass, or for all."""
    net, rounded, program, s = by_reference(net), by_reference(rounded), by_reference(program), by_reference(s)
    for index in range(len(boxes)):
        found = findings[index]
        fill(found, 0.0, len(found))
        if _forward(net, rounded, program, s, boxes[index]):
            _mark_live(program, s)
            _judge(net, program, s, found)
            if record_all or max(found[LOAD], found[EXCESS]) <= 1.0:
                _record_peaks(net, s)
        else:
            found[ERROR] = found[LOAD] = found[EXCESS] = math.inf
            s.zonotope.opened[0], found[CULPRIT] = 0, -1
            for feed in program.feeds:
                if not iv.magnitude(_pair(s.unrounded, feed)) < HUGE:
                    found[CULPRIT] = feed
        found[SPLIT] = _choose_split(program, s, boxes[index], extent, int(found[CULPRIT]))

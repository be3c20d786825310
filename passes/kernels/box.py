"""Try to rule out a violation in one box, and otherwise narrow the box. Proofs rest on this file.

Functions from `steering` only choose among options that are all sound.
"""

from typing import NamedTuple

import numpy as np

from vcc.dialects.exact import Floats, Ints
from vcc.passes.kernels import HUGE, TINY, ULP, steering
from vcc.passes.kernels.dense import Net, absolute_dot, add_scaled, fill, norm
from vcc.passes.kernels.formula import (
    AND,
    FALSE,
    LITERAL,
    OPEN,
    OR,
    Tape,
    Values,
    evaluate,
    junction,
    make_values,
    set_variable,
)
from vcc.passes.kernels.jit import inner
from vcc.passes.kernels.zonotope import Zonotope, enclose, form_length, lower_bound, make_zonotope, tight_bound

_ROUNDS = 4


class Work(NamedTuple):
    values: Values
    zonotope: Zonotope
    advice: steering.Advice
    enclosed: Ints
    """[1]: whether the zonotope describes the current box."""
    outputs: Floats
    """The forms of the network's outputs."""
    forms: Floats
    error: Floats
    """For each open literal, a form and its error. The literal can hold only where form ≤ error."""
    relevant: Ints
    narrowed: Floats
    """[node, 2, split variable]: bounds on the symbols, outside which the node is false."""
    group: Ints
    mixture: Floats


def make_work(net: Net, tape: Tape, variables: int) -> Work:
    nodes, outputs = len(tape.op), int(net.sizes[-1])
    zonotope = make_zonotope(net, tape.splits + len(tape.feeds) * tape.curved_feeds)
    length = len(zonotope.scratch)
    return Work(
        values=make_values(tape, variables + outputs),
        zonotope=zonotope,
        advice=steering.make_advice(zonotope, nodes, tape.splits),
        enclosed=np.zeros(1, np.int64),
        outputs=np.zeros((outputs, length)),
        forms=np.zeros((nodes, length)),
        error=np.zeros(nodes),
        relevant=np.zeros(nodes, np.int64),
        narrowed=np.zeros((nodes, 2, tape.splits)),
        group=np.zeros(nodes, np.int64),
        mixture=np.zeros(length),
    )


@inner
def _feed_network(tape: Tape, v: Values, z: Zonotope) -> None:
    """Symbol i is (x[i] − middle[i]) / radius[i]. A curved feed has one more, for its remainder."""
    for lane in range(len(tape.feeds)):
        node = tape.feeds[lane]
        z.forms[0, 0, lane] = v.centre[node]
        for i in range(z.inputs):
            z.forms[0, 1 + i, lane] = v.gradient[node, i] * v.radius[i] if i < tape.splits else 0.0
        z.error[0, lane] = 4 * ULP * v.magnitude[node] + TINY
        if tape.curved_feeds:
            z.forms[0, 1 + tape.splits + lane, lane] = v.remainder[node]
        else:
            z.error[0, lane] += v.remainder[node]


@inner
def _bound_outputs(net: Net, tape: Tape, w: Work) -> None:
    v, z, layers = w.values, w.zonotope, len(net.relus)
    _feed_network(tape, v, z)
    w.enclosed[0] = enclose(net, z)
    first, length = len(v.middle) - len(w.outputs), form_length(z)
    for j in range(len(w.outputs)):
        if not w.enclosed[0]:
            z.opened[0] = 0
            set_variable(v, first + j, -np.inf, np.inf)
            continue
        for i in range(length):
            w.outputs[j, i] = z.forms[layers % 2, i, j]
        set_variable(v, first + j, z.low[layers - 1, j], z.high[layers - 1, j])
        if tape.curved_outputs:
            error = z.error[layers % 2, j] + z.gamma * norm(w.outputs[j], length)
            for end, sign in enumerate((1.0, -1.0)):
                bound = tight_bound(z, w.outputs[j], length, sign) - error
                if bound > sign * v.box[end, first + j]:
                    v.box[end, first + j] = sign * bound


@inner
def _literal_form(tape: Tape, w: Work, node: int) -> int:
    """Write the literal's enclosure over the zonotope's symbols, and return the length of that form."""
    v, z, form = w.values, w.zonotope, w.forms[node]
    arg, sign = tape.args[tape.start[node]], -tape.factors[tape.start[node]]
    gradient, first, splits = v.gradient[arg], len(v.middle) - len(w.outputs), tape.splits
    fill(form, 0.0, form_length(z))
    form[0] = sign * v.centre[arg]
    for i in range(splits):
        form[1 + i] = sign * gradient[i] * v.radius[i]
    error = v.remainder[arg] + absolute_dot(gradient[splits:], v.radius[splits:], first - splits)
    magnitude = v.magnitude[arg]
    for j in range(len(w.outputs) if tape.late[node] and w.enclosed[0] else 0):
        factor = sign * gradient[first + j]
        if factor != 0.0:
            add_scaled(form, factor, w.outputs[j], form_length(z))
            form[0] -= factor * v.middle[first + j]
            error += abs(factor) * z.error[len(z.low) % 2, j]
            magnitude += 2 * abs(factor) * (abs(v.middle[first + j]) + v.radius[first + j])
    w.error[node] = error + (z.gamma + 4 * first * ULP) * magnitude + TINY
    return form_length(z) if tape.late[node] else 1 + z.inputs


@inner
def _narrow(w: Work, node: int, form: Floats, bound: float) -> None:
    """The node needs bound + Σ (form[i]·s[i] + |form[i]|) ≤ 0, and no term of that sum is negative."""
    for i in range(w.narrowed.shape[2]):
        room = -bound / abs(form[1 + i]) + 1e-12
        if room < 2.0 and form[1 + i] > 0.0:
            w.narrowed[node, 1, i] = min(w.narrowed[node, 1, i], room - 1.0)
        elif room < 2.0 and form[1 + i] < 0.0:
            w.narrowed[node, 0, i] = max(w.narrowed[node, 0, i], 1.0 - room)


@inner
def _rule_out(tape: Tape, w: Work, node: int, count: int, length: int, rounds: int) -> bool:
    """Whether the first `count` literals of `group` cannot all hold: some mixture of their forms exceeds its error."""
    z, advice = w.zonotope, w.advice
    steering.begin(advice, z, w.group, count)
    for attempt in range(rounds):
        fill(w.mixture, 0.0, length)
        error = 0.0
        for at in range(count):
            literal, share = w.group[at], advice.shares[at]
            add_scaled(w.mixture, share, w.forms[literal], length)
            error += share * (w.error[literal] + (count + 4) * ULP * norm(w.forms[literal], length))
        bound = lower_bound(z, w.mixture, length, advice.alpha) - error * (1 + (count + 4) * ULP)
        if bound > 0.0:
            return True
        _narrow(w, node, w.mixture, bound)
        hopeless = steering.note(advice, z, node, w.mixture, length, bound)
        if hopeless or attempt == rounds - 1:
            break
        steering.improve(advice, z, w.mixture, length, w.forms, w.error, w.group, count, tape.late, attempt)
    return False


@inner
def _only_case(tape: Tape, v: Values, node: int) -> int:
    """For an open disjunction of which all cases but one are false, that case. Otherwise the node itself."""
    found, count = node, 0
    for at in range(tape.start[node], tape.start[node + 1] if tape.op[node] == OR else 0):
        if v.truth[tape.args[at]] != FALSE:
            found, count = tape.args[at], count + 1
    return found if count == 1 else node


@inner
def _refine_junction(tape: Tape, w: Work, node: int) -> int:
    v, count, is_and = w.values, 0, tape.op[node] == AND
    truth = junction(tape, v, node)
    if truth != OPEN:
        return truth
    low, high = w.narrowed[node, 0], w.narrowed[node, 1]
    if not is_and:
        fill(low, 1.0, tape.splits)
        fill(high, -1.0, tape.splits)
    for at in range(tape.start[node], tape.start[node + 1]):
        arg = tape.args[at]
        if v.truth[arg] != OPEN:
            continue
        for i in range(tape.splits):
            low[i] = max(low[i], w.narrowed[arg, 0, i]) if is_and else min(low[i], w.narrowed[arg, 0, i])
            high[i] = min(high[i], w.narrowed[arg, 1, i]) if is_and else max(high[i], w.narrowed[arg, 1, i])
        steering.inherit(w.advice, node, arg, is_and)
        needed = _only_case(tape, v, arg)
        if is_and and tape.op[needed] == LITERAL and w.error[needed] < HUGE and count < len(w.group):
            w.group[count] = needed
            count += 1
    if count > 1 and _rule_out(tape, w, node, count, form_length(w.zonotope), 2 * _ROUNDS):
        return FALSE
    if not tape.late[node]:
        steering.sample_junction(w.advice, node, tape.args[tape.start[node] : tape.start[node + 1]], v.truth, is_and)
    for i in range(tape.splits):
        if low[i] > high[i]:
            return FALSE
    return OPEN


@inner
def _refine(tape: Tape, w: Work) -> None:
    """Look harder at the open nodes that keep the root open."""
    v = w.values
    for node in range(len(tape.op)):
        w.relevant[node] = node == tape.root
    for node in range(tape.root, -1, -1):
        if w.relevant[node] and tape.op[node] in (AND, OR):
            for at in range(tape.start[node], tape.start[node + 1]):
                w.relevant[tape.args[at]] = v.truth[tape.args[at]] == OPEN
    for node in range(tape.root + 1):
        if not w.relevant[node]:
            continue
        fill(w.narrowed[node, 0], -1.0, tape.splits)
        fill(w.narrowed[node, 1], 1.0, tape.splits)
        steering.forget(w.advice, node)
        if tape.op[node] in (AND, OR):
            v.truth[node] = _refine_junction(tape, w, node)
        elif tape.op[node] == LITERAL:
            length, w.group[0] = _literal_form(tape, w, node), node
            if not tape.late[node]:
                steering.sample_literal(w.advice, node, w.forms[node])
            if w.error[node] < HUGE and _rule_out(
                tape, w, node, 1, length, _ROUNDS if length > 1 + w.zonotope.inputs else 1
            ):
                v.truth[node] = FALSE
            elif tape.late[node]:
                steering.count_late_literal(w.advice, node)


@inner
def examine(net: Net, tape: Tape, w: Work, box: Floats, always_enclose: bool) -> bool:
    """Whether the box may hold a violation. If so, `w` describes it and `narrow` may be called."""
    v = w.values
    for i in range(box.shape[1]):
        set_variable(v, i, box[0, i], box[1, i])
    evaluate(tape, v, 0)
    if v.truth[tape.root] == FALSE and not always_enclose:
        return False
    _bound_outputs(net, tape, w)
    evaluate(tape, v, 1)
    steering.forget(w.advice, tape.root)
    fill(w.narrowed[tape.root, 0], -1.0, tape.splits)
    fill(w.narrowed[tape.root, 1], 1.0, tape.splits)
    if v.truth[tape.root] == OPEN:
        steering.attribute(w.advice, w.zonotope)
        _refine(tape, w)
    return bool(v.truth[tape.root] != FALSE)


@inner
def narrow(tape: Tape, w: Work, box: Floats) -> None:
    """Cut off the parts of an examined box in which the formula is false."""
    v, bounds = w.values, w.narrowed[tape.root]
    for i in range(tape.splits):
        if v.radius[i] > 0.0:
            margin = 4 * ULP * (abs(v.middle[i]) + v.radius[i])
            box[0, i] = min(max(box[0, i], v.middle[i] + v.radius[i] * bounds[0, i] - margin), box[1, i])
            box[1, i] = max(min(box[1, i], v.middle[i] + v.radius[i] * bounds[1, i] + margin), box[0, i])

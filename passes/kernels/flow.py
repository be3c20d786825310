"""Enclose the solutions of an ODE, at its end and at every instant before. Proofs rest on this file.

The rows are the variables that evolve, then those that are held. One step of length h goes like this.

1. Guess a box. On it, affine arithmetic gives f(x, d) = c + A·(x − middle) + w, where w holds the disturbances and
   all that is not linear, and |w| ≤ ρ. The right side need not be smooth, and w may change at any instant.
2. While a solution is in the box, x(t) = x(0) + Γ(t)·v + ∫ exp(A(t − s))·w(s) ds, where v = c + A·(x(0) − middle)
   and Γ(t) = Σ t^(k+1)·A^k/(k+1)!. This is linear in x(0), so the end keeps its symbols.
3. Let S = Σ h^(k+1)·|A^k|/k!, from k = 1. Term by term, for t ≤ h:
   - Γ(t) is within 0.13·S of (t/h)·Γ(h), as τ − τ^(k+1) ≤ 0.13·(k + 1) on [0, 1];
   - the integral is at most (h + S/2)·ρ;
   - at t = h it is within 0.26·S·ρ of Γ(h)·(the mean of w), as ∫|τ^k − 1/(k+1)| dτ ≤ 0.26.
4. If those bounds keep x(t) strictly inside the box, no solution can be the first to leave it, so they hold.
"""

import math
from typing import NamedTuple

import numpy as np

from vcc.dialects.exact import Floats, Ints
from vcc.passes.kernels import HUGE, TINY, ULP
from vcc.passes.kernels.affine import (
    CENTRE,
    ERROR,
    FIRST,
    HIGH,
    LOW,
    SPREAD,
    Tape,
    combine,
    copy,
    evaluate,
    set_range,
    settle,
    size,
)
from vcc.passes.kernels.dense import absolute_dot, add_scaled, dot, fill, norm, scale
from vcc.passes.kernels.jit import inner, kernel
from vcc.passes.kernels.symbols import name_errors, reduce_symbols

DONE, UNSAFE, BLOCKED, UNBOUNDED = range(4)
"""How following a set ends. The last three say only what could not be ruled out."""

_A, _GAMMA, _S, _POWER, _NEXT, BASIS = range(6)
_BOX_LOW, _BOX_HIGH, _TUBE_LOW, _TUBE_HIGH, _PAD, _RHO, _REST, _LEAST_REST, _WEIGHT, _SPEED = range(10)
_GUESSES = 5
_DEEPEST, _DEEPEST_WATCH = 16, 10
"""A duration is halved at most so often to enclose a step, and to show that a step is safe."""


class Field(NamedTuple):
    derivatives: Tape
    """Over the variables, then the disturbances."""
    watch: Tape
    """Over the variables: the margins of what is safe, and of what lets the flow go on."""
    finest: int
    tolerance: float
    """A duration is halved up to `finest` times to bring ρ down to this share of the spread of v."""


class Scratch(NamedTuple):
    linear: Floats
    """The rows of `derivatives`, with a symbol for each side of the box and each disturbance."""
    watched: Floats
    ends: Floats
    """[2, variable, column]: v, and x(0) + Γ(h)·v."""
    matrices: Floats
    vectors: Floats
    white: Floats
    tube: Floats
    """[variable, 2]: `advance` widens these bounds to hold every instant."""
    effort: Floats
    """How often the last step's duration was halved, and the steps tried so far."""


def columns_for(variables: int, disturbances: int, limit: int) -> int:
    """Room for `limit` columns, and for those that a few steps add before they are reduced."""
    return limit + 5 * (variables + disturbances) + 2


def make_scratch(field: Field, columns: int) -> Scratch:
    derivatives, watch = field.derivatives, field.watch
    count = watch.inputs
    return Scratch(
        linear=np.zeros((derivatives.inputs + len(derivatives.code), FIRST + derivatives.inputs)),
        watched=np.zeros((count + len(watch.code), columns)),
        ends=np.zeros((2, count, columns)),
        matrices=np.zeros((BASIS + 1, count, count)),
        vectors=np.zeros((_SPEED + 1, count)),
        white=np.zeros((columns + 1, count + 2)),
        tube=np.zeros((count, 2)),
        effort=np.zeros(2),
    )


@inner
def _linearise(tape: Tape, s: Scratch, x: Floats, n: int, disturbances: Floats) -> bool:
    """Find A, ρ and v on the box. False if the right side has no bound there."""
    count, evolving, width = len(s.tube), len(tape.results), FIRST + tape.inputs
    vectors, a = s.vectors, s.matrices[_A]
    for j in range(tape.inputs):
        row = s.linear[j]
        if j < count:
            set_range(row, vectors[_BOX_LOW, j], vectors[_BOX_HIGH, j], width)
        else:
            set_range(row, disturbances[j - count, 0], disturbances[j - count, 1], width)
        row[FIRST + j], row[ERROR] = row[ERROR], 0.0
    evaluate(tape, s.linear, width)
    for i in range(evolving):
        f, v = s.linear[tape.results[i]], s.ends[0, i]
        rest = f[ERROR] + 4 * ULP * f[SPREAD]
        vectors[_REST, i] = rest
        vectors[_RHO, i] = (rest + norm(f[FIRST + count :], tape.inputs - count)) * (1 + width * ULP)
        fill(v, 0.0, n)
        centre, magnitude = f[CENTRE], abs(f[CENTRE])
        for j in range(count):
            a[i, j] = slope = f[FIRST + j] / s.linear[j, FIRST + j] if f[FIRST + j] != 0.0 else 0.0
            if slope != 0.0:
                offset = x[j, CENTRE] - s.linear[j, CENTRE]
                add_scaled(v[FIRST:], slope, x[j, FIRST:], n - FIRST)
                centre += slope * offset
                magnitude += abs(slope) * (abs(offset) + x[j, SPREAD])
                v[ERROR] += abs(slope) * x[j, ERROR]
        v[CENTRE], v[ERROR] = centre, v[ERROR] + 2 * (count + 4) * ULP * magnitude + TINY
        settle(v, -math.inf, math.inf, n)
        vectors[_SPEED, i] = size(v)
        if not size(v) + vectors[_RHO, i] < HUGE:
            return False
    return True


@inner
def _series(s: Scratch, evolving: int, h: float) -> float:
    """Sum Γ(h) and S. Returns an ε such that entry (i, j) of each is off by at most ε·weight[i]/weight[j].

    The weights make the norm of h·|A| small whatever the units. If it is at most α ≤ 2, term k is at most h·α^k/k!
    in that norm, and its rounding error a few times k·n·ULP of that. Past term 3 the tail is below the last term.
    """
    a, gamma, total = s.matrices[_A], s.matrices[_GAMMA], s.matrices[_S]
    power, following, weight = s.matrices[_POWER], s.matrices[_NEXT], s.vectors[_WEIGHT]
    fill(weight, 1.0, evolving)
    for _ in range(evolving):
        for i in range(evolving):
            weight[i] = 1.0 + h * absolute_dot(a[i], weight, evolving)
    alpha = 0.0
    for i in range(evolving):
        alpha = max(alpha, h * absolute_dot(a[i], weight, evolving) / weight[i])
        for j in range(evolving):
            gamma[i, j] = power[i, j] = h if i == j else 0.0
            total[i, j] = 0.0
    if not (alpha < 1.99 and norm(weight, evolving) < 1e50):
        return math.inf
    last = h
    for k in range(1, 30):
        last = 0.0
        for i in range(evolving):
            fill(following[i], 0.0, evolving)
            for j in range(evolving):
                if a[i, j] != 0.0:
                    add_scaled(following[i], h * a[i, j] / k, power[j], evolving)
            for j in range(evolving):
                gamma[i, j] += following[i, j] / (k + 1)
                total[i, j] += abs(following[i, j])
            last = max(last, absolute_dot(following[i], weight, evolving) / weight[i])
        power, following = following, power
        if k >= 3 and last < 1e-14 * h:
            break
    return 2 * last + 64 * (evolving + 8) * ULP * h


@inner
def _bound_step(s: Scratch, x: Floats, n: int, evolving: int, h: float, epsilon: float) -> bool:
    """Compute x(0) + Γ(h)·v and the tube. True if the tube is inside the box; otherwise the box is guessed again."""
    vectors, gamma, total = s.vectors, s.matrices[_GAMMA], s.matrices[_S]
    rounding, scaled_speed, fits = 2 * (evolving + 8) * ULP, 0.0, True
    for j in range(evolving):
        scaled_speed += (vectors[_SPEED, j] + vectors[_RHO, j]) / vectors[_WEIGHT, j]
    for i in range(evolving):
        end = s.ends[1, i]
        copy(end, x[i], n)
        for j in range(evolving):
            if gamma[i, j] != 0.0:
                add_scaled(end[CENTRE:], gamma[i, j], s.ends[0, j, CENTRE:], n - CENTRE)
                end[ERROR] += abs(gamma[i, j]) * (s.ends[0, j, ERROR] + rounding * vectors[_SPEED, j])
        end[ERROR] += rounding * size(x[i]) + 4 * epsilon * vectors[_WEIGHT, i] * scaled_speed + TINY
        settle(end, -math.inf, math.inf, n)
        bulge = 0.13 * dot(total[i], vectors[_SPEED], evolving) + 0.5 * dot(total[i], vectors[_RHO], evolving)
        pad = (bulge + h * vectors[_RHO, i] + 4 * epsilon * vectors[_WEIGHT, i] * scaled_speed) * (1 + rounding)
        low, high = min(x[i, LOW], end[LOW]), max(x[i, HIGH], end[HIGH])
        reach = pad + 4 * ULP * (max(-low, high) + pad) + TINY
        vectors[_PAD, i], vectors[_TUBE_LOW, i], vectors[_TUBE_HIGH, i] = pad, low - reach, high + reach
        fits = fits and vectors[_BOX_LOW, i] < low - reach and high + reach < vectors[_BOX_HIGH, i]
    for i in range(0 if fits else evolving):
        low, high = vectors[_TUBE_LOW, i], vectors[_TUBE_HIGH, i]
        room = 0.1 * ((high - low) - (x[i, HIGH] - x[i, LOW])) + vectors[_PAD, i] + 1e-13 * max(-low, high) + 1e-100
        vectors[_BOX_LOW, i], vectors[_BOX_HIGH, i] = low - room, high + room
    return fits


@inner
def _try_step(field: Field, s: Scratch, x: Floats, n: int, disturbances: Floats, h: float, is_finest: bool) -> bool:
    """Whether a step of this length is enclosed, and a shorter one would not be much tighter."""
    vectors, evolving = s.vectors, len(field.derivatives.results)
    for j in range(len(s.tube)):
        vectors[_BOX_LOW, j] = vectors[_TUBE_LOW, j] = x[j, LOW]
        vectors[_BOX_HIGH, j] = vectors[_TUBE_HIGH, j] = x[j, HIGH]
    for guess in range(_GUESSES):
        if not _linearise(field.derivatives, s, x, n, disturbances):
            return False
        if guess == 0:
            scale(vectors[_LEAST_REST], 1.0, vectors[_REST], evolving)
        for i in range(0 if is_finest else evolving):
            v, a = s.ends[0, i], s.matrices[_A]
            if vectors[_REST, i] > 1.5 * vectors[_LEAST_REST, i] + field.tolerance * v[SPREAD] + 1e-11 * size(v):
                return False
            for j in range(evolving if len(disturbances) else 0):
                if h * h * abs(a[i, j] * a[j, i]) > 0.01:
                    return False
        epsilon = _series(s, evolving, h)
        if not epsilon < math.inf:
            return False
        if _bound_step(s, x, n, evolving, h, epsilon):
            return True
    return False


@inner
def _watch(field: Field, s: Scratch, x: Floats, n: int, evolving: int) -> int:
    """Judge a step: x(t) is within the pad of the line from x(0) to its end, and one more symbol says where on it."""
    for i in range(len(s.tube)):
        row, end = s.watched[i], s.ends[1, i]
        if i < evolving:
            combine(row, 0.0, 0.5, end, -0.5, x[i], 0.0, -math.inf, math.inf, n)
            travel, error = row[CENTRE], row[SPREAD] + s.vectors[_PAD, i]
            combine(row, 0.0, 0.5, end, 0.5, x[i], error, -math.inf, math.inf, n)
            row[n] = travel
            settle(row, s.vectors[_TUBE_LOW, i], s.vectors[_TUBE_HIGH, i], n + 1)
        else:
            copy(row, x[i], n)
            row[n] = 0.0
    evaluate(field.watch, s.watched, n + 1)
    if not s.watched[field.watch.results[0], LOW] > 0.0:
        return UNSAFE
    return DONE if s.watched[field.watch.results[1], LOW] > 0.0 else BLOCKED


@inner
def _take_step(tape: Tape, s: Scratch, x: Floats, n: int) -> int:
    """Move to the end of the step. The mean of each disturbance gets a symbol. Returns the number of columns."""
    count, evolving = len(s.tube), len(tape.results)
    added = tape.inputs - count
    for i in range(count):
        fill(x[i, n:], 0.0, added)
        if i < evolving:
            gamma = s.matrices[_GAMMA, i]
            copy(x[i], s.ends[1, i], n)
            for j in range(evolving):
                add_scaled(x[i, n:], gamma[j], s.linear[tape.results[j], FIRST + count :], added)
            error = absolute_dot(gamma, s.vectors[_REST], evolving)
            error += 0.26 * dot(s.matrices[_S, i], s.vectors[_RHO], evolving)
            rounding = 2 * (evolving + 8) * ULP
            x[i, ERROR] += error + rounding * (error + absolute_dot(gamma, s.vectors[_RHO], evolving))
            settle(x[i], s.vectors[_TUBE_LOW, i], s.vectors[_TUBE_HIGH, i], n + added)
        s.tube[i, 0] = min(s.tube[i, 0], s.vectors[_TUBE_LOW, i])
        s.tube[i, 1] = max(s.tube[i, 1], s.vectors[_TUBE_HIGH, i])
    return n + added


@inner
def advance(
    field: Field, s: Scratch, x: Floats, keep: int, n: int, limit: int, disturbances: Floats, duration: float
) -> tuple[int, int]:
    """Follow the rows for the duration. Returns how that ended, and the number of columns.

    The symbols of the first `keep` columns keep their meaning. The others are reduced to `limit` when room runs out.
    """
    count, evolving = len(s.tube), len(field.derivatives.results)
    level, position = max(int(s.effort[0]) - 1, 0), 0
    while position < 1 << level:
        if n + 2 * count + len(disturbances) + 1 >= x.shape[1]:
            n = reduce_symbols(x, count, keep, n, limit, s.matrices[BASIS], s.white)
        n = name_errors(x, count, n)
        status = UNBOUNDED
        while status != DONE:
            s.effort[1] += 1
            status = UNBOUNDED
            if _try_step(field, s, x, n, disturbances, duration / (1 << level), level >= field.finest):
                status = _watch(field, s, x, n, evolving)
            if status != DONE:
                if level >= (_DEEPEST if status == UNBOUNDED else _DEEPEST_WATCH) or evolving == 0:
                    return status, n
                level, position = level + 1, 2 * position
        n = _take_step(field.derivatives, s, x, n)
        s.effort[0], position = level, position + 1
        if position % 8 == 0 and position < 1 << level:
            level, position = level - 1, position // 2
    return DONE, n


@kernel
def enclose_flows(
    field: Field,
    s: Scratch,
    x: Floats,
    limit: int,
    disturbances: Floats,
    duration: float,
    sets: Floats,
    tubes: Floats,
    statuses: Ints,
) -> None:
    """Follow each of the sets of rows, in place. The symbols that a flow adds end up in the errors."""
    count, keep = len(s.tube), sets.shape[2]
    for k in range(len(sets)):
        s.effort[0] = 0.0
        for i in range(count):
            copy(x[i], sets[k, i], keep)
            settle(x[i], x[i, LOW], x[i, HIGH], keep)
            s.tube[i, 0], s.tube[i, 1] = math.inf, -math.inf
        statuses[k], n = advance(field, s, x, keep, keep, limit, disturbances, duration)
        for i in range(count):
            x[i, ERROR] = (x[i, ERROR] + norm(x[i, keep:], n - keep)) * (1 + n * ULP)
            copy(sets[k, i], x[i], keep)
            copy(tubes[k, i], s.tube[i], 2)

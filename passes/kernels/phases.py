"""Split on the phases of ReLUs that read only the inputs. Proofs rest on `_bound`, and on `descend` dropping no branch.

The task is to show that `base·s + Σ weight[k]·g(z[k])` is positive for all s in [-1, 1]ⁿ, where g(z) = relu(z) − λz
and z[k] is within `slack[k]` of `before[k]·s`. For any prices t, adding t[k]·(before[k]·s − z[k]) to it changes it by
at most |t[k]|·slack[k]. The sum then falls apart into a linear function of s and a function of each z[k] alone, which
is least at an end of the range of z[k] or at 0.
"""

from typing import NamedTuple

import numpy as np

from vcc.dialects.exact import Floats, Ints
from vcc.passes.kernels import TINY
from vcc.passes.kernels.dense import add_scaled, dot, norm, scale
from vcc.passes.kernels.jit import inner, kernel
from vcc.passes.kernels.reference import by_reference
from vcc.passes.kernels.simplex import Simplex, inherit, raise_bound

PAUSED, STUCK = range(2)
_AIM = 1e-7
"""How far above zero the simplex method aims, as a share of the sum's size, so that rounding does not undo it."""


class Shallow(NamedTuple):
    base: Floats
    before: Floats
    """Forms: a constant, then a coefficient for each symbol."""
    slack: Floats
    weight: Floats
    slope: Floats
    low: Floats
    high: Floats
    gamma: float
    order: Ints
    """The ReLUs worth splitting, best first."""


class Scratch(NamedTuple):
    simplex: Simplex
    prices: Floats
    form: Floats
    symbols: Floats
    """The point at which the relaxation is least, after a leading 1."""


@inner
def _range(p: Shallow, k: int, phase: int) -> tuple[float, float]:
    return (0.0 if phase > 0 else p.low[k]), (0.0 if phase < 0 else p.high[k])


@inner
def _term(p: Shallow, k: int, z: float) -> float:
    return float(p.weight[k] * (max(z, 0.0) - p.slope[k] * z))


@inner
def _bound(p: Shallow, phases: Ints, prices: Floats, form: Floats) -> float:
    """A lower bound on the sum wherever the ReLUs have these phases, whatever the prices. Each range includes 0."""
    length = len(p.base)
    scale(form, 1.0, p.base, length)
    total, size, error = 0.0, norm(p.base, length), TINY
    for k in range(len(prices)):
        price, (low, high) = prices[k], _range(p, k, phases[k])
        add_scaled(form, price, p.before[k], length)
        total += min(_term(p, k, low) - price * low, 0.0, _term(p, k, high) - price * high)
        size += (abs(p.weight[k]) + abs(price)) * (p.high[k] - p.low[k])
        error += abs(price) * p.slack[k]
    return float(form[0] - norm(form[1:], length - 1) + total - (error + p.gamma * size) * (1 + p.gamma))


@inner
def _relax(p: Shallow, s: Simplex, phases: Ints) -> None:
    """Set the costs. The variables are the symbols, then each z less its constant. A concave term becomes its chord."""
    columns = len(p.base) - 1
    for v in range(len(s.points)):
        k = v - columns
        low, high = (-1.0, 1.0) if k < 0 else _range(p, k, phases[k])
        left, right = (-p.base[1 + v], p.base[1 + v]) if k < 0 else (_term(p, k, low), _term(p, k, high))
        shift, chord = 0.0 if k < 0 else p.before[k, 0], (right - left) / (high - low)
        is_kinked = k >= 0 and phases[k] == 0 and p.weight[k] > 0.0
        s.points[v, 0], s.points[v, 1], s.points[v, 2] = low - shift, -shift, high - shift
        s.costs[v, 0], s.costs[v, 1], s.costs[v, 2] = left, 0.0 if is_kinked else left - chord * low, right
        s.slopes[v, 0], s.slopes[v, 1] = (left / low, right / high) if is_kinked else (chord, chord)


@inner
def _read_solution(w: Scratch, level: int) -> None:
    s, columns = w.simplex, len(w.symbols) - 1
    for place in range(len(s.price)):
        v = s.holder[level, place]
        if v < columns:
            w.symbols[1 + v] = min(max(s.value[place], -1.0), 1.0)
        else:
            w.prices[v - columns] = s.price[place]


@inner
def _true_value(p: Shallow, symbols: Floats) -> float:
    total = dot(p.base, symbols, len(symbols))
    for k in range(len(p.weight)):
        total += _term(p, k, dot(p.before[k], symbols, len(symbols)))
    return total


@kernel
def descend(p: Shallow, w: Scratch, stack: Ints, budget: int) -> tuple[int, int]:
    """Split the first row of a stack of phases, depth first. Returns why it stopped, and the rows left.

    It is STUCK on the top row if the sum seems negative at `w.symbols`, or if no ReLU is left to split.
    """
    p, w = by_reference(p), by_reference(w)
    count, margin = 1, _AIM * norm(p.base, len(p.base))
    for _ in range(budget):
        if count == 0:
            break
        top = count - 1
        _relax(p, w.simplex, stack[top])
        seems_positive = raise_bound(w.simplex, top, margin - p.base[0])
        _read_solution(w, top)
        if seems_positive and _bound(p, stack[top], w.prices, w.form) > 0.0:
            count -= 1
            continue
        at = 0
        while at < len(p.order) and stack[top, p.order[at]] != 0:
            at += 1
        if at == len(p.order) or _true_value(p, w.symbols) < -margin:
            return STUCK, count
        for k in range(len(p.weight)):
            stack[count, k] = stack[top, k]
        k = p.order[at]
        stack[count, k] = 1 if dot(p.before[k], w.symbols, len(w.symbols)) > 0.0 else -1
        stack[top, k] = -stack[count, k]
        inherit(w.simplex, top)
        count += 1
    return PAUSED, count


def make_scratch(p: Shallow, simplex: Simplex) -> Scratch:
    return Scratch(simplex, np.zeros(len(p.weight)), np.zeros(len(p.base)), np.ones(len(p.base)))

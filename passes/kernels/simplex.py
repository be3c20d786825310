"""A dual simplex method for costs with one kink. It only proposes prices, so no proof rests on it.

The problem is to minimise Σ cost[v](x[v]) over some free variables and some linear functions of them. Each cost is
convex, and linear on either side of the middle one of three points, between which the variable must stay. A triangle
relaxation has that shape with one row for each ReLU, where a general solver needs two rows and a column.

Each variable has a price. A basic variable's is the slope on one side of its kink, and the others' follow from the
tableau. A variable that is not basic sits at the point that is best at its price. A step moves the price of one basic
variable that has strayed from its side, for as long as that raises the bound.
"""

import math
from typing import NamedTuple

import numpy as np

from vcc.dialects.exact import Floats, Ints
from vcc.passes.kernels.dense import add_scaled, dot, fill, scale
from vcc.passes.kernels.jit import inner, vectorized

_PIVOT = 1e-9
_MAX_STEPS = 1000


class Simplex(NamedTuple):
    """The first arrays have an entry for each level of a search, so that each starts from its parent's basis."""

    tableau: Floats
    """[level, column, row]: how the basic variable of a row moves with the variable of a column."""
    holder: Ints
    """[level, place]: the variable of each column, then that of each row."""
    side: Ints
    """[level, variable]: for a basic variable, 0 or 1."""
    points: Floats
    costs: Floats
    """[variable, 3]"""
    slopes: Floats
    """[variable, 2]"""
    price: Floats
    value: Floats
    """By place."""
    at: Ints
    """For each column, the point at which its variable sits."""
    ratio: Floats
    weight: Floats


def make_simplex(rows: int, columns: int, levels: int) -> Simplex:
    size = rows + columns
    return Simplex(
        tableau=np.zeros((levels, columns, rows)),
        holder=np.zeros((levels, size), np.int64),
        side=np.zeros((levels, size), np.int64),
        points=np.zeros((size, 3)),
        costs=np.zeros((size, 3)),
        slopes=np.zeros((size, 2)),
        price=np.zeros(size),
        value=np.zeros(size),
        at=np.zeros(columns, np.int64),
        ratio=np.zeros(columns),
        weight=np.zeros(rows),
    )


def reset(s: Simplex, rows: Floats) -> None:
    """Give the first level the basis in which these linear functions are basic."""
    s.tableau[0], s.holder[0], s.side[0] = rows.T, np.arange(len(s.price)), 0


@inner
def inherit(s: Simplex, level: int) -> None:
    """Copy a level's basis to the next."""
    for column in range(len(s.at)):
        scale(s.tableau[level + 1, column], 1.0, s.tableau[level, column], len(s.weight))
    for place in range(len(s.price)):
        s.holder[level + 1, place], s.side[level + 1, place] = s.holder[level, place], s.side[level, place]


@vectorized
def _add_squares(out: Floats, x: Floats) -> None:
    for i in range(len(out)):
        out[i] += x[i] * x[i]


@inner
def _start(s: Simplex, level: int) -> float:
    """Work out prices and values from the basis. Returns the bound that they give."""
    columns, rows, bound = len(s.at), len(s.weight), 0.0
    prices, values = s.price[columns:], s.value[columns:]
    for row in range(rows):
        v = s.holder[level, columns + row]
        prices[row], values[row] = s.slopes[v, s.side[level, v]], 0.0
        bound += s.costs[v, 1] - prices[row] * s.points[v, 1]
    for column in range(columns):
        v, price = s.holder[level, column], -dot(s.tableau[level, column], prices, rows)
        at = 0 if price < s.slopes[v, 0] else 1 if price < s.slopes[v, 1] else 2
        s.price[column], s.at[column], s.value[column] = price, at, s.points[v, at]
        bound += s.costs[v, at] - price * s.points[v, at]
        add_scaled(values, s.points[v, at], s.tableau[level, column], rows)
    return bound


@inner
def _furthest_astray(s: Simplex, level: int) -> tuple[int, int]:
    """The row to work on, by steepest edge, and the point that its variable has passed. The row is -1 if none has."""
    columns, best, best_point, most = len(s.at), -1, 0, 1e-18
    fill(s.weight, _PIVOT, len(s.weight))
    for column in range(columns):
        _add_squares(s.weight, s.tableau[level, column])
    for row in range(len(s.weight)):
        v, value = s.holder[level, columns + row], s.value[columns + row]
        is_kinked = s.slopes[v, 0] < s.slopes[v, 1]
        low, high = (s.side[level, v], s.side[level, v] + 1) if is_kinked else (0, 2)
        point = high if value > s.points[v, high] else low if value < s.points[v, low] else -1
        if point >= 0 and (value - s.points[v, point]) ** 2 > most * s.weight[row]:
            best, best_point, most = row, point, (value - s.points[v, point]) ** 2 / s.weight[row]
    return best, best_point


@inner
def _ratio(s: Simplex, v: int, column: int, rate: float) -> float:
    """The step at which the column's price, moving at this rate, sends its variable to another point."""
    piece = s.at[column] if rate > 0.0 else s.at[column] - 1
    return (s.slopes[v, piece] - s.price[column]) / rate if abs(rate) > _PIVOT and 0 <= piece < 2 else math.inf


@inner
def _move(s: Simplex, level: int, column: int, distance: float) -> None:
    s.value[column] += distance
    add_scaled(s.value[len(s.at) :], distance, s.tableau[level, column], len(s.weight))


@inner
def _pivot(s: Simplex, level: int, column: int, row: int, point: int) -> None:
    """Swap the variables of the column and the row, and leave that of the row at the point."""
    tableau, place, rows = s.tableau[level], len(s.at) + row, len(s.weight)
    pivot = tableau[column, row]
    _move(s, level, column, (s.points[s.holder[level, place], point] - s.value[place]) / pivot)
    scale(tableau[column], 1 / pivot, tableau[column], rows)
    tableau[column, row] = 1 / pivot
    for other in range(len(s.at)):
        if other != column:
            factor, tableau[other, row] = tableau[other, row], 0.0
            add_scaled(tableau[other], -factor, tableau[column], rows)
    s.holder[level, column], s.holder[level, place] = s.holder[level, place], s.holder[level, column]
    s.price[column], s.price[place] = s.price[place], s.price[column]
    s.value[column], s.value[place] = s.value[place], s.value[column]
    s.at[column] = point


@inner
def _step(s: Simplex, level: int, row: int, point: int, wanted: float) -> float:
    """Move the row's price until the bound stops rising, or has risen by `wanted`. Returns by how much it has."""
    columns, tableau = len(s.at), s.tableau[level]
    v = s.holder[level, columns + row]
    excess = s.value[columns + row] - s.points[v, point]
    sign, gain = math.copysign(1.0, excess), abs(excess)
    other_side = s.slopes[v, 1] - s.slopes[v, 0] if point == 1 else math.inf
    for column in range(columns):
        s.ratio[column] = _ratio(s, s.holder[level, column], column, -sign * tableau[column, row])
    step, risen, entering = 0.0, 0.0, -1
    while entering < 0:
        first = 0
        for column in range(columns):
            first = column if s.ratio[column] < s.ratio[first] else first
        end = min(s.ratio[first], other_side)
        if not risen + gain * (end - step) < wanted:
            step, risen = step + (wanted - risen) / gain, wanted
            break
        step, risen = end, risen + gain * (end - step)
        if end == other_side:
            s.side[level, v] = 1 - s.side[level, v]
            break
        u, rate = s.holder[level, first], -sign * tableau[first, row]
        to = s.at[first] + (1 if rate > 0.0 else -1)
        distance = s.points[u, to] - s.value[first]
        if gain <= rate * distance:
            entering, s.side[level, u] = first, min(s.at[first], to)
        else:
            gain, s.at[first] = gain - rate * distance, to
            _move(s, level, first, distance)
            s.ratio[first] = _ratio(s, u, first, rate)
    s.price[columns + row] += sign * step
    for column in range(columns):
        s.price[column] -= sign * step * tableau[column, row]
    if entering >= 0:
        _pivot(s, level, entering, row, point)
    return risen


@inner
def raise_bound(s: Simplex, level: int, goal: float) -> bool:
    """Improve the prices until their bound seems to reach the goal, if it can. Otherwise `value` has the minimum."""
    wanted = goal - _start(s, level)
    for _ in range(_MAX_STEPS):
        if not wanted > 0.0:
            return True
        row, point = _furthest_astray(s, level)
        if row < 0:
            break
        wanted -= _step(s, level, row, point, wanted)
    return False

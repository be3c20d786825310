"""Work out from its integers how far a `fixed.function` strays from the function that it names."""

import math
from fractions import Fraction

import numpy as np

from vcc.dialects import fixed
from vcc.dialects.exact import Floats, ceil_float, floor_float
from vcc.dialects.functions import FUNCTIONS, Function
from vcc.dialects.tables import Table, Zone
from vcc.passes.kernels import HUGE, TINY, ULP
from vcc.passes.kernels import table_error as k
from vcc.passes.kernels.functions import bounds

_PIECE_BITS = 5
_MAX_EXPONENT = 450
"""The square of a step must stay a normal double."""


def describe(op: fixed.FunctionOp) -> Floats:
    """The kernel's row for the table. A mirror is exact, so the error at x is that at −x, or none at all."""
    table, row = op.table, np.zeros(k.COLUMNS)
    first, last = (table.start, table.start + table.last) if table.mirror is None else (-table.last, 0)
    row[k.IS_GIVEN], row[k.FIT] = 1, fit_error(FUNCTIONS[op.function.data], table)
    row[k.FIRST], row[k.LAST] = _inward(first * table.argument.step, last * table.argument.step)
    row[k.IS_MIRRORED] = table.mirror is not None and table.mirror.sign != 0
    row[k.LAST] = math.inf if table.mirror is not None else row[k.LAST]
    row[k.LEAST], row[k.MOST] = _inward(table.result.min, table.result.max)
    return row


def _inward(low: Fraction, high: Fraction) -> tuple[float, float]:
    return ceil_float(low), floor_float(high)


def half_step(table: Table) -> Fraction:
    """The most that rounding the sum changes it."""
    return table.result.step / 2 if table.result.frac < table.frac else Fraction(0)


def fit_error(function: Function, table: Table) -> float:
    """A bound on the distance between the sum and f at every position. Each product rounds down by under a step."""
    exponents = (table.frac, table.argument.frac, table.start.bit_length(), table.last.bit_length())
    if max(map(abs, exponents)) > _MAX_EXPONENT:
        return math.inf
    with np.errstate(all="ignore"):
        lows, highs = zip(*(_zone_error(function, table, zone) for zone in table.zones), strict=True)
        error = np.max([table.degree * 2.0**-table.frac - np.min(lows), np.max(highs)])
    return float(error * (1 + 8 * ULP)) if error < HUGE else math.inf


def _zone_error(function: Function, table: Table, zone: Zone) -> tuple[float, float]:
    """The least and the greatest e = p − f, where p is a row's polynomial without rounding.

    Each segment is cut into pieces. On one of width w, e strays from its chord by at most w²/8 times its curvature.
    Where that is unbounded, the ranges of p and f serve. A short segment is checked at each of its positions instead.
    """
    is_short, pieces = zone.shift <= _PIECE_BITS, 1 << min(zone.shift, _PIECE_BITS)
    t = np.arange(pieces if is_short else pieces + 1) / pieces
    low, high = _arguments(table, zone, t)
    rows = np.ldexp(table.coefficients[zone.first : zone.first + zone.rows].astype(np.float64), -table.frac)
    c0, c1, c2, c3 = np.pad(rows, ((0, 0), (0, 3 - table.degree))).T[:, :, None]
    p, rounding = c0 + t * (c1 + t * (c2 + t * c3)), 16 * ULP * np.abs(rows).sum(axis=1, keepdims=True) + TINY
    f = bounds(function, low, high)[..., 0, :]
    least, most = p - f[..., 1], p - f[..., 0]
    if not is_short:
        over = bounds(function, np.minimum(low[:, :-1], low[:, 1:]), np.maximum(high[:, :-1], high[:, 1:]))
        bend = (2 * c2 + 6 * c3 * t) / (8 * pieces**2)  # Of p. It is linear in t, so its extremes are at the ends.
        sag = (2.0 ** (zone.shift - table.argument.frac) / pieces) ** 2 / 8
        least = np.maximum(
            _lesser(least) - np.maximum(_greater(bend) - sag * over[..., 2, 0], 0),
            _lesser(p) - np.maximum(_greater(bend), 0) - over[..., 0, 1],
        )
        most = np.minimum(
            _greater(most) + np.maximum(sag * over[..., 2, 1] - _lesser(bend), 0),
            _greater(p) + np.maximum(-_lesser(bend), 0) - over[..., 0, 0],
        )
    return float((least - rounding).min()), float((most + rounding).max())


def _arguments(table: Table, zone: Zone, t: Floats) -> tuple[Floats, Floats]:
    """[row, t]: doubles below and above the argument there. They are the argument itself if it has few enough bits."""
    positions = float(zone.begin) + np.ldexp(np.arange(zone.rows)[:, None] + t, zone.shift)
    raw = float(table.start) + positions if table.mirror is None else -positions
    margin = 4 * ULP * (abs(float(table.start)) + positions) * (abs(table.start) + zone.end >= 2**53)
    return np.ldexp(raw - margin, -table.argument.frac), np.ldexp(raw + margin, -table.argument.frac)


def _lesser(ends: Floats) -> Floats:
    return np.minimum(ends[:, :-1], ends[:, 1:])


def _greater(ends: Floats) -> Floats:
    return np.maximum(ends[:, :-1], ends[:, 1:])

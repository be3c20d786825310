"""Bound the functions of `dialects/functions.py` over an interval, in floating point. Proofs rest on this file.

A library's `tanh` is not exact, so each number of a jet is widened by the accuracy that the table demands. Between
the turning points that the table lists, value, slope and curvature are monotone, so their extremes lie at the
interval's ends or at those points. A listed point may be off by 1e-9, but a function is flat where it turns, so its
value there is off by about 1e-18, which the same widening covers.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numba.extending
import numpy as np

from vcc.dialects import functions as table
from vcc.dialects.exact import Floats
from vcc.dialects.functions import ACCURACY, FUNCTIONS, Function
from vcc.passes.kernels import HUGE, TINY, ULP, intervals
from vcc.passes.kernels.intervals import Interval
from vcc.passes.kernels.jit import inner, kernel

Jet = tuple[float, float, float]

_extending: Any = numba.extending
_extending.overload(table.erfc)(lambda x: lambda x: math.erfc(x))
_extending.overload(table.pi_like)(lambda x: lambda x: math.pi)
_extending.overload(table.is_left)(lambda x: lambda x: 1.0 if x <= 0.0 else 0.0)
for _shared in (table.sigmoid_jet, table.elu_jet):
    _extending.register_jitable(error_model="numpy")(_shared)

_IMAGE = np.array([function.image for function in FUNCTIONS.values()], np.float64)
_LEAST, _PERIOD, _KINK, _FLOOR = (
    np.array([getattr(function, field) for function in FUNCTIONS.values()], np.float64)
    for field in ("least", "period", "kink", "floor")
)
_TURNS = np.array([turn for function in FUNCTIONS.values() for turn in function.turns])
_FIRST_TURN = np.cumsum([0, *(len(function.turns) for function in FUNCTIONS.values())])

_FAR = 2.0**20
"""Up to here, a multiple of a period in doubles is within 1e-9 of the true one."""
_MAX_PIECES = 8


def _dispatcher(functions: Sequence[Function]) -> Callable[[int, float], Jet]:
    """A chain of tests on the code, which LLVM turns into one switch."""
    own, own_code = inner(functions[0].jet), functions[0].code
    if len(functions) == 1:
        return inner(lambda code, x: own(x))
    others = _dispatcher(functions[1:])

    def choose(code: int, x: float) -> Jet:
        return own(x) if code == own_code else others(code, x)

    choose.__qualname__ = f"choose_{functions[0].name}"  # Cached kernels must agree on what a symbol means.
    return inner(choose)


jet = _dispatcher(list(FUNCTIONS.values()))
"""`jet(code, x)`: the value, slope and curvature in plain floats."""


@inner
def least_argument(code: int) -> float:
    return float(_LEAST[code])


@inner
def _widened(code: int, low: float, high: float) -> Interval:
    """Twice the accuracy, since that is stated for the true size and this has only the computed one."""
    low -= 2 * ACCURACY * (_FLOOR[code] + abs(low)) + TINY
    high += 2 * ACCURACY * (_FLOOR[code] + abs(high)) + TINY
    return low if low > -HUGE else -math.inf if low < 0.0 else HUGE, high if high < HUGE else math.inf


@inner
def enclose(code: int, low: float, high: float) -> tuple[Interval, Interval, Interval]:
    """Every value, slope and curvature from `low` to `high`. Outside its domain a function may be anything."""
    anything, period = (-math.inf, math.inf), _PERIOD[code]
    if not _LEAST[code] <= low <= high:
        return anything, anything, anything
    if period > 0.0 and not (high - low < period and (low == high or max(-low, high) < _FAR)):
        low, high = 0.0, period
    is_endless = high > HUGE and period == 0.0
    if period == 0.0:
        low, high = min(max(low, -HUGE), HUGE), min(max(high, -HUGE), HUGE)
    y0, s0, c0 = y1, s1, c1 = jet(code, low)
    for at in range(_FIRST_TURN[code], _FIRST_TURN[code + 1] + 1 if low < high else 0):
        x = _TURNS[at] if at < _FIRST_TURN[code + 1] else high
        if period > 0.0 and at < _FIRST_TURN[code + 1]:
            x += period * np.ceil((low - x) / period)
        if low < x <= high:
            y, s, c = jet(code, x)
            y0, y1, s0, s1, c0, c1 = min(y0, y), max(y1, y), min(s0, s), max(s1, s), min(c0, c), max(c1, c)
    least, greatest = _widened(code, min(y0, HUGE), y1)
    value = max(least, _IMAGE[code, 0]), min(math.inf if is_endless else greatest, _IMAGE[code, 1])
    if is_endless:
        return value, anything, anything
    slope, curvature = _widened(code, min(s0, HUGE), s1), _widened(code, min(c0, HUGE), max(c1, -HUGE))
    return value, slope, anything if low <= _KINK[code] < high else curvature


@inner
def band(code: int, low: float, high: float, slope: float) -> tuple[Interval, Interval]:
    """Every value of g(x) = f(x) − slope·x from `low` to `high`, and every value of f.

    On each piece of the interval, g is bounded by its ends if it is monotone there. Otherwise it strays from its chord
    by at most width²/8 times its curvature, which is that of f, and it is also bounded by the ranges of f and slope·x.
    """
    rest, value = (math.inf, -math.inf), (math.inf, -math.inf)
    pieces = 1 + int(min(4 * (high - low), _MAX_PIECES - 1.0))
    end, at_end, line_at_end = low, (0.0, 0.0), (0.0, 0.0)
    for piece in range(pieces + 1):
        start, at_start, line_at_start = end, at_end, line_at_end
        end = high if piece == pieces else min(max(low + (high - low) * piece / pieces, start), high)
        y = jet(code, end)[0]
        line_at_end = intervals.outward(-slope * end, -slope * end)
        at_end = intervals.add(_widened(code, y, y), line_at_end)
        if piece == 0:
            continue
        values, slopes, curvatures = enclose(code, start, end)
        least, greatest = intervals.hull(at_start, at_end)
        if slopes[0] < slope < slopes[1]:
            sag = (end - start) * (end - start) * (0.125 + 4 * ULP) + TINY
            bent = intervals.outward(least - sag * max(curvatures[1], 0.0), greatest + sag * max(-curvatures[0], 0.0))
            plain = intervals.add(values, intervals.hull(line_at_start, line_at_end))
            least, greatest = max(bent[0], plain[0]), min(bent[1], plain[1])
        rest, value = intervals.hull(rest, (least, greatest)), intervals.hull(value, values)
    return rest, value


@inner
def relax(code: int, low: float, high: float) -> tuple[float, float, float, float, float]:
    """(slope, offset, half, least, greatest): from `low` to `high`, f(x) is within `half` of slope·x + offset.

    f is also from `least` to `greatest`. Where f is smooth, `half` falls with the square of the width. It is infinite
    if f is unbounded or may be outside its domain. Any slope is sound; the chord's is best if f bends one way.
    """
    if not (max(_LEAST[code], -HUGE) <= low <= high < HUGE):
        least, greatest = enclose(code, low, high)[0]
        return 0.0, 0.0, math.inf, least, greatest
    if high - low > 1e-4:
        slope = (jet(code, high)[0] - jet(code, low)[0]) / (high - low)
    else:
        slope = jet(code, 0.5 * low + 0.5 * high)[1]
    slope = slope if abs(slope) < HUGE else 0.0
    (below, above), (least, greatest) = band(code, low, high, slope)
    if not max(-below, above) < HUGE:
        return 0.0, 0.0, math.inf, least, greatest
    offset = 0.5 * below + 0.5 * above
    return slope, offset, max(above - offset, offset - below) * (1 + 2 * ULP) + TINY, least, greatest


@kernel
def _tabulate(code: int, rows: Floats) -> None:
    for row in rows:
        low, high, slope = row[0, 0], row[0, 1], row[1, 0]
        (row[0, 0], row[0, 1]), (row[1, 0], row[1, 1]), (row[2, 0], row[2, 1]) = enclose(code, low, high)
        row[3, 0], row[3, 1] = -math.inf, math.inf
        if abs(slope) < HUGE and max(_LEAST[code], -HUGE) <= low <= high < HUGE:
            row[3, 0], row[3, 1] = band(code, low, high, slope)[0]


def bounds(function: Function, lows: Any, highs: Any, slopes: Any = math.nan) -> Floats:
    """[…, 4, 2]: on each interval, the least and greatest value, slope and curvature, and those of f(x) − slope·x."""
    rows = np.zeros((*np.broadcast_shapes(np.shape(lows), np.shape(highs), np.shape(slopes)), 4, 2))
    rows[..., 0, 0], rows[..., 0, 1], rows[..., 1, 0] = lows, highs, slopes
    _tabulate(function.code, rows.reshape(-1, 4, 2))
    return rows

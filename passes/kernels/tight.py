"""Interval arithmetic that widens a result only if it was rounded. Proofs rest on this file.

Errors in fixed point are sums of powers of two, so a bound can equal the round-off exactly, and must then meet it.
The rounding error of a sum or product of doubles is itself a double, which Knuth's and Dekker's algorithms compute
exactly, barring overflow and underflow. An overflow makes it NaN, which is not 0.
"""

import math

from vcc.passes.kernels import HUGE, intervals
from vcc.passes.kernels.intervals import Interval, hull, outward
from vcc.passes.kernels.jit import inner

_SPLITTER = 2.0**27 + 1


@inner
def _sum(a: float, b: float) -> Interval:
    total = a + b
    part = total - a
    is_exact = (a - (total - part)) + (b - part) == 0.0
    return (total, total) if is_exact else outward(total, total)


@inner
def _halves(a: float) -> tuple[float, float]:
    """Two numbers of 26 bits each whose sum is `a`."""
    scaled = _SPLITTER * a
    high = scaled - (scaled - a)
    return high, a - high


@inner
def _product(a: float, b: float) -> Interval:
    product = a * b
    if product == 0.0 and (a == 0.0 or b == 0.0):
        return 0.0, 0.0
    if 1 / HUGE < abs(a) < HUGE and 1 / HUGE < abs(b) < HUGE:
        (a1, a2), (b1, b2) = _halves(a), _halves(b)
        if a2 * b2 - (((product - a1 * b1) - a2 * b1) - a1 * b2) == 0.0:
            return product, product
    return outward(product, product)


@inner
def add(a: Interval, b: Interval) -> Interval:
    if math.isinf(a[0] + b[0]) or math.isinf(a[1] + b[1]):
        return outward(a[0] + b[0], a[1] + b[1])
    return _sum(a[0], b[0])[0], _sum(a[1], b[1])[1]


@inner
def multiply(a: Interval, b: Interval) -> Interval:
    return hull(hull(_product(a[0], b[0]), _product(a[0], b[1])), hull(_product(a[1], b[0]), _product(a[1], b[1])))


@inner
def reciprocal(a: Interval) -> Interval:
    if a[0] == a[1] and _product(a[0], 1 / a[0]) == (1.0, 1.0):
        return 1 / a[0], 1 / a[0]
    return intervals.reciprocal(a)

"""Bound the error of a function's table at the arguments that reach it. Proofs rest on this file."""

import math

from vcc.dialects.exact import Floats
from vcc.passes.kernels import intervals as iv
from vcc.passes.kernels.functions import enclose, least_argument
from vcc.passes.kernels.intervals import Interval
from vcc.passes.kernels.jit import inner

IS_GIVEN, FIT, ARGUMENT, FIRST, LAST, IS_MIRRORED, LEAST, MOST = range(COLUMNS := 8)
"""What is known of a table: that there is one, so a row of zeros adds no error; how far its polynomials stray between
its first and its last argument; how far rounding moves a layer's argument; those two arguments; whether positive
arguments are mirrored; and where its result saturates."""


@inner
def _variation(code: int, low: float, high: float) -> float:
    least, greatest = enclose(code, low, high)[0]
    return greatest - least


@inner
def _own_error(code: int, table: Floats, reach: Interval, values: Interval, half_step: float) -> float:
    """Beyond an end, the table keeps the value that it has there, so it is further off by what f does meanwhile.

    Saturation moves a result toward f, or leaves it as far from f as f is outside the format.
    """
    if not table[IS_GIVEN]:
        return half_step
    low, high = reach
    if table[IS_MIRRORED]:
        low, high = min(low, -high), 0.0
    below = _variation(code, low, table[FIRST]) if low < table[FIRST] else 0.0
    above = _variation(code, table[LAST], high) if high > table[LAST] else 0.0
    error = max(table[FIT] + max(below, above) + half_step, max(values[1] - table[MOST], table[LEAST] - values[0]))
    return iv.outward(error, error)[1]


@inner
def function_error(code: int, table: Floats, x: Interval, error: Interval, half_step: float) -> tuple[Interval, float]:
    """For a table fed x + error: the slopes of f between the two, and how far the result is from f(x + error).

    An argument that the error pushes out of the domain counts as the domain's end.
    """
    least, reach = least_argument(code), iv.add(x, error)
    reach = max(reach[0], least), max(reach[1], least)
    values, slopes, _ = enclose(code, min(max(x[0], least), reach[0]), max(x[1], reach[1]))
    return slopes, _own_error(code, table, reach, values, half_step)


@inner
def scalar_function(
    code: int, table: Floats, x: Interval, error: Interval, is_in_domain: bool, half_step: float
) -> tuple[Interval, Interval]:
    """The ideal value and the whole error. By the mean value theorem, f(x + d) − f(x) is a slope times d.

    A function whose domain has an end is concave and rising, so over a distance it changes most from that end.
    """
    least = least_argument(code)
    x = (max(x[0], least), max(x[1], least)) if is_in_domain else x
    slopes, own = function_error(code, table, x, error, half_step)
    passed = iv.multiply(slopes, iv.hull(error, (0.0, 0.0)))
    if least > -math.inf:
        most = _variation(code, least, iv.add((least, least), iv.absolute(error))[1])
        passed = max(passed[0], -most), min(passed[1], most)
    return enclose(code, x[0], x[1])[0], iv.add(passed, (-own, own))

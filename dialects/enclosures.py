"""Intervals with exact rational ends, and rigorous values of functions by Arb. Proofs rest on this file."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from vcc.dialects.functions import Function

BITS = 128
"""The precision of a function's value, unless more is asked for."""
_MAX_EXPONENT = 4096
"""A function's value beyond 2 to this power counts as unbounded, and one below its reciprocal as that or 0."""

End = Fraction | float
"""A float is an infinity."""


@dataclass(frozen=True)
class Interval:
    """The numbers from `low` to `high`. Arithmetic is exact, so that of two points is a point."""

    low: End
    high: End

    @staticmethod
    def of(value: Interval | Fraction | int) -> Interval:
        """Its ends are one object, by which the operations below see a point at no cost."""
        if isinstance(value, Interval):
            return value
        return Interval(point := value if type(value) is Fraction else Fraction(value), point)

    @property
    def is_point(self) -> bool:
        return self.low is self.high or self.low == self.high

    @property
    def is_bounded(self) -> bool:
        return isinstance(self.low, Fraction) and isinstance(self.high, Fraction)

    @property
    def middle(self) -> Fraction:
        """A number inside: the midpoint, if there is one."""
        if self.low is self.high and isinstance(self.low, Fraction):
            return self.low
        ends = [end for end in (self.low, self.high) if isinstance(end, Fraction)]
        return sum(ends, Fraction(0)) / max(len(ends), 1)

    def hull(self, other: Interval) -> Interval:
        return Interval(min(self.low, other.low), max(self.high, other.high))

    def __neg__(self) -> Interval:
        return Interval(low := -self.high, low if self.low is self.high else -self.low)

    def __abs__(self) -> Interval:
        return Interval(max(Fraction(0), self.low, -self.high), max(-self.low, self.high))

    def __add__(self, other: Interval) -> Interval:
        low = _sum(self.low, other.low)
        return Interval(low, low if self.low is self.high and other.low is other.high else _sum(self.high, other.high))

    def __sub__(self, other: Interval) -> Interval:
        return self + -other

    def __mul__(self, other: Interval) -> Interval:
        if self.low is self.high and other.low is other.high:
            return Interval(point := _product(self.low, other.low), point)
        corners = [_product(a, b) for a in {self.low, self.high} for b in {other.low, other.high}]
        return Interval(min(corners), max(corners))

    def __truediv__(self, other: Interval) -> Interval:
        """The whole line if the divisor may be zero, since x/0 may be anything."""
        if other.low <= 0 <= other.high:
            return ANYTHING
        low, high = (1 / end if isinstance(end, Fraction) else Fraction(0) for end in (other.high, other.low))
        return self * Interval(low, high)

    def __pow__(self, exponent: int) -> Interval:
        base = self if exponent % 2 else abs(self)
        return Interval(base.low**exponent, base.high**exponent)


ANYTHING = Interval(-math.inf, math.inf)


def _sum(a: End, b: End) -> End:
    return a if isinstance(a, float) else b if isinstance(b, float) else a + b


def _product(a: End, b: End) -> End:
    if isinstance(a, Fraction) and isinstance(b, Fraction):
        return a * b
    return Fraction(0) if not a or not b else math.inf if (a > 0) == (b > 0) else -math.inf


def apply(function: Function, x: Interval, bits: int = BITS) -> Interval:
    """Every value of the function on `x`. Outside its domain a function may be anything."""
    if x.low < function.least:
        return ANYTHING
    if x.is_point and (exact := function.exactly(x.middle)) is not None:
        return Interval.of(exact)
    if function.is_increasing and not x.is_point:
        low, high = (
            apply(function, Interval.of(end), bits) if isinstance(end, Fraction) else ANYTHING
            for end in (x.low, x.high)
        )
        value = Interval(low.low, high.high)
    else:
        value = jet(function, x, bits)[0]
    least, most = (end if math.isinf(end) else Fraction(end) for end in function.image)
    return Interval(max(value.low, least), min(value.high, most))


def nearly(function: Function, x: Fraction) -> Fraction:
    """The value to about 38 digits, for showing and simulating. It is 0 outside the domain."""
    return apply(function, Interval.of(x)).middle


def jet(function: Function, x: Interval, bits: int = BITS) -> tuple[Interval, Interval, Interval]:
    """The value, slope and curvature on `x`, by ball arithmetic. They are tight only if `x` is narrow."""
    import flint  # It is slow to import, and most runs have no function.

    def ball(end: End) -> Any:
        return flint.arb(flint.fmpq(*end.as_integer_ratio()))

    if not x.is_bounded or x.low < function.least:
        return ANYTHING, ANYTHING, ANYTHING
    whole_bits = min(math.ceil(abs(x).high).bit_length(), _MAX_EXPONENT)
    with flint.ctx.workprec(bits + whole_bits):
        argument = ball(x.low) if x.is_point else ball(x.low).union(ball(x.high))
        value, slope, curvature = (_interval(flint.arb(part)) for part in function.jet(argument))
    return value, slope, ANYTHING if x.low <= function.kink < x.high else curvature


def _interval(ball: Any) -> Interval:
    return Interval(-_upper(-ball), _upper(ball)) if ball.is_finite() else ANYTHING


def _upper(ball: Any) -> End:
    mantissa, exponent = map(int, ball.upper().man_exp())
    size = mantissa.bit_length() + exponent
    if size > _MAX_EXPONENT:
        return math.inf if mantissa > 0 else -(Fraction(2) ** _MAX_EXPONENT) / 2
    if size < -_MAX_EXPONENT:
        return Fraction(2) ** -_MAX_EXPONENT if mantissa > 0 else Fraction(0)
    return mantissa * Fraction(2) ** exponent

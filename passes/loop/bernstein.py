"""Rid a claim of a duration in which it is a polynomial. Proofs rest on this file.

On [0, h], a polynomial is a weighted mean of its Bernstein coefficients. So if they all have a sign, it has that sign
throughout. The converse fails, so a counterexample to the new claim means nothing.
"""

from __future__ import annotations

import math
from fractions import Fraction

from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import implied_bounds
from vcc.passes.loop.series import MAX_DEGREE, NoSeries, Series


def without_duration(premise: Expr, comparison: Expr, name: str) -> tuple[Expr, Expr] | None:
    """A premise and a conclusion without the variable, which imply the given claim."""
    low, high = implied_bounds(premise).get(name, (None, None))
    if low is None or high is None or low < 0 or comparison.op not in ("<", "<=", ">=", ">"):
        return None
    if (powers := _coefficients(comparison.args[0] - comparison.args[1], name)) is None:
        return None
    degree, signs = len(powers) - 1, []
    for i in range(degree + 1):
        weights = (Fraction(math.comb(i, k), math.comb(degree, k)) * high**k for k in range(i + 1))
        coefficient = sum((power * weight for power, weight in zip(powers, weights, strict=False)), e.ZERO)
        signs.append(e.compare(comparison.op, coefficient, 0))
    return e.conj(*(part for part in e.conjuncts(premise) if name not in part.free)), e.conj(*signs)


def _coefficients(term: Expr, name: str) -> list[Expr] | None:
    series, found = Series({name: e.ONE}, term), list[Expr]()
    try:
        derivative = series.polynomial(term)
        while not derivative.is_zero() and series.is_plain(derivative) and len(found) <= MAX_DEGREE:
            found.append(e.substitute(series.term(derivative / math.factorial(len(found))), {name: e.ZERO}))
            derivative = series.derivative(derivative)
    except NoSeries:
        return None
    return found if found and derivative.is_zero() else None

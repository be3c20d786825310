"""Bound a term under a premise, by asking Z3."""

from collections import defaultdict
from fractions import Fraction

from vcc.dialects.attributes import Range
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import evaluate
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import implied_bounds, linear, linear_range
from vcc.passes.runtime import OutOfTime, runtime
from vcc.passes.smt.decide import without_quantifiers
from vcc.passes.smt.solver import SolverFailure, solve

_SECONDS = 5
_DOUBLINGS = 40
_HALVINGS = 8


def upper_bound(term: Expr, premise: Expr, start: Fraction, step: Fraction) -> Fraction | None:
    """A bound that Z3 has confirmed, at or not far above `start` and the least one."""

    def is_bound(margin: Fraction) -> bool:
        if runtime().expired:
            raise OutOfTime
        answer = solve(e.conj(premise, e.compare(">", term, start + margin)), _SECONDS)
        if answer.failure:
            raise SolverFailure(answer.failure)
        return answer.status == "unsat"

    if is_bound(Fraction(0)):
        return start
    if not is_bound(step * (1 << _DOUBLINGS)):
        return None
    enough = next(filter(is_bound, (step * (1 << k) for k in range(_DOUBLINGS))), step * (1 << _DOUBLINGS))
    too_little = Fraction(0)
    for _ in range(_HALVINGS):
        middle = (too_little + enough) / 2
        too_little, enough = (too_little, middle) if is_bound(middle) else (middle, enough)
    return start + enough


def rough_range(term: Expr, premise: Expr) -> Range | None:
    """Bounds that hold wherever the premise does, from few queries. They may be twice as wide as need be."""
    if (stated := linear_range(linear(term), implied_bounds(premise))) is not None:
        return stated
    premise = without_quantifiers(premise)
    below = _rough_bound(-term, premise)
    above = None if below is None else _rough_bound(term, premise)
    return None if below is None or above is None else (min(-below, above), above)


def _rough_bound(term: Expr, premise: Expr) -> Fraction | None:
    """Zero, or else the first power of two that no model passes."""
    if term.quantified or solve(e.conj(premise, e.compare(">", term, 2**_DOUBLINGS)), 1).status != "unsat":
        return None
    bound = Fraction(0)
    while bound < 2**_DOUBLINGS:
        answer = solve(e.conj(premise, e.compare(">", term, bound)), 1)
        if answer.status != "sat":
            return bound if answer.status == "unsat" else None
        value, bound = evaluate(term, defaultdict(Fraction, answer.model)), max(2 * bound, Fraction(1, 1024))
        while bound < min(value, 2**_DOUBLINGS):
            bound *= 2
    return bound

"""Terms and formulas in floating point, at one point or at arrays of them."""

import functools
import math
import operator
from collections.abc import Callable, Mapping
from decimal import Context
from fractions import Fraction
from typing import Any

import numpy as np

from vcc.dialects.functions import FUNCTIONS
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import Point
from vcc.dialects.logic.expr import Expr
from vcc.passes.smt.decide import holds

State = dict[str, Fraction]

LARGEST = 10**100
CLEARLY = 1e-6
"""A formula with a smaller margin than this is evaluated exactly."""
_TINY = 1e-300
_DIGITS = Context(prec=50, Emin=-300)
_MEANINGS: dict[str, Callable[..., Any]] = {
    **{name: function.floats for name, function in FUNCTIONS.items()},
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: np.where(b == 0, 0.0, np.divide(a, b)),
    "neg": operator.neg,
    "abs": abs,
    "min": np.minimum,
    "max": np.maximum,
    "ite": lambda guard, a, b: np.where(guard > 0, a, b),
    "<": lambda a, b: b - a - _TINY,
    "<=": lambda a, b: b - a + _TINY,
    ">": lambda a, b: a - b - _TINY,
    ">=": lambda a, b: a - b + _TINY,
    "=": lambda a, b: _TINY - abs(a - b),
    "!=": lambda a, b: abs(a - b) - _TINY,
    "not": operator.neg,
    "implies": lambda a, b: np.maximum(-a, b),
    "and": lambda *parts: functools.reduce(np.minimum, parts),
    "or": lambda *parts: functools.reduce(np.maximum, parts),
    "true": lambda: math.inf,
    "false": lambda: -math.inf,
}


@functools.lru_cache(maxsize=256)
def _order(root: Expr) -> list[Expr]:
    return e.nodes(root, stop=e.is_quantifier)


def approximate(root: Expr, point: Mapping[str, Any]) -> Any:
    """The value of a term; for a formula, a margin that is positive where it holds. A quantifier gives NaN."""
    values: dict[Expr, Any] = {}
    with np.errstate(all="ignore"):
        for node in _order(root):
            if node.op in _MEANINGS:
                values[node] = _MEANINGS[node.op](*[values[arg] for arg in node.args])
            elif node.op == "^":
                values[node] = np.power(values[node.args[0]], float(node.value))
            else:
                values[node] = point[node.name] if node.op == "var" else math.nan if node.args else rough(node.value)
    return values[root]


def rough(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def floats(point: Point) -> dict[str, float]:
    return {name: rough(value) for name, value in point.items()}


def margin(formula: Expr, point: Point) -> float:
    found = float(approximate(formula, {name: rough(point[name]) for name in formula.free}))
    return 0.0 if math.isnan(found) else found


def fails(formula: Expr, point: Point) -> bool:
    return margin(formula, point) < CLEARLY and holds(e.negate(formula), point)


def shortened(state: Point, longest: int = 10**50) -> State:
    """Each value as it is while it is short, else to 50 digits, so that a long run does not slow down."""
    return {
        name: x if x.denominator < longest else Fraction(_DIGITS.divide(x.numerator, x.denominator))
        for name, x in state.items()
    }

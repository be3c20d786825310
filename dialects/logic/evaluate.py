"""Evaluate terms and formulas: exactly at a rational point, and by enclosure where they apply a function.

A verdict may rest on `enclose` and `truth`, but on `evaluate` only if the expression has no function.
"""

from collections.abc import Callable, Mapping
from fractions import Fraction

from vcc.dialects.enclosures import ANYTHING, BITS, Interval, apply, nearly
from vcc.dialects.functions import FUNCTIONS
from vcc.dialects.logic.expr import ARITHMETIC, COMPARISONS, NEGATED, Expr, fold, is_quantifier

Point = Mapping[str, Fraction]
Box = Mapping[str, Interval | Fraction]

_NO, _YES, _MAYBE = Interval.of(0), Interval.of(1), Interval(Fraction(0), Fraction(1))


def evaluate(
    root: Expr, point: Point, over_zero: Fraction = Fraction(0), quantifier: Callable[[Expr], bool] | None = None
) -> Fraction:
    """The value of a term; for a formula, 1 if it holds and 0 if not.

    `over_zero` stands for every `x/0`, and for a function outside its domain. `quantifier` decides a quantified
    subformula at the point. A function's value is rounded to about 38 digits.
    """

    def visit(node: Expr, args: list[Fraction]) -> Fraction:
        match node.op:
            case "const":
                return node.value
            case "var":
                return point[node.name]
            case "/" if args[1] == 0:
                return over_zero
            case op if op in ARITHMETIC:
                return ARITHMETIC[op](*args)
            case op if op in FUNCTIONS:
                return over_zero if args[0] < FUNCTIONS[op].least else nearly(FUNCTIONS[op], args[0])
            case "neg":
                return -args[0]
            case "abs":
                return abs(args[0])
            case "^":
                return args[0] ** int(node.value)
            case "ite":
                return args[1] if args[0] else args[2]
            case _:
                return Fraction(decide(node, args))

    def decide(node: Expr, args: list[Fraction]) -> bool:
        match node.op:
            case op if op in COMPARISONS:
                return bool(COMPARISONS[op](*args))
            case "true" | "and":
                return all(args)
            case "false" | "or":
                return any(args)
            case "not":
                return not args[0]
            case "implies":
                return not args[0] or bool(args[1])
        if quantifier is None:
            raise ValueError("a quantifier needs a solver")
        return quantifier(node)

    return fold(root, visit, stop=is_quantifier)


def truth(
    formula: Expr, box: Box, over_zero: Fraction | None = None, quantifier: Callable[[Expr], bool | None] | None = None
) -> bool | None:
    """True if the formula holds throughout the box, False if it holds nowhere in it, and `None` if neither is shown."""
    for bits in (BITS, 8 * BITS) if formula.has_functions else (BITS,):
        if (found := enclose(formula, box, over_zero, quantifier, bits)).is_point:
            return bool(found.low)
    return None


def enclose(
    root: Expr,
    box: Box,
    over_zero: Fraction | None = None,
    quantifier: Callable[[Expr], bool | None] | None = None,
    bits: int = BITS,
) -> Interval:
    """Every value of a term in the box. For a formula, a part of [0, 1]: 1 stands for true.

    `x/0` and a function outside its domain are `over_zero`, or anything if that is `None`.
    """
    undefined = ANYTHING if over_zero is None else Interval.of(over_zero)

    def visit(node: Expr, args: list[Interval]) -> Interval:
        match node.op, args:
            case "const", _:
                return Interval.of(node.value)
            case "var", _:
                return Interval.of(box[node.name])
            case "/", [_, b] if b == _NO:
                return undefined
            case "*", [a, _] if node.args[0] is node.args[1]:
                return a**2
            case "+" | "-" | "*" | "/", [a, b]:
                return {"+": a.__add__, "-": a.__sub__, "*": a.__mul__, "/": a.__truediv__}[node.op](b)
            case "min" | "and" | "true", _:
                return Interval(min(x.low for x in args), min(x.high for x in args)) if args else _YES
            case "max" | "or" | "false", _:
                return Interval(max(x.low for x in args), max(x.high for x in args)) if args else _NO
            case "neg", [a]:
                return -a
            case "abs", [a]:
                return abs(a)
            case "^", [a]:
                return a ** int(node.value)
            case op, [a] if op in FUNCTIONS:
                return undefined if a.high < FUNCTIONS[op].least else apply(FUNCTIONS[op], a, bits)
            case "ite", [condition, a, b]:
                return a if condition == _YES else b if condition == _NO else a.hull(b)
            case op, [a, b] if op in COMPARISONS:
                return _YES if _surely(op, a, b) else _NO if _surely(NEGATED[op], a, b) else _MAYBE
            case "not", [a]:
                return _YES - a
            case "implies", [a, b]:
                return Interval(max(1 - a.high, b.low), max(1 - a.low, b.high))
        decided = None if quantifier is None else quantifier(node)
        return _MAYBE if decided is None else Interval.of(decided)

    return fold(root, visit, stop=is_quantifier)


def _surely(relation: str, a: Interval, b: Interval) -> bool:
    match relation:
        case "=":
            return a.is_point and a == b
        case "!=":
            return a.high < b.low or b.high < a.low
        case "<" | "<=":
            return bool(COMPARISONS[relation](a.high, b.low))
    return bool(COMPARISONS[relation](a.low, b.high))

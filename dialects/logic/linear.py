"""Terms as linear combinations, and the bounds that linear comparisons put on variables."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from vcc.dialects.logic.expr import COMPARISONS, ONE, ZERO, Expr, const, fold, nnf


@dataclass(frozen=True)
class Linear:
    """`constant + Σ coefficient · part`, where a part is a variable or a term that is not linear."""

    parts: dict[Expr, Fraction]
    constant: Fraction = Fraction(0)

    def scaled(self, factor: Fraction) -> Linear:
        return Linear({part: c * factor for part, c in self.parts.items() if factor}, self.constant * factor)

    def plus(self, other: Linear, factor: Fraction | int = 1) -> Linear:
        parts = dict(self.parts)
        for part, c in other.parts.items():
            parts[part] = parts.get(part, 0) + c * factor
        return Linear({part: c for part, c in parts.items() if c}, self.constant + other.constant * factor)

    def term(self) -> Expr:
        total = ZERO
        for part, c in self.parts.items():
            total = total + const(c) * part if c > 0 else total - const(-c) * part
        return total + self.constant if self.constant >= 0 else total - -self.constant

    def solve(self, variable: Expr) -> Expr | None:
        """The value of `variable` at which this is zero, if it occurs here and only linearly."""
        rest = Linear({part: c for part, c in self.parts.items() if part is not variable}, self.constant)
        if variable not in self.parts or any(variable.name in part.free for part in rest.parts):
            return None
        return rest.scaled(-1 / self.parts[variable]).term()


def linear(term: Expr) -> Linear:
    def visit(node: Expr, args: list[Linear]) -> Linear:
        match node.op, args:
            case "const", _:
                return Linear({}, node.value)
            case "+" | "-", [a, b]:
                return a.plus(b, 1 if node.op == "+" else -1)
            case "neg", [a]:
                return a.scaled(Fraction(-1))
            case "*", [a, b] if not a.parts or not b.parts:
                return a.scaled(b.constant) if a.parts else b.scaled(a.constant)
            case "/", [a, b] if b.constant and not b.parts:
                return a.scaled(1 / b.constant)
        return Linear({node: ONE.value})

    return fold(term, visit, stop=lambda node: node.op not in ("+", "-", "*", "/", "neg"))


def difference(comparison: Expr) -> Linear:
    """The left side of a comparison minus its right side."""
    return linear(comparison.args[0] - comparison.args[1])


def degree(term: Expr, name: str) -> int:
    """0 or 1 if the term is, as written, of that degree in the variable; otherwise more."""

    def visit(node: Expr, args: list[int]) -> int:
        if name not in node.free or node.op == "var":
            return int(name in node.free)
        if node.op == "*":
            return sum(args)
        return max(args) if node.op in ("+", "-", "neg") or (node.op == "/" and not args[1]) else 2

    return fold(term, visit)


Bounds = dict[str, tuple[Fraction | None, Fraction | None]]
"""Closed bounds by variable. `None`, or a missing name, means unbounded."""


def meet(a: Bounds, b: Bounds) -> Bounds:
    result = dict(a)
    for name, (low, high) in b.items():
        other_low, other_high = result.get(name, (None, None))
        result[name] = (
            other_low if low is None else low if other_low is None else max(low, other_low),
            other_high if high is None else high if other_high is None else min(high, other_high),
        )
    return result


def _join(a: Bounds, b: Bounds) -> Bounds:
    result: Bounds = {}
    for name, (low, high) in a.items():
        other_low, other_high = b.get(name, (None, None))
        result[name] = (
            None if low is None or other_low is None else min(low, other_low),
            None if high is None or other_high is None else max(high, other_high),
        )
    return result


def stated_bounds(comparison: Expr) -> Bounds:
    """The bounds that a comparison states outright: on one variable, or on its absolute value."""
    left, right = comparison.args
    if left.op == "var" and right.op == "const" and comparison.op in ("<=", ">="):  # By far the most common.
        return {left.name: (None, right.value) if comparison.op == "<=" else (right.value, None)}
    form = difference(comparison)
    if comparison.op == "!=" or len(form.parts) != 1:
        return {}
    [(part, c)] = form.parts.items()
    edge = -form.constant / c
    is_upper = (comparison.op in ("<", "<=")) == (c > 0)
    if part.op == "abs" and part.args[0].op == "var" and is_upper:
        return {part.args[0].name: (-edge, edge)}
    if part.op != "var":
        return {}
    return {part.name: (edge, edge) if comparison.op == "=" else (None, edge) if is_upper else (edge, None)}


def implied_bounds(formula: Expr, ignoring: frozenset[str] = frozenset()) -> Bounds:
    """Bounds that hold wherever `formula` does: what its comparisons state, met over `and`, joined over `or`.

    A comparison that has a variable of `ignoring` is not read.
    """

    def visit(node: Expr, args: list[Bounds]) -> Bounds:
        if node.op in COMPARISONS:
            return stated_bounds(node) if node.free.isdisjoint(ignoring) else {}
        result = args[0] if args else {}
        for arg in args[1:]:
            result = meet(result, arg) if node.op == "and" else _join(result, arg)
        return result

    return fold(nnf(formula), visit, stop=lambda node: node.op not in ("and", "or"))


def linear_range(form: Linear, bounds: Bounds) -> tuple[Fraction, Fraction] | None:
    """The least and greatest value, if every part is a variable with both bounds."""
    least = greatest = form.constant
    for part, c in form.parts.items():
        low, high = bounds.get(part.name, (None, None)) if part.op == "var" else (None, None)
        if low is None or high is None:
            return None
        least, greatest = least + min(c * low, c * high), greatest + max(c * low, c * high)
    return least, greatest

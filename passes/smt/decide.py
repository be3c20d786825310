"""Decide whether a violation exists. A model of Z3's counts only once it is replayed, exactly or by enclosure."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction

from vcc.dialects.enclosures import Interval
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import Box, Point, truth
from vcc.dialects.logic.expr import Expr
from vcc.dialects.spec import Status
from vcc.passes.smt.solver import solve

_REPLAY_SECONDS = 5
_VALUES_OVER_ZERO = (0, 1, -1, 10**9, -(10**9))


@dataclass(frozen=True)
class Outcome:
    status: Status
    point: dict[str, Fraction] = field(default_factory=dict)
    """The violation, when refuted."""
    is_suspect: bool = False
    """Unknown, although Z3 found a violation: it could not be replayed, as at an irrational point."""


PROVED, UNKNOWN = Outcome(Status.proved), Outcome(Status.unknown)


def at(expression: Expr, point: Point) -> Expr:
    """`expression` with the point's values put in."""
    return e.substitute(expression, {name: e.const(point[name]) for name in expression.free if name in point})


def holds(formula: Expr, point: Point, enclosed: Box | None = None) -> bool:
    """Whether the formula is shown to hold at the point, for some value of `x/0` and of `sqrt(-1)`.

    `enclosed` has the variables whose values are known only to lie in an interval.
    """
    box = {**point, **(enclosed or {})}

    def quantifier(node: Expr) -> bool | None:
        closed = at(node, point)
        ranges = {name: Interval.of(box[name]) for name in sorted(closed.free)}
        within = [
            e.between(Fraction(x.low), e.var(name), Fraction(x.high)) for name, x in ranges.items() if x.is_bounded
        ]
        for claim, verdict in ((e.negate(closed), True), (closed, False)):
            if solve(e.conj(claim, *within), _REPLAY_SECONDS).status == "unsat":
                return verdict
        return None

    parts = e.nodes(formula)
    is_partial = any(node.op == "sqrt" or (node.op == "/" and node.args[1].op != "const") for node in parts)
    candidates = _VALUES_OVER_ZERO if is_partial and not formula.quantified else (0,)
    return any(truth(formula, box, Fraction(value), quantifier) for value in candidates)


def without_quantifiers(formula: Expr) -> Expr:
    """A weaker formula, in which each quantified part is taken as true."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        return e.rebuild(node, args) if args else e.TRUE if node.quantified else node

    return e.fold(e.nnf(formula), visit, stop=lambda node: node.op not in ("and", "or"))


def decide(violation: Expr, seconds: float) -> Outcome:
    """Proved if nothing satisfies `violation`; refuted with a point that does."""
    for query in dict.fromkeys([without_quantifiers(violation) if violation.quantified else violation, violation]):
        answer = solve(query, seconds)
        if answer.status == "unsat":
            return PROVED
        point = {name: answer.model.get(name, Fraction(0)) for name in sorted(violation.free)}
        if answer.status == "sat" and holds(violation, point):
            return Outcome(Status.refuted, point)
    return Outcome(Status.unknown, is_suspect=True) if answer.status == "sat" else UNKNOWN

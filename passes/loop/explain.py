"""Put counterexamples into words."""

from collections.abc import Mapping, Sequence
from decimal import Context
from fractions import Fraction

from vcc.dialects import spec
from vcc.dialects.functions import FUNCTIONS
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import Point, enclose, evaluate
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.text import show_number, show_whole
from vcc.passes.loop.wording import with_definitions
from vcc.passes.smt.decide import holds

_MAX_NAMES = 24
_MAX_CONDITIONS = 4


def describe_number(value: Fraction) -> str:
    """Exact if that is short, else to nine digits after a tilde."""
    exact = show_number(value)
    return exact if len(exact) <= 14 else f"~{Context(prec=9).divide(value.numerator, value.denominator):g}"


def describe_point(point: Point) -> str:
    parts = [f"{name} = {describe_number(value)}" for name, value in list(point.items())[:_MAX_NAMES]]
    return (", ".join(parts) or "every state") + (", ..." if len(point) > _MAX_NAMES else "")


def shown_values(shown: Mapping[str, Expr], point: Point) -> dict[str, Fraction]:
    """The values of a counterexample. A variable that the violation does not mention may be anything, so it is 0."""
    return {
        name: evaluate(term, {variable: point.get(variable, Fraction(0)) for variable in term.free})
        for name, term in shown.items()
        if not term.quantified
    }


def with_shown_names(formula: Expr, shown: Mapping[str, Expr]) -> Expr:
    return e.replace(formula, {term: e.var(name) for name, term in shown.items() if term.op != "const"})


def failure(conclusion: Expr, point: Point, shown: Mapping[str, Expr], known: Sequence[spec.DefinitionOp] = ()) -> str:
    """Why the conclusion is false at the point: a comparison from each way in which it could have held."""

    def culprits(node: Expr, args: list[list[Expr] | None]) -> list[Expr] | None:
        failed = [arg for arg in args if arg is not None]
        if node.op == "and":
            return min(failed, key=len, default=None)
        if node.op == "or":
            return list(dict.fromkeys(x for arg in failed for x in arg)) if len(failed) == len(args) else None
        return [node] if holds(e.negate(node), point) else None

    while conclusion.op in ("implies", "and") and (parts := _narrowed(conclusion, point)):
        conclusion = parts[0]
    found = e.fold(e.nnf(conclusion), culprits, stop=lambda node: node.op not in ("and", "or")) or []

    def falsehood(part: Expr) -> str:
        text = f"{show_whole(with_definitions(with_shown_names(part, shown), known))} is false"
        if part.op not in e.COMPARISONS or part.quantified:
            return text
        if not all(_is_known(side, point) for side in part.args):
            return text
        left, right = (describe_number(evaluate(side, point)) for side in part.args)
        return f"{text} (its sides are {left} and {right})"

    texts = [falsehood(part) for part in found[:_MAX_CONDITIONS] or [conclusion]]
    if len(found) > _MAX_CONDITIONS:
        texts.append(f"so are {len(found) - _MAX_CONDITIONS} more alternatives")
    return ", and ".join(texts) + _undefined([part for part in found if not part.quantified], point, shown)


def _undefined(parts: Sequence[Expr], point: Point, shown: Mapping[str, Expr]) -> str:
    """A remark on the first term that has no value at the point."""
    for node in e.nodes(*parts):
        if node.op == "/" and evaluate(node.args[1], point) == 0:
            return ", where x/0 may be anything"
        if node.op in FUNCTIONS and evaluate(node.args[0], point) < FUNCTIONS[node.op].least:
            term = show_whole(with_shown_names(node, shown))
            return f", where {term} is outside its domain and may be anything"
    return ""


def _is_known(term: Expr, point: Point) -> bool:
    """To the digits that are shown. The value of a function may be too large for that."""
    found = enclose(term, point, Fraction(0))
    return found.is_bounded and (found.high - found.low) * 10**10 <= abs(found).high


def _narrowed(formula: Expr, point: Point) -> list[Expr]:
    """The false parts of a conjunction, or the conclusion of a false implication."""
    parts = formula.args[1:] if formula.op == "implies" else formula.args
    return [part for part in parts if holds(e.negate(part), point)]

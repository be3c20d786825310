"""Remove existential quantifiers where that is simple. The result is always equivalent, but may keep some."""

import itertools
from collections.abc import Sequence

from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import difference

_MAX_NODES = 5_000
_MAX_ROOTS = 8


def exists(names: Sequence[str], formula: Expr) -> Expr:
    """`∃ names. formula`. Variables that select a branch go first, since equations for the others then appear."""
    formula, pending = e.nnf(formula), [name for name in names if name in formula.free]
    while pending and len(e.nodes(formula)) <= _MAX_NODES:
        name = next((name for name in pending if _is_selector(formula, name)), pending[-1])
        pending.remove(name)
        formula = _eliminate(name, formula)
    return e.quantify("exists", pending, formula)


def _is_selector(formula: Expr, name: str) -> bool:
    roots = _roots(formula, name)
    return roots is not None and all(root.op == "const" for root in roots)


def _eliminate(name: str, formula: Expr) -> Expr:
    if name not in formula.free:
        return formula
    if formula.op == "or":
        return e.disj(*(_eliminate(name, part) for part in formula.args))
    parts = e.conjuncts(formula)
    bound = [part for part in parts if name in part.free]
    return e.conj(*(part for part in parts if name not in part.free), _eliminate_in_conjunction(name, bound))


def _eliminate_in_conjunction(name: str, parts: list[Expr]) -> Expr:
    body = e.conj(*parts)
    if body.op == "or":
        return _eliminate(name, body)
    for part in parts:  # ∃x (x = t ∧ φ) is φ[t/x].
        if part.op == "=" and (value := difference(part).solve(e.var(name))) is not None:
            return e.substitute(e.conj(*(other for other in parts if other is not part)), {name: value})
    roots = _roots(body, name)
    if roots is None or len(roots) > _MAX_ROOTS:
        return e.quantify("exists", [name], body)
    return e.disj(*(_fold_comparisons(e.substitute(body, {name: point})) for point in _test_points(body, name, roots)))


def _roots(formula: Expr, name: str) -> list[Expr] | None:
    """The values of the variable at which some comparison changes its truth, if all that it is in are linear in it."""
    if formula.quantified:
        return None
    variable, roots = e.var(name), []
    for node in e.nodes(formula):
        if node.op in e.COMPARISONS and variable in e.nodes(*node.args, stop=lambda part: part.is_formula):
            if (root := difference(node).solve(variable)) is None:
                return None
            roots.append(root)
    return list(dict.fromkeys(roots))


def _test_points(body: Expr, name: str, roots: list[Expr]) -> list[Expr]:
    """A point in each stretch between the roots, on which truth is constant. A closed set needs only its edges."""
    if all(node.op not in ("<", ">", "!=", "ite") for node in e.nodes(body) if name in node.free):
        return roots
    middles = [(a + b) / 2 for a, b in itertools.combinations(roots, 2)]
    return [*roots, *middles, *(root + step for root in roots for step in (-1, 1))]


def _fold_comparisons(formula: Expr) -> Expr:
    def visit(node: Expr, args: list[Expr]) -> Expr:
        node = e.rebuild(node, args)
        if node.op in e.COMPARISONS and not (gap := difference(node)).parts:
            return e.compare(node.op, gap.constant, 0)
        return node

    return e.fold(formula, visit)


def linked(parts: Sequence[Expr], seeds: Sequence[Expr], through: Sequence[str]) -> list[Expr]:
    """The parts that share one of these variables with a seed, or with another such part."""
    names = {name for seed in seeds for name in seed.free.intersection(through)}
    while more := {x for part in parts if part.free & names for x in part.free.intersection(through)} - names:
        names |= more
    return [part for part in parts if part.free & names]

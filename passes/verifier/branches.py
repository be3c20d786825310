"""Split a formula over a controller's results by the branch that they come from. Proofs rest on this file.

Where a guard may go either way, bounds know only the hull of its two branches, and that is often unsafe though both
are safe. The rewrite is exact: F[ite(g, a, b)] holds exactly when (g and F[a]) or (not g and F[b]) does.
"""

from collections.abc import Mapping

from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr

_MAX_CASES = 128


def by_branches(formula: Expr, others: Mapping[str, Expr], results: Mapping[str, Expr]) -> Expr:
    """The formula with the results put in, and the values of other variables, which have no result in them.

    Only chains of `else` are followed, so it grows by one copy for each.
    """
    if all(term.op != "ite" for term in results.values()):
        return e.substitute(formula, {**others, **results})
    parts = e.conjuncts(e.substitute(formula, others))
    common = e.conj(*(part for part in parts if part.free.isdisjoint(results)))
    dependent = e.conj(*(part for part in parts if not part.free.isdisjoint(results)))
    cases: list[tuple[Expr, Expr]] = []
    while len(cases) < _MAX_CASES and (choices := [term for term in results.values() if term.op == "ite"]):
        guard = choices[0].args[0]
        then, results = _branch(results, guard, 1), _branch(results, guard, 2)
        cases.append((guard, e.substitute(dependent, then)))
    rest = e.substitute(dependent, results)
    for guard, case in reversed(cases):
        rest = e.disj(e.conj(guard, case), e.conj(e.negate(guard), rest))
    return e.conj(common, rest)


def _branch(results: Mapping[str, Expr], guard: Expr, which: int) -> dict[str, Expr]:
    return {name: x.args[which] if x.op == "ite" and x.args[0] is guard else x for name, x in results.items()}

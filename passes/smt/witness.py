"""Prove `premise → ∃ actions. goal` by finding the actions, where Z3 alone gives up on the quantifiers.

Keep a list of witnesses: terms over the state. Ask for a state in which none of them meets the goal. If there is
none, the claim is proved. If no action at all serves in that state, it is refuted. Otherwise add a witness that serves
there, and ask again. Only those two queries carry the verdict; how witnesses are guessed does not.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction

from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import Point
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import degree, linear
from vcc.dialects.spec import Status
from vcc.passes.runtime import runtime
from vcc.passes.smt.decide import PROVED, UNKNOWN, Outcome, at, decide, holds
from vcc.passes.smt.solver import solve

Witness = dict[str, Expr]

_MAX_WITNESSES = 10
_MAX_GUESSES = 200


def find_actions(premise: Expr, conclusion: Expr, seconds: float) -> Outcome:
    """Decide `premise → conclusion`, where the conclusion begins with existential quantifiers."""
    violation = e.conj(premise, e.negate(conclusion))
    with runtime().within(seconds).active():
        with runtime().within(seconds / 2).active():
            outcome = _search(premise, conclusion)
        return decide(violation, seconds) if outcome is UNKNOWN else outcome


def _search(premise: Expr, conclusion: Expr) -> Outcome:
    actions, goal = [], conclusion
    while goal.op == "exists":
        actions.append(goal.name)
        goal = goal.args[0]
    if not premise.free.isdisjoint(actions):
        return UNKNOWN
    state_names = sorted(premise.free | conclusion.free)
    unserved = premise
    for _ in range(_MAX_WITNESSES):
        answer = solve(unserved, runtime().remaining)
        if answer.status != "sat":
            return PROVED if answer.status == "unsat" else UNKNOWN
        state = {name: answer.model.get(name, Fraction(0)) for name in state_names}
        here = at(goal, state)
        served = solve(here, runtime().remaining)
        if served.status != "sat":
            return Outcome(Status.refuted, state) if served.status == "unsat" and holds(premise, state) else UNKNOWN
        found = {name: e.const(served.model.get(name, Fraction(0))) for name in actions}
        witness = next((guess for guess in _guesses(goal, actions, found) if _serves(guess, here, state)), found)
        unserved = e.conj(unserved, _name_existentials(e.negate(e.substitute(goal, witness)), unserved.free))
    return UNKNOWN


def _serves(witness: Witness, goal_here: Expr, state: Point) -> bool:
    failure = e.negate(e.substitute(goal_here, {name: at(term, state) for name, term in witness.items()}))
    return solve(_name_existentials(failure, frozenset()), 1).status == "unsat"


def _name_existentials(formula: Expr, taken: frozenset[str]) -> Expr:
    """An equisatisfiable formula, with a new free variable for each existential that no universal encloses."""
    used = set(taken | formula.free)

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op != "exists":
            return e.rebuild(node, args) if args else node
        used.add(name := e.fresh_name(f"{node.name}.some", used))
        return walk(e.substitute(node.args[0], {node.name: e.var(name)}))

    def walk(root: Expr) -> Expr:
        return e.fold(root, visit, stop=lambda node: node.op not in ("and", "or"))

    return walk(e.nnf(formula))


def _guesses(goal: Expr, actions: Sequence[str], found: Witness) -> Iterator[Witness]:
    """Terms for the actions, simplest first: edges of the goal, points between two, and edges moved by the noise."""
    per_action = []
    bound = {node.name for node in e.nodes(goal) if e.is_quantifier(node)}
    noise = [edge for name in sorted(bound) for edge in _edges(goal, name, bound | set(actions))]
    for action in actions:
        edges = _edges(goal, action, bound | set(actions))
        middles = [(a + b) / 2 for a, b in itertools.combinations(edges, 2)]
        margins = [*noise, *(a + b for a, b in itertools.combinations(noise, 2))]
        terms = dict.fromkeys([*edges, *middles, *(edge + margin for edge in edges for margin in margins)])
        per_action.append([*sorted(terms, key=_complexity), found[action]])
    choices = itertools.islice(itertools.product(*per_action), _MAX_GUESSES)
    return (dict(zip(actions, choice, strict=True)) for choice in choices)


def _complexity(term: Expr) -> tuple[bool, int]:
    parts = e.nodes(term)
    return any(node.op == "/" and node.args[1].op != "const" for node in parts), len(parts)


def _edges(goal: Expr, name: str, hidden: set[str]) -> list[Expr]:
    """The values of a variable at which a comparison that is linear in it changes its truth."""
    edges = []
    for node in e.nodes(goal):
        if node.op in e.COMPARISONS and name in node.free and node.free & hidden == {name}:
            gap = node.args[0] - node.args[1]
            if degree(gap, name) == 1:
                offset, one = (e.substitute(gap, {name: value}) for value in (e.ZERO, e.ONE))
                if (slope := _tidy(one - offset)) is not e.ZERO:
                    edges.append(_tidy(-offset / slope))
    return list(dict.fromkeys(edges))


def _tidy(term: Expr) -> Expr:
    return linear(term).term()

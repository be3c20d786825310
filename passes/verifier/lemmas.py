"""Settle a box on which bisection is stuck, and learn from it as much as Z3 will prove.

Bounds never settle a box in which premise and conclusion share a boundary, or in which the controller sits exactly
on the envelope's edge. Z3 does, and the same argument usually holds far beyond the box.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from vcc.dialects.exact import Floats
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import Bounds
from vcc.passes.kernels.formula import FALSE
from vcc.passes.kernels.search import Condition, Lemma
from vcc.passes.loop.explain import shown_values
from vcc.passes.smt.decide import without_quantifiers
from vcc.passes.smt.solver import solve
from vcc.passes.verifier.compiled import Compiled
from vcc.passes.verifier.pieces import current_phases, enclosure, exact_piece
from vcc.passes.verifier.problem import Problem

MAX_OPEN_RELUS = 8
"""The most that go to Z3 as case splits."""
LAST_RESORT_SECONDS = 20.0
_ATTEMPT_SECONDS = 0.5
_MAX_TAIL_RELUS = 24
_RELUS_PER_CURVE = 6
"""About what a curved neuron costs Z3."""
_FINEST_LEVEL = 24


class Refuted(Exception):
    def __init__(self, point: dict[str, Fraction]) -> None:
        self.point = point


def is_empty(problem: Problem, formula: Expr, box: Floats, seconds: float) -> bool:
    """Whether Z3 shows that nothing in the box satisfies a relaxation of the violation. A true violation is raised."""
    bounds: Bounds = {
        name: (Fraction(low) if np.isfinite(low) else None, Fraction(high) if np.isfinite(high) else None)
        for name, low, high in zip(problem.variables, *box, strict=True)
    }
    formula, noise = _absorb_noise(formula, problem.variables[problem.splits :])
    query = e.conj(e.substitute(problem.inside(bounds), noise), formula)
    for attempt in dict.fromkeys([without_quantifiers(query), query] if query.quantified else [query]):
        answer = solve(attempt, seconds)
        if answer.status == "unsat":
            return True
        if answer.status == "sat" and (point := problem.replay(answer.model | shown_values(noise, answer.model))):
            raise Refuted(point)
    return False


def _absorb_noise(formula: Expr, names: Sequence[str]) -> tuple[Expr, dict[str, Expr]]:
    """Where noise n occurs only as `y + n` and in a product, name that sum s. Returns the formula, and n as s − y.

    Products then have one variable in them where they had several, which makes Z3 much faster.
    """
    order = [] if formula.quantified else e.nodes(formula)
    uses = Counter(arg for node in order for arg in node.args)
    products = (node for node in order if node.op in ("*", "/", "^") and all(arg.free for arg in node.args))
    sums = {
        node: e.var(f"{node.args[1].name}.sum")
        for node in e.nodes(*products)
        if node.op == "+" and node.args[1].op == "var" and node.args[1].name in names and uses[node.args[1]] == 1
    }
    noise = {node.args[1].name: total - e.replace(node.args[0], sums) for node, total in sums.items()}
    return e.replace(formula, sums) if sums else formula, noise


def with_outputs(problem: Problem, formula: Expr, outputs: Sequence[Expr]) -> Expr:
    return e.substitute(formula, dict(zip(problem.network.outputs, outputs, strict=False)))


def settle(compiled: Compiled, problem: Problem, stuck: Floats, is_final: bool) -> Lemma | None:
    """A lemma that covers the box and as large a neighbourhood as possible, if there is one."""
    if not compiled.inspect(stuck):
        return Lemma(stuck)
    general, conditions = _generalize(compiled)
    is_general = is_empty(problem, general, stuck, _ATTEMPT_SECONDS)

    def prove(box: Floats, seconds: float) -> Lemma | None:
        if is_general and (box is stuck or is_empty(problem, general, box, seconds)):
            return Lemma(box, conditions)
        is_clear = not compiled.inspect(box) or is_empty(problem, _with_network(compiled), box, seconds)
        return Lemma(box) if is_clear else None

    if (best := prove(stuck, LAST_RESORT_SECONDS if is_final else _ATTEMPT_SECONDS)) is None:
        return None
    if is_general and is_empty(problem, general, compiled.root, _ATTEMPT_SECONDS):
        return Lemma(compiled.root, conditions)
    failed, proved = 0, _FINEST_LEVEL
    while proved - failed > 1:
        level = min((failed + proved) // 2, 2 * failed + 4)
        margin = np.where(np.arange(len(compiled.extent)) < problem.splits, compiled.extent * 2.0**-level, 0)
        around = np.array(
            [np.maximum(stuck[0] - margin, compiled.root[0]), np.minimum(stuck[1] + margin, compiled.root[1])]
        )
        lemma = prove(around, _ATTEMPT_SECONDS)
        best, failed, proved = (lemma, failed, level) if lemma else (best, level, proved)
    return best


def _prune(compiled: Compiled) -> tuple[Expr, list[int]]:
    """The violation without the cases that are false on the box last inspected, and the nodes of those cases."""
    truth, dropped = compiled.work.values.truth, []

    def is_false(node: Expr) -> bool:
        return bool(truth[compiled.subformulas[node]] == FALSE)

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if is_false(node):
            dropped.append(compiled.subformulas[node])
            return e.FALSE
        return e.rebuild(node, args) if args else node

    violation = compiled.problem.violation
    return e.fold(violation, visit, stop=lambda node: node.op not in ("and", "or") or is_false(node)), dropped


def _generalize(compiled: Compiled) -> tuple[Expr, tuple[Condition, ...]]:
    """A relaxation of the violation that holds wherever its conditions do, whatever the network's wide layers give.

    It keeps the narrow last layers, in which networks clamp their outputs.
    """
    problem, phases = compiled.problem, current_phases(compiled)
    formula, dropped = _prune(compiled)
    conditions = [(0, node, 0) for node in dropped]
    layers = problem.network.layers
    sizes = [layer.relus + _RELUS_PER_CURVE * layer.curved for layer in layers]
    narrow = [first for first in range(len(layers)) if 0 < sum(sizes[first:]) <= _MAX_TAIL_RELUS]
    if narrow:
        first = min(narrow, key=lambda first: layers[first].weights.shape[1])
        cut = [e.var(f"network.cut.{i}") for i in range(layers[first].weights.shape[1])]
        outputs, signs = exact_piece(layers[first:], cut if first else problem.feeds, phases[first:], phases[first:])
        formula = e.conj(with_outputs(problem, formula, outputs), signs)
        for layer in range(first, len(layers)):
            conditions += [(int(phases[layer][lane]), layer, int(lane)) for lane in np.flatnonzero(phases[layer])]
    return formula, tuple(conditions)


def _with_network(compiled: Compiled) -> Expr:
    """A relaxation of the violation on the box last inspected. It is exact with only ReLUs, and few open."""
    problem, phases, (formula, _) = compiled.problem, current_phases(compiled), _prune(compiled)
    if problem.network.is_curved or sum(int((layer == 0).sum()) for layer in phases) > MAX_OPEN_RELUS:
        return e.conj(formula, enclosure(compiled))
    return with_outputs(problem, formula, exact_piece(problem.network.layers, problem.feeds, phases)[0])

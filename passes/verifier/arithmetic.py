"""Decide a claim of real arithmetic that has no controller in it: by Z3, and where that is slow, by bisection."""

from collections.abc import Collection, Mapping
from fractions import Fraction

from vcc.dialects import spec
from vcc.dialects.attributes import Range
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.spec import Status
from vcc.passes.core.controller import Controller, Network
from vcc.passes.loop.flow import DURATION
from vcc.passes.runtime import runtime
from vcc.passes.smt.bounds import rough_range
from vcc.passes.smt.decide import PROVED, UNKNOWN, Outcome, decide
from vcc.passes.verifier.prover import Prover

_Z3_FIRST_SECONDS = 1
_MAX_SPLITS = 8
_NO_CONTROLLER = Controller((), (), Network(), (), (), None)


def prove(premise: Expr, conclusion: Expr, seconds: float, noise: Collection[str] = ()) -> Outcome:
    """`noise` names variables that are not worth splitting. With any, the claim is seldom one for Z3."""
    premise, conclusion = _without_roots(premise), _without_roots(conclusion)
    with runtime().within(seconds).active():
        outcome = UNKNOWN if noise else decide(e.conj(premise, e.negate(conclusion)), _Z3_FIRST_SECONDS)
        if outcome.status is not Status.unknown or outcome.is_suspect:
            return outcome
        names = sorted((premise.free | conclusion.free).difference(noise))
        found = {name: rough_range(e.var(name), premise) for name in names if len(names) <= 2 * _MAX_SPLITS}
        ranges = {name: ends for name, ends in found.items() if ends is not None}
        for part in e.conjuncts(conclusion):
            if not noise and _holds_throughout(premise, part, ranges):
                continue
            if (outcome := _prove_part(premise, part, ranges)).status is not Status.proved:
                return outcome
    return PROVED


def _holds_throughout(premise: Expr, part: Expr, ranges: Mapping[str, Range]) -> bool:
    """Whether it is proved without a duration. Z3 is much quicker with one variable less."""
    from vcc.passes.loop.bernstein import without_duration  # FLINT is slow to import.

    durations = [name for name in sorted(part.free) if name.startswith(DURATION)]
    if not durations or (claim := without_duration(premise, part, durations[-1])) is None:
        return False
    given, signs = claim
    with runtime().within(runtime().remaining / 2).active():
        return all(_prove_sign(given, sign, ranges) for sign in e.conjuncts(signs))


def _prove_sign(premise: Expr, sign: Expr, ranges: Mapping[str, Range]) -> bool:
    outcome = decide(e.conj(premise, e.negate(sign)), _Z3_FIRST_SECONDS)
    return (_prove_part(premise, sign, ranges) if outcome is UNKNOWN else outcome).status is Status.proved


def _prove_part(premise: Expr, conclusion: Expr, ranges: Mapping[str, Range]) -> Outcome:
    if 0 < len(conclusion.free.intersection(ranges)) <= _MAX_SPLITS:
        obligation = spec.ObligationOp("envelope", premise, conclusion, {}, ranges)
        with (
            runtime().within(runtime().remaining / 2).active(),
            Prover(obligation, _NO_CONTROLLER, Fraction(0), [], "bisection") as prover,
        ):
            if (outcome := prover.run()).status is not Status.unknown:
                return outcome
    return decide(e.conj(premise, e.negate(conclusion)), runtime().remaining)


def _without_roots(formula: Expr) -> Expr:
    """An equivalent formula, in which a sum of squares is compared with a number where its root was."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        roots = [arg for arg in args if arg.op == "sqrt" and _is_sum_of_squares(arg.args[0])]
        if node.op in e.COMPARISONS and roots and all(x in roots or (x.op == "const" and x.value >= 0) for x in args):
            return e.compare(node.op, *(x.args[0] if x in roots else x * x for x in args))
        return e.rebuild(node, args)

    return e.fold(formula, visit)


def _is_sum_of_squares(term: Expr) -> bool:
    parts = (node for node in e.nodes(term, stop=lambda node: node.op != "+") if node.op != "+")
    return all((x.op == "^" and x.value % 2 == 0) or (x.op == "const" and x.value >= 0) for x in parts)

"""Decide a claim of real arithmetic that has no controller in it: by Z3, and where that is slow, by bisection."""

from collections.abc import Collection
from fractions import Fraction

from vcc.dialects import spec
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.spec import Status
from vcc.passes.controller import Controller, Network
from vcc.passes.runtime import runtime
from vcc.passes.smt.bounds import rough_range
from vcc.passes.smt.decide import PROVED, UNKNOWN, Outcome, decide
from vcc.passes.verifier.prover import Prover

_Z3_FIRST_SECONDS = 1.5
_MAX_SPLITS = 8
_NO_CONTROLLER = Controller((), (), Network(), (), (), None)


def prove(premise: Expr, conclusion: Expr, seconds: float, noise: Collection[str] = ()) -> Outcome:
    """`noise` names variables that are not worth splitting. With any, the claim is seldom one for Z3."""
    with runtime().within(seconds).active():
        outcome = UNKNOWN if noise else decide(e.conj(premise, e.negate(conclusion)), _Z3_FIRST_SECONDS)
        if outcome.status is not Status.unknown or outcome.is_suspect:
            return outcome
        names = sorted((premise.free | conclusion.free).difference(noise))
        found = {name: rough_range(e.var(name), premise) for name in names if len(names) <= 2 * _MAX_SPLITS}
        ranges = {name: ends for name, ends in found.items() if ends is not None}
        for part in e.conjuncts(conclusion):
            obligation = spec.ObligationOp("envelope", premise, part, {}, ranges)
            if (outcome := _prove_part(obligation)).status is not Status.proved:
                return outcome
    return PROVED


def _prove_part(obligation: spec.ObligationOp) -> Outcome:
    violation = e.conj(obligation.premise.data, e.negate(obligation.conclusion.data))
    bounded = obligation.conclusion.data.free.intersection(obligation.ranges.table)
    if bounded and len(bounded) <= _MAX_SPLITS:
        with (
            runtime().within(runtime().remaining / 2).active(),
            Prover(obligation, _NO_CONTROLLER, Fraction(0), [], "bisection") as prover,
        ):
            if (outcome := prover.run()).status is not Status.unknown:
                return outcome
    return decide(violation, runtime().remaining)

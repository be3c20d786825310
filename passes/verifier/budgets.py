"""Find how much round-off, and how much slack in guards, an obligation can bear.

Both are picked from fixed ladders, and a step down is taken only on a replayed counterexample. So the answer is the
highest step that verifies, whichever counterexamples turn up and however many cores look for them.
"""

from __future__ import annotations

import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from vcc.dialects import spec
from vcc.dialects.spec import Status
from vcc.passes.core.controller import Controller
from vcc.passes.runtime import runtime
from vcc.passes.smt.decide import Outcome
from vcc.passes.verifier.prover import Prover

_MANTISSAS = (*range(995, 499, -5), *range(498, 199, -2), *range(199, 99, -1))
"""Round numbers of three digits, at most 1 % apart."""
_EXPONENTS = range(3, -15, -1)
_SLACK_STEPS = 13
_HAIRLINE_STEPS, _HAIRLINE_SECONDS = 9, 5
"""Further steps, down to what the widest format resolves, so that a looser round-off loses no slack worth having."""


@dataclass(frozen=True)
class Budget:
    roundoff: Fraction
    slack: Sequence[Fraction]


@dataclass(frozen=True)
class Finding:
    outcome: Outcome
    budget: Budget
    proved_share: float


def verify(
    obligation: spec.ObligationOp,
    controller: Controller,
    roundoff: Fraction | None,
    engine: str,
    widest_slack: Callable[[Fraction], Sequence[Fraction]],
) -> Finding:
    """Decide the obligation with the most slack that works, and without a round-off, the most round-off too."""

    def budget(roundoff: Fraction, step: int) -> Budget:
        return Budget(roundoff, [size / 4**step for size in widest_slack(roundoff)])

    def finest(roundoff: Fraction) -> Budget:
        return budget(roundoff, _SLACK_STEPS - 1) if roundoff else Budget(roundoff, [roundoff] * len(controller.gaps))

    def descend(steps: int, rung: Callable[[int], Budget]) -> Finding:
        with Prover(obligation, controller, rung(0).roundoff, rung(0).slack, engine) as prover:
            return _descend(prover, steps, rung)

    if roundoff is None:
        found = descend(len(_MANTISSAS) * len(_EXPONENTS) + 1, lambda i: finest(_roundoff(i)))
        if found.outcome.status is not Status.proved or not controller.gaps:
            return found
        roundoff = found.budget.roundoff
    chosen = roundoff
    if not any(budget(chosen, 0).slack):
        return descend(1, lambda step: budget(chosen, step))
    found = descend(_SLACK_STEPS, lambda step: budget(chosen, step))
    if found.outcome.status is Status.refuted and needs_flip(obligation, controller, found):
        with runtime().within(_HAIRLINE_SECONDS).active():
            finer = descend(_HAIRLINE_STEPS, lambda step: budget(chosen, _SLACK_STEPS + step))
        return finer if finer.outcome.status is Status.proved else found
    return found


def needs_flip(obligation: spec.ObligationOp, controller: Controller, found: Finding) -> bool:
    """Whether the counterexample is none with exact guards."""
    exact_guards = Prover(obligation, controller, found.budget.roundoff, [Fraction(0)] * len(controller.gaps))
    return exact_guards.problem.replay(found.outcome.point) is None


def _roundoff(step: int) -> Fraction:
    decade, place = divmod(step, len(_MANTISSAS))
    if decade == len(_EXPONENTS):
        return Fraction(0)
    return Fraction(f"{_MANTISSAS[place]}e{_EXPONENTS[decade]}")


def _descend(prover: Prover, steps: int, rung: Callable[[int], Budget]) -> Finding:
    step, outcome = 0, prover.run()
    while outcome.status is Status.refuted:

        def violation(lower: int, point: dict[str, Fraction] = outcome.point) -> dict[str, Fraction] | None:
            return prover.violation_under(point, rung(lower).roundoff, rung(lower).slack)

        if point := violation(steps - 1):
            return Finding(Outcome(Status.refuted, point), rung(steps - 1), prover.proved_share)
        step = _first(lambda lower: violation(lower) is None, step + 1, steps - 1)
        prover.narrow(rung(step).roundoff, rung(step).slack)
        outcome = prover.run(near=outcome.point)
    return Finding(outcome, rung(step), prover.proved_share)


def _first(holds: Callable[[int], bool], low: int, high: int) -> int:
    """The first step from `low` that holds, given that `high` does. It is mostly near, so the strides double."""
    stride = 1
    while (step := low + stride - 1) < high and not holds(step):
        low, stride = step + 1, 2 * stride
    return bisect.bisect_left(range(high), True, low, min(step, high), key=holds)

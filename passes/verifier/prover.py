"""Decide an obligation about the controller, under bounds on round-off and guards that may be narrowed later."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Self

from vcc.dialects import spec
from vcc.dialects.errors import InputError
from vcc.dialects.logic import expr as e
from vcc.dialects.spec import Status
from vcc.passes.core.controller import Controller
from vcc.passes.runtime import runtime
from vcc.passes.smt.decide import PROVED, UNKNOWN, Outcome, decide
from vcc.passes.verifier.problem import make_problem, noise_bounds

if TYPE_CHECKING:
    from vcc.passes.verifier.search import Search

ENGINES = ("auto", "bisection", "lp")
_Z3_ALONE_SECONDS = 3


class Prover:
    def __init__(
        self,
        obligation: spec.ObligationOp,
        controller: Controller,
        roundoff: Fraction,
        slack: Sequence[Fraction],
        engine: str = "auto",
    ) -> None:
        if engine not in ENGINES:
            raise InputError(f"the engine must be one of {', '.join(ENGINES)}")
        self._obligation, self._engine = obligation, engine
        self.problem = make_problem(obligation, controller, noise_bounds(obligation, roundoff, slack))
        self._search: Search | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._search is not None:
            self._search.close()

    @property
    def proved_share(self) -> float:
        return 0.0 if self._search is None else self._search.proved_share

    def narrow(self, roundoff: Fraction, slack: Sequence[Fraction]) -> None:
        bounds = noise_bounds(self._obligation, roundoff, slack)
        self.problem = self.problem.restricted(bounds)
        if self._search is not None:
            self._search.restrict(bounds)

    def violation_under(
        self, point: dict[str, Fraction], roundoff: Fraction, slack: Sequence[Fraction]
    ) -> dict[str, Fraction] | None:
        """A counterexample with its errors cut down to these bounds, if it still is one."""
        return self.problem.restricted(noise_bounds(self._obligation, roundoff, slack)).replay(point)

    def run(self, near: dict[str, Fraction] | None = None) -> Outcome:
        """`near` is a counterexample under earlier bounds, beside which there is often another."""
        if near and self._search and not runtime().expired and (point := self._search.violation_near(near)):
            return Outcome(Status.refuted, point)
        if self._search is None:
            if (outcome := self._without_search()).status is not Status.unknown or runtime().expired:
                return outcome
            from vcc.passes.verifier.search import Search  # Numba is slow to import.

            self._search = Search(self.problem, self._engine, f"checking {self._obligation.check}")
        return self._search.run()

    def _without_search(self) -> Outcome:
        problem = self.problem
        if problem.violation is e.FALSE:
            return PROVED
        if problem.feeds or self._engine != "auto":
            return UNKNOWN
        outcome = decide(e.conj(problem.inside(), problem.violation), _Z3_ALONE_SECONDS)
        if outcome.status is not Status.refuted:
            return outcome
        point = problem.replay(outcome.point)
        return UNKNOWN if point is None else Outcome(Status.refuted, point)

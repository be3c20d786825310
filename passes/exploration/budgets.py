"""Find how much round-off, and how much slack in guards, a closed loop can bear, with an invariant for them."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import hp, real, spec
from vcc.dialects.attributes import Range
from vcc.dialects.logic.expr import TRUE
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller
from vcc.passes.exploration.regions import propose
from vcc.passes.exploration.runs import Simulator
from vcc.passes.reach.claim import Region, arriving, initial_covers, lasting
from vcc.passes.reach.programs import Beyond
from vcc.passes.reach.system import Budget, read_system
from vcc.passes.reach.workers import Workers
from vcc.passes.runtime import runtime
from vcc.passes.verifier.slack import guard_spans, widest_slack

_ROUNDOFFS = [Fraction(f"{digit}e{exponent}") for exponent in range(3, -10, -1) for digit in (5, 2, 1)]
_SLACK_DIVISORS = (1, 64, 4096)
_TRIAL_SHARE = 16
"""One of several trials gets this share of the work."""


@dataclass(frozen=True)
class Trial:
    budget: Budget
    region: Region | None
    holds: bool = False
    is_hopeless: bool = False


class Search:
    """`slack` is the guards' slack, if that is settled."""

    def __init__(
        self, module: ModuleOp, slack: Sequence[Fraction] | None, always_flip: bool, work: int, workers: Workers
    ) -> None:
        self._module, self._work, self._workers = module, work, workers
        self._controller = Controller.of(facts.needed(module, real.ControllerOp))
        model = facts.needed(module, hp.ModelOp)
        self._hint = model.invariant.data
        self._slack: Callable[[Fraction], Sequence[Fraction]] = lambda roundoff: slack or ()
        self._divisors: Sequence[int] = _SLACK_DIVISORS[:1]
        if slack is None and self._controller.gaps:
            spans = guard_spans(self._controller, self._ranges())
            self._slack, self._divisors = lambda roundoff: widest_slack(spans, roundoff, always_flip), _SLACK_DIVISORS

    def _ranges(self) -> dict[str, Range]:
        """Roughly what the controller's inputs range over."""
        if given := facts.needed(self._module, spec.DomainOp).ranges.table:
            return given
        zeros = [[Fraction(0)] * len(terms) for terms in (self._controller.results, self._controller.gaps)]
        system = read_system(self._module, Budget(*zeros))
        states = Simulator(system, initial_covers(system)[0]).sample(16, min(system.cycles or 64, 64)).states
        ends = (np.clip(end(states, axis=(0, 1)), -1e30, 1e30).tolist() for end in (np.nanmin, np.nanmax))
        return {name: (Fraction(low), Fraction(high)) for name, low, high in zip(system.states, *ends, strict=True)}

    def _budget(self, roundoff: Sequence[Fraction], divisor: int) -> Budget:
        return Budget(roundoff, [size / divisor for size in self._slack(max(roundoff))])

    def _attempt(self, budget: Budget, work: int, is_last: bool = False) -> Trial:
        """The last attempt leaves the initial states to the check."""
        system = read_system(self._module, budget)
        if system.cycles is not None:
            region, prover = None, lasting(system, system.cycles)
        elif (region := self._region(budget, work)) is None:
            return Trial(budget, None, is_hopeless=True)
        else:
            prover = arriving(system, region)
        if not is_last:
            prover.run(work, self._workers, "sizing the round-off")
        return Trial(budget, region, prover.holds, bool(prover.found.stuck))

    def _region(self, budget: Budget, work: int) -> Region | None:
        system, is_unaided = read_system(self._module, budget), facts.needed(self._module, hp.ModelOp).unaided
        if self._hint is TRUE or is_unaided is None:
            return propose(system, TRUE, work, self._workers)
        try:
            if (region := propose(system, self._hint, work // 4, self._workers)) is not None:
                return region
            problem = "runs from it were not shown to stay safe and come back to it"
        except Beyond as reason:
            problem = str(reason)
        if work == self._work:
            runtime().warn(f"[plant] invariant is of no help, so vcc looks for its own: {problem}")
        return propose(system, TRUE, work, self._workers)

    def given(self, roundoff: Sequence[Fraction]) -> Trial:
        """With the most slack that works."""
        for divisor in self._divisors[:-1]:
            if (trial := self._attempt(self._budget(roundoff, divisor), self._work // _TRIAL_SHARE)).holds:
                return trial
        return self._attempt(self._budget(roundoff, self._divisors[-1]), self._work, is_last=True)

    def largest_roundoff(self) -> Trial:
        """The highest rung that is proved with modest work. Failing that, one well below where all hope ends."""
        trials: dict[int, Trial] = {}

        def trial(rung: int) -> Trial:
            if rung not in trials:
                budget = self._budget([_ROUNDOFFS[rung]] * len(self._controller.results), self._divisors[-1])
                trials[rung] = self._attempt(budget, self._work // _TRIAL_SHARE)
            return trials[rung]

        rungs = range(len(_ROUNDOFFS))
        hopeful = bisect.bisect_left(rungs, True, key=lambda rung: not trial(rung).is_hopeless)
        near = rungs[hopeful : hopeful + 4]
        rung = next((rung for rung in near if trial(rung).holds), near[-1] if near else None)
        if rung is not None and trial(rung).holds and len(self._divisors) == 1:
            return trial(rung)
        return self.given([Fraction(0) if rung is None else _ROUNDOFFS[rung]] * len(self._controller.results))

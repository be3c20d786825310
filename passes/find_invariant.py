from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from vcc.dialects import hp, real, spec
from vcc.dialects.errors import InputError
from vcc.passes.core import facts
from vcc.passes.core.controller import guards
from vcc.passes.runtime import OutOfTime, runtime


@dataclass(frozen=True)
class FindInvariant(ModulePass):
    """Propose a `spec.invariant` for `check-closed-loop`, and settle the guards' slack and any open round-off.

    No verdict rests on it. It proposes nothing if there is a horizon, or if it finds no set that runs come back to
    in about `work` cycles and half of the time that is left. `always_flip` and `keep_slack` are as for
    `verify-controller`; the slack is also kept if `implementation` rests on it.
    """

    name = "find-invariant"
    always_flip: bool = False
    keep_slack: bool = False
    work: int = 300_000

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        if self.work < 1:
            raise InputError("the work must be at least 1")
        if facts.optional(op, hp.ModelOp) is None:
            return
        from vcc.passes.exploration.budgets import Search  # Numba is slow to import.
        from vcc.passes.reach.programs import Beyond
        from vcc.passes.reach.workers import open_workers

        slack = facts.guard_slack(op) if self.keep_slack or "implementation" in facts.verdicts(op) else None
        is_open, trial = facts.needed(op, spec.RoundoffOp).value is None, None
        with suppress(Beyond, OutOfTime), runtime().within(runtime().remaining / 2).active(), open_workers() as workers:
            search = Search(op, slack, self.always_flip, self.work, workers)
            trial = search.largest_roundoff() if is_open else search.given(facts.roundoffs(op))

        facts.forget(op, spec.InvariantOp)
        if is_open:
            facts.record(op, spec.RoundoffOp(Fraction(0) if trial is None else max(trial.budget.roundoff)))
            if not facts.roundoff(op):
                runtime().warn("no round-off above 0 was shown to be safe, so the loop is checked with none")
        if slack is None and (count := len(guards(facts.needed(op, real.ControllerOp)))):
            facts.record(op, spec.GuardSlackOp([Fraction(0)] * count if trial is None else trial.budget.slack))
        if trial is not None and (region := trial.region) is not None:
            facts.record(op, spec.InvariantOp(region.formula, region.after, region.within))

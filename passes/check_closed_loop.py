from dataclasses import dataclass

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from vcc.dialects import hp, spec
from vcc.dialects.errors import InputError
from vcc.dialects.spec import Status
from vcc.passes.core import facts
from vcc.passes.runtime import OutOfTime


@dataclass(frozen=True)
class CheckClosedLoop(ModulePass):
    """Prove the closed loop safe at every instant by following its sets of states, or confirm a run that is not.

    Without a horizon it checks the `spec.invariant`. Without a domain it also records the input box. It follows about
    `work` cycles at most. A model that is beyond the method gets `unknown`, with the reason.
    """

    name = "check-closed-loop"
    work: int = 1_500_000

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        if self.work < 1:
            raise InputError("the work must be at least 1")
        if facts.optional(op, hp.ModelOp) is None:
            return
        from vcc.passes.reach.programs import Beyond
        from vcc.passes.verdicts.closed_loop import decide  # Numba is slow to import.

        facts.forget(op, spec.TubeOp)
        facts.forget(op, spec.RunOp)
        try:
            found = decide(op, self.work)
        except Beyond as reason:
            found = [spec.VerdictOp("closed-loop", Status.unknown, str(reason))]
        except OutOfTime:
            found = [spec.VerdictOp("closed-loop", Status.unknown, "time ran out before any stretch was proved safe")]
        for fact in found:
            facts.record(op, fact)

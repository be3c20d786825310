from dataclasses import dataclass, replace

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from vcc.dialects import hp
from vcc.dialects.attributes import ExprAttr
from vcc.dialects.spec import Status
from vcc.passes.check_envelope import CheckEnvelope
from vcc.passes.core import facts
from vcc.passes.runtime import runtime


@dataclass(frozen=True)
class ChooseInvariant(ModulePass):
    """Make the first invariant that `check-envelope` proves the model's: its own, then each of its candidates.

    If none is proved, take the first candidate that is not refuted, or else the first. This only proposes.
    """

    name = "choose-invariant"

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        model = facts.optional(op, hp.ModelOp)
        if model is None or model.candidates is None:
            return
        candidates, model.candidates = list(model.candidates), None
        statuses = {}
        for invariant in (model.invariant, *candidates):
            statuses[invariant] = _status(ctx, op, invariant)
            if statuses[invariant] is Status.proved:
                model.invariant = invariant
                return
        doubtful = (x for wanted in (Status.assumed, Status.unknown) for x in candidates if statuses[x] is wanted)
        model.invariant = next(doubtful, candidates[0] if candidates else model.invariant)


def _status(ctx: Context, module: ModuleOp, invariant: ExprAttr) -> Status:
    trial = module.clone()
    facts.needed(trial, hp.ModelOp).invariant = invariant
    with replace(runtime(), warn=lambda premature: None).active():
        CheckEnvelope().apply(ctx, trial)
    return facts.verdicts(trial)["envelope"].status.data

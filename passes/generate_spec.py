from dataclasses import dataclass

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from vcc.dialects import hp, spec
from vcc.dialects.attributes import ExprAttr
from vcc.dialects.errors import InputError
from vcc.dialects.logic import expr as e
from vcc.passes.core import facts
from vcc.passes.loop.obligations import ClosedLoop, property_obligations
from vcc.passes.loop.vacuity import require_satisfiable
from vcc.passes.runtime import runtime
from vcc.passes.smt.solver import solve

_SECONDS = 5


@dataclass(frozen=True)
class GenerateSpec(ModulePass):
    """State the `implementation` obligation: under every perturbation, the controller keeps the monitor or property."""

    name = "generate-spec"

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        claim = facts.optional(op, spec.PropertyOp)
        if facts.optional(op, hp.ModelOp) is not None:
            if claim is not None:
                raise InputError("a module has a model or a property, not both")
            facts.record(op, ClosedLoop(op).implementation())
        elif claim is not None:
            domain = facts.needed(op, spec.DomainOp)
            premise = e.conj(domain.assume.data, claim.premise.data)
            ranges = {name: bounds for name, bounds in domain.ranges.data if name in premise.free}
            is_empty = _is_empty(e.conj(premise, spec.inside(ranges)), claim)
            for obligation in property_obligations(op):
                if is_empty:
                    obligation.premise = ExprAttr(e.FALSE)
                facts.record(op, obligation)


def _is_empty(premise: e.Expr, claim: spec.PropertyOp) -> bool:
    """Whether no input is known to meet the premise. That is bad input, unless the property allows it."""
    if claim.may_be_empty is None:
        require_satisfiable(premise, "the property's premise")
        return False
    if solve(premise, _SECONDS).status != "unsat":
        return False
    runtime().warn("no input meets the query's constraints on the inputs, so it is unsat for any network")
    return True

from dataclasses import dataclass
from fractions import Fraction

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from vcc.dialects import hp, real, spec
from vcc.dialects.attributes import Range
from vcc.dialects.errors import InputError
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import implied_bounds, linear, linear_range
from vcc.dialects.runs import Choices
from vcc.passes.core import facts
from vcc.passes.loop.cycle import Cycle
from vcc.passes.smt.bounds import upper_bound


@dataclass(frozen=True)
class BoundInputs(ModulePass):
    """Find a box around all that the controller can sense. The emitted code clamps its inputs to it."""

    name = "bound-inputs"

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        ranges = facts.needed(op, spec.DomainOp).ranges.table
        names = facts.needed(op, real.ControllerOp).inputs.data
        if missing := [name for name in names if name not in ranges]:
            raise InputError(f"the domain gives no range for the controller's input '{missing[0]}'")
        box = {name: ranges[name] for name in names}
        if facts.optional(op, hp.ModelOp) is not None:
            cycle = Cycle.of(op)
            sensed = cycle.sense(Choices("pre"))
            premise = e.conj(cycle.start, sensed.condition)
            box = {name: _widen(name, box[name], sensed[name], premise) for name in names}
        facts.record(op, spec.InputBoxOp(box))


def _widen(name: str, true_range: Range, sensed: Expr, premise: Expr) -> Range:
    low, high = true_range
    if (plain := linear_range(linear(sensed), implied_bounds(premise) | {name: true_range})) is not None:
        return min(low, plain[0]), max(high, plain[1])
    step = (high - low or Fraction(1)) / 1000
    below, above = upper_bound(-sensed, premise, -low, step), upper_bound(sensed, premise, high, step)
    if below is None or above is None:
        raise InputError(f"[perturbation] puts no bound on the sensed value of '{name}', so no format can hold it")
    return -below, above

import math
from dataclasses import dataclass
from decimal import ROUND_CEILING
from decimal import Context as Digits
from fractions import Fraction

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from vcc.dialects import fixed, real, spec
from vcc.dialects.logic.text import show_number
from vcc.dialects.spec import Status
from vcc.passes.core import facts
from vcc.passes.precision import is_plain


@dataclass(frozen=True)
class CheckPrecision(ModulePass):
    """Prove from the fixed-point IR alone that it stays within the round-off of the real controller, with no overflow.

    `analysis` is `zonotopes`, with bisection, or plain `intervals`.
    """

    name = "check-precision"
    analysis: str = "zonotopes"

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        from vcc.passes.precision.model import error_model
        from vcc.passes.precision.partition import bisect, budget

        ideal, twin, roundoff = (
            facts.needed(op, real.ControllerOp),
            facts.needed(op, fixed.ControllerOp),
            facts.roundoff(op),
        )
        each, slack = facts.roundoffs(op), facts.guard_slack(op)
        model = error_model(ideal, twin, facts.input_box(op), each, slack, is_plain(self.analysis))
        partition = bisect(model, budget(model), "checking precision")
        if partition.overflows or not math.isfinite(partition.error):
            note = "a value may overflow its format, or a divisor be zero" if roundoff else "no exact code was found"
            facts.record(op, spec.VerdictOp("precision", Status.unknown, note))
            return
        bound = Fraction(
            Digits(prec=4, rounding=ROUND_CEILING).create_decimal_from_float(
                partition.error and max(partition.error, 1e-60)
            )
        )
        if partition.holds:
            verdict = spec.VerdictOp("precision", Status.proved, figures={"error_bound": min(bound, roundoff)})
        else:
            note = f"the best bound reached is {float(bound):.4g}, where the round-off is {show_number(roundoff)}"
            if partition.error <= min(each):
                note = "a guard may be off by more than its slack"
            elif min(each) < roundoff:
                note = f"some result or guard may be off by {partition.load:.4g} times what it is allowed"
            verdict = spec.VerdictOp("precision", Status.unknown, note, figures={"error_bound": bound})
        facts.record(op, verdict)

from dataclasses import dataclass
from decimal import ROUND_CEILING
from decimal import Context as Digits
from fractions import Fraction

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from vcc.dialects import fixed, real, spec
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller
from vcc.passes.precision import is_plain
from vcc.passes.verifier.slack import guard_spans, most_slack

_ROOM = 1.002
"""A little more than the analysis asks for, since it may split its boxes otherwise the next time."""


@dataclass(frozen=True)
class WidenSlack(ModulePass):
    """Give each guard as much slack as the fixed-point controller turns out to need, up to a limit.

    This only proposes. If a slack changes, the verdicts that rest on it are stale until `vcc-verify{keep-slack=true}`
    and `check-precision` have run again.
    """

    name = "widen-slack"
    analysis: str = "zonotopes"

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        from vcc.passes.precision.guards import guard_errors

        if not (slack := facts.guard_slack(op)):
            return
        ideal, twin = facts.needed(op, real.ControllerOp), facts.needed(op, fixed.ControllerOp)
        errors = guard_errors(ideal, twin, facts.input_box(op), slack, is_plain(self.analysis))
        spans = guard_spans(Controller.of(ideal), facts.needed(op, spec.DomainOp).ranges.table)
        limits = most_slack(spans, facts.roundoff(op))
        wider = [
            min(_rounded_up(error * _ROOM), limit) if size < error <= limit else size
            for size, error, limit in zip(slack, errors, limits, strict=True)
        ]
        facts.record(op, spec.GuardSlackOp(wider))


def _rounded_up(value: float) -> Fraction:
    return Fraction(Digits(prec=3, rounding=ROUND_CEILING).create_decimal_from_float(value))

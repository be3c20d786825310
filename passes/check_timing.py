import math
from dataclasses import dataclass
from fractions import Fraction

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from vcc.dialects import hp, spec
from vcc.dialects.logic.text import show_number
from vcc.dialects.spec import Status
from vcc.passes.core import facts
from vcc.passes.scheduling.design import Design, design_of
from vcc.passes.scheduling.period import control_period, describe_time


@dataclass(frozen=True)
class CheckTiming(ModulePass):
    """Check that the schedule's cycles, at its clock, fit in the control period. Without either there is no verdict."""

    name = "check-timing"

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        if (period := control_period(facts.optional(op, hp.ModelOp))) is None:
            return
        design = design_of(op)
        if design.clock is None or design.seconds is None:
            return
        figures = {"cycles": Fraction(design.cycles), "clock": design.clock, "period": period}
        if design.seconds <= period:
            assumes = [
                f"The hardware runs at {show_number(design.clock)} MHz, and the model's time is in seconds. The model "
                f"acts on each command at once, so it must allow for a delay of {describe_time(design.seconds)}."
            ]
            facts.record(op, spec.VerdictOp("timing", Status.proved, assumes=assumes, figures=figures))
            return
        note = (
            f"{design.cycles:,} cycles at {show_number(design.clock)} MHz take {describe_time(design.seconds)}, and "
            f"the control period is {describe_time(period)}; {_way_out(design, design.clock, period)}"
        )
        facts.record(op, spec.VerdictOp("timing", Status.unknown, note, figures=figures))


def _way_out(design: Design, clock: Fraction, period: Fraction) -> str:
    from vcc.passes.scheduling.planner import plans  # networkx is slow to import.

    found = plans(design.controller, design.work.ports, None)
    if fast_enough := [plan for plan in found if plan.cycles <= period * clock * 10**6]:
        plan = min(fast_enough, key=lambda plan: (plan.dsps, plan.cycles))
        return f"--dsps {max(plan.dsps, 1)} would meet it, in {plan.cycles:,} cycles"
    cycles = min(plan.cycles for plan in found)
    needed = Fraction(math.ceil(cycles / period), 10**6)
    return f"no budget meets it, as the fastest design has {cycles:,} cycles and needs {show_number(needed)} MHz"

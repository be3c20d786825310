"""A schedule beside its controller, checked to compute what the controller does. Targets and reports read this.

The dialect's verifier shows that no step runs too early or on a busy unit. What is left is that the steps are the
controller's ops, on the same operands, and that they skip no weight and no iteration. All arithmetic is then read from
the controller, so no schedule that passes can change a result.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from xdsl.dialects.builtin import IntegerAttr, ModuleOp
from xdsl.utils.exceptions import VerifyException

from vcc.dialects import fixed, schedule
from vcc.dialects.errors import InputError
from vcc.passes.core import facts
from vcc.passes.runtime import runtime
from vcc.passes.scheduling.slices import DEFAULT_BUDGET, DSP_SLICES, dsp_ports
from vcc.passes.scheduling.tasks import Finish, Logic, Lookup, Product, Quotient, Sums, Tap, Task, Work

DSP, DSPS = "dsp", "dsps"
"""Notes on the fixed.controller: the slice and the budget that its formats were chosen for."""


@dataclass(frozen=True)
class Design:
    work: Work
    op: schedule.DesignOp
    steps: dict[Task, schedule.Step]

    @staticmethod
    def checked(controller: fixed.ControllerOp, op: schedule.DesignOp) -> Design:
        try:
            op.verify()
        except VerifyException as error:
            raise _mismatch(str(error.args[0])) from None
        work = Work(controller, dsp_ports(op.slice.data), op.units.weight_bits)
        if len(work.tasks) != len(op.steps):
            raise _mismatch(f"it has {len(op.steps)} steps, not {len(work.tasks)}")
        design = Design(work, op, dict(zip(work.tasks, op.steps, strict=True)))
        for task, step in design.steps.items():
            is_fed = [value.owner for value in step.values] == [design.steps[x] for x in task.operands]
            if step.source.value.data != task.source or not is_fed or not _does(step, task, work):
                raise _mismatch(f"{step.name} {step.source.value.data} does not compute its {task.op.name}")
        if design.dsps > design.budget:
            raise _mismatch(f"it takes {design.dsps} DSP slices, and its budget is {design.budget}")
        return design

    @property
    def controller(self) -> fixed.ControllerOp:
        return self.work.controller

    @property
    def cycles(self) -> int:
        return self.op.cycles

    @property
    def lanes(self) -> int:
        return self.op.lanes.value.data

    @property
    def multipliers(self) -> int:
        return self.op.multipliers.value.data

    @property
    def dsps(self) -> int:
        return self.work.dsps(self.op.units)

    @property
    def budget(self) -> int:
        return self.op.budget.value.data

    @property
    def clock(self) -> Fraction | None:
        """In MHz."""
        return None if self.op.clock is None else self.op.clock.data

    @property
    def seconds(self) -> Fraction | None:
        return None if self.clock is None else self.cycles / (self.clock * 10**6)


def _mismatch(how: str) -> InputError:
    return InputError(f"the schedule.design does not fit the fixed.controller: {how}; run schedule again")


def _does(step: schedule.Step, task: Task, work: Work) -> bool:
    match task, step:
        case (Logic(), schedule.LogicOp()) | (Product(), schedule.MultiplyOp()) | (Finish(), schedule.FinishOp()):
            return True
        case (Product() | Quotient(), schedule.SerialOp()):
            return step.iterations.value.data == task.iterations
        case (Lookup(), schedule.FunctionOp()):
            return step.latency.value.data == work.function_latency
        case (Tap(), schedule.TapOp()):
            return step.row.value.data == task.row
        case (Sums(), schedule.LayerOp()):
            if (step.size, step.rows_per_neuron, step.delay) != (task.rows, len(task.digits), work.latency(task)):
                return False
            needed = zip(task.columns(step.batch.value.data), step.batches, strict=True)
            return all(marks.sum() == marks[batch.columns].sum() for marks, batch in needed)
    return False


def scheduled(
    controller: fixed.ControllerOp, budget: int | None = None, dsp: str | None = None, clock: Fraction | None = None
) -> schedule.DesignOp:
    """The fastest schedule found. With no budget given or noted, the default, or what the widest multiply takes."""
    from vcc.passes.scheduling.planner import fastest  # networkx is slow to import.

    dsp = dsp or noted_slice(controller)
    smallest = Work(controller, dsp_ports(dsp)).ways()[-1].lane
    note = controller.attributes.get(DSPS)
    if budget is None:
        budget = note.value.data if isinstance(note, IntegerAttr) else max(DEFAULT_BUDGET, smallest.dsps)
    if budget < smallest.dsps:
        raise InputError(
            f"--dsps {budget} is too small: the widest multiply, of weights by {smallest.widths[1]}-bit values, "
            f"takes {smallest.dsps} slices of {dsp}; give at least that many, or allow a larger round-off"
        )
    plan = fastest(controller, dsp_ports(dsp), budget)
    if plan.cycles > schedule.MAX_CYCLES:
        raise InputError(f"--dsps {budget} is too small: the design would take {plan.cycles:,} cycles")
    return schedule.DesignOp(facts.digest(controller), budget, dsp, plan.units, clock, plan.steps())


def noted_slice(controller: fixed.ControllerOp) -> str:
    note = getattr(controller.attributes.get(DSP), "data", None)
    return note if isinstance(note, str) and note in DSP_SLICES else "25x18"


def design_of(module: ModuleOp) -> Design:
    """The module's design. If it has no schedule, or one that was made for another controller, a new one stands in."""
    controller, op = facts.needed(module, fixed.ControllerOp), facts.optional(module, schedule.DesignOp)
    if op is None:
        op = scheduled(controller)
    elif op.digest.data != facts.digest(controller):
        runtime().warn("the schedule.design is of another fixed.controller, so a new one with its budget is used")
        op = scheduled(controller, op.budget.value.data, op.slice.data, None if op.clock is None else op.clock.data)
    return Design.checked(controller, op)

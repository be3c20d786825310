import math
from dataclasses import dataclass
from fractions import Fraction

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from vcc.dialects import fixed
from vcc.dialects.errors import InputError
from vcc.passes.core import facts
from vcc.passes.scheduling.design import scheduled
from vcc.passes.scheduling.slices import check_budget


@dataclass(frozen=True)
class Schedule(ModulePass):
    """Give each op of the `fixed.controller` its cycle and its unit, in the fastest `schedule.design` that it finds.

    `dsps` is the budget of DSP slices, and `dsp` their size. Both default to what the formats were chosen for. `clock`
    is in MHz.
    """

    name = "schedule"
    dsps: int | None = None
    dsp: str | None = None
    clock: int | float | None = None

    def __post_init__(self) -> None:
        check_budget(self.dsps)
        if self.clock is not None and not (math.isfinite(self.clock) and 1e-6 <= self.clock <= 1e6):
            raise InputError(f"--clock {self.clock:g}: give the clock in MHz, from 1e-6 to 1e6, such as 100")

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        clock = None if self.clock is None else Fraction(str(self.clock))
        facts.record(op, scheduled(facts.needed(op, fixed.ControllerOp), self.dsps, self.dsp, clock))

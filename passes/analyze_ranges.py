from dataclasses import dataclass

import numpy as np
from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Operation
from xdsl.passes import ModulePass

from vcc.dialects import real
from vcc.dialects.attributes import ExactArrayAttr
from vcc.dialects.exact import ExactArray, Floats
from vcc.dialects.functions import FUNCTIONS
from vcc.passes.core import facts
from vcc.passes.precision import is_plain

RANGE = "range"


@dataclass(frozen=True)
class AnalyzeRanges(ModulePass):
    """Note on each op of the real controller the range of its result, for `assign-bit-widths`.

    `analysis` is `zonotopes`, with bisection, or plain `intervals`. The notes are hints, so no verdict rests on them.
    """

    name = "analyze-ranges"
    analysis: str = "zonotopes"

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        from vcc.passes.precision.ranges import analyze

        controller = facts.needed(op, real.ControllerOp)
        for value, bounds in analyze(controller, facts.input_box(op), is_plain(self.analysis)).items():
            if isinstance(value.owner, Operation):
                value.owner.attributes[RANGE] = ExactArrayAttr(ExactArray.from_floats(_shortened(bounds)))


def _shortened(bounds: Floats) -> Floats:
    """Rounded outward to ten significant bits, which keeps the IR readable."""
    step = 2.0 ** (np.maximum(np.frexp(np.abs(bounds).max(axis=-1, keepdims=True))[1], -300) - 10)
    steps = np.round(bounds / step, 6)  # An end that is off a step only by floating-point slack stays on it.
    return np.asarray(np.stack([np.floor(steps[..., 0]), np.ceil(steps[..., 1])], axis=-1) * step)


@dataclass(frozen=True)
class CheckDivisors(ModulePass):
    """Refuse a controller in which a divisor may be zero, or an argument leave its function's domain.

    A branch that cannot be taken does not count.
    """

    name = "check-divisors"

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        controller = facts.needed(op, real.ControllerOp)
        divisors = (inner.rhs.owner for inner in controller.body.ops if isinstance(inner, real.DivOp))
        functions = (FUNCTIONS[x.function.data] for x in controller.body.ops if isinstance(x, real.FunctionOp))
        has_domain = any(function.least > -np.inf for function in functions)
        if has_domain or not all(isinstance(divisor, real.ConstantOp) and divisor.value.data for divisor in divisors):
            from vcc.passes.precision.ranges import analyze

            analyze(controller, facts.input_box(op))

"""Show in exact arithmetic that an argument stays in its function's domain, even if it touches the domain's end."""

import math
from collections import defaultdict
from collections.abc import Sequence

from vcc.dialects import real
from vcc.dialects.attributes import Range
from vcc.dialects.enclosures import ANYTHING, Interval
from vcc.dialects.functions import FUNCTIONS
from vcc.dialects.logic.evaluate import enclose
from vcc.dialects.logic.expr import Expr
from vcc.passes.core.controller import Controller


def doubtful_arguments(controller: real.ControllerOp, ranges: Sequence[Range]) -> dict[real.FunctionOp, Expr]:
    """The functions whose argument intervals do not keep in the domain, whatever the network gives."""
    ops = [op for op in controller.body.ops if isinstance(op, real.FunctionOp)]
    if all(FUNCTIONS[op.function.data].least == -math.inf for op in ops):
        return {}
    box = defaultdict[str, Interval](lambda: ANYTHING)
    box.update((name, Interval(*ends)) for name, ends in zip(controller.inputs.data, ranges, strict=True))
    arguments = zip(ops, Controller.of(controller).arguments, strict=True)
    return {op: term for op, term in arguments if enclose(term, box).low < FUNCTIONS[op.function.data].least}

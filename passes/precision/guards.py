"""Measure how far each guard of a fixed-point controller may be off. No verdict rests on this."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from vcc.dialects import fixed, real
from vcc.dialects.attributes import Range
from vcc.passes.kernels import precision as k
from vcc.passes.precision.model import error_model
from vcc.passes.precision.partition import bisect, budget

_LEAST_SLACK = 2.0**-200


def guard_errors(
    ideal: real.ControllerOp,
    twin: fixed.ControllerOp,
    box: Sequence[Range],
    slack: Sequence[Fraction],
    is_plain: bool,
) -> list[float]:
    """The best bound reached for each guard that misses its slack, and 0 for one that keeps to it."""
    model = error_model(ideal, twin, box, Fraction(0), slack, is_plain)
    allowed, errors = model.program.allowed, []
    guards = np.flatnonzero(model.program.op == k.COMPARE)
    for guard, size in zip(guards, np.maximum(allowed[guards], _LEAST_SLACK), strict=True):
        allowed.fill(math.inf)
        allowed[guard] = size
        load = bisect(model, budget(model), "measuring guards").load
        errors.append(float(load * size) if load > 1 else 0.0)
    return errors

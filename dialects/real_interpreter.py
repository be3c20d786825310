"""Run a real controller in exact arithmetic. Only a function's value is rounded, to about 38 digits."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from xdsl.ir import Operation, SSAValue

from vcc.dialects import real
from vcc.dialects.enclosures import nearly
from vcc.dialects.errors import InputError
from vcc.dialects.exact import ExactArray
from vcc.dialects.functions import FUNCTIONS
from vcc.dialects.logic.expr import ARITHMETIC, COMPARISONS


def run(controller: real.ControllerOp, inputs: Sequence[Fraction]) -> list[Fraction]:
    """The controller's results. `x/0` counts as 0, and so does a function outside its domain."""
    values = trace(controller, inputs)
    return [values[value] for value in controller.returned]


def trace(controller: real.ControllerOp, inputs: Sequence[Fraction]) -> dict[SSAValue, Any]:
    """Every value that the controller computes."""
    values: dict[SSAValue, Any] = dict(zip(controller.body.block.args, inputs, strict=True))
    for op in controller.body.ops:
        if op.results:
            values[op.results[0]] = _apply(op, [values[operand] for operand in op.operands])
    return values


def relu(vector: ExactArray, count: int) -> ExactArray:
    numerators = vector.numerators.copy()
    numerators[:count] = np.maximum(numerators[:count], 0)
    return ExactArray(numerators, vector.denominator)


def _apply(op: Operation, args: list[Any]) -> Any:
    match op:
        case real.ConstantOp():
            return op.value.data
        case real.NegOp():
            return -args[0]
        case real.AbsOp():
            return abs(args[0])
        case real.DivOp() if args[1] == 0:
            return Fraction(0)
        case real.FunctionOp():
            return nearly(FUNCTIONS[op.function.data], args[0])
        case real.BinaryOp():
            return ARITHMETIC[op.SYMBOL](*args)
        case real.CompareOp():
            return COMPARISONS[op.relation.data](*args)
        case real.LogicOp():
            return all(args) if isinstance(op, real.AndOp) else any(args)
        case real.SelectOp():
            return args[1] if args[0] else args[2]
        case real.PackOp():
            return ExactArray.from_fractions(args)
        case real.ExtractOp():
            return args[0].fractions()[op.lane.value.data]
        case real.AffineOp():
            return op.weights.data @ args[0] + op.bias.data
        case real.ActivateOp() if op.kind.data is real.Activation.relu:
            return relu(args[0], op.count.value.data)
        case real.ActivateOp():
            function, lanes, count = FUNCTIONS[op.kind.data], args[0].fractions(), op.count.value.data
            return ExactArray.from_fractions([nearly(function, z) for z in lanes[:count]] + lanes[count:])
        case real.ArgMaxOp():
            scores = args[0].fractions()
            return Fraction(scores.index(min(scores) if op.least is not None else max(scores)))
    raise InputError(f"{op.name} has no meaning here; lower it to the real dialect first")

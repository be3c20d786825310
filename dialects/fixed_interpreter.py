"""Run a fixed-point controller bit for bit, on many inputs at once. Values are raw integers of any length."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from xdsl.ir import Operation, SSAValue

from vcc.dialects import fixed, real
from vcc.dialects.errors import InputError
from vcc.dialects.exact import BigInts
from vcc.dialects.fixed import format_of, lanes_of
from vcc.dialects.formats import Format
from vcc.dialects.logic.expr import COMPARISONS

_ALIGNED = {"+": np.add, "-": np.subtract, "min": np.minimum, "max": np.maximum, "neg": np.negative, "abs": np.abs}


def quantize(controller: fixed.ControllerOp, rows: Iterable[Sequence[Fraction]]) -> BigInts:
    """The raw inputs nearest to rows of exact numbers."""
    formats = [format_of(arg) for arg in controller.body.block.args]
    raw = [[format.quantize(x) for format, x in zip(formats, row, strict=True)] for row in rows]
    return np.array(raw, dtype=object).reshape(len(raw), len(formats))


def trace(controller: fixed.ControllerOp, raw_inputs: BigInts) -> dict[SSAValue, BigInts]:
    """Every value of the controller, with a row for each row of raw inputs."""
    values: dict[SSAValue, BigInts] = dict(zip(controller.body.block.args, raw_inputs.astype(object).T, strict=True))
    for op in controller.body.ops:
        if op.results:
            values[op.results[0]] = _apply(op, [values[operand] for operand in op.operands], len(raw_inputs))
    return values


def run(controller: fixed.ControllerOp, raw_inputs: BigInts) -> tuple[BigInts, BigInts]:
    """The raw results, and for each row whether an input was clamped."""
    values = trace(controller, raw_inputs)
    clamped = np.zeros(len(raw_inputs), dtype=bool)
    for op in controller.body.ops:
        if isinstance(op, fixed.ClampOp):
            clamped |= values[op.result] != values[op.operand]
    return np.stack([values[value] for value in controller.returned], axis=1), clamped


def exact_results(controller: fixed.ControllerOp, rows: Iterable[Sequence[Fraction]]) -> list[list[Fraction]]:
    """The numbers that the controller returns for rows of numbers."""
    steps = [format_of(value).step for value in controller.returned]
    results, _ = run(controller, quantize(controller, rows))
    return [[raw * step for raw, step in zip(row, steps, strict=True)] for row in results]


def _wrap(raw: BigInts, format: Format) -> BigInts:
    return np.asarray((raw - format.raw_min) % (1 << format.width) + format.raw_min)


def _rescale(raw: BigInts, gained_bits: Any) -> BigInts:
    """Move the binary point, rounding to nearest with ties upward."""
    gained = np.asarray(gained_bits).astype(object)
    left, right = np.maximum(gained, 0, dtype=object), np.maximum(-gained, 0, dtype=object)
    return np.asarray(((raw << left) + ((1 << right) >> 1)) >> right)


def _aligned(args: Sequence[BigInts], values: Sequence[SSAValue], frac: int) -> list[BigInts]:
    return [arg << frac - format_of(value).frac for arg, value in zip(args, values, strict=True)]


def _apply(op: Operation, args: list[BigInts], rows: int) -> Any:
    result = op.results[0]
    match op:
        case fixed.ConstantOp():
            return np.full(rows, format_of(result).quantize(op.value.data), dtype=object)
        case fixed.ClampOp():
            low, high = (np.array([format_of(result).quantize(end.data)], dtype=object) for end in (op.low, op.high))
            return np.minimum(np.maximum(args[0], low), high)
        case fixed.RoundOp() if isinstance(result.type, fixed.VecType):
            gained = np.subtract(lanes_of(result).fracs, lanes_of(op.operand).fracs)
            return _wrap(_rescale(args[0], gained), lanes_of(result)[0])
        case fixed.RoundOp():
            return _wrap(_rescale(args[0], [format_of(result).frac - format_of(op.operand).frac]), format_of(result))
        case fixed.MulOp():
            return (args[0] * args[1]) << format_of(result).frac - sum(format_of(value).frac for value in op.values)
        case fixed.ExactOp():
            return _ALIGNED[op.SYMBOL](*_aligned(args, op.values, format_of(result).frac))
        case fixed.DivOp():
            dividend, divisor = args[0] << max(op.shift, 0), args[1] << max(-op.shift, 0)
            quotient = abs(dividend) // np.maximum(abs(divisor), 1) * np.sign(dividend) * np.sign(divisor)
            return _wrap(quotient, format_of(result))
        case fixed.CompareOp():
            frac = max(format_of(value).frac for value in op.operands)
            return COMPARISONS[op.relation.data](*_aligned(args, op.operands, frac))
        case real.LogicOp():
            return args[0] & args[1] if isinstance(op, real.AndOp) else args[0] | args[1]
        case fixed.SelectOp():
            return np.where(args[0], *_aligned(args[1:], op.operands[1:], format_of(result).frac))
        case fixed.PackOp():
            return np.stack(args, axis=1)
        case fixed.ExtractOp():
            return args[0][:, op.lane.value.data]
        case fixed.DenseOp():
            kind = np.int64 if max(lanes_of(result).width, lanes_of(op.vector).width) < 64 else object
            return (args[0].astype(kind) @ op.weights.data.numerators.astype(kind).T).astype(object) + op.raw_bias
        case fixed.ReluOp():
            count = op.count.value.data
            return np.hstack([np.maximum(args[0][:, :count], 0), args[0][:, count:]])
        case fixed.FunctionOp() if op.count is not None:
            table, count = op.table, op.count.value.data
            return np.hstack([table(args[0][:, :count]), table.saturate(args[0][:, count:])])
        case fixed.FunctionOp():
            return op.table(args[0])
        case fixed.ArgMaxOp():
            return (np.argmax if op.least is None else np.argmin)(args[0], axis=1).astype(object)
    raise InputError(f"{op.name} does not belong in a fixed.controller")

"""The expressions of the ops that need no clock. Each works at its result's width, where two's complement is exact."""

from xdsl.ir import Operation

from vcc.dialects import fixed, real
from vcc.dialects.errors import InputError
from vcc.dialects.fixed import format_of
from vcc.passes.scheduling.tasks import added_up
from vcc.targets.verilog.nets import Net, compare, literal
from vcc.targets.verilog.serial import magnitude


def expression(op: Operation, args: list[Net]) -> str:
    match op:
        case real.LogicOp():
            return f"{args[0]} {'&&' if isinstance(op, real.AndOp) else '||'} {args[1]}"
        case fixed.CompareOp():
            return _comparison(op, "==" if op.relation.data == "=" else op.relation.data, args)
        case fixed.ExtractOp():
            return args[0].bits(format_of(op.result).width)
        case fixed.RoundOp():
            format = format_of(op.result)
            return _rounded(args[0], format_of(op.operand).frac - format.frac, format.width)
        case fixed.MulOp():
            return _multiple(op, args)
        case fixed.SelectOp():
            return f"{args[0]} ? {_aligned(op, args, 1)} : {_aligned(op, args, 2)}"
        case fixed.NegOp():
            return f"-{_aligned(op, args, 0)}"
        case fixed.AbsOp():
            format = format_of(op.result)
            return magnitude(args[0], format.width, format_of(op.values[0]).frac - format.frac)
        case fixed.MinOp() | fixed.MaxOp():
            wins = _comparison(op, "<" if isinstance(op, fixed.MinOp) else ">", args)
            return f"{wins} ? {_aligned(op, args, 0)} : {_aligned(op, args, 1)}"
        case fixed.AddOp() | fixed.SubOp():
            return f"{_aligned(op, args, 0)} {op.SYMBOL} {_aligned(op, args, 1)}"
    raise InputError(f"{op.name} does not belong in a fixed.controller")


def _aligned(op: Operation, args: list[Net], index: int) -> str:
    format = format_of(op.results[0])
    return args[index].bits(format.width, format_of(op.operands[index]).frac - format.frac)


def _comparison(op: Operation, relation: str, args: list[Net]) -> str:
    a, b = (format_of(value).frac for value in op.operands)
    return compare(args[0], relation, args[1], (min(a - b, 0), min(b - a, 0)))


def _rounded(net: Net, dropped: int, width: int) -> str:
    """The bits that are kept, plus the highest one that is dropped."""
    if dropped <= 0:
        return net.bits(width, dropped)
    half = net.bits(1, dropped - 1)
    return f"{net.bits(width, dropped)} + {half if width == 1 else f'{{{literal(0, width - 1)}, {half}}}'}"


def product_shift(op: Operation) -> int:
    """The zeros that a product's format puts below its bits."""
    return format_of(op.results[0]).frac - sum(format_of(value).frac for value in op.operands)


def _multiple(op: fixed.MulOp, args: list[Net]) -> str:
    parts = added_up(op)
    assert parts is not None
    net, width = args[list(op.values).index(parts[0])], format_of(op.result).width
    terms = [f"{'+' if sign > 0 else '-'} {net.bits(width, -power - product_shift(op))}" for sign, power in parts[1]]
    return " ".join(terms).removeprefix("+ ") or literal(0, width)

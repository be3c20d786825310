"""The values that a fixed-point controller stores, with their formats."""

from dataclasses import dataclass

import numpy as np
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import SSAValue

from vcc.dialects import fixed
from vcc.dialects.fixed import format_of, lanes_of
from vcc.dialects.formats import Format, Lanes, table_format
from vcc.passes.core import facts
from vcc.passes.precision.chain import fixed_layers


@dataclass(frozen=True)
class StoredFormat:
    name: str
    role: str
    """`input`, `weight`, `bias`, `accumulator`, `activation`, `constant`, `table` or `output`."""
    signed: bool
    width: int
    int_bits: int
    """Where neurons have binary points of their own, the greatest."""
    count: int


def _entry(name: str, role: str, format: Format | Lanes, count: int = 1) -> StoredFormat:
    if isinstance(format, Lanes):
        return StoredFormat(name, role, format.signed, format.width, max(format.int_bits), format.size)
    return StoredFormat(name, role, format.signed, format.width, format.int_bits, count)


def stored_formats(controller: fixed.ControllerOp) -> list[StoredFormat]:
    arguments = zip(controller.inputs.data, controller.body.block.args, strict=True)
    found = [_entry(name, "input", format_of(argument)) for name, argument in arguments if argument.uses]
    for number, layer in enumerate(fixed_layers(controller), 1):
        dense, sums = layer.dense, lanes_of(layer.dense.result)
        weights, bias = dense.weights.data.numerators, dense.bias.data.numerators
        weight_format = table_format(weights, min(sums.fracs) - max(lanes_of(dense.vector).fracs))
        found += [
            _entry(
                f"w{number}",
                "weight",
                weight_format,
                int(np.count_nonzero(weights)) if dense.is_sparse else weights.size,
            ),
            _entry(f"b{number}", "bias", table_format(bias, min(sums.fracs) - dense.shift.value.data), bias.size),
            _entry(f"sum{number}", "accumulator", sums),
            _entry(f"h{number}", "activation", lanes_of(layer.result)),
        ]
    scalars: list[SSAValue] = [
        op.results[0]
        for op in controller.body.ops
        if isinstance(op, fixed.ConstantOp | fixed.RoundOp | fixed.DivOp | fixed.FunctionOp)
        and isinstance(op.result.type, fixed.NumType)
    ]
    for number, value in enumerate((value for value in scalars if value not in controller.returned), 1):
        is_constant = isinstance(value.owner, fixed.ConstantOp)
        found.append(
            _entry(
                f"{'c' if is_constant else 't'}{number}", "constant" if is_constant else "activation", format_of(value)
            )
        )
    for number, op in enumerate(function_ops(controller), 1):
        for power, column in enumerate(op.table.coefficients.T):
            found.append(_entry(f"f{number}c{power}", "table", table_format(column, op.table.frac), len(column)))
    results = zip(controller.outputs.data, controller.returned, strict=True)
    return found + [_entry(name, "output", format_of(value)) for name, value in results]


def function_ops(controller: fixed.ControllerOp) -> list[fixed.FunctionOp]:
    return [op for op in controller.body.ops if isinstance(op, fixed.FunctionOp)]


def mean_weight_width(formats: list[StoredFormat]) -> float | None:
    weights = [entry for entry in formats if entry.role == "weight" and entry.count]
    return sum(x.width * x.count for x in weights) / sum(x.count for x in weights) if weights else None


def formats_of(module: ModuleOp) -> list[StoredFormat]:
    controller = facts.optional(module, fixed.ControllerOp)
    return [] if controller is None else stored_formats(controller)

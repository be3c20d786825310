"""The source file: the top function, which follows the controller op by op, and all that it calls."""

from collections import Counter
from importlib.resources import files

import numpy as np
from xdsl.ir import Operation, SSAValue

from vcc.dialects import fixed, real
from vcc.dialects.errors import InputError
from vcc.dialects.fixed import format_of, lanes_of
from vcc.dialects.formats import Format, exact_format
from vcc.passes.loop.explain import describe_number
from vcc.targets.hls.curves import call, curve, curves
from vcc.targets.hls.expressions import Expression, addition, comparison, helper, negation, product, quotient, roundable
from vcc.targets.hls.header import signature
from vcc.targets.hls.layers import Array, Function, LayerLoop, choice, nominal
from vcc.targets.hls.pragmas import Pragmas
from vcc.targets.hls.syntax import fixed_type, integer, table
from vcc.targets.ports import Interface
from vcc.targets.text import block, called_helpers, comment, paragraphs

_NOMINAL_POINTS = (
    "The elements of an array have one width, but each has the binary point that suits its range. Where those differ, "
    "the point in the array's type is nominal: the weights already make up for the difference, and a layer's SHIFT "
    "table gives the further bits that each neuron drops when it rounds."
)


def source(interface: Interface, header_name: str, pragmas: Pragmas) -> list[str]:
    top = _TopFunction(interface, pragmas)
    code = paragraphs(
        comment(_NOMINAL_POINTS) if top.has_nominal_points else [],
        top.typedefs,
        [f"{function.signature};" for function in top.callees],
        block(signature(interface), top.body),
        *(function.definition for function in top.callees),
    )
    helpers = called_helpers(files(__package__).joinpath("helpers.cpp.in").read_text("utf-8"), code)
    return paragraphs([f'#include "{header_name}"'], ["#include <stdint.h>"], *helpers, code)


class _TopFunction:
    """Translates the ops in order. An exact op with one use becomes part of the statement that uses it."""

    def __init__(self, interface: Interface, pragmas: Pragmas) -> None:
        self.interface, self.pragmas = interface, pragmas
        self.typedefs: list[str] = []
        self.callees: list[Function] = []
        self.has_nominal_points = False
        self._lines: list[str] = []
        self._numbers: dict[SSAValue, Expression] = {}
        self._guards: dict[SSAValue, str] = {}
        self._arrays: dict[SSAValue, Array] = {}
        self._fused: set[Operation] = set()
        self._counts: Counter[str] = Counter()
        self._clamped: Array | None = None

        clamps = self._clamp_scalars() if interface.array is None else self._clamp_array(interface.array)
        for op in interface.controller.body.ops:
            if op not in self._fused and not isinstance(op, fixed.ClampOp | fixed.ReturnOp):
                self._translate(op)
        results = zip(interface.outputs, interface.controller.returned, strict=True)
        stores = [f"{output.port} = {self._numbers[value].text};" for output, value in results]
        self.body = paragraphs(
            pragmas.top(interface), ["bool clamped = false;", *clamps], self._lines, [*stores, "return clamped;"]
        )

    def _clamp_scalars(self) -> list[str]:
        lines = []
        for input in self.interface.inputs:
            name, (low, high) = f"{input.stem}_clamped", map(integer, input.raw_bounds)
            lines.append(f"const auto {name} = clamp({input.port}, {low}, {high}, clamped);  // {input.bounds}")
            self._numbers[input.clamp.result] = Expression(name, input.format)
        return lines

    def _clamp_array(self, format: Format) -> list[str]:
        inputs = self.interface.inputs
        array = self._clamped = Array("inputs", self.interface.type_of("in"), format, len(inputs))
        for i, input in enumerate(inputs):
            self._numbers[input.clamp.result] = array[i].reinterpret(input.format)
        lines, bounds = list[str](), []
        for name, ends in zip(("LOW", "HIGH"), np.array([x.raw_bounds for x in inputs], dtype=object).T, strict=True):
            if len(set(ends)) == 1:
                bounds.append(integer(ends[0]))
            else:
                bounds.append(f"{name}[i]")
                lines += [*table(name, ends), *self.pragmas.partition(name)]
        step = f"inputs[i] = clamp(in[i], {', '.join(bounds)}, clamped);"
        return [*lines, *self._declaration(array), *self.pragmas.loop("clamp_inputs", "i", array.size, [step])]

    def _translate(self, op: Operation) -> None:
        result = op.results[0]
        match op:
            case fixed.PackOp():
                self._pack(op)
            case fixed.DenseOp() | fixed.ReluOp() | fixed.RoundOp() if isinstance(result.type, fixed.VecType):
                self._layer(LayerLoop(op, self._arrays[op.operands[0]]))
            case fixed.FunctionOp():
                self._function(op)
            case fixed.ExtractOp():
                self._numbers[result] = self._arrays[op.vector][op.lane.value.data].reinterpret(format_of(result))
            case fixed.ArgMaxOp():
                name, scores = self._fresh("choose"), self._arrays[op.vector]
                self.callees.append(choice(op, scores, name, self.pragmas))
                self._define(result, "auto", f"{name}({scores.name})")
            case fixed.ConstantOp():
                format, name = format_of(result), self._fresh("k")
                value = helper("from_bits", format, integer(format.quantize(op.value.data)))
                self._lines.append(f"const auto {name} = {value.text};  // {describe_number(op.value.data)}")
                self._numbers[result] = Expression(name, format)
            case fixed.RoundOp():
                operand, format = self._numbers[op.operand], format_of(result)
                modes = ["AP_RND"] * (operand.format.frac > format.frac)
                operand = operand.cast(roundable(operand.format, format.frac))
                self._define(result, fixed_type(format, *modes), operand.text)
            case fixed.ExactOp() | fixed.SelectOp():
                if _is_fused(result):
                    self._numbers[result] = self._exact(op)
                else:
                    self._define(result, fixed_type(format_of(result)), self._exact(op).text)
            case fixed.DivOp():
                lhs, rhs = self._numbers[op.lhs], self._numbers[op.rhs]
                self._define(result, "auto", quotient(lhs, rhs, op.shift, format_of(result)).text)
            case fixed.CompareOp():
                self._guard(result, comparison(op.relation.data, self._numbers[op.lhs], self._numbers[op.rhs]))
            case real.LogicOp():
                symbol = "&&" if isinstance(op, real.AndOp) else "||"
                self._guard(result, f"{self._guards[op.lhs]} {symbol} {self._guards[op.rhs]}")
            case _:
                raise InputError(f"{op.name} does not belong in a fixed.controller")

    def _exact(self, op: fixed.ExactOp | fixed.SelectOp) -> Expression:
        format = format_of(op.result)
        if isinstance(op, fixed.SelectOp):
            return helper("mux", format, self._guards[op.guard], self._numbers[op.then], self._numbers[op.otherwise])
        operands = [self._numbers[value] for value in op.values]
        match op.SYMBOL:
            case "neg":
                return negation(*operands)
            case "abs":
                return helper("magnitude", exact_format("select", format, format_of(op.values[0])), *operands)
            case "min" | "max":
                return helper(f"{op.SYMBOL}_of", format, *operands)
            case "*":
                return product(*operands)
        return addition(op.SYMBOL, *operands)

    def _pack(self, op: fixed.PackOp) -> None:
        lanes, inputs = lanes_of(op.result), self._clamped
        self.has_nominal_points |= len(set(lanes.int_bits)) > 1
        is_all_inputs = list(op.values) == [input.clamp.result for input in self.interface.inputs]
        if inputs and is_all_inputs and (inputs.format.signed, inputs.format.width) == (lanes.signed, lanes.width):
            self._arrays[op.result] = inputs
            return
        array = self._array(op.result, self._fresh("x"), nominal(lanes))
        for i, value in enumerate(op.values):
            number = self._numbers[value]
            if number.format.frac != array.format.frac:
                number = number.reinterpret(array.format, array.type)
            self._lines.append(f"{array[i].text} = {number.text};")

    def _layer(self, layer: LayerLoop) -> None:
        self._fused.update(layer.ops)
        self.has_nominal_points |= any(len(set(lanes_of(op.results[0]).int_bits)) > 1 for op in layer.ops)
        name = self._fresh("layer")
        array = self._array(layer.result, self._fresh("h"), layer.format, *["AP_RND"] * bool(layer.round))
        self.callees.append(layer.function(name, array.type, self.pragmas))
        self._lines.append(f"{name}({layer.source.name}, {array.name});  // {self.callees[-1].summary}")

    def _function(self, op: fixed.FunctionOp) -> None:
        name = self._fresh("curve")
        self.callees.append(curve(op, name))
        if op.count is None:
            argument = self._numbers[op.operand].cast(format_of(op.operand))
            self._define(op.result, "auto", call(name, argument, format_of(op.result)).text)
            return
        each, source = self._fresh("curves"), self._arrays[op.operand]
        array = self._array(op.result, self._fresh("h"), nominal(lanes_of(op.result)))
        self.callees.append(curves(op, each, name, source, array, self.pragmas))
        self._lines.append(f"{each}({source.name}, {array.name});  // {self.callees[-1].summary}")

    def _array(self, value: SSAValue, name: str, format: Format, *modes: str) -> Array:
        lanes = lanes_of(value)
        array = self._arrays[value] = Array(name, f"{name}_t", format, lanes.size)
        least, most = min(lanes.int_bits), max(lanes.int_bits)
        note = "" if least == most == format.int_bits else f"  // nominal; elements have {least} to {most} integer bits"
        self.typedefs.append(f"typedef {fixed_type(format, *modes)} {array.type};{note}")
        self._lines += self._declaration(array)
        return array

    def _declaration(self, array: Array) -> list[str]:
        return [f"{array.type} {array.name}[{array.size}];", *self.pragmas.partition(array.name, array.size)]

    def _define(self, value: SSAValue, type: str, text: str) -> None:
        name = self._fresh("t")
        self._lines.append(f"const {type} {name} = {text};")
        self._numbers[value] = Expression(name, format_of(value))

    def _guard(self, value: SSAValue, text: str) -> None:
        name = self._guards[value] = self._fresh("g")
        self._lines.append(f"const bool {name} = {text};")

    def _fresh(self, prefix: str) -> str:
        self._counts[prefix] += 1
        return f"{prefix}{self._counts[prefix]}"


def _is_fused(value: SSAValue) -> bool:
    """Whether the value's only use is to be rounded, at once or after one more exact op."""
    user = value.get_user_of_unique_use()
    if isinstance(user, fixed.ExactOp):
        user = user.result.get_user_of_unique_use()
    return isinstance(user, fixed.RoundOp)

"""The top function, which follows the controller op by op."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from xdsl.ir import Operation, SSAValue

from vcc.dialects import fixed, real
from vcc.dialects.errors import InputError
from vcc.dialects.fixed import format_of, lanes_of
from vcc.dialects.formats import Format
from vcc.passes.loop.explain import describe_number
from vcc.passes.scheduling.layers import Layer, starts_layer
from vcc.targets.c.integers import WIDE, Arithmetic, Int, element
from vcc.targets.c.layers import LayerFunction, choice, loop
from vcc.targets.c.tables import TableFunction
from vcc.targets.ports import Input, Interface
from vcc.targets.text import initializer, paragraphs


class TopFunction:
    """Each number is its raw integer. A vector is an array, and stands here with the range of its elements."""

    def __init__(self, interface: Interface) -> None:
        self.interface, self.math = interface, Arithmetic()
        self.callees: list[list[str]] = []
        self._lines: list[str] = []
        self._values: dict[SSAValue, Int] = {}
        self._guards: dict[SSAValue, str] = {}
        self._counts: Counter[str] = Counter()
        self._names: list[str] = []
        self._fused: set[Operation] = set()
        self._clamped: Int | None = None

        self._clamp_inputs()
        clamps, self._lines = self._lines, []
        for op in interface.controller.body.ops:
            if op not in self._fused and not isinstance(op, fixed.ClampOp | fixed.ReturnOp):
                self._translate(op)
        stores = [
            f"*{output.port} = {self._values[value].cast(self._stored('', output.format).type).text};"
            for output, value in zip(interface.outputs, interface.controller.returned, strict=True)
        ]
        mentions = Counter(re.findall(r"\w+", "\n".join([*clamps, *self._lines, *stores])))
        unread = [f"(void){name};" for name in self._names if mentions[name] == 1]
        self.body = paragraphs(
            ["bool clamped = false;", *clamps], [*self._lines, *unread], [*stores, "return clamped;"]
        )

    def _stored(self, name: str, format: Format) -> Int:
        self.math.type_for(format.raw_min, format.raw_max)
        return Int.stored(name, format)

    def _clamp(self, port: str, input: Input, low: Int, high: Int) -> Int:
        """The port's type can hold more than its format, and that is clamped too."""
        given = self._stored(port, input.port_format)
        if given.type != WIDE:
            limits = np.iinfo(given.type.removesuffix("_t"))
            given = replace(given, low=limits.min, high=limits.max)
        return replace(self.math.call("clamp", 0, 0, [given, low, high], "&clamped"), low=low.low, high=high.high)

    def _clamp_inputs(self) -> None:
        inputs, format = self.interface.inputs, self.interface.array
        if format is None or format.width > 64:
            for i, input in enumerate(inputs):
                port = input.port if format is None else f"in[{i}]"
                clamped = self._clamp(port, input, *map(Int.literal, input.raw_bounds))
                self._define(input.clamp.result, clamped, f"{input.stem}_clamped", input.bounds)
            return
        bounds = []
        for name, ends in zip(("LOW", "HIGH"), np.array([x.raw_bounds for x in inputs], dtype=object).T, strict=True):
            if len(set(ends)) == 1:
                bounds.append(Int.literal(ends[0]))
            else:
                lines, array = self.math.table(name, ends)
                self._lines += lines
                bounds.append(element(array, "i"))
        array = self._clamped = self._stored("inputs", format)
        step = f"inputs[i] = {self._clamp('in[i]', inputs[0], *bounds).cast(array.type).text};"
        self._lines += [f"{array.type} inputs[{len(inputs)}];", *loop("i", len(inputs), [step])]
        self._values |= {input.clamp.result: element(array, i) for i, input in enumerate(inputs)}
        if not any(input.clamp.result.uses for input in inputs):
            self._lines.append("(void)inputs;")

    def _translate(self, op: Operation) -> None:
        result, math = op.results[0], self.math
        match op:
            case fixed.PackOp():
                self._pack(op)
            case _ if starts_layer(op):
                self._layer(Layer.starting_at(op))
            case fixed.ArgMaxOp():
                name, scores = self._fresh("choose"), self._values[op.vector]
                self.callees.append(choice(math, op, replace(scores, text="scores"), name))
                self._define(result, Int(f"{name}({scores.text})", 0, lanes_of(op.vector).size - 1, "int32_t"))
            case fixed.ConstantOp():
                raw = Int.literal(format_of(result).quantize(op.value.data))
                self._define(result, raw, self._fresh("k"), describe_number(op.value.data))
            case fixed.CompareOp():
                a, b = self._aligned(op.operands, max(format_of(value).frac for value in op.operands))
                self._guard(result, math.compare(a, "==" if op.relation.data == "=" else op.relation.data, b))
            case real.LogicOp():
                symbol = "&&" if isinstance(op, real.AndOp) else "||"
                self._guard(result, f"{self._guards[op.lhs]} {symbol} {self._guards[op.rhs]}")
            case _:
                self._define(result, self._number(op))

    def _number(self, op: Operation) -> Int:
        math, format = self.math, format_of(op.results[0])
        match op:
            case fixed.ExtractOp():
                return element(self._values[op.vector], op.lane.value.data)
            case fixed.RoundOp():
                return math.wrap(math.round(self._values[op.operand], format_of(op.operand).frac - format.frac), format)
            case fixed.DivOp():
                a, b = self._values[op.lhs], self._values[op.rhs]
                return math.wrap(math.divide(math.scale(a, max(op.shift, 0)), math.scale(b, max(-op.shift, 0))), format)
            case fixed.FunctionOp():
                return self._function(op)(self._values[op.operand])
            case fixed.MulOp():
                product = math.multiply(*(self._values[value] for value in op.values))
                return math.scale(product, format.frac - sum(format_of(value).frac for value in op.values))
            case fixed.SelectOp():
                return math.select(self._guards[op.guard], *self._aligned([op.then, op.otherwise], format.frac))
            case fixed.ExactOp():
                return self._exact(op.SYMBOL, *self._aligned(op.values, format.frac))
        raise InputError(f"{op.name} does not belong in a fixed.controller")

    def _exact(self, symbol: str, a: Int, b: Int | None = None) -> Int:
        math = self.math
        if b is None:
            return math.negate(a) if symbol == "neg" else math.magnitude(a)
        if symbol in ("min", "max"):
            return math.select(math.compare(a, "<" if symbol == "min" else ">", b), a, b)
        return math.add(a, b) if symbol == "+" else math.subtract(a, b)

    def _aligned(self, values: Sequence[SSAValue], frac: int) -> list[Int]:
        return [self.math.scale(self._values[value], frac - format_of(value).frac) for value in values]

    def _pack(self, op: fixed.PackOp) -> None:
        if self._clamped is not None and list(op.values) == [input.clamp.result for input in self.interface.inputs]:
            self._values[op.result] = self._clamped
            return
        array = self._values[op.result] = self._stored(self._fresh("x"), lanes_of(op.result)[0])
        cells = [self._values[value].cast(array.type).text for value in op.values]
        self._lines += initializer(f"const {array.type} {array.text}[{len(cells)}]", cells, [len(cells)])
        self._names.append(array.text)

    def _layer(self, layer: Layer) -> None:
        self._fused.update(layer.ops)
        name, source = self._fresh("layer"), self._values[layer.source]
        array = self._values[layer.result] = self._stored(self._fresh("h"), layer.results[0])
        function = self._function(layer.function) if layer.function else None
        self.callees.append(
            LayerFunction(self.math, layer, replace(source, text="x"), array).definition(name, function)
        )
        self._lines += [f"{array.type} {array.text}[{layer.size}];", f"{name}({source.text}, {array.text});"]

    def _function(self, op: fixed.FunctionOp) -> TableFunction:
        function = TableFunction(self.math, op, self._fresh("function"))
        self.callees.append(function.definition)
        return function

    def _define(self, value: SSAValue, number: Int, name: str = "", note: str = "") -> None:
        format, name = format_of(value), name or self._fresh("t")
        type = self.math.type_for(format.raw_min, format.raw_max)
        note = f"{note}, in steps of 2^{-format.frac}" if note else f"In steps of 2^{-format.frac}"
        self._lines.append(f"const {type} {name} = {number.cast(type).text};  // {note}")
        self._values[value] = Int(name, format.raw_min, format.raw_max, type)
        self._names.append(name)

    def _guard(self, value: SSAValue, text: str) -> None:
        name = self._guards[value] = self._fresh("g")
        self._lines.append(f"const bool {name} = {text};")
        self._names.append(name)

    def _fresh(self, prefix: str) -> str:
        self._counts[prefix] += 1
        return f"{prefix}{self._counts[prefix]}"

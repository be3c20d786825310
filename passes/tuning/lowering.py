"""Rewrite a real controller, op by op, into a fixed-point one with given word lengths."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from xdsl.builder import Builder
from xdsl.ir import Block, Operation, SSAValue
from xdsl.rewriter import InsertPoint

from vcc.dialects import fixed, real
from vcc.dialects.attributes import Range
from vcc.dialects.exact import Floats, Ints
from vcc.dialects.fixed import format_of, lanes_of
from vcc.dialects.formats import Format, Lanes, index_format, nearest
from vcc.dialects.functions import FUNCTIONS
from vcc.passes.tuning.design import (
    MAX_WIDTH,
    MIN_WIDTH,
    Design,
    Knob,
    Widths,
    constant_format,
    int_bits,
    scalar_format,
)
from vcc.passes.tuning.tables import fit
from vcc.passes.tuning.weights import Tables

_ARGUMENT_GUARD_BITS = 2
_MAX_SPREAD = 256
"""How far apart the binary points of one vector may be."""


@dataclass(frozen=True)
class Lowered:
    controller: fixed.ControllerOp
    values: dict[SSAValue, SSAValue]
    """The fixed-point value for each real scalar."""


def lower(design: Design, widths: Widths) -> Lowered:
    return _Lowering(design, widths).run()


@dataclass
class _Layer:
    rows: Ints
    lanes: Lanes
    tables: Tables
    arguments: Lanes
    """What the sums are rounded to. In a layer with no function, these are the `lanes`."""

    def keep_rows(self, kept: Ints) -> None:
        tables, self.rows = self.tables, self.rows[kept]
        self.lanes, self.arguments = (
            replace(lanes, int_bits=tuple(lanes.int_bits[i] for i in kept)) for lanes in (self.lanes, self.arguments)
        )
        self.tables = Tables(tables.weights[kept], tables.bias[kept], tables.shift, tables.fracs[kept])


class _Lowering:
    def __init__(self, design: Design, widths: Widths) -> None:
        self.design, self.widths, self.controller = design, widths, design.controller
        arguments = zip(self.controller.inputs.data, self.controller.body.block.args, design.box, strict=True)
        ports = [design.input_formats.get(name) or self._input_format(arg, ends) for name, arg, ends in arguments]
        self.block = Block(arg_types=map(fixed.NumType, ports))
        self.builder = Builder(InsertPoint.at_end(self.block))
        self.values: dict[SSAValue, SSAValue] = {}

    def run(self) -> Lowered:
        for argument, port, ends in zip(self.controller.body.block.args, self.block.args, self.design.box, strict=True):
            port.name_hint = argument.name_hint
            if argument.uses:
                low, high = (format_of(port).quantize(end) * format_of(port).step for end in ends)
                clamped, needed = self._insert(fixed.ClampOp(port, low, high)), self._input_format(argument, ends)
                self.values[argument] = (
                    clamped if needed.frac >= format_of(port).frac else self._insert(fixed.RoundOp(clamped, needed))
                )
        for op in self.controller.body.ops:
            if isinstance(op, real.ReturnOp):
                self.builder.insert(
                    fixed.ReturnOp(
                        [self._output(*pair) for pair in zip(self.controller.outputs.data, op.values, strict=True)]
                    )
                )
            elif not isinstance(op, real.AffineOp | real.ActivateOp):
                self.values[op.results[0]] = self._lower(op, [self.values[operand] for operand in op.operands])
        controller = fixed.ControllerOp(self.controller.inputs.data, self.controller.outputs.data, self.block)
        return Lowered(controller, self.values)

    def _insert(self, op: Operation) -> SSAValue:
        return self.builder.insert(op).results[0]

    def _input_format(self, argument: SSAValue, ends: Range) -> Format:
        """The most fraction bits at which both ends, rounded, still fit the width."""
        knob = self.design.knob(argument)
        width, ends = self.widths.get(knob, 2), self.design.hull if knob.kind == "inputs" else ends
        format = scalar_format(float(ends[0]), float(ends[1]), width)
        fitting = (replace(format, int_bits=format.int_bits + extra) for extra in range(-1, 3))
        return next(f for f in fitting if all(f.raw_min <= nearest(end, f.frac) <= f.raw_max for end in ends))

    def _output(self, name: str, value: SSAValue) -> SSAValue:
        format, result = self.design.output_formats.get(name), self.values[value]
        return result if format is None else self._insert(fixed.RoundOp(result, format))

    def _format(self, value: SSAValue) -> Format:
        low, high = self.design.ranges[value]
        return scalar_format(low, high, self.widths[self.design.knob(value)])

    def _rounded(self, op: Operation, ideal: SSAValue) -> SSAValue:
        """The op's exact result, rounded to its word length or to as much of that as it can fill."""
        exact, format = self._insert(op), self._format(ideal)
        if format.signed and not format_of(exact).signed:
            format = Format(False, format.width, format.int_bits - 1)
        spare = min(max(format.frac - format_of(exact).frac, 0), format.width - 1 - format.signed)
        return self._insert(fixed.RoundOp(exact, replace(format, width=format.width - spare)))

    def _lower(self, op: Operation, args: list[SSAValue]) -> SSAValue:
        match op:
            case real.ConstantOp() if op.result in self.design.indices:
                return self._insert(fixed.ConstantOp(op.value.data, index_format(max(2, int(op.value.data) + 1))))
            case real.SelectOp() if op.result in self.design.indices:
                return self._insert(fixed.SelectOp(*args))
            case real.ConstantOp() if op.result in self.design.thresholds:
                return self._insert(fixed.ConstantOp(*constant_format(op.value.data, MAX_WIDTH)))
            case real.ConstantOp():
                return self._insert(
                    fixed.ConstantOp(*constant_format(op.value.data, self.widths[self.design.knob(op.result)]))
                )
            case real.DivOp():
                return self._insert(fixed.DivOp(args[0], args[1], self._format(op.result)))
            case real.FunctionOp():
                given, result = format_of(args[0]), self._format(op.result)
                reach = _padded_range(self.design.ranges[op.operand], given, 0.02)
                table = fit(FUNCTIONS[op.function.data], given, result, reach, float(result.step) / 4)
                return self._insert(fixed.FunctionOp(op.function.data, args[0], table))
            case real.UnaryOp() | real.BinaryOp():
                return self._rounded(fixed.EXACT[op.SYMBOL](*args), op.result)
            case real.CompareOp():
                return self._insert(fixed.CompareOp(op.relation.data, *args))
            case real.LogicOp():
                return self._insert(type(op)(*args))
            case real.SelectOp():
                return self._rounded(fixed.SelectOp(*args), op.result)
            case real.PackOp():
                vector = self._insert(fixed.PackOp(self._padded(args)))
                self.values[self.design.stages[-1].result] = self._network(vector)
                return vector
            case real.ExtractOp():
                return self._insert(fixed.ExtractOp(args[0], op.lane.value.data))
            case real.ArgMaxOp():
                return self._insert(fixed.ArgMaxOp(args[0], op.least is not None))
        raise AssertionError(f"`stages` lets no {op.name} through")

    def _padded(self, feeds: list[SSAValue]) -> list[SSAValue]:
        """Pad narrow feeds with fraction bits. A lane of few bits would need large weights, at the others' cost."""
        width = max(format_of(feed).width for feed in feeds)
        wanted = (replace(format_of(feed), width=width) for feed in feeds)
        return [
            x if format == format_of(x) else self._insert(fixed.RoundOp(x, format))
            for x, format in zip(feeds, wanted, strict=True)
        ]

    def _network(self, vector: SSAValue) -> SSAValue:
        for index, layer in enumerate(self._layers(lanes_of(vector))):
            stage = self.design.stages[index]
            tables, relus = layer.tables, int((layer.rows < stage.layer.relus).sum())
            rows, fracs = layer.rows.tolist(), tables.fracs.tolist()
            vector = self._insert(fixed.DenseOp(vector, tables.weights, tables.bias, tables.shift, rows, fracs))
            vector = self._insert(fixed.ReluOp(vector, relus)) if relus else vector
            if curved := int((layer.rows < stage.layer.curved).sum()):
                vector = self._curve(self._insert(fixed.RoundOp(vector, layer.arguments)), index, layer.lanes, curved)
            else:
                vector = self._insert(fixed.RoundOp(vector, layer.lanes))
        return vector

    def _curve(self, vector: SSAValue, index: int, lanes: Lanes, count: int) -> SSAValue:
        """One table serves all the layer's neurons."""
        stage, given = self.design.stages[index], lanes_of(vector)[0]
        assert stage.layer.function is not None
        sums = self.design.ranges[stage.affine.result][: stage.layer.curved]
        table = fit(stage.layer.function, given, lanes[0], _padded_range(sums, given, 0.05), float(given.step) / 2)
        return self._insert(fixed.FunctionOp(stage.layer.function.name, vector, table, lanes, count))

    def _layers(self, given: Lanes) -> list[_Layer]:
        """Round each layer without its dead neurons. Then, backward, drop those whose weights out all became zero."""
        design, layers, columns = self.design, list[_Layer](), np.arange(given.size)
        for index, stage in enumerate(design.stages):
            ideal = stage.layer
            rows = np.delete(np.arange(ideal.bias.shape[0]), np.flatnonzero(design.dead[index]))
            rows = rows if len(rows) else np.zeros(1, np.int64)
            lanes = self._lanes(index, rows)
            arguments = self._arguments(index, rows, lanes) if ideal.curved else lanes
            tables = design.tables(index, rows, columns, self.widths[Knob("weights", index)], given, arguments)
            layers.append(_Layer(rows, lanes, tables, arguments))
            given, columns = lanes, rows
        for earlier, later in zip(layers[-2::-1], layers[:0:-1], strict=True):
            used = np.flatnonzero((later.tables.weights != 0).any(axis=0))
            used = used if len(used) else np.zeros(1, np.int64)
            earlier.keep_rows(used)
            later.tables = replace(later.tables, weights=later.tables.weights[:, used])
        return layers

    def _lanes(self, index: int, rows: Ints) -> Lanes:
        ranges = self.design.lane_ranges(index)[rows]
        signed = bool((ranges[:, 0] < 0).any())
        bits = [int_bits(0, max(-low, high)) + signed for low, high in ranges.tolist()]
        layer = self.design.stages[index].layer
        if layer.function is not None:  # They share a format. The table saturates, so values up to 1 need no more bits.
            size = min(np.abs(ranges[: layer.curved]).max(), 0.98 * max(map(abs, layer.function.image)))
            bits[: layer.curved] = [int_bits(0, size) + signed] * layer.curved
        is_scores = any(isinstance(use.operation, real.ArgMaxOp) for use in self.design.stages[index].result.uses)
        shared = is_scores or not self.design.is_per_neuron
        least = max(bits) - (0 if shared else _MAX_SPREAD)
        return Lanes(signed, self.widths[Knob("results", index)], tuple(max(each, least) for each in bits))

    def _arguments(self, index: int, rows: Ints, lanes: Lanes) -> Lanes:
        """Curved lanes get a few more fraction bits than their table is accurate to. The others keep their own."""
        stage, fracs = self.design.stages[index], lanes.fracs
        curved, sums = stage.layer.curved, self.design.ranges[stage.affine.result][rows]
        fracs[:curved] = [self.widths[Knob("table", index)] - lanes.int_bits[0] + _ARGUMENT_GUARD_BITS] * curved
        width = max(fracs[0] + int_bits(0, np.abs(sums[:curved]).max()) + 1, MIN_WIDTH)
        width = max(width, lanes.width + (not lanes.signed)) if curved < len(rows) else width
        return Lanes(True, width, tuple(width - frac for frac in fracs))


def _padded_range(ranges: Floats, format: Format, share: float) -> tuple[float, float]:
    """The hull of the ranges, with room for errors."""
    low, high = float(ranges.min()), float(ranges.max())
    room = share * (high - low) + 4 * float(format.step)
    return low - room, high + room

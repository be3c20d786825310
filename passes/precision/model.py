"""Read a real controller, alone or op by op beside its fixed-point twin, into arrays for the precision kernel."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from xdsl.ir import Operation, SSAValue

from vcc.dialects import fixed, real
from vcc.dialects.attributes import Range
from vcc.dialects.exact import Floats, ceil_float, floor_float
from vcc.dialects.fixed import format_of
from vcc.dialects.formats import Format
from vcc.dialects.functions import FUNCTIONS
from vcc.passes.core.controller import Network, stages
from vcc.passes.kernels import precision as k
from vcc.passes.kernels.dense import Net
from vcc.passes.kernels.network_error import Rounded
from vcc.passes.kernels.table_error import COLUMNS
from vcc.passes.precision import tables
from vcc.passes.precision.chain import FixedLayer, fixed_layers, mismatch
from vcc.passes.precision.domains import doubtful_arguments
from vcc.passes.precision.layers import NO_LIMITS, limits_of, rounded_network

_OPS = {"neg": k.NEG, "abs": k.ABS, "+": k.ADD, "-": k.SUB, "*": k.MUL, "/": k.DIV, "min": k.MIN, "max": k.MAX}
_SIGNS = {
    "<": k.BELOW,
    "=": k.EQUAL,
    ">": k.ABOVE,
    "!=": k.BELOW | k.ABOVE,
    "<=": k.BELOW | k.EQUAL,
    ">=": k.ABOVE | k.EQUAL,
}
_OPERANDS = {k.INPUT: 0, k.OUTPUT: 0, k.FUNCTION: 1, k.COMPARE: 2}
"""Where only the first few arguments of a node are nodes."""
_EXACT = (Fraction(0), Fraction(0))


@dataclass(frozen=True)
class Model:
    net: Net
    rounded: Rounded
    program: k.Program
    box: Floats
    nodes: dict[SSAValue, int]
    """The node of each scalar of the controller analysed: the fixed-point one, if there is one."""


def ideal_model(controller: real.ControllerOp, ranges: Sequence[Range], is_plain: bool = False) -> Model:
    """For ranges alone."""
    reader = _Reader(controller, None, ranges)
    for op in _scalar_ops(controller):
        reader.read(op, op)
    return reader.finish(is_plain)


def error_model(
    controller: real.ControllerOp,
    twin: fixed.ControllerOp,
    ranges: Sequence[Range],
    roundoff: Fraction | Sequence[Fraction],
    slack: Sequence[Fraction],
    is_plain: bool = False,
) -> Model:
    if (controller.inputs, controller.outputs) != (twin.inputs, twin.outputs):
        raise mismatch("its inputs or outputs differ")
    reader, ideal_ops = _Reader(controller, twin, ranges), _scalar_ops(controller)
    for op in _scalar_ops(twin):
        if isinstance(op, fixed.ClampOp):
            reader.clamp(op)
        elif isinstance(op, fixed.RoundOp):
            reader.round(op)
        else:
            ideal = next(ideal_ops, None)
            if ideal is None or ideal.name.partition(".")[2] != op.name.partition(".")[2]:
                raise mismatch(f"{op.name} has no counterpart in its place")
            reader.read(ideal, op)
    model = reader.finish(is_plain)
    sizes = floor_float(roundoff) if isinstance(roundoff, Fraction) else [floor_float(size) for size in roundoff]
    np.minimum.at(model.program.allowed, reader.results, sizes)  # Two results may be the same value.
    model.program.allowed[reader.overridden] = 0
    model.program.allowed[model.program.op == k.COMPARE] = [floor_float(size) for size in slack]
    return model


def _scalar_ops(controller: real.ControllerBase) -> Iterator[Operation]:
    """All but the layers of the network."""
    vectors = real.VecType | fixed.VecType
    for op in controller.body.ops:
        if isinstance(op, real.PackOp | fixed.PackOp) or not any(isinstance(x.type, vectors) for x in op.results):
            yield op


def _is_exact(division: fixed.DivOp) -> bool:
    """Whether each step of the dividend, over a constant divisor, is a whole number of the result's steps."""
    dividend, divisor = division.operands
    if not isinstance(divisor.owner, fixed.ConstantOp) or not divisor.owner.value.data:
        return False
    return format_of(dividend).step / divisor.owner.value.data % format_of(division.result).step == 0


class _Reader:
    def __init__(self, controller: real.ControllerOp, twin: fixed.ControllerOp | None, ranges: Sequence[Range]) -> None:
        self.network = Network(tuple(stage.layer for stage in stages(controller)))
        self.layers: list[FixedLayer] | None = None if twin is None else fixed_layers(twin, self.network)
        self.ranges, self.arguments = ranges, controller.body.block.args
        self.rows: list[tuple[int, list[int], Range, Range, tuple[float, float]]] = []
        self.reads: list[Floats] = []
        self.nodes: dict[SSAValue, int] = {}
        self.ideal: dict[SSAValue, SSAValue] = {}
        """The real value that each value stands for."""
        self.tables: dict[int, Floats] = {}
        self.doubtful = doubtful_arguments(controller, ranges)
        self.feeds: list[int] = []
        self.results: list[int] = []
        self.indices = real.indices(controller)
        self.overridden: list[int] = []
        """The node of a classifier's index, if guards may override it. It must have no error."""
        for index, argument in enumerate(self.arguments if twin is None else ()):
            self._input(index, argument, _EXACT)

    def _add(
        self,
        op: int,
        args: Sequence[int],
        error: Range = _EXACT,
        limits: tuple[float, float] = NO_LIMITS,
        constant: Range = _EXACT,
    ) -> int:
        reads = np.zeros(len(self.ranges))
        for arg in args[: _OPERANDS.get(op, 3)]:
            reads = np.maximum(reads, self.reads[arg])
        self.reads.append(reads)
        self.rows.append((op, [*args, 0, 0, 0][:3], constant, error, limits))
        return len(self.rows) - 1

    def _input(self, index: int, value: SSAValue, error: Range) -> None:
        self.nodes[value], self.ideal[value] = self._add(k.INPUT, [index], error), self.arguments[index]
        self.reads[-1][index] = 1

    def clamp(self, op: fixed.ClampOp) -> None:
        """An input is rounded, then clamped. The ideal controller sees it clamped to its range, but not rounded."""
        assert op.parent is not None
        index, half = op.parent.args.index(op.operand), format_of(op.result).step / 2
        low, high = self.ranges[index]
        errors = (-half, half, op.low.data - low, op.high.data - high)
        self._input(index, op.result, (max(min(errors), op.low.data - high), min(max(errors), op.high.data - low)))

    def round(self, op: fixed.RoundOp) -> None:
        source, target = format_of(op.operand), format_of(op.result)
        half = target.step / 2 if target.frac < source.frac else Fraction(0)
        node = self._add(k.ROUND, [self._node(op.operand)], (-half, half), limits_of(source, target))
        self.nodes[op.result], self.ideal[op.result] = node, self.ideal[op.operand]

    def _node(self, value: SSAValue) -> int:
        if value not in self.nodes:
            raise mismatch("it uses a value that stands for no real number")
        return self.nodes[value]

    def read(self, ideal: Operation, op: Operation) -> None:
        """Add the node for `op`, having checked that it does to the same values what `ideal` does."""
        for name in ("relation", "least", "function"):
            if ideal.properties.get(name) != op.properties.get(name):
                raise mismatch(f"{op.name} decides otherwise")
        if isinstance(ideal, real.ExtractOp | real.ArgMaxOp):
            self._read_network(ideal, op)
            return
        if [self.ideal.get(value) for value in op.operands] != list(ideal.operands):
            raise mismatch(f"{op.name} has other operands")
        if isinstance(ideal, real.ReturnOp):
            if ideal.operands[0] not in self.indices:
                self.results = [self._node(value) for value in op.operands]
            elif isinstance(op, fixed.ReturnOp) and fixed.format_of(op.operands[0]).frac != 0:
                raise mismatch("its index is not in steps of 1")
            elif not isinstance(op.operands[0].owner, real.ArgMaxOp | fixed.ArgMaxOp):
                self.overridden = [self._node(op.operands[0])]
            return
        args = [self._node(value) for value in op.operands]
        if isinstance(ideal, real.PackOp):
            self.feeds = args
            self._add(k.NETWORK, [])
        else:
            self.nodes[op.results[0]], self.ideal[op.results[0]] = self._scalar(ideal, op, args), ideal.results[0]

    def _scalar(self, ideal: Operation, op: Operation, args: list[int]) -> int:
        match ideal:
            case real.ConstantOp():
                error = op.value.data - ideal.value.data if isinstance(op, fixed.ConstantOp) else Fraction(0)
                return self._add(k.CONSTANT, [], (error, error), constant=(ideal.value.data, ideal.value.data))
            case real.DivOp() if isinstance(op, fixed.DivOp):
                format: Format = format_of(op.result)
                limits = (ceil_float(format.min - format.step), floor_float(format.max + format.step))
                return self._add(k.DIV, args, _EXACT if _is_exact(op) else (-format.step, format.step), limits)
            case real.FunctionOp():
                half = tables.half_step(op.table) if isinstance(op, fixed.FunctionOp) else Fraction(0)
                details = [FUNCTIONS[ideal.function.data].code, int(ideal not in self.doubtful)]
                node = self._add(k.FUNCTION, [*args, *details], (-half, half))
                if isinstance(op, fixed.FunctionOp):
                    self.tables[node] = tables.describe(op)
                return node
            case real.UnaryOp() | real.BinaryOp():
                return self._add(_OPS[ideal.SYMBOL], args)
            case real.CompareOp():
                return self._add(k.COMPARE, [*args, _SIGNS[ideal.relation.data]])
            case real.LogicOp():
                return self._add(k.AND if isinstance(ideal, real.AndOp) else k.OR, args)
            case real.SelectOp():
                return self._add(k.SELECT, args)
        raise mismatch(f"no analysis knows {ideal.name}")

    def _read_network(self, ideal: real.ExtractOp | real.ArgMaxOp, op: Operation) -> None:
        rows = list(range(real.lanes(ideal.vector)))
        if self.layers is not None:
            if op.operands[0] is not self.layers[-1].result:
                raise mismatch(f"{op.name} does not read the last layer")
            kept = self.layers[-1].dense.row_list
            wanted = [ideal.lane.value.data] if isinstance(ideal, real.ExtractOp) else rows
            if wanted != ([kept[op.lane.value.data]] if isinstance(op, fixed.ExtractOp) else kept):
                raise mismatch(f"{op.name} reads other lanes")
        self.ideal[op.results[0]] = ideal.result
        if isinstance(ideal, real.ExtractOp):
            self.nodes[op.results[0]] = self._add(k.OUTPUT, [ideal.lane.value.data])
        else:
            self.results = [self._add(k.OUTPUT, [lane]) for lane in rows]
            if ideal.overrides:  # The proofs cover whichever lane the code picks, so that one counts as ideal.
                self.nodes[op.results[0]] = self._add(k.CONSTANT, [], constant=(Fraction(0), Fraction(rows[-1])))

    def finish(self, is_plain: bool) -> Model:
        def outward(ranges: Sequence[Range]) -> Floats:
            return np.array([(floor_float(low), ceil_float(high)) for low, high in ranges]).reshape(-1, 2)

        net = self.network.arrays()
        rounded, lane_limits = rounded_network(self.network, net, self.layers, is_plain)
        ops, args, constants, errors, limits = zip(*self.rows, strict=True)
        program = k.Program(
            op=np.array(ops, np.int64),
            args=np.array(args, np.int64),
            constant=outward(constants),
            own_error=outward(errors),
            tables=np.array([self.tables.get(node, np.zeros(COLUMNS)) for node in range(len(ops))]),
            allowed=np.full(len(ops), math.inf),
            limits=np.array(limits),
            lane_limits=lane_limits,
            feeds=np.array(self.feeds, np.int64),
            results=np.array([*self.results, *self.overridden], np.int64),
            reads=np.array(self.reads),
        )
        return Model(net, rounded, program, np.ascontiguousarray(outward(self.ranges).T), self.nodes)

"""The implementation, in fixed point. Every type has a format, and few ops change a value.

Those are `round`, `div`, `function` and `clamp`. Each other op is exact: its verifier demands a result format that
holds every value that its operands' formats allow.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import ClassVar, cast

import numpy as np
from xdsl.dialects.builtin import I64, IntegerAttr, StringAttr, UnitAttr, i1, i64
from xdsl.ir import Attribute, Data, Dialect, SSAValue, TypeAttribute
from xdsl.irdl import (
    IRDLOperation,
    base,
    irdl_attr_definition,
    irdl_op_definition,
    operand_def,
    opt_prop_def,
    prop_def,
    result_def,
    traits_def,
    var_operand_def,
)
from xdsl.parser import AttrParser
from xdsl.printer import Printer
from xdsl.traits import HasParent, IsTerminator, Pure

from vcc.dialects.attributes import ExactArrayAttr, NumberAttr
from vcc.dialects.exact import BigInts, ExactArray
from vcc.dialects.formats import MAX_BITS, Format, Lanes, accumulator_lanes, exact_format, index_format
from vcc.dialects.functions import FUNCTIONS
from vcc.dialects.logic.expr import COMPARISONS
from vcc.dialects.real import ControllerBase, require
from vcc.dialects.tables import MAX_DEGREE, Table, lay_zones


def _parse_word(parser: AttrParser) -> tuple[bool, int]:
    word = parser.parse_identifier()
    if word[0] not in "su" or not word[1:].isdecimal() or not 0 < int(word[1:9]) <= MAX_BITS:
        parser.raise_error(f"expected s or u and a width from 1 to {MAX_BITS}, such as s12")
    parser.parse_punctuation(",")
    return word[0] == "s", int(word[1:])


def _parse_int_bits(parser: AttrParser) -> int:
    if abs(bits := parser.parse_integer(allow_boolean=False)) > MAX_BITS:
        parser.raise_error(f"expected at most {MAX_BITS} integer bits")
    return bits


@irdl_attr_definition
class NumType(Data[Format], TypeAttribute):
    """A number with a sign or none, a width, and the integer bits among them: `!fixed.num<s12, 4>`."""

    name = "fixed.num"

    @classmethod
    def parse_parameter(cls, parser: AttrParser) -> Format:
        with parser.in_angle_brackets():
            return Format(*_parse_word(parser), _parse_int_bits(parser))

    def print_parameter(self, printer: Printer) -> None:
        printer.print_string(f"<{'us'[self.data.signed]}{self.data.width}, {self.data.int_bits}>")


@irdl_attr_definition
class VecType(Data[Lanes], TypeAttribute):
    """Numbers of one width, each with its own integer bits: `!fixed.vec<u12, [4, 2, -1]>`."""

    name = "fixed.vec"

    @classmethod
    def parse_parameter(cls, parser: AttrParser) -> Lanes:
        with parser.in_angle_brackets():
            signed, width = _parse_word(parser)
            int_bits = parser.parse_comma_separated_list(parser.Delimiter.SQUARE, lambda: _parse_int_bits(parser))
            if not int_bits:
                parser.raise_error("a vector needs at least one lane")
            return Lanes(signed, width, tuple(int_bits))

    def print_parameter(self, printer: Printer) -> None:
        printer.print_string(f"<{'us'[self.data.signed]}{self.data.width}, {list(self.data.int_bits)}>")


def format_of(value: SSAValue) -> Format:
    return cast(NumType, value.type).data


def lanes_of(value: SSAValue) -> Lanes:
    return cast(VecType, value.type).data


def _type(format: Format | Lanes) -> Attribute:
    return NumType(format) if isinstance(format, Format) else VecType(format)


def _require_exact(result: SSAValue, needed: Format) -> None:
    require(format_of(result).holds(needed), f"the result needs at least {NumType(needed)} to be exact")


@irdl_op_definition
class ControllerOp(ControllerBase):
    """The code to emit. It mirrors the `real.controller` op by op, and clamps each argument before any other use.

    `fixed.controller <p> -> <v> { ^bb0(%p: !fixed.num<u10, 7>): … }`
    """

    name = "fixed.controller"

    def verify_(self) -> None:
        super().verify_()
        require(isinstance(self.body.block.last_op, ReturnOp), "the body must end in fixed.return")
        for arg in self.body.block.args:
            users = [use.operation for use in arg.uses]
            require(isinstance(arg.type, NumType), "inputs must be !fixed.num")
            require(len(users) <= 1 and all(isinstance(op, ClampOp) for op in users), "an input feeds one clamp only")


@irdl_op_definition
class ReturnOp(IRDLOperation):
    """The controller's results: `fixed.return %v : !fixed.num<s9, 5>`."""

    name = "fixed.return"
    values = var_operand_def(NumType)
    traits = traits_def(IsTerminator(), HasParent(ControllerOp))
    assembly_format = "$values attr-dict `:` type($values)"

    def __init__(self, values: Sequence[SSAValue]) -> None:
        super().__init__(operands=[values])


_TYPES = " attr-dict `:` functional-type(operands, results)"


@irdl_op_definition
class ConstantOp(IRDLOperation):
    """A number that its format represents: `%c = fixed.constant <9.5> : !fixed.num<u5, 4>`."""

    name = "fixed.constant"
    value = prop_def(NumberAttr)
    result = result_def(NumType)
    traits = traits_def(Pure())
    assembly_format = "$value attr-dict `:` type($result)"

    def __init__(self, value: Fraction, format: Format) -> None:
        super().__init__(properties={"value": NumberAttr(value)}, result_types=[NumType(format)])

    def verify_(self) -> None:
        require(format_of(self.result).represents(self.value.data), "the format does not represent the value")


@irdl_op_definition
class ClampOp(IRDLOperation):
    """An input, held between two bounds: `%x = fixed.clamp %p to <0>, <100> : (…) -> !fixed.num<u10, 7>`."""

    name = "fixed.clamp"
    operand = operand_def(NumType)
    low = prop_def(NumberAttr)
    high = prop_def(NumberAttr)
    result = result_def(NumType)
    traits = traits_def(Pure())
    assembly_format = "$operand `to` $low `,` $high" + _TYPES

    def __init__(self, operand: SSAValue, low: Fraction, high: Fraction) -> None:
        properties = {"low": NumberAttr(low), "high": NumberAttr(high)}
        super().__init__(operands=[operand], properties=properties, result_types=[operand.type])

    def verify_(self) -> None:
        low, high, format = self.low.data, self.high.data, format_of(self.operand)
        require(self.operand.owner is self.parent, "only an input can be clamped")
        require(self.operand.type == self.result.type, "the operand and the result must have one type")
        require(low <= high and format.represents(low) and format.represents(high), "the format must hold the bounds")


@irdl_op_definition
class RoundOp(IRDLOperation):
    """The nearest value of the result's format, ties upward, lane by lane. Overflow wraps.

    `%y = fixed.round %x : (!fixed.num<s20, 6>) -> !fixed.num<s9, 5>`
    """

    name = "fixed.round"
    operand = operand_def(base(NumType) | base(VecType))
    result = result_def(base(NumType) | base(VecType))
    traits = traits_def(Pure())
    assembly_format = "$operand" + _TYPES

    def __init__(self, operand: SSAValue, format: Format | Lanes) -> None:
        super().__init__(operands=[operand], result_types=[_type(format)])

    def verify_(self) -> None:
        require(type(self.operand.type) is type(self.result.type), "expected two numbers or two vectors")
        if isinstance(self.operand.type, VecType):
            require(lanes_of(self.operand).size == lanes_of(self.result).size, "expected as many lanes on both sides")


class ExactOp(IRDLOperation):
    """Exact scalar arithmetic."""

    SYMBOL: ClassVar[str]
    ARITY: ClassVar[int] = 2
    values = var_operand_def(NumType)
    result = result_def(NumType)
    traits = traits_def(Pure())
    assembly_format = "$values" + _TYPES

    def __init__(self, *values: SSAValue) -> None:
        format = exact_format(self.SYMBOL, *map(format_of, values))
        super().__init__(operands=[values], result_types=[NumType(format)])

    def verify_(self) -> None:
        require(len(self.values) == self.ARITY, f"expected {self.ARITY} operands")
        _require_exact(self.result, exact_format(self.SYMBOL, *map(format_of, self.values)))


@irdl_op_definition
class NegOp(ExactOp):
    """−a, exactly: `%c = fixed.neg %a : (…) -> …`."""

    name = "fixed.neg"
    SYMBOL: ClassVar[str] = "neg"
    ARITY: ClassVar[int] = 1


@irdl_op_definition
class AbsOp(ExactOp):
    """|a|, exactly: `%c = fixed.abs %a : (…) -> …`."""

    name = "fixed.abs"
    SYMBOL: ClassVar[str] = "abs"
    ARITY: ClassVar[int] = 1


@irdl_op_definition
class AddOp(ExactOp):
    """a + b, exactly: `%c = fixed.add %a, %b : (…) -> …`."""

    name = "fixed.add"
    SYMBOL: ClassVar[str] = "+"


@irdl_op_definition
class SubOp(ExactOp):
    """a − b, exactly: `%c = fixed.sub %a, %b : (…) -> …`."""

    name = "fixed.sub"
    SYMBOL: ClassVar[str] = "-"


@irdl_op_definition
class MulOp(ExactOp):
    """a · b, exactly: `%c = fixed.mul %a, %b : (…) -> …`."""

    name = "fixed.mul"
    SYMBOL: ClassVar[str] = "*"


@irdl_op_definition
class MinOp(ExactOp):
    """The lesser of two numbers, exactly: `%c = fixed.min %a, %b : (…) -> …`."""

    name = "fixed.min"
    SYMBOL: ClassVar[str] = "min"


@irdl_op_definition
class MaxOp(ExactOp):
    """The greater of two numbers, exactly: `%c = fixed.max %a, %b : (…) -> …`."""

    name = "fixed.max"
    SYMBOL: ClassVar[str] = "max"


@irdl_op_definition
class DivOp(IRDLOperation):
    """a / b, cut toward zero to the result's format: `%c = fixed.div %a, %b : (…) -> …`.

    Overflow wraps and a zero divisor gives 0. `check-precision` proves that neither reaches a result.
    """

    name = "fixed.div"
    lhs = operand_def(NumType)
    rhs = operand_def(NumType)
    result = result_def(NumType)
    traits = traits_def(Pure())
    assembly_format = "$lhs `,` $rhs" + _TYPES

    def __init__(self, lhs: SSAValue, rhs: SSAValue, format: Format) -> None:
        super().__init__(operands=[lhs, rhs], result_types=[NumType(format)])

    @property
    def shift(self) -> int:
        """The result's bits are those of the dividend times 2^shift, over those of the divisor."""
        return format_of(self.result).frac - format_of(self.lhs).frac + format_of(self.rhs).frac


@irdl_op_definition
class CompareOp(IRDLOperation):
    """An exact comparison of two numbers: `%g = fixed.compare "<=" %a, %b : (…) -> i1`."""

    name = "fixed.compare"
    relation = prop_def(StringAttr)
    lhs = operand_def(NumType)
    rhs = operand_def(NumType)
    result = result_def(i1)
    traits = traits_def(Pure())
    assembly_format = "$relation $lhs `,` $rhs" + _TYPES

    def __init__(self, relation: str, lhs: SSAValue, rhs: SSAValue) -> None:
        super().__init__(operands=[lhs, rhs], properties={"relation": StringAttr(relation)}, result_types=[i1])

    def verify_(self) -> None:
        require(self.relation.data in COMPARISONS, f"the relation must be one of {' '.join(COMPARISONS)}")


@irdl_op_definition
class SelectOp(IRDLOperation):
    """`a` if the guard holds, else `b`: `%c = fixed.select %g, %a, %b : (i1, …) -> …`."""

    name = "fixed.select"
    guard = operand_def(i1)
    then = operand_def(NumType)
    otherwise = operand_def(NumType)
    result = result_def(NumType)
    traits = traits_def(Pure())
    assembly_format = "$guard `,` $then `,` $otherwise" + _TYPES

    def __init__(self, guard: SSAValue, then: SSAValue, otherwise: SSAValue) -> None:
        format = exact_format("select", format_of(then), format_of(otherwise))
        super().__init__(operands=[guard, then, otherwise], result_types=[NumType(format)])

    def verify_(self) -> None:
        _require_exact(self.result, exact_format("select", format_of(self.then), format_of(self.otherwise)))


@irdl_op_definition
class PackOp(IRDLOperation):
    """A vector of the given numbers, each with its binary point: `%x = fixed.pack %p, %v : (…) -> !fixed.vec<…>`."""

    name = "fixed.pack"
    values = var_operand_def(NumType)
    result = result_def(VecType)
    traits = traits_def(Pure())
    assembly_format = "$values" + _TYPES

    def __init__(self, values: Sequence[SSAValue]) -> None:
        super().__init__(operands=[values], result_types=[VecType(Lanes.of([format_of(value) for value in values]))])

    def verify_(self) -> None:
        lanes, formats = lanes_of(self.result), [format_of(value) for value in self.values]
        require(lanes.size == len(formats), "expected one operand for each lane")
        fits = (lanes[i].holds(format) and lanes[i].frac == format.frac for i, format in enumerate(formats))
        require(all(fits), "each lane must hold its operand and have as many fraction bits")


@irdl_op_definition
class ExtractOp(IRDLOperation):
    """One lane, in its own format: `%a = fixed.extract %y[0] : (!fixed.vec<s12, [8]>) -> !fixed.num<s12, 8>`."""

    name = "fixed.extract"
    vector = operand_def(VecType)
    lane = prop_def(IntegerAttr[I64])
    result = result_def(NumType)
    traits = traits_def(Pure())
    assembly_format = "$vector `[` $lane `]`" + _TYPES

    def __init__(self, vector: SSAValue, lane: int) -> None:
        result = NumType(lanes_of(vector)[lane])
        super().__init__(operands=[vector], properties={"lane": IntegerAttr(lane, i64)}, result_types=[result])

    def verify_(self) -> None:
        lane, lanes = self.lane.value.data, lanes_of(self.vector)
        require(0 <= lane < lanes.size, "the lane is out of range")
        require(format_of(self.result) == lanes[lane], "the result must have the lane's format")


@irdl_op_definition
class DenseOp(IRDLOperation):
    """An exact dense layer on raw integers: accumulator j is Σ weights[j, i] · x[i] + bias[j] · 2^shift.

    The lanes' binary points give the integers their meaning. `rows` lists the rows of the real layer that the lanes
    stand for; a row that is left out is taken as zero.

    `%z = fixed.dense %x weights <1, 2: 96, -32> bias <1: 5> shift 2 rows <1: 0> : (!fixed.vec<…>) -> !fixed.vec<…>`
    """

    name = "fixed.dense"
    vector = operand_def(VecType)
    weights = prop_def(ExactArrayAttr)
    bias = prop_def(ExactArrayAttr)
    shift = prop_def(IntegerAttr[I64])
    rows = prop_def(ExactArrayAttr)
    result = result_def(VecType)
    traits = traits_def(Pure())
    assembly_format = "$vector `weights` $weights `bias` $bias `shift` $shift `rows` $rows" + _TYPES

    def __init__(
        self, vector: SSAValue, weights: BigInts, bias: BigInts, shift: int, rows: Sequence[int], fracs: Sequence[int]
    ) -> None:
        properties = {
            "weights": ExactArrayAttr(ExactArray(weights)),
            "bias": ExactArrayAttr(ExactArray(bias)),
            "shift": IntegerAttr(shift, i64),
            "rows": ExactArrayAttr(ExactArray(rows)),
        }
        lanes = accumulator_lanes(lanes_of(vector), weights.astype(object), bias.astype(object) << shift, fracs)
        super().__init__(operands=[vector], properties=properties, result_types=[VecType(lanes)])

    @property
    def raw_bias(self) -> BigInts:
        return self.bias.data.numerators << self.shift.value.data

    @property
    def is_sparse(self) -> bool:
        """Whether at most half of the weights are non-zero. The code then stores and multiplies only those."""
        weights = self.weights.data.numerators
        return 2 * int(np.count_nonzero(weights)) <= weights.size

    @property
    def row_list(self) -> list[int]:
        return list(self.rows.data.numerators)

    def verify_(self) -> None:
        inputs, sums, tables = lanes_of(self.vector), lanes_of(self.result), (self.weights.data, self.bias.data)
        require(self.weights.data.shape == (sums.size, inputs.size), f"expected {sums.size} by {inputs.size} weights")
        require(self.bias.data.shape == self.rows.data.shape == (sums.size,), "expected a bias and a row for each lane")
        require(all(table.denominator == 1 for table in (*tables, self.rows.data)), "expected integers")
        require(all(abs(table.numerators).max() < 2**63 for table in tables), "table entries must fit in 64 bits")
        require(0 <= self.shift.value.data <= MAX_BITS, "the shift is out of range")
        require(self.row_list == sorted(set(self.row_list)) and self.row_list[0] >= 0, "rows must be increasing")
        needed = accumulator_lanes(inputs, self.weights.data.numerators, self.raw_bias, sums.fracs).width
        require(sums.signed and sums.width >= needed, f"the accumulators need {needed} bits with a sign")


@irdl_op_definition
class ReluOp(IRDLOperation):
    """max(0, z) on the first lanes; the rest pass unchanged: `%h = fixed.relu %z first 64 : (…) -> …`."""

    name = "fixed.relu"
    vector = operand_def(VecType)
    count = prop_def(IntegerAttr[I64])
    result = result_def(VecType)
    traits = traits_def(Pure())
    assembly_format = "$vector `first` $count" + _TYPES

    def __init__(self, vector: SSAValue, count: int) -> None:
        super().__init__(operands=[vector], properties={"count": IntegerAttr(count, i64)}, result_types=[vector.type])

    def verify_(self) -> None:
        require(self.vector.type == self.result.type, "the operand and the result must have one type")
        require(0 < self.count.value.data <= lanes_of(self.vector).size, "the number of lanes is out of range")


@irdl_op_definition
class FunctionOp(IRDLOperation):
    """A table of polynomials that stands for a function, of a number or of the first lanes of a vector.

    The position is the raw x less `start`, or without that |x|, and is held within the table. Each of the `zones` is
    so many segments of 2^shift positions. A segment's row has the coefficients of 1, t, t² and t³, for t in [0, 1),
    with `frac` fraction bits; Horner's rule rounds each product down. Without a `start` the rows stand for f(−|x|), and
    the function's symmetry gives the other side. The sum is rounded to nearest, ties upward, and saturates.

    The first lanes share one format. The rest keep their binary points, and only saturate.

    `%y = fixed.function "tanh" %x zones <1, 2: 2, 6> rows <2, 2: -4, -49, -51, -12> frac 6 : (…) -> …`
    """

    name = "fixed.function"
    function = prop_def(StringAttr)
    operand = operand_def(base(NumType) | base(VecType))
    count = opt_prop_def(IntegerAttr[I64])
    start = opt_prop_def(NumberAttr)
    zones = prop_def(ExactArrayAttr)
    rows = prop_def(ExactArrayAttr)
    frac = prop_def(IntegerAttr[I64])
    result = result_def(base(NumType) | base(VecType))
    traits = traits_def(Pure())
    assembly_format = (
        "$function $operand (`first` $count^)? (`start` $start^)? `zones` $zones `rows` $rows `frac` $frac" + _TYPES
    )

    def __init__(
        self, function: str, operand: SSAValue, table: Table, lanes: Lanes | None = None, count: int | None = None
    ) -> None:
        """A vector needs the result's `lanes`, and the `count` of those that the table applies to."""
        properties = {
            "function": StringAttr(function),
            "count": None if count is None else IntegerAttr(count, i64),
            "start": NumberAttr(Fraction(table.start)) if table.mirror is None else None,
            "zones": ExactArrayAttr(ExactArray([(zone.rows, zone.shift) for zone in table.zones])),
            "rows": ExactArrayAttr(ExactArray(table.coefficients)),
            "frac": IntegerAttr(table.frac, i64),
        }
        super().__init__(operands=[operand], properties=properties, result_types=[_type(lanes or table.result)])

    @property
    def table(self) -> Table:
        is_vector = isinstance(self.operand.type, VecType)
        return Table(
            argument=lanes_of(self.operand)[0] if is_vector else format_of(self.operand),
            result=lanes_of(self.result)[0] if is_vector else format_of(self.result),
            coefficients=self.rows.data.numerators,
            frac=self.frac.value.data,
            zones=lay_zones(self.zones.data.numerators.tolist()),
            start=0 if self.start is None else int(self.start.data),
            mirror=FUNCTIONS[self.function.data].mirror if self.start is None else None,
        )

    def verify_(self) -> None:
        require(self.function.data in FUNCTIONS, f"the function must be one of {' '.join(FUNCTIONS)}")
        require(type(self.operand.type) is type(self.result.type), "expected two numbers or two vectors")
        require(isinstance(self.operand.type, VecType) == (self.count is not None), "only a vector has first lanes")
        if self.count is not None:
            self._verify_lanes(lanes_of(self.operand), lanes_of(self.result), self.count.value.data)
        zones, rows = self.zones.data, self.rows.data
        require(zones.denominator == rows.denominator == 1, "expected integers")
        require(len(zones.shape) == 2 and zones.shape[0] and zones.shape[1] == 2, "a zone is a count and a shift")
        require(all(n > 0 and 0 <= shift <= MAX_BITS for n, shift in zones.numerators), "a zone is out of range")
        require(len(rows.shape) == 2 and rows.shape[0] == zones.numerators[:, 0].sum(), "expected a row per segment")
        require(0 < rows.shape[1] <= MAX_DEGREE + 1, f"the degree must be from 0 to {MAX_DEGREE}")
        require(abs(rows.numerators).max() < 2**63, "table entries must fit in 64 bits")
        require(self.start is not None or FUNCTIONS[self.function.data].mirror, "this function needs a start")
        require(self.start is None or self.start.data.denominator == 1, "the start must be a raw integer")
        table, mirror = self.table, self.table.mirror
        require(0 <= table.frac - table.result.frac <= MAX_BITS, "the rows need the result's fraction bits or more")
        require(not (mirror and mirror.offset) or table.frac >= 0, "the rows must be able to hold the mirror's offset")
        require(not (mirror and mirror.ramp) or table.frac >= table.argument.frac, "the rows need x's fraction bits")

    @staticmethod
    def _verify_lanes(given: Lanes, results: Lanes, count: int) -> None:
        require(given.size == results.size, "expected as many lanes on both sides")
        require(0 < count <= given.size, "the number of lanes is out of range")
        require(all(len(set(x.int_bits[:count])) == 1 for x in (given, results)), "the first lanes need one format")
        require(given.fracs[count:] == results.fracs[count:], "the other lanes must keep their binary points")


@irdl_op_definition
class ArgMaxOp(IRDLOperation):
    """The index of the first greatest lane, or with `least` of the first least: `%i = fixed.argmax %y : (…) -> …`."""

    name = "fixed.argmax"
    vector = operand_def(VecType)
    least = opt_prop_def(UnitAttr)
    result = result_def(NumType)
    traits = traits_def(Pure())
    assembly_format = "(`least` $least^)? $vector" + _TYPES

    def __init__(self, vector: SSAValue, least: bool = False) -> None:
        result = NumType(index_format(lanes_of(vector).size))
        super().__init__(operands=[vector], properties={"least": UnitAttr() if least else None}, result_types=[result])

    def verify_(self) -> None:
        lanes = lanes_of(self.vector)
        require(len(set(lanes.int_bits)) == 1, "the scores must share one format")
        require(format_of(self.result) == index_format(lanes.size), "the result must have an index's format")


EXACT = {op.SYMBOL: op for op in (NegOp, AbsOp, AddOp, SubOp, MulOp, MinOp, MaxOp)}

Fixed = Dialect(
    "fixed",
    [
        *(ControllerOp, ReturnOp, ConstantOp, ClampOp, RoundOp, *EXACT.values(), DivOp, CompareOp, SelectOp),
        *(PackOp, ExtractOp, DenseOp, ReluOp, FunctionOp, ArgMaxOp),
    ],
    [NumType, VecType],
)

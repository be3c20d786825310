"""The ideal controller, over the real numbers. Nothing here rounds or overflows."""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum, auto
from fractions import Fraction
from typing import ClassVar, cast

from xdsl.dialects.builtin import I64, IntAttr, IntegerAttr, StringAttr, UnitAttr, i1, i64
from xdsl.ir import (
    Block,
    Data,
    Dialect,
    ParametrizedAttribute,
    Region,
    SSAValue,
    TypeAttribute,
)
from xdsl.irdl import (
    IRDLOperation,
    irdl_attr_definition,
    irdl_op_definition,
    operand_def,
    opt_prop_def,
    prop_def,
    region_def,
    result_def,
    traits_def,
    var_operand_def,
)
from xdsl.parser import AttrParser
from xdsl.printer import Printer
from xdsl.traits import HasParent, IsolatedFromAbove, IsTerminator, Pure
from xdsl.utils.exceptions import VerifyException

from vcc.dialects.attributes import ExactArrayAttr, NamesAttr, NumberAttr
from vcc.dialects.exact import ExactArray
from vcc.dialects.functions import FUNCTIONS
from vcc.dialects.logic.expr import COMPARISONS


def require(condition: object, message: str) -> None:
    """Fail an op's verifier unless `condition` holds."""
    if not condition:
        raise VerifyException(message)


@irdl_attr_definition
class NumType(ParametrizedAttribute, TypeAttribute):
    """A real number: `!real.num`."""

    name = "real.num"


@irdl_attr_definition
class VecType(ParametrizedAttribute, TypeAttribute):
    """A vector of real numbers, called its lanes: `!real.vec<64>`."""

    name = "real.vec"
    size: IntAttr

    def __init__(self, size: int) -> None:
        super().__init__(IntAttr(size))

    @classmethod
    def parse_parameters(cls, parser: AttrParser) -> Sequence[IntAttr]:
        with parser.in_angle_brackets():
            return [IntAttr(parser.parse_integer(False, False))]

    def print_parameters(self, printer: Printer) -> None:
        printer.print_string(f"<{self.size.data}>")

    def verify(self) -> None:
        require(self.size.data > 0, "a vector needs at least one lane")


NUM = NumType()


def lanes(vector: SSAValue) -> int:
    return cast(VecType, vector.type).size.data


class ControllerBase(IRDLOperation):
    """What the real and the fixed-point controller share: named arguments, one block and named results."""

    inputs = prop_def(NamesAttr)
    outputs = prop_def(NamesAttr)
    body = region_def("single_block")
    traits = traits_def(IsolatedFromAbove())
    assembly_format = "$inputs `->` $outputs attr-dict-with-keyword $body"

    def __init__(self, inputs: Sequence[str], outputs: Sequence[str], body: Block) -> None:
        super().__init__(
            properties={"inputs": NamesAttr(inputs), "outputs": NamesAttr(outputs)}, regions=[Region(body)]
        )

    @property
    def returned(self) -> Sequence[SSAValue]:
        terminator = self.body.block.last_op
        return terminator.operands if terminator is not None else ()

    def verify_(self) -> None:
        block = self.body.block
        require(len(block.args) == len(self.inputs.data), "expected one block argument for each input")
        require(self.outputs.data and len(self.returned) == len(self.outputs.data), "expected a result for each output")
        defined: set[SSAValue] = set(block.args)
        for op in block.ops:
            require(defined.issuperset(op.operands), f"{op.name} uses a value before its definition")
            defined.update(op.results)


@irdl_op_definition
class ControllerOp(ControllerBase):
    """The controller: a function from the sensed state to the commands, or to the index of an action.

    `real.controller <p, v> -> <a> { ^bb0(%p: !real.num, %v: !real.num): … }`
    """

    name = "real.controller"

    def verify_(self) -> None:
        super().verify_()
        require(all(arg.type == NUM for arg in self.body.block.args), "inputs must be !real.num")
        require(isinstance(self.body.block.last_op, ReturnOp), "the body must end in real.return")


@irdl_op_definition
class ReturnOp(IRDLOperation):
    """The controller's results: `real.return %a`."""

    name = "real.return"
    values = var_operand_def(NUM)
    traits = traits_def(IsTerminator(), HasParent(ControllerOp))
    assembly_format = "$values attr-dict"

    def __init__(self, values: Sequence[SSAValue]) -> None:
        super().__init__(operands=[values])


@irdl_op_definition
class ConstantOp(IRDLOperation):
    """An exact rational: `%c = real.constant <1/3>`."""

    name = "real.constant"
    value = prop_def(NumberAttr)
    result = result_def(NUM)
    traits = traits_def(Pure())
    assembly_format = "$value attr-dict"

    def __init__(self, value: Fraction | int) -> None:
        super().__init__(properties={"value": NumberAttr(Fraction(value))}, result_types=[NUM])


class UnaryOp(IRDLOperation):
    SYMBOL: ClassVar[str]
    """The `op` of the same operation in an `Expr`."""
    operand = operand_def(NUM)
    result = result_def(NUM)
    traits = traits_def(Pure())
    assembly_format = "$operand attr-dict"

    def __init__(self, operand: SSAValue) -> None:
        super().__init__(operands=[operand], result_types=[NUM])


@irdl_op_definition
class NegOp(UnaryOp):
    """−x: `%y = real.neg %x`."""

    name = "real.neg"
    SYMBOL: ClassVar[str] = "neg"


@irdl_op_definition
class AbsOp(UnaryOp):
    """|x|: `%y = real.abs %x`."""

    name = "real.abs"
    SYMBOL: ClassVar[str] = "abs"


@irdl_op_definition
class FunctionOp(IRDLOperation):
    """The true value of a function such as `sin` or `sqrt`: `%y = real.function "sin" %x`.

    x must be proved to stay in the function's domain before code is emitted.
    """

    name = "real.function"
    function = prop_def(StringAttr)
    operand = operand_def(NUM)
    result = result_def(NUM)
    traits = traits_def(Pure())
    assembly_format = "$function $operand attr-dict"

    def __init__(self, function: str, operand: SSAValue) -> None:
        super().__init__(operands=[operand], properties={"function": StringAttr(function)}, result_types=[NUM])

    def verify_(self) -> None:
        require(self.function.data in FUNCTIONS, f"the function must be one of {' '.join(FUNCTIONS)}")


class BinaryOp(IRDLOperation):
    SYMBOL: ClassVar[str]
    lhs = operand_def(NUM)
    rhs = operand_def(NUM)
    result = result_def(NUM)
    traits = traits_def(Pure())
    assembly_format = "$lhs `,` $rhs attr-dict"

    def __init__(self, lhs: SSAValue, rhs: SSAValue) -> None:
        super().__init__(operands=[lhs, rhs], result_types=[NUM])


@irdl_op_definition
class AddOp(BinaryOp):
    """a + b: `%c = real.add %a, %b`."""

    name = "real.add"
    SYMBOL: ClassVar[str] = "+"


@irdl_op_definition
class SubOp(BinaryOp):
    """a − b: `%c = real.sub %a, %b`."""

    name = "real.sub"
    SYMBOL: ClassVar[str] = "-"


@irdl_op_definition
class MulOp(BinaryOp):
    """a · b: `%c = real.mul %a, %b`."""

    name = "real.mul"
    SYMBOL: ClassVar[str] = "*"


@irdl_op_definition
class DivOp(BinaryOp):
    """a / b, where b must be proved away from zero before code is emitted: `%c = real.div %a, %b`."""

    name = "real.div"
    SYMBOL: ClassVar[str] = "/"


@irdl_op_definition
class MinOp(BinaryOp):
    """The lesser of two numbers: `%c = real.min %a, %b`."""

    name = "real.min"
    SYMBOL: ClassVar[str] = "min"


@irdl_op_definition
class MaxOp(BinaryOp):
    """The greater of two numbers: `%c = real.max %a, %b`."""

    name = "real.max"
    SYMBOL: ClassVar[str] = "max"


@irdl_op_definition
class CompareOp(IRDLOperation):
    """A guard. Rounding may flip it within its `spec.guard_slack`: `%g = real.compare "<=" %a, %b`.

    A note `{slack = #real.number<0.01>}` proposes the most slack to try for it.
    """

    name = "real.compare"
    relation = prop_def(StringAttr)
    lhs = operand_def(NUM)
    rhs = operand_def(NUM)
    result = result_def(i1)
    traits = traits_def(Pure())
    assembly_format = "$relation $lhs `,` $rhs attr-dict"

    def __init__(self, relation: str, lhs: SSAValue, rhs: SSAValue) -> None:
        super().__init__(operands=[lhs, rhs], properties={"relation": StringAttr(relation)}, result_types=[i1])

    def verify_(self) -> None:
        require(self.relation.data in COMPARISONS, f"the relation must be one of {' '.join(COMPARISONS)}")


class LogicOp(IRDLOperation):
    """Truth values have no format, so the fixed-point controller uses these ops too."""

    SYMBOL: ClassVar[str]
    lhs = operand_def(i1)
    rhs = operand_def(i1)
    result = result_def(i1)
    traits = traits_def(Pure())
    assembly_format = "$lhs `,` $rhs attr-dict"

    def __init__(self, lhs: SSAValue, rhs: SSAValue) -> None:
        super().__init__(operands=[lhs, rhs], result_types=[i1])


@irdl_op_definition
class AndOp(LogicOp):
    """Both guards hold: `%g = real.and %a, %b`. Also used in a `fixed.controller`."""

    name = "real.and"
    SYMBOL: ClassVar[str] = "and"


@irdl_op_definition
class OrOp(LogicOp):
    """Either guard holds: `%g = real.or %a, %b`. Also used in a `fixed.controller`."""

    name = "real.or"
    SYMBOL: ClassVar[str] = "or"


@irdl_op_definition
class SelectOp(IRDLOperation):
    """`a` if the guard holds, else `b`: `%c = real.select %g, %a, %b`."""

    name = "real.select"
    guard = operand_def(i1)
    then = operand_def(NUM)
    otherwise = operand_def(NUM)
    result = result_def(NUM)
    traits = traits_def(Pure())
    assembly_format = "$guard `,` $then `,` $otherwise attr-dict"

    def __init__(self, guard: SSAValue, then: SSAValue, otherwise: SSAValue) -> None:
        super().__init__(operands=[guard, then, otherwise], result_types=[NUM])


@irdl_op_definition
class PackOp(IRDLOperation):
    """A vector of the given numbers: `%x = real.pack %p, %v : !real.vec<2>`."""

    name = "real.pack"
    values = var_operand_def(NUM)
    result = result_def(VecType)
    traits = traits_def(Pure())
    assembly_format = "$values attr-dict `:` type($result)"

    def __init__(self, values: Sequence[SSAValue]) -> None:
        super().__init__(operands=[values], result_types=[VecType(len(values))])

    def verify_(self) -> None:
        require(len(self.values) == lanes(self.result), "expected one operand for each lane")


@irdl_op_definition
class ExtractOp(IRDLOperation):
    """One lane: `%a = real.extract %y[0] : !real.vec<1>`."""

    name = "real.extract"
    vector = operand_def(VecType)
    lane = prop_def(IntegerAttr[I64])
    result = result_def(NUM)
    traits = traits_def(Pure())
    assembly_format = "$vector `[` $lane `]` attr-dict `:` type($vector)"

    def __init__(self, vector: SSAValue, lane: int) -> None:
        super().__init__(operands=[vector], properties={"lane": IntegerAttr(lane, i64)}, result_types=[NUM])

    def verify_(self) -> None:
        require(0 <= self.lane.value.data < lanes(self.vector), "the lane is out of range")


@irdl_op_definition
class AffineOp(IRDLOperation):
    """W·x + b: `%z = real.affine %x weights <1, 2: 3, -1> bias <1: 0.5> : !real.vec<2> -> !real.vec<1>`."""

    name = "real.affine"
    vector = operand_def(VecType)
    weights = prop_def(ExactArrayAttr)
    bias = prop_def(ExactArrayAttr)
    result = result_def(VecType)
    traits = traits_def(Pure())
    assembly_format = "$vector `weights` $weights `bias` $bias attr-dict `:` type($vector) `->` type($result)"

    def __init__(self, vector: SSAValue, weights: ExactArray, bias: ExactArray) -> None:
        properties = {"weights": ExactArrayAttr(weights), "bias": ExactArrayAttr(bias)}
        super().__init__(operands=[vector], properties=properties, result_types=[VecType(weights.shape[0])])

    def verify_(self) -> None:
        rows, columns = lanes(self.result), lanes(self.vector)
        require(self.weights.data.shape == (rows, columns), f"expected {rows} by {columns} weights")
        require(self.bias.data.shape == (rows,), f"expected {rows} biases")


class Activation(StrEnum):
    """ReLU, or a function that is defined everywhere and has a mirror, by its name."""

    relu = auto()
    vars().update({name: name for name, function in FUNCTIONS.items() if function.mirror and not function.period})


@irdl_attr_definition
class ActivationAttr(Data[Activation]):
    """The function that `real.activate` applies: `relu`, which is max(0, z), or a smooth one such as `tanh`."""

    name = "real.activation"

    @classmethod
    def parse_parameter(cls, parser: AttrParser) -> Activation:
        with parser.in_angle_brackets():
            return Activation(parser.parse_keyword_in({member.value for member in Activation}))

    def print_parameter(self, printer: Printer) -> None:
        printer.print_string(f"<{self.data.value}>")


@irdl_op_definition
class ActivateOp(IRDLOperation):
    """Apply an activation to the first lanes. The rest pass unchanged, which is how a skip connection crosses a layer.

    `%h = real.activate <relu> %z first 64 : !real.vec<66> -> !real.vec<66>`
    """

    name = "real.activate"
    kind = prop_def(ActivationAttr)
    vector = operand_def(VecType)
    count = prop_def(IntegerAttr[I64])
    result = result_def(VecType)
    traits = traits_def(Pure())
    assembly_format = "$kind $vector `first` $count attr-dict `:` type($vector) `->` type($result)"

    def __init__(self, vector: SSAValue, count: int | None = None, kind: Activation = Activation.relu) -> None:
        first = IntegerAttr(lanes(vector) if count is None else count, i64)
        properties = {"kind": ActivationAttr(kind), "count": first}
        super().__init__(operands=[vector], properties=properties, result_types=[vector.type])

    def verify_(self) -> None:
        require(self.vector.type == self.result.type, "the operand and the result must have one type")
        require(0 < self.count.value.data <= lanes(self.vector), "the number of activated lanes is out of range")


@irdl_op_definition
class ArgMaxOp(IRDLOperation):
    """The index of the first greatest lane, or with `least` of the first least: `%i = real.argmax %y : !real.vec<3>`.

    It must be the controller's only result, unless a `real.select` gives a constant index in its place. Proofs cover
    every lane that may win or tie under round-off.
    """

    name = "real.argmax"
    vector = operand_def(VecType)
    least = opt_prop_def(UnitAttr)
    result = result_def(NUM)
    traits = traits_def(Pure())
    assembly_format = "(`least` $least^)? $vector attr-dict `:` type($vector)"

    def __init__(self, vector: SSAValue, least: bool = False) -> None:
        super().__init__(operands=[vector], properties={"least": UnitAttr() if least else None}, result_types=[NUM])

    @property
    def overrides(self) -> list[SelectOp]:
        """The selects that may give another index in its place, from the innermost."""
        found: list[SelectOp] = []
        value = self.result
        while isinstance(user := value.get_user_of_unique_use(), SelectOp) and user.otherwise is value:
            found.append(user)
            value = user.result
        return found

    def verify_(self) -> None:
        overrides = self.overrides
        for select in overrides:
            index = select.then.owner
            is_lane = isinstance(index, ConstantOp) and index.value.data in range(lanes(self.vector))
            require(is_lane and select.then.has_one_use(), "only a constant of its own that is a lane may override it")
        users = [use.operation for use in (overrides[-1] if overrides else self).result.uses]
        require(all(isinstance(op, ReturnOp) and len(op.values) == 1 for op in users), "it must be the only result")


def indices(controller: ControllerOp) -> set[SSAValue]:
    """The values that are a classifier's index. They are never rounded."""
    found: set[SSAValue] = set()
    for op in controller.body.ops:
        if isinstance(op, ArgMaxOp):
            found.add(op.result)
            found.update(value for select in op.overrides for value in (select.then, select.result))
    return found


UNARY = {op.SYMBOL: op for op in (NegOp, AbsOp)}
BINARY = {op.SYMBOL: op for op in (AddOp, SubOp, MulOp, DivOp, MinOp, MaxOp)}

Real = Dialect(
    "real",
    [
        *(ControllerOp, ReturnOp, ConstantOp, *UNARY.values(), *BINARY.values(), CompareOp, AndOp, OrOp, SelectOp),
        *(FunctionOp, PackOp, ExtractOp, AffineOp, ActivateOp, ArgMaxOp),
    ],
    [NumType, VecType, NumberAttr, ExactArrayAttr, ActivationAttr],
)

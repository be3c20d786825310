"""What an operator sees of its node: checked access to inputs and attributes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import onnx
from onnx import AttributeProto

from vcc.dialects.exact import ExactArray
from vcc.frontends.onnx.affine import Affine, Array, Shape
from vcc.frontends.onnx.curves import UNFINISHED, Curve
from vcc.frontends.onnx.model import Model, is_float
from vcc.frontends.onnx.refusal import Refusal, require

HeadKind = Literal["argmax", "argmin", "softmax"]


@dataclass(frozen=True)
class Head:
    """A classifier's last step, which is reported and not built."""

    kind: HeadKind
    scores: Affine
    shape: Shape


Value = Array | Affine | Head | Curve
"""A NumPy array is a constant."""


@dataclass
class Node:
    proto: onnx.NodeProto
    model: Model
    inputs: Sequence[Value | None]
    types: Sequence[int]
    """The ONNX element type of each input."""
    assumptions: set[str] = field(default_factory=set)
    unread: set[str] = field(init=False)
    """An attribute that no operator asks for may change the meaning, so it is refused."""

    def __post_init__(self) -> None:
        self.unread = {attribute.name for attribute in self.proto.attribute}
        require(len(self.unread) == len(self.proto.attribute), "it has two attributes of one name")

    @property
    def op(self) -> str:
        return str(self.proto.op_type)

    @property
    def opset(self) -> int:
        return self.model.opset

    def has(self, index: int) -> bool:
        return index < len(self.inputs) and self.inputs[index] is not None

    def value(self, index: int) -> Value:
        if index >= len(self.inputs) or (value := self.inputs[index]) is None:
            raise Refusal(f"input {index + 1} is missing")
        return value

    def tensor(self, index: int) -> Array | Affine:
        if isinstance(value := self.value(index), Head):
            raise Refusal(f"it computes with the result of {value.kind}, which is supported only as the last step")
        if isinstance(value, Curve):
            raise Refusal(f"its input is not linear: {UNFINISHED}")
        return value

    def affine(self, index: int) -> Affine:
        value = self.tensor(index)
        return value if isinstance(value, Affine) else Affine.constant(self.exact(index))

    def constant(self, index: int) -> Array:
        if isinstance(value := self.tensor(index), Affine):
            raise Refusal(f"{self.proto.input[index]!r} must be a constant, but it depends on the network's inputs")
        return value

    def floats(self, index: int) -> Array:
        """A constant as doubles, which hold every narrower float exactly."""
        array, name = self.constant(index), self.proto.input[index]
        require(is_float(array), f"{name!r} is {array.dtype}, where floating-point numbers are expected")
        return array.astype(np.float64)

    def weights(self, index: int) -> Array:
        array = self.floats(index)
        require(np.isfinite(array).all(), f"{self.proto.input[index]!r} holds a NaN or infinite weight")
        return array

    def exact(self, index: int) -> ExactArray:
        return ExactArray.from_floats(self.weights(index))

    def indices(self, index: int) -> Array:
        array = self.constant(index)
        require(array.dtype.kind in "iu", f"{self.proto.input[index]!r} is {array.dtype}, where integers are expected")
        return array

    def integer_input(self, index: int) -> list[int]:
        return [int(number) for number in self.indices(index).flat]

    def moved(self, name: str, index: int, since: int) -> list[int] | None:
        """Integers that are an attribute before the opset `since`, and an input from then on."""
        if self.opset >= since:
            return self.integer_input(index) if self.has(index) else None
        require(not self.has(index), f"in opset {self.opset}, {name!r} must be an attribute")
        return self.integers(name)

    def attribute(self, name: str, kind: int) -> Any:
        """The value of an attribute of the `AttributeProto` type `kind`, or None."""
        self.unread.discard(name)
        for attribute in self.proto.attribute:
            if attribute.name == name:
                require(attribute.type == kind, f"the attribute {name!r} has the wrong type")
                return onnx.helper.get_attribute_value(attribute)
        return None

    def integer(self, name: str, default: int | None = None) -> int:
        value = self.attribute(name, AttributeProto.INT)
        require(value is not None or default is not None, f"the attribute {name!r} is missing")
        return int(default or 0) if value is None else int(value)

    def integers(self, name: str) -> list[int] | None:
        value = self.attribute(name, AttributeProto.INTS)
        return None if value is None else list(value)

    def number(self, name: str, default: float) -> float:
        """Attributes are float32, and so are their defaults."""
        value = self.attribute(name, AttributeProto.FLOAT)
        require(value is None or math.isfinite(value), f"the attribute {name!r} is NaN or infinite")
        return float(np.float32(default) if value is None else value)

    def numbers(self, name: str, default: float) -> Array:
        array = np.array(self.attribute(name, AttributeProto.FLOATS) or [default], dtype=np.float64)
        require(np.isfinite(array).all(), f"the attribute {name!r} holds a NaN or infinite weight")
        return array

    def text(self, name: str, default: str) -> str:
        value = self.attribute(name, AttributeProto.STRING)
        return default if value is None else str(value.decode(errors="replace"))

    def assume(self, assumption: str) -> None:
        self.assumptions.add(assumption)

    def ignore(self, *names: str) -> None:
        self.unread.difference_update(names)


Operator = Callable[[Node], Value | list[Value]]
OPERATORS: dict[str, Operator] = {}
"""By type, which for an operator outside the default domain begins with its domain."""
MOST_INPUTS: dict[str, float] = {}


def operator(*names: str, inputs: float = 1) -> Callable[[Operator], Operator]:
    """Register the meaning of operators that take at most `inputs` inputs."""

    def register(function: Operator) -> Operator:
        OPERATORS.update(dict.fromkeys(names, function))
        MOST_INPUTS.update(dict.fromkeys(names, inputs))
        return function

    return register


def axis_of(axis: int, rank: int) -> int:
    require(-rank <= axis < rank, f"axis {axis} is out of range for {rank} dimensions")
    return axis % rank


def axes_of(axes: Sequence[int], rank: int) -> tuple[int, ...]:
    result = tuple(axis_of(axis, rank) for axis in axes)
    require(len(set(result)) == len(result), "an axis is repeated")
    return result

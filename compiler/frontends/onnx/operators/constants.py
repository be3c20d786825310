"""Constants, and arithmetic on them in their own types, as an ONNX runtime does it."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from onnx import AttributeProto

from vcc.frontends.onnx.affine import Array, broadcast_shape
from vcc.frontends.onnx.model import is_float
from vcc.frontends.onnx.node import Node, Value, operator
from vcc.frontends.onnx.refusal import SUPPORTED, Refusal, limit_shape, require, spend

ROUNDED = "Arithmetic among the network's constants is rounded to their floating-point type, as ONNX prescribes."
ROUNDING = {"Add", "Sub", "Mul", "Div", "Sqrt", "Reciprocal", "Exp", "Log", "Pow"}


def _divide(left: Array, right: Array) -> Any:
    if is_float(left):
        return left / right
    require(right.all(), "it divides by zero")
    return (left - np.fmod(left, right)) // right  # Toward zero.


def _power(base: Array, exponent: Array) -> Any:
    return np.power(base, exponent).astype(base.dtype)


ON_CONSTANTS_ONLY: dict[str, tuple[int, Callable[..., Any]]] = {
    "Sqrt": (1, np.sqrt),
    "Reciprocal": (1, np.reciprocal),
    "Log": (1, np.log),
    "Floor": (1, np.floor),
    "Ceil": (1, np.ceil),
    "Not": (1, np.logical_not),
    "Equal": (2, np.equal),
    "Less": (2, np.less),
    "Greater": (2, np.greater),
    "Where": (3, np.where),
}
FOLDS: dict[str, Callable[..., Any]] = {
    "Add": np.add,
    "Sub": np.subtract,
    "Mul": np.multiply,
    "Div": _divide,
    "Exp": np.exp,
    "Pow": _power,
    "Neg": np.negative,
    "Abs": np.abs,
    "Min": lambda *arrays: reduce(np.minimum, arrays),
    "Max": lambda *arrays: reduce(np.maximum, arrays),
    **{name: function for name, (_, function) in ON_CONSTANTS_ONLY.items()},
}


def is_constant(node: Node) -> bool:
    return bool(node.inputs) and all(isinstance(value, np.ndarray) for value in node.inputs)


def fold(node: Node, arrays: Sequence[Array] | None = None) -> Array:
    """An element-wise operator on constants."""
    arrays = arrays or [node.constant(index) for index in range(len(node.inputs))]
    spend(len(arrays) * math.prod(broadcast_shape(*(array.shape for array in arrays))))
    try:
        require(all(array.dtype != object for array in arrays), "it computes with text")
        result = np.asarray(FOLDS[node.op](*arrays))
    except TypeError:
        raise Refusal(f"it is not defined on {arrays[0].dtype}") from None
    if node.op in ROUNDING and is_float(result):
        node.assume(ROUNDED)
    return result


def _constants_only(node: Node) -> Value:
    require(is_constant(node), f"the operator is supported only on constants; vcc reads {SUPPORTED}")
    return fold(node, [node.constant(index) for index in range(ON_CONSTANTS_ONLY[node.op][0])])


for _name, (_inputs, _) in ON_CONSTANTS_ONLY.items():
    operator(_name, inputs=_inputs)(_constants_only)


@operator("Constant", inputs=0)
def constant(node: Node) -> Value:
    if (tensor := node.attribute("value", AttributeProto.TENSOR)) is not None:
        return node.model.decode(tensor)
    for name, kind, dtype in (
        ("value_float", AttributeProto.FLOAT, np.float32),
        ("value_floats", AttributeProto.FLOATS, np.float32),
        ("value_int", AttributeProto.INT, np.int64),
        ("value_ints", AttributeProto.INTS, np.int64),
    ):
        if (value := node.attribute(name, kind)) is not None:
            return np.array(value, dtype=dtype)
    raise Refusal("it holds no dense numeric value")


@operator("ConstantOfShape")
def constant_of_shape(node: Node) -> Value:
    limit_shape(shape := node.integer_input(0))
    tensor = node.attribute("value", AttributeProto.TENSOR)
    return np.full(shape, np.float32(0) if tensor is None else node.model.decode(tensor).reshape(()))


@operator("Range", inputs=3)
def integer_range(node: Node) -> Value:
    (start,), (stop,), (step,) = map(node.integer_input, range(3))
    require(step, "its step is zero")
    limit_shape([max((stop - start) // step, 0)])
    return np.array(range(start, stop, step), dtype=node.constant(0).dtype)


@operator("Shape")
def shape_of(node: Node) -> Value:
    shape = node.value(0).shape
    return np.array(shape[node.integer("start", 0) : node.integer("end", len(shape))], dtype=np.int64)


@operator("Size")
def size_of(node: Node) -> Value:
    return np.array(math.prod(node.value(0).shape), dtype=np.int64)

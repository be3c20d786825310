"""The shapes of a graph's inputs."""

import math
from collections.abc import Sequence

import onnx

from vcc.frontends.onnx.affine import Shape
from vcc.frontends.onnx.model import FLOAT_TYPES, type_name
from vcc.frontends.onnx.refusal import limit_shape, require


def declared_shape(value: onnx.ValueInfoProto) -> Shape:
    """With zero for an unknown size."""
    return tuple(max(dimension.dim_value, 0) for dimension in value.type.tensor_type.shape.dim)


def require_float_tensor(value: onnx.ValueInfoProto) -> None:
    tensor, name = value.type.tensor_type, f"input {value.name!r}"
    require(tensor.elem_type in FLOAT_TYPES, f"{name} is {type_name(tensor.elem_type)}, not floating-point")
    require(tensor.HasField("shape"), f"{name} has no shape; export the model with one")


def input_shapes(inputs: Sequence[onnx.ValueInfoProto]) -> tuple[list[Shape], list[str]]:
    """The shapes with a symbolic batch size set to one, and what that assumes."""
    require(inputs, "the graph has no input")
    shapes, assumptions = [], []
    for value in inputs:
        require_float_tensor(value)
        name, shape = f"input {value.name!r}", declared_shape(value)
        require(shape.count(0) <= 1, f"{name} has several dimensions of unknown size; only the batch size may be")
        if 0 in shape[1:]:
            assumptions.append(f"Dimension {shape.index(0)} of the network's {name} is taken as a batch of one.")
        limit_shape(shape)
        shapes.append(tuple(size or 1 for size in shape))
    if len(inputs) > 1:
        parts = ", ".join(f"{math.prod(shape)} of {value.name!r}" for value, shape in zip(inputs, shapes, strict=True))
        assumptions.append(f"The network's inputs are, in this order: {parts}.")
    return shapes, assumptions

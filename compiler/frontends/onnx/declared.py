"""Match the tensors that a query declares with those of the graph. VNN-LIB 2.0 pairs them in order."""

from collections.abc import Sequence

import numpy as np
import onnx

from vcc.dialects.exact import ExactArray
from vcc.frontends.interface import Tensor
from vcc.frontends.onnx.affine import Affine, Array, Shape
from vcc.frontends.onnx.inputs import declared_shape
from vcc.frontends.onnx.refusal import Refusal, listing, require
from vcc.frontends.onnx.schedule import pick_output

Values = list[onnx.ValueInfoProto]


def matching_inputs(graph: onnx.GraphProto, declared: Sequence[Tensor]) -> Values:
    """The standard lists the inputs that have initializers too. A query that lists none of them keeps their values."""
    stored = {tensor.name for tensor in graph.initializer}
    required = [value for value in graph.input if value.name not in stored]
    inputs = required if len(declared) == len(required) else list(graph.input)
    if len(declared) != len(inputs):
        names = listing(value.name for value in inputs)
        raise Refusal(f"it has the inputs {names}, but the query declares {listing(x.name for x in declared)}")
    for value, tensor in zip(inputs, declared, strict=True):
        require(
            tensor.onnx_name in (None, value.name),
            f"the query has {tensor.onnx_name!r} in the place of the input {value.name!r}; keep to the network's order",
        )
    return inputs


def matching_outputs(graph: onnx.GraphProto, declared: Sequence[Tensor], picked: str | None) -> Values:
    """Every output, unless the query or the user picks some by name."""
    if len(declared) == 1:
        return [pick_output(graph, picked or declared[0].onnx_name)]
    require(picked is None, "the query declares several outputs, so --network-output cannot pick one")
    if all(tensor.onnx_name for tensor in declared):
        return [pick_output(graph, tensor.onnx_name) for tensor in declared]
    names = [value.name for value in graph.output]
    require(
        len(names) == len(declared)
        and all(tensor.onnx_name in (None, name) for tensor, name in zip(declared, names, strict=True)),
        f"it has the outputs {listing(names)}, but the query declares {listing(x.name for x in declared)}",
    )
    return list(graph.output)


def input_shape(value: onnx.ValueInfoProto, tensor: Tensor) -> Shape:
    """The input's shape, with the query's size for each dimension that the graph leaves open."""
    shape = declared_shape(value)
    if len(shape) == len(tensor.shape):
        return tuple(size or given for size, given in zip(shape, tensor.shape, strict=True))
    return tuple(size or 1 for size in shape)


def shape_warnings(name: str, shape: Shape, tensor: Tensor) -> list[str]:
    """Refuse a shape that differs, unless only by dimensions of size 1: they leave no doubt which element is which."""
    if shape == tensor.shape:
        return []
    mismatch = f"{name!r} has the shape {list(shape)}, but the query declares {tensor.name} as {list(tensor.shape)}"
    require([size for size in shape if size != 1] == [size for size in tensor.shape if size != 1], mismatch)
    return [f"{mismatch}; the standard wants them equal"]


def pinned_value(tensor: Tensor, shape: Shape) -> Array | Affine | None:
    """An input that the query fixes, as a constant that can be a weight: doubles, if they hold it exactly."""
    if tensor.values is None:
        return None
    exact = ExactArray.from_fractions(tensor.values).reshape(*shape)
    if all(abs(value) < 1e300 and float(value) == value for value in tensor.values):
        return np.asarray(exact.floats)
    return Affine.constant(exact)

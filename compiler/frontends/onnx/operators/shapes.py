"""Operators that only move elements. One NumPy function serves for constants and for symbolic tensors."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from vcc.frontends.onnx.affine import Affine, Array, broadcast_shape
from vcc.frontends.onnx.curves import Curve
from vcc.frontends.onnx.node import Head, Node, Value, axes_of, axis_of, operator
from vcc.frontends.onnx.operators.heads import labelled
from vcc.frontends.onnx.refusal import MAX_ACTIVATIONS, Refusal, limit_shape, require


def _rearranged(node: Node, move: Callable[[Array], Array]) -> Value:
    data = node.tensor(0)
    return data.rearranged(move) if isinstance(data, Affine) else move(data)


def _reshaped(value: Value, shape: Sequence[int]) -> Value:
    limit_shape(shape)
    require(math.prod(shape) == math.prod(value.shape), f"it cannot reshape {list(value.shape)} to {list(shape)}")
    if isinstance(value, Curve):
        return replace(value, x=value.x.reshape(shape))
    return replace(value, shape=tuple(shape)) if isinstance(value, Affine | Head) else value.reshape(shape)


@operator("Identity")
def identity(node: Node) -> Value:
    return node.value(0)


@operator("Dropout", inputs=3)
def dropout(node: Node) -> Value:
    node.ignore("ratio", "seed")
    training = not node.integer("is_test", 0) if node.opset < 7 else node.has(2) and node.constant(2).any()
    require(not training, "it is in training mode; export the model in evaluation mode")
    return node.value(0)


@operator("Flatten")
def flatten(node: Node) -> Value:
    shape, axis = node.value(0).shape, node.integer("axis", 1)
    require(abs(axis) <= len(shape), f"axis {axis} is out of range for {len(shape)} dimensions")
    return _reshaped(node.value(0), [math.prod(shape[:axis]), math.prod(shape[axis:])])


@operator("Reshape", inputs=2)
def reshape(node: Node) -> Value:
    old, new = node.value(0).shape, node.integer_input(1)
    limit_shape([1] * len(new))
    if not node.integer("allowzero", 0):
        require(0 not in new[len(old) :], f"it cannot reshape {list(old)} to {new}")
        new = [size or old[axis] for axis, size in enumerate(new)]
    if new.count(-1) == 1 and (known := -math.prod(new)) > 0 and math.prod(old) % known == 0:
        new[new.index(-1)] = math.prod(old) // known
    require(min(new, default=0) >= 0, f"it cannot reshape {list(old)} to {new}")
    return _reshaped(node.value(0), new)


@operator("Squeeze", inputs=2)
def squeeze(node: Node) -> Value:
    shape, named = node.value(0).shape, node.moved("axes", 1, since=13)
    axes = axes_of(named, len(shape)) if named else [axis for axis, size in enumerate(shape) if size == 1]
    return _reshaped(node.value(0), [size for axis, size in enumerate(shape) if axis not in axes])


@operator("Unsqueeze", inputs=2)
def unsqueeze(node: Node) -> Value:
    shape, named = list(node.value(0).shape), node.moved("axes", 1, since=13)
    if named is None:
        raise Refusal("its axes are missing")
    limit_shape([1] * len(named))
    for axis in sorted(axes_of(named, len(shape) + len(named))):
        shape.insert(axis, 1)
    return _reshaped(node.value(0), shape)


@operator("Transpose")
def transpose(node: Node) -> Value:
    order = node.integers("perm")
    require(order is None or sorted(order) == list(range(node.tensor(0).ndim)), f"{order} does not permute its axes")
    return _rearranged(node, lambda array: array.transpose(order))


@operator("Expand", inputs=2)
def expand(node: Node) -> Value:
    limit_shape(target := tuple(node.integer_input(1)))
    shape = broadcast_shape(node.tensor(0).shape, target)
    return _rearranged(node, lambda array: np.broadcast_to(array, shape))


@operator("Tile", inputs=2)
def tile(node: Node) -> Value:
    shape, repeats = node.tensor(0).shape, node.integer_input(1)
    require(len(repeats) == len(shape), "it needs one count for each axis")
    limit_shape(max(size, 1) * count for size, count in zip(shape, repeats, strict=True))
    return _rearranged(node, lambda array: np.tile(array, repeats))


@operator("Concat", inputs=math.inf)
def concat(node: Node) -> Value:
    axis = axis_of(node.integer("axis"), node.tensor(0).ndim)
    indices = range(len(node.inputs))
    size = sum(node.tensor(index).size for index in indices)
    if any(isinstance(value, Affine) for value in node.inputs):
        limit_shape([size], MAX_ACTIVATIONS)
        return Affine.concatenate([node.affine(index) for index in indices], axis)
    limit_shape([size])
    require(len(set(node.types)) == 1, "its inputs have different types")
    return np.concatenate([node.constant(index) for index in indices], axis)


@operator("Split", inputs=2)
def split(node: Node) -> list[Value]:
    axis = axis_of(node.integer("axis", 0), node.tensor(0).ndim)
    length, count = node.tensor(0).shape[axis], len(node.proto.output)
    require(node.integer("num_outputs", count) == count, "num_outputs is not its number of outputs")
    chunk = -(-length // count)
    sizes = node.moved("split", 1, since=13) or [*[chunk] * (count - 1), length - chunk * (count - 1)]
    require(len(sizes) == count and sum(sizes) == length and min(sizes) >= 0, f"it cannot split {length} as {sizes}")
    return [_taken(node, np.arange(end - size, end), axis) for size, end in zip(sizes, accumulate(sizes), strict=True)]


@operator("Slice", inputs=5)
def slice_(node: Node) -> Value:
    shape = node.tensor(0).shape
    starts, ends = node.moved("starts", 1, since=10) or [], node.moved("ends", 2, since=10) or []
    axes = axes_of(node.moved("axes", 3, since=10) or range(len(starts)), len(shape))
    steps = node.integer_input(4) if node.has(4) else [1] * len(starts)
    require(len(starts) == len(ends) == len(axes) == len(steps) > 0, "it needs a start and an end for each axis")
    slices = [slice(None)] * len(shape)
    for axis, start, end, step in zip(axes, starts, ends, steps, strict=True):
        require(
            step >= 0 or end not in (2**31 - 1, 2**63 - 1),
            f"it steps backward to the end {end}, which selects nothing by the ONNX specification but runs to the "
            f"first element in ONNX Runtime; for the latter, write the end as {-end - 1}",
        )
        # Going backward from before the first element, ONNX takes that element and Python takes nothing.
        slices[axis] = slice(max(start, -shape[axis]), end, step)
    return _rearranged(node, lambda array: array[tuple(slices)])


@operator("Gather", "ai.onnx.ml.ArrayFeatureExtractor", inputs=2)
def gather(node: Node) -> Value:
    rank = node.tensor(0).ndim
    axis = axis_of(node.integer("axis", 0) if node.op == "Gather" else -1, rank)
    if isinstance(index := node.value(1), Head):
        return labelled(index, node.constant(0))
    indices = node.indices(1)
    if node.op != "Gather":
        indices = indices.reshape((1, -1) if rank == 1 else -1)
    return _taken(node, indices, axis)


@operator("GatherND", inputs=2)
def gather_nd(node: Node) -> Value:
    shape, indices = node.tensor(0).shape, node.indices(1)
    require(not node.integer("batch_dims", 0), "batch_dims is not supported")
    require(indices.ndim and 0 < indices.shape[-1] <= len(shape), "its indices do not fit its data")
    limit_shape(indices.shape[:-1] + shape[indices.shape[-1] :])
    return _rearranged(node, lambda array: array[tuple(np.moveaxis(indices, -1, 0))])


def _taken(node: Node, indices: Array, axis: int) -> Value:
    shape = node.tensor(0).shape
    limit_shape(shape[:axis] + indices.shape + shape[axis + 1 :])
    require(((-shape[axis] <= indices) & (indices < shape[axis])).all(), "an index is out of range")
    return _rearranged(node, lambda array: np.take(array, indices.astype(np.int64), axis))

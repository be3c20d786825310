"""Quantised weights, which are constants like any other, and what to tell those who bring quantised activations."""

import numpy as np
from onnx import TensorProto

from vcc.frontends.onnx.affine import Array
from vcc.frontends.onnx.model import FLOAT_TYPES, INTEGER_TYPES, numpy_type, type_name
from vcc.frontends.onnx.node import Node, Value, axis_of, operator
from vcc.frontends.onnx.operators.constants import ROUNDED
from vcc.frontends.onnx.refusal import QUANTISED, require, spend


@operator("DequantizeLinear", inputs=3)
def dequantize(node: Node) -> Value:
    """(x − zero) · scale, in the scale's type unless the node names another."""
    require(isinstance(node.value(0), np.ndarray), QUANTISED)
    raw, target = node.indices(0), node.integer("output_dtype", 0) or node.types[1]
    require(target in FLOAT_TYPES, f"a result of the type {type_name(target)} is not supported")
    scale, zero = _parameters(node, raw)
    exact = (raw.astype(np.float64) - zero) * scale
    result = exact.astype(numpy_type(target))
    if (result.astype(np.float64) != exact).any():
        node.assume(ROUNDED)
    return result


@operator("QuantizeLinear", inputs=3)
def quantize(node: Node) -> Value:
    """x/scale to the nearest integer, ties to even, plus zero, saturated. Quantisation-aware training leaves these."""
    require(isinstance(node.value(0), np.ndarray), QUANTISED)
    node.ignore("saturate")  # It concerns only the 8-bit floats, which are refused.
    named = node.integer("output_dtype", 0)
    target = node.types[2] if node.has(2) else named or TensorProto.UINT8
    require(target in INTEGER_TYPES, f"a result of the type {type_name(target)} is not supported")
    scale, zero = _parameters(node, node.weights(0))
    require(scale.all(), "it divides by zero")
    kind, limits = node.constant(1).dtype, np.iinfo(numpy_type(target).name)
    steps = np.rint((node.constant(0).astype(kind) / scale.astype(kind)).astype(np.float64))
    return np.asarray(np.clip(steps + zero, limits.min, limits.max).astype(numpy_type(target)))


def _parameters(node: Node, data: Array) -> tuple[Array, Array]:
    """The scale and the zero point as doubles, in shapes that broadcast over the data."""
    spend(data.size)
    scale, axis, block = node.weights(1), node.integer("axis", 1), node.integer("block_size", 0)
    zero = node.indices(2).astype(np.float64) if node.has(2) else np.zeros_like(scale)
    require(zero.size == scale.size, "its scale and its zero point differ in shape")
    if scale.size == 1 and not block:
        return scale.reshape(()), zero.reshape(())
    axis = axis_of(axis, data.ndim)
    if not block:
        require(scale.shape == (data.shape[axis],), f"it needs a scale for each index of axis {axis}")
        shape = (-1,) + (1,) * (data.ndim - axis - 1)
        return scale.reshape(shape), zero.reshape(shape)
    blocks = np.arange(data.shape[axis]) // max(block, 1)
    wanted = (*data.shape[:axis], -(-data.shape[axis] // max(block, 1)), *data.shape[axis + 1 :])
    require(block > 0 and scale.shape == wanted, f"it needs a scale for each block, in the shape {list(wanted)}")
    return scale.take(blocks, axis), zero.reshape(wanted).take(blocks, axis)

"""Piecewise-linear functions, with one ReLU for each kink."""

import math

import numpy as np
from onnx import AttributeProto

from vcc.dialects.exact import ExactArray
from vcc.frontends.onnx.affine import Affine, Array
from vcc.frontends.onnx.node import Node, Value, operator
from vcc.frontends.onnx.operators.constants import fold, is_constant
from vcc.frontends.onnx.refusal import require

UNBOUNDED = float(np.finfo(np.float32).max)
"""Exporters write a missing bound as this or as infinity."""


@operator("Relu")
def relu(node: Node) -> Value:
    return node.affine(0).relu()


@operator("LeakyRelu")
def leaky_relu(node: Node) -> Value:
    return leaky(node.affine(0), Affine.number(node.number("alpha", 0.01)))


@operator("PRelu", inputs=2)
def parametric_relu(node: Node) -> Value:
    data, slope = node.affine(0), Affine.constant(node.exact(1))
    if node.opset < 7 and slope.ndim == 1 and data.shape[1:2] == slope.shape:  # One slope for each channel.
        slope = slope.reshape(slope.shape + (1,) * (data.ndim - 2))
    return leaky(data, slope)


@operator("Abs")
def absolute(node: Node) -> Value:
    return fold(node) if is_constant(node) else leaky(node.affine(0), Affine.number(-1))


def leaky(data: Affine, slope: Affine) -> Affine:
    return data.carried() * slope + data.relu() * (Affine.number(1) - slope)


@operator("Min", "Max", inputs=math.inf)
def extremum(node: Node) -> Value:
    """min(a, b) is −max(−a, −b). Constants are combined first, which needs no ReLU."""
    if is_constant(node):
        return fold(node)
    sign = 1 if node.op == "Max" else -1
    indices = range(max(len(node.inputs), 1))
    constants = [node.floats(index) for index in indices if isinstance(node.tensor(index), np.ndarray)]
    rivals = [node.affine(index) * Affine.number(sign) for index in indices if isinstance(node.tensor(index), Affine)]
    while len(rivals) > 1:
        first, second, *rest = rivals
        rivals = [*rest, second.carried() + (first - second).relu()]
    greatest = _at_least(rivals[0], sign * fold(node, constants)) if constants else rivals[0]
    return greatest * Affine.number(sign)


@operator("Clip", inputs=3)
def clip(node: Node) -> Value:
    def bound(name: str, index: int, default: float) -> float:
        if node.opset >= 11:
            return float(node.floats(index).item()) if node.has(index) else default
        require(not node.has(index), f"in opset {node.opset}, {name!r} must be an attribute")
        value = node.attribute(name, AttributeProto.FLOAT)
        return default if value is None else float(value)

    return _clamp(node.affine(0), bound("min", 1, -math.inf), bound("max", 2, math.inf))


@operator("HardSigmoid")
def hard_sigmoid(node: Node) -> Value:
    slope, offset = Affine.number(node.number("alpha", 0.2)), Affine.number(node.number("beta", 0.5))
    return _clamp(node.affine(0) * slope + offset, 0, 1)


def _clamp(data: Affine, low: float, high: float) -> Affine:
    """min(high, max(low, data)), with both ReLUs in one layer."""
    require(low < math.inf and high > -math.inf, "a bound is NaN, or infinite on the wrong side")
    if high >= UNBOUNDED:
        return _at_least(data, np.array(low))
    if low <= -UNBOUNDED:
        return -_at_least(-data, np.array(-high))
    return _at_least(data, np.array(min(low, high))) - (data - Affine.number(high)).relu()


def _at_least(data: Affine, bound: Array) -> Affine:
    require((bound < math.inf).all(), "a bound is NaN, or infinite on the wrong side")
    bounded = np.asarray(bound > -UNBOUNDED)
    low = Affine.constant(ExactArray.from_floats(np.where(bounded, bound, 0)))
    return (low + (data - low).relu()).where(bounded) + data.carried().where(np.asarray(~bounded))

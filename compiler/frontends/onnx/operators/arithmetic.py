"""Element-wise arithmetic and sums that keep a tensor affine."""

import math
from fractions import Fraction
from functools import reduce

import numpy as np

from vcc.dialects.exact import ExactArray
from vcc.frontends.onnx.affine import Affine, Shape, nonzero
from vcc.frontends.onnx.node import Node, Value, axes_of, axis_of, operator
from vcc.frontends.onnx.operators.constants import fold, is_constant
from vcc.frontends.onnx.operators.smooth import arithmetic, is_curved
from vcc.frontends.onnx.refusal import require

EXACT_DIVISION_BITS = 2_048
"""Distinct divisors multiply into the layer's common denominator: this is room for some ninety float32 values."""


@operator("Add", "Sub", "Mul", "Div", inputs=2)
def binary(node: Node) -> Value:
    if is_curved(node):
        return arithmetic(node)
    shape = _right_shape(node)
    if is_constant(node):
        return fold(node, [node.constant(0), node.constant(1).reshape(shape)])
    left, right = node.affine(0), node.affine(1).reshape(shape)
    match node.op:
        case "Add":
            return left + right
        case "Sub":
            return left - right
        case "Mul":
            return left * right
    return left * _reciprocal(node, right)


def _right_shape(node: Node) -> Shape:
    """Before opset 7, `axis` says where the right operand's dimensions begin among the left's."""
    left, right = node.tensor(0), node.tensor(1)
    if node.opset >= 7:
        return right.shape
    node.ignore("broadcast")
    if "axis" not in node.unread:
        return right.shape
    trailing = left.ndim - axis_of(node.integer("axis"), left.ndim) - right.ndim
    require(trailing >= 0 or right.size == 1, "its operands do not fit at its axis")
    return right.shape + (1,) * trailing


def _reciprocal(node: Node, divisor: Affine) -> Affine:
    require(not divisor.terms, "the divisor depends on the inputs, so the quotient is not linear")
    require(nonzero(divisor.offset).all(), "it divides by zero")
    reciprocals = [1 / value for value in divisor.offset.fractions()]
    common = 1
    for value in reciprocals:
        if (common := math.lcm(common, value.denominator)).bit_length() > EXACT_DIVISION_BITS:
            node.assume("The network divides by many distinct constants; each reciprocal is the nearest double.")
            return Affine.constant(ExactArray.from_floats(1 / node.weights(1))).reshape(divisor.shape)
    return Affine.constant(ExactArray.from_fractions(reciprocals)).reshape(divisor.shape)


@operator("Neg")
def negate(node: Node) -> Value:
    return fold(node) if is_constant(node) else -node.affine(0)


@operator("Sum", "Mean", inputs=math.inf)
def total(node: Node) -> Value:
    result = reduce(Affine.__add__, map(node.affine, range(1, len(node.inputs))), node.affine(0))
    return result if node.op == "Sum" else result * Affine.number(Fraction(1, len(node.inputs)))


@operator("ReduceSum", "ReduceMean", inputs=2)
def reduce_sum(node: Node) -> Value:
    data = node.affine(0)
    named = node.moved("axes", 1, since=13 if node.op == "ReduceSum" else 18)
    keep, empty_means_none = node.integer("keepdims", 1), node.integer("noop_with_empty_axes", 0)
    if not named and empty_means_none:
        return data
    axes = axes_of(named or range(data.ndim), data.ndim)
    others = [axis for axis in range(data.ndim) if axis not in axes]
    count = math.prod(data.shape[axis] for axis in axes)
    require(data.size, "its input is empty")
    rows = data.rearranged(lambda array: array.transpose([*others, *axes]).reshape(-1, count))
    sums = rows.dense(ExactArray(np.ones((1, count), dtype=np.int64), 1 if node.op == "ReduceSum" else count))
    return sums.reshape([1 if axis in axes else size for axis, size in enumerate(data.shape) if keep or axis in others])

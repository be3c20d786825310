"""Dense layers in their several spellings, and normalisation."""

import math
from fractions import Fraction

import numpy as np

from vcc.dialects.exact import ExactArray
from vcc.frontends.onnx.affine import Affine, Array
from vcc.frontends.onnx.node import Node, Value, operator
from vcc.frontends.onnx.operators.constants import ROUNDED
from vcc.frontends.onnx.refusal import Refusal, limit_shape, require, spend

IRRATIONAL = "In BatchNormalization, each factor scale/sqrt(variance + epsilon) is taken as the nearest double."


@operator("MatMul", inputs=2)
def matmul(node: Node) -> Value:
    return _product(node, _factor(node, 0), _factor(node, 1))


@operator("Gemm", inputs=3)
def gemm(node: Node) -> Value:
    left, right = _factor(node, 0), _factor(node, 1)
    if node.opset < 29:  # From then on, leading dimensions are kept. MATLAB passes an image to be flattened.
        left = left.reshape((left.shape[0] if left.ndim > 1 else 1, -1))
    require(right.ndim == 2, "its second operand must be a matrix")
    if node.integer("transA", 0):
        left = _transposed(left)
    if node.integer("transB", 0):
        right = _transposed(right)
    node.ignore("broadcast")
    product = _product(node, left, right)
    if not isinstance(product, Affine):
        product = _constant(product)
    result, beta = product * Affine.number(node.number("alpha", 1)), node.number("beta", 1)
    if node.has(2) and beta:
        result += node.affine(2) * Affine.number(beta)
    require(result.shape == product.shape, "its bias is larger than its product")
    return result


def _factor(node: Node, index: int) -> Array | Affine:
    value = node.tensor(index)
    require(value.ndim, "a factor is a scalar")
    return value if isinstance(value, Affine) else node.weights(index)


def _product(node: Node, left: Array | Affine, right: Array | Affine) -> Array | Affine:
    """`numpy.matmul`."""
    is_left_a_weight = isinstance(left, Affine) and not left.terms and isinstance(right, Affine) and right.terms
    if isinstance(left, Affine) and not is_left_a_weight:
        return _times_weights(left, right)
    if isinstance(right, Affine):
        columns = right.rearranged(np.matrix_transpose) if right.ndim > 1 else right
        product = _times_weights(columns, _transposed(left))
        return _transposed(product) if min(left.ndim, right.ndim) > 1 else product
    assert not isinstance(left, Affine)
    require(max(left.ndim, right.ndim) <= 2, "it multiplies stacks of constant matrices")
    limit_shape(left.shape[:-1] + right.shape[1:])
    spend(left.size * math.prod(right.shape[1:]))
    node.assume(ROUNDED)
    return np.asarray(left @ right).astype(node.constant(0).dtype)


def _times_weights(data: Affine, weights: Array | Affine) -> Affine:
    if isinstance(weights, Affine) and weights.terms:
        raise Refusal(
            "both factors depend on the inputs, so the product is not linear; "
            "if one is a weight, export the model with its parameters"
        )
    require(math.prod(weights.shape[:-2]) == 1, "its weights are a stack of matrices")
    if weights.ndim == 1:
        return data.dense(_exact(weights.reshape((1, -1)))).reshape(data.shape[:-1])
    product = data.dense(_exact(_transposed(weights.reshape(weights.shape[-2:]))))
    stacked = weights.ndim - max(data.ndim, 2)
    return product.reshape((1,) * stacked + product.shape)


def _exact(weights: Array | Affine) -> ExactArray:
    return weights.offset.reshape(*weights.shape) if isinstance(weights, Affine) else ExactArray.from_floats(weights)


def _transposed(value: Array | Affine) -> Array | Affine:
    """With the last two axes swapped. A vector stays as it is."""
    if value.ndim < 2:
        return value
    return value.rearranged(np.matrix_transpose) if isinstance(value, Affine) else np.matrix_transpose(value)


def _constant(array: Array) -> Affine:
    return Affine.constant(ExactArray.from_floats(array))


@operator("Conv", inputs=3)
def convolution(node: Node) -> Value:
    """A kernel that covers its whole input, with no padding, has one position: it is a dense layer."""
    data, kernels = node.affine(0), node.weights(1)
    require(kernels.ndim > 2 and kernels.size, "its weights are not a stack of kernels")
    window = list(kernels.shape[2:])
    require(node.integers("kernel_shape") in (None, window), "its kernel_shape is not that of its weights")
    ones = [1] * len(window)
    strides, dilations = node.integers("strides") or ones, node.integers("dilations") or ones
    pads, auto_pad = node.integers("pads") or [], node.text("auto_pad", "NOTSET")
    padded = any(pads) or (auto_pad not in ("NOTSET", "VALID") and any(np.less(strides, window)))
    dilated = any(size > 1 and dilation != 1 for size, dilation in zip(window, dilations, strict=True))
    require(
        node.integer("group", 1) == 1 and data.shape[1:] == kernels.shape[1:] and not padded and not dilated,
        "it is supported only as a dense layer: one group, no padding, and a kernel that covers the whole input",
    )
    result = data.reshape((data.shape[0], -1)).dense(ExactArray.from_floats(kernels.reshape(len(kernels), -1)))
    if node.has(2):
        result += node.affine(2).reshape((len(kernels),))
    return result.reshape((*result.shape, *ones))


@operator("BatchNormalization", inputs=5)
def batch_normalization(node: Node) -> Value:
    node.ignore("momentum", "is_test", "spatial")
    training = node.integer("training_mode", 0) or any(node.proto.output[1:])
    require(not training, "it is in training mode; export the model in evaluation mode")
    data = node.affine(0)
    scale, bias, mean, variance = (Affine.constant(node.exact(index)) for index in range(1, 5))
    channels = data.shape[1:2] or (1,)
    require(
        scale.shape == bias.shape == mean.shape == variance.shape and scale.shape in (channels, data.shape[1:]),
        f"its statistics do not fit data of shape {list(data.shape)}",
    )
    spread = (variance + Affine.number(node.number("epsilon", 1e-5))).offset.fractions()
    require(all(value > 0 for value in spread), "a variance plus epsilon is not positive")
    node.assume(IRRATIONAL)
    factor = _constant(np.array(list(map(_over_root, scale.offset.fractions(), spread))))
    shape = scale.shape + (1,) * (data.ndim - 1 - scale.ndim)
    return (data - mean.reshape(shape)) * factor.reshape(shape) + bias.reshape(shape)


def _over_root(scale: Fraction, spread: Fraction) -> float:
    """The double nearest to scale/√spread. An inexact root gets half a unit more, so that it cannot round as a tie."""
    square = scale * scale / spread
    require(square < 10**600, "a factor is above 1e300")
    shift = square.denominator.bit_length() + 64
    root = math.isqrt((square.numerator << 2 * shift) // square.denominator)
    inexact = Fraction(root, 1 << shift) ** 2 != square
    return math.copysign((2 * root + inexact) / (2 << shift), scale)


@operator("ai.onnx.ml.Scaler")
def scaler(node: Node) -> Value:
    data = node.affine(0)
    require(data.ndim in (1, 2), "its input must be a batch of vectors")
    result = (data - _constant(node.numbers("offset", 0))) * _constant(node.numbers("scale", 1))
    require(result.shape == data.shape, "its offsets or scales do not fit its input")
    return result


@operator("ai.onnx.ml.LinearRegressor")
def linear_regressor(node: Node) -> Value:
    data, targets = node.affine(0), node.integer("targets", 1)
    require(node.text("post_transform", "NONE") == "NONE", "its post_transform is not linear")
    require(data.ndim in (1, 2) and targets > 0, "its input must be a batch of vectors, with at least one target")
    weights = ExactArray.from_floats(node.numbers("coefficients", math.nan).reshape(targets, -1))
    intercepts = np.broadcast_to(node.numbers("intercepts", 0), (targets,))
    return data.reshape((-1, data.shape[-1])).dense(weights) + _constant(intercepts)

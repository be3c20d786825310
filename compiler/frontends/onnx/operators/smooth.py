"""Activations that are functions of the table, and the steps in which exporters spell some of them out."""

from fractions import Fraction

import numpy as np

from vcc.dialects.exact import ExactArray
from vcc.dialects.functions import FUNCTIONS, SELU_ALPHA
from vcc.frontends.onnx.affine import Affine, broadcast_shape
from vcc.frontends.onnx.curves import NOT_LINEAR, SPELT_OUT, Curve, as_silu
from vcc.frontends.onnx.node import Node, Value, operator
from vcc.frontends.onnx.operators.activations import leaky
from vcc.frontends.onnx.operators.constants import ROUNDED, fold, is_constant
from vcc.frontends.onnx.refusal import require

_SELU_GAMMA = 1.05070102214813232421875


@operator("Tanh", "Sigmoid", "Softplus")
def plain(node: Node) -> Value:
    if node.op == "Tanh" and isinstance(curve := node.value(0), Curve):
        return curve.gated("Tanh")
    if is_constant(node):
        node.assume(ROUNDED)
        return np.asarray(FUNCTIONS[node.op.lower()].floats(node.floats(0)), node.constant(0).dtype)
    return node.affine(0).through(node.op.lower())


@operator("Elu")
def elu(node: Node) -> Value:
    return _elu(node.affine(0), node.number("alpha", 1.0))


@operator("Selu")
def selu(node: Node) -> Value:
    return _elu(node.affine(0), node.number("alpha", SELU_ALPHA)) * Affine.number(node.number("gamma", _SELU_GAMMA))


def _elu(data: Affine, alpha: float) -> Affine:
    """elu(x) has the sign of x, so another α is a leaky ReLU of it."""
    if alpha == SELU_ALPHA:
        return data.through("selu")
    return data.through("elu") if alpha == 1 else leaky(data.through("elu"), Affine.number(alpha))


@operator("Gelu")
def gelu(node: Node) -> Value:
    form = node.text("approximate", "none")
    require(form in ("none", "tanh"), f"'approximate' is {form!r}, where 'none' or 'tanh' is expected")
    return node.affine(0).through("gelu" if form == "none" else "gelu_tanh")


@operator("Swish")
def swish(node: Node) -> Value:
    data, alpha = node.affine(0), Fraction(node.number("alpha", 1.0))
    if not alpha:
        return data * Affine.number(Fraction(1, 2))
    return (data * Affine.number(alpha)).through("silu") * Affine.number(1 / alpha)


@operator("Erf")
def erf(node: Node) -> Value:
    require(not is_constant(node), "the operator is supported only as a part of Gelu")
    return Curve.of(_operand(node, 0)).gated("Erf")


@operator("Exp")
def exp(node: Node) -> Value:
    """Only its shape can be used, as when PyTorch broadcasts a policy's mean against its standard deviation."""
    return fold(node) if is_constant(node) else Curve.of(_operand(node, 0)).gated("Exp")


@operator("Pow", inputs=2)
def power(node: Node) -> Value:
    if is_constant(node):
        return fold(node, [node.constant(0), node.constant(1)])
    exponent, base = node.constant(1), Curve.of(_operand(node, 0))
    require(exponent.size == 1 and exponent.item() in (2, 3), "it is supported only on constants, and within Gelu")
    square = base.times(base)
    return square if exponent.item() == 2 else square.times(base)


def is_curved(node: Node) -> bool:
    """Whether the result of an arithmetic node is not affine."""
    if any(isinstance(value, Curve) for value in node.inputs):
        return True
    return node.op == "Mul" and all(isinstance(value, Affine) and value.terms for value in node.inputs)


def arithmetic(node: Node) -> Value:
    """A sum, difference, product or quotient for which `is_curved` holds."""
    left, right = _operand(node, 0), _operand(node, 1)
    if any(isinstance(value, Curve) and value.gate and value.gate[0] == "Exp" for value in (left, right)):
        return Curve.of(Affine.constant(ExactArray.zeros(*broadcast_shape(left.shape, right.shape)))).gated("Exp")
    if (
        isinstance(left, Affine)
        and isinstance(right, Affine)
        and (silu := as_silu(left, right) or as_silu(right, left))
    ):
        return silu
    if node.op == "Sub":
        right = right.times(Affine.number(-1)) if isinstance(right, Curve) else -right
    if node.op == "Div":
        divisors = set(right.offset.fractions()) if isinstance(right, Affine) and not right.terms else set()
        require(right.shape in ((), (1,)) and divisors and 0 not in divisors, NOT_LINEAR)
        right = Affine.number(1 / divisors.pop())
    if isinstance(left, Affine) and not left.terms:
        left, right = right, left
    curve = Curve.of(left).plus(right) if node.op in ("Add", "Sub") else Curve.of(left).times(right)
    if (found := curve.as_gelu()) is None:
        return curve
    node.assume(SPELT_OUT)
    return found


def _operand(node: Node, index: int) -> Affine | Curve:
    return value if isinstance(value := node.value(index), Curve) else node.affine(index)

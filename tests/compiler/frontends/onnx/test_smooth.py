"""Smooth activations and quantised weights against ONNX Runtime, beside the nearest thing that must be refused."""

import math

import numpy as np
import onnx.reference
import pytest

from tests.compiler.frontends.onnx.support import agrees, exactly, model, refused
from vcc.frontends.onnx import read_network

ROW = "float[N,4] x"
NUMBERS = {"one": 1.0, "half": 0.5, "three": 3.0, "root": math.sqrt(2), "beta": 1.702, "cubic": 0.044715}
NUMBERS |= {"rate": math.sqrt(2 / math.pi), "minus": -math.sqrt(0.5), "wrong": 1.41}
GATE = "m = Mul(cubic, c); s = Add(z, m); i = Mul(rate, s); t = Tanh(i); g = Add(one, t);"


def hidden(body, opset=20):
    """A network in which `body` takes the first layer's z to h."""
    return model(ROW, f"z = Gemm(x, u, b); {body}; y = MatMul(h, v)", opset, u=(4, 5), b=(5,), v=(5, 2), **NUMBERS)


def activations(network):
    return [layer.activation for layer in network.layers[:-1]]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("h = Tanh(z)", "tanh"),
        ("h = Sigmoid(z)", "sigmoid"),
        ("h = Softplus(z)", "softplus"),
        ("h = Elu(z)", "elu"),
        ("h = Elu<alpha=0.3>(z)", "elu relu"),
        ("h = Elu<alpha=-2.0>(z)", "elu relu"),
        ("h = Selu(z)", "selu"),
        ("h = Selu<alpha=2.0, gamma=3.0>(z)", "elu relu"),
        ("h = Gelu(z)", "gelu"),
        ('h = Gelu<approximate="tanh">(z)', "gelu_tanh"),
        ("s = Sigmoid(z); h = Mul(z, s)", "silu"),
        ("q = Mul(beta, z); s = Sigmoid(q); h = Mul(s, z)", "silu"),
        ("t = Tanh(z); r = Relu(z); s = Sigmoid(z); a = Add(t, r); h = Sub(a, s)", "tanh relu sigmoid"),
        ("t = Tanh(z); h = Add(t, z)", "tanh"),
        ("t = Tanh(z); r = Relu(t); h = Tanh(r)", "tanh relu tanh"),
        ("g = Sigmoid(b); h = Mul(z, g)", ""),
    ],
)
def test_activations_agree_with_onnx_runtime(body, expected):
    assert sorted(activations(agrees(hidden(body)))) == sorted(expected.split())


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("d = Div(z, root); e = Erf(d); g = Add(e, one); p = Mul(z, g); h = Mul(p, half)", "gelu"),
        ("d = Div(z, root); e = Erf(d); g = Add(e, one); p = Mul(half, g); h = Mul(z, p)", "gelu"),
        ("p = Mul(half, z); d = Mul(z, minus); e = Erf(d); g = Sub(one, e); h = Mul(p, g)", "gelu"),
        (f"q = Mul(z, z); c = Mul(z, q); {GATE} p = Mul(z, g); h = Mul(half, p)", "gelu_tanh"),
        (f"c = Pow(z, three); {GATE} p = Mul(half, z); h = Mul(p, g)", "gelu_tanh"),
    ],
)
def test_a_gelu_that_is_spelt_out_is_recognised_and_that_is_said(body, expected):
    network = agrees(hidden(body, opset=17))
    assert activations(network) == [expected]
    assert ["Gelu" in assumption for assumption in network.assumptions] == [True]


@pytest.mark.parametrize("alpha", [1.0, -0.5, 0.0])
def test_swish_agrees_with_the_reference_implementation(alpha):
    source, x = model(ROW, f"y = Swish<alpha={alpha}>(x)", opset=24), np.array([[-3, -0.5, 0, 2]], np.float32)
    [expected] = onnx.reference.ReferenceEvaluator(source).run(None, {"x": x})
    assert np.allclose(np.array(exactly(source, *x[0].tolist()), float), expected[0])


@pytest.mark.parametrize(
    "body",
    [
        "d = Div(z, wrong); e = Erf(d); g = Add(e, one); h = Mul(z, g)",
        "d = Div(z, root); e = Erf(d); g = Add(e, half); h = Mul(z, g)",
        "d = Div(z, root); e = Erf(d); g = Sub(one, e); p = Add(z, one); h = Mul(p, g)",
        f"c = Mul(z, z); {GATE} h = Mul(z, g)",
        "h = Erf(z)",
        "p = Add(z, one); s = Sigmoid(p); h = Mul(z, s)",
        "p = Mul(z, b); s = Sigmoid(p); h = Mul(z, s)",
        "s = Sigmoid(z); g = Add(s, one); h = Mul(z, g)",
        "t = Tanh(z); h = Mul(z, t)",
    ],
)
def test_what_only_resembles_silu_or_gelu_is_refused(body):
    refused(hidden(body), "not linear", "SiLU or Gelu")


def test_layer_normalization_is_refused_with_what_to_export():
    refused(hidden("h = LayerNormalization(z, b)"), "(LayerNormalization)", "without it, or with BatchNormalization")
    spelt = "m = ReduceMean<axes=[1]>(z); d = Sub(z, m); q = Mul(d, d); h = ReduceMean<axes=[1]>(q)"
    refused(hidden(spelt, opset=13), "LayerNormalization", "BatchNormalization")


RAW = np.array([[-128, 5, 127], [3, 0, -7], [90, -90, 1], [2, 4, 8]], np.int8)


@pytest.mark.parametrize(
    ("body", "constants"),
    [
        ("w = DequantizeLinear(q, s)", {"q": RAW, "s": 0.013}),
        ("w = DequantizeLinear(q, s, o)", {"q": RAW.astype(np.uint8), "s": 0.013, "o": np.array(130, np.uint8)}),
        ("w = DequantizeLinear(q, s, o)", {"q": RAW, "s": [0.1, 0.02, 0.3], "o": np.array([1, -2, 3], np.int8)}),
        ("w = DequantizeLinear<axis=0>(q, s)", {"q": RAW.astype(np.int32), "s": (4,)}),
        ("w = DequantizeLinear<axis=0, block_size=2>(q, s)", {"q": RAW, "s": (2, 3)}),
        ("q = QuantizeLinear(f, s, o); w = DequantizeLinear(q, s, o)", {"f": (4, 3), "s": 0.01, "o": RAW[0, 1]}),
        ("q = QuantizeLinear(f, s); w = DequantizeLinear(q, s)", {"f": (4, 3), "s": 0.25}),
    ],
)
def test_quantised_weights_agree_with_onnx_runtime(body, constants):
    agrees(model(ROW, f"{body}; y = MatMul(x, w)", opset=21, **constants), tolerance=1e-6)


def test_dequantising_says_when_it_rounds():
    body = "w = DequantizeLinear(q, s); y = MatMul(x, w)"
    assert not read_network(model(ROW, body, q=RAW, s=0.25)).assumptions
    assert read_network(model(ROW, body, q=RAW, s=0.1)).assumptions
    refused(model(ROW, body, q=RAW, s=[0.1, 0.2]), "a scale for each index of axis 1")


@pytest.mark.parametrize(
    "body", ["q = QuantizeLinear(x, s); y = DequantizeLinear(q, s)", "q, t, o = DynamicQuantizeLinear(x); y = Neg(t)"]
)
def test_quantised_activations_are_refused_with_what_to_export(body):
    refused(model(ROW, body, s=0.1), "quantised activations", "only the weights are quantised")

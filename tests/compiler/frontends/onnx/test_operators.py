"""Each operator against ONNX Runtime, beside the nearest thing that must be refused."""

import itertools
import math
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest
from onnx import TensorProto, helper, numpy_helper

from tests.compiler.frontends.onnx.support import agrees, exactly, model, refused
from vcc.frontends.onnx import read_network

ROW, BOX = "float[N,4] x", "float[1,2,3,4] x"
INF, NAN = math.inf, math.nan
STATISTICS = {"s": (2,), "b": (2,), "m": (2,), "v": [0.5, 3.0]}


def case(inputs, body, *cause, **options):
    return pytest.param(model(inputs, body, **options), *cause, id=body[:70])


@pytest.mark.parametrize(
    "source",
    [
        case(ROW, "y = Gemm(x, w)", w=(4, 3)),
        case("float[4,1] x", "y = Gemm<transB=1>(w, t, c); t = Transpose(x)", w=(3, 4), c=(3, 1)),
        case(ROW, "y = Gemm<beta=-2.0>(a, b, x)", a=(1, 2), b=(2, 4)),
        case("float[4] x", "y = MatMul(w, x)", w=(3, 4)),
        case("float[4] x", "y = MatMul(w, x)", w=(1, 3, 4)),
        case("float[4] x", "y = MatMul(x, w)", w=(1, 4, 3)),
        case("float[4] x", "y = MatMul(x, w)", w=(4,)),
        case(BOX, "y = MatMul(x, w)", w=(4, 2)),
        case(BOX, "y = MatMul(w, x)", w=(5, 3)),
        case(BOX, "y = MatMul(w, x)", w=(3,)),
        case(ROW, "w = MatMul(a, b); y = MatMul(x, w)", a=(4, 2), b=(2, 3)),
        case(BOX, "y = Conv<kernel_shape=[3,4], strides=[2,2]>(x, w, b)", w=(5, 2, 3, 4), b=(5,)),
        case("float[1,4,1] x", 'y = Conv<auto_pad="SAME_UPPER", dilations=[1]>(x, w)', w=(3, 4, 1)),
        case(BOX, "y = BatchNormalization<epsilon=0.25>(x, s, b, m, v)", **STATISTICS),
        case(BOX, "a = Add(x, p); b = Sub(q, a); c = Mul(r, b); d = Div(c, p); y = Neg(d)", p=(4,), q=(3, 1), r=()),
        case("float[1,3,1] x, float[1,2] z", "y = Sub(x, z)"),
        case(ROW, "r = Relu(x); s = Sum(x, r, c); y = Mean(s, x, r)", c=(4,)),
        case(BOX, "y = ReduceSum<keepdims=0>(x, a)", a=[-1, 1]),
        case(BOX, "m = ReduceMean<axes=[2]>(x); y = Sub(x, m)", opset=13),
        case(ROW, "y = LeakyRelu(x)"),
        case(ROW, "y = LeakyRelu<alpha=-1.5>(x)"),
        case(BOX, "y = PRelu(x, s)", s=(2, 1, 1)),
        case(ROW, "y = Abs(x)"),
        case(ROW, "y = HardSigmoid(x)"),
        case(ROW, "y = Clip<min=-1.0, max=0.5>(x)", opset=9),
        case(ROW, "y = Clip<max=0.5>(x)", opset=9),
        case(ROW, "y = Clip(x, a)", a=0.5),
        case(ROW, 'y = Clip(x, "", b)', b=0.5),
        case(ROW, "y = Clip(x, a, b)", a=1.0, b=-1.0),
        case(ROW, "y = Clip(x, a, b)", a=-INF, b=INF),
        case(ROW, "y = Max(a, x, b)", a=[0.5, -INF, 1, -INF], b=[-INF, -INF, 2, 0]),
        case("float[1,4] x, float[1,1] z", "n = Neg(x); y = Min(x, z, c, n)", c=[-1, INF, -2, 0]),
        case(ROW, "a = Relu(x); b = Sub(c, a); d = Relu(b); e = Sub(k, d); y = Relu(e)", c=2.0, k=[1.0, 2, 3, 0]),
        case(BOX, "f = Flatten<axis=-1>(x); y = MatMul(f, w)", w=(4, 1)),
        case(BOX, "r = Reshape(x, s); y = MatMul(r, w)", s=[0, 0, -1], w=(12, 2)),
        case(BOX, "q = Squeeze(x); u = Unsqueeze(q, a); y = Add(u, c)", a=[-1, 1], c=(2, 1, 1, 2)),
        case(BOX, "q = Squeeze<axes=[0]>(x); u = Unsqueeze<axes=[1]>(q); y = Add(u, c)", opset=11, c=(2, 1, 1)),
        case(BOX, "y = Transpose<perm=[0,3,1,2]>(x)"),
        case(BOX, "r = Relu(x); y = Concat<axis=-2>(x, c, r)", c=(1, 2, 1, 4)),
        case("float[1,7] x", "a, b, c = Split<axis=1, num_outputs=3>(x); y = Concat<axis=1>(c, a)"),
        case(BOX, "a, y = Split<axis=-1>(x, s)", s=[1, 3]),
        case(BOX, "a, y = Split<axis=2, split=[2,1]>(x)", opset=11),
        case(BOX, "y = Slice<starts=[1,-3], ends=[99,-1], axes=[2,3]>(x)", opset=9),
        case(BOX, "y = Slice(x, s, e, a, t)", s=[-1, 0], e=[-(2**63), 2**63 - 1], a=[-1, 2], t=[-2, 2]),
        case(ROW, "y = Slice(x, s, e, a, t)", s=[-9], e=[-9], a=[1], t=[-1]),
        case(BOX, "y = Gather<axis=3>(x, i)", i=[[0, -1], [2, 2]]),
        case(ROW, "g = Gather<axis=1>(x, i); y = MatMul(g, w)", i=[3, 3, 0], w=(3, 2)),
        case(BOX, "y = GatherND(x, i)", i=[[0, 1, -1], [0, 0, 1]]),
        case(ROW, "e = Expand(x, s); y = Tile(e, r)", s=[2, 1], r=[1, 2]),
        case(ROW, "i = Identity(x); d, mask = Dropout(i, r, t); y = Identity(d)", r=0.5, t=False),
        case(ROW, "d = Cast<to=11>(x); k = CastLike(c, d); m = Mul(d, k); y = Cast<to=1>(m)", c=3),
        case(ROW, "q = Div(a, b); k = Cast<to=1>(q); y = Mul(x, k)", a=[-11, 11, -11, 7], b=[3, -3, -3, 2]),
        case(ROW, "i = Cast<to=7>(c); k = Cast<to=1>(i); y = Mul(x, k)", c=[-2.7, 2.7, 0.5, 1]),
        case(ROW, "h = Cast<to=10>(c); k = Cast<to=1>(h); y = Mul(x, k)", c=2049.0),
        case(ROW, "k = Constant<value_floats=[1.0,2.0,3.0,4.0]>(); r = Sqrt(k); y = Div(x, r)"),
        case(ROW, "s = Shape<start=-1>(x); k = ConstantOfShape<value=float[1]{2.5}>(s); y = Mul(x, k)"),
        case(ROW, "n = Size(x); i = Range(a, n, d); y = Gather<axis=1>(x, i)", a=1, d=2),
        case(ROW, "y = ai.onnx.ml.Scaler<offset=[1.0,2.0,3.0,4.0], scale=[0.5,1.0,2.0,3.0]>(x)"),
        case(ROW, "y = ai.onnx.ml.ArrayFeatureExtractor(x, i)", i=[2, 0]),
        case(ROW, "y = ArgMin<axis=1>(x)", outputs="int64 y"),
        case("float[1,2,2] x", "y = Softmax(x)", opset=11),
        case(ROW, "p = Softmax(x); i = ArgMax<axis=-1>(p); y = Gather(k, i)", outputs="int64 y", k=[0, 1, 2, 3]),
    ],
)
def test_operators_agree_with_onnx_runtime(source):
    agrees(source)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        case(ROW, "y = Mish(x)", "(Mish): the operator is not supported; vcc reads Gemm"),
        case(ROW, "y = LSTM(x, w, w)", "(LSTM)", w=(4, 4)),
        case(ROW, "y = QuantizeLinear(x, s)", "(QuantizeLinear)", s=0.1),
        case(ROW, "y = com.example.Relu(x)", "(com.example.Relu)"),
        case(ROW, "y = Sqrt(x)", "only on constants"),
        case(ROW, "y = Relu<threshold=1.0>(x)", "the attribute 'threshold' is not supported"),
        case(ROW, "y = Relu(x, x)", "too many inputs"),
        case(ROW, "y = Flatten<axis=1.0>(x)", "wrong type"),
        case(ROW, "y = Gemm(x, w)", "expect 3 values", w=(3, 4)),
        case(ROW, "y = Gemm(x, w, c)", "bias is larger", w=(4, 3), c=(2, 3)),
        case(ROW, "y = MatMul(x, w)", "'w' holds a NaN or infinite", w=[1, NAN, 0, 0]),
        case(ROW, "y = Add(x, c)", "'c' holds a NaN or infinite", c=INF),
        case(ROW, "y = MatMul(x, w)", "stack", w=(2, 4, 3)),
        case("float[1,4] x, float[4,2] w", "y = MatMul(x, w)", "export the model with its parameters"),
        case(BOX, "y = Conv(x, w)", "only as a dense layer", w=(5, 2, 2, 2)),
        case(BOX, "y = Conv<pads=[0,1,0,1]>(x, w)", "only as a dense layer", w=(5, 2, 3, 4)),
        case(BOX, 'y = Conv<auto_pad="SAME_LOWER">(x, w)', "only as a dense layer", w=(5, 2, 3, 4)),
        case(BOX, "y = Conv<group=2>(x, w)", "only as a dense layer", w=(4, 1, 3, 4)),
        case(BOX, "y = BatchNormalization<training_mode=1>(x, s, b, m, v)", "training mode", **STATISTICS),
        case(BOX, "y, p, q = BatchNormalization(x, s, b, m, v)", "training mode", opset=9, **STATISTICS),
        case(BOX, "y = BatchNormalization<epsilon=-0.5>(x, s, b, m, v)", "not positive", **STATISTICS),
        case(ROW, "y = Mul(x, x)", "not linear"),
        case(ROW, "y = Div(c, x)", "not linear", c=1.0),
        case(ROW, "y = Div(x, c)", "divides by zero", c=[1.0, 0, 1, 1]),
        case(ROW, "y = Add(x, c)", "do not broadcast", c=(3,)),
        case(ROW, "y = Add(x, c)", "floating-point numbers are expected", c=1),
        case(ROW, "y = PRelu(x, x)", "must be a constant"),
        case(ROW, "y = Clip(x, a, b)", "NaN", a=NAN, b=1.0),
        case(ROW, "y = Max(x, a)", "NaN", a=NAN),
        case(ROW, "y = Clip(x, a)", "must be an attribute", opset=9, a=0.0),
        case(ROW, "y = Clip<min=0.0>(x)", "the attribute 'min' is not supported"),
        case(ROW, "y = Reshape(x, s)", "cannot reshape [1, 4] to [3, -1]", s=[3, -1]),
        case(ROW, "y = Reshape<allowzero=1>(x, s)", "cannot reshape", s=[0, 4]),
        case(ROW, "y = Squeeze(x, a)", "cannot reshape", a=[1]),
        case(ROW, "y = Transpose<perm=[0,0]>(x)", "does not permute"),
        case(ROW, "a, b, y = Split<axis=1>(x, s)", "cannot split", s=[1, 1, 1]),
        case(ROW, "y = Gather<axis=1>(x, i)", "out of range", i=4),
        case(ROW, "y = Slice(x, s, s)", "the output is empty", s=[0]),
        case(ROW, "y = Slice(x, s, e, a, t)", "steps backward", s=[2], e=[2**63 - 1], a=[1], t=[-1]),
        case(ROW, "y = Slice(x, s, e, a, t)", "steps backward", s=[2], e=[2**31 - 1], a=[1], t=[-1]),
        case(ROW, "y = Dropout(x, r, t)", "training mode", r=0.5, t=True),
        case(ROW, "y = Dropout(x)", "training mode", opset=6),
        case(ROW, "d, y = Dropout(x)", "'y' is not"),
        case(ROW, "y = Cast<to=7>(x)", "a cast to int64 rounds the data"),
        case(ROW, "y = Cast<to=9>(x)", "a cast to bool"),
        case(ROW, "y = Cast<to=17>(x)", "a cast to float8e4m3fn", opset=19),
        case(ROW, "y = CastLike(x, c)", "a cast to int64", c=1),
        case(ROW, "i = Cast<to=3>(c); y = Gather(x, i)", "out of range for int8", c=256.0),
        case(ROW, "y = Shape(x)", "does not depend on the inputs"),
        case(ROW, "p = Softmax(x); y = Mul(p, c)", "only as the last step", c=-1.0),
        case(ROW, "p = Softmax(x); y = Gather<axis=1>(p, i)", "only as the last step", i=[1, 0, 2, 3]),
        case("float[1,2,2] x", "y = Softmax(x)", "all the scores"),
        case(ROW, "y = ArgMax(x)", "all the scores"),
        case(ROW, "y = ArgMax<axis=1, select_last_index=1>(x)", "select_last_index"),
        case(ROW, "i = ArgMax<axis=1>(x); y = Cast<to=9>(i)", "loses the class index"),
        case(ROW, "i = ArgMax<axis=1>(x); y = Gather(k, i)", "the labels 1, 2, 3, 4", k=[1, 2, 3, 4]),
        case(ROW, "r = Relu(x); s = ReduceLogSumExp(r); y = Sub(x, s)", "(ReduceLogSumExp)"),
        case("float[1,1] x", "p = Sigmoid(x); q = Sub(c, p); y = Concat<axis=1>(q, p)", "[1 - p, p]", c=2.0),
    ],
)
def test_what_cannot_be_read_exactly_is_refused(source, cause):
    refused(source, cause)


@pytest.mark.parametrize(("first", "second"), list(itertools.product([0, 1], repeat=2)))
def test_gemm_with_every_attribute(first, second):
    body = f"y = Gemm<alpha=0.3, beta=-2.0, transA={first}, transB={second}>(x, w, c)"
    agrees(model("float[3,2] x" if first else "float[2,3] x", body, w=(4, 3) if second else (3, 4), c=(2, 1)))


def test_gemm_keeps_leading_dimensions_from_opset_29():
    reference = model(BOX, "t = Transpose<perm=[0,1,3,2]>(x); m = MatMul(t, w); y = Add(m, c)", w=(3, 2), c=(2,))
    agrees(model(BOX, "y = Gemm<transA=1>(x, w, c)", opset=29, w=(3, 2), c=(2,)), reference=reference)
    refused(model(BOX, "y = Gemm(x, w)", opset=29, w=(24, 2)), "expect 24 values")


def test_weights_and_divisions_are_exact():
    source = model("float[1] x", "m = Mul(x, a); d = Div(m, b); y = LeakyRelu(d)", a=0.1, b=3.0)
    assert exactly(source, -1) == [-Fraction(float(np.float32(0.1))) / 3 * Fraction(float(np.float32(0.01)))]
    assert read_network(source).assumptions == ()


def test_bfloat16_weights_are_exact():
    source = model("bfloat16[1] x", "y = Mul(x, w)", outputs="bfloat16 y")
    source.graph.initializer.append(helper.make_tensor("w", TensorProto.BFLOAT16, [1], [1.2578125]))
    assert exactly(source, 1) == [Fraction(161, 128)]


def test_batch_normalization_takes_the_nearest_double_and_says_so():
    scales, variances = np.random.default_rng(0).uniform(0.1, 9, (2, 50))
    body = "y = BatchNormalization<epsilon=0.25>(x, s, z, z, v)"
    source = model("double[1,50] x", body, s=-scales, z=np.zeros(50), v=variances)
    with localcontext(prec=60):
        nearest = [
            float(-Decimal(s) / (Decimal(v) + Decimal("0.25")).sqrt()) for s, v in zip(scales, variances, strict=True)
        ]
    assert exactly(source, *[1] * 50) == nearest
    assert "nearest double" in read_network(source).assumptions[0]


def test_rounded_constant_arithmetic_is_stated():
    source = model("float[1] x", "k = Div(a, b); y = Mul(x, k)", a=1.0, b=3.0)
    assert exactly(source, 1) == [float(np.float32(1) / np.float32(3))]
    assert "rounded" in read_network(source).assumptions[0]


def test_hundreds_of_distinct_divisors_become_doubles_and_say_so():
    network = agrees(model("float[1,300] x", "d = Div(x, s); y = MatMul(d, w)", s=(300,), w=(300, 2)), samples=2)
    assert "reciprocal" in network.assumptions[0]


def test_opset_6_broadcasts_from_its_axis():
    weights = {"c": (3,), "s": (3,)}
    old = model("float[1,3,3] x", "a = Add<broadcast=1, axis=1>(x, c); y = PRelu(a, s)", opset=6, **weights)
    agrees(old, reference=model("float[1,3,3] x", "a = Add(x, c); y = PRelu(a, s)", c=(3, 1), s=(3, 1)))


def matlab(opset, *nodes, **shapes):
    """An image input layer with its mean, then `nodes`, with the weights listed as inputs."""
    rng = np.random.default_rng(0)
    weights = {name: rng.normal(size=shape).astype("f") for name, shape in {"mean": (1, 1, 1, 5), **shapes}.items()}
    declared = {"input": (1, 1, 1, 5), **{name: array.shape for name, array in weights.items()}}
    graph = helper.make_graph(
        [helper.make_node("Sub", ["input", "mean"], ["centred"], **({"broadcast": 1} if opset < 7 else {})), *nodes],
        "Network",
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape) for name, shape in declared.items()],
        [helper.make_tensor_value_info("y", TensorProto.FLOAT, None)],
        [numpy_helper.from_array(array, name) for name, array in weights.items()],
    )
    return helper.make_model(graph, ir_version=3, opset_imports=[helper.make_opsetid("", opset)])


def test_matlab_gemm_on_an_image_is_its_convolution():
    gemm = helper.make_node("Gemm", ["centred", "w", "b"], ["y"], broadcast=1, transA=0, transB=1)
    conv = helper.make_node("Conv", ["centred", "w", "b"], ["c"], kernel_shape=[1, 5], pads=[0] * 4, group=1)
    newer = matlab(8, conv, helper.make_node("Flatten", ["c"], ["y"]), w=(3, 1, 1, 5), b=(3,))
    older = agrees(matlab(6, gemm, w=(3, 5), b=(3,)), reference=newer)
    assert older.layers == agrees(newer).layers

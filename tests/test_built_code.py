"""From files to a binary built by g++ with the real headers, against the interpreter and an independent reference."""

import itertools
import os
from fractions import Fraction
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest

import vcc
from tests import cpp
from tests.support import EXAMPLES, exact_forward, network, random_layers
from vcc.passes.core import facts

PUBLIC = Path(os.environ.get("VCC_PUBLIC_DATA") or os.devnull)
NETWORKS = sorted(str(path.relative_to(PUBLIC)) for path in PUBLIC.glob("**/*.onnx"))
SMALL = [name for name in NETWORKS if (PUBLIC / name).stat().st_size < 100_000]
ONE_OF_EACH_FOLDER = [list(group)[-1] for _, group in itertools.groupby(SMALL, lambda name: Path(name).parts[0])]


def built(result, folder, **options):
    assert result.verdict == "proved", result.notes
    bench = cpp.build(cpp.write(folder, result.emit(testbench=True, **options)))
    bench.check_golden()
    return bench


def onnx_runtime(path, rows):
    model = onnx.load(path)
    if model.opset_import[0].version < 7:  # ONNX Runtime has no kernels that old, and that Gemm takes four axes.
        from onnx.reference import ReferenceEvaluator

        session, names = ReferenceEvaluator(model), {tensor.name for tensor in model.graph.initializer}
        [given] = [value for value in model.graph.input if value.name not in names]
        name, shape = given.name, [axis.dim_value for axis in given.type.tensor_type.shape.dim]
    else:
        session = onnxruntime.InferenceSession(path)
        name, shape = (
            session.get_inputs()[0].name,
            [n if isinstance(n, int) else 1 for n in session.get_inputs()[0].shape],
        )
    return np.array([np.ravel(session.run(None, {name: np.float32(row).reshape(shape)})[0]) for row in rows])


def assert_matches(result, bench, path, low, high, count):
    """On random points, corners, and points outside the domain, which clamp."""
    random = np.random.default_rng(0)
    shares = [
        random.uniform(0, 1, (count, len(low))),
        random.integers(0, 2, (16, len(low))),
        random.uniform(-3, 4, (16, len(low))),
    ]
    rows = np.float32(low + (high - low) * np.concatenate(shares)).astype(float)
    got, expected = np.array(bench.results(rows)), onnx_runtime(path, np.clip(rows, low, high))
    assert np.array_equal(got, result.evaluate(rows))
    if got.shape != expected.shape:  # The network ends in Softmax, and the code gives the index of a winning score.
        scores = np.log(expected)
        got, expected = np.take_along_axis(scores, got.astype(int), 1) / 2, scores.max(1, keepdims=True) / 2
    assert np.abs(got - expected).max() <= result.error_bound + 1e-5 * np.abs(expected).max()


@pytest.mark.parametrize("optimize", ["area", "latency"])
def test_cruise_control(tmp_path, optimize):
    result = vcc.compile(EXAMPLES / "acc/net.onnx", uniform=optimize == "latency")
    bench = built(result, tmp_path, optimize=optimize)
    assert_matches(result, bench, EXAMPLES / "acc/net.onnx", np.array([0, -200]), np.array([100, 200]), 300)


def test_every_input_bit_pattern_of_the_robot(tmp_path):
    result = vcc.compile(EXAMPLES / "robot/one-wall.toml")
    assert max(entry.width for entry in result.formats) <= 13
    port = result.formats[0]
    step = Fraction(2) ** (port.int_bits - port.width)
    inputs = [
        (raw + side) * step for raw in range(1 << port.width) for side in (Fraction(-1, 2), 0, Fraction(499, 1000))
    ]
    for p, [v] in zip(inputs, built(result, tmp_path).results([p] for p in inputs), strict=True):
        assert abs(Fraction(v) - (Fraction(19, 2) - 100 / (min(max(p, 0), 100) + Fraction(10)))) <= result.error_bound


def test_wide_accumulators(tmp_path):
    layers = random_layers(0, [2, 8, 8, 1])
    result = vcc.compile(network(layers), ranges=[(-1, 1)], error="1e-11")
    assert max(entry.width for entry in result.formats) > 64
    rows = [list(map(Fraction, row)) for row in itertools.product(["-1", "-0.3", "0.123456789", "1"], repeat=2)]
    for row, [y] in zip(rows, built(result, tmp_path).results(rows), strict=True):
        assert abs(Fraction(y) - exact_forward(layers, row)[0]) <= result.error_bound


def test_smooth_layers_mixed_with_relu_down_to_a_small_error(tmp_path):
    onnx.save(network(random_layers(0, [2, 6, 6, 6, 2], 0.7), ["Elu", "Relu", "Gelu", "Tanh"]), tmp_path / "net.onnx")
    result = vcc.compile(tmp_path / "net.onnx", ranges=[(-1, 1)], error="1e-5", uniform=True)
    assert_matches(result, built(result, tmp_path), tmp_path / "net.onnx", -np.ones(2), np.ones(2), 300)


def test_the_published_cruise_control_network(tmp_path, public):
    [path] = public.glob("ncubev/networks/*retrain*")
    text = (EXAMPLES / "acc/net.toml").read_text().replace("acc.kyx", (EXAMPLES / "acc/acc.kyx").as_posix())
    (spec := tmp_path / "s.toml").write_text(text)
    assert vcc.verify(path, spec).verdict == "refuted"
    spec.write_text(text.replace("[domain]", "[domain]\nassume = 'v > 0.1 | v < -2.1 | p > 0.08'"))
    result = vcc.compile(path, spec, uniform=True)
    assert max(entry.width for entry in result.formats if entry.role in ("input", "weight", "activation")) <= 19
    assert_matches(result, built(result, tmp_path), path, np.array([0, -200]), np.array([100, 200]), 300)


@pytest.mark.parametrize("name", NETWORKS if os.environ.get("VCC_ALL_NETWORKS") else ONE_OF_EACH_FOLDER)
def test_public_networks(tmp_path, public, name):
    first = onnx.load(public / name).graph.output[0].name
    result = vcc.compile(public / name, ranges=[(0, 0.5)], error="0.01", uniform=True, network_output=first)
    inputs = len(facts.input_box(result.module))
    assert_matches(result, built(result, tmp_path), public / name, np.zeros(inputs), np.full(inputs, 0.5), 20)

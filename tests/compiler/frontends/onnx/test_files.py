"""Files, external data, graph inputs, limits and damage."""

import hashlib
import os
import random
import shutil

import numpy as np
import onnx
import pytest

from tests.compiler.frontends.onnx.support import EXPORTS, agrees, controller, exactly, model, refused
from vcc.dialects.errors import InputError
from vcc.frontends.onnx import read_network
from vcc.frontends.onnx.node import OPERATORS

ROW = "float[1,4] x"
EXTERNAL = "torch_external_dynamo.onnx"


def test_a_file_is_named_and_hashed(tmp_path):
    path = tmp_path / "mon réseau.json"
    shutil.copy(EXPORTS / "sklearn_regressor.onnx", path)
    network = read_network(path)
    assert (network.title, network.files) == ("mon réseau.json", (path,))
    assert network.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"[network]\nfile = 'a.onnx'\n", "not an ONNX model"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b"\x1f\x8b\x08\x00", "gzip"),
        (b"PK\x03\x04", "checkpoint"),
    ],
)
def test_other_files_are_told_apart(tmp_path, content, cause):
    (tmp_path / "net.onnx").write_bytes(content)
    refused(tmp_path / "net.onnx", "net.onnx: ", cause)


def test_what_is_not_a_file_is_refused(tmp_path):
    refused(tmp_path / "missing.onnx", "no such file")
    refused(tmp_path, "not a regular file")


def test_every_truncation_is_refused(tmp_path):
    content = model(ROW, "y = MatMul(x, w)", w=(4, 2))
    del content.opset_import[1]
    for length in range(content.ByteSize()):
        (tmp_path / "cut.onnx").write_bytes(content.SerializeToString()[:length])
        refused(tmp_path / "cut.onnx", "cut.onnx: ")


@pytest.fixture
def external(tmp_path):
    """A model with external data in a folder of its own, and that data."""
    (tmp_path / "model").mkdir()
    for name in (EXTERNAL, f"{EXTERNAL}.data"):
        shutil.copy(EXPORTS / name, tmp_path / "model")
    return tmp_path / "model" / EXTERNAL, tmp_path / "model" / f"{EXTERNAL}.data"


def test_external_data_is_listed_and_hashed(external):
    path, data = external
    before = read_network(path)
    assert before.files == (path, data.resolve())
    data.write_bytes(bytes(4) + data.read_bytes()[4:])
    assert read_network(path).sha256 != before.sha256


def test_missing_or_short_external_data_is_refused(external):
    path, data = external
    refused(onnx.load(path, load_external_data=False), "pass the model's path")
    data.write_bytes(data.read_bytes()[:-1])
    refused(path, "truncated")
    data.unlink()
    refused(path, data.name, "missing")


@pytest.mark.parametrize("how", ["relative", "absolute", "link"])
def test_external_data_outside_the_folder_is_refused(external, tmp_path, how):
    path, data = external
    outside = data.rename(tmp_path / "outside.data")
    data.symlink_to(outside)
    proto = onnx.load(path, load_external_data=False)
    for tensor in proto.graph.initializer:
        for entry in tensor.external_data:
            if entry.key == "location":
                entry.value = {"relative": "../outside.data", "absolute": str(outside), "link": data.name}[how]
    path.write_bytes(proto.SerializeToString())
    refused(path, "outside the model's folder")


def test_inputs_are_joined_in_graph_order_even_if_unused():
    source = model("float[N,2] b, float[1] unused, float[N,1] a", "y = Concat<axis=1>(a, b)")
    assert exactly(source, 1, 2, 3, 4) == [4, 1, 2]
    assert "2 of 'b', 1 of 'unused', 1 of 'a'" in read_network(source).assumptions[0]


def test_a_batch_in_the_last_dimension_is_stated():
    network = agrees(model("float[4,N] x", "y = MatMul(w, x)", w=(2, 4)))
    assert "Dimension 1" in network.assumptions[0]


@pytest.mark.parametrize(
    ("body", "inputs"),
    [("y = Add(x, row)", 2), ("y = Add(x, rows)", 6), ("y = MatMul(mix, x)", 6), ("y = Gather(x, order)", 6)],
)
def test_a_fixed_batch_is_dropped_only_if_its_samples_are_alike_and_independent(body, inputs):
    constants = {"row": (2,), "rows": (3, 2), "mix": (3, 3), "order": [0, 0, 0]}
    assert agrees(model("float[3,2] x", body, outputs="float[3,2] y", **constants)).inputs == inputs


def test_a_softmax_across_the_first_dimension_is_no_batch():
    assert agrees(model("float[3,1] x", "y = Softmax<axis=0>(x)", outputs="float[3,1] y")).inputs == 3


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (model("int64[1,4] x", "y = Identity(x)"), "input 'x' is int64"),
        (model("float[N,M] x", "y = Relu(x)"), "several dimensions of unknown size"),
        (model("float[] x", "y = Relu(x)"), "has no shape"),
        (model(ROW, "y = Relu(x)", opset=5), "opset 5"),
        (model(ROW, "y = Relu(x)", opset=99), "opset 99"),
        (model(ROW, "y = Relu(x); y = Neg(x)"), "'y' is defined more than once"),
        (model(ROW, "a = Add(x, y); y = Relu(a)"), "depends on its own result"),
        (model(ROW, "y = Add(x, lost)"), "'lost' is not an input"),
    ],
)
def test_malformed_graphs_are_refused(source, cause):
    refused(source, cause)


def test_a_local_function_cannot_pass_for_an_operator():
    source = model(ROW, "y = Relu(x)")
    source.functions.append(onnx.FunctionProto(name="Relu"))
    refused(source, "local function")


def test_a_node_name_stays_on_one_line():
    source = model(ROW, "y = Mish(x)")
    source.graph.node[0].name = "two\nlines"
    refused(source, r"node 'two\nlines' (Mish)")


def test_bad_weights_of_another_output_do_no_harm():
    source = model(ROW, "y = Relu(x); z = Add(x, c)", outputs="float y, float z", c=np.nan)
    agrees(source, "y")
    refused(source, "NaN", output="z")


def repeated(step, count):
    return "; ".join(["t0 = Identity(x)", *(step.format(a=f"t{i}", y=f"t{i + 1}") for i in range(count))])


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (model("float[1,100000] x", "y = Relu(x)"), "too many inputs"),
        (model("float[1,60000] x", "y = Relu(x)"), "too many weights in a layer"),
        (model(ROW, "k = ConstantOfShape(s); y = Add(x, k)", s=[10**9, 10**9]), "too many elements"),
        (model(ROW, "y = Expand(x, s)", s=[10**12, 1]), "too many elements"),
        (model(ROW, "y = Tile(x, s)", s=[10**6, 10**6]), "too many elements"),
        (model(ROW, "i = Range(a, b, a); y = Gather(x, i)", a=1, b=10**15), "too many elements"),
        (model(ROW, "k = Add(a, b); y = Add(x, k)", a=(5000, 1), b=(5000,)), "too many elements"),
        (model(ROW, repeated("{y} = Concat<axis=1>({a}, {a})", 60), outputs="float t60"), "too many elements"),
        (model(ROW, repeated("{y} = Mul({a}, c)", 900), outputs="float t900", c=0.1), "too many bits"),
        (model(ROW, repeated("{y} = Mul({a}, c)", 12), outputs="float t12", c=1e30), "above 1e300"),
        (model(ROW, repeated("{y} = Neg({a})", 10_000), outputs="float t10000"), "too many nodes"),
        (model("float[1,1000] x", repeated("{y} = Abs({a})", 99), outputs="float t99"), "too many numbers"),
    ],
)
def test_a_small_file_cannot_ask_for_unbounded_work(source, cause):
    refused(source, cause)


def test_parameters_and_bytes_are_counted_before_they_are_read(tmp_path):
    source = model(ROW, "y = MatMul(x, w)", w=(4, 1))
    source.graph.initializer[0].dims[1] = 3_000_001
    refused(source, "too many elements in the weights: 12,000,004, where the limit is 12,000,000")
    (tmp_path / "large.onnx").touch()
    os.truncate(tmp_path / "large.onnx", 257 << 20)
    refused(tmp_path / "large.onnx", "too many bytes")


def test_only_parameters_that_are_not_zero_count(monkeypatch):
    monkeypatch.setattr("vcc.frontends.onnx.graph.MAX_PARAMETERS", 4)
    assert exactly(model(ROW, "y = MatMul(x, w)", w=np.eye(4, dtype=np.float32)), 1, 2, 3, 4) == [1, 2, 3, 4]
    refused(model(ROW, "y = MatMul(x, w)", w=(4, 2)), "too many parameters that are not zero: 8")


def test_a_deep_network_needs_no_recursion():
    source = model("float[1] x", repeated("{y}n = Sub({a}, c); {y} = Relu({y}n)", 1100), outputs="float t1100", c=1.0)
    assert exactly(source, 1103) == [3]


def damaged_bytes(rng, proto):
    content = bytearray(proto.SerializeToString())
    for _ in range(rng.randint(1, 3)):
        content[rng.randrange(len(content))] = rng.choice([0, 1, 2, 7, 127, 255, rng.randrange(256)])
    return bytes(content)


def damaged_graph(rng, original):
    proto = onnx.ModelProto.FromString(original.SerializeToString())
    graph, odd = proto.graph, [-(2**63), -2, -1, 0, 1, 2, 3, 2**31, 2**63 - 1]
    names = ["", *(value.name for value in [*graph.input, *graph.initializer]), *(n.output[0] for n in graph.node)]
    for _ in range(rng.randint(1, 2)):
        node, tensor = rng.choice(graph.node), rng.choice(graph.initializer or [onnx.TensorProto()])
        match rng.randrange(7):
            case 0:
                node.op_type = rng.choice(sorted(OPERATORS)).rpartition(".")[2]
            case 1:
                node.input[:] = rng.choices(names, k=rng.randrange(4))
            case 2 if node.input:
                node.input[rng.randrange(len(node.input))] = rng.choice(names)
            case 3:
                for attribute in node.attribute:
                    attribute.i, attribute.f, attribute.ints[:] = (
                        rng.choice(odd),
                        rng.choice(odd),
                        rng.choices(odd, k=2),
                    )
            case 4:
                tensor.data_type = rng.randrange(28)
            case 5:
                array = np.array(rng.choices(odd, k=rng.randrange(4))).astype(rng.choice("qQbfd?"))
                tensor.CopyFrom(onnx.numpy_helper.from_array(array, tensor.name))
            case 6:
                proto.opset_import[0].version = rng.randrange(6, 24)
    return proto.SerializeToString()


@pytest.mark.parametrize("damage", [damaged_bytes, damaged_graph])
@pytest.mark.parametrize("path", sorted(EXPORTS.glob("*.onnx")), ids=lambda path: path.stem)
def test_a_damaged_file_is_read_or_refused(path, damage, tmp_path):
    shutil.copy(EXPORTS / f"{EXTERNAL}.data", tmp_path)
    proto, rng = onnx.load(path, load_external_data=False), random.Random(path.name)
    for _ in range(25):
        (tmp_path / "net.onnx").write_bytes(damage(rng, proto))
        try:
            controller(read_network(tmp_path / "net.onnx", proto.graph.output[0].name))
        except InputError as error:
            assert "\n" not in str(error)

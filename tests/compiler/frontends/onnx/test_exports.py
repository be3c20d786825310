"""Files as the real exporters write them."""

import onnx
import pytest

from tests.compiler.frontends.onnx.support import EXPORTS, agrees, layers, refused
from vcc.frontends.onnx import read_network

both_exporters = pytest.mark.parametrize("exporter", ["script", "dynamo"])


@both_exporters
@pytest.mark.parametrize(
    ("name", "output", "signature"),
    [
        ("torch_layers", None, (4, 2, None)),
        ("torch_classifier", None, (3, 4, "softmax")),
        ("torch_double", None, (3, 2, None)),
        ("torch_batch_of_five", None, (3, 2, None)),
        ("torch_shapes", None, (6, 3, None)),
        ("torch_residual", "action", (5, 2, None)),
        ("sb3_dqn", None, (6, 3, "argmax")),
        ("sb3_ppo_continuous", "action", (3, 1, None)),
        ("sb3_ppo_continuous", "value", (3, 1, None)),
        ("sb3_ppo_discrete", "action", (6, 3, "argmax")),
    ],
)
def test_pytorch_exports_agree_with_onnx_runtime(exporter, name, output, signature):
    network = agrees(EXPORTS / f"{name}_{exporter}.onnx", output)
    assert (network.inputs, network.outputs, network.head) == signature


@both_exporters
def test_float16_agrees_to_its_own_precision(exporter):
    agrees(EXPORTS / f"torch_half_{exporter}.onnx", tolerance=3e-3)


@pytest.mark.parametrize(
    ("name", "output", "signature"),
    [
        ("torch_external_dynamo", None, (3, 2, None)),
        ("torch_vector_script", None, (3, 2, None)),
        ("keras_regressor", None, (3, 2, None)),
        ("keras_classifier", None, (6, 3, "softmax")),
        ("sklearn_regressor", None, (3, 1, None)),
        ("sklearn_pipeline", None, (3, 2, None)),
        ("sklearn_double", None, (3, 1, None)),
        ("sklearn_linear", None, (3, 2, None)),
        ("sklearn_classifier", "output_label", (3, 3, "argmax")),
        ("sklearn_classifier", "output_probability", (3, 3, "softmax")),
        ("sklearn_binary", "output_label", (3, 2, "argmax")),
        ("sklearn_binary", "output_probability", (3, 2, "softmax")),
        ("sklearn_labels", "output_probability", (3, 3, "softmax")),
    ],
)
def test_other_exports_agree_with_onnx_runtime(name, output, signature):
    network = agrees(EXPORTS / f"{name}.onnx", output)
    assert (network.inputs, network.outputs, network.head) == signature


@both_exporters
def test_several_outputs_are_listed_with_the_way_to_pick(exporter):
    path = EXPORTS / f"sb3_ppo_discrete_{exporter}.onnx"
    refused(path, path.name, "'action', 'value', 'log_prob'", "--network-output NAME", "[network]")
    refused(path, "did you mean 'action'?", output="actions")


@both_exporters
def test_exports_that_end_in_tanh_agree_with_onnx_runtime(exporter):
    agrees(EXPORTS / f"sb3_sac_{exporter}.onnx")
    agrees(EXPORTS / f"torch_residual_{exporter}.onnx", "value")


@both_exporters
def test_only_what_feeds_the_action_is_built_or_assumed(exporter):
    path = EXPORTS / f"sb3_ppo_continuous_{exporter}.onnx"
    assert layers(path, "action") == [(6, 6), (6, 6), (1, 0)]
    assert read_network(path, "action").assumptions == ()


def test_class_labels_are_never_dropped_silently():
    path = EXPORTS / "sklearn_labels.onnx"
    refused(path, "'left', 'none', 'right'", "probabilities", output="output_label")
    (assumption,) = read_network(path, "output_probability").assumptions
    assert "'left', 'none', 'right'" in assumption


def test_every_public_network_agrees_with_onnx_runtime(public):
    paths = sorted(public.rglob("*.onnx"))
    assert paths
    for path in paths:
        proto = onnx.load(path)
        reference = upgraded(proto) if proto.opset_import[0].version == 6 else None
        agrees(path, proto.graph.output[0].name, reference, samples=2)


def upgraded(proto):
    """ONNX Runtime has no opset 6, and its Gemm takes no images."""
    proto.opset_import[0].version = 9
    for node in proto.graph.node:
        kept = [attribute for attribute in node.attribute if attribute.name != "broadcast"]
        node.ClearField("attribute")
        node.attribute.extend(kept)
    position, gemm = next(pair for pair in enumerate(proto.graph.node) if pair[1].op_type == "Gemm")
    flatten = onnx.helper.make_node("Flatten", [gemm.input[0]], ["flattened"])
    gemm.input[0] = "flattened"
    proto.graph.node.insert(position, flatten)
    proto.graph.output[0].type.tensor_type.ClearField("shape")
    return proto

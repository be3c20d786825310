"""Whether the first dimension of a graph that was traced with several samples is a batch.

The graph is evaluated for one sample, and each node is checked to keep this true of every tensor that depends on the
inputs: if its shape is (1, *rest) for one sample, then it is (n, *rest) for n, and row i is its value for sample i.
No operator here reads a shape, so the other tensors are the same for any n. One that varies along the batch either
does not fit a single sample, or gives a result whose first dimension is not 1.
"""

from collections.abc import Iterable, Mapping, Sequence

import onnx

from vcc.frontends.onnx.affine import Shape
from vcc.frontends.onnx.inputs import declared_shape

_UNARY = {"Neg", "Relu", "LeakyRelu", "Clip", "Abs", "Identity", "Dropout", "Cast"}
_UNARY |= {"Tanh", "Sigmoid", "Elu", "Selu", "Softplus", "Gelu", "Swish", "Erf"}
_BROADCASTING = {"Add", "Sub", "Mul", "Div", "Min", "Max", "PRelu", "Pow"}
_ON_CONSTANTS = {"Constant", "DequantizeLinear", "QuantizeLinear"}
_ALONG_AN_AXIS = {"Flatten", "Softmax", "LogSoftmax", "ArgMax", "ArgMin"}
_KNOWN = (
    _UNARY | _BROADCASTING | _ALONG_AN_AXIS | _ON_CONSTANTS | {"Gemm", "MatMul", "Conv", "BatchNormalization", "Concat"}
)


def possible_batch(shapes: Sequence[Shape], nodes: Sequence[onnx.NodeProto], output: onnx.ValueInfoProto) -> int | None:
    """The size above one that the inputs and the output begin with, if there is a rule for every node."""
    batch = shapes[0][:1]
    shared = all(len(shape) > 1 and shape[:1] == batch for shape in shapes) and declared_shape(output)[:1] == batch
    return batch[0] if shared and batch[0] > 1 and all(node.op_type in _KNOWN for node in nodes) else None


def keeps_samples_apart(
    nodes: Sequence[onnx.NodeProto], inputs: Iterable[str], shapes: Mapping[str, Shape], opset: int
) -> bool:
    """`nodes` are in order of evaluation, and `shapes` are those of all tensors for one sample."""
    batched = set(inputs)
    for node in nodes:
        ranks = {index: len(shapes[name]) for index, name in enumerate(node.input) if name in batched}
        if ranks:
            result = shapes.get(node.output[0], ())
            if result[:1] != (1,) or not _keeps_first_axis(node, ranks, len(result), shapes, opset):
                return False
            batched.add(node.output[0])
    return True


def _keeps_first_axis(
    node: onnx.NodeProto, ranks: dict[int, int], result_rank: int, shapes: Mapping[str, Shape], opset: int
) -> bool:
    """`ranks` has the rank, at least 1, of each operand that depends on the inputs, by its position."""
    op, integers = node.op_type, {attribute.name: int(attribute.i) for attribute in node.attribute}
    # Broadcasting aligns the last axes, so the first axis of an operand of lower rank would land on another.
    aligned = set(ranks.values()) == {result_rank}
    if op in _BROADCASTING:
        return aligned and not (1 in ranks and integers.get("axis"))
    if op == "Concat":
        return len(ranks) == len(node.input) and integers["axis"] % result_rank != 0
    if op == "MatMul":  # It sums over the last axis on the left, and over the last but one on the right.
        (side, rank), *others = ranks.items()
        return not others and rank >= 2 + side and len(shapes[node.input[1 - side]]) <= rank
    if op == "Gemm":
        bias_is_aligned = ranks.get(2, result_rank) == result_rank
        return ranks.get(0, 0) >= 2 and 1 not in ranks and not integers.get("transA") and bias_is_aligned
    if list(ranks) != [0]:
        return False
    if op in _ALONG_AN_AXIS:
        default = 0 if op in ("ArgMax", "ArgMin") else 1 if op == "Flatten" or opset < 13 else -1
        return integers.get("axis", default) not in (0, -ranks[0])
    return aligned and (op in _UNARY or (op in ("Conv", "BatchNormalization") and result_rank >= 2))

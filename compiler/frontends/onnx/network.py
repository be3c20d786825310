"""The result of reading a model, and how it enters the IR."""

from dataclasses import dataclass, field
from pathlib import Path

import onnx
from xdsl.builder import Builder
from xdsl.ir import SSAValue

from vcc.dialects import real
from vcc.dialects.errors import InputError
from vcc.frontends.interface import Interface
from vcc.frontends.onnx.affine import Affine
from vcc.frontends.onnx.chain import Layer, lay_out
from vcc.frontends.onnx.curves import UNFINISHED, Curve
from vcc.frontends.onnx.graph import evaluate, evaluate_declared
from vcc.frontends.onnx.model import Model
from vcc.frontends.onnx.node import Head, HeadKind, Value
from vcc.frontends.onnx.refusal import Refusal, work_limit


@dataclass(frozen=True)
class Network:
    """A function on one sample: from the graph's inputs, flattened and end to end, to its outputs likewise."""

    title: str
    """The file's name, for messages."""
    inputs: int
    outputs: int
    """With a head, the number of scores."""
    head: HeadKind | None
    """What the model applies to the scores last. `build` leaves it out. A LogSoftmax counts as a softmax."""
    files: tuple[Path, ...]
    """The model, and any external data that was read."""
    sha256: str
    """Of the model's bytes, followed by the external data that was read."""
    assumptions: tuple[str, ...]
    layers: tuple[Layer, ...] = field(repr=False)
    warnings: tuple[str, ...] = ()

    def build(self, builder: Builder, vector: SSAValue) -> SSAValue:
        """Insert `real.affine` ops, each but the last followed by at most one `real.activate`."""
        for layer in self.layers:
            vector = builder.insert(real.AffineOp(vector, layer.weights, layer.bias)).result
            if layer.activation and layer.active:
                vector = builder.insert(real.ActivateOp(vector, layer.active, real.Activation(layer.activation))).result
        return vector


def read_network(
    source: Path | onnx.ModelProto, output: str | None = None, interface: Interface | None = None
) -> Network:
    """Read a model, or raise `InputError`. A model with several outputs needs the name of one, or an interface."""
    title = source.name if isinstance(source, Path) else "network"
    try:
        with work_limit():
            model = Model(source)
            function = evaluate(model, output) if interface is None else evaluate_declared(model, output, interface)
            scores, head = _split_head(function.result)
            layers = lay_out(function.inputs, scores)
    except Refusal as cause:
        raise InputError(f"{source if isinstance(source, Path) else title}: {cause}") from None
    return Network(
        title=title,
        inputs=function.inputs.size,
        outputs=scores.size,
        head=head,
        files=tuple(model.files),
        sha256=model.digest.hexdigest(),
        assumptions=function.assumptions,
        layers=layers,
        warnings=function.warnings,
    )


def _split_head(result: Value) -> tuple[Affine, HeadKind | None]:
    if isinstance(result, Head):
        return result.scores, result.kind
    if isinstance(result, Curve):
        raise Refusal(f"the output is not linear: {UNFINISHED}")
    if not isinstance(result, Affine):
        raise Refusal("the output does not depend on the inputs")
    if not result.size:
        raise Refusal("the output is empty")
    return result, None

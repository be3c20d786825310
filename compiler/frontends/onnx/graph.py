"""Evaluate the part of a graph that the outputs need, on symbolic inputs."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import onnx

from vcc.dialects.exact import ExactArray
from vcc.frontends.interface import Interface
from vcc.frontends.onnx.affine import Affine, Block, Kind, Shape
from vcc.frontends.onnx.batch import keeps_samples_apart, possible_batch
from vcc.frontends.onnx.curves import UNFINISHED, Curve
from vcc.frontends.onnx.declared import (
    Values,
    input_shape,
    matching_inputs,
    matching_outputs,
    pinned_value,
    shape_warnings,
)
from vcc.frontends.onnx.inputs import declared_shape, input_shapes, require_float_tensor
from vcc.frontends.onnx.model import Model
from vcc.frontends.onnx.node import MOST_INPUTS, OPERATORS, Head, Node, Value
from vcc.frontends.onnx.operators import result_type
from vcc.frontends.onnx.refusal import (
    INSTEAD,
    MAX_ACTIVATIONS,
    MAX_ELEMENTS,
    MAX_PARAMETERS,
    SUPPORTED,
    Refusal,
    limit,
    listing,
    require,
    spend,
)
from vcc.frontends.onnx.schedule import describe, full_type, pick_output, schedule


@dataclass(frozen=True)
class Function:
    """The picked outputs in terms of the block `inputs`."""

    inputs: Block
    result: Value
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Known:
    value: Value
    element_type: int
    assumptions: frozenset[str] = frozenset()
    """Those that this value rests on. The output's are the ones to report."""


class _Graph:
    """The nodes and weights that some outputs need."""

    def __init__(self, model: Model, inputs: Values, outputs: Values) -> None:
        self.model, self.inputs, self.outputs = model, inputs, [value.name for value in outputs]
        self.nodes = schedule(model.proto.graph, self.outputs)
        for node in self.nodes:
            _check_support(model, node)
        needed = {*self.outputs, *(name for node in self.nodes for name in node.input)}
        self.weights = _weights(model, needed.difference(value.name for value in inputs))

    def run(
        self, shapes: list[Shape], assumptions: list[str], pinned: Mapping[str, Value]
    ) -> tuple[Function, dict[str, Shape]]:
        """The function, and the shape of each tensor. `pinned` gives inputs a value in place of their symbols."""
        block, known = _symbols(self.inputs, shapes)
        known |= self.weights | {name: replace(known[name], value=value) for name, value in pinned.items()}
        for node in self.nodes:
            try:
                _run(self.model, node, known)
            except (Refusal, ValueError, IndexError, OverflowError) as cause:  # NumPy reports shapes that do not fit.
                raise Refusal(f"{describe(node)}: {' '.join(str(cause).split())}") from None
        results = [_lookup(known, name) for name in self.outputs]
        rests_on = sorted({assumption for result in results for assumption in result.assumptions})
        function = Function(block, _joined([result.value for result in results]), (*assumptions, *rests_on))
        return function, {name: each.value.shape for name, each in known.items()}


def evaluate(model: Model, output: str | None) -> Function:
    picked = pick_output(model.proto.graph, output)
    stored = {tensor.name for tensor in model.proto.graph.initializer}
    graph = _Graph(model, [value for value in model.proto.graph.input if value.name not in stored], [picked])
    shapes, assumptions = input_shapes(graph.inputs)
    if batch := possible_batch(shapes, graph.nodes, picked):
        note = f"The network was exported for a batch of {batch} independent samples, and is read for one."
        with suppress(Refusal):
            single, found = graph.run([(1, *shape[1:]) for shape in shapes], [*assumptions, note], {})
            apart = keeps_samples_apart(graph.nodes, (value.name for value in graph.inputs), found, model.opset)
            if apart and single.result.shape == (1, *declared_shape(picked)[1:]):
                return single
    return graph.run(shapes, assumptions, {})[0]


def evaluate_declared(model: Model, output: str | None, interface: Interface) -> Function:
    """The function between the tensors that a query declares."""
    proto = model.proto.graph
    graph = _Graph(model, matching_inputs(proto, interface.inputs), matching_outputs(proto, interface.outputs, output))
    stored = {tensor.name for tensor in proto.initializer}
    shapes, warnings, pinned = list[Shape](), list[str](), dict[str, Value]()
    for value, tensor in zip(graph.inputs, interface.inputs, strict=True):
        require_float_tensor(value)
        shapes.append(shape := input_shape(value, tensor))
        warnings += shape_warnings(value.name, shape, tensor)
        if value.name in stored and (constant := pinned_value(tensor, shape)) is not None:
            pinned[value.name] = constant
    function, found = graph.run(shapes, [], pinned)
    for name, tensor in zip(graph.outputs, interface.outputs, strict=True):
        warnings += shape_warnings(name, found[name], tensor)
    return replace(function, warnings=tuple(warnings))


def _joined(results: list[Value]) -> Value:
    """Several outputs, flattened and end to end."""
    if len(results) == 1:
        return results[0]
    parts = []
    for result in results:
        if isinstance(result, Head):
            raise Refusal(f"an output ends in {result.kind}, but its values are needed; export it without that step")
        if isinstance(result, Curve):
            raise Refusal(f"an output is not linear: {UNFINISHED}")
        if not isinstance(result, Affine):
            require(np.isfinite(result.astype(np.float64)).all(), "an output is NaN or infinite")
            result = Affine.constant(ExactArray.from_floats(result))
        parts.append(result.reshape((-1,)))
    return Affine.concatenate(parts, 0)


def _check_support(model: Model, node: onnx.NodeProto) -> None:
    if (node.domain, node.op_type) in model.functions:
        raise Refusal(f"{describe(node)}: it calls a local function; inline those with onnx.inliner")
    if full_type(node) not in OPERATORS:
        others = len(model.proto.graph.output) > 1
        way_out = ". An output that does not need it can be picked with --network-output" if others else ""
        cause = INSTEAD.get(node.op_type, f"the operator is not supported; vcc reads {SUPPORTED}")
        raise Refusal(f"{describe(node)}: {cause}{way_out}")
    if not model.opset and node.domain != "ai.onnx.ml":
        raise Refusal(f"{describe(node)}: the model declares no opset for it")


def _weights(model: Model, needed: set[str]) -> dict[str, _Known]:
    tensors = [tensor for tensor in model.proto.graph.initializer if tensor.name in needed]
    limit(sum(abs(math.prod(tensor.dims[:32])) for tensor in tensors), MAX_ELEMENTS, "elements in the weights")
    arrays = [model.decode(tensor) for tensor in tensors]
    limit(sum(int(np.count_nonzero(array)) for array in arrays), MAX_PARAMETERS, "parameters that are not zero")
    return {tensor.name: _Known(array, tensor.data_type) for tensor, array in zip(tensors, arrays, strict=True)}


def _symbols(inputs: list[onnx.ValueInfoProto], shapes: list[Shape]) -> tuple[Block, dict[str, _Known]]:
    """One block for all the inputs, and each input as its part of that block."""
    limit(size := sum(map(math.prod, shapes)), MAX_ACTIVATIONS, "inputs")
    block = Block(Kind.INPUT, {}, ExactArray.zeros(size))
    whole, start, known = Affine.of(block, (size,)), 0, {}
    for value, shape in zip(inputs, shapes, strict=True):
        lanes = np.arange(start, start + math.prod(shape)).reshape(shape)
        known[value.name] = _Known(whole.take(lanes), value.type.tensor_type.elem_type)
        start += lanes.size
    return block, known


def _lookup(known: dict[str, _Known], name: str) -> _Known:
    require(name in known, f"{name!r} is not an input, a dense weight or a supported result of a node")
    return known[name]


def _run(model: Model, proto: onnx.NodeProto, known: dict[str, _Known]) -> None:
    require(len(proto.input) <= MOST_INPUTS[full_type(proto)], "it has too many inputs")
    inputs = [_lookup(known, name) if name else None for name in proto.input]
    spend(sum(math.prod(each.value.shape) + 1 for each in inputs if each))
    values, types = (
        [each.value if each else None for each in inputs],
        [each.element_type if each else 0 for each in inputs],
    )
    node = Node(proto, model, values, types)
    with np.errstate(all="ignore"):  # A NaN or an infinity is refused where it is used as a weight.
        results = OPERATORS[full_type(proto)](node)
    require(not node.unread, f"the attribute {listing(sorted(node.unread))} is not supported")
    inherited = [] if node.op in ("Shape", "Size") else [each.assumptions for each in inputs if each]
    assumptions = frozenset(node.assumptions).union(*inherited)
    for name, result in zip(proto.output, results if isinstance(results, list) else [results], strict=False):
        value = result if isinstance(result, Affine | Head | Curve) else np.asarray(result)
        spend(math.prod(value.shape))
        known[name] = _Known(value, result_type(node, value), assumptions)

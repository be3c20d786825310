"""Pick an output, and find the nodes that it needs."""

from collections import Counter
from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

import onnx

from vcc.dialects.errors import suggest
from vcc.frontends.onnx.idioms import fused
from vcc.frontends.onnx.refusal import MAX_NODES, Refusal, limit, listing, require


def pick_output(graph: onnx.GraphProto, name: str | None) -> onnx.ValueInfoProto:
    outputs: dict[str, onnx.ValueInfoProto] = {value.name: value for value in graph.output}
    require(outputs, "the graph has no output")
    if name is None:
        require(
            len(outputs) == 1,
            f"it has the outputs {listing(outputs)}; pick one with --network-output NAME, or `output` in [network]",
        )
        return next(iter(outputs.values()))
    if name not in outputs:
        nearest = suggest(name, filter(str.isprintable, outputs))
        raise Refusal(f"it has no output {name!r}, only {listing(outputs)}{nearest}")
    return outputs[name]


def schedule(graph: onnx.GraphProto, outputs: Iterable[str]) -> list[onnx.NodeProto]:
    """The nodes that the outputs need, each after those that it reads. Not every exporter sorts them."""
    limit(len(graph.node), MAX_NODES, "nodes")
    made = [(name, index) for index, node in enumerate(graph.node) for name in node.output if name]
    definitions = Counter(tensor.name for tensor in graph.initializer)
    definitions.update([value.name for value in graph.input if value.name not in definitions])
    definitions.update(name for name, _ in made)
    twice = [name for name, count in definitions.items() if count > 1]
    require(not twice, f"{listing(twice)} is defined more than once")

    producer = dict(made)
    producers = {name: graph.node[index] for name, index in made}
    nodes = [fused(node, producers) for node in graph.node]
    reads: dict[int, list[int]] = {}
    waiting = [producer[name] for name in outputs if name in producer]
    while waiting:
        if (index := waiting.pop()) not in reads:
            reads[index] = [producer[name] for name in nodes[index].input if name in producer]
            waiting += reads[index]
    try:
        return [nodes[index] for index in TopologicalSorter(reads).static_order()]
    except CycleError as cycle:
        raise Refusal(f"{describe(nodes[cycle.args[1][0]])}: it depends on its own result") from None


def full_type(node: onnx.NodeProto) -> str:
    return str(node.op_type) if node.domain in ("", "ai.onnx") else f"{node.domain}.{node.op_type}"


def describe(node: onnx.NodeProto) -> str:
    name = repr(node.name) if node.name else f"with output {listing(node.output[:1])}"
    return f"node {name} ({repr(full_type(node))[1:-1]})"

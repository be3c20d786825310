"""Lay out the blocks behind a tensor as a chain of layers, each of which reads only the one before."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from vcc.dialects.exact import ExactArray, Ints
from vcc.frontends.onnx.affine import Affine, Array, Block, Kind, nonzero, numerator_bits
from vcc.frontends.onnx.refusal import require, spend

Layout = dict[Block, Ints]
"""A vector of the chain: these lanes of these blocks, end to end."""


@dataclass(frozen=True)
class Layer:
    """`weights · x + bias`, then an activation on the first `active` lanes."""

    weights: ExactArray
    bias: ExactArray
    active: int
    activation: str | None

    @property
    def relus(self) -> int:
        return self.active if self.activation == "relu" else 0


def lay_out(inputs: Block, result: Affine) -> tuple[Layer, ...]:
    """The layers from all of `inputs` to `result`. The last has no activation."""
    last = Block(Kind.LINEAR, result.matrices(), result.offset)
    _separate_activations(last)
    layouts = [{inputs: np.arange(inputs.size)}]
    depths = [0]
    for depth, layout in reversed(_live_lanes(last)):
        if any(block.depth == depth for block in layout):
            layouts.append(layout)
            depths.append(depth)
    return tuple(map(_layer, layouts, layouts[1:], depths[1:]))


def _separate_activations(last: Block) -> None:
    """A layer has one activation, so a block that has another waits for a later layer."""
    blocks, waiting = {last: None}, [last]
    while waiting:
        sources = [source for source in waiting.pop().weights if source not in blocks]
        blocks |= dict.fromkeys(sources)
        waiting += sources
    taken: dict[int, str] = {}
    for block in sorted(blocks, key=lambda block: block.depth):
        block.depth = max(block.depth, 1 + max((source.depth for source in block.weights), default=-1))
        while block.activation and taken.setdefault(block.depth, block.activation) != block.activation:
            block.depth += 1


def _live_lanes(last: Block) -> list[tuple[int, Layout]]:
    """From the last layer to the first, the lanes that a later layer reads with a weight other than zero."""
    layouts = []
    live: dict[Block, Array] = {last: np.ones(last.size, dtype=np.bool_)}
    for depth in range(last.depth, 0, -1):
        spend(sum(block.size + 100 for block in live))  # A block costs about as much as a hundred numbers.
        active_first = sorted(live, key=lambda block: block.depth != depth or block.activation is None)
        layouts.append((depth, {block: np.flatnonzero(live[block]) for block in active_first}))
        for block in [block for block in live if block.depth == depth]:
            rows = live.pop(block)
            for source, matrix in block.weights.items():
                if (read := nonzero(matrix)[rows].any(axis=0)).any():
                    live[source] = np.logical_or(read, live.get(source, False))
    return layouts


def _layer(before: Layout, after: Layout, depth: int) -> Layer:
    """Blocks of this depth are computed, and earlier ones are copied."""
    spend(_width(before) * _width(after))
    pieces: dict[Block, dict[Block, ExactArray]] = defaultdict(dict)
    biases = []
    for block, rows in after.items():
        if block.depth == depth:
            biases.append(block.bias[rows])
            for source in block.weights.keys() & before.keys():
                pieces[block][source] = _select(block.weights[source], rows, before[source])
        else:
            biases.append(ExactArray.zeros(len(rows)))
            pieces[block][block] = ExactArray(np.equal.outer(rows, before[block]).astype(np.int64))
    active = [block for block in after if block.depth == depth and block.activation]
    count, activation = sum(len(after[block]) for block in active), active[0].activation if active else None
    layer = Layer(_assemble(pieces, before, after), ExactArray.concatenate(biases), count, activation)
    for array in (layer.weights, layer.bias):
        magnitude = numerator_bits(array) - array.denominator.bit_length()
        require(magnitude < 1000, "a weight is above 1e300 once the constant factors are multiplied out")
    return layer


def _select(matrix: ExactArray, rows: Ints, columns: Ints) -> ExactArray:
    return matrix if matrix.shape == (len(rows), len(columns)) else matrix[np.ix_(rows, columns)]


def _assemble(pieces: dict[Block, dict[Block, ExactArray]], before: Layout, after: Layout) -> ExactArray:
    """The matrix with `pieces[block][source]` in the rows of `block` and the columns of `source`."""
    shape = _width(after), _width(before)
    flat = [(block, source, piece) for block, row in pieces.items() for source, piece in row.items()]
    if len(flat) == 1 and flat[0][2].shape == shape:
        return flat[0][2]
    denominator = math.lcm(*(piece.denominator for _, _, piece in flat))
    spend(math.prod(shape), denominator.bit_length())
    numerators = np.zeros(shape, dtype=object)
    rows, columns = _spans(after), _spans(before)
    for block, source, piece in flat:
        numerators[rows[block], columns[source]] = piece.numerators * (denominator // piece.denominator)
    return ExactArray(numerators, denominator)


def _spans(layout: Layout) -> dict[Block, slice]:
    ends = np.cumsum([len(lanes) for lanes in layout.values()])
    return {block: slice(end - len(lanes), end) for (block, lanes), end in zip(layout.items(), ends, strict=True)}


def _width(layout: Layout) -> int:
    return sum(map(len, layout.values()))

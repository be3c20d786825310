"""The functions that loop over arrays: dense layers with their ReLU and rounding, and the choice of an action."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from xdsl.ir import Operation

from vcc.dialects import fixed
from vcc.dialects.exact import BigInts
from vcc.dialects.fixed import format_of, lanes_of
from vcc.dialects.formats import Format, Lanes, table_format
from vcc.passes.scheduling.layers import Layer
from vcc.targets.hls.expressions import Expression, product, resized, roundable
from vcc.targets.hls.pragmas import Pragmas
from vcc.targets.hls.syntax import fixed_type, table
from vcc.targets.text import block, comment, paragraphs

INLINE = "#pragma HLS inline"
"""Functions that are kept apart would not share their multipliers."""
_TABLE_NOTES = {
    "ROW_START": ["// Zeros are left out: neuron j owns the entries from ROW_START[j] of COLUMN and WEIGHTS."]
}


@dataclass(frozen=True)
class Array:
    """A vector in C++. Each element holds its lane's raw integer, so the binary point of `format` may be nominal."""

    name: str
    type: str
    format: Format
    size: int

    def __getitem__(self, index: int | str) -> Expression:
        return Expression(f"{self.name}[{index}]", self.format)


@dataclass(frozen=True)
class Function:
    summary: str
    signature: str
    body: list[str]

    @property
    def definition(self) -> list[str]:
        return [*comment(self.summary), *block(self.signature, self.body)]


def nominal(lanes: Lanes) -> Format:
    """The format of the lane with the greatest range."""
    return Format(lanes.signed, lanes.width, max(lanes.int_bits))


def _partition(name: str, entries: BigInts, pragmas: Pragmas) -> list[str]:
    """The lanes read several weights at once, but one entry of each other table."""
    if name not in ("WEIGHTS", "COLUMN"):
        return pragmas.partition(name)
    return pragmas.partition(name, entries.shape[-1], entries.ndim)


@dataclass
class _Neuron:
    """The statements that compute y[j], with the types and tables that they use."""

    types: list[str]
    tables: dict[str, BigInts] = field(default_factory=dict)
    steps: list[str] = field(default_factory=list)

    def add_numbers(self, name: str, type: str, entries: BigInts, frac: int) -> Format:
        format = table_format(entries, frac)
        self.types.append(f"typedef {fixed_type(format)} {type};")
        self.tables[name] = entries
        return format


class LayerLoop:
    """A layer's sums, ReLU and rounding, as one loop over the neurons. Its function gets a loop of its own."""

    def __init__(self, first: Operation, source: Array) -> None:
        layer = replace(Layer.starting_at(first), function=None)
        self.source, self.ops, self.result, self._summary = source, layer.ops, layer.result, layer.summary
        self.dense, self.relu, self.round = layer.dense, layer.relu, layer.round
        self.sum = nominal(lanes_of(self.dense.result)) if self.dense else source.format

        # Changing type drops the bits that every lane drops. A lane that drops more is shifted first.
        lanes = layer.rounded
        dropped = np.subtract(layer.sums.fracs, lanes.fracs)
        self.size, self.shifts = lanes.size, dropped - dropped.min()
        self.format = Format(lanes.signed, lanes.width, lanes.width - self.sum.frac + int(dropped.min()))

    def function(self, name: str, result_type: str, pragmas: Pragmas) -> Function:
        neuron = _Neuron(types=[f"typedef {fixed_type(self.sum)} sum_t;"])
        if self.dense:
            self._add_bias(neuron, self.dense)
            self._add_terms(neuron, self.dense, f"{name}_terms", pragmas)
        else:
            neuron.steps.append("sum_t sum = x[j];")
        if self.relu and self.sum.signed:
            count = self.relu.count.value.data
            neuron.steps.append(f"if ({f'j < {count} && ' * (count < self.size)}sum < 0) sum = 0;")
        self._add_store(neuron)

        has_terms = "WEIGHTS" in neuron.tables
        body = paragraphs(
            [INLINE, *neuron.types],
            [
                line
                for key, entries in neuron.tables.items()
                for line in (*_TABLE_NOTES.get(key, ()), *table(key, entries))
            ],
            [line for key, entries in neuron.tables.items() for line in _partition(key, entries, pragmas)],
            pragmas.loop(f"{name}_neurons", "j", self.size, neuron.steps, innermost=not has_terms),
        )
        source = f"const {self.source.type} {'x' * (has_terms or not self.dense)}[{self.source.size}]"
        return Function(self._summary, f"static void {name}({source}, {result_type} y[{self.size}])", body)

    def _add_bias(self, neuron: _Neuron, dense: fixed.DenseOp) -> None:
        bias = dense.bias.data.numerators
        if bias.any():
            neuron.add_numbers("BIAS", "bias_t", bias, self.sum.frac - dense.shift.value.data)
        neuron.steps.append(f"sum_t sum = {'from_bits<bias_t>(BIAS[j])' if bias.any() else 0};")

    def _add_terms(self, neuron: _Neuron, dense: fixed.DenseOp, label: str, pragmas: Pragmas) -> None:
        weights = dense.weights.data.numerators
        if not weights.any():
            return
        count, entry, column, steps = self.source.size, "[j][i]", "i", []
        if dense.is_sparse:
            # The loop keeps a constant bound, without which it could not be unrolled.
            lengths, (rows, columns) = np.count_nonzero(weights, axis=1), np.nonzero(weights)
            neuron.tables |= {"ROW_START": np.cumsum([0, *lengths]), "COLUMN": columns}
            weights, count, entry, column = weights[rows, columns], int(lengths.max()), "[k]", "COLUMN[k]"
            steps = ["const int k = ROW_START[j] + i;", "if (k == ROW_START[j + 1]) break;"]
        format = neuron.add_numbers("WEIGHTS", "weight_t", weights, self.sum.frac - self.source.format.frac)
        weight = Expression(f"from_bits<weight_t>(WEIGHTS{entry})", format)
        steps.append(f"sum += {product(weight, Expression(f'x[{column}]', self.source.format)).text};")
        neuron.steps += pragmas.loop(label, "i", count, steps, is_sum=True)

    def _add_store(self, neuron: _Neuron) -> None:
        """The assignment rounds. A shift before it is exact enough as long as it keeps the highest dropped bit."""
        spare = max(0, self.format.frac + 1 - self.sum.frac) if self.shifts.any() else 0
        value = Expression("sum", self.sum).cast(roundable(resized(self.sum, frac=spare), self.format.frac))
        if self.shifts.any():
            neuron.tables["SHIFT"] = np.minimum(self.shifts, value.format.width)
        neuron.steps.append(f"y[j] = {value.text}{' >> SHIFT[j]' if self.shifts.any() else ''};")


def choice(op: fixed.ArgMaxOp, scores: Array, name: str, pragmas: Pragmas) -> Function:
    index = fixed_type(format_of(op.result))
    extreme, beats = ("greatest", ">") if op.least is None else ("least", "<")
    step = block(f"if (scores[i] {beats} best)", ["best = scores[i];", "index = i;"])
    body = [
        INLINE,
        f"{scores.type} best = scores[0];",
        f"{index} index = 0;",
        *pragmas.loop(f"{name}_scores", "i", scores.size, step),
        "return index;",
    ]
    signature = f"static {index} {name}(const {scores.type} scores[{scores.size}])"
    return Function(f"The index of the first {extreme} score.", signature, body)

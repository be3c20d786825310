"""The functions that loop over arrays: a layer, and the choice of an action."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vcc.dialects import fixed
from vcc.dialects.exact import BigInts
from vcc.passes.scheduling.layers import Layer
from vcc.passes.scheduling.slices import signed_width
from vcc.targets.c.integers import WIDE, Arithmetic, Int, element
from vcc.targets.c.tables import TableFunction
from vcc.targets.text import block, comment, paragraphs


def loop(index: str, count: int, body: list[str]) -> list[str]:
    return block(f"for (int32_t {index} = 0; {index} < {count}; {index}++)", body)


class LayerFunction:
    """`x` and `y` are the arrays that it reads and writes."""

    def __init__(self, math: Arithmetic, layer: Layer, x: Int, y: Int) -> None:
        self.math, self.layer, self.x, self.y = math, layer, x, y
        self.tables: list[str] = []
        half = 1 << signed_width(layer.sums) - 1
        self.sum = Int("sum", -half, half - 1, math.type_for(-half, half - 1))

    def definition(self, name: str, function: TableFunction | None) -> list[str]:
        layer, terms = self.layer, self._terms()
        steps = [f"{self.sum.type} sum = {self._first().cast(self.sum.type).text};", *terms]
        if layer.relu:
            is_negative = self.math.compare(self.sum, "<", Int.literal(0))
            condition = is_negative if layer.relus == layer.size else f"j < {layer.relus} && {is_negative}"
            steps.append(f"if ({condition}) sum = {Int.literal(0).cast(self.sum.type).text};")
        result = self.math.wrap(self._rounded(), layer.rounded[0])
        if function is not None:
            steps.append(f"const {function.argument.type} z = {result.cast(function.argument.type).text};")
            result = self._curved(function, replace(function.argument, text="z"))
        steps.append(f"y[j] = {result.cast(self.y.type).text};")
        unread = ["(void)x;"] if layer.dense and not terms else []
        head = f"static void {name}(const {self.x.type} x[{layer.inputs.size}], {self.y.type} y[{layer.size}])"
        return [*comment(layer.summary), *block(head, paragraphs(self.tables, unread, loop("j", layer.size, steps)))]

    def _curved(self, function: TableFunction, z: Int) -> Int:
        if self.layer.curved == self.layer.size:
            return function(z)
        return self.math.select(f"j < {self.layer.curved}", function(z), self.math.hold(z, self.y.low, self.y.high))

    def _table(self, name: str, entries: BigInts) -> Int:
        lines, array = self.math.table(name, entries)
        self.tables += lines
        return array

    def _first(self) -> Int:
        dense = self.layer.dense
        if dense is None:
            return element(self.x, "j")
        if not dense.bias.data.numerators.any():
            return Int.literal(0)
        return self.math.scale(element(self._table("BIAS", dense.bias.data.numerators), "j"), dense.shift.value.data)

    def _terms(self) -> list[str]:
        """The sum's format holds every partial sum, as the verifier of fixed.dense demands."""
        dense, weights = self.layer.dense, self.layer.weights
        if dense is None or not weights.any():
            return []
        if not dense.is_sparse:
            weight = element(element(self._table("WEIGHTS", weights), "j"), "i")
            return loop("i", self.layer.inputs.size, [self._accumulate(weight, element(self.x, "i"))])
        rows, columns = np.nonzero(weights)
        self.tables.append("// Zeros are left out: neuron j owns the entries from ROW_START[j] of COLUMN and WEIGHTS.")
        self._table("ROW_START", np.cumsum([0, *np.count_nonzero(weights, axis=1)]))
        self._table("COLUMN", columns)
        step = self._accumulate(
            element(self._table("WEIGHTS", weights[rows, columns]), "k"), element(self.x, "COLUMN[k]")
        )
        return block("for (uint32_t k = ROW_START[j]; k < ROW_START[j + 1]; k++)", [step])

    def _accumulate(self, weight: Int, value: Int) -> str:
        product = self.math.multiply(weight, value)
        if self.sum.type == WIDE:
            return f"sum = add_wide(sum, {product.cast(WIDE).text});"
        return f"sum += {(product if product.type == 'int32_t' else product.cast(self.sum.type)).text};"

    def _rounded(self) -> Int:
        """Where neurons drop different numbers of bits, each drops all but one, and then that one is rounded away."""
        math, dropped = self.math, np.array(self.layer.dropped)
        if dropped.min() == dropped.max():
            return math.round(self.sum, int(dropped[0]))
        gained = max(0, 1 - int(dropped.min()))
        shift = element(self._table("SHIFT", dropped + gained - 1), "j")
        return math.round(math.drop(math.scale(self.sum, gained), shift), 1)


def choice(math: Arithmetic, op: fixed.ArgMaxOp, scores: Int, name: str) -> list[str]:
    size = fixed.lanes_of(op.vector).size
    extreme, beats = ("greatest", ">") if op.least is None else ("least", "<")
    step = f"if ({math.compare(element(scores, 'i'), beats, element(scores, 'best'))}) best = i;"
    body = ["int32_t best = 0;", *loop("i", size, [step]), "return best;"]
    head = f"static int32_t {name}(const {scores.type} {scores.text}[{size}])"
    return [f"// The index of the first {extreme} score.", *block(head, body)]

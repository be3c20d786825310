"""Write terms and formulas as a tape for `kernels/affine.py`. Proofs rest on this file."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import reduce

import numpy as np

from vcc.dialects.exact import ceil_float, floor_float
from vcc.dialects.functions import FUNCTIONS
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import Linear, difference, linear
from vcc.passes.kernels import HUGE, affine

Ranges = Mapping[str, tuple[float, float]]


def make_tape(inputs: Sequence[str], results: Sequence[Expr], ranges: Ranges | None = None) -> affine.Tape:
    """A formula's result is its margin. A variable in `ranges` stands for any number of its range."""
    writer = _Writer(inputs)
    for name, (low, high) in (ranges or {}).items():
        writer.written[e.var(name)] = writer.add(affine.RANGE, numbers=(low, high, 0.0))
    rows = [writer.write(result) for result in results]
    code = np.array([row[:4] for row in writer.instructions], np.int64).reshape(-1, 4)
    numbers = np.array([row[4:] for row in writer.instructions], np.float64).reshape(-1, 3)
    return affine.Tape(len(inputs), code, numbers, np.array(rows, np.int64))


def row_count(*tapes: affine.Tape) -> int:
    """Enough rows for any of the tapes."""
    return max(tape.inputs + len(tape.code) for tape in tapes) + 1


def outward(low: Fraction, high: Fraction) -> tuple[float, float]:
    return floor_float(low), ceil_float(high)


class _Writer:
    def __init__(self, inputs: Sequence[str]) -> None:
        self.inputs = len(inputs)
        self.instructions: dict[tuple[float, ...], int] = {}
        self.written = {e.var(name): i for i, name in enumerate(inputs)}

    def add(self, op: int, a: int = 0, b: int = 0, c: int = 0, numbers: Sequence[float] = (0.0, 0.0, 0.0)) -> int:
        """Equal instructions share a row. That is sound, as a row encloses each of the numbers that it stands for."""
        return self.instructions.setdefault((op, a, b, c, *numbers), self.inputs + len(self.instructions))

    def write(self, root: Expr) -> int:
        """Sums are flattened, so a node gets a row only where something other than a sum needs it."""
        for node in e.nodes(root, stop=lambda node: node in self.written or e.is_quantifier(node)):
            if node not in self.written and not _is_linear(node):
                self.written[node] = self._write_one(node)
        return self._row(root)

    def _row(self, node: Expr) -> int:
        return self.written[node] if node in self.written else self._sum(linear(node))

    def _anything(self) -> int:
        return self.add(affine.RANGE, numbers=(-math.inf, math.inf, 0.0))

    def _sum(self, form: Linear) -> int:
        if abs(form.constant) > HUGE or any(not 1 / HUGE < abs(c) < HUGE for c in form.parts.values()):
            return self._anything()
        if not form.parts:
            return self.add(affine.RANGE, numbers=(*outward(form.constant, form.constant), 0.0))
        (row, factor), *rest = ((self.written[part], float(c)) for part, c in form.parts.items())
        if not rest and list(form.parts.values()) == [1] and not form.constant:
            return row
        constant = float(form.constant)
        for other, other_factor in rest or [(row, 0.0)]:
            row = self.add(affine.SUM, row, other, numbers=(constant, factor, other_factor))
            constant, factor = 0.0, 1.0
        return row

    def _negative(self, row: int) -> int:
        return self.add(affine.SUM, row, row, numbers=(0.0, -1.0, 0.0))

    def _greatest(self, rows: Sequence[int]) -> int:
        return reduce(lambda a, b: self.add(affine.MAXIMUM, a, b), rows)

    def _least(self, rows: Sequence[int]) -> int:
        return self._negative(self._greatest([self._negative(row) for row in rows]))

    def _absolute(self, row: int) -> int:
        return self._greatest([row, self._negative(row)])

    def _power(self, base: int, exponent: int) -> int:
        if exponent == 1:
            return base
        root = self._power(base, exponent // 2)
        square = self.add(affine.PRODUCT, root, root, 1)
        return self.add(affine.PRODUCT, square, base) if exponent % 2 else square

    def _margin(self, comparison: Expr) -> int:
        form = difference(comparison)
        if not form.parts:
            return self._truth(e.COMPARISONS[comparison.op](form.constant, 0))
        if comparison.op in ("=", "!="):
            distance = self._absolute(self._sum(form))
            return distance if comparison.op == "!=" else self._negative(distance)
        return self._sum(form if comparison.op in (">", ">=") else form.scaled(Fraction(-1)))

    def _truth(self, holds: bool) -> int:
        margin = 1e30 if holds else -1e30
        return self.add(affine.RANGE, numbers=(margin, margin, 0.0))

    def _write_one(self, node: Expr) -> int:
        if e.is_quantifier(node):
            return self._anything()
        if node.op in e.COMPARISONS:
            return self._margin(node)
        args = [self._row(arg) for arg in node.args]
        match node.op:
            case "true" | "false":
                return self._truth(node is e.TRUE)
            case "*":
                return self.add(affine.PRODUCT, args[0], args[1], int(node.args[0] is node.args[1]))
            case "/":
                return self.add(affine.PRODUCT, args[0], self.add(affine.RECIPROCAL, args[1]))
            case "^":
                return self._power(args[0], int(node.value))
            case "abs":
                return self._absolute(args[0])
            case "max" | "or":
                return self._greatest(args)
            case "min" | "and":
                return self._least(args)
            case "not":
                return self._negative(args[0])
            case "implies":
                return self._greatest([self._negative(args[0]), args[1]])
            case "ite":
                return self.add(affine.CHOICE, args[1], args[2], args[0])
            case op if op in FUNCTIONS:
                return self.add(affine.FUNCTION, args[0], args[0], FUNCTIONS[op].code)
        raise ValueError(f"a tape has no row for {node}")


def _is_linear(node: Expr) -> bool:
    return node.op in ("+", "-", "neg", "const") or (node.op in ("*", "/") and node not in linear(node).parts)

"""A controller's vector ops, fused into layers that all have one form."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from xdsl.ir import Operation, SSAValue

from vcc.dialects import fixed
from vcc.dialects.exact import BigInts
from vcc.dialects.fixed import lanes_of
from vcc.dialects.formats import Lanes, table_format

Op = TypeVar("Op", bound=Operation)


@dataclass(frozen=True, eq=False)
class Layer:
    """Exact sums, a ReLU, a rounding and a function. With no dense op the sums are the inputs themselves."""

    source: SSAValue
    dense: fixed.DenseOp | None = None
    relu: fixed.ReluOp | None = None
    round: fixed.RoundOp | None = None
    function: fixed.FunctionOp | None = None

    @staticmethod
    def starting_at(first: Operation) -> Layer:
        """The longest layer whose inner values nothing else reads."""
        waiting: list[Operation | None] = [first]

        def take(kind: type[Op]) -> Op | None:
            op = waiting[-1]
            if not isinstance(op, kind):
                return None
            waiting.append(op.results[0].get_user_of_unique_use())
            return op

        return Layer(
            first.operands[0], take(fixed.DenseOp), take(fixed.ReluOp), take(fixed.RoundOp), take(fixed.FunctionOp)
        )

    @property
    def ops(self) -> list[Operation]:
        return [op for op in (self.dense, self.relu, self.round, self.function) if op is not None]

    @property
    def result(self) -> SSAValue:
        return self.ops[-1].results[0] if self.ops else self.source

    @property
    def inputs(self) -> Lanes:
        return lanes_of(self.source)

    @property
    def sums(self) -> Lanes:
        return lanes_of(self.dense.result) if self.dense else self.inputs

    @property
    def rounded(self) -> Lanes:
        return lanes_of(self.round.result) if self.round else self.sums

    @property
    def results(self) -> Lanes:
        return lanes_of(self.result)

    @property
    def size(self) -> int:
        return self.results.size

    @cached_property
    def weights(self) -> BigInts:
        return self.dense.weights.data.numerators if self.dense else np.eye(self.size, dtype=int).astype(object)

    @cached_property
    def weight_width(self) -> int:
        return table_format(self.weights).width

    @property
    def bias(self) -> BigInts:
        return self.dense.raw_bias if self.dense else np.zeros(self.size, dtype=object)

    @property
    def relus(self) -> int:
        return self.relu.count.value.data if self.relu else 0

    @property
    def curved(self) -> int:
        """How many of the first rows the function's table applies to."""
        return self.function.count.value.data if self.function and self.function.count is not None else 0

    @property
    def dropped(self) -> list[int]:
        """The bits that each sum loses when it is rounded, or gains if negative.

        Losing all of a signed word's bits rounds it to zero, and gaining as many as the result has wraps it to zero,
        so further bits change nothing and are left out.
        """
        least, most = -self.rounded.width, self.sums.width + (not self.sums.signed)
        return [min(max(a - b, least), most) for a, b in zip(self.sums.fracs, self.rounded.fracs, strict=True)]

    @property
    def summary(self) -> str:
        steps = []
        if self.dense:
            kept = np.count_nonzero(self.weights)
            steps.append(f"exact sums over {kept} non-zero weights" if self.dense.is_sparse else "exact sums")
        if self.relu:
            steps.append("ReLU" if self.relus == self.size else f"ReLU on the first {self.relus}")
        if self.round:
            steps.append(f"rounded to {self.rounded.width} bits")
        if self.function:
            name = self.function.function.data
            steps.append(name if self.curved == self.size else f"{name} of the first {self.curved}")
        return f"{self.inputs.size} -> {self.size}: {', '.join(steps) or 'unchanged'}."


def starts_layer(op: Operation) -> bool:
    """Whether the op maps a vector to a vector."""
    values = (*op.operands, *op.results)
    return len(values) == 2 and all(isinstance(value.type, fixed.VecType) for value in values)

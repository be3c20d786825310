"""The cost model. Its figures are estimates for a fully parallel design; synthesis will share and trim hardware."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass

from vcc.dialects import fixed
from vcc.dialects.fixed import format_of, lanes_of
from vcc.dialects.formats import Format, Lanes, table_format
from vcc.passes.scheduling.slices import Multiplier, signed_width


@dataclass(frozen=True)
class Cost:
    multiplies: int = 0
    multiplier_bits: int = 0
    """The sum over all multiplies of the product of their operands' widths."""
    dsps: int = 0
    memory_bits: int = 0
    """Of the weights that are stored, the biases, the functions' tables and the constants."""

    @staticmethod
    def total(costs: Iterable[Cost]) -> Cost:
        return Cost(*map(sum, zip(*(vars(cost).values() for cost in costs), strict=True)))

    def score(self, ports: tuple[int, int]) -> float:
        """What the tuner minimises, in multiplier bits. Memory weighs most, as loops cannot share it."""
        return self.multiplier_bits + 32 * self.memory_bits + self.dsps * ports[0] * ports[1] / 4


@functools.lru_cache(maxsize=4096)
def multipliers(count: int, a: Format | Lanes, b: Format | Lanes, ports: tuple[int, int], memory: int = 0) -> Cost:
    return Cost(
        count, count * a.width * b.width, count * Multiplier.of(signed_width(a), signed_width(b), ports).dsps, memory
    )


def estimate(controller: fixed.ControllerOp, ports: tuple[int, int]) -> Cost:
    """A zero weight needs no multiplier. A divider counts as a multiplier of its divisor by its quotient."""
    costs = []
    for op in controller.body.ops:
        match op:
            case fixed.DenseOp():
                weights, bias = op.weights.data.numerators, op.bias.data.numerators
                format, count = table_format(weights), int((weights != 0).sum())
                memory = (count if op.is_sparse else weights.size) * format.width + bias.size * table_format(bias).width
                costs.append(multipliers(count, format, lanes_of(op.vector), ports, memory))
            case fixed.MulOp():
                costs.append(multipliers(1, format_of(op.values[0]), format_of(op.values[1]), ports))
            case fixed.DivOp():
                costs.append(multipliers(1, format_of(op.rhs), format_of(op.result), ports))
            case fixed.FunctionOp():
                table, count = op.table, 1 if op.count is None else op.count.value.data
                costs.append(Cost(memory_bits=table.bits))
                for power in range(1, table.degree + 1):
                    total, t = Format(True, table.horner_width(power), 0), Format(False, table.t_bits, 0)
                    costs.append(multipliers(count, total, t, ports))
            case fixed.ConstantOp():
                costs.append(Cost(memory_bits=format_of(op.result).width))
    return Cost.total(costs)

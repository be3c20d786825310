"""The work in a fixed-point controller: a task for each step of its schedule, and the units that tasks share."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from xdsl.ir import Operation, SSAValue

from vcc.dialects import fixed
from vcc.dialects.exact import BigInts
from vcc.dialects.fixed import format_of
from vcc.dialects.schedule import Mask, Units
from vcc.dialects.tables import Table
from vcc.passes.scheduling.layers import Layer, starts_layer
from vcc.passes.scheduling.slices import Digit, Multiplier, Ports, digits, signed_width

_MAX_ADDED_TERMS = 3
"""A constant with no more signed powers of two than this is multiplied by adding them up."""
_MAX_DOUBLED_DIVISOR = 24
"""Up to this width, two subtractions of a divisor fit in a cycle."""
_LOOKUP_CYCLES = 6
"""The function unit takes its argument, finds a position, a row and its coefficients, mirrors, and saturates."""


@dataclass(eq=False)
class Task:
    source: int
    """The position of `op` in the controller."""
    op: Operation
    operands: list[Task]


@dataclass(eq=False)
class Logic(Task):
    """An op that needs no shared unit and no state."""


@dataclass(eq=False)
class Product(Task):
    @property
    def factors(self) -> list[SSAValue]:
        """The wider one first."""
        return sorted(self.op.operands, key=lambda value: -signed_width(format_of(value)))

    @property
    def iterations(self) -> int:
        """With no DSP slice, each cycle takes one bit of the narrower factor, apart from its sign."""
        return signed_width(format_of(self.factors[1])) - 1


@dataclass(eq=False)
class Quotient(Task):
    op: fixed.DivOp

    @property
    def bits_per_cycle(self) -> int:
        return 2 if format_of(self.op.rhs).width <= _MAX_DOUBLED_DIVISOR else 1

    @property
    def iterations(self) -> int:
        """Enough for each bit of the shifted dividend, so that a quotient wraps just as the op says."""
        return -(-max(format_of(self.op.lhs).width + self.op.shift, 1) // self.bits_per_cycle)


@dataclass(eq=False)
class Lookup(Task):
    """A function of one number."""

    op: fixed.FunctionOp


@dataclass(eq=False)
class Sums(Task):
    """A layer. A weight that is wider than the lanes take is cut into digits, each of which gets a row of its own."""

    layer: Layer
    weight_bits: int | None

    @cached_property
    def digits(self) -> list[Digit]:
        """The highest first."""
        width = self.layer.weight_width
        return digits(width, self.weight_bits or max(width, 2))[::-1]

    @property
    def rows(self) -> int:
        return self.layer.size * len(self.digits)

    @cached_property
    def weights(self) -> BigInts:
        return np.stack([digit.of(self.layer.weights) for digit in self.digits], axis=1).reshape(self.rows, -1)

    @cached_property
    def _is_used(self) -> Mask:
        return np.asarray(self.weights != 0, dtype=bool)

    def columns(self, batch: int) -> Mask:
        """For each batch of this many rows, the columns in which it has a weight that is not zero."""
        return np.logical_or.reduceat(self._is_used, np.arange(0, self.rows, batch))


@dataclass(eq=False)
class Tap(Task):
    """One result of a layer, or the choice among all of them."""

    row: int


@dataclass(eq=False)
class Finish(Task):
    pass


def signed_powers(number: int) -> list[tuple[int, int]]:
    """The fewest terms ±2^k that add up to a number, each as its sign and k, the greatest first."""
    terms, power = [], 0
    while number:
        if number & 1:
            terms.append((2 - number % 4, power))
            number -= terms[-1][0]
        number, power = number >> 1, power + 1
    return terms[::-1]


def added_up(op: fixed.MulOp) -> tuple[SSAValue, list[tuple[int, int]]] | None:
    """If one factor is a simple constant, the other factor and the signed powers of the constant's raw integer."""
    for constant, other in (op.values, op.values[::-1]):
        if isinstance(constant.owner, fixed.ConstantOp):
            terms = signed_powers(format_of(constant).quantize(constant.owner.value.data))
            if len(terms) <= _MAX_ADDED_TERMS:
                return other, terms
    return None


@dataclass
class Work:
    """The tasks of a controller, in its order."""

    controller: fixed.ControllerOp
    ports: Ports
    weight_bits: int | None = None
    tasks: list[Task] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._makers: dict[SSAValue, Task] = {}
        fused: set[Operation] = set()
        for source, op in enumerate(self.controller.body.ops):
            if op in fused or isinstance(op, fixed.PackOp):
                continue
            if starts_layer(op):
                layer = Layer.starting_at(op)
                fused.update(layer.ops)
                self._makers[layer.result] = self._add(
                    Sums(source, op, self._lanes(layer.source), layer, self.weight_bits)
                )
            else:
                self._makers.update(dict.fromkeys(op.results, self._add(self._scalar(source, op))))

    def _add(self, task: Task) -> Task:
        self.tasks.append(task)
        return task

    def _lanes(self, vector: SSAValue) -> list[Task]:
        values = vector.owner.values if isinstance(vector.owner, fixed.PackOp) else [vector]
        return [self._makers[value] for value in values]

    def _scalar(self, source: int, op: Operation) -> Task:
        match op:
            case fixed.ClampOp():
                return Logic(source, op, [])
            case fixed.ExtractOp() if isinstance(op.vector.owner, fixed.PackOp):
                return Logic(source, op, [self._lanes(op.vector)[op.lane.value.data]])
            case fixed.ExtractOp():
                return Tap(source, op, [self._makers[op.vector]], op.lane.value.data)
            case fixed.ArgMaxOp():
                scores = self._makers.get(op.vector) or self._add(
                    Sums(source, op, self._lanes(op.vector), Layer(op.vector), None)
                )
                return Tap(source, op, [scores], fixed.lanes_of(op.vector).size - 1)
        operands = [self._makers[value] for value in op.operands]
        match op:
            case fixed.MulOp() if added_up(op) is None:
                return Product(source, op, operands)
            case fixed.DivOp():
                return Quotient(source, op, operands)
            case fixed.FunctionOp():
                return Lookup(source, op, operands)
            case fixed.ReturnOp():
                return Finish(source, op, operands)
        return Logic(source, op, operands)

    @cached_property
    def sums(self) -> list[Sums]:
        return [task for task in self.tasks if isinstance(task, Sums)]

    @property
    def layers(self) -> list[Layer]:
        return [task.layer for task in self.sums]

    @cached_property
    def products(self) -> list[Product]:
        return [task for task in self.tasks if isinstance(task, Product)]

    @cached_property
    def lane(self) -> Multiplier:
        """A lane multiplies a weight by an input of any layer, so the widest of each sets its size."""
        weights = max((layer.weight_width for layer in self.layers), default=1)
        inputs = max((signed_width(layer.inputs) for layer in self.layers), default=1)
        return Multiplier.of(min(weights, self.weight_bits or weights), inputs, self.ports)

    @cached_property
    def multiplier(self) -> Multiplier:
        """The size of a multiplier that can take any of the products."""
        widths = [[signed_width(format_of(factor)) for factor in product.factors] for product in self.products]
        wide, narrow = np.max([[1, 1], *widths], axis=0).tolist()
        return Multiplier.of(wide, narrow, self.ports)

    @cached_property
    def tables(self) -> dict[fixed.FunctionOp, Table]:
        return {op: op.table for op in self.controller.body.ops if isinstance(op, fixed.FunctionOp)}

    @cached_property
    def horner(self) -> list[Multiplier]:
        """The multipliers of the function unit. The coefficient of t^k is added to the product of number k."""
        tables = self.tables.values()
        t_width = max([1, *(table.t_bits for table in tables)]) + 1
        powers = range(1, max((table.degree for table in tables), default=0) + 1)
        return [Multiplier.of(max(table.horner_width(k) for table in tables), t_width, self.ports) for k in powers]

    @property
    def function_latency(self) -> int:
        return _LOOKUP_CYCLES + 2 * len(self.horner)

    def latency(self, task: Sums) -> int:
        return self.function_latency if task.layer.function else 0

    def dsps(self, units: Units) -> int:
        tables = 0 if units.tables_in_logic else sum(multiplier.dsps for multiplier in self.horner)
        return units.lanes * self.lane.dsps + units.multipliers * self.multiplier.dsps + tables

    def ways(self) -> list[Work]:
        """This work, and the same on each smaller lane that can take its weights in digits."""
        widest = self.lane.widths[0]
        cuts = sorted({bits for port in self.ports for bits in range(port, widest, port - 1)}, reverse=True)
        found = [self]
        for work in (Work(self.controller, self.ports, bits) for bits in cuts):
            if work.lane.dsps < found[-1].lane.dsps:
                found.append(work)
        return found

"""When each op of the `fixed.controller` runs in hardware, and on which unit.

A step holds no arithmetic. It names an op of the controller by its position, from 0, and says when that op runs.
Cycle 0 follows the clock edge that latches the inputs. A value, once ready, stays until the next start.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from xdsl.dialects.builtin import I64, IntegerAttr, StringAttr, UnitAttr, i64
from xdsl.ir import Attribute, Block, Dialect, ParametrizedAttribute, Region, SSAValue, TypeAttribute
from xdsl.irdl import (
    IRDLOperation,
    irdl_attr_definition,
    irdl_op_definition,
    opt_prop_def,
    prop_def,
    region_def,
    result_def,
    traits_def,
    var_operand_def,
)
from xdsl.traits import IsolatedFromAbove, IsTerminator

from vcc.dialects.attributes import ExactArrayAttr, NumberAttr
from vcc.dialects.exact import ExactArray
from vcc.dialects.real import require

MULTIPLY_CYCLES = 3
"""A shared multiplier takes its operands, forms the partial products, and adds them."""
PICK_DELAY = 4
"""From the cycle after a batch reads its last input to the one in which its first sum leaves the lanes."""
ROUNDING_CYCLES = 4
"""A sum is picked, gets its bias, is shifted, and is stored."""
MAX_CYCLES = 2**24

_IN_ORDER = ("the lanes", "the rounding unit", "the memory of values")

Mask = NDArray[np.bool_]


def _integers(**values: int) -> dict[str, Attribute]:
    return {name: IntegerAttr(value, i64) for name, value in values.items()}


@irdl_attr_definition
class ValueType(ParametrizedAttribute, TypeAttribute):
    """What a step hands on: a number, a guard or the lanes of a vector. `!schedule.value`."""

    name = "schedule.value"


class Step(IRDLOperation):
    source = prop_def(IntegerAttr[I64])
    values = var_operand_def(ValueType)

    @property
    def ready(self) -> list[int]:
        """The first cycle in which each lane of the result can be read."""
        raise NotImplementedError

    def reads(self) -> Iterator[tuple[int, int]]:
        """For each read of an operand, its cycle and the cycle in which the operand is ready."""
        raise NotImplementedError

    def holds(self) -> Iterator[tuple[str, range]]:
        """The shared units that the step takes, with the cycles."""
        return iter(())

    @property
    def operands_ready(self) -> list[int]:
        return [cycle for value in self.values for cycle in cast(Step, value.owner).ready]


class TimedStep(Step):
    """A step that reads all its operands in one cycle."""

    at = prop_def(IntegerAttr[I64])

    @property
    def cycle(self) -> int:
        return self.at.value.data

    def reads(self) -> Iterator[tuple[int, int]]:
        return ((self.cycle, ready) for ready in [0, *self.operands_ready])


_HEAD = "$source ` ` `(` $values `)` "


@irdl_op_definition
class LogicOp(TimedStep):
    """An op with logic of its own. Its result can be read in the same cycle: `%c = schedule.logic 7 (%a, %b) at 2`."""

    name = "schedule.logic"
    result = result_def(ValueType)
    assembly_format = _HEAD + "`at` $at attr-dict"

    def __init__(self, source: int, values: Sequence[SSAValue], at: int) -> None:
        super().__init__(operands=[values], properties=_integers(source=source, at=at), result_types=[ValueType()])

    @property
    def ready(self) -> list[int]:
        return [self.cycle]


@irdl_op_definition
class MultiplyOp(TimedStep):
    """A product on a shared, pipelined multiplier, ready 3 cycles on: `%c = schedule.multiply 7 (%a, %b) at 2 on 0`."""

    name = "schedule.multiply"
    unit = prop_def(IntegerAttr[I64])
    result = result_def(ValueType)
    assembly_format = _HEAD + "`at` $at `on` $unit attr-dict"

    def __init__(self, source: int, values: Sequence[SSAValue], at: int, unit: int) -> None:
        properties = _integers(source=source, at=at, unit=unit)
        super().__init__(operands=[values], properties=properties, result_types=[ValueType()])

    @property
    def ready(self) -> list[int]:
        return [self.cycle + MULTIPLY_CYCLES]

    def holds(self) -> Iterator[tuple[str, range]]:
        yield f"multiplier {self.unit.value.data}", range(self.cycle, self.cycle + 1)


@irdl_op_definition
class FunctionOp(TimedStep):
    """A function of a number, on the pipelined unit of all tables: `%y = schedule.function 7 (%x) at 2 latency 8`."""

    name = "schedule.function"
    latency = prop_def(IntegerAttr[I64])
    result = result_def(ValueType)
    assembly_format = _HEAD + "`at` $at `latency` $latency attr-dict"

    def __init__(self, source: int, values: Sequence[SSAValue], at: int, latency: int) -> None:
        properties = _integers(source=source, at=at, latency=latency)
        super().__init__(operands=[values], properties=properties, result_types=[ValueType()])

    @property
    def ready(self) -> list[int]:
        return [self.cycle + self.latency.value.data + 1]

    def holds(self) -> Iterator[tuple[str, range]]:
        yield "the function unit", range(self.cycle, self.cycle + 1)


@irdl_op_definition
class SerialOp(TimedStep):
    """A quotient, or a product with no DSP slice, on a unit of its own that loads and then iterates.

    `%c = schedule.serial 7 (%a, %b) at 2 iterations 8`
    """

    name = "schedule.serial"
    iterations = prop_def(IntegerAttr[I64])
    result = result_def(ValueType)
    assembly_format = _HEAD + "`at` $at `iterations` $iterations attr-dict"

    def __init__(self, source: int, values: Sequence[SSAValue], at: int, iterations: int) -> None:
        properties = _integers(source=source, at=at, iterations=iterations)
        super().__init__(operands=[values], properties=properties, result_types=[ValueType()])

    @property
    def ready(self) -> list[int]:
        return [self.cycle + self.iterations.value.data + 1]


class Batch(NamedTuple):
    """Rows of a layer that the lanes sum side by side, reading one column in each cycle from `start` on."""

    start: int
    rows: range
    columns: list[int]

    @property
    def summing(self) -> range:
        return range(self.start, self.start + len(self.columns))

    @property
    def picking(self) -> range:
        """The cycle in which each row's sum leaves for the rounding unit."""
        first = self.summing.stop + PICK_DELAY
        return range(first, first + len(self.rows))

    def rounded(self, delay: int = 0) -> range:
        """The cycle in which each row's result leaves the rounding unit, or one so much later."""
        first = self.picking.start + ROUNDING_CYCLES - 1 + delay
        return range(first, first + len(self.rows))


@irdl_op_definition
class LayerOp(Step):
    """A dense layer with its ReLU and rounding, on the shared lanes. The operands' lanes, in order, are its columns.

    Its rows run in batches of `batch`, which begin in the cycles of `starts`. A batch reads one column in each cycle:
    all of them, or those that its row of `columns` marks. The first result is ready 9 cycles after the last read, and
    one more in each cycle, so the next layer can begin at once. With a `latency`, the results go through the function
    unit first, and are ready so much later. With `digits`, the weights are too wide for a lane, and each neuron takes
    that many rows, one for each digit of its weights.

    `%h = schedule.layer 4 (%p, %v) rows 64 batch 32 starts <2: 1, 33>`
    """

    name = "schedule.layer"
    rows = prop_def(IntegerAttr[I64])
    batch = prop_def(IntegerAttr[I64])
    starts = prop_def(ExactArrayAttr)
    columns = opt_prop_def(ExactArrayAttr)
    latency = opt_prop_def(IntegerAttr[I64])
    digits = opt_prop_def(IntegerAttr[I64])
    result = result_def(ValueType)
    assembly_format = (
        f"{_HEAD}`rows` $rows (`digits` $digits^)? `batch` $batch `starts` $starts (`columns` $columns^)? "
        "(`latency` $latency^)? attr-dict"
    )

    def __init__(
        self,
        source: int,
        values: Sequence[SSAValue],
        rows: int,
        batch: int,
        starts: Sequence[int],
        columns: Mask,
        latency: int = 0,
        digits: int = 1,
    ) -> None:
        properties = {
            **_integers(source=source, rows=rows, batch=batch),
            "starts": ExactArrayAttr(ExactArray(starts)),
            "columns": None if columns.all() else ExactArrayAttr(ExactArray(columns.astype(int))),
            "latency": IntegerAttr(latency, i64) if latency else None,
            "digits": IntegerAttr(digits, i64) if digits > 1 else None,
        }
        super().__init__(operands=[values], properties=properties, result_types=[ValueType()])

    @property
    def size(self) -> int:
        return self.rows.value.data

    @property
    def rows_per_neuron(self) -> int:
        return 1 if self.digits is None else self.digits.value.data

    @property
    def neurons(self) -> int:
        return self.size // self.rows_per_neuron

    @property
    def delay(self) -> int:
        return 0 if self.latency is None else self.latency.value.data

    @property
    def inputs(self) -> int:
        return sum(value.owner.neurons if isinstance(value.owner, LayerOp) else 1 for value in self.values)

    @property
    def batches(self) -> list[Batch]:
        step, found = self.batch.value.data, []
        for index, start in enumerate(self.starts.data.numerators):
            marks = np.ones(self.inputs) if self.columns is None else self.columns.data.numerators[index]
            rows = range(index * step, min((index + 1) * step, self.size))
            found.append(Batch(start, rows, np.flatnonzero(marks).tolist()))
        return found

    @property
    def ready(self) -> list[int]:
        rows = [cycle + 1 for batch in self.batches for cycle in batch.rounded(self.delay)]
        return rows[self.rows_per_neuron - 1 :: self.rows_per_neuron]

    def reads(self) -> Iterator[tuple[int, int]]:
        ready = self.operands_ready
        for batch in self.batches:
            yield from zip(batch.summing, (ready[column] for column in batch.columns), strict=True)

    def holds(self) -> Iterator[tuple[str, range]]:
        for batch in self.batches:
            yield from zip(_IN_ORDER, (batch.summing, batch.picking, batch.rounded(self.delay)), strict=True)
            if self.delay:
                yield "the function unit", batch.rounded()

    def verify_(self) -> None:
        require(0 < self.size <= MAX_CYCLES and self.batch.value.data > 0, "expected at least one row in a batch")
        require(self.rows_per_neuron > 0 and self.size % self.rows_per_neuron == 0, "expected a row for each digit")
        count, starts = -(-self.size // self.batch.value.data), self.starts.data
        require(starts.shape == (count,) and starts.denominator == 1, f"expected {count} cycles, one for each batch")
        require(starts.numerators.min() > 0, "the lanes cannot start before cycle 1")
        is_shaped = self.columns is None or self.columns.data.shape == (count, self.inputs)
        require(is_shaped, "expected a mark for each batch and column")
        require(all(batch.columns for batch in self.batches), "each batch must read a column")


@irdl_op_definition
class TapOp(Step):
    """A register that follows a layer's results up to one neuron: `%a = schedule.tap 9 (%h) row 0`."""

    name = "schedule.tap"
    row = prop_def(IntegerAttr[I64])
    result = result_def(ValueType)
    assembly_format = _HEAD + "`row` $row attr-dict"

    def __init__(self, source: int, values: Sequence[SSAValue], row: int) -> None:
        super().__init__(operands=[values], properties=_integers(source=source, row=row), result_types=[ValueType()])

    @property
    def ready(self) -> list[int]:
        return [self.operands_ready[self.row.value.data]]

    def reads(self) -> Iterator[tuple[int, int]]:
        return iter(())

    def verify_(self) -> None:
        layer = self.values[0].owner if len(self.values) == 1 else None
        require(
            isinstance(layer, LayerOp) and 0 <= self.row.value.data < layer.neurons, "expected a neuron of one layer"
        )


@irdl_op_definition
class FinishOp(TimedStep):
    """The last cycle, at whose end the results are stored and `done` rises: `schedule.finish 10 (%a) at 319`."""

    name = "schedule.finish"
    traits = traits_def(IsTerminator())
    assembly_format = _HEAD + "`at` $at attr-dict"

    def __init__(self, source: int, values: Sequence[SSAValue], at: int) -> None:
        super().__init__(operands=[values], properties=_integers(source=source, at=at))

    @property
    def ready(self) -> list[int]:
        return [self.cycle]


class Units(NamedTuple):
    """The hardware that a design shares among its steps."""

    lanes: int
    multipliers: int = 0
    tables_in_logic: bool = False
    weight_bits: int | None = None
    """The widest weight that a lane takes, if some layer has wider ones."""


@irdl_op_definition
class DesignOp(IRDLOperation):
    """The steps of the `fixed.controller` with this digest, for a budget of DSP slices and maybe a clock in MHz.

    No value is read before it is ready, and no unit is used twice at once. The lanes and the rounding unit take the
    layers in order, as their weights are stored. With `tables_in_logic`, the function unit takes no DSP slice.
    With `weight_bits`, a wider weight is cut into digits of that width.

    `schedule.design of "9f86…" budget 64 slice "25x18" lanes 64 multipliers 0 clock <100> { … }`
    """

    name = "schedule.design"
    digest = prop_def(StringAttr)
    budget = prop_def(IntegerAttr[I64])
    slice = prop_def(StringAttr)
    lanes = prop_def(IntegerAttr[I64])
    multipliers = prop_def(IntegerAttr[I64])
    tables_in_logic = opt_prop_def(UnitAttr)
    weight_bits = opt_prop_def(IntegerAttr[I64])
    clock = opt_prop_def(NumberAttr)
    body = region_def("single_block")
    traits = traits_def(IsolatedFromAbove())
    assembly_format = (
        "`of` $digest `budget` $budget `slice` $slice `lanes` $lanes `multipliers` $multipliers "
        "(`tables_in_logic` $tables_in_logic^)? (`weight_bits` $weight_bits^)? (`clock` $clock^)? "
        "attr-dict-with-keyword $body"
    )

    def __init__(self, digest: str, budget: int, slice: str, units: Units, clock: Fraction | None, body: Block) -> None:
        properties = {
            **_integers(budget=budget, lanes=units.lanes, multipliers=units.multipliers),
            "tables_in_logic": UnitAttr() if units.tables_in_logic else None,
            "weight_bits": None if units.weight_bits is None else IntegerAttr(units.weight_bits, i64),
            "digest": StringAttr(digest),
            "slice": StringAttr(slice),
            "clock": None if clock is None else NumberAttr(clock),
        }
        super().__init__(properties=properties, regions=[Region(body)])

    @property
    def units(self) -> Units:
        bits = None if self.weight_bits is None else self.weight_bits.value.data
        return Units(self.lanes.value.data, self.multipliers.value.data, self.tables_in_logic is not None, bits)

    @property
    def steps(self) -> list[Step]:
        return cast(list[Step], list(self.body.ops))

    @property
    def cycles(self) -> int:
        """The clock edges from the one that latches the inputs to the one that raises `done`."""
        return self.steps[-1].ready[0] + 1

    def verify_(self) -> None:
        steps = self.steps
        require(not self.body.block.args and all(isinstance(op, Step) for op in steps), "expected steps only")
        require(steps and isinstance(steps[-1], FinishOp), "the body must end in schedule.finish")
        require(self.clock is None or self.clock.data > 0, "the clock must be positive")
        require(self.weight_bits is None or self.weight_bits.value.data > 1, "a digit needs two bits or more")
        require(self.cycles <= MAX_CYCLES, f"expected at most {MAX_CYCLES} cycles")
        self._verify_values(steps)
        self._verify_units(steps)

    def _verify_values(self, steps: list[Step]) -> None:
        defined: set[SSAValue] = set()
        for step in steps:
            which = f"{step.name} {step.source.value.data}"
            require(defined.issuperset(step.operands), f"{which} uses a value before its definition")
            defined.update(step.results)
            for cycle, ready in step.reads():
                require(cycle >= ready, f"{which} uses a value in cycle {cycle} that is not ready until cycle {ready}")
            require(max(step.ready) < self.cycles, f"{which} is not ready by the last cycle")

    def _verify_units(self, steps: list[Step]) -> None:
        layers = [step for step in steps if isinstance(step, LayerOp)]
        products = [step for step in steps if isinstance(step, MultiplyOp)]
        widest = max((min(layer.batch.value.data, layer.size) for layer in layers), default=0)
        require(self.lanes.value.data == widest, f"the batches use {widest} lanes")
        units = sorted({product.unit.value.data for product in products})
        is_numbered = len(units) == self.multipliers.value.data and units == list(range(len(units)))
        require(is_numbered, "the products must use each multiplier, from 0, and no other")
        holds = [(unit, cycles, step) for step in steps for unit, cycles in step.holds()]
        free: dict[str, int] = {}
        for unit, cycles, step in sorted(holds, key=lambda hold: 0 if hold[0] in _IN_ORDER else hold[1].start):
            problem = f"{step.name} {step.source.value.data} takes {unit} in cycle {cycles.start}, while in use"
            require(cycles.start >= free.get(unit, 0), problem)
            free[unit] = cycles.stop


Schedule = Dialect(
    "schedule", [DesignOp, LogicOp, MultiplyOp, FunctionOp, SerialOp, LayerOp, TapOp, FinishOp], [ValueType]
)

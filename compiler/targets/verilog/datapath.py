"""The module's body: a cycle counter, and the steps of the schedule in order."""

from __future__ import annotations

from collections import Counter

from xdsl.ir import SSAValue

from vcc.dialects import fixed, schedule
from vcc.dialects.fixed import format_of
from vcc.passes.loop.explain import describe_number
from vcc.passes.scheduling.design import Design
from vcc.passes.scheduling.tasks import Finish, Lookup, Product, Quotient, Sums, Tap, Task
from vcc.targets.ports import Input, Interface, describe_format
from vcc.targets.text import indent
from vcc.targets.verilog import serial
from vcc.targets.verilog.engine import Engine
from vcc.targets.verilog.functions import FunctionUnit
from vcc.targets.verilog.logic import expression, product_shift
from vcc.targets.verilog.nets import (
    Body,
    Constant,
    Net,
    add_products,
    case,
    compare,
    index_width,
    literal,
    wrapped,
)

_SCALARS = (
    "Scalar logic, in the controller's order. The inputs hold still during a run, so each value settles in its cycle "
    "and stays. A name that ends in _q is the value's register, which later cycles read."
)


def _word(value: SSAValue) -> tuple[bool, int]:
    """Whether the value's signal is signed, and its width."""
    if isinstance(value.type, fixed.NumType):
        return format_of(value).signed, format_of(value).width
    return False, 1


class Datapath:
    def __init__(self, interface: Interface, design: Design) -> None:
        self.interface, self.design, self.body = interface, design, Body()
        self._inputs = {input.clamp: input for input in interface.inputs}
        self._wires: dict[Task, Net] = {}
        self._registers: dict[Task, Net] = {}
        self._flags: list[str] = []
        self._counts: Counter[str] = Counter()
        self._cycle_width = index_width(design.cycles + 1)
        self._sequencer()
        self._functions = FunctionUnit(self.body, design) if design.work.tables else None
        functions = None if self._functions is None else self._functions.result
        self._engine = Engine(self.body, design, self._is_cycle(0), functions) if design.lanes else None
        self._products = [self._multiplier(unit) for unit in range(design.multipliers)]
        self.body.section(_SCALARS)
        for task, step in design.steps.items():
            if not isinstance(task, Sums | Finish):
                self._step(task, step)
        for unit in range(design.multipliers):
            self._feed_multiplier(unit)
        if self._functions is not None:
            self._feed_functions(self._functions)
        if self._engine is not None:
            self._engine.feed(self._read)
        self._finish(design.work.tasks[-1])

    @property
    def lines(self) -> list[str]:
        return self.body.close()[1:]

    def _is_cycle(self, cycle: int, relation: str = "==") -> str:
        return f"cycle {relation} {literal(cycle, self._cycle_width)}"

    def _sequencer(self) -> None:
        body, width, cycles = self.body, self._cycle_width, self.design.cycles
        body.section("The cycle of the run, from 0. It rests at IDLE. A start during a run begins a new one.")
        body.add(f"localparam [{width - 1}:0] IDLE = {literal(cycles, width)};", f"reg [{width - 1}:0] cycle;")
        body.add("initial cycle = IDLE;")
        body.clocked(
            "if (rst) cycle <= IDLE;",
            f"else if (start) cycle <= {literal(0, width)};",
            f"else if (cycle != IDLE) cycle <= cycle + {literal(1, width)};",
        )

    def _read(self, task: Task, cycle: int) -> Net:
        """A task's value from this cycle on: its register, unless the cycle is the one that computes it."""
        if task not in self._wires:
            return self._registers[task]
        wire = self._wires[task]
        if cycle <= self.design.steps[task].ready[0]:
            return wire
        if task not in self._registers:
            self._registers[task] = self.body.reg(f"{wire.name}_q", wire.signed, wire.width, str(wire))
        return self._registers[task]

    def _step(self, task: Task, step: schedule.Step) -> None:
        op, body = task.op, self.body
        word = _word(op.results[0])
        if isinstance(op, fixed.ConstantOp):
            self._registers[task] = Constant("", *word, value=format_of(op.result).quantize(op.value.data))
            return
        if isinstance(op, fixed.ClampOp):
            self._wires[task] = self._clamp(self._inputs[op])
            return
        kind = op.name.partition(".")[2]
        self._counts[kind] += 1
        name = f"{kind}_{self._counts[kind]}"
        args = [self._read(x, step.cycle) for x in task.operands] if isinstance(step, schedule.TimedStep) else []
        body.section(_note(task, step, name))
        if isinstance(task, Tap):
            self._registers[task] = self._tap(task, name)
        elif isinstance(step, schedule.MultiplyOp):
            product = self._products[step.unit.value.data].bits(word[1], -product_shift(op))
            self._registers[task] = body.reg(name, *word, product, enable=self._is_cycle(step.ready[0] - 1))
        elif self._functions is not None and isinstance(step, schedule.FunctionOp):
            value = self._functions.result.bits(word[1])
            self._registers[task] = body.reg(name, *word, value, enable=self._is_cycle(step.ready[0] - 1))
        elif isinstance(step, schedule.SerialOp):
            self._wires[task] = body.wire(name, *word, self._serial(task, step, name, args))
        else:
            self._wires[task] = body.wire(name, *word, expression(op, args))

    def _serial(self, task: Task, step: schedule.SerialOp, name: str, args: list[Net]) -> str:
        when = self._is_cycle(step.cycle), self._is_cycle(step.ready[0], "<")
        if isinstance(task, Quotient):
            return serial.divider(self.body, name, task, args[0], args[1], when)
        wide, narrow = sorted(args, key=lambda net: -net.signed_width)
        total = serial.multiplier(self.body, name, wide, narrow, when)
        return total.bits(format_of(task.op.results[0]).width, -product_shift(task.op))

    def _clamp(self, input: Input) -> Net:
        body, port, format = self.body, input.port_format, input.format
        body.section(f"Input {input.name}: latched, and clamped to {input.bounds}.")
        latched = body.reg(f"{input.stem}_latched", port.signed, port.width, input.port, enable="start")
        choices = []
        sides = zip(("below", "above"), "<>", input.raw_bounds, (port.raw_min, port.raw_max), strict=True)
        for side, relation, bound, end in sides:
            if bound != end:
                limit = Constant("", port.signed, port.width, value=bound)
                is_outside = body.wire(f"{input.stem}_{side}", False, 1, compare(latched, relation, limit))
                self._flags.append(str(is_outside))
                choices.append(f"{is_outside} ? {limit.bits(format.width)} : ")
        value = "".join(choices) + latched.bits(format.width)
        return body.wire(f"{input.stem}_clamped", format.signed, format.width, value)

    def _tap(self, task: Tap, name: str) -> Net:
        """A register that takes one row's result as it is written, or that follows the best of the rows so far."""
        body, engine, op = self.body, self._engine, task.op
        assert engine is not None
        first, address, word = engine.memories.first[task.operands[0]], engine.write_address, _word(op.results[0])
        if not isinstance(op, fixed.ArgMaxOp):
            is_row = f"{engine.write} && {address} == {literal(first + task.row, address.width)}"
            return body.reg(name, *word, engine.result.bits(word[1]), enable=is_row)
        row = body.wire(f"{name}_row", False, address.width, f"{address} - {literal(first, address.width)}")
        best, index = body.reg(f"{name}_best", True, engine.result.width), body.reg(name, *word)
        is_score = compare(row, "<=", Constant("", False, row.width, value=task.row))
        beats = compare(engine.result, ">" if op.least is None else "<", best)
        wins = f"{engine.write} && {is_score} && ({row} == {literal(0, row.width)} || {beats})"
        body.clocked(
            f"if ({body.wire(f'{name}_wins', False, 1, wins)}) begin",
            *indent([f"{best.name} <= {engine.result};", f"{name} <= {row.bits(word[1])};"]),
            "end",
        )
        return index

    def _multiplier(self, unit: int) -> Net:
        body, shape, name = self.body, self.design.work.multiplier, f"multiplier{unit}"
        body.section(f"Shared multiplier {unit}: its operands, a product for each DSP slice, and their sum.")
        a, b = body.reg(f"{name}_a", True, shape.widths[0]), body.reg(f"{name}_b", True, shape.widths[1])
        return add_products(body, name, a, b, shape)

    def _feed_multiplier(self, unit: int) -> None:
        self.body.section(f"The operands of shared multiplier {unit}.")
        factors = {}
        for task, step in self.design.steps.items():
            if isinstance(task, Product) and isinstance(step, schedule.MultiplyOp) and step.unit.value.data == unit:
                nets = [self._read(operand, step.cycle) for operand in task.operands]
                factors[step.cycle] = sorted(nets, key=lambda net: -net.signed_width)
        for side, (port, width) in enumerate(zip("ab", self.design.work.multiplier.widths, strict=True)):
            arms = [(t, f"multiplier{unit}_{port} <= {nets[side].bits(width)};") for t, nets in sorted(factors.items())]
            self.body.clocked(*case("cycle", self._cycle_width, arms))

    def _feed_functions(self, unit: FunctionUnit) -> None:
        """In any cycle that no number of the scalar logic takes, the unit gets what the rounding unit gives."""
        self.body.section("The arguments of the function unit.")
        sources: list[tuple[int, Net, Net]] = []
        for task, step in self.design.steps.items():
            if isinstance(task, Lookup) and isinstance(step, schedule.FunctionOp):
                mode = Constant("", False, unit.mode.width, value=unit.modes.index((task.op, True)))
                sources.append((step.cycle, self._read(task.operands[0], step.cycle), mode))
        if self._engine is not None and any(layer.function for layer in self.design.work.layers):
            sources.append((0, self._engine.argument, self._engine.argument_mode))
        arguments = [(cycle, f"{unit.x.name} <= {x.bits(unit.x.width)};") for cycle, x, _ in sources]
        modes = [(cycle, f"{unit.mode.name} <= {mode.bits(unit.mode.width)};") for cycle, _, mode in sources]
        for arms in (arguments, modes):
            self.body.clocked(*case("cycle", self._cycle_width, arms))

    def _finish(self, task: Task) -> None:
        last, outputs = self.design.cycles - 1, self.interface.outputs
        self.body.section("The results change only as `done` rises, and on a reset.")
        results = [self._read(operand, last) for operand in task.operands]
        clears = [f"{output.port} <= {literal(0, output.format.width)};" for output in outputs]
        stores = [f"{output.port} <= {result};" for output, result in zip(outputs, results, strict=True)]
        flag = wrapped(f"clamped <= {' || '.join(self._flags) or literal(0, 1)};")
        self.body.clocked(
            f"done <= !rst && {self._is_cycle(last)};",
            "if (rst) begin",
            *indent([*clears, "clamped <= 1'd0;"]),
            f"end else if ({self._is_cycle(last)}) begin",
            *indent([*stores, *flag]),
            "end",
        )


def _note(task: Task, step: schedule.Step, name: str) -> str:
    result, parts = task.op.results[0], [f"{name} is ready in cycle {step.ready[0]}"]
    if isinstance(result.type, fixed.NumType):
        parts.append(f": {describe_format(format_of(result))}")
    constants = [describe_number(x.op.value.data) for x in task.operands if isinstance(x.op, fixed.ConstantOp)]
    if constants:
        parts.append(f". It reads the constant {' and '.join(constants)}")
    return "".join(parts) + "."

"""The datapath that all layers share: a row of multiply-accumulate lanes, and one unit that rounds their sums."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from vcc.dialects import schedule
from vcc.dialects.formats import Lanes, accumulator_lanes
from vcc.passes.scheduling.design import Design
from vcc.passes.scheduling.slices import Digit
from vcc.passes.scheduling.tasks import Task
from vcc.targets.text import comment, indent
from vcc.targets.verilog.memories import Memories
from vcc.targets.verilog.nets import (
    Body,
    Constant,
    Net,
    begin,
    case,
    choose,
    declared,
    digit_of,
    digit_width,
    index_width,
    literal,
    partials,
)
from vcc.targets.verilog.rom import memory

_ABOUT = (
    "The layers run on shared lanes, a batch of neurons at a time. In each cycle one input goes to all lanes, and each "
    "lane adds its product with a weight of its own. When a batch ends, its sums are held, and leave one in each cycle "
    "through the rounding unit while the next batch runs."
)
_MICROCODE = (
    "Microcode, with a word for each cycle. `fetch` reads a word of weights and the input at `column`; `accumulate` "
    "adds to a sum instead of starting one; `capture` holds a batch's sums; `pick` sends the next of them to be "
    "rounded; and `write` marks its result."
)


class Engine:
    """`result` is the value of neuron `write_address` in the cycles where `write` is high.

    A layer with a function sends `argument` and `argument_mode` to the function unit, and stores what comes back.
    """

    def __init__(self, body: Body, design: Design, is_first_cycle: str, functions: Net | None) -> None:
        self.body, self.design, self.memories = body, design, Memories(design)
        self._is_first_cycle = is_first_cycle
        body.section(_ABOUT)
        for number, (task, step) in enumerate(self.memories.steps.items(), 1):
            self._describe(number, task.layer.summary, self.memories.first[task], step)
        body.section(_MICROCODE)
        self._control = self.memories.microcode.read(body, "microcode", "cycle")
        self.write = self._control["write"]
        self._rounding(self._lanes(*self._operands()))
        self._store(functions)

    def _describe(self, number: int, summary: str, first: int, step: schedule.LayerOp) -> None:
        when = f"Cycles {step.batches[0].start} to {step.ready[-1] - 1}, neurons {first} to {first + step.neurons - 1}."
        self.body.add(*comment(f"  Layer {number}, {summary} {when}", 116))

    def _counter(self, name: str, count: int, clear: str, step: Net | None) -> Net:
        width = index_width(count)
        counter = self.body.reg(name, False, width)
        condition = "else" if step is None else f"else if ({step})"
        self.body.clocked(
            f"if ({clear}) {name} <= {literal(0, width)};", f"{condition} {name} <= {counter} + {literal(1, width)};"
        )
        return counter

    def _operands(self) -> tuple[Net, Net]:
        body, memories, width = self.body, self.memories, self.memories.operand_width
        body.section(f"Stage 1: read a {memories.weight_width}-bit weight for each lane, and one input.")
        address = self._counter("weight_address", memories.weight_count, self._is_first_cycle, self._control["fetch"])
        weights = memory(body, "weights", self.design.lanes * memories.weight_width, memories.weights, address)
        operand = body.reg("fed", True, width)
        if memories.keeps_values:
            body.add(f"reg [{memories.value_width - 1}:0] values [0:{memories.neuron_count - 1}];")
            column = self._control["column"].bits(memories.address_width)
            stored = body.reg("stored", True, memories.value_width, f"values[{column}]")
            operand = body.wire(
                "operand", True, width, f"{self._control['from_feed']} ? {operand} : {stored.bits(width)}"
            )
        return weights, operand

    def _lanes(self, weights: Net, operand: Net) -> list[tuple[Net, int]]:
        """The sums that are picked, one for each slice of a lane, each with the bit at which it counts."""
        body, lane, lanes = self.body, self.design.work.lane, self.design.lanes
        split = f" A lane has {lane.dsps} DSP slices, each for some bits of the two words." if lane.dsps > 1 else ""
        body.section(f"Stages 2 to 5: register the operands, multiply, add, and hold the finished sums.{split}")
        inputs = {
            digit: body.reg(f"x_{digit.low}", True, digit_width(digit), digit_of(operand, digit))
            for digit in lane.right
        }
        each, width = Body(), self.memories.weight_width
        word = each.wire("weight", True, width, f"{weights}[{width} * i +: {width}]")
        factors = {
            digit: each.reg(f"w_{digit.low}", True, digit_width(digit), digit_of(word, digit)) for digit in lane.left
        }
        sums = []
        for suffix, a, b in partials(lane):
            product = each.reg(f"product{suffix}", True, digit_width(a) + digit_width(b), f"{factors[a]} * {inputs[b]}")
            bits = max(product.width, self._sum_width(a, b))
            earlier = f"{self._control['accumulate']} ? sum{suffix} : {literal(0, bits)}"
            total = each.reg(f"sum{suffix}", True, bits, f"({earlier}) + {product.bits(bits)}")
            held = each.reg(f"held{suffix}", True, bits, str(total), enable=str(self._control["capture"]))
            each.add(f"assign sums{suffix}[i] = {held};")
            body.add(f"wire {declared(True, bits)}sums{suffix} [0:{lanes - 1}];")
            sums.append((suffix, bits, a.low + b.low))
        loop = begin(f"for (i = 0; i < {lanes}; i = i + 1)", each.lines)
        body.add("genvar i;", "generate", *indent([f"{loop[0]} : lane", *loop[1:]]), "endgenerate")

        body.section("Stage 6: pick one sum, and read its neuron's word.")
        index = self._counter("picked_lane", lanes, str(self._control["capture"]), None)
        return [(body.reg(f"picked{suffix}", True, bits, f"sums{suffix}[{index}]"), low) for suffix, bits, low in sums]

    def _sum_width(self, weight: Digit, operand: Digit) -> int:
        """What the sums of one slice need in any layer, whatever the inputs' bits."""
        widths, operands = [], Lanes(operand.signed, operand.width, (0,))
        for task in self.design.work.sums:
            widths.append(accumulator_lanes(operands, weight.of(task.weights), np.zeros(task.rows, object), ()).width)
        return min(max(widths), max(self.memories.sum_width - weight.low - operand.low, 1))

    def _rounding(self, parts: list[tuple[Net, int]]) -> None:
        body, memories, width = self.body, self.memories, self.memories.value_width
        address = self._counter("neuron", memories.neurons.depth, self._is_first_cycle, self._control["pick"])
        neuron = memories.neurons.read(body, "neurons", address)
        body.section("Stage 7: add the bias, which includes half a step so that the shift rounds to nearest.")
        terms = [part.bits(memories.sum_width, -low) for part, low in [*parts, (neuron["bias"], 0)]]
        total = self._total(terms, neuron["carry"])
        shift, relu = body.delayed(neuron["shift"]), body.delayed(neuron["relu"])

        body.section("Stage 8: drop the neuron's own number of bits, and apply its ReLU.")
        bits = max(total.width - memories.least_dropped, width)
        shifted = body.wire("shifted", True, bits, f"$signed({total.bits(bits, memories.least_dropped)}) >>> {shift}")
        rounded = body.reg(
            "rounded", True, width, f"{relu} && {total.is_negative} ? {literal(0, width)} : {shifted.bits(width)}"
        )
        format, self.argument_mode = body.delayed(neuron["format"], 2), body.delayed(neuron["mode"], 2)

        body.section("Stage 9: keep the bits that the layer's format has, and store the value.")
        choices = []
        for number, (signed, kept) in enumerate(memories.formats):
            choices.append(body.wire(f"in_format{number}", signed, kept, rounded.bits(kept)).bits(width))
        self.argument = body.wire("wrapped", True, width, choose(format, choices))

    def _total(self, terms: list[str], carry: Net) -> Net:
        body, width, bits = self.body, self.memories.sum_width, self.design.work.weight_bits
        if bits is None or isinstance(carry, Constant):
            return body.reg("total", True, width, " + ".join(terms))
        body.add(f"// Weights of over {bits} bits come in digits, the highest first, and `carry` joins their sums.")
        is_picked, total = body.delayed(self._control["pick"]), body.reg("total", True, width)
        earlier = f"({carry} ? {total.bits(width, 1 - bits)} : {literal(0, width)})"
        body.clocked(f"if ({is_picked}) {total.name} <= {' + '.join([earlier, *terms])};")
        return total

    def _store(self, functions: Net | None) -> None:
        body, memories, self.result = self.body, self.memories, self.argument
        if functions is not None and any(layer.function for layer in self.design.work.layers):
            choice = f"{self._control['from_function']} ? {functions.bits(self.result.width)} : {self.argument}"
            self.result = body.wire("result", True, self.result.width, choice)
        self.write_address = self._counter("write_address", memories.neuron_count, self._is_first_cycle, self.write)
        if memories.keeps_values:
            body.clocked(f"if ({self.write}) values[{self.write_address}] <= {self.result};")

    def feed(self, read: Callable[[Task, int], Net]) -> None:
        """Connect the numbers that layers read. `read` gives the signal of a task, from a cycle on."""
        memories, column = self.memories, self._control["column"]
        arms = []
        for address, (feed, layer) in enumerate(memories.feeds):
            if address < 1 << column.width:  # No batch reads a later one.
                net = read(feed, memories.steps[layer].batches[0].start)
                arms.append((address, f"fed <= {net.bits(memories.operand_width)};"))
        width = min(column.width, index_width(len(arms)))
        self.body.section("The numbers that are fed to the layers.")
        self.body.clocked(*case(column.bits(width) if len(arms) > 1 else "", width, arms))

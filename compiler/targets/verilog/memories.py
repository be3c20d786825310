"""What the layers keep in memory: weights, a word for each neuron, the values between layers, and the microcode."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from vcc.dialects import schedule
from vcc.passes.scheduling.design import Design
from vcc.passes.scheduling.slices import signed_width
from vcc.passes.scheduling.tasks import Sums, Task
from vcc.targets.verilog.functions import coefficients, modes
from vcc.targets.verilog.nets import index_width
from vcc.targets.verilog.rom import Field, Rom, pack

_ADD_DELAY = 3
"""A column is read, its operands are registered, they are multiplied, and in the fourth cycle the product is added."""


class Memories:
    """Each neuron has an address, counted through all layers. So has each number that is fed to a layer."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.steps = {
            task: step
            for task, step in design.steps.items()
            if isinstance(task, Sums) and isinstance(step, schedule.LayerOp)
        }
        layers = design.work.layers
        firsts = np.cumsum([0, *(layer.size for layer in layers)]).tolist()
        self.first: dict[Task, int] = dict(zip(self.steps, firsts, strict=False))
        self.neuron_count: int = firsts[-1]
        self.feeds = [(x, task) for task in self.steps for x in task.operands if x not in self.first]
        """Each with the layer that reads it."""
        self.keeps_values = any(task.operands[0] in self.first for task in self.steps)
        self.weight_width, self.operand_width = design.work.lane.widths
        self.value_width = max(signed_width(lanes) for layer in layers for lanes in (layer.rounded, layer.results))
        self.sum_width = max(signed_width(layer.sums) for layer in layers) + 1
        """With a bit to spare, for the half step that rounding adds."""
        self.least_dropped = min(min(layer.dropped) for layer in layers)
        self.formats = list(dict.fromkeys((layer.rounded.signed, layer.rounded.width) for layer in layers))
        self.weight_count = sum(len(batch.columns) for step in self.steps.values() for batch in step.batches)

    @property
    def address_width(self) -> int:
        return index_width(self.neuron_count)

    @property
    def weights(self) -> list[int]:
        """A word for each cycle in which the lanes read a column, with a weight for each lane."""
        widths = [self.weight_width] * self.design.lanes
        return [
            pack(task.weights[batch.rows, column].tolist(), widths)
            for task, step in self.steps.items()
            for batch in step.batches
            for column in batch.columns
        ]

    @cached_property
    def neurons(self) -> Rom:
        """A word for each row. The bias includes half a step of the result, so that the shift rounds to nearest.

        Of a neuron's digits, the last has the bias, and all but the first carry the total on.
        """
        rows, known = [], modes(self.design.work)
        for task in self.steps:
            layer = task.layer
            format = self.formats.index((layer.rounded.signed, layer.rounded.width))
            for j, (bias, dropped) in enumerate(zip(layer.bias, layer.dropped, strict=True)):
                half = 1 << dropped - 1 if dropped > 0 else 0
                mode = known.index((layer.function, j < layer.curved)) if layer.function else 0
                rest = dropped - self.least_dropped, int(j < layer.relus), format, mode
                rows += [(0 if digit.low else bias + half, int(not digit.signed), *rest) for digit in task.digits]
        names = ("bias", "carry", "shift", "relu", "format", "mode")
        return Rom(dict(zip(names, map(Field, zip(*rows, strict=True)), strict=True)))

    @cached_property
    def microcode(self) -> Rom:
        """Word t is read in cycle t, and so holds the controls of cycle t + 1. The last word is the idle one."""
        names = ("column", "from_feed", "fetch", "accumulate", "capture", "pick", "write", "from_function")
        controls = {name: np.zeros(self.design.cycles + 2, int) for name in names}
        feeds = 0
        for task, step in self.steps.items():
            is_fed = task.operands[0] not in self.first
            first = feeds if is_fed else self.first[task.operands[0]]
            feeds += len(task.operands) if is_fed else 0
            for batch in step.batches:
                reading, picking = np.array(batch.summing), np.array(batch.picking)
                controls["column"][reading] = np.add(first, batch.columns)
                controls["fetch"][reading] = 1
                controls["from_feed"][reading + 1] = is_fed and self.keeps_values
                controls["accumulate"][reading[1:] + _ADD_DELAY] = 1
                controls["capture"][picking[0] - 1] = 1
                controls["pick"][picking] = 1
            controls["write"][np.subtract(step.ready, 1)] = 1
            controls["from_function"][np.subtract(step.ready, 1)] = step.delay > 0
        return Rom({name: Field(values[1:].tolist()) for name, values in controls.items()})

    @property
    def bits(self) -> int:
        weights = self.weight_count * self.design.lanes * self.weight_width
        values = self.neuron_count * self.value_width if self.keeps_values else 0
        return weights + values + self.neurons.bits + self.microcode.bits


def memory_bits(design: Design) -> int:
    """Of all the memories that the module declares."""
    tables = coefficients(design.work).bits if design.work.tables else 0
    return tables + (Memories(design).bits if design.lanes else 0)

"""What the tuner knows of a controller, and the knobs that it can turn."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from xdsl.ir import SSAValue

from vcc.dialects import real
from vcc.dialects.attributes import Range
from vcc.dialects.exact import Floats, Ints
from vcc.dialects.formats import Format, Lanes
from vcc.passes.core.controller import SLACK, Stage, stages
from vcc.passes.kernels import HUGE
from vcc.passes.kernels.functions import bounds
from vcc.passes.precision.partition import sample_points
from vcc.passes.tuning.weights import Tables, feedback, quantize

MIN_WIDTH, MAX_WIDTH = 2, 52
"""Weights are rounded in doubles, so more bits would not help."""
_MANY_INPUTS = 16
_SAMPLES = 4096
_ACCUMULATOR_GUARD_BITS = 8


class Knob(NamedTuple):
    """A word length: of one scalar, of all the inputs if there are many, or of a layer's weights or results.

    That of a layer's table is the length of results for which the table would be just accurate enough.
    """

    kind: Literal["scalar", "inputs", "weights", "results", "table"]
    layer: int = 0
    value: SSAValue | None = None


Widths = Mapping[Knob, int]


def int_bits(low: float, high: float) -> int:
    """The integer bits, sign included, of a format that reaches a little beyond the range."""
    size = max(-low, high, 2.0**-300)
    return math.floor(math.log2(size * 1.01)) + 1 + int(low < 0)


def scalar_format(low: float, high: float, width: int) -> Format:
    return Format(bool(low < 0), width, int_bits(low, high))


@dataclass
class Design:
    controller: real.ControllerOp
    box: Sequence[Range]
    ranges: dict[SSAValue, Floats]
    """As `analyze-ranges` gives them. They grow where rounding errors turn out to push a value further."""
    input_formats: Mapping[str, Format] = field(default_factory=dict)
    output_formats: Mapping[str, Format] = field(default_factory=dict)
    cancels_errors: bool = True
    is_per_neuron: bool = True

    def __post_init__(self) -> None:
        for argument, ends in zip(self.controller.body.block.args, self.box, strict=True):
            self.ranges[argument] = np.array([float(end) for end in ends])
        for op in self.controller.body.ops:  # Where a sum cancels, its operands' errors do not.
            if isinstance(op, real.AddOp | real.SubOp | real.SelectOp):
                room = max(np.abs(self.ranges[x]).max() for x in op.operands if x in self.ranges) / 256
                self.ranges[op.result] = self.ranges[op.result] + (-room, room)
        self.indices = real.indices(self.controller)
        self.stages: list[Stage] = stages(self.controller)
        self.dead = [self.ranges[x.affine.result][: x.layer.relus, 1] <= 0 for x in self.stages]
        """For each layer, the ReLUs that are proved never to fire."""
        self._tables: dict[tuple[int, int, Lanes, Lanes], Tables] = {}
        self._feedback: dict[int, Floats] = {}

    @cached_property
    def scalars(self) -> list[SSAValue]:
        """The numbers that get a format of their own."""
        computed = (
            op.result
            for op in self.controller.body.ops
            if isinstance(op, real.ConstantOp | real.UnaryOp | real.BinaryOp | real.SelectOp | real.FunctionOp)
            and op.result not in self.indices
            and op.result not in self.thresholds
        )
        return [*(argument for argument in self.controller.body.block.args if argument.uses), *computed]

    @cached_property
    def thresholds(self) -> set[SSAValue]:
        """The constants that only a shield's guards read. They are many and have few bits, so they are kept exact."""
        constants = (op.result for op in self.controller.body.ops if isinstance(op, real.ConstantOp))
        return {x for x in constants if x.uses and all(SLACK in use.operation.attributes for use in x.uses)}

    @cached_property
    def hull(self) -> Range:
        """Many inputs arrive in an array, so they share one format."""
        return min(low for low, _ in self.box), max(high for _, high in self.box)

    def knob(self, value: SSAValue) -> Knob:
        arguments = self.controller.body.block.args
        return (
            Knob("inputs")
            if len(arguments) > _MANY_INPUTS and value.owner is self.controller.body.block
            else Knob("scalar", value=value)
        )

    @cached_property
    def knobs(self) -> list[Knob]:
        layers = (knob for i in range(len(self.stages)) for knob in (Knob("weights", i), Knob("results", i)))
        tables = (Knob("table", i) for i, stage in enumerate(self.stages) if stage.layer.curved)
        return list(dict.fromkeys([*map(self.knob, self.scalars), *layers, *tables]))

    def lane_ranges(self, layer: int) -> Floats:
        """After the activation. A ReLU that barely fires gets some room, since errors grow with its input's span."""
        stage = self.stages[layer]
        ranges, relus = self.ranges[stage.affine.result].copy(), stage.layer.relus
        ranges[:relus, 1] = np.maximum(ranges[:relus, 1], -ranges[:relus, 0] / 256)
        ranges[:relus, 0] = 0
        if (function := stage.layer.function) is not None:
            ranges[: stage.layer.curved] = bounds(function, *ranges[: stage.layer.curved].T)[:, 0]
        return ranges

    @property
    def feed_ranges(self) -> Floats:
        pack = next(op for op in self.controller.body.ops if isinstance(op, real.PackOp))
        return np.array([self.ranges[feed] for feed in pack.values])

    @cached_property
    def samples(self) -> list[Floats]:
        """Typical inputs of each layer."""
        found = [sample_points(self.feed_ranges.T, _SAMPLES)]
        for layer in (stage.layer for stage in self.stages[:-1]):
            found.append(layer.floats(found[-1]))
        return found

    def tables(self, layer: int, rows: Ints, columns: Ints, width: int, given: Lanes, results: Lanes) -> Tables:
        """The weights of a layer's living neurons, rounded. Most layers of a candidate are those of an earlier one."""
        if (key := (layer, width, given, results)) not in self._tables:
            ideal, fracs = self.stages[layer].layer, np.array(results.fracs)
            self._tables[key] = quantize(
                ideal.weights.floats[np.ix_(rows, columns)],
                ideal.bias.floats[rows],
                width=width,
                given=np.array(given.fracs),
                finest=fracs + given.width + _ACCUMULATOR_GUARD_BITS,
                results=fracs,
                passing=self._passing(layer, columns) if self.cancels_errors else None,
            )
        return self._tables[key]

    def _passing(self, layer: int, columns: Ints) -> Floats:
        if layer not in self._feedback:
            sizes = np.abs(self.lane_ranges(layer - 1) if layer else self.feed_ranges).max(axis=1)
            self._feedback[layer] = feedback(self.samples[layer][:, columns], sizes[columns])
        return self._feedback[layer]


def constant_format(value: Fraction, width: int) -> tuple[Fraction, Format]:
    """The nearest number of that width, in the narrowest format that represents it.

    One too large for any format becomes 0, which `check-precision` accepts only on a branch that is never taken.
    """
    value = value if abs(value) < HUGE else Fraction(0)
    frac = width - int_bits(float(value), float(value))
    raw = round(value * Fraction(2) ** frac)
    frac = frac - ((raw & -raw).bit_length() - 1) if raw else 0
    rounded = round(value * Fraction(2) ** frac) * Fraction(2) ** -frac if raw else Fraction(0)
    return rounded, Format.covering(rounded, rounded, frac)

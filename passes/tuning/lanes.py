"""What the budget of DSP slices asks of the formats.

All layers share the lanes, so the widest weight and the widest value set each lane's slices, and with that how many
lanes the budget buys. Formats that just fit a smaller lane can halve the cycles.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

from vcc.dialects import fixed, real
from vcc.passes.scheduling.slices import Ports
from vcc.passes.scheduling.tasks import Work
from vcc.passes.tuning.design import Design, Knob, Widths

_GAIN = 0.8
"""Formats may cost more if they take at most this share of the cycles."""


def _cycles(shapes: Iterable[tuple[int, ...]], lanes: int) -> float:
    """Roughly what layers of so many rows and columns take."""
    return sum(max(math.ceil(rows / lanes) * columns, rows) if lanes else math.inf for rows, columns in shapes)


def _present_cycles(work: Work, budget: int) -> float:
    return min(_cycles((task.weights.shape for task in way.sums), budget // way.lane.dsps) for way in work.ways())


def is_faster(controller: fixed.ControllerOp, other: fixed.ControllerOp, ports: Ports, budget: int) -> bool:
    own, others = (_present_cycles(Work(each, ports), budget) for each in (controller, other))
    return own < _GAIN * others


def smaller_lanes(design: Design, controller: fixed.ControllerOp, ports: Ports, budget: int) -> list[list[Widths]]:
    """For each smaller lane that would be faster than this controller's, the caps of each way to fit it."""
    work, found = Work(controller, ports), []
    present = _present_cycles(work, budget)
    for slices in range(1, work.lane.dsps):
        if _cycles((layer.weights.shape for layer in work.layers), budget // slices) < _GAIN * present:
            digits = [(count, slices // count) for count in range(1, slices + 1) if slices % count == 0]
            shapes = {(m * (a - 1) + 1, n * (b - 1) + 1) for m, n in digits for a, b in (ports, ports[::-1])}
            found.append([_caps(design, *shape) for shape in sorted(shapes)])
    return found


def _caps(design: Design, weight_bits: int, value_bits: int) -> Widths:
    """A value with no sign needs a bit of the port for one. Feeds share a width, so one such feed costs them all."""
    caps = {Knob("weights", layer): weight_bits for layer in range(len(design.stages))}
    for layer in range(len(design.stages) - 1):
        caps[Knob("results", layer)] = value_bits - bool(design.lane_ranges(layer)[:, 0].min() >= 0)
    pack = next(op for op in design.controller.body.ops if isinstance(op, real.PackOp))
    has_unsigned = bool((design.feed_ranges[:, 0] >= 0).any())
    return caps | {design.knob(feed): value_bits - has_unsigned for feed in pack.values}

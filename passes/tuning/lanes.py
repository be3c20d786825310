"""What the budget of DSP slices asks of the formats.

All layers share the lanes, so the widest weight and the widest value set each lane's slices, and with that how many
lanes the budget buys. Formats that just fit a smaller lane can halve the cycles.
"""

from __future__ import annotations

import math

from vcc.dialects import fixed, real
from vcc.passes.scheduling.slices import Ports
from vcc.passes.scheduling.tasks import Work
from vcc.passes.tuning.design import Design, Knob, Widths


def summing_cycles(work: Work, slices: int, budget: int) -> float:
    """Roughly what the layers take on lanes of so many slices."""
    if not work.layers:
        return 0
    if not (lanes := budget // slices):
        return math.inf
    return sum(math.ceil(layer.size / lanes) * layer.inputs.size for layer in work.layers)


def smaller_lanes(design: Design, controller: fixed.ControllerOp, ports: Ports, budget: int) -> list[list[Widths]]:
    """For each smaller lane that would be faster than this controller's, the caps of each way to fit it."""
    work, found = Work(controller, ports), []
    present = summing_cycles(work, work.lane.dsps, budget)
    for slices in range(1, work.lane.dsps):
        if summing_cycles(work, slices, budget) < present:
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

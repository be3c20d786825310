"""Spend bits where they buy the most accuracy, from measured sensitivities and the cost model."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from xdsl.ir import SSAValue

from vcc.dialects import fixed, real
from vcc.dialects.exact import Floats
from vcc.dialects.formats import Format
from vcc.passes.kernels import precision as k
from vcc.passes.kernels import table_error
from vcc.passes.precision.chain import fixed_layers
from vcc.passes.precision.model import Model
from vcc.passes.precision.partition import surveyor
from vcc.passes.tuning.cost import Cost, multipliers
from vcc.passes.tuning.design import MAX_WIDTH, MIN_WIDTH, Design, Knob, Widths, int_bits
from vcc.passes.tuning.lowering import Lowered

COARSE_WEIGHTS = 16
"""Weights are measured at this width. At more than 24 bits, those that came from float32 would show no error."""
_FINEST_LOAD = 0.02
_SOFTNESS = 8
_NEGLIGIBLE = 0.15
"""A knob that causes less than this much of the average knob's error gets no more bits, however cheap."""
_WORTH_A_TRY = 1e-3
_REGISTER_BITS = 32
"""The price of one more bit in a value, apart from its multipliers."""


def sensitivities(design: Design, lowered: Lowered, model: Model, width: int, coarse: Model, probes: Floats) -> Floats:
    """[knob, probe box]: the load that the knob alone causes, times 2^width.

    `model` has that width everywhere. `coarse` has weights of `COARSE_WEIGHTS` bits.
    """
    program, rounded = model.program, model.rounded
    parts = ("weight_errors", "bias_errors", "half_step", "tables")
    quiet = rounded._replace(**{name: np.zeros_like(getattr(rounded, name)) for name in parts})
    exact = program._replace(own_error=np.zeros_like(program.own_error), tables=np.zeros_like(program.tables))
    alone = replace(model, rounded=quiet, program=exact)
    rows, shrink = [], 2.0 ** (COARSE_WEIGHTS - width)
    with surveyor(alone) as survey:
        for knob in design.knobs:
            for array in (quiet.weight_errors, quiet.bias_errors, quiet.half_step, quiet.tables, exact.own_error):
                array.fill(0)
            if knob.kind == "weights":
                quiet.weight_errors[knob.layer] = coarse.rounded.weight_errors[knob.layer] * shrink
                quiet.bias_errors[knob.layer] = coarse.rounded.bias_errors[knob.layer] * shrink
            elif knob.kind == "results":
                sizes = np.abs(design.lane_ranges(knob.layer)).max(axis=1)
                halves = np.maximum(rounded.half_step[knob.layer, : len(sizes)], sizes * 2.0 ** -(width + 1))
                quiet.half_step[knob.layer, : len(sizes)] = halves
            elif knob.kind == "table":
                quiet.tables[knob.layer] = rounded.tables[knob.layer]
                quiet.tables[knob.layer, [table_error.LEAST, table_error.MOST]] = -np.inf, np.inf
            for value in (value for value in design.scalars if design.knob(value) == knob):
                step = 2.0 ** (int_bits(*design.ranges[value]) - width)
                error = step if isinstance(lowered.values[value].owner, fixed.DivOp | fixed.FunctionOp) else step / 2
                alone.program.own_error[model.nodes[lowered.values[value]]] = (-error, error)
            rows.append(survey(probes)[:, k.LOAD])
    return np.asarray(np.nan_to_num(np.array(rows), posinf=1e30) * 2.0**width)


def exact_widths(lowered: Lowered, coarse: Model) -> dict[Knob, int]:
    """Weights that show no error, as those of a clamp do, say nothing by it about fewer bits. These keep them exact."""
    widths = {}
    for index, layer in enumerate(fixed_layers(lowered.controller)):
        if not coarse.rounded.weight_errors[index][coarse.rounded.weights[index] != 0].any():
            rows = [row // (math.gcd(*row) & -math.gcd(*row) or 1) for row in layer.dense.weights.data.numerators]
            widths[Knob("weights", index)] = int(np.abs(rows).max()).bit_length() + 1
    return widths


@dataclass(frozen=True)
class _Multipliers:
    count: int
    operands: tuple[tuple[Knob, bool], ...]
    """Each with whether it is signed."""
    stores: bool = False

    def cost(self, widths: Widths, ports: tuple[int, int]) -> Cost:
        a, b = (Format(signed, widths[knob], 0) for knob, signed in self.operands)
        return multipliers(self.count, a, b, ports, self.count * a.width * self.stores)


@dataclass(frozen=True)
class _Table:
    operands: tuple[tuple[Knob, bool]]

    def cost(self, widths: Widths, ports: tuple[int, int]) -> Cost:
        """Roughly what fitting gives: with cubics, the rows double for every four bits."""
        width = widths[self.operands[0][0]]
        return Cost(memory_bits=int(16 * width * 2 ** (width / 4)))


def _hardware(design: Design) -> list[_Multipliers | _Table]:
    """The multipliers and tables whose size the knobs set."""

    def lanes(layer: int) -> tuple[Knob, bool]:
        return Knob("results", layer), bool(design.lane_ranges(layer)[:, 0].min() < 0)

    def operand(value: SSAValue) -> tuple[Knob, bool]:
        is_output = isinstance(value.owner, real.ExtractOp)
        return lanes(len(design.stages) - 1) if is_output else (design.knob(value), bool(design.ranges[value][0] < 0))

    found: list[_Multipliers | _Table] = [_Table(((knob, True),)) for knob in design.knobs if knob.kind == "table"]
    for op in design.controller.body.ops:
        if isinstance(op, real.MulOp | real.DivOp):
            found.append(
                _Multipliers(1, (operand(op.lhs if isinstance(op, real.MulOp) else op.result), operand(op.rhs)))
            )
        elif isinstance(op, real.PackOp):  # All lanes get one width, and a sign if any has one.
            feeds = [operand(value) for value in op.values]
            knobs, count = (
                dict.fromkeys(knob for knob, _ in feeds),
                int(np.count_nonzero(design.stages[0].layer.weights.floats)),
            )
            found += [
                _Multipliers(-(-count // len(knobs)), ((Knob("weights", 0), True), (knob, False)), True)
                for knob in knobs
            ]
    for index, stage in enumerate(design.stages[1:], 1):
        count = int(np.count_nonzero(stage.layer.weights.floats))
        found.append(_Multipliers(count, ((Knob("weights", index), True), lanes(index - 1)), True))
    return found


@dataclass(frozen=True)
class Rung:
    widths: Widths
    load: float
    """As predicted."""
    score: float


def ladder(
    design: Design, table: Floats, floors: Widths, ports: tuple[int, int], caps: Widths, is_one_dsp: bool
) -> list[Rung]:
    """Assignments of growing cost and falling error. Each adds the one bit that removes most error for its cost."""
    knobs, hardware = design.knobs, _hardware(design)
    touching = {knob: [x for x in hardware if any(knob == other for other, _ in x.operands)] for knob in knobs}
    with np.errstate(divide="ignore"):  # No knob can do with fewer bits than it would need if it were alone.
        start = np.clip(np.floor(np.log2(table.max(axis=1) / 4)), MIN_WIDTH, MAX_WIDTH).astype(int)
    widths = {
        knob: min(max(int(width), floors.get(knob, 0)), caps[knob]) for knob, width in zip(knobs, start, strict=True)
    }

    def price(knob: Knob) -> float:
        before, after = (_cost(touching[knob], {**widths, knob: widths[knob] + more}, ports) for more in (0, 1))
        if widths[knob] >= caps[knob] or (is_one_dsp and after.dsps > after.multiplies):
            return np.inf
        return after.score(ports) - before.score(ports) + _REGISTER_BITS

    prices, rungs = np.array([price(knob) for knob in knobs]), list[Rung]()
    while True:
        loads = table * 2.0 ** -np.array(list(widths.values()))[:, None]
        total = loads.sum(axis=0)
        rungs.append(Rung(dict(widths), float(total.max()), _cost(hardware, widths, ports).score(ports)))
        shares = loads @ (total / (total.max() or 1)) ** _SOFTNESS
        gains = np.where(shares * len(knobs) > _NEGLIGIBLE * shares.sum(), shares / prices, 0)
        if rungs[-1].load < _FINEST_LOAD or not gains.max() > 0:
            return rungs
        chosen = knobs[int(gains.argmax())]
        widths[chosen] += 1
        for knob in {chosen, *(other for x in touching[chosen] for other, _ in x.operands)}:
            prices[knobs.index(knob)] = price(knob)


def costliest(design: Design, widths: Widths, ports: tuple[int, int]) -> list[Knob]:
    """The knobs for which one bit less would save enough to matter, those that save most first."""
    hardware = _hardware(design)
    knobs, now = dict.fromkeys(knob for part in hardware for knob, _ in part.operands), _cost(hardware, widths, ports)
    scores = {knob: _cost(hardware, {**widths, knob: widths[knob] - 1}, ports).score(ports) for knob in knobs}
    return sorted((x for x in knobs if scores[x] < (1 - _WORTH_A_TRY) * now.score(ports)), key=scores.__getitem__)


def _cost(hardware: Sequence[_Multipliers | _Table], widths: Mapping[Knob, int], ports: tuple[int, int]) -> Cost:
    return Cost.total(part.cost(widths, ports) for part in hardware)

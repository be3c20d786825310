"""The range of every value of a real controller, refined where that saves an integer bit."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from xdsl.ir import SSAValue

from vcc.dialects import real
from vcc.dialects.attributes import Range
from vcc.dialects.errors import InputError
from vcc.dialects.exact import Floats
from vcc.dialects.functions import FUNCTIONS
from vcc.dialects.logic.text import show
from vcc.passes.core.controller import stages
from vcc.passes.kernels import precision as k
from vcc.passes.loop.explain import describe_point
from vcc.passes.precision.domains import doubtful_arguments
from vcc.passes.precision.model import Model, ideal_model
from vcc.passes.precision.partition import (
    History,
    as_boxes,
    bisect,
    budget,
    has_stalled,
    peaks,
    sample_points,
    surveyor,
)

_HEADROOM = 0.97
_SHARE_OF_BUDGET = 0.2


def analyze(controller: real.ControllerOp, box: Sequence[Range], is_plain: bool = False) -> dict[SSAValue, Floats]:
    """[low, high] for each scalar, and for each lane of each `real.affine`. A value that is never used gets [0, 0]."""
    model = ideal_model(controller, box, is_plain)
    with surveyor(model) as survey:
        survey(as_boxes(sample_points(model.box, min(1024, budget(model) + 16))), record_all=True)
        seen, seen_lanes = survey.peaks()
    is_number = ~np.isin(model.program.op, (k.INPUT, k.CONSTANT, k.COMPARE, k.AND, k.OR, k.NETWORK))
    model.program.limits[is_number] = _targets(seen, 0)[is_number]
    for layer, relus in enumerate(model.net.relus):
        model.program.lane_limits[layer] = _targets(seen_lanes[layer], relus)
    partition = bisect(model, budget(model, _SHARE_OF_BUDGET), "bounding ranges", gives_up=_has_stalled)
    if np.isinf(partition.findings[:, k.EXCESS]).any():
        partition = bisect(model, budget(model), "bounding ranges")
    if np.isinf(partition.findings[:, k.EXCESS]).any():
        raise _unbounded(controller, model, partition.failing[0])
    scalars, layers = peaks(model, partition)
    scalars = np.where(scalars[:, :1] <= scalars[:, 1:], scalars, 0.0)
    ranges = {value: scalars[node] for value, node in model.nodes.items() if value.type == real.NUM}
    for stage, lanes in zip(stages(controller), layers, strict=True):
        ranges[stage.affine.result] = lanes[: real.lanes(stage.affine.result)]
    return ranges


def _has_stalled(history: History) -> bool:
    """An excess is 2 less the limit's share of the value, so this judges the value over its limit."""
    return has_stalled([(count, 1 / (2 - excess) if excess < 2 else excess) for count, excess in history])


def _targets(seen: Floats, relus: int) -> Floats:
    """Just inside the power of two above what samples reach. A value that no sample used only has to be finite."""
    with np.errstate(all="ignore"):
        size = np.where(np.arange(len(seen)) < relus, seen[:, 1], np.abs(seen).max(axis=1))
        size = np.maximum(size, np.abs(seen).max(axis=1) / 32)
        limit = _HEADROOM * 2 ** np.ceil(np.log2(size * 1.1))
    limit = np.where((size > 1e-60) & (limit < 1e90), limit, 1e90)
    return np.stack([-limit, limit], axis=1)


def _unbounded(controller: real.ControllerOp, model: Model, box: Floats) -> InputError:
    centre = {
        name: Fraction(f"{x:.4g}")
        for name, x in zip(controller.inputs.data, np.round(box.mean(axis=0), 12), strict=True)
    }
    scratch = k.make_scratch(model.net, model.program)
    k.survey(model.net, model.rounded, model.program, scratch, box[None], np.ones(len(centre)), False, np.empty((1, 5)))
    values = scratch.value
    for op, argument in doubtful_arguments(
        controller, [(Fraction(low), Fraction(high)) for low, high in box.T]
    ).items():
        name, least = op.function.data, FUNCTIONS[op.function.data].least
        if np.isinf(values[model.nodes[op.result]]).any() and np.isfinite(values[model.nodes[op.operand]]).all():
            return InputError(
                f"the argument of {name}({show(argument, 80)}) in the controller may be below {least:g} near "
                f"{describe_point(centre)}; narrow the domain, or bound it as in {name}(max(a, {least:g})); "
                "a guard helps only if it leaves a wide margin"
            )
    if (model.program.op == k.DIV).any():
        return InputError(
            f"a divisor in the controller may be zero near {describe_point(centre)}; "
            "narrow the domain, or bound it as in max(d, 0.01); a guard helps only if it leaves a wide margin"
        )
    return InputError(f"the controller's values near {describe_point(centre)} are too large for any format")

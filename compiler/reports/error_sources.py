"""How much error each source of rounding causes alone. It is measured at sampled inputs, so it is no proof."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import fixed, real
from vcc.passes.core import facts
from vcc.passes.kernels import precision as k
from vcc.passes.precision.model import Model, error_model
from vcc.passes.precision.partition import as_boxes, budget, sample_points, surveyor

_MAX_POINTS = 256
_INPUT_WORK = 10**7
"""The work at a point also grows with the square of the number of inputs."""
_LAYER_PARTS = {
    "Weights and biases": ("weight_errors", "bias_errors"),
    "The table": ("tables",),
    "Rounding the results": ("half_step",),
}
_NODE_PARTS = {
    "Rounding the inputs": [k.INPUT],
    "Constants": [k.CONSTANT],
    "Scalar arithmetic": [k.ROUND, k.DIV],
    "Tables of scalar functions": [k.FUNCTION],
}


@dataclass(frozen=True)
class ErrorSources:
    points: int
    alone: dict[str, float]
    together: float


def error_sources(module: ModuleOp) -> ErrorSources:
    """For each source, the greatest of the kernel's bounds on a result's error, with all other sources at zero."""
    controllers = facts.needed(module, real.ControllerOp), facts.needed(module, fixed.ControllerOp)
    model = error_model(*controllers, facts.input_box(module), facts.roundoff(module), facts.guard_slack(module))
    affordable = budget(model) // (8 * (len(model.net.relus) + 2))
    count = max(4, min(_MAX_POINTS, affordable, _INPUT_WORK // (1 + model.box.shape[1]) ** 2))
    probes = as_boxes(sample_points(model.box, count))

    def error(part: Model) -> float:
        with surveyor(part) as survey:
            return float(survey(probes)[:, k.ERROR].max())

    return ErrorSources(count, {name: error(part) for name, part in _isolated(model)}, error(model))


def _isolated(model: Model) -> Iterator[tuple[str, Model]]:
    def only(ops: list[int], layer: int = 0, parts: tuple[str, ...] = ()) -> Model:
        arrays = {name: np.zeros_like(getattr(model.rounded, name)) for name in sum(_LAYER_PARTS.values(), ())}
        for name in parts:
            arrays[name][layer] = getattr(model.rounded, name)[layer]
        own = model.program.own_error * np.isin(model.program.op, ops)[:, None]
        tables = model.program.tables if k.FUNCTION in ops else np.zeros_like(model.program.tables)
        program = model.program._replace(own_error=own, tables=tables)
        return replace(model, rounded=model.rounded._replace(**arrays), program=program)

    for title, ops in _NODE_PARTS.items():
        if (part := only(ops)).program.own_error.any():
            yield title, part
    for layer in range(len(model.net.relus)):
        for title, parts in _LAYER_PARTS.items():
            if any(getattr(model.rounded, name)[layer].any() for name in parts):
                yield f"{title} of layer {layer + 1}", only([], layer, parts)

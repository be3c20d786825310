"""What the reports tell of `closed-loop`."""

from __future__ import annotations

from typing import Any

from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import hp, spec
from vcc.dialects.logic.evaluate import Point
from vcc.dialects.logic.text import show
from vcc.passes.core import facts
from vcc.passes.loop.explain import describe_point


def describe_counterexample(check: str, point: Point) -> str:
    """That of `closed-loop` is the start of a run, with the time of its fault."""
    if check != "closed-loop":
        return f"at {describe_point(point)}"
    time = "fault.time" if "fault.time" in point else hp.TIME
    return f"from {describe_point({name: value for name, value in point.items() if name != time})}"


def closed_loop(module: ModuleOp) -> dict[str, Any] | None:
    """The JSON report's entry, if the check has a verdict."""
    if (verdict := facts.verdicts(module).get("closed-loop")) is None:
        return None
    model, figures = facts.needed(module, hp.ModelOp), spec.numbers(verdict.figures)
    invariant, tube, run = (facts.optional(module, kind) for kind in (spec.InvariantOp, spec.TubeOp, spec.RunOp))
    entry: dict[str, Any] = {"horizon": None if model.horizon is None else float(model.horizon.data)}
    for name in ("proved_seconds", "proved_cycles", "pieces", "work"):
        entry[name] = float(figures[name]) if name in figures else None
    entry |= {"invariant": None, "tube": None, "run": None}
    if isinstance(invariant, spec.InvariantOp) and verdict.status.data is spec.Status.proved:
        entry["invariant"] = show(invariant.formula.data, 10**6)
    if isinstance(tube, spec.TubeOp):
        bounds = tube.bounds.data.floats.transpose(1, 0, 2).tolist()
        entry["tube"] = {
            "stride": float(tube.stride.data),
            "bounds": dict(zip(tube.variables.data, bounds, strict=True)),
        }
    if isinstance(run, spec.RunOp):
        values = run.values.data
        columns = {name: [str(x) for x in values[:, i].fractions()] for i, name in enumerate(run.choices.data)}
        entry["run"] = {"cycles": values.shape[0], "choices": columns}
    return entry

"""Draw the proved tube and the invariant against the safe set."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from vcc.dialects import hp, spec
from vcc.dialects.exact import Floats
from vcc.dialects.logic.expr import FALSE, Expr
from vcc.passes.simulation.numeric import approximate
from vcc.reports.figures import BLUE, RED, label, new_figure

_GREEN = "#1d7a46"
_GRID, _MAX_PANELS = 300, 4
_TUBE: dict[str, Any] = {"facecolor": "#b9cdea", "edgecolor": "none"}


class TubePlot:
    def __init__(self, model: hp.ModelOp, tube: spec.TubeOp, invariant: spec.InvariantOp | None) -> None:
        self._model, self._stride = model, float(tube.stride.data)
        self._region = FALSE if invariant is None else invariant.formula.data
        self._bounds = dict(zip(tube.variables.data, tube.bounds.data.floats.transpose(1, 0, 2), strict=True))
        self._rows = tube.bounds.data.shape[0]
        self.names = sorted(self._bounds, key=lambda x: (x not in model.safe.data.free, x in model.commands.data))
        self.plane = [name for name in self.names if name in self._region.free | model.init.data.free][:2]

    def draw(self) -> Figure:
        names, has_plane = self.names[:_MAX_PANELS], len(self.plane) == 2
        figure = new_figure(max(1.3 * len(names) + 0.8, 3.6))
        grid = figure.add_gridspec(len(names), 1 + has_plane)
        for row, name in enumerate(names):
            self._over_time(axes := figure.add_subplot(grid[row, 0]), name)
        is_timed = self._model.period is not None or any(isinstance(op, hp.OdeOp) for op in self._model.walk())
        axes.set_xlabel("time" if is_timed else "cycles")
        if has_plane:
            self._in_plane(figure.add_subplot(grid[:, 1]), *self.plane)
        keys = [Patch(label="proved tube", **_TUBE), Patch(label="unsafe", facecolor=RED, alpha=0.25)]
        if self._region is not FALSE:
            keys.append(Patch(label="invariant, to which runs return", facecolor=_GREEN, alpha=0.6))
        figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
        return figure

    def _span(self, name: str) -> Floats:
        low, high = self._bounds[name].min(), self._bounds[name].max()
        room = 0.3 * (high - low) + 1e-6 * max(-low, high) + 1e-9
        return np.linspace(low - room, high + room, _GRID)

    def _over_time(self, axes: Axes, name: str) -> None:
        bounds, horizon = self._bounds[name], self._model.horizon
        end = (1.25 * self._rows + 1) * self._stride if horizon is None else float(horizon.data)
        times, values = np.linspace(0, end, _GRID), self._span(name)
        rows = np.minimum(times / self._stride, self._rows - 1).astype(int)
        point = {other: ends.mean(axis=1)[rows][None] for other, ends in self._bounds.items()}
        edges = [*np.arange(self._rows) * self._stride, end]
        lows, highs = np.vstack([bounds, bounds[-1]]).T
        axes.fill_between(edges, lows, highs, step="post", **_TUBE)
        self._shade(axes, times, values, {hp.TIME: times[None], **point, name: values[:, None]}, name, rows[-1])
        axes.set(xlim=(0, end), ylim=values[[0, -1]], ylabel=label(name))

    def _in_plane(self, axes: Axes, across: str, up: str) -> None:
        boxes = zip(self._bounds[across], self._bounds[up], strict=True)
        patches = [Rectangle((x[0], y[0]), x[1] - x[0], y[1] - y[0]) for x, y in boxes]
        axes.add_collection(PatchCollection(patches, facecolor=_TUBE["facecolor"], edgecolor=BLUE, linewidth=0.15))
        xs, ys = self._span(across), self._span(up)
        point = {hp.TIME: 0.0, **self._settled(), across: xs[None], up: ys[:, None]}
        _fill(axes, xs, ys, self._model.safe.data, point, holds=False)
        _fill(axes, xs, ys, self._region, point, holds=True)
        axes.set(xlim=xs[[0, -1]], ylim=ys[[0, -1]], xlabel=label(across), ylabel=label(up))

    def _settled(self) -> dict[str, float]:
        return {name: float(ends[-1].mean()) for name, ends in self._bounds.items()}

    def _shade(self, axes: Axes, times: Floats, values: Floats, point: Mapping[str, Any], name: str, last: int) -> None:
        if name in self._model.safe.data.free:
            _fill(axes, times, values, self._model.safe.data, point, holds=False)
        if name in self._region.free:
            late = times[times >= last * self._stride]
            _fill(axes, late, values, self._region, {**self._settled(), name: values[:, None]}, holds=True)


def _fill(axes: Axes, xs: Floats, ys: Floats, formula: Expr, point: Mapping[str, Any], holds: bool) -> None:
    """Colour where the formula holds, or where it fails."""
    if formula.free.issubset(point) and len(xs) > 1:
        is_marked = (np.broadcast_to(approximate(formula, point), (len(ys), len(xs))) > 0) == holds
        colour, alpha = (_GREEN, 0.6) if holds else (RED, 0.25)
        axes.contourf(xs, ys, is_marked.astype(float), levels=[0.5, 2], colors=[colour], alpha=alpha)

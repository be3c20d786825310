"""Draw a slice: where the claim applies, where samples break it, and what the controller does."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from vcc.reports.box_plot import around_boxes, draw_boxes
from vcc.reports.figures import BLUE, label, new_figure
from vcc.reports.slices import Grid, Slice

_OUTSIDE, _PROVED, _UNPROVED, _VIOLATED = "#e3e5e9", "#9bd5b2", "#fbefcf", "#e4584f"
_ZOOM, _MAX_ZOOMS, _VISIBLE = 8, 3, 0.02


def draw(plane: Slice, is_proved: bool) -> Figure:
    whole, is_flat = plane.sample(plane.window), len(plane.window) == 1
    is_marked = all(name in plane.found for name in plane.window)
    is_hidden = plane.obligation is not None and whole.is_violated.mean() <= _VISIBLE
    close = _close_up(plane) if is_marked and is_hidden else None
    titles = ("The domain", "Near the counterexample")
    if close is None and (window := around_boxes(plane)) is not None:
        close, titles = plane.sample(window), ("The domain", "Near the boxes")
    figure = new_figure(4.2 if not is_flat else 1.6 if whole.output is None else 3.4)
    shows_output = close is None and whole.output is not None and not is_flat
    panels = figure.subplots(1, 2 if close or shows_output else 1, squeeze=False)[0]
    colours = [_OUTSIDE, _PROVED if is_proved else _UNPROVED, _VIOLATED]
    words = ["outside the claim", "proved" if is_proved else "claimed, not proved", "sampled violation"]
    legend: dict[str, Artist] = {}
    for axes, grid, title in zip(panels, (whole, close), titles, strict=False):
        if grid is None:
            _output(figure, axes, plane, whole)
            continue
        kinds = np.where(grid.is_violated, 2, grid.is_claimed.astype(int))
        legend |= {words[kind]: Patch(color=colours[kind]) for kind in np.unique(kinds)}
        place = [float(plane.found.get(name, 0)) for name in grid.window]
        if is_flat and grid.output is not None:
            [(low, high)] = grid.window.values()
            positions = low + (high - low) * (np.arange(len(kinds)) + 0.5) / len(kinds)
            [legend["ideal controller (sampled)"]] = axes.plot(positions, grid.output, color=BLUE)
        _image(axes, grid, np.atleast_2d(kinds), title, cmap=ListedColormap(colours), vmin=0, vmax=2)
        legend |= draw_boxes(axes, plane, grid.window)
        if is_flat:
            axes.set_ylabel("" if grid.output is None else _output_name(plane))
            axes.yaxis.set_visible(grid.output is not None)
        if is_marked and is_flat:
            legend["counterexample"] = axes.axvline(place[0], color="black", linestyle="--", clip_on=False, zorder=4)
        elif is_marked:
            [legend["counterexample"]] = axes.plot(
                *place, "*", color="black", mec="white", ms=14, clip_on=False, zorder=4
            )
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=5, frameon=False, fontsize=9)
    return figure


def _close_up(plane: Slice) -> Grid:
    """Zoom in on the counterexample until the violations can be seen."""
    grids = []
    for level in range(1, _MAX_ZOOMS + 1):
        window = {}
        for name, (low, high) in plane.window.items():
            width = (high - low) / _ZOOM**level
            start = min(max(float(plane.found[name]) - width / 2, low), high - width)
            window[name] = (start, start + width)
        grids.append(plane.sample(window))
        if grids[-1].is_violated.mean() > _VISIBLE:
            break
    return max(grids, key=lambda grid: float(grid.is_violated.mean()))


def _output_name(plane: Slice) -> str:
    is_classifier = plane.controller is not None and plane.controller.least_wins is not None
    return "action" if is_classifier else label(plane.output_names[0])


def _output(figure: Figure, axes: Axes, plane: Slice, grid: Grid) -> None:
    assert plane.controller is not None and grid.output is not None
    count = 0 if plane.controller.least_wins is None else len(plane.controller.results)
    scale = {"cmap": colormaps["cividis"].resampled(count), "vmin": -0.5, "vmax": count - 0.5} if count else {}
    _image(axes, grid, grid.output, "The ideal controller (sampled)", **({"cmap": "cividis"} | scale))
    figure.colorbar(axes.images[0], label=_output_name(plane), ticks=range(count) if 0 < count < 16 else None)


def _image(axes: Axes, grid: Grid, cells: np.ndarray, title: str, **colouring: Any) -> None:
    """With one variable, the cells are a strip below whatever is already drawn."""
    bottom, top = axes.get_ylim()
    across, up, *_ = (*grid.window.values(), (bottom - (top - bottom) / 8, bottom))
    axes.imshow(cells, origin="lower", extent=(*across, *up), aspect="auto", interpolation="nearest", **colouring)
    if len(grid.window) == 1 and axes.lines:
        axes.set_ylim(up[0], top)
    axes.set_title(title, fontsize=10)
    axes.locator_params(nbins=5)
    for name, axis in zip(grid.window, (axes.xaxis, axes.yaxis), strict=False):
        axis.set_label_text(label(name))

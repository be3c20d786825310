"""Draw unsafe boxes, or those of a shield, on a slice."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from vcc.dialects import shield
from vcc.reports.figures import PURPLE
from vcc.reports.slices import Slice, Window

_TOO_SMALL = 0.015
"""A box whose sides are below this share of the picture gets a ring too."""
_WORTH_A_CLOSE_UP = 0.05


def _sides(box: shield.BoxOp, window: Window) -> list[tuple[float, float]]:
    ranges = box.ranges.table
    return [(float(ranges[name][0]), float(ranges[name][1])) if name in ranges else window[name] for name in window]


def around_boxes(plane: Slice) -> Window | None:
    """A window that shows the boxes better than the whole domain does, if there is one."""
    if plane.cover is None or not plane.cover.boxes:
        return None
    sides = np.array([_sides(box, plane.window) for box in plane.cover.boxes])
    low, high = sides[:, :, 0].min(axis=0), sides[:, :, 1].max(axis=0)
    least, most = np.array(list(plane.window.values())).T
    low, high = np.maximum(low - (high - low) / 2, least), np.minimum(high + (high - low) / 2, most)
    if not (low < high).all() or ((high - low) / (most - least)).prod() > _WORTH_A_CLOSE_UP:
        return None
    return dict(zip(plane.window, zip(low.tolist(), high.tolist(), strict=True), strict=True))


def draw_boxes(axes: Axes, plane: Slice, window: Window) -> dict[str, Artist]:
    """It returns their entries in the legend. A box over more inputs than the slice has is projected onto it."""
    if plane.cover is None:
        return {}
    legend: dict[str, Artist] = {}
    limits = axes.get_xlim(), axes.get_ylim()
    for box in plane.cover.boxes:
        (left, right), (bottom, top), *_ = (*_sides(box, window), limits[1])
        is_undecided = box.counterexample is None and plane.cover.applied is None
        words = "shielded box" if plane.cover.applied is not None else "undecided box" if is_undecided else "unsafe box"
        words += " (projected)" if len(box.ranges.data) > len(window) else ""
        outline = Rectangle((left, bottom), right - left, top - bottom, fill=False, edgecolor=PURPLE, zorder=3)
        outline.set_linestyle(":" if is_undecided else "-")
        legend[words] = axes.add_patch(outline)
        shares = (side / (high - low) for side, (low, high) in zip((right - left, top - bottom), limits, strict=True))
        middle = (left + right) / 2, (bottom + top) / 2
        is_near = all(
            low - (high - low) / 50 <= x <= high + (high - low) / 50
            for x, (low, high) in zip(middle, limits, strict=True)
        )
        if max(shares) < _TOO_SMALL and is_near:
            axes.plot(*middle, "o", color=PURPLE, mfc="none", ms=12, clip_on=False, zorder=3)
    axes.set(xlim=limits[0], ylim=limits[1])
    return legend

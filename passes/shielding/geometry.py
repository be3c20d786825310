"""Gather many cells into few boxes. A box here is `[low or high, input]`, scaled so that the domain has volume 1."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vcc.dialects.exact import Floats, Ints

_THINNEST = 2.0**-16
"""No side counts as shorter than this, so that flat cells have a volume to compare."""
_NEGLIGIBLE = 1e-12
_WORTH_A_BOX = 0.1
_LEAST_WORTH, _MOST_WORTH = 1e-5, 4e-4
"""One more box must save a tenth of the volume, and between these shares of the domain."""


def hull(boxes: Floats) -> Floats:
    return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])


def _volume(low: Floats, high: Floats) -> Floats:
    return np.asarray(np.maximum(high - low, _THINNEST).prod(axis=-1))


def halves(cells: Floats) -> tuple[Ints, Ints]:
    """Part at least two cells along one axis, so that the two hulls are smallest. Of like cuts, the most even wins."""
    count, best = len(cells), []
    unevenness = 1 + 0.05 * np.abs(np.arange(1, count) / count - 0.5)
    for axis, middles in enumerate(cells.mean(axis=1).T):
        order = np.argsort(middles, kind="stable")
        before, after = (_growing_hulls(cells[x]) for x in (order, order[::-1]))
        costs = (before[:-1] + after[-2::-1]) * unevenness
        cut = int(costs.argmin()) + 1
        best.append((costs[cut - 1], axis, order[:cut], order[cut:]))
    return min(best)[2:]


def _growing_hulls(cells: Floats) -> Floats:
    return _volume(np.minimum.accumulate(cells[:, 0]), np.maximum.accumulate(cells[:, 1]))


def group(cells: Floats, most: int) -> list[Ints]:
    """The indices of the cells in each of at most `most` groups: cut into many more, then join what is cheap to."""
    sizes = _volume(cells[:, 0], cells[:, 1])

    def waste(members: Ints) -> float:
        return float(_volume(*hull(cells[members])) - sizes[members].sum() / 2) if len(members) > 1 else -np.inf

    groups: list[Ints] = [np.arange(len(cells))]
    wastes = [waste(groups[0])]
    while len(groups) < min(2 * most, len(cells)):
        worst = int(np.argmax(wastes))
        members = groups.pop(worst)
        del wastes[worst]
        for half in halves(cells[members]):
            groups.append(members[half])
            wastes.append(waste(members[half]))
    while len(groups) > 1:
        hulls = np.array([hull(cells[members]) for members in groups])
        first, second, is_cheap = joins(hulls)[0]
        if not is_cheap and len(groups) <= most:
            break
        groups[first] = np.concatenate([groups[first], groups.pop(second)])
    return groups


def joins(boxes: Floats) -> list[tuple[int, int, bool]]:
    """The pairs whose hulls add least volume, best first, each with whether that is less than a box is worth."""
    first, second = np.triu_indices(len(boxes), 1)
    sizes = _volume(boxes[:, 0], boxes[:, 1])
    joint = _volume(np.minimum(boxes[first, 0], boxes[second, 0]), np.maximum(boxes[first, 1], boxes[second, 1]))
    added = joint - sizes[first] - sizes[second]
    worth = np.clip(_WORTH_A_BOX * sizes.sum(), _LEAST_WORTH, _MOST_WORTH)
    order = np.argsort(added, kind="stable")[: 2 * len(boxes)]
    return [(int(first[at]), int(second[at]), bool(added[at] <= worth)) for at in order]


def union_volume(boxes: Sequence[Floats]) -> float:
    """The share of the domain that the boxes cover. What they have in common counts once."""
    total = 0.0
    clipped = [np.clip(box, 0, 1) for box in boxes]
    for index, box in enumerate(clipped):
        shared = (np.array([np.maximum(box[0], x[0]), np.minimum(box[1], x[1])]) for x in clipped[:index])
        total += float((box[1] - box[0]).prod()) - union_volume(_outermost(list(shared)))
    return total


def _outermost(boxes: list[Floats]) -> list[Floats]:
    """Without those that are all but empty, or lie in another."""
    kept: list[Floats] = []
    for box in sorted(
        (x for x in boxes if np.maximum(x[1] - x[0], 0).prod() > _NEGLIGIBLE), key=lambda x: -(x[1] - x[0]).prod()
    ):
        if not any((other[0] <= box[0]).all() and (box[1] <= other[1]).all() for other in kept):
            kept.append(box)
    return kept

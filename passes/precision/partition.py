"""Bisect the input box where the bounds fail, worst boxes first.

The order of work is fixed and the budget counts boxes, so the result depends on neither time nor the number of cores.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcc.dialects.exact import Floats, Ints
from vcc.passes.kernels import HUGE
from vcc.passes.kernels import precision as k
from vcc.passes.precision.model import Model
from vcc.passes.runtime import OutOfTime, runtime

_WORK = 2.5e10
"""Roughly the multiplications that one bisection may spend."""
_MIN_BOXES, _MAX_BOXES = 16, 60_000
_CHUNK_WORK = 1e9
_CURVED_PRODUCTS, _CURVE_WORK = 4, 6000
_FEWEST_TO_JUDGE, _STALLED = 256, 1.01
_DIVES, _DEEPEST_DIVE, _HOPELESS = 24, 40, 1.5
_FORECAST_BOXES = 400
"""About what a forecast examines. With fewer left, it is cheaper to go on and see."""


def _work_per_box(model: Model) -> float:
    """Most ReLUs are off, or have no symbol, on a small box. Curved neurons are never off, and all have one."""
    sizes, curved = model.net.sizes, model.net.curved
    products = np.cumsum(sizes)[:-1] * sizes[:-1] * sizes[1:] * np.where(np.cumsum(curved) > 0, _CURVED_PRODUCTS, 1)
    return 1000.0 + 100 * len(model.program.op) + float(products.sum() + _CURVE_WORK * curved.sum())


def budget(model: Model, share: float = 1.0) -> int:
    """The number of boxes that a bisection may examine."""
    if model.rounded.is_plain and len(model.net.relus):
        return 1
    return int(share * min(max(_WORK / _work_per_box(model), _MIN_BOXES), _MAX_BOXES))


class Peaks(NamedTuple):
    """The hull of each scalar, and of each lane before its ReLU."""

    scalars: Floats
    lanes: Floats

    @staticmethod
    def hull(parts: Sequence[Peaks]) -> Peaks:
        ends = ((np.min(each, axis=0)[..., 0], np.max(each, axis=0)[..., 1]) for each in zip(*parts, strict=True))
        return Peaks(*(np.stack(pair, axis=-1) for pair in ends))


class Surveyor:
    def __init__(self, model: Model, executor: ThreadPoolExecutor) -> None:
        self.model, self._executor = model, executor
        self._scratches = [k.make_scratch(model.net, model.program) for _ in range(runtime().jobs)]
        self._extent = np.clip(model.box[1] - model.box[0], 1 / HUGE, HUGE)
        self._chunk = max(1, int(_CHUNK_WORK / _work_per_box(model)))

    def __call__(self, boxes: Floats, record_all: bool = False) -> Floats:
        """The findings for each box."""
        model, findings = self.model, np.empty((len(boxes), 5))

        def work(scratch: k.Scratch, start: int, end: int) -> None:
            for at in range(start, end, self._chunk):
                if runtime().expired:
                    raise OutOfTime
                part = slice(at, min(at + self._chunk, end))
                k.survey(
                    model.net,
                    model.rounded,
                    model.program,
                    scratch,
                    boxes[part],
                    self._extent,
                    record_all,
                    findings[part],
                )

        cuts = np.linspace(0, len(boxes), len(self._scratches) + 1).astype(int)
        first, *others = zip(self._scratches, cuts[:-1], cuts[1:], strict=True)
        futures = [self._executor.submit(copy_context().run, work, *job) for job in others if job[1] < job[2]]
        work(*first)
        for future in futures:
            future.result()
        return findings

    def peaks(self) -> Peaks:
        """Over the boxes recorded."""
        return Peaks.hull([Peaks(s.peaks, s.lane_peaks) for s in self._scratches])


@contextmanager
def surveyor(model: Model) -> Iterator[Surveyor]:
    with ThreadPoolExecutor(runtime().jobs) as executor:
        yield Surveyor(model, executor)


def as_boxes(points: Floats) -> Floats:
    return np.stack([points, points], axis=1)


def sample_points(box: Floats, count: int) -> Floats:
    """The same points every time, some of them on faces and corners."""
    shares = np.clip(np.random.default_rng(0).uniform(-0.15, 1.15, (count, box.shape[1])), 0, 1)
    return np.asarray(np.clip(box[0] + (box[1] - box[0]) * shares, *box))


@dataclass(frozen=True)
class Partition:
    """Boxes that cover the domain."""

    error: float
    """A bound on the error of every result, provided that nothing overflows."""
    load: float
    """The greatest error of a result or guard, over what is allowed."""
    failing: Floats
    """The boxes on which an error is too large or a value may overflow, worst first. One that gave up may
    give points instead."""
    findings: Floats
    passed: Peaks
    """Over the boxes that passed."""
    is_spent: bool = False
    """Whether all of its limit was used, so that `load` is as low as it gets."""

    @property
    def holds(self) -> bool:
        return not len(self.failing)

    @property
    def overflows(self) -> bool:
        return bool(self.findings[:, k.EXCESS].any())


History = Sequence[tuple[int, float]]
"""After each round of a bisection, the number of boxes examined and the worst of their loads and excesses."""


def has_stalled(history: History) -> bool:
    """Whether the worst has hardly fallen since a quarter as many boxes were examined, as with hundreds of inputs."""
    (count, now), earlier = history[-1], [entry for entry in history if 4 * entry[0] <= history[-1][0]]
    return count >= _FEWEST_TO_JUDGE and bool(earlier) and math.isfinite(now) and earlier[-1][1] < _STALLED * now


def forecast(survey: Surveyor, boxes: Floats, findings: Floats, enough: float) -> float:
    """How many more boxes it would take to make these pass, as far as that is below `enough`. The worst come first.

    This is Knuth's estimate of the size of a tree. A few boxes stand for the rest. Each is split again and again, and
    where both halves fail, one stands for both.
    """
    random, edges = np.random.default_rng(0), np.unique(np.geomspace(1, len(boxes) + 1, _DIVES + 1).round().astype(int))
    chosen, weights, count = (edges[:-1] + edges[1:]) // 2 - 1, np.diff(edges).astype(float), 0.0
    boxes, findings = boxes[chosen], findings[chosen]
    for _ in range(_DEEPEST_DIVE):
        if not len(boxes) or (count := count + 2 * weights.sum()) >= enough:
            break
        found = survey(both := _halves(boxes, findings[:, k.SPLIT].astype(int)))
        lower, upper = ~_passes(found).reshape(2, -1)
        is_upper = upper & (~lower | (random.random(len(boxes)) < 0.5))
        kept = (np.arange(len(boxes)) + len(boxes) * is_upper)[lower | upper]
        boxes, findings, weights = both[kept], found[kept], (weights * (1 + (lower & upper)))[lower | upper]
    return count


def _points_of(boxes: Floats, corners: int) -> Floats:
    """The centres of the first few boxes, and a corner of each of so many. An error is often greatest at a corner."""
    first = boxes[:corners]
    is_upper = np.random.default_rng(corners).random(first[:, 0].shape) < 0.5
    return as_boxes(np.concatenate([boxes[:16].mean(axis=1), np.where(is_upper, first[:, 1], first[:, 0])]))


def _passes(findings: Floats) -> NDArray[np.bool_]:
    return np.asarray((findings[:, k.LOAD] <= 1) & (findings[:, k.EXCESS] == 0))


def bisect(
    model: Model,
    limit: int,
    activity: str,
    patience: float | None = None,
    gives_up: Callable[[History], bool] = lambda history: False,
) -> Partition:
    """Split until every box passes or `limit` boxes are examined.

    With `patience` it also stops if a single point fails, or if the rest seems to need over that share of the limit.
    To give up early is sound, since the boxes that are left count as failing, with the bounds that they have.
    """
    history, next_points, next_forecast = list[tuple[int, float]](), 64.0, max(min(limit // 16, 1000), _FEWEST_TO_JUDGE)
    with surveyor(model) as survey:
        boxes, findings = np.empty((0, *model.box.shape)), np.empty((0, 5))
        fresh, error, load, examined = model.box[None], 0.0, 0.0, 0
        while True:
            passes = _passes(found := survey(fresh))
            error, load = found[passes, k.ERROR].max(initial=error), found[passes, k.LOAD].max(initial=load)
            boxes, findings = np.concatenate([boxes, fresh[~passes]]), np.concatenate([findings, found[~passes]])
            badness = np.maximum(findings[:, k.LOAD], findings[:, k.EXCESS])
            order, examined = np.argsort(-badness, kind="stable"), examined + len(fresh)
            boxes, findings = boxes[order], findings[order]
            if not len(boxes) or examined >= limit or not model.box.size:
                break
            history.append((examined, float(badness.max())))
            if gives_up(history):
                break
            if patience is not None and examined >= next_points:
                points, next_points = _points_of(boxes, examined // 64), 1.3 * examined
                if (at_points := survey(points))[:, [k.LOAD, k.EXCESS]].max() > 1:
                    return Partition(math.inf, float(at_points[:, k.LOAD].max()), points, at_points, survey.peaks())
            if patience is not None and next_forecast <= examined < limit - _FORECAST_BOXES:
                enough, next_forecast = min(patience * limit, _HOPELESS * limit - examined), 3 * examined
                if forecast(survey, boxes, findings, enough) >= enough:
                    break
            count = max(1, min(len(boxes), max(16, examined // 16), (limit - examined + 1) // 2))
            fresh = _halves(boxes[:count], findings[:count, k.SPLIT].astype(int))
            boxes, findings = boxes[count:], findings[count:]
            runtime().progress(activity, None)
        error, load = findings[:, k.ERROR].max(initial=error), findings[:, k.LOAD].max(initial=load)
        return Partition(float(error), float(load), boxes, findings, survey.peaks(), examined >= limit)


def peaks(model: Model, partition: Partition) -> Peaks:
    """Over all its boxes."""
    with surveyor(model) as survey:
        survey(partition.failing, record_all=True)
        return Peaks.hull([partition.passed, survey.peaks()])


def deepened(model: Model, boxes: Floats, splits: Floats) -> Floats:
    """Each box split its number of times, keeping the worse half."""
    with surveyor(model) as survey:
        boxes, findings = boxes.copy(), survey(boxes)
        for depth in range(int(splits.max()) if model.box.size else 0):
            rows = np.flatnonzero(splits > depth)
            found = survey(both := _halves(boxes[rows], findings[rows, k.SPLIT].astype(int)))
            worse = np.arange(len(rows)) + len(rows) * (found[len(rows) :, k.LOAD] > found[: len(rows), k.LOAD])
            boxes[rows], findings[rows] = both[worse], found[worse]
    return boxes


def _halves(boxes: Floats, splits: Ints) -> Floats:
    lower, upper, rows = boxes.copy(), boxes.copy(), np.arange(len(boxes))
    lower[rows, 1, splits] = upper[rows, 0, splits] = 0.5 * boxes[rows, 0, splits] + 0.5 * boxes[rows, 1, splits]
    return np.concatenate([lower, upper])

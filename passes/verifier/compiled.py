"""A problem in the form that the kernels take, with scratch space for each thread that works on it."""

from __future__ import annotations

import copy
import math
import threading
from dataclasses import replace
from typing import Any

import numpy as np

from vcc.dialects.exact import Floats, Ints, ceil_float, floor_float
from vcc.dialects.logic.linear import Bounds
from vcc.passes.kernels import HUGE, search
from vcc.passes.kernels.attack import Probe, make_probe
from vcc.passes.kernels.box import Work, make_work
from vcc.passes.kernels.formula import LITERAL
from vcc.passes.verifier.problem import Problem
from vcc.passes.verifier.tape import make_tape
from vcc.passes.verifier.twins import guess_twins

_EXTRA_SPLITS = 10
_NOISE_COARSENESS = 2.0**16
"""Noise counts as thin, so it is split last. Most of the gain is from its cancelling between literals."""


class Compiled:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.net = problem.network.arrays()
        self.tape, self.subformulas = make_tape(problem)
        self._set_up()
        self._calibrate()

    def _set_up(self) -> None:
        self.local = threading.local()
        self.root = self.box(self.problem.bounds)
        self.extent = np.clip(self.root[1] - self.root[0], 1 / HUGE, HUGE)
        self._scale = self.extent * 2.0**-self.extra_splits
        """What the width of a box is measured against, when the kernel picks a split."""
        self._view: tuple[Bounds, Compiled] | None = None

    @property
    def extra_splits(self) -> int:
        """Z3 settles a thin box of a ReLU network exactly. With functions it cannot, but halving gains more."""
        is_curved = self.problem.network.is_curved or any(feed.has_functions for feed in self.problem.feeds)
        return _EXTRA_SPLITS if is_curved else 0

    def with_noise_split(self, bounds: Bounds) -> Compiled:
        """The problem within these bounds, with noise split too. It has the same variables and nodes, and so lemmas."""
        if (known := self._view) is None or known[0] != bounds:
            view, splits = copy.copy(self), self.problem.splits + self.problem.noises
            view.problem = replace(self.problem.restricted(bounds), splits=splits, noises=0)
            view.tape = self.tape._replace(splits=splits)
            view._set_up()
            view._scale[self.problem.splits :] *= _NOISE_COARSENESS
            self._view = known = bounds, view
        return known[1]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "local"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, local=threading.local())

    @property
    def work(self) -> Work:
        if not hasattr(self.local, "work"):
            self.local.work = make_work(self.net, self.tape, len(self.problem.variables))
        work: Work = self.local.work
        return work

    @property
    def probe(self) -> Probe:
        if not hasattr(self.local, "probe"):
            self.local.probe = make_probe(self.net, self.tape, len(self.problem.variables))
        probe: Probe = self.local.probe
        return probe

    def box(self, bounds: Bounds) -> Floats:
        """The bounds, rounded outward."""
        ends = [bounds.get(name, (None, None)) for name in self.problem.variables]
        lows = [-math.inf if low is None else floor_float(low) for low, _ in ends]
        return np.array([lows, [math.inf if high is None else ceil_float(high) for _, high in ends]])

    def share(self, boxes: Floats) -> float:
        """The share of the domain's volume in these boxes."""
        splits = self.problem.splits
        widths = np.clip(boxes[:, 1, :splits] - boxes[:, 0, :splits], 1 / HUGE, HUGE)
        return float((widths / self.extent[:splits]).prod(axis=1).sum())

    def bisect(
        self, lemmas: search.Lemmas, stack: Floats, depths: Ints, count: int, limit: int, budget: int
    ) -> tuple[int, int, int]:
        return search.bisect(
            self.net, self.tape, lemmas, self.work, self.probe, stack, depths, count, self._scale, limit, budget
        )

    def inspect(self, box: Floats) -> bool:
        """Whether the box may hold a violation. Afterwards `work` describes it."""
        no_lemmas = search.pack([], box.shape[1])
        return self.bisect(no_lemmas, np.array([box]), np.zeros(1, np.int64), 1, limit=0, budget=1)[0] == search.STUCK

    def sample(self, box: Floats, count: int, random: np.random.Generator) -> Floats:
        """Points of the box. Some coordinates lie on its faces, where violations tend to be."""
        low = np.where(box[0] > -HUGE, box[0], np.minimum(box[1], 0) - 10)
        high = np.where(box[1] < HUGE, box[1], np.maximum(low, 0) + 10)
        return np.asarray(low + (high - low) * np.clip(random.uniform(-0.1, 1.1, (count, len(low))), 0, 1))

    def climb(self, box: Floats, starts: Floats, steps: int) -> tuple[int, Floats]:
        """Move the starts toward a violation. Returns the index of a candidate or -1, and the margins reached."""
        margins = np.full(len(starts), -math.inf)
        return search.attack(self.net, self.tape, self.work, self.probe, box, starts, steps, margins), margins

    def _calibrate(self) -> None:
        """Measure the typical size of each literal, so that their margins can be compared, and look for twins."""
        seen, feeds, starts = [], [], self.sample(self.root, 32, np.random.default_rng(0))
        noise = slice(self.problem.splits, self.problem.splits + self.problem.noises)
        starts[:, noise] = np.clip(0.0, *self.root[:, noise])  # An open round-off begins far larger than it ends.
        for start in starts:
            self.climb(self.root, start[None], 1)
            seen.append(self.probe.margin.copy())
            feeds.append(self.probe.lanes[0, : len(self.problem.feeds)].copy())
        self.net.twins[:] = guess_twins(self.problem.network, np.array(feeds), self.net.twins.shape)
        literals = self.tape.op == LITERAL
        sizes = np.median(np.abs(np.array(seen)[:, literals]), axis=0)
        self.tape.unit[literals] = np.where((sizes > 1e-9) & (sizes < HUGE), sizes, 1.0)

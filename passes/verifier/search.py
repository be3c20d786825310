"""Share a problem out among engines and cores until one engine has covered the domain."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from vcc.dialects.exact import Floats
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.linear import Bounds, implied_bounds, meet
from vcc.dialects.spec import Status
from vcc.passes.kernels.jit import finish_compiling
from vcc.passes.kernels.search import Lemma
from vcc.passes.runtime import clock, runtime
from vcc.passes.smt.decide import PROVED, UNKNOWN, Outcome
from vcc.passes.verifier.bisection import Boxes, NoiseSplit
from vcc.passes.verifier.cases import Cases, by_cases
from vcc.passes.verifier.compiled import Compiled
from vcc.passes.verifier.pools import open_pool
from vcc.passes.verifier.problem import Problem
from vcc.passes.verifier.sampling import Samples, violation_near
from vcc.passes.verifier.task import Progress, Region

_BISECTION_ALONE, _BISECTION_AT_ALL = 6, 32
"""Up to so many inputs, bisection works alone, and beside the LP search."""
_BISECTION_ON_PAR = 10
"""With more inputs, its share of the time shrinks."""
_SAMPLING_WEIGHT = 0.06
_MAX_BREADTH = 200
_MAX_UNDECIDED = 8
_PROGRESS_SECONDS = 0.25
_PATIENCE_SECONDS = 0.5
"""After so long on boxes that bounds cannot settle, a search that splits noise joins in."""
_HEAD_START = 0.3
"""The seconds that it gets before the others have a turn again."""


@dataclass(eq=False)
class _Engine:
    """Regions that together cover all that this engine has not yet cleared."""

    waiting: deque[Region]
    weight: float = 1.0
    proves: bool = True
    running: dict[Any, Region] = field(default_factory=dict)
    undecided: list[float] = field(default_factory=list)
    seconds: float = 0.0

    @property
    def is_exhausted(self) -> bool:
        return not self.waiting and not self.running

    @property
    def has_given_up(self) -> bool:
        return len(self.undecided) >= _MAX_UNDECIDED

    def take(self) -> Region:
        """Breadth first, which finds counterexamples sooner, until memory asks for depth first."""
        return self.waiting.popleft() if len(self.waiting) < _MAX_BREADTH else self.waiting.pop()


class Search:
    """After a counterexample, the bounds can be narrowed and the search resumed: what is proved stays proved."""

    def __init__(self, problem: Problem, engine: str = "auto", activity: str = "verifying") -> None:
        self.problem = problem = by_cases(problem)
        self._activity = activity
        self._compiled = compiled = Compiled(problem)
        self._bounds: Bounds = {}
        self._lemmas: list[Lemma] = []
        self._futures: dict[Any, _Engine] = {}
        roots = _roots(compiled)
        self._total = compiled.share(roots) or 1.0
        self._engines, splits = [], max(1, problem.splits)
        if engine == "auto" and len(roots):
            self._engines.append(_Engine(deque([Samples(roots)]), _SAMPLING_WEIGHT, proves=False))
        if engine == "bisection" or (engine == "auto" and problem.splits <= _BISECTION_AT_ALL):
            self._engines.append(_Engine(deque(Boxes.stacks(roots)), min(1, _BISECTION_ON_PAR / splits) ** 2))
        if engine == "lp" or (engine == "auto" and problem.splits > _BISECTION_ALONE):
            from vcc.passes.verifier.relu_search import Branches  # HiGHS is slow to import.

            self._engines.append(_Engine(deque(Branches.whole(compiled, root) for root in roots)))
        self._may_split_noise = engine != "lp" and problem.splits < problem.splits + problem.noises <= _BISECTION_AT_ALL
        self._noise_engine: _Engine | None = None
        self._stuck_seconds = 0.0
        self._pool = open_pool(compiled)

    def close(self) -> None:
        self._pool.close(self._futures)

    def restrict(self, bounds: Bounds) -> None:
        self._bounds = meet(self._bounds, bounds)
        self.problem = self.problem.restricted(self._bounds)
        # That search begins again, as its boxes were cut for the old noise.
        self._engines = [engine for engine in self._engines if engine is not self._noise_engine]
        self._noise_engine = None

    def violation_near(self, point: dict[str, Fraction]) -> dict[str, Fraction] | None:
        return violation_near(self._compiled, self.problem, point)

    @property
    def _provers(self) -> list[_Engine]:
        return [engine for engine in self._engines if engine.proves]

    @property
    def proved_share(self) -> float:
        def open_share(engine: _Engine) -> float:
            regions: Iterable[Region] = (*engine.waiting, *engine.running.values())
            return sum(region.share(self._compiled) for region in regions) + sum(engine.undecided)

        return max(0.0, 1 - min(map(open_share, self._provers)) / self._total)

    def run(self) -> Outcome:
        outcome = self._decide()
        finish_compiling()
        return outcome

    def _decide(self) -> Outcome:
        reported = -math.inf
        while not any(engine.is_exhausted and not engine.undecided for engine in self._provers):
            self._split_noise_if_stuck()
            if runtime().expired or all(x.is_exhausted or x.has_given_up for x in self._provers):
                return UNKNOWN
            self._fill_slots()
            for future, progress in self._pool.finished(self._futures):
                if (point := self._absorb(future, progress)) is not None:
                    return Outcome(Status.refuted, point)
            if clock() > reported + _PROGRESS_SECONDS:
                runtime().progress(self._activity, self.proved_share)
                reported = clock()
        return PROVED

    def _split_noise_if_stuck(self) -> None:
        is_stuck = self._stuck_seconds > _PATIENCE_SECONDS or any(engine.undecided for engine in self._engines)
        if self._may_split_noise and is_stuck and self._noise_engine is None:
            roots = _roots(self._compiled.with_noise_split(self._bounds))
            regions = (NoiseSplit(boxes, self._bounds) for boxes in Boxes.stacks(roots, use_solver=False))
            self._noise_engine = _Engine(deque(regions), seconds=min(x.seconds for x in self._provers) - _HEAD_START)
            self._engines.append(self._noise_engine)

    def _fill_slots(self) -> None:
        for _ in range(self._pool.slots - len(self._futures)):
            if ready := [engine for engine in self._engines if engine.waiting and not engine.has_given_up]:
                engine = min(ready, key=lambda engine: engine.seconds / engine.weight)
                if self._futures and (noise := self._noise_engine) in ready and noise and not noise.running:
                    engine = noise  # The others could keep every core waiting for Z3.
                region = engine.take()
                future = self._pool.submit(region, self._bounds, tuple(self._lemmas))
                engine.running[future], self._futures[future] = region, engine

    def _absorb(self, future: Any, progress: Progress | None) -> dict[str, Fraction] | None:
        engine = self._futures.pop(future)
        region = engine.running.pop(future)
        progress = progress or Progress(left=[region])
        engine.waiting += progress.left
        engine.undecided += progress.undecided
        engine.seconds += progress.seconds
        self._lemmas += progress.lemmas
        self._stuck_seconds += progress.stuck_seconds
        # The task may have begun under wider bounds than those now in force.
        return progress.counterexample and self.problem.replay(progress.counterexample)


def _roots(compiled: Compiled) -> Floats:
    """Boxes that cover every violation: one for each case of a disjunction that confines all the inputs."""
    problem = compiled.problem
    if isinstance(problem, Cases):
        boxes = np.stack(
            [np.maximum(problem.boxes[:, 0], compiled.root[0]), np.minimum(problem.boxes[:, 1], compiled.root[1])], 1
        )
        return np.asarray(boxes[(boxes[:, 0] <= boxes[:, 1]).all(axis=1)])
    cases = [problem.bounds]
    for part in e.conjuncts(problem.violation):
        if part.op == "or" and problem.splits and part.free.issuperset(problem.variables[: problem.splits]):
            confined = [implied_bounds(case) for case in part.args]
            if all(bounds.keys() >= set(problem.variables[: problem.splits]) for bounds in confined):
                cases = [meet(problem.bounds, bounds) for bounds in confined]
                break
    boxes = np.array([compiled.box(bounds) for bounds in cases])
    return np.asarray(np.unique(boxes[(boxes[:, 0] <= boxes[:, 1]).all(axis=1)], axis=0) if boxes.size else boxes)

"""Go on past counterexamples, until small cells hold every point that the verifier has not proved."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from vcc.dialects.exact import Floats
from vcc.dialects.logic.evaluate import Point
from vcc.dialects.logic.linear import Bounds
from vcc.dialects.spec import Status
from vcc.passes.kernels import HUGE, search
from vcc.passes.runtime import clock, runtime
from vcc.passes.smt.decide import PROVED, UNKNOWN, Outcome
from vcc.passes.verifier.bisection import Boxes, NoiseSplit
from vcc.passes.verifier.compiled import Compiled
from vcc.passes.verifier.problem import Problem
from vcc.passes.verifier.task import Region, Turn

_FIRST_SPLITS_PER_INPUT, _MOST_FIRST_SPLITS = 4, 10
_MOST_SPLITS_PER_ROUND = 3
_FINEST_SPLITS_PER_INPUT = 14
_SMALL_SHARE = 0.005
"""Cells that hold less of the domain than this are worth an eighth of the work, which will do for two inputs."""
_STARTS, _STEPS = 3, 8
_FIRST_SECONDS, _LATER_SECONDS = 10.0, 1.0
"""For Z3 to prove one cell in which no violation is seen."""
_BOUNDS_SECONDS, _TURN_SECONDS = 0.5, 0.1
_MOST_NOISES, _MOST_SOLVER_LEAD = 16, 2
_ACTIVITY = "covering the unsafe inputs"


@dataclass(frozen=True, eq=False)
class Cell:
    box: Floats
    """Over the problem's variables."""
    witness: Floats | None = None
    """A point of it that is a violation in floating point. With none, the cell is only undecided."""


class Coverer:
    def __init__(self, problem: Problem) -> None:
        self.problem, self._compiled = problem, Compiled(problem)
        self._lemmas: list[search.Lemma] = []
        self._solver_lead = 0
        self._random = np.random.default_rng(0)

    def cover(self, most: int) -> list[Cell]:
        """Cells are split until there are about `most`, or they are very small. If time runs out, they stay larger."""
        splits = max(1, self.problem.splits)
        depth = min(_FIRST_SPLITS_PER_INPUT * splits, _MOST_FIRST_SPLITS)
        cells = self._round([Cell(self._compiled.root.copy())], depth, _FIRST_SECONDS)
        while cells and depth < _FINEST_SPLITS_PER_INPUT * splits and not runtime().expired:
            is_small = self._compiled.share(np.array([cell.box for cell in cells])) < _SMALL_SHARE
            if len(cells) >= (most // 8 if is_small and splits <= 2 else most):
                break
            cells, depth = self.refine(cells), depth + min(splits, _MOST_SPLITS_PER_ROUND)
        return cells

    def refine(self, cells: Sequence[Cell]) -> list[Cell]:
        return self._round(cells, min(self.problem.splits, _MOST_SPLITS_PER_ROUND), _LATER_SECONDS)

    def confirmed(self, cell: Cell) -> Iterator[dict[str, Fraction]]:
        """Exact violations from the cell's witness: one with few digits that may lie beside it, then one within it."""
        for problem in (self.problem, self.problem.restricted(self._bounds(cell.box))):
            if cell.witness is not None and (point := problem.replay_floats(cell.witness.tolist())) is not None:
                yield point

    def _round(self, cells: Sequence[Cell], depth: int, seconds: float) -> list[Cell]:
        """Beside a violation, proofs are dear and gain little. So a cell there is left for the next round to shrink."""
        runtime().progress(_ACTIVITY, None)
        parts = [part for cell in cells for part in self._parts(cell, depth)]
        kept = [part for part in parts if part.witness is not None]
        splits = self.problem.splits
        unsafe = np.array([part.box[:, :splits] for part in kept]).reshape(len(kept), 2, splits)
        for part in parts:
            if part.witness is not None:
                continue
            if _is_beside(part.box[:, :splits], unsafe):
                kept.append(part)
                continue
            left = self._decide(part, seconds)
            kept += left
            if left and left[0].witness is None:  # What Z3 fails on once, it tends to fail on again.
                seconds /= 2
        return kept

    def _parts(self, cell: Cell, depth: int) -> Iterator[Cell]:
        """Those that bounds do not clear within so many splits."""
        lemmas = search.pack(self._lemmas, cell.box.shape[1])
        stack, depths, count = np.empty((depth + 2, *cell.box.shape)), np.zeros(depth + 2, np.int64), 1
        stack[0] = cell.box
        while count and not runtime().expired:
            stop, count, _ = self._compiled.bisect(lemmas, stack, depths, count, depth, 8)
            if stop == search.STUCK:
                count -= 1
                box = stack[count].copy()
                yield Cell(box, self._witness(box, cell.witness))
        yield from (Cell(box, self._witness(box, cell.witness)) for box in stack[:count].copy())

    def _witness(self, box: Floats, known: Floats | None) -> Floats | None:
        if known is not None and (np.clip(known, *box) == known).all():
            return known
        starts = self._compiled.sample(box, _STARTS, self._random)
        if known is not None:
            starts[0] = np.clip(known, *box)
        found, _ = self._compiled.climb(box, starts, _STEPS)
        return None if found < 0 else starts[found]

    def _decide(self, cell: Cell, solver_seconds: float) -> list[Cell]:
        """Nothing if the cell is proved, and otherwise the cell, with a witness if the verifier finds one.

        Z3 is slow where noise must cancel, and splitting noise is slow where Z3 must argue about a shared boundary. So
        bounds come first, then bounds with the noise split too, until Z3 has often been needed after them.
        """
        [bounds_alone], [with_solver] = (Boxes.stacks(cell.box[None], use_solver) for use_solver in (False, True))
        attempts: list[tuple[Region, float]] = []
        if 0 < self.problem.noises <= _MOST_NOISES and self._solver_lead < _MOST_SOLVER_LEAD:
            attempts += [(bounds_alone, _BOUNDS_SECONDS), (NoiseSplit(bounds_alone, {}), _BOUNDS_SECONDS)]
        for region, seconds in [*attempts, (with_solver, solver_seconds)]:
            with runtime().within(seconds).active():
                outcome = self._search(region, cell.box)
            if outcome.status is not Status.unknown and region is not bounds_alone:
                self._solver_lead = min(self._solver_lead + (1 if region is with_solver else -1), _MOST_SOLVER_LEAD)
            if outcome.status is Status.proved:
                return []
            if outcome.status is Status.refuted:
                return [Cell(cell.box, np.array([float(outcome.point[name]) for name in self.problem.variables]))]
        self._solver_lead -= 1
        return [cell]

    def _search(self, region: Region, box: Floats) -> Outcome:
        problem, regions = _Confined(**vars(self.problem), cell=self._bounds(box)), [region]
        while regions and not runtime().expired:
            progress = regions.pop().advance(Turn(self._compiled, problem, self._lemmas, clock() + _TURN_SECONDS))
            self._lemmas = [*self._lemmas, *progress.lemmas]
            # With the noise split, a counterexample may come from outside the cell.
            if progress.counterexample is not None:
                point = problem.replay(progress.counterexample)
                return UNKNOWN if point is None else Outcome(Status.refuted, point)
            if progress.undecided:
                return UNKNOWN
            regions += progress.left
        return UNKNOWN if regions else PROVED

    def _bounds(self, box: Floats) -> Bounds:
        splits = self.problem.splits
        ends = zip(self.problem.variables[:splits], *box[:, :splits].tolist(), strict=True)
        return {name: (_exact(low), _exact(high)) for name, low, high in ends}


@dataclass(frozen=True)
class _Confined(Problem):
    """It takes counterexamples from one cell only, while its lemmas still range over the whole domain."""

    cell: Bounds | None = None

    def replay(self, guess: Point) -> dict[str, Fraction] | None:
        return Problem.replay(self.restricted(self.cell or {}), guess)


def _exact(end: float) -> Fraction | None:
    return Fraction(end) if abs(end) < HUGE else None


def _is_beside(box: Floats, others: Floats) -> bool:
    reach = np.clip(box[1] - box[0], 0, HUGE) / 2
    return bool(((others[:, 0] <= box[1] + reach) & (box[0] - reach <= others[:, 1])).all(axis=1).any())

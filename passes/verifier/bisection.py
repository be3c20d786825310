"""Input bisection: the kernel's box loop, with Z3 for the boxes on which it gets stuck."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from vcc.dialects.exact import Floats, Ints
from vcc.dialects.logic.linear import Bounds
from vcc.passes.kernels import HUGE, search
from vcc.passes.runtime import clock, runtime
from vcc.passes.verifier.compiled import Compiled
from vcc.passes.verifier.lemmas import MAX_OPEN_RELUS, Refuted, settle
from vcc.passes.verifier.sampling import violation_near
from vcc.passes.verifier.task import Progress, Region, Turn

_SPLITS_PER_INPUT = 14
_CALL_SECONDS = 0.01
_MAX_STACKS = 32


@dataclass(frozen=True)
class Boxes(Region):
    """A depth-first stack of boxes, so its size is bounded by the depth of the search."""

    boxes: Floats
    depths: Ints
    use_solver: bool
    """Without it, a stuck box is split as deep as any may be, and then the stack is given up but for its bottom."""

    @staticmethod
    def stacks(roots: Floats, use_solver: bool = True) -> list[Boxes]:
        """Regions that cover these boxes."""
        parts = np.array_split(roots, min(len(roots), _MAX_STACKS)) if len(roots) else []
        return [Boxes(part, np.full(len(part), 0 if use_solver else -1, np.int64), use_solver) for part in parts]

    def share(self, compiled: Compiled) -> float:
        return compiled.share(self.boxes)

    def advance(self, turn: Turn) -> Progress:
        compiled, progress = turn.compiled, Progress()
        bounds, limit = (
            compiled.box(turn.problem.bounds),
            (_SPLITS_PER_INPUT + compiled.extra_splits) * turn.problem.splits,
        )
        count, variables, budget = len(self.depths), len(turn.problem.variables), 1
        stack, depths = np.empty((count + limit + 1, 2, variables)), np.empty(count + limit + 1, np.int64)
        stack[:count], depths[:count] = np.clip(self.boxes, *bounds), self.depths
        lemmas = search.pack(turn.lemmas, variables)
        while count and not turn.is_over and progress.counterexample is None:
            start = clock()
            stop, count, examined = compiled.bisect(lemmas, stack, depths, count, limit, budget)
            budget = max(1, min(4 * budget, int(_CALL_SECONDS * examined / (clock() - start + 1e-6))))
            if stop == search.CANDIDATE:
                progress.counterexample = turn.problem.replay_floats(compiled.probe.point.tolist())
            elif stop == search.STUCK:
                is_final, start = not 0 <= depths[count - 1] < limit, clock()
                if is_final and (point := _violation_around(turn, stack[count - 1])):
                    progress.counterexample = point
                elif not self.use_solver:
                    progress.undecided.append(compiled.share(stack[min(1, count - 1) : count]))
                    count = min(1, count - 1)
                    break
                elif _dispose(turn, stack[count - 1].copy(), is_final, progress):
                    count -= 1
                elif not is_final:
                    depths[count - 1] = -depths[count - 1] - 1
                lemmas = search.pack([*turn.lemmas, *progress.lemmas], variables)
                progress.stuck_seconds += clock() - start
        # The box at the bottom is the largest, so it is the one to share with another core.
        parts = [slice(0, 1), slice(1, count)][: min(count, 2)]
        progress.left += [Boxes(stack[part].copy(), depths[part].copy(), self.use_solver) for part in parts]
        return progress


@dataclass(frozen=True)
class NoiseSplit(Region):
    """Boxes in which noise is split too, and which never go to Z3.

    Intervals let one noise take different values in premise and conclusion, and that can hide a proof.
    """

    boxes: Region
    bounds: Bounds
    """Those in force when this search began."""

    def share(self, compiled: Compiled) -> float:
        return self.boxes.share(compiled.with_noise_split(self.bounds))

    def advance(self, turn: Turn) -> Progress:
        view = turn.compiled.with_noise_split(self.bounds)
        progress = self.boxes.advance(replace(turn, compiled=view, problem=view.problem))
        return replace(progress, left=[replace(self, boxes=boxes) for boxes in progress.left])


def _violation_around(turn: Turn, box: Floats) -> dict[str, Fraction] | None:
    centre = np.clip(box, -HUGE, HUGE).mean(axis=0).tolist()
    return violation_near(turn.compiled, turn.problem, dict(zip(turn.problem.variables, centre, strict=True)))


def _dispose(turn: Turn, stuck: Floats, is_final: bool, progress: Progress) -> bool:
    """Account in `progress` for a stuck box. False if it has to stay on the stack."""
    try:
        lemma = settle(turn.compiled, turn.problem, stuck, is_final)
    except Refuted as refuted:
        progress.counterexample = refuted.point
        return False
    if lemma is not None:
        progress.lemmas.append(lemma)
    elif runtime().expired or not is_final:
        return False
    elif turn.compiled.work.zonotope.opened[0] > MAX_OPEN_RELUS and not turn.problem.network.is_curved:
        from vcc.passes.verifier.relu_search import Branches  # HiGHS is slow to import, and seldom needed here.

        progress.left.append(Branches.whole(turn.compiled, stuck))
    else:
        progress.undecided.append(turn.compiled.share(stuck[None]))
    return True

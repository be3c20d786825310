"""The complete verifier: split on ReLU phases and on disjunctions, and prune by linear programs.

Once every ReLU is fixed the network is affine, and Z3 decides that piece exactly. A curved neuron has no phases, so
where those are most to blame, the box is halved. So it is for products in the formula, which Z3 is slow on.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from vcc.dialects.exact import Floats
from vcc.dialects.logic import expr as e
from vcc.passes.kernels import TINY
from vcc.passes.kernels.formula import AND, FALSE, LITERAL, OPEN, OR, PRODUCT
from vcc.passes.runtime import runtime
from vcc.passes.verifier.compiled import Compiled
from vcc.passes.verifier.lemmas import LAST_RESORT_SECONDS, Refuted, is_empty, settle, with_outputs
from vcc.passes.verifier.linear_program import Neuron, Relaxation, Solution
from vcc.passes.verifier.pieces import current_phases, exact_piece
from vcc.passes.verifier.shallow import ShallowBox
from vcc.passes.verifier.task import Progress, Region, Turn

_THIN, _THIN_FOR_PRODUCTS = 2.0**-28, 2.0**-6
_FEW_INPUTS = 6
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Branch:
    """The points at which these ReLUs have these phases and these nodes of the formula hold."""

    share: float
    goals: tuple[int, ...]
    phases: Mapping[Neuron, int] = field(default_factory=dict)
    needs_lp: bool = False
    """Whether the kernel for shallow boxes got stuck on it."""


@dataclass(frozen=True)
class Branches(Region):
    box: Floats
    stack: tuple[Branch, ...]

    @staticmethod
    def whole(compiled: Compiled, box: Floats) -> Branches:
        return Branches(box, (Branch(compiled.share(box[None]), (compiled.tape.root,)),))

    def share(self, compiled: Compiled) -> float:
        return sum(branch.share for branch in self.stack)

    def advance(self, turn: Turn) -> Progress:
        compiled, progress, stack = turn.compiled, Progress(), list(self.stack)
        box = np.clip(self.box, *compiled.box(turn.problem.bounds))
        explorer = getattr(compiled.local, "explorer", None)
        if explorer is None or not np.array_equal(explorer.box, box):
            explorer = compiled.local.explorer = _Explorer(compiled, box)
        try:
            while stack:
                parts = explorer.split(turn, stack[-1])
                if parts is None and runtime().expired:
                    break
                done = stack.pop()
                if isinstance(parts, int):
                    half = (replace(done, share=done.share / 2),)
                    progress.left += [Branches(part, half) for part in _halves(box, parts)]
                    break
                stack += parts or []
                progress.undecided += [done.share] * (parts is None)
                if turn.is_over:
                    break
        except Refuted as refuted:
            progress.counterexample = refuted.point
        progress.left += [Branches(self.box, tuple(part)) for part in (stack[:1], stack[1:]) if part]
        return progress


def _halves(box: Floats, variable: int) -> tuple[Floats, Floats]:
    lower, upper = box.copy(), box.copy()
    lower[1, variable] = upper[0, variable] = 0.5 * box[0, variable] + 0.5 * box[1, variable]
    return lower, upper


class _Explorer:
    def __init__(self, compiled: Compiled, box: Floats) -> None:
        self.compiled, self.tape, self.box = compiled, compiled.tape, box
        compiled.inspect(box)
        values = compiled.work.values
        self.truth, self.middle, self.radius = values.truth.copy(), values.middle.copy(), values.radius.copy()
        self.remainder = values.remainder.copy()
        self.phases = current_phases(compiled)
        self.relaxation = Relaxation(compiled)
        self.shallow = ShallowBox(compiled) if ShallowBox.suits(compiled) else None

    def split(self, turn: Turn, branch: Branch) -> list[Branch] | int | None:
        """Branches that cover all the violations of this one, or a variable to halve. None if it stays undecided."""
        goals = self._flatten(branch.goals)
        if any(self.truth[goal] == FALSE for goal in goals):
            return []
        if (parts := self._split_shallow(turn, branch, goals)) is not None:
            return parts
        if (solution := self.relaxation.solve(branch.phases, goals)) is None:
            return []
        self._try_point(turn, solution.symbols)
        unmet = [goal for goal in goals if self.tape.op[goal] == OR and self._is_worth_cases(goal, solution.symbols)]
        if unmet:
            cases = [case for case in self._args(unmet[0]) if self.truth[case] != FALSE]
            others = [goal for goal in goals if goal != unmet[0]]
            return [replace(branch, share=branch.share / len(cases), goals=(*others, case)) for case in cases]
        relaxation = self.relaxation
        relus = np.flatnonzero(relaxation.is_relu)
        gains = {relaxation.neurons[k]: solution.gains[k] for k in relus if relaxation.neurons[k] not in branch.phases}
        is_curves_turn = solution.gains[~relaxation.is_relu].sum() > sum(gains.values())
        if is_curves_turn and (variable := self._most_curving(solution)) is not None:
            return variable
        if (variable := self._most_bending(goals)) is not None:
            return variable
        if gains:
            neuron = max(gains, key=gains.__getitem__)
            return [replace(branch, share=branch.share / 2, phases={**branch.phases, neuron: sign}) for sign in (-1, 1)]
        return [] if self._is_empty_piece(turn, branch) else None

    def _split_shallow(self, turn: Turn, branch: Branch, goals: list[int]) -> list[Branch] | None:
        """None unless the box is shallow, and a single literal of the goals reads the network."""
        late = [goal for goal in goals if self.tape.late[goal]]
        if self.shallow is None or branch.needs_lp or len(late) != 1 or late[0] not in self.relaxation.rows:
            return None
        left, symbols = self.shallow.search(late[0], branch.phases)
        parts = [replace(branch, share=branch.share / 2 ** (len(x) - len(branch.phases)), phases=x) for x in left]
        if symbols is not None:
            self._try_point(turn, symbols)
            parts[-1] = replace(parts[-1], needs_lp=True)
        return parts

    def _most_curving(self, solution: Solution) -> int | None:
        """The variable that most widens the curved neurons to blame, unless it is too thin to halve."""
        causes, splits = self.relaxation.causes, self.tape.splits
        shares = causes / (causes.sum(axis=1, keepdims=True) + TINY)
        widths = self.box[1, :splits] - self.box[0, :splits]
        can_halve = np.isfinite(widths) & (widths > _THIN * np.maximum(self.compiled.extent, abs(self.box[0]))[:splits])
        scores = (solution.gains * ~self.relaxation.is_relu) @ shares * can_halve
        return int(scores.argmax()) if scores.any() else None

    def _most_bending(self, goals: list[int]) -> int | None:
        """The widest variable, if the goals' products leave more doubt than the network does and it is not yet thin."""
        splits = self.tape.splits
        if not 0 < splits <= _FEW_INPUTS or not (self.tape.op == PRODUCT).any():
            return None
        literals = [goal for goal in goals if goal in self.relaxation.rows]
        forms = np.abs(self.relaxation.forms[[self.relaxation.rows[literal] for literal in literals]])
        bends = self.remainder[self.tape.args[self.tape.start[literals]]]
        sizes = forms[:, 1:].sum(axis=1) + bends + TINY
        is_bent = (bends / sizes).sum() > _NEGLIGIBLE + (forms[:, 1 + splits :].sum(axis=1) / sizes).sum()
        widths = np.nan_to_num((self.box[1] - self.box[0])[:splits], posinf=0) / self.compiled.extent[:splits]
        return int(widths.argmax()) if is_bent and widths.max() > _THIN_FOR_PRODUCTS else None

    def _is_worth_cases(self, goal: int, symbols: Floats) -> bool:
        """The kernel for shallow boxes takes one literal at a time."""
        return bool(self.shallow and self.tape.late[goal]) or not self._may_hold(goal, symbols)

    def _args(self, node: int) -> list[int]:
        return [int(arg) for arg in self.tape.args[self.tape.start[node] : self.tape.start[node + 1]]]

    def _flatten(self, goals: Iterable[int]) -> list[int]:
        pending, flat = list(goals), dict[int, None]()
        while pending:
            if (goal := pending.pop()) not in flat and self.tape.op[goal] == AND and self.truth[goal] == OPEN:
                pending += self._args(goal)
            flat[goal] = None
        return [
            goal
            for goal in flat
            if self.truth[goal] == FALSE or (self.truth[goal] == OPEN and self.tape.op[goal] != AND)
        ]

    def _may_hold(self, root: int, symbols: Floats) -> bool:
        holds = self.truth != FALSE
        for node in np.flatnonzero((self.truth[: root + 1] == OPEN) & (self.tape.op[: root + 1] >= LITERAL)):
            if self.tape.op[node] in (AND, OR):
                holds[node] = (np.all if self.tape.op[node] == AND else np.any)(holds[self._args(int(node))])
            else:
                holds[node] = self.relaxation.may_hold(int(node), symbols)
        return bool(holds[root])

    def _try_point(self, turn: Turn, symbols: Floats) -> None:
        splits, start = self.tape.splits, self.middle[: self.box.shape[1]].copy()
        start[:splits] += self.radius[:splits] * symbols[1 : 1 + splits]
        starts = np.clip(start, *self.box)[None]
        if self.compiled.climb(self.box, starts, 3)[0] >= 0 and (
            point := turn.problem.replay_floats(starts[0].tolist())
        ):
            raise Refuted(point)

    def _is_empty_piece(self, turn: Turn, branch: Branch) -> bool:
        if turn.problem.network.is_curved:
            return settle(self.compiled, turn.problem, self.box, is_final=True) is not None
        problem, chosen = turn.problem, [np.zeros_like(layer) for layer in self.phases]
        for (layer, lane), sign in branch.phases.items():
            chosen[layer][lane] = sign * self.relaxation.is_open((layer, lane))
        phases = [known + choice for known, choice in zip(self.phases, chosen, strict=True)]
        outputs, signs = exact_piece(problem.network.layers, problem.feeds, phases, chosen)
        return is_empty(
            problem, e.conj(with_outputs(problem, problem.violation, outputs), signs), self.box, LAST_RESORT_SECONDS
        )

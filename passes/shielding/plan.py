"""Choose the boxes of a shield, and the command in each."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import real, spec
from vcc.dialects.attributes import Range
from vcc.dialects.enclosures import Interval
from vcc.dialects.exact import Floats
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import enclose
from vcc.dialects.logic.linear import linear
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller
from vcc.passes.runtime import runtime
from vcc.passes.shielding import geometry
from vcc.passes.shielding.cells import Cell, Coverer
from vcc.passes.shielding.commands import Answer, Command, Commands
from vcc.passes.simulation.numeric import State
from vcc.passes.verifier.problem import make_problem, noise_bounds
from vcc.passes.verifier.slack import guard_spans, widest_slack

_ROOM = 2.0**-5
_LEAST_ROOM, _MOST_ROOM = 2.0**-16, 2.0**-10
"""A box reaches past its cells by a share of its own side, and between these shares of the input's range."""
_FEW_CELLS = 32
_SUSPECTS = 2
_WITNESS_TRIALS = 8


@dataclass(eq=False)
class Patch:
    """A box over the controller's inputs, and the cells in it."""

    cells: list[Cell]
    ranges: dict[str, Range]
    slack: dict[str, Fraction]
    """For each input, how far a guard may be off with the cells still inside."""
    counterexample: State | None
    command: Command | None = None
    """It is safe throughout the box."""


@dataclass(frozen=True)
class Obstacle:
    """A state that no shield can serve."""

    state: State
    is_fallback: bool
    """Whether only the user's fallback is known to fail there."""


@dataclass
class Plan:
    patches: list[Patch] = field(default_factory=list)
    obstacle: Obstacle | None = None


class Planner:
    def __init__(self, module: ModuleOp, roundoff: Fraction) -> None:
        [self.obligation] = facts.obligations(module, "implementation")
        controller = Controller.of(facts.needed(module, real.ControllerOp))
        domain = facts.needed(module, spec.DomainOp).ranges.table
        slack = widest_slack(guard_spans(controller, domain), roundoff, always_flip=True)
        self.problem = make_problem(self.obligation, controller, noise_bounds(self.obligation, roundoff, slack))
        self._coverer = Coverer(self.problem)
        self.commands = Commands(module, self.obligation, roundoff)
        self.limits = dict(zip(controller.inputs, facts.input_box(module), strict=True))
        self._limits = np.array(list(self.limits.values()), float).T
        self._domain = np.array([domain[name] for name in controller.inputs], float).T
        terms = self.obligation.inputs.table
        self._sensed = [linear(e.substitute(terms[name], self.problem.meaning)).term() for name in controller.inputs]
        self._seen: dict[Cell, Floats] = {}

    def cover(self, cells: int) -> list[Cell]:
        return self._coverer.cover(cells)

    def plan(self, cells: list[Cell], most: int) -> Plan:
        """Begin with the boxes that waste least, and halve any for which no command is found."""
        groups = geometry.group(self._scaled(cells), most - most // 4) if cells else []
        waiting, plan = [self._patch([cells[at] for at in members]) for members in groups], Plan()
        for _ in range(4 * most):
            if not waiting or runtime().expired:
                break
            runtime().progress("looking for safe commands", len(plan.patches) / (len(plan.patches) + len(waiting)))
            patch = waiting.pop(0)
            answer = self.commands.find(patch.ranges)
            patch.command = answer.command
            if patch.command is None and plan.obstacle is None:
                plan.obstacle = self._obstacle(patch, answer)
            if patch.command is None and plan.obstacle is None and len(plan.patches) + len(waiting) + 2 <= most:
                waiting += self._halves(patch)
            else:
                plan.patches.append(patch)
        plan.patches += waiting
        if all(patch.command is not None for patch in plan.patches):
            self._join(plan.patches)
        plan.patches.sort(key=lambda patch: list(patch.ranges.values()))
        return plan

    def share(self, patches: Sequence[Patch]) -> float:
        return geometry.union_volume([self._scale(np.array(list(x.ranges.values()), float).T) for x in patches])

    def command_at(self, state: State) -> Answer:
        """A constant or an action that is safe in every state that is sensed as this one is."""
        self.commands.learn(state)
        return self.commands.find(_point(self.commands.sensed(state)), use_fallback=False)

    def _obstacle(self, patch: Patch, answer: Answer) -> Obstacle | None:
        """A state of the box in which the controller fails, and so does every command, or the fallback."""
        suspects = [*reversed(answer.states[-_SUSPECTS:]), *filter(None, [patch.counterexample])]
        for state in filter(None, map(self._as_violation, suspects)):
            if self.command_at(state).is_hopeless:
                return Obstacle(state, is_fallback=False)
            point = _point(self.commands.sensed(state))
            if self.commands.fallback is not None and (failures := self.commands.find(point).states):
                return Obstacle(failures[0], is_fallback=True)
        return None

    def _as_violation(self, state: State) -> State | None:
        """The state with the controller's own results, if they fail there."""
        guess = state | {f"{name}.input": value for name, value in self.commands.sensed(state).items()}
        errors = self.obligation.errors.data
        ends = ({name: self.problem.bounds[name][end] or Fraction(0) for name in errors} for end in (0, 1))
        return next(filter(None, (self.problem.replay(guess | change) for change in ({}, *ends))), None)

    def _halves(self, patch: Patch) -> list[Patch]:
        cells = self._coverer.refine(patch.cells) if len(patch.cells) < _FEW_CELLS else patch.cells
        if len(cells) < 2:
            return [self._patch(cells)] if cells else []
        return [self._patch([cells[at] for at in half]) for half in geometry.halves(self._scaled(cells))]

    def _join(self, patches: list[Patch]) -> None:
        """Halving may leave neighbours that one command serves."""
        failed: set[tuple[Patch, Patch]] = set()
        while len(patches) > 1 and not runtime().expired:
            hulls = np.array([geometry.hull(self._scaled(patch.cells)) for patch in patches])
            pairs = ((patches[a], patches[b]) for a, b, is_cheap in geometry.joins(hulls) if is_cheap)
            pair = next((x for x in pairs if x not in failed and x[0].command == x[1].command), None)
            if pair is None:
                return
            joint = self._patch(pair[0].cells + pair[1].cells)
            joint.command = self.commands.find(joint.ranges).command
            if joint.command is None:
                failed.add(pair)
            else:
                patches[:] = [joint, *(patch for patch in patches if patch not in pair)]

    def _patch(self, cells: list[Cell]) -> Patch:
        """The cells' hull, with room around it, on a binary grid so that the code's thresholds are exact."""
        hull, ranges, slack = geometry.hull(np.array([self._as_sensed(cell) for cell in cells])), {}, {}
        for (name, (least, most)), low, high in zip(self.limits.items(), *hull.tolist(), strict=True):
            extent = float(most - least) or 1.0
            wanted = min(max(_ROOM * (high - low), _LEAST_ROOM * extent), _MOST_ROOM * extent)
            room = Fraction(2) ** math.floor(math.log2(wanted))
            ends = (math.floor(Fraction(low) / room) - 1) * room, (math.ceil(Fraction(high) / room) + 1) * room
            ranges[name], slack[name] = (max(ends[0], least), min(ends[1], most)), room / 2
        witnessed = [cell for cell in cells if cell.witness is not None]
        trials = witnessed[len(witnessed) // 2 :][:_WITNESS_TRIALS]
        states = (state for cell in trials for state in self._coverer.confirmed(cell))
        counterexample = next((state for state in states if self.commands.is_sensed_in(state, ranges)), None)
        if counterexample is not None:
            self.commands.learn(counterexample)
        return Patch(cells, ranges, slack, counterexample)

    def _as_sensed(self, cell: Cell) -> Floats:
        """All that the controller may sense in a cell."""
        if cell not in self._seen:
            ends = dict(zip(self.problem.variables, cell.box.T.tolist(), strict=True))
            found = []
            for term in self._sensed:
                if term.op == "var" and term.name in ends:
                    found.append(ends[term.name])
                else:
                    value = enclose(term, {name: _interval(ends.get(name)) for name in term.free})
                    found.append([float(value.low), float(value.high)])
            self._seen[cell] = np.clip(np.array(found).T, *self._limits)
        return self._seen[cell]

    def _scaled(self, cells: Sequence[Cell]) -> Floats:
        return self._scale(np.array([self._as_sensed(cell) for cell in cells]))

    def _scale(self, boxes: Floats) -> Floats:
        """An input whose range is a single value counts as covered whole."""
        low, high = self._domain
        return np.where(low < high, (boxes - low) / np.where(low < high, high - low, 1), [[0.0], [1.0]])


def _point(values: Mapping[str, Fraction]) -> dict[str, Range]:
    return {name: (value, value) for name, value in values.items()}


def _interval(ends: Sequence[float] | None) -> Interval:
    return Interval(*(Fraction(x) if math.isfinite(x) else x for x in ends or (-math.inf, math.inf)))

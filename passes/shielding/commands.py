"""Find a command that is safe throughout a box: guess one from known states, verify it, and learn from a refutation."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import real, shield, spec
from vcc.dialects.attributes import Range
from vcc.dialects.errors import InputError
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.spec import Status
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller, Network, winning_scores
from vcc.passes.loop.explain import shown_values
from vcc.passes.loop.obligations import Outputs
from vcc.passes.runtime import runtime
from vcc.passes.simulation.numeric import State, approximate, fails
from vcc.passes.smt.decide import Outcome, at
from vcc.passes.smt.solver import solve
from vcc.passes.verifier.prover import Prover
from vcc.passes.verifier.slack import sampled_results

Command = Mapping[str, Expr]
"""As in `shield.fallback`."""

_GUESSES = 12
_GUESS_SECONDS, _PROOF_SECONDS = 2, 5
_LINE = np.geomspace(1e-9, 1, 1000)


@dataclass(frozen=True)
class Answer:
    command: Command | None
    states: Sequence[State] = ()
    """With no command, the states that ruled the candidates out."""
    is_hopeless: bool = False
    """Whether they show that no constant or action is safe in all of them."""


class Commands:
    def __init__(self, module: ModuleOp, obligation: spec.ObligationOp, roundoff: Fraction) -> None:
        op = facts.needed(module, real.ControllerOp)
        self._obligation, self._roundoff = obligation, roundoff
        self._controller, self._names = Controller.of(op), op.outputs.data
        self._outputs = obligation.outputs.data
        self.fallback = _fallback(module, op, self._controller)
        # A command that broke what the premise says of the outputs would be safe only vacuously.
        given = e.conjuncts(obligation.premise.data)
        demands = [part for part in given if not part.free.isdisjoint(self._outputs)]
        self._premise = e.conj(*(part for part in given if part not in demands))
        for scope in facts.every(module, shield.ScopeOp):
            demands.append(e.substitute(scope.formula.data, Outputs.of(module).rounded))
        self._goal = e.conj(*demands, obligation.conclusion.data)
        self._ranges = sampled_results(self._controller, facts.needed(module, spec.DomainOp).ranges.table)
        self._is_contest = facts.optional(module, shield.ScopeOp) is not None
        self._states: list[tuple[State, State]] = []
        """Each with what the controller senses in it."""
        self._found: list[Command] = []

    def sensed(self, state: State) -> State:
        return shown_values(self._obligation.inputs.table, state)

    def is_sensed_in(self, state: State, box: Mapping[str, Range]) -> bool:
        return _is_in(self.sensed(state), box)

    def learn(self, state: State) -> State:
        """Note a state that meets the premise, with its noise. Guesses for a box around it must be safe there."""
        kept = {name: state.get(name, Fraction(0)) for name in self._free}
        self._states.append((kept, self.sensed(kept)))
        return kept

    @property
    def _free(self) -> list[str]:
        terms = (self._goal, self._premise, *self._obligation.inputs.table.values())
        return sorted(frozenset[str]().union(*(term.free for term in terms)).difference(self._outputs))

    def find(self, box: Mapping[str, Range], use_fallback: bool = True) -> Answer:
        if self.fallback is not None and use_fallback:
            outcome = self._verify(self.fallback, box)
            states = [outcome.point] if outcome.status is Status.refuted else []
            return Answer(self.fallback if outcome.status is Status.proved else None, states)
        states = [state for state, sensed in self._states if _is_in(sensed, box)]
        is_hopeless = True
        for command in self._guesses(states):
            if command is None or (outcome := self._verify(command, box)).status is Status.unknown:
                is_hopeless = False
                if command is None or self._controller.least_wins is None:
                    break
            elif outcome.status is Status.proved:
                if command not in self._found and not _is_point(box):
                    self._found.append(command)
                return Answer(command)
            else:
                states.append(self.learn(outcome.point))
        return Answer(None, states, is_hopeless)

    def _guesses(self, states: list[State]) -> Iterator[Command | None]:
        """Each is safe in the states, which grow meanwhile. `None` means that there may be others, but not found."""
        for command in [*self._found, *(x for x in self._actions() if x not in self._found)]:
            values = {name: x.value for name, x in zip(self._outputs, self._results(command), strict=True)}
            if not any(fails(self._goal, state | values) for state in states):
                yield command
        if self._controller.least_wins is not None:
            return
        for _ in range(_GUESSES):
            demand = e.conj(*(at(self._goal, state | errors) for state in states for errors in self._extremes()))
            if (answer := solve(demand, _GUESS_SECONDS)).status != "sat":
                break
            values = {name: answer.model.get(name, Fraction(0)) for name in self._outputs}
            for name, (low, high) in zip(self._outputs, self._ranges, strict=True):
                values[name] = _central(demand, values, name, high - low or Fraction(1))
            yield dict(zip(self._names, map(e.const, values.values()), strict=True))
        if answer.status != "unsat":
            yield None

    def _actions(self) -> Iterator[Command]:
        """A classifier's indices, or for a property that picks among scores, each score well ahead of the others."""
        if self._controller.least_wins is not None:
            yield from ({self._names[0]: e.const(index)} for index in range(len(self._outputs)))
        elif self._is_contest:
            size = max(max(-low, high) for low, high in self._ranges) + 4 * self._roundoff
            lead = e.const(Fraction(2) ** math.ceil(math.log2(size or 1)))
            for winner in self._names:
                yield {name: lead if name == winner else e.ZERO for name in self._names}

    def _extremes(self) -> list[State]:
        return [{}, *(dict.fromkeys(self._obligation.errors.data, sign * self._roundoff) for sign in (-1, 1))]

    def _results(self, command: Command) -> tuple[Expr, ...]:
        controller = self._controller
        if controller.least_wins is not None:
            return winning_scores(int(command[self._names[0]].value), len(self._outputs), controller.least_wins)
        own = dict(zip(self._names, controller.results, strict=True))
        readable = {name: term for name, term in own.items() if name not in controller.inputs}
        return tuple(e.substitute(command[name], readable) if name in command else own[name] for name in own)

    def _verify(self, command: Command, box: Mapping[str, Range]) -> Outcome:
        given, controller = self._obligation, replace(self._controller, results=self._results(command))
        if all(result.free.isdisjoint(controller.network.outputs) for result in controller.results):
            controller = replace(controller, feeds=(), network=Network())
        inputs = given.inputs.table
        premise = e.conj(self._premise, *(e.between(low, inputs[name], high) for name, (low, high) in box.items()))
        obligation = spec.ObligationOp(
            given.check, premise, self._goal, {}, given.ranges.table, inputs, self._outputs, given.errors.data
        )
        engine = "auto" if _is_point(box) else "bisection"
        slack = [Fraction(0)] * len(controller.gaps)
        with (
            replace(runtime().within(_PROOF_SECONDS), jobs=1, scheduler=None).active(),
            Prover(obligation, controller, self._roundoff, slack, engine) as prover,
        ):
            return prover.run()


def _is_in(point: State, box: Mapping[str, Range]) -> bool:
    return all(box[name][0] <= value <= box[name][1] for name, value in point.items())


def _is_point(box: Mapping[str, Range]) -> bool:
    return all(low == high for low, high in box.values())


def _fallback(module: ModuleOp, op: real.ControllerOp, controller: Controller) -> Command | None:
    if (fallback := facts.optional(module, shield.FallbackOp)) is None:
        return None
    terms, inputs, outputs = fallback.terms.table, op.inputs.data, op.outputs.data
    is_valid = bool(terms) and all(name in outputs and x.free <= {*inputs, *outputs} for name, x in terms.items())
    if controller.least_wins is not None:
        is_valid &= all(x.op == "const" and x.value in range(len(controller.results)) for x in terms.values())
    if not is_valid:
        raise InputError("the shield.fallback does not match the controller's inputs and results")
    return terms


def _central(demand: Expr, values: State, name: str, reach: Fraction) -> Fraction:
    """A number with few bits, well inside the stretch around this variable's value on which the demand holds."""
    start, point = float(values[name]), {other: float(value) for other, value in values.items()}
    ends = []
    for line in (start - float(reach) * _LINE, start + float(reach) * _LINE):
        is_met = np.broadcast_to(approximate(demand, point | {name: line}) > 0, line.shape)
        count = len(line) if is_met.all() else int(is_met.argmin())
        ends.append(line[count - 1] if count else start)
    if ends[0] == ends[1]:
        return values[name]
    step = Fraction(2) ** math.floor(math.log2((ends[1] - ends[0]) / 4))
    central = round(Fraction(sum(ends) / 2) / step) * step
    return values[name] if fails(demand, values | {name: central}) else central

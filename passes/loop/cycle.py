"""One perturbed cycle of the closed loop, as formulas over the true state at its start.

The states are x0 (true; each variable has its own name), x1 (sensed), x2 (commanded) and x3 (applied).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import hp, spec
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.runs import Choices, Run, execute
from vcc.passes.core import facts
from vcc.passes.loop.invariant import full_invariant
from vcc.passes.loop.monitor import bookkeeping, next_value


def add_noise(run: Run, bounds: Mapping[str, Expr], choices: Choices) -> Run:
    for name, bound in bounds.items():
        if bound is not e.ZERO:
            noise = choices.new(name)
            run = run.assign({name: run[name] + noise}).assume(e.between(-bound, noise, bound))
    return run


@dataclass(frozen=True)
class Cycle:
    model: hp.ModelOp
    perturbation: hp.PerturbationOp
    monitor: spec.MonitorOp
    domain: spec.DomainOp
    actions: Sequence[hp.Program]
    """What a classifier's indices stand for. Empty for any other controller."""
    shares: Mapping[str, Fraction]
    """Of the greatest round-off, for each command that has a bound of its own."""

    @staticmethod
    def of(module: ModuleOp) -> Cycle:
        actions = facts.optional(module, hp.ActionsOp)
        return Cycle(
            facts.needed(module, hp.ModelOp),
            facts.needed(module, hp.PerturbationOp),
            facts.needed(module, spec.MonitorOp),
            facts.needed(module, spec.DomainOp),
            [] if actions is None else [hp.statements(region) for region in actions.actions],
            facts.roundoff_shares(module),
        )

    @property
    def actuators(self) -> Sequence[str]:
        return self.monitor.actuators.data

    @property
    def start(self) -> Expr:
        """The true states in which a cycle may begin."""
        return e.conj(full_invariant(self.model), self.domain.formula())

    @property
    def envelope(self) -> hp.Program:
        return hp.statements(self.model.cycle)[: int(self.monitor.length.data)]

    @property
    def plant(self) -> hp.Program:
        return hp.statements(self.model.cycle)[len(self.envelope) :]

    @cached_property
    def bookkeeping(self) -> dict[str, Expr]:
        return {name: value for name, value in bookkeeping(self.envelope).items() if name not in self.actuators}

    @property
    def _seen_by_post(self) -> dict[str, Expr]:
        """The system has done its bookkeeping by the time that `post` runs."""
        used = hp.mentioned(hp.statements(self.perturbation.post))
        return {name: value for name, value in self.bookkeeping.items() if name in used}

    @property
    def pushed(self) -> list[str]:
        """The model's variables that `post` sets, apart from actuators and scratch."""
        scratch = set(hp.written(self.envelope)) - self.bookkeeping.keys()
        names = self.model.variables().difference(self.actuators, scratch)
        return [name for name in hp.written(hp.statements(self.perturbation.post)) if name in names]

    def sense(self, choices: Choices) -> Run:
        """From x0 to x1."""
        run = execute(hp.statements(self.perturbation.pre), Run(), choices)
        return add_noise(run, self.perturbation.sensor.table, choices)

    def actuate(self, commanded: Run, choices: Choices) -> Run:
        """From x2, with any round-off already in it, to x3. The condition is that of these steps alone."""
        run = add_noise(Run(commanded.state).assign(self._seen_by_post), self.perturbation.actuator.table, choices)
        return execute(hp.statements(self.perturbation.post), run, choices)

    def allows(self, before: Run, after: Run) -> Expr:
        """χctl: from the state `before`, the envelope can set the actuators as they are in `after`."""
        values = {**before.state, **{next_value(name): after[name] for name in self.actuators}}
        return e.substitute(self.monitor.formula.data, values)

    def is_safe(self, sensed: Run, applied: Run) -> Expr:
        """χctl(x0, x3). A sensed value is restored, but the envelope allows `post` no other change to the state."""
        unmoved, kept = [], self.bookkeeping
        for name in self.pushed:
            allowed = [kept[name]] if name in kept else [e.var(name), sensed[name]]
            unmoved.append(e.disj(*(e.compare("=", applied[name], value) for value in allowed)))
        return e.conj(self.allows(Run(), applied), *unmoved)

    def given(self, formula: Expr, applied: Run) -> Expr:
        """A formula over the actuators' `next_value`, with the values that were applied."""
        return e.substitute(formula, {next_value(name): applied[name] for name in self.actuators})

    def is_robust_choice(self, sensed: Run, roundoff: Fraction) -> tuple[list[str], Expr]:
        """Variables for x2, and the formula that x2 is allowed as sensed and safe however it is disturbed."""
        names = {name: f"{name}.command" for name in self.actuators}
        commanded = sensed.assign({name: e.var(command) for name, command in names.items()})
        rounded = [] if self.actions else self.model.commands.data or self.actuators
        errors, noise = Choices("roundoff"), Choices("post")
        sizes = {name: e.const(roundoff * self.shares.get(name, 1)) for name in rounded}
        run = add_noise(Run(commanded.state), sizes, errors)
        applied = self.actuate(run, noise).assume(run.condition)
        survives = e.implies(applied.condition, self.is_safe(sensed, applied))
        goal = e.conj(self.allows(sensed, commanded), e.quantify("forall", errors.names + noise.names, survives))
        return list(names.values()), goal

    @property
    def lack_of_robustness(self) -> str:
        """In words, that no choice is robust in some state."""
        as_sensed = " that is allowed in the sensed state" * bool(self.sense(Choices("pre")).state)
        return f"in this state no action{as_sensed} stays in the envelope under every disturbance"

    def shown(self, sensed: Run, *formulas: Expr) -> dict[str, Expr]:
        """What a counterexample to these formulas tells of x0 and x1."""
        free = frozenset[str]().union(*(formula.free for formula in formulas))
        names = dict.fromkeys([*self.domain.ranges.table, *sorted(name for name in free if "." not in name)])
        changed = {f"{name}.sensed": sensed[name] for name in names if sensed[name] is not e.var(name)}
        return {**{name: e.var(name) for name in names}, **changed}

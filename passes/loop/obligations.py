"""The obligations that speak of the controller."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import real, spec
from vcc.dialects.attributes import Range
from vcc.dialects.errors import InputError
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.runs import Choices, Run, execute, merge
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller
from vcc.passes.loop.cycle import Cycle


@dataclass(frozen=True)
class Outputs:
    """The variables for a controller's ideal results, or scores, and their round-off."""

    names: list[str]
    least_wins: bool | None
    shares: Mapping[str, Fraction]
    """Of the greatest round-off, which bounds every error variable."""

    @staticmethod
    def of(module: ModuleOp) -> Outputs:
        op = facts.needed(module, real.ControllerOp)
        controller = Controller.of(op)
        if controller.least_wins is None:
            return Outputs(list(op.outputs.data), None, facts.roundoff_shares(module))
        return Outputs([f"score.{k}" for k in range(len(controller.results))], controller.least_wins, {})

    @property
    def ideal(self) -> list[str]:
        return [f"{name}.ideal" for name in self.names]

    @property
    def errors(self) -> list[str]:
        return [f"{name}.roundoff" for name in self.names]

    @property
    def rounded(self) -> dict[str, Expr]:
        parts = zip(self.names, self.ideal, self.errors, strict=True)
        return {name: e.var(y) + e.const(self.shares.get(name, 1)) * e.var(error) for name, y, error in parts}

    @property
    def shown(self) -> dict[str, Expr]:
        return {name: e.var(name) for name in self.ideal}

    def may_win(self) -> list[Expr]:
        """For each score, the formula that it wins or ties."""
        scores = self.rounded.values()
        return [e.conj(*(e.compare("<=" if self.least_wins else ">=", a, b) for b in scores)) for a in scores]


class ClosedLoop:
    """A cycle with the controller in it."""

    def __init__(self, module: ModuleOp) -> None:
        self.cycle, self.outputs = Cycle.of(module), Outputs.of(module)
        self.sensed = self.cycle.sense(Choices("pre"))
        self.inputs = {name: self.sensed[name] for name in facts.needed(module, real.ControllerOp).inputs.data}
        if self.outputs.least_wins is None:
            if set(self.outputs.names) != set(self.cycle.model.commands.data) or self.cycle.actions:
                raise InputError("the controller's outputs must be the model's commands")
            commands = [(e.TRUE, self.sensed.assign(self.outputs.rounded))]
        else:
            if len(self.cycle.actions) != len(self.outputs.names):
                raise InputError("a classifier needs an hp.actions with one action for each score")
            taken = (execute(action, self.sensed, Choices()) for action in self.cycle.actions)
            commands = list(zip(self.outputs.may_win(), taken, strict=True))
        self.commands = commands
        """Each way for the controller to decide, with the state x2 that follows."""
        self.cases = [(guard, self.cycle.actuate(run, Choices("post"))) for guard, run in commands]
        """The same, with the state x3."""

    def implementation(self) -> spec.ObligationOp:
        return self.obligation("implementation", self.always(lambda applied: self.cycle.is_safe(self.sensed, applied)))

    def always(self, claim: Callable[[Run], Expr]) -> Expr:
        """That the claim holds of x3, whichever way the controller decides."""
        return e.conj(*(e.implies(e.conj(guard, run.condition), claim(run)) for guard, run in self.cases))

    def obligation(
        self, title: str, conclusion: Expr, more_ranges: Mapping[str, Range] | None = None
    ) -> spec.ObligationOp:
        cycle, outputs = self.cycle, self.outputs
        premise = e.conj(cycle.start, self.sensed.condition)
        shown = cycle.shown(self.sensed, premise, conclusion) | outputs.shown
        if cycle.actions:
            shown |= outputs.rounded
        *earlier, (_, applied) = self.cases
        for guard, run in earlier:  # Of several actions that tie, show one at which the conclusion fails.
            applied = merge(e.conj(guard, e.negate(cycle.is_safe(self.sensed, run))), run, applied)
        shown |= {f"{name}.next" if name in shown else name: applied[name] for name in cycle.actuators}
        ranges = {**cycle.domain.ranges.table, **(more_ranges or {})}
        return spec.ObligationOp(title, premise, conclusion, shown, ranges, self.inputs, outputs.ideal, outputs.errors)


def property_obligations(module: ModuleOp) -> list[spec.ObligationOp]:
    """`implementation`, and `bounds` if the premise says anything of the outputs alone."""
    claim, domain, outputs = (
        facts.needed(module, spec.PropertyOp),
        facts.needed(module, spec.DomainOp),
        Outputs.of(module),
    )
    if outputs.least_wins is not None:
        raise InputError("a property speaks of output values, which a classifier does not return")
    inputs = {name: e.var(name) for name in facts.needed(module, real.ControllerOp).inputs.data}

    def obligation(title: str, premise: Expr, conclusion: Expr) -> spec.ObligationOp:
        others = sorted((premise.free | conclusion.free).difference(inputs, outputs.names))
        is_exact = facts.needed(module, spec.RoundoffOp).value == spec.RoundoffOp(Fraction(0)).value
        shown = inputs | {name: e.var(name) for name in others} | outputs.rounded | ({} if is_exact else outputs.shown)
        premise, conclusion = (e.substitute(formula, outputs.rounded) for formula in (premise, conclusion))
        ranges = domain.ranges.table
        return spec.ObligationOp(title, premise, conclusion, shown, ranges, inputs, outputs.ideal, outputs.errors)

    premise = e.conj(domain.assume.data, claim.premise.data)
    found = [obligation("implementation", premise, claim.conclusion.data)]
    if on_outputs := [part for part in e.conjuncts(premise) if not part.free.isdisjoint(outputs.names)]:
        rest = e.conj(*(part for part in e.conjuncts(premise) if part not in on_outputs))
        found.append(obligation("bounds", rest, e.conj(*on_outputs)))
    return found

"""What a loop-free hybrid program means: its runs, by symbolic execution.

Branches are merged as soon as they meet, so the result grows linearly with the program.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from vcc.dialects import hp
from vcc.dialects.errors import InputError
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr


@dataclass(frozen=True)
class Run:
    """For each value of the choices that satisfies `condition`, there is a run that ends in `state`, and no other."""

    state: Mapping[str, Expr] = field(default_factory=dict)
    """The variables that were written. The rest keep their first value, which has their own name."""
    condition: Expr = e.TRUE

    def __getitem__(self, name: str) -> Expr:
        return self.state.get(name) or e.var(name)

    def at(self, expression: Expr) -> Expr:
        return e.substitute(expression, self.state)

    def assign(self, values: Mapping[str, Expr]) -> Run:
        return Run({**self.state, **values}, self.condition)

    def assume(self, formula: Expr) -> Run:
        return Run(self.state, e.conj(self.condition, formula))


class Choices:
    """Makes the variables that stand for a program's nondeterministic choices, and remembers them."""

    def __init__(self, suffix: str = "choice") -> None:
        self.suffix = suffix
        self.names: list[str] = []

    def new(self, stem: str) -> Expr:
        self.names.append(e.fresh_name(f"{stem}.{self.suffix}", self.names))
        return e.var(self.names[-1])


Flow = Callable[[hp.OdeOp | hp.LoopOp, Run, Choices], Run]
"""Continues a run through a differential equation or a loop."""


def execute(program: hp.Program, run: Run, choices: Choices, flow: Flow | None = None) -> Run:
    for op in program:
        start = Run(run.state)
        match op:
            case hp.AssignOp():
                run = run.assign({op.variable.data: run.at(op.value.data)})
            case hp.HavocOp():
                run = run.assign({op.variable.data: choices.new(op.variable.data)})
            case hp.TestOp():
                run = run.assume(run.at(op.condition.data))
            case hp.IfOp():
                then, otherwise = (execute(hp.statements(r), start, choices, flow) for r in op.regions)
                run = merge(run.at(op.condition.data), then, otherwise).assume(run.condition)
            case hp.ChoiceOp():
                branches = (execute(hp.statements(r), start, choices, flow) for r in op.branches)
                run = any_of(branches, choices).assume(run.condition)
            case hp.OdeOp() | hp.LoopOp() if flow is not None:
                run = flow(op, run, choices)
            case _:
                raise InputError("expected a program with no loop and no differential equation")
    return run


def merge(guard: Expr, then: Run, otherwise: Run) -> Run:
    state = {name: e.ite(guard, then[name], otherwise[name]) for name in {**then.state, **otherwise.state}}
    if then.condition is otherwise.condition:
        return Run(state, then.condition)
    return Run(state, e.disj(e.conj(guard, then.condition), e.conj(e.negate(guard), otherwise.condition)))


def any_of(runs: Iterable[Run], choices: Choices) -> Run:
    """The runs of a choice. The sign of a new variable picks a branch, unless their tests already do."""
    *earlier, result = runs
    for run in reversed(earlier):
        if all(run[name] is result[name] for name in {**run.state, **result.state}):
            result = Run(result.state, e.disj(run.condition, result.condition))
        elif e.nnf(e.negate(run.condition)) is e.nnf(result.condition):
            result = merge(run.condition, Run(run.state), Run(result.state))
        else:
            result = merge(e.compare(">=", choices.new("branch"), 0), run, result)
    return result

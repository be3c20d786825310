"""Run discrete programs so that no test cuts a run off.

A test right after `x := *` that bounds x says what may be chosen. Every other test is a demand: it ends up in the
run's condition, which the closed loop must be shown to meet.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

from vcc.dialects import hp
from vcc.dialects.attributes import Range
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import Linear, difference, linear
from vcc.dialects.runs import Choices, Run, any_of, execute, merge

_SHARE = (Fraction(-1), Fraction(1))


class Beyond(Exception):
    """The closed loop is not of a kind that sets of states can be carried round. The message says why."""


def upper_limits(formula: Expr) -> list[Linear]:
    """Forms that are all at most 0 exactly where the comparison holds, its edge aside. None if it has no such forms."""
    if formula.op not in ("<", "<=", "=", ">=", ">"):
        return []
    form = difference(formula).scaled(Fraction(-1 if ">" in formula.op else 1))
    if formula.op == "=":
        return [form, form.scaled(Fraction(-1))]
    for part, factor in form.parts.items():
        if part.op == "abs" and factor > 0:
            rest, inner = form.plus(Linear({part: factor}), -1), linear(part.args[0])
            return [rest.plus(inner, factor), rest.plus(inner, -factor)]
    return [form]


@dataclass
class _Limits:
    lows: list[Expr]
    highs: list[Expr]
    tests: list[Expr]


class Picks(Choices):
    """Choices that each have a range."""

    def __init__(self) -> None:
        super().__init__()
        self.ranges: dict[str, Range] = {}
        self.strict: set[str] = set()
        """Those that may not take an end of their range."""

    def new(self, stem: str) -> Expr:
        return self.between(f"{stem}.choice", *_SHARE)

    def between(self, name: str, low: Fraction, high: Fraction) -> Expr:
        if low == high:
            return e.const(low)
        self.names.append(e.fresh_name(name, self.names))
        self.ranges[self.names[-1]] = low, high
        return e.var(self.names[-1])

    def add_noise(self, run: Run, bounds: Mapping[str, Expr], role: str) -> Run:
        for name, bound in bounds.items():
            if bound.op == "const":
                run = run.assign({name: run[name] + self.between(f"{name}.{role}", -bound.value, bound.value)})
            else:
                run = run.assign({name: run[name] + bound * self.between(f"{name}.{role}", *_SHARE)})
                run = run.assume(e.compare(">=", bound, 0))
        return run

    def execute(self, program: hp.Program, run: Run) -> Run:
        used: set[Expr] = set()
        for index, op in enumerate(program):
            start = Run(run.state)
            match op:
                case hp.HavocOp():
                    limits = _limits(op.variable.data, program[index + 1 :])
                    run = self._choose(op.variable.data, limits, run)
                    used.update(limits.tests)
                    continue
                case hp.TestOp():
                    run = run.assume(run.at(e.conj(*(x for x in e.conjuncts(op.condition.data) if x not in used))))
                case hp.IfOp():
                    then, otherwise = (self.execute(hp.statements(region), start) for region in op.regions)
                    run = either(run.at(op.condition.data), then, otherwise).assume(run.condition)
                case hp.ChoiceOp():
                    branches = [self.execute(hp.statements(region), start) for region in op.branches]
                    run = any_of(branches, self).assume(run.condition)
                case hp.AssignOp():
                    run = execute([op], run, self)
                case _:
                    raise Beyond("the cycle has more than one ODE, a loop of its own, or an ODE in a branch")
            used.clear()
        return run

    def _choose(self, name: str, limits: _Limits, run: Run) -> Run:
        if not limits.lows or not limits.highs:
            raise Beyond(f"no test right after '{name} := *' gives it a lower and an upper bound")
        low = run.at(reduce(lambda a, b: e.arithmetic("max", a, b), limits.lows))
        high = run.at(reduce(lambda a, b: e.arithmetic("min", a, b), limits.highs))
        is_strict, width = any(test.op in ("<", ">") for test in limits.tests), linear(high - low)
        if low.op == high.op == "const" and low.value < high.value:
            pick = value = self.between(f"{name}.choice", low.value, high.value)
        else:
            pick = self.new(name)
            value = linear((low + high) / 2).term() + pick * width.term() / 2
        if is_strict:
            self.strict.add(pick.name)
        if is_strict or not _is_never_negative(width):
            run = run.assume(e.compare(">" if is_strict else ">=", width.term(), 0))
        return run.assign({name: value})


def either(guard: Expr, then: Run, otherwise: Run) -> Run:
    """Like `merge`, with a condition that can be seen to hold where the guard is open."""
    condition = e.conj(e.implies(guard, then.condition), e.implies(e.negate(guard), otherwise.condition))
    return Run(merge(guard, then, otherwise).state, condition)


def _limits(name: str, following: hp.Program) -> _Limits:
    """What the next test says of a variable that was just chosen, if only other choices come between."""
    limits, later, variable = _Limits([], [], []), set[str](), e.var(name)
    for op in following:
        if isinstance(op, hp.HavocOp):
            later.add(op.variable.data)
            continue
        for test in e.conjuncts(op.condition.data) if isinstance(op, hp.TestOp) else ():
            forms = upper_limits(test)
            edges = [edge for form in forms if (edge := form.solve(variable)) is not None]
            if forms and len(edges) == len(forms) and test.free.isdisjoint(later):
                limits.tests.append(test)
                for form, edge in zip(forms, edges, strict=True):
                    (limits.highs if form.parts[variable] > 0 else limits.lows).append(edge)
        break
    return limits


def _is_never_negative(form: Linear) -> bool:
    def is_size(part: Expr) -> bool:
        return part.op == "abs" or (part.op == "^" and part.value % 2 == 0)

    return form.constant >= 0 and all(factor > 0 and is_size(part) for part, factor in form.parts.items())

"""Follow differential equations symbolically: exactly where the solution is a polynomial in time, else loosely."""

from __future__ import annotations

import functools
import math

from vcc.dialects import hp
from vcc.dialects.functions import FUNCTIONS
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import degree
from vcc.dialects.logic.text import show
from vcc.dialects.runs import Choices, Run, execute

DURATION = "ode.duration"
"""The stem of the choices that say how long an ODE is followed."""


@functools.lru_cache(maxsize=64)
def _solutions(derivatives: tuple[tuple[str, Expr], ...]) -> dict[str, list[Expr]]:
    from vcc.passes.loop.series import Series  # FLINT is slow to import.

    series = Series(dict(derivatives))
    found = {name: series.solution(name) for name, _ in derivatives}
    return {name: coefficients for name, coefficients in found.items() if coefficients is not None}


def is_plain(ode: hp.OdeOp) -> bool:
    """Whether the equations were read whole, and have no disturbance."""
    return ode.opaque is None and not ode.disturbance_ranges


def _solutions_of(ode: hp.OdeOp) -> dict[str, list[Expr]]:
    return _solutions(ode.derivatives.data) if is_plain(ode) else {}


def solved(ode: hp.OdeOp, run: Run, time: Expr) -> dict[str, Expr]:
    """The values after this time, of those variables whose solution is a polynomial."""
    return {name: taylor_sum([run.at(c) for c in cs], time) for name, cs in _solutions_of(ode).items()}


def unsolved(ode: hp.OdeOp) -> list[str]:
    return [name for name in ode.writes() if name not in _solutions_of(ode)]


def grows_linearly(ode: hp.OdeOp) -> bool:
    """Whether each rate is at most a multiple of the unsolved variables' size, plus a constant."""
    names = unsolved(ode)

    def growth(node: Expr, args: list[int]) -> int:
        if node.free.isdisjoint(names) or (node.op in FUNCTIONS and math.isfinite(sum(FUNCTIONS[node.op].image))):
            return 0
        if node.op in ("var", "*"):
            return sum(args) if args else 1
        is_tame = node.op in ("+", "-", "neg", "abs", "min", "max") or (node.op == "/" and node.args[1].op == "const")
        return max(args) if is_tame else 2

    return ode.opaque is None and all(e.fold(ode.derivatives.table[name], growth) <= 1 for name in names)


def taylor_sum(coefficients: list[Expr], time: Expr) -> Expr:
    return sum((c * e.power(time, k) for k, c in enumerate(coefficients)), e.ZERO)


def at_both_ends(condition: Expr, start: Run, end: Run) -> Expr:
    return e.conj(start.at(condition), end.at(condition))


def throughout(condition: Expr, ode: hp.OdeOp, start: Run, end: Run, duration: Expr) -> Expr:
    """That the condition holds at every instant of a motion. Of unsolved variables it asks only at the ends."""
    moment, parts = e.var("ode.moment"), [at_both_ends(condition, start, end)]
    midway = start.assign(solved(ode, start, moment))
    for stated in e.conjuncts(condition):
        for part in e.conjuncts(midway.at(stated)) if stated.free.isdisjoint(unsolved(ode)) else ():
            is_linear = part.op in e.COMPARISONS and degree(part.args[0] - part.args[1], moment.name) <= 1
            if not is_linear or part.op == "!=":  # Otherwise it holds throughout because it holds at both ends.
                parts.append(e.quantify("forall", [moment.name], e.implies(e.between(0, moment, duration), part)))
    return e.conj(*parts)


class Follower:
    """Continues runs through ODEs and loops. What it cannot solve becomes a *loose* variable, which may be anything.

    So it describes every true run, and perhaps others. A violation is a true one only if there is no loose variable.
    """

    unrolls = False
    """Whether each loop runs exactly once. That misses runs, so it serves only to refute."""

    def __init__(self, suffix: str = "loose") -> None:
        self.loose = Choices(suffix)
        self.reasons: list[str] = []
        """Why there are loose variables."""

    def follow(self, program: hp.Program, run: Run, choices: Choices) -> Run:
        return execute(program, run, choices, self._continue)

    def _continue(self, op: hp.OdeOp | hp.LoopOp, run: Run, choices: Choices) -> Run:
        if isinstance(op, hp.LoopOp):
            return self.follow(hp.statements(op.body), run, choices) if self.unrolls else self.after_loop(op, run)
        duration = choices.new(DURATION)
        end = self.after(op, run, duration, op.domain.data)
        return end.assume(e.conj(e.compare(">=", duration, 0), throughout(op.domain.data, op, run, end, duration)))

    def after_loop(self, loop: hp.LoopOp, run: Run) -> Run:
        self.reasons.append("the cycle has a loop of its own")
        return run.assign({name: self.loose.new(name) for name in hp.written([loop])})

    def after(self, ode: hp.OdeOp, run: Run, time: Expr, known: Expr) -> Run:
        """The run after following the equations for some time, all through which `known` is to hold."""
        ends = {name: self.loose.new(name) for name in unsolved(ode)}
        if ends:
            self.reasons.append(_why_unsolved(ode, next(iter(ends))))
        return run.assign(solved(ode, run, time) | ends)


def _why_unsolved(ode: hp.OdeOp, name: str) -> str:
    if ode.opaque is not None:
        return ode.opaque.data
    return f"{name}' = {show(ode.derivatives.table[name])} has no polynomial solution that vcc can find"

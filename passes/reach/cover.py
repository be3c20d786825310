"""Cover the states that satisfy a formula with parallelotopes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from vcc.dialects.attributes import Range
from vcc.dialects.exact import Floats
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import Linear, implied_bounds
from vcc.passes.flows.forms import Forms
from vcc.passes.kernels import HUGE, TINY, ULP
from vcc.passes.reach.programs import Beyond, upper_limits
from vcc.passes.smt.bounds import upper_bound
from vcc.passes.smt.solver import solve

_SECONDS = 10


@dataclass(frozen=True)
class Cover:
    """The states `centre + generators @ s`, for s in [-1, 1]. Only those that satisfy `formula` matter."""

    centre: Sequence[Fraction]
    generators: Sequence[Sequence[Fraction]]
    formula: Expr

    @property
    def symbols(self) -> int:
        return len(self.generators[0])

    @cached_property
    def floats(self) -> tuple[Floats, Floats]:
        return np.array(self.centre, np.float64), np.array(self.generators, np.float64)

    def point(self, shares: Sequence[Fraction]) -> list[Fraction]:
        rows = zip(self.centre, self.generators, strict=True)
        return [sum((g * s for g, s in zip(row, shares, strict=True)), centre) for centre, row in rows]

    def parts(self, middles: Floats, radii: Floats) -> Forms:
        """The states for which s is in each of these boxes, which lie within [-1, 1]."""
        centre, generators = self.floats
        rounding = (self.symbols + 4) * ULP * (np.abs(centre) + np.abs(generators).sum(axis=1)) + TINY
        return Forms.of(centre + middles @ generators.T, generators * radii[:, None, :], rounding)


def cover(formula: Expr, states: Sequence[str], what: str) -> list[Cover]:
    """One parallelotope for each alternative of the formula. `what` names it in messages."""
    formula = e.nnf(formula)
    found = (_cover_one(part, states, what) for part in (formula.args if formula.op == "or" else [formula]))
    return [x for x in found if x is not None]


def _cover_one(formula: Expr, states: Sequence[str], what: str) -> Cover | None:
    """Each slab that is independent of those before it gets a symbol, and is solved for one more state."""
    if formula is e.FALSE:
        return None
    solved: dict[Expr, Linear] = {}
    symbols: list[Expr] = []
    for direction, (low, high) in _slabs(formula, states, solved, what):
        if low > high:
            return None
        form = _put_in(direction, solved)
        if (unknown := next((part for part in form.parts if part not in symbols), None)) is None:
            continue
        if low < high:
            symbols.append(e.var(f"cover.{len(symbols)}"))
        value = Linear({symbols[-1]: (high - low) / 2} if low < high else {}, (low + high) / 2)
        factor = form.parts[unknown]
        solution = {unknown: value.plus(form, -1).plus(Linear({unknown: factor})).scaled(1 / factor)}
        solved.update({name: _put_in(earlier, solution) for name, earlier in solved.items()} | solution)
    rows = [solved[e.var(name)] for name in states]
    if any(abs(x) > HUGE for row in rows for x in (row.constant, *row.parts.values())):
        raise Beyond(f"{what} reaches beyond 1e100")
    generators = [[row.parts.get(symbol, Fraction(0)) for symbol in symbols] for row in rows]
    on_states = e.conj(*(part for part in e.conjuncts(formula) if part.free.issubset(states)))
    return Cover([row.constant for row in rows], generators, on_states)


def _put_in(form: Linear, values: dict[Expr, Linear]) -> Linear:
    result = Linear({}, form.constant)
    for part, factor in form.parts.items():
        result = result.plus(values.get(part, Linear({part: Fraction(1)})), factor)
    return result


def _slabs(
    formula: Expr, states: Sequence[str], solved: dict[Expr, Linear], what: str
) -> Iterator[tuple[Linear, Range]]:
    """Ranges that the formula implies: first those that it states of linear terms, then one for each unsolved state."""
    variables = [e.var(name) for name in states]
    lows: dict[tuple[Fraction, ...], Fraction] = {}
    highs: dict[tuple[Fraction, ...], Fraction] = {}
    for form in (form for part in e.conjuncts(formula) for form in upper_limits(part)):
        if form.parts and set(form.parts).issubset(variables):
            lead = next(form.parts[x] for x in variables if x in form.parts)
            key, edge = tuple(form.parts.get(x, Fraction(0)) / lead for x in variables), -form.constant / lead
            if lead > 0:
                highs[key] = min(edge, highs.get(key, edge))
            else:
                lows[key] = max(edge, lows.get(key, edge))
    for key in filter(highs.__contains__, lows):
        yield Linear({x: c for x, c in zip(variables, key, strict=True) if c}), (lows[key], highs[key])
    stated = implied_bounds(formula)
    for variable in variables:
        if variable not in solved or not set(solved[variable].parts).isdisjoint(variables):
            low, high = stated.get(variable.name, (None, None))
            ends = _ask_z3(formula, variable, what) if low is None or high is None else (low, high)
            yield Linear({variable: Fraction(1)}), ends


def _ask_z3(formula: Expr, variable: Expr, what: str) -> Range:
    below = above = None
    if variable.name in formula.free:
        answer = solve(formula, _SECONDS)
        if answer.status == "unsat":
            return Fraction(1), Fraction(0)
        inside, step = answer.model.get(variable.name, Fraction(0)), Fraction(1, 2**16)
        below = upper_bound(-variable, formula, -inside, step)
        above = None if below is None else upper_bound(variable, formula, inside, step)
    if below is None or above is None:
        raise Beyond(f"{what} gives '{variable.name}' no lower and upper bound")
    return -below, above

"""Follow one run from sample to sample in Arb's balls, with over a thousand digits. Refutations rest on this file.

An unstable loop magnifies every rounding, so after some hundred cycles an enclosure in doubles says nothing.
"""

from __future__ import annotations

import operator
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import flint
import numpy as np

from vcc.dialects.exact import ExactArray
from vcc.dialects.functions import FUNCTIONS, Function
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.passes.reach.system import System
from vcc.passes.runtime import OutOfTime, runtime

Ball = Any
Balls = Mapping[str, Ball]

_BITS = 4096
_LARGEST = 10**100
_arb: Any = flint.arb
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


class Precise:
    """For a system that `System.solved` gave."""

    def __init__(self, system: System) -> None:
        self.system = system
        with flint.ctx.workprec(_BITS):
            self._layers = [(_matrix(x.weights), _matrix(x.bias.reshape(-1, 1)), x) for x in system.network.layers]

    def first(self, start: Sequence[Fraction]) -> Balls:
        with flint.ctx.workprec(_BITS):
            return dict(zip(self.system.states, map(_ball, start), strict=True))

    def follow(self, state: Balls, picks: Sequence[Sequence[Fraction]]) -> Iterator[Balls]:
        """The state after each cycle. It ends early where a test may fail, or a value be undefined or above 1e100."""
        for row in picks:
            if runtime().expired:
                raise OutOfTime
            with flint.ctx.workprec(_BITS):
                following = self._cycle({**state, **dict(zip(self.system.picks, map(_ball, row), strict=True))})
            if following is None:
                return
            yield (state := following)

    def _cycle(self, known: Balls) -> Balls | None:
        system, lanes = self.system, values(self.system.feeds, known)
        for weights, bias, layer in self._layers:
            lanes = (weights * flint.arb_mat(len(lanes), 1, lanes) + bias).entries()
            lanes[: layer.relus] = [x.max(0) for x in lanes[: layer.relus]]
            if layer.function is not None:
                lanes[: layer.curved] = [_apply(layer.function, x) for x in lanes[: layer.curved]]
        outputs = dict(zip(system.network.outputs, lanes, strict=False))
        *start, before = values([*system.start.values(), system.demands[0]], {**known, **outputs})
        *ends, after = values([*system.ends.values(), system.demands[2]], dict(zip(system.start, start, strict=True)))
        is_sure = before > 0 and after > 0 and all(abs(x) < _LARGEST for x in (*start, *ends))
        return dict(zip(system.ends, ends, strict=True)) if is_sure else None


def states_of(system: System, start: Sequence[Fraction], picks: Sequence[Sequence[Fraction]]) -> list[Balls]:
    """After each cycle, as far as `Precise.follow` gets."""
    precise = Precise(system)
    return list(precise.follow(precise.first(start), picks))


def values(roots: Sequence[Expr], known: Balls) -> list[Ball]:
    """A formula's value is a margin: it holds if that is above 0, and fails if it is below. The undefined is NaN."""
    found: dict[Expr, Ball] = {}
    with flint.ctx.workprec(_BITS):
        for node in e.nodes(*roots, stop=e.is_quantifier):
            if node.op == "var":
                found[node] = known.get(node.name, _arb.nan())
            else:
                found[node] = _arb.nan() if e.is_quantifier(node) else _value(node, [found[x] for x in node.args])
    return [found[root] for root in roots]


def _value(node: Expr, args: list[Ball]) -> Ball:
    match node.op:
        case "const":
            return _ball(node.value)
        case op if op in _OPERATORS:
            return _OPERATORS[op](*args)
        case op if op in FUNCTIONS:
            return _apply(FUNCTIONS[op], args[0])
        case "^":
            return args[0] ** int(node.value)
        case "abs":
            return abs(args[0])
        case "true" | "false":
            return _arb(1 if node is e.TRUE else -1)
        case "min" | "and":
            return reduce(_arb.min, args)
        case "max" | "or":
            return reduce(_arb.max, args)
        case "neg" | "not":
            return -args[0]
        case "implies":
            return args[1].max(-args[0])
        case "ite":
            return args[1] if args[0] > 0 else args[2] if args[0] < 0 else args[1].union(args[2])
    gap = args[0] - args[1]
    return {">": gap, ">=": gap, "<": -gap, "<=": -gap, "!=": abs(gap), "=": -abs(gap)}[node.op]


def _apply(function: Function, x: Ball) -> Ball:
    return _arb(function.jet(x)[0]) if x.is_finite() and x >= function.least else _arb.nan()


def _ball(value: Fraction) -> Ball:
    return _arb(flint.fmpq(*value.as_integer_ratio()))


def _matrix(array: ExactArray) -> Any:
    return flint.arb_mat(np.asarray(array.numerators).tolist()) / _arb(array.denominator)


def middle(ball: Ball, digits: int) -> Fraction:
    """For showing. A value below 1e-300 is 0, since its exponent alone may be too long to write out."""
    return Fraction(0) if abs(ball.mid()) < 1e-300 else Fraction(ball.mid().str(digits, radius=False))

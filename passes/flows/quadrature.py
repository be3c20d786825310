"""Solve an ODE in closed form, if each rate can be integrated once the variables that it reads are solved.

That covers a vehicle whose speed and heading follow its commands, however often it turns within a period. A solution
is a sum of terms c·t^k·w, where w is 1, or the sine, cosine or exponential of a + b·t. Refutations rest on this file.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr

_MAX_POWER = 8
_PRIMITIVES = {"sin": (-1, "cos"), "cos": (1, "sin"), "exp": (1, "exp")}


class _Shape(NamedTuple):
    """t^power · function(phase + rate·t), or just the power if there is no function."""

    power: int
    function: str = ""
    phase: Expr = e.ZERO
    rate: Expr = e.ZERO


_Sum = dict[_Shape, Expr]
"""The coefficient of each shape."""


class _Unsolved(Exception):
    pass


def closed_form(derivatives: Mapping[str, Expr], time: Expr) -> dict[str, Expr] | None:
    """Each variable after that time, over the values at the start. It divides by each b, so it fails where one is 0."""
    solved: dict[str, _Sum] = {}
    try:
        while waiting := derivatives.keys() - solved.keys():
            if not (ready := [x for x in derivatives if x in waiting and derivatives[x].free.isdisjoint(waiting)]):
                return None
            for name in ready:
                solved[name] = _plus({_Shape(0): e.var(name)}, _integral(_expanded(derivatives[name], solved)))
    except _Unsolved:
        return None
    return {name: _at(terms, time) for name, terms in solved.items()}


def _at(terms: _Sum, time: Expr) -> Expr:
    total = e.ZERO
    for (power, function, phase, rate), c in terms.items():
        total += c * e.power(time, power) * (e.call(function, phase + rate * time) if function else e.ONE)
    return total


def _plus(a: _Sum, b: _Sum) -> _Sum:
    return a | {shape: a.get(shape, e.ZERO) + c for shape, c in b.items()}


def _times(a: _Sum, b: _Sum) -> _Sum:
    product: _Sum = {}
    for x, c in a.items():
        for y, d in b.items():
            if (x.function and y.function) or x.power + y.power > _MAX_POWER:
                raise _Unsolved
            product = _plus(product, {(x if x.function else y)._replace(power=x.power + y.power): c * d})
    return product


def _expanded(rate: Expr, solved: Mapping[str, _Sum]) -> _Sum:
    def is_held(node: Expr) -> bool:
        return node.free.isdisjoint(solved)

    def visit(node: Expr, args: list[_Sum]) -> _Sum:
        match node.op:
            case _ if is_held(node):
                return {_Shape(0): node}
            case "var":
                return solved[node.name]
            case "+":
                return _plus(*args)
            case "-" | "neg":
                return _plus(args[0] if node.op == "-" else {}, {shape: -c for shape, c in args[-1].items()})
            case "*":
                return _times(*args)
            case "/" if is_held(node.args[1]):
                return {shape: c / node.args[1] for shape, c in args[0].items()}
            case "^" if 0 < node.value <= _MAX_POWER:
                return reduce(_times, args * int(node.value))
            case function if function in _PRIMITIVES and args[0].keys() == {_Shape(0), _Shape(1)}:
                return {_Shape(0, function, args[0][_Shape(0)], args[0][_Shape(1)]): e.ONE}
        raise _Unsolved

    return e.fold(rate, visit, stop=is_held)


def _integral(terms: _Sum) -> _Sum:
    """From 0 to t."""
    primitive = reduce(_plus, (_primitive(shape, c) for shape, c in terms.items()))
    return _plus(primitive, {_Shape(0): -_at(primitive, e.ZERO)})


def _primitive(shape: _Shape, c: Expr) -> _Sum:
    """By parts: with W' = w, a primitive of t^k·w is t^k·W less one of k·t^(k−1)·W."""
    if not shape.function:
        return {_Shape(shape.power + 1): c / (shape.power + 1)}
    sign, function = _PRIMITIVES[shape.function]
    first, factor = shape._replace(function=function), c * sign / shape.rate
    rest = _primitive(first._replace(power=shape.power - 1), factor * -shape.power) if shape.power else {}
    return _plus({first: factor}, rest)

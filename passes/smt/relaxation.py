"""Rid a formula of functions, which Z3 does not know. Proofs rest on this file.

Each application f(t) becomes a new variable y, held by polynomial bounds that f(t) itself meets. So a point that
satisfies the formula satisfies its relaxation too, and `unsat` carries over. For `sqrt` the bounds leave one value.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import reduce

from vcc.dialects.enclosures import Interval, apply, jet
from vcc.dialects.functions import FUNCTIONS, Function
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import Point, evaluate
from vcc.dialects.logic.expr import Expr

_PIECES = 8
_MAX_HALVINGS = 60
_MAX_PAIRS = 64


def _between_lines(t: Expr, y: Expr, near: Expr) -> Expr:
    """y lies between `near` and t, where `near` is the lesser for a positive t."""
    return e.conj(
        e.implies(e.compare(">=", t, 0), e.between(near, y, t)), e.implies(e.compare("<=", t, 0), e.between(t, y, near))
    )


def _is_root(t: Expr, y: Expr) -> Expr:
    return e.conj(e.compare(">=", y, 0), e.compare("=", y * y, t))


_CLASSICAL: dict[str, Callable[[Expr, Expr], Expr]] = {
    "sqrt": lambda t, y: e.implies(e.compare(">=", t, 0), _is_root(t, y)),
    "sin": lambda t, y: _between_lines(t, y, t - e.power(t, 3) / 6),
    "cos": lambda t, y: e.compare(">=", y, e.ONE - t * t / 2),
    "tanh": lambda t, y: _between_lines(t, y, t - e.power(t, 3) / 3),
    "sigmoid": lambda t, y: _between_lines(t, y * 4 - 2, t - e.power(t, 3) / 12),
    "exp": lambda t, y: e.compare(">=", y, t + 1),
}
"""What holds for every t. These are tight at 0, where rounded bounds could not be."""


class Relaxation:
    def __init__(self, formula: Expr) -> None:
        self._taken = {node.name for node in e.nodes(formula)}
        self._bound = {node.name for node in e.nodes(formula) if e.is_quantifier(node)}
        self._applications: dict[Expr, tuple[Expr, Expr]] = {}
        """For each application that reads no quantified variable: its argument t, relaxed, and its variable y."""
        self._relaxed = self._relax(formula)
        self._bounds = [_general_bounds(FUNCTIONS[node.op], *pair) for node, pair in self._applications.items()]
        self._bounds += itertools.islice(self._relations(), _MAX_PAIRS)

    @property
    def formula(self) -> Expr:
        return e.conj(self._relaxed, *self._bounds)

    def refine(self, model: Point) -> bool:
        """Add bounds that rule out the model wherever it gives a function a wrong value. False if there are none."""
        cuts = []
        for node, (t, y) in self._applications.items():
            if node.op != "sqrt" and not t.quantified and (t.free | y.free) <= model.keys():
                cuts += _cuts(FUNCTIONS[node.op], t, y, model)
        self._bounds += cuts
        return bool(cuts)

    def _new_variable(self, function: str) -> Expr:
        self._taken.add(name := e.fresh_name(f"{function}.value", self._taken))
        return e.var(name)

    def _relax(self, formula: Expr) -> Expr:
        def visit(node: Expr, args: list[Expr]) -> Expr:
            if node.op not in FUNCTIONS or not node.free.isdisjoint(self._bound):
                return e.rebuild(node, args)
            if args[0].has_functions:  # Within a quantifier in its argument. Any value is then allowed.
                return self._new_variable(node.op)
            self._applications[node] = args[0], self._new_variable(node.op)
            return self._applications[node][1]

        def weaken(node: Expr, args: list[Expr]) -> Expr:
            return e.rebuild(node, args) if args else self._weaker_comparison(node)

        outer = e.fold(formula, visit)
        if not outer.has_functions:
            return outer
        return e.fold(e.nnf(outer), weaken, stop=lambda node: node.op in e.COMPARISONS or not node.has_functions)

    def _weaker_comparison(self, comparison: Expr) -> Expr:
        """A comparison that applies f to a quantified variable implies that some y within f's bounds satisfies it.

        For roots it also implies that every root does, which Z3 finds easier under a universal quantifier.
        """
        if not comparison.has_functions:
            return comparison
        if comparison.quantified:
            return e.TRUE
        names, bounds, roots = [], [], []

        def visit(node: Expr, args: list[Expr]) -> Expr:
            if node.op not in FUNCTIONS:
                return e.rebuild(node, args)
            y = self._new_variable(node.op)
            names.append(y.name)
            bounds.append(_general_bounds(FUNCTIONS[node.op], args[0], y))
            if node.op == "sqrt":
                roots.append(_is_root(args[0], y))
            return y

        relaxed = e.fold(comparison, visit)
        if len(roots) == len(names):
            return e.quantify("forall", names, e.implies(e.conj(*roots), relaxed))
        return e.quantify("exists", names, e.conj(relaxed, *bounds))

    def _relations(self) -> Iterator[Expr]:
        """What ties two applications together."""
        for (first, (s, x)), (second, (t, y)) in itertools.combinations(self._applications.items(), 2):
            if {first.op, second.op} == {"sin", "cos"} and s is t:
                yield e.compare("=", x * x + y * y, 1)
            elif first.op == second.op != "sqrt":
                for relation in ("<", "=", ">") if FUNCTIONS[first.op].is_increasing else ("=",):
                    yield e.implies(e.compare(relation, s, t), e.compare(relation, x, y))


def _general_bounds(function: Function, t: Expr, y: Expr) -> Expr:
    bounds = [_CLASSICAL[function.name](t, y)] if function.name in _CLASSICAL else []
    if function.least == -math.inf:  # One that rises without end never reaches its bounds.
        below, above = ("<", ">") if function.is_increasing else ("<=", ">=")
        for relation, end in zip((above, below), function.image, strict=True):
            if math.isfinite(end):
                bounds.append(e.compare(relation, y, Fraction(end)))
        if function.is_increasing and function.at_zero is not None:
            bounds += [e.implies(e.compare(op, t, 0), e.compare(op, y, function.at_zero)) for op in ("<", ">")]
    return e.conj(*bounds)


def _cuts(function: Function, t: Expr, y: Expr, model: Point) -> list[Expr]:
    """The bounds over the widest span of t that rule out the model."""
    near, claimed = evaluate(t, model), model[y.name]
    value = apply(function, Interval.of(near))
    if value.low <= claimed <= value.high:
        return []
    for halvings in range(-2, _MAX_HALVINGS):
        radius = Fraction(2) ** -halvings
        centre = round(4 * near / radius) * radius / 4
        bounds = _local_bounds(function, t, y, centre, radius, radius**2 / 2**10)
        if not evaluate(bounds, model):
            return [bounds]
    return []


def _local_bounds(function: Function, t: Expr, y: Expr, centre: Fraction, radius: Fraction, step: Fraction) -> Expr:
    """Taylor's theorem within `radius` of `centre`, with numbers rounded outward to multiples of `step`."""
    edges = [centre + radius * Fraction(2 * i - _PIECES, _PIECES) for i in range(_PIECES + 1)]
    pieces = (jet(function, Interval(*ends))[2] for ends in itertools.pairwise(edges))
    value, slope, _ = jet(function, Interval.of(centre))
    curvature = reduce(Interval.hull, pieces)

    def down(number: Fraction | float) -> Fraction:
        return math.floor(number / step) * step

    bounds = []
    if function.is_increasing and isinstance(value.low, Fraction):
        bounds.append(e.implies(e.compare(">=", t, centre), e.compare(">=", y, down(value.low))))
    if function.is_increasing and isinstance(value.high, Fraction):
        bounds.append(e.implies(e.compare("<=", t, centre), e.compare("<=", y, -down(-value.high))))
    if value.is_bounded and slope.is_bounded and curvature.is_bounded:
        line = down(slope.middle)
        offset = value + (slope - Interval.of(line)) * Interval(-radius, radius)
        gap = t - centre
        below = gap * line + down(offset.low) + gap * gap * down(curvature.low / 2)
        above = gap * line - down(-offset.high) - gap * gap * down(-curvature.high / 2)
        bounds.append(e.implies(e.between(-radius, gap, radius), e.between(below, y, above)))
    return e.conj(*bounds)

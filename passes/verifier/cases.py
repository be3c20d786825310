"""Search each case of a long disjunction on its own box. Proofs rest on this file.

Thousands of cases usually differ only in their numbers, as in `1 <= x & x <= 2 & y >= 5`. Bounds on variables become
the case's box, and each other number becomes a variable that the box fixes. What is left is one of a few patterns, and
one more variable says which. So each point that meets a case lies in the case's box, and meets a short formula there.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from vcc.dialects.exact import Floats, ceil_float, floor_float
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import Point
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import Bounds
from vcc.passes.verifier.problem import Problem

_MIN_CASES, _MAX_PATTERNS, _MAX_NUMBERS = 64, 32, 16
_CASE, _PATTERN, _NUMBER = "case.index", "case.pattern", "case.number.{}"
_MIRRORED = {"<": ">", "<=": ">=", ">=": "<=", ">": "<"}

Pattern = tuple[tuple[str, Expr], ...]
"""Comparisons of a term with a number that is left out, and with the relation "", formulas that are kept whole."""


@dataclass(frozen=True, kw_only=True)
class Cases(Problem):
    """The problem with the short formula. Each violation of the whole one is a violation of this in one of `boxes`."""

    boxes: Floats
    whole: Problem
    cases: tuple[Expr, ...]
    common: Expr
    """The rest of the whole problem's violation."""

    def inside(self, bounds: Bounds | None = None) -> Expr:
        """Within one case, this has its exact numbers, which its box only encloses."""
        index, last = (bounds or self.bounds)[_CASE]
        if index is None or index != last:
            return super().inside(bounds)
        case, splits = self.cases[int(index)], self.variables[: self.splits]
        _, numbers = _take_apart(case, dict.fromkeys(splits, 0), np.zeros((2, 1)))
        exact = (e.compare("=", e.var(_NUMBER.format(i)), number) for i, number in enumerate(numbers))
        early = (part for part in e.conjuncts(case) if part.free.issubset(splits))
        return e.conj(super().inside(bounds), *exact, *early)

    def replay(self, guess: Point) -> dict[str, Fraction] | None:
        """Only a violation of the whole problem counts."""
        index = min(max(round(guess.get(_CASE, 0)), 0), len(self.cases) - 1)
        whole = replace(self.whole, violation=e.conj(self.common, self.cases[index]))
        point = whole.restricted(self.bounds).replay(guess)
        return point and point | {_CASE: Fraction(index)}


def by_cases(problem: Problem) -> Problem:
    """The problem as `Cases`, if it has a long disjunction of boxes in few patterns. Otherwise it stays as it is."""
    parts = e.conjuncts(problem.violation)
    longest = max((part for part in parts if part.op == "or"), key=lambda part: len(part.args), default=None)
    if longest is None or len(longest.args) < _MIN_CASES:
        return problem
    places = {name: place for place, name in enumerate(problem.variables[: problem.splits])}
    count, first = len(longest.args), len(problem.variables)
    boxes = np.zeros((count, 2, first + 2 + _MAX_NUMBERS))
    boxes[:, 0, :first], boxes[:, 1, :first] = -np.inf, np.inf
    patterns: dict[Pattern, int] = {}
    for index, case in enumerate(longest.args):
        pattern, numbers = _take_apart(case, places, boxes[index])
        if patterns.setdefault(pattern, len(patterns)) >= _MAX_PATTERNS or len(numbers) > _MAX_NUMBERS:
            return problem
        boxes[index, :, first], boxes[index, :, first + 1] = index, patterns[pattern]
        for place, number in enumerate(numbers, first + 2):
            boxes[index, :, place] = floor_float(number), ceil_float(number)
    most = max(sum(1 for relation, _ in pattern if relation) for pattern in patterns)
    boxes = boxes[:, :, : first + 2 + most]
    if not np.isfinite(boxes[:, :, :first]).any() or not np.isfinite(boxes[:, :, first:]).all():
        return problem
    added = (_CASE, _PATTERN, *map(_NUMBER.format, range(most)))
    ends = zip(boxes[:, 0, first:].min(axis=0).tolist(), boxes[:, 1, first:].max(axis=0).tolist(), strict=True)
    bounds: Bounds = {name: (Fraction(low), Fraction(high)) for name, (low, high) in zip(added, ends, strict=True)}
    common = e.conj(*(part for part in parts if part is not longest))
    short = e.conj(common, e.disj(*(_formula(pattern, number, added[2:]) for pattern, number in patterns.items())))
    changed: dict[str, Any] = {
        "variables": (*problem.variables, *added),
        "bounds": problem.bounds | bounds,
        "violation": short,
    }
    return Cases(**vars(problem) | changed, boxes=boxes, whole=problem, cases=longest.args, common=common)


def _take_apart(case: Expr, places: Mapping[str, int], box: Floats) -> tuple[Pattern, list[Fraction]]:
    """Narrow the box to the case's bounds, rounded outward, and return the rest. A strict bound is in both."""
    pattern, numbers = list[tuple[str, Expr]](), list[Fraction]()
    for part in e.conjuncts(case):
        if part.op not in _MIRRORED or all(side.op != "const" for side in part.args):
            pattern.append(("", part))
            continue
        relation, (term, number) = part.op, part.args
        if term.op == "const":
            relation, term, number = _MIRRORED[relation], number, term
        place = places.get(term.name) if term.op == "var" else None
        if place is not None and relation[0] == ">":
            box[0, place] = max(box[0, place], floor_float(number.value))
        elif place is not None:
            box[1, place] = min(box[1, place], ceil_float(number.value))
        if place is None or relation in ("<", ">"):
            pattern.append((relation, term))
            numbers.append(number.value)
    return tuple(pattern), numbers


def _formula(pattern: Pattern, number: int, names: tuple[str, ...]) -> Expr:
    numbers = map(e.var, names)
    parts = [e.compare(relation, term, next(numbers)) if relation else term for relation, term in pattern]
    return e.conj(e.between(number - Fraction(1, 2), e.var(_PATTERN), number + Fraction(1, 2)), *parts)

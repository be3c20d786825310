"""Give values to a program's nondeterministic choices, so that its tests pass.

Choices are settled one after another. The comparisons that mention one cut its axis into stretches, and values are
tried from those, with backtracking. A choice that no test bounds stays within 1 of the outermost cut.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from random import Random
from typing import Literal

import numpy as np

from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import Point
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import difference
from vcc.passes.simulation.numeric import State, approximate
from vcc.passes.smt.decide import at, holds
from vcc.passes.smt.solver import solve

Noise = Literal["random", "worst", "none"]
_Candidates = Callable[[list[Fraction]], Sequence[Sequence[Fraction]]]
"""From the cuts, groups of values. Of each group, the first that works is used."""

_MAX_EXTREMES, _MAX_TRIES, _DRAWS, _SECONDS = 32, 2000, 20, 5
_NUDGE = Fraction(1, 10**9)
_LADDER = np.concatenate([-(2.0 ** np.arange(40, -40, -0.125)), [0], 2.0 ** np.arange(-40, 40, 0.125)])


@dataclass(frozen=True)
class Nondeterminism:
    names: Sequence[str]
    condition: Expr
    calm: Expr = e.TRUE
    """What holds when nothing is disturbed."""

    def options(self, point: Point, noise: Noise, random: Random) -> Sequence[State]:
        """Values for the choices: the extremes for `worst`, otherwise one set. There are none if every run blocks."""
        names = tuple(sorted(self.names, key=lambda name: not name.startswith("branch.")))
        condition = at(self.condition, point)
        if noise == "worst":
            return _extremes(names, condition)
        if noise == "random":
            draws = (_first(names, condition, functools.partial(_at_random, random)) for _ in range(_DRAWS))
            return next(filter(None, draws), None) or _plainest(names, condition)
        return _plainest(names, e.conj(condition, at(self.calm, point))) or _plainest(names, condition)

    def given(self, formula: Expr) -> Nondeterminism:
        return Nondeterminism(self.names, e.conj(self.condition, formula), self.calm)


def cuts(formula: Expr, name: str) -> list[Fraction]:
    """Where a comparison changes its truth as the variable moves, with all others at zero."""
    comparisons = (x for x in e.nodes(formula, stop=e.is_quantifier) if x.op in e.COMPARISONS and name in x.free)
    return sorted({root for comparison in comparisons for root in _roots(comparison, name)})


@functools.lru_cache(maxsize=256)
def _roots(comparison: Expr, name: str) -> list[Fraction]:
    comparison = at(comparison, dict.fromkeys(comparison.free - {name}, Fraction(0)))
    if not comparison.free:
        return []
    if (root := difference(comparison).solve(e.var(name))) is not None:
        return [root.value] if root.op == "const" else []
    gap = comparison.args[0] - comparison.args[1]

    def crossings(points: np.ndarray) -> list[np.ndarray]:
        signs = np.broadcast_to(approximate(gap, {name: points}) > 0, points.shape)
        return [points[i : i + 2] for i in np.flatnonzero(signs[1:] != signs[:-1])[:8]]

    roots = []
    for bracket in crossings(_LADDER):
        for _ in range(5):
            bracket = next(iter(crossings(np.linspace(bracket[0], bracket[1], 512))), bracket)
        roots.append(Fraction(f"{bracket.mean():.12g}"))
    return roots


def _stretches(edges: list[Fraction]) -> list[tuple[Fraction, Fraction]]:
    return list(itertools.pairwise([edges[0] - 1, *edges, edges[-1] + 1]))


def _at_random(random: Random, edges: list[Fraction]) -> list[list[Fraction]]:
    stretches = sorted(_stretches(edges), key=lambda ends: Fraction(random.expovariate(1)) / (ends[1] - ends[0]))
    inside = [low + (high - low) * Fraction(random.randrange(1, 10**6), 10**6) for low, high in stretches]
    return [[*inside, *random.sample(edges, len(edges))]]


def _at_ends(edges: list[Fraction]) -> list[list[Fraction]]:
    nudged = ((low, high, (high - low) * _NUDGE) for low, high in _stretches(edges))
    return [group for low, high, step in nudged for group in ([low, low + step], [high, high - step])]


def _near_zero(edges: list[Fraction]) -> list[list[Fraction]]:
    return [[Fraction(0), *sorted(edges, key=abs), *((low + high) / 2 for low, high in _stretches(edges))]]


def _search(names: Sequence[str], condition: Expr, candidates: _Candidates, tries: Iterator[int]) -> Iterator[State]:
    if condition is e.FALSE or next(tries, None) is None:
        return
    if not names:
        if holds(condition, {}):
            yield {}
        return
    name, works = names[0], dict[Fraction, bool]()
    for group in candidates(cuts(condition, name) or [Fraction(0)]):
        for value in group:
            if value not in works:
                works[value] = False
                for rest in _search(names[1:], at(condition, {name: value}), candidates, tries):
                    works[value] = True
                    yield {name: value, **rest}
            if works[value]:
                break


def _first(
    names: Sequence[str], condition: Expr, candidates: _Candidates, limit: int = _MAX_TRIES // 10
) -> list[State]:
    return list(itertools.islice(_search(names, condition, candidates, iter(range(limit))), 1))


@functools.lru_cache(maxsize=64)
def _plainest(names: tuple[str, ...], condition: Expr) -> list[State]:
    if found := _first(names, condition, _near_zero):
        return found
    answer = solve(condition, _SECONDS)
    values = {name: answer.model.get(name, Fraction(0)) for name in names}
    return [values] if answer.status == "sat" and holds(condition, values) else []


@functools.lru_cache(maxsize=64)
def _extremes(names: tuple[str, ...], condition: Expr) -> list[State]:
    """All corners if they are few, or else the same random ones every time."""
    found = list(itertools.islice(_search(names, condition, _at_ends, iter(range(_MAX_TRIES))), _MAX_EXTREMES + 1))
    if len(found) > _MAX_EXTREMES:
        random = Random(0)

        def shuffled(edges: list[Fraction]) -> list[list[Fraction]]:
            return sorted(_at_ends(edges), key=lambda _: random.random())

        found = [corner for _ in range(_MAX_EXTREMES) for corner in _first(names, condition, shuffled)]
    return found or _plainest(names, condition)

"""The argument of `closed-loop`, as provers that must all hold.

With a horizon, every initial state is followed that far. Without one, take a set R and suppose that
1. every initial state stays safe until it is in R, no sooner than `after` cycles from the start; and
2. every state of R stays safe, whatever the time beyond that, until it is in R again at least one cycle later.
Then each run is an endless chain of safe stretches, and each stretch takes at least one cycle.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

from vcc.dialects import hp, spec
from vcc.dialects.exact import floor_float
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import implied_bounds
from vcc.passes.reach.cover import Cover, cover
from vcc.passes.reach.edges import without_edges
from vcc.passes.reach.programs import Beyond
from vcc.passes.reach.prover import Prover
from vcc.passes.reach.system import System


@dataclass(frozen=True)
class Region:
    """What a `spec.invariant` says."""

    formula: Expr
    after: int
    within: int

    @staticmethod
    def of(op: spec.InvariantOp) -> Region:
        return Region(op.formula.data, int(op.after.data), int(op.within.data))


@lru_cache(maxsize=4)
def _covers(initial: Expr, states: tuple[str, ...]) -> list[Cover]:
    """Bounding a formula may take many calls of Z3, and the search asks again and again."""
    return cover(initial, states, "the initial set")


def initial_covers(system: System) -> list[Cover]:
    if not (covers := _covers(system.initial, tuple(system.states))):
        raise Beyond("the initial set is empty")
    return covers


def lasting(system: System, cycles: int) -> Prover:
    """Safety for so many cycles."""
    covers = initial_covers(system)
    return Prover(without_edges(system, covers), covers, cycles)


def arriving(system: System, region: Region) -> Prover:
    """Claim 1."""
    covers = initial_covers(system)
    return Prover(without_edges(system, covers), covers, region.within, _goal(system, region), region.after)


def returning(system: System, region: Region) -> Prover:
    """Claim 2. A state that never changes keeps the bounds that it starts with."""
    timeless, ranges = without_edges(system, initial_covers(system)), {}
    if system.has_clock:
        timeless = timeless.without(hp.TIME)
        ranges[hp.TIME] = floor_float(region.after * system.duration), math.inf
    bounds = implied_bounds(system.initial)
    kept = [x for x in e.conjuncts(system.initial) if x.free.issubset(system.parameters)]
    for name in system.parameters:
        low, high = bounds.get(name, (None, None))
        if low is not None and high is not None:
            kept.append(e.between(low, e.var(name), high))
    goal = e.nnf(_goal(system, region))
    formula = e.disj(*(e.conj(part, *kept) for part in (goal.args if goal.op == "or" else [goal])))
    if not (covers := cover(formula, timeless.states, "the invariant")):
        raise Beyond("the invariant is empty")
    return Prover(timeless, covers, region.within, goal, 0, ranges)


def _goal(system: System, region: Region) -> Expr:
    readable = set(system.states) - ({hp.TIME} if system.has_clock else set())
    if others := sorted(region.formula.free - readable):
        raise Beyond(f"the invariant reads '{others[0]}', which is no state that safety depends on")
    return region.formula

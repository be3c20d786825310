"""The validated flow on intervals, and with it the confirmation of single runs. Proofs rest on this file."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from vcc.dialects import hp
from vcc.dialects.enclosures import Interval
from vcc.dialects.exact import Floats, ceil_float, floor_float
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import Point, enclose, evaluate
from vcc.dialects.logic.expr import Expr
from vcc.dialects.runs import Run
from vcc.passes.loop.flow import Follower, is_plain, unsolved
from vcc.passes.smt.decide import holds

_FINEST = 10
_MARGINS = (Fraction(1, 10**4), Fraction(1, 100))
_LARGEST = 10**90


@dataclass(frozen=True)
class Motion:
    end: dict[str, Interval]
    tube: dict[str, Interval]
    """Bounds that hold at every instant."""


def enclose_motion(
    rates: Mapping[str, Expr], start: Mapping[str, Interval], duration: Fraction, domain: Expr = e.TRUE
) -> Motion | None:
    """Where solutions from the box can be. None unless they exist for so long, and keep to the domain."""
    from vcc.passes.flows.forms import Forms  # Numba is slow to import.
    from vcc.passes.flows.ode import Flow, Ode

    if not 0 <= duration < _LARGEST or not all(abs(x).high < _LARGEST for x in start.values()):
        return None
    low = [floor_float(Fraction(x.low)) for x in start.values()]
    high = [ceil_float(Fraction(x.high)) for x in start.values()]
    flow = Flow(Ode(rates), list(start), domain=domain, finest=_FINEST)
    found = flow.enclose(Forms.of_boxes([low], [high]), duration)
    ends = np.stack([found.end.low[0], found.end.high[0]], axis=1)
    if not (found.holds[0] and np.isfinite(ends).all() and np.isfinite(found.tube).all()):
        return None

    def intervals(rows: Floats) -> dict[str, Interval]:
        return {name: Interval(*map(Fraction, row)) for name, row in zip(start, rows.tolist(), strict=True)}

    return Motion(intervals(ends), intervals(found.tube[0]))


@dataclass(frozen=True)
class _Leg:
    ode: hp.OdeOp
    start: Run
    time: Expr
    known: Expr
    end: Run
    witness: str
    """A variable that the run needs above 0, and that is so only if this motion is confirmed."""


class Confirmer(Follower):
    """Remembers what its loose variables stand for, so that it can enclose them at a point."""

    unrolls = True

    def __init__(self) -> None:
        super().__init__()
        self._legs: list[_Leg] = []

    def after(self, ode: hp.OdeOp, run: Run, time: Expr, known: Expr) -> Run:
        end = super().after(ode, run, time, known)
        if not unsolved(ode):
            return end
        witness = self.loose.new("ode.exists")
        self._legs.append(_Leg(ode, run, time, known, end, witness.name))
        return end.assume(e.compare(">", witness, 0))

    def confirm(self, violation: Expr, guess: Point) -> dict[str, Fraction] | None:
        """The guess, with the loose variables near their true values, if the violation surely holds on that run."""
        terms = [violation, *(term for leg in self._legs for term in (leg.time, *leg.start.state.values()))]
        names = set(guess).union(*(term.free for term in terms), *(leg.ode.reads() for leg in self._legs))
        point = {name: guess.get(name, Fraction(0)) for name in sorted(names.difference(self.loose.names))}
        loose = dict.fromkeys(self.loose.names, Interval.of(0))
        for leg in self._legs:
            start = {name: enclose(leg.start[name], {**point, **loose}) for name in sorted(leg.ode.reads())}
            domain = e.conj(*(part for part in e.conjuncts(leg.known) if not part.free.isdisjoint(unsolved(leg.ode))))
            rates, time = leg.ode.derivatives.table, evaluate(leg.time, point)
            if is_plain(leg.ode) and (motion := enclose_motion(rates, start, time, domain)):
                loose |= {leg.end[name].name: motion.end[name] for name in unsolved(leg.ode)}
                loose[leg.witness] = Interval.of(1)
        if not holds(violation, point, loose):
            return None
        return point | {name: Fraction(f"{float((x.low + x.high) / 2):.12g}") for name, x in loose.items()}


def loosened(goal: Expr) -> Iterator[Expr]:
    """The goal, and then weaker ones. A violation on the very edge cannot be confirmed, but one of these often can."""
    yield goal
    for share in _MARGINS:

        def visit(node: Expr, args: list[Expr], share: Fraction = share) -> Expr:
            if node.op not in ("<", "<=", ">=", ">"):
                return e.rebuild(node, args) if args else node
            small, large = node.args if "<" in node.op else node.args[::-1]
            return e.compare("<=", small, large + (e.absolute(small) + e.absolute(large) + share) * share)

        yield e.fold(e.nnf(goal), visit, stop=lambda node: node.op not in ("and", "or"))

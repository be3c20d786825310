"""Follow one differential equation from one state: exactly if its solution is a polynomial, else in floating point."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from vcc.dialects import hp
from vcc.dialects.errors import InputError
from vcc.dialects.exact import Floats
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import evaluate
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import degree
from vcc.dialects.runs import Run
from vcc.passes.loop import flow
from vcc.passes.simulation.numeric import LARGEST, State, approximate, fails, floats

if TYPE_CHECKING:
    from vcc.passes.flows.plain import Integrator

INTERVALS = 64
"""A motion is looked at in this many equal steps."""
_HORIZONS = [Fraction(8**k) for k in range(5)]
_ALMOST = 1 - Fraction(1, 10**12)


class Diverged(Exception):
    """The state grew beyond all use."""


class Dynamics:
    """A disturbance is held at the value that the start gives it."""

    def __init__(self, op: hp.OdeOp) -> None:
        if op.opaque is not None:
            raise InputError(f"the plant cannot be simulated: {op.opaque.data}")
        rates, time = op.derivatives.table, e.var("ode.time")
        solved = flow.solved(hp.OdeOp(rates), Run(), time)
        self.time, self.solved, self.domain = time.name, solved, op.domain.data
        self._rates, self.unsolved = rates, [x for x in rates if x not in solved]
        self._gaps, curved = [], []
        for part in e.conjuncts(self.domain):
            is_plain = part.op in ("<", "<=", ">=", ">") and part.free.isdisjoint(self.unsolved)
            gap = e.substitute(part.args[0] - part.args[1], solved) if is_plain else e.ZERO
            if is_plain and degree(gap, self.time) <= 1:
                self._gaps.append(gap if ">" in part.op else -gap)
            elif not part.free.isdisjoint(rates):
                curved.append(part)
        self._curved = e.conj(*curved)

    @property
    def is_exact(self) -> bool:
        """Whether its motions are exact, and surely keep to the evolution domain."""
        return not self.unsolved and self._curved is e.TRUE

    def deadlines(self, start: State, test: Expr) -> list[Fraction]:
        """The durations at which a comparison of a later test changes its truth, if it is linear in time."""
        comparisons = (x for x in e.nodes(test, stop=e.is_quantifier) if x.op in e.COMPARISONS)
        gaps = (x.args[0] - x.args[1] for x in comparisons if x.free.isdisjoint(self.unsolved) and not x.quantified)
        found = set()
        for gap in (e.substitute(gap, self.solved) for gap in gaps):
            if degree(gap, self.time) == 1:
                now, later = (evaluate(gap, start | {self.time: Fraction(time)}) for time in (0, 1))
                found |= {now / (now - later)} if now != later else set()
        return sorted((time for time in found if time > 0), reverse=True)

    def longest(self, start: State, period: Fraction | None, fallback: Fraction | None = None) -> Motion:
        """The motion that lasts as long as the evolution domain and the period allow, or else for `fallback`."""
        limits = [] if period is None else [period]
        for gap in self._gaps:
            now, later = (evaluate(gap, start | {self.time: Fraction(time)}) for time in (0, 1))
            limits += [now / (now - later)] if later < now else []
        for horizon in [min(limits)] if limits else _HORIZONS * (self._curved is not e.TRUE):
            motion = self.motion(start, horizon)
            if (inside := self._cut(motion)) is not None or limits:
                motion = motion if inside is None else self.motion(start, inside)
                return self.motion(start, motion.duration * _ALMOST) if fails(self.domain, motion.end) else motion
        if fallback is not None:
            return self.motion(start, fallback)
        raise InputError("nothing in the plant ends a cycle; say how long one lasts with vcc simulate --period")

    def _cut(self, motion: Motion) -> Fraction | None:
        """The last time before the motion leaves the parts of the domain that are not linear in time, if it does."""
        elapsed, samples, span = 0.0, motion.samples, float(motion.duration)
        for level in range(7):
            outside = np.flatnonzero(np.broadcast_to(approximate(self._curved, samples), INTERVALS + 1)[1:] < 0)
            if not len(outside):
                return Fraction(elapsed) if level else None
            span /= INTERVALS
            elapsed += outside[0] * span
            samples = self._samples({name: row[outside[0]] for name, row in samples.items()}, span)
        return Fraction(elapsed)

    def motion(self, start: State, duration: Fraction) -> Motion:
        return Motion(self, start, duration, self._samples(floats(start), float(duration)))

    def _samples(self, start: Mapping[str, float], duration: float) -> dict[str, Floats]:
        values: dict[str, Any] = {**start, **self._closed_form(start, np.linspace(0, duration, INTERVALS + 1))}
        if self.unsolved:
            path = self._integrator.path(start, duration, INTERVALS)
            values |= {name: path[name] for name in self.unsolved}
        return {name: np.full(INTERVALS + 1, value) for name, value in values.items()}

    def _closed_form(self, start: Mapping[str, float], time: float | Floats) -> dict[str, Any]:
        return {x: approximate(term, {**start, self.time: time}) for x, term in self.solved.items()}

    @cached_property
    def _integrator(self) -> Integrator:
        from vcc.passes.flows.ode import Ode  # Numba is slow to import.
        from vcc.passes.flows.plain import Integrator

        return Integrator(Ode(self._rates))


@dataclass(frozen=True)
class Motion:
    ode: Dynamics
    start: State
    duration: Fraction
    samples: dict[str, Floats]
    """Each variable at the ends of the intervals."""

    def after(self, intervals: int) -> State:
        numeric = {x: float(self.samples[x][intervals]) for x in self.ode.unsolved}
        if not all(math.isfinite(value) and abs(value) < LARGEST for value in numeric.values()):
            raise Diverged
        point = self.start | {self.ode.time: self.duration * intervals / INTERVALS}
        exact = {x: evaluate(term, point) for x, term in self.ode.solved.items()}
        return self.start | exact | {x: Fraction(value) for x, value in numeric.items()}

    @property
    def end(self) -> State:
        return self.after(INTERVALS)

"""Confirm by enclosure that one run of a closed loop is unsafe at one instant."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from vcc.dialects import hp
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import implied_bounds
from vcc.dialects.spec import Status
from vcc.passes.flows.forms import Forms, Terms
from vcc.passes.flows.tape import outward
from vcc.passes.kernels import flow
from vcc.passes.kernels.affine import HIGH, LOW
from vcc.passes.reach import precise
from vcc.passes.reach.follower import Follower, write_cycle
from vcc.passes.reach.system import System
from vcc.passes.smt.decide import at, decide, holds

_FINEST = (3, 7, 11)
_SECONDS = 5


@dataclass(frozen=True)
class Suspect:
    """A run that a search takes to be unsafe."""

    start: Sequence[Fraction]
    picks: Sequence[Sequence[Fraction]]
    """For each cycle, the value of each of the system's picks. A disturbance is held through the cycle."""
    share: Fraction | None
    """How much of its flow the last cycle has done at the fault. With `None` that cycle is over."""

    def time(self, system: System) -> Fraction:
        return system.duration * (len(self.picks) + (0 if self.share is None else self.share - 1))


@dataclass(frozen=True)
class Fault:
    run: Suspect
    start: dict[str, Fraction]
    """With the variables that the system leaves out."""
    values: dict[str, Fraction]
    """To a few digits, the variables at the fault."""
    broken: Expr
    """The part of what is safe that is false there."""


def confirm(system: System, run: Suspect, is_precise: bool = False) -> Fault | None:
    """The fault, if the run starts in the initial set, keeps to every range and test, and is surely unsafe.

    With `is_precise` the run is followed in multiple precision, which needs a fault at a sample and a solved ODE.
    """
    time = run.time(system)
    if not _is_allowed(system, run) or (system.horizon is not None and time > system.horizon):
        return None
    if (start := completed(system, run.start)) is None:
        return None
    names, safe = (system.states, system.safe_at_head) if run.share is None else (system.start, system.safe_in_flow)
    parts = [system.as_stated(part) for part in e.conjuncts(safe)]
    claims = [at(part, {hp.TIME: time} if system.has_clock else {}) for part in parts]
    if not run.picks:
        return next((Fault(run, start, start, part) for part in parts if holds(e.negate(part), start)), None)
    found = _broken_precisely(system, run, claims) if is_precise else _broken(system, run, Terms(list(names), claims))
    return found and Fault(run, start, dict(zip(names, found[1], strict=True)), parts[found[0]])


def _broken(system: System, run: Suspect, margins: Terms) -> tuple[int, list[Fraction]] | None:
    """Which margin is surely negative at the fault, and the variables there."""
    for finest in _FINEST if system.ode.derivatives else _FINEST[:1]:
        if (rows := _enclose(system, run, finest)) is None:
            continue
        found = margins.over(rows)
        if len(broken := np.flatnonzero(found.high[0] < 0)):
            return int(broken[0]), [Fraction(f"{(row[LOW] + row[HIGH]) / 2:.6g}") for row in rows.rows[0]]
        if (found.low > 0).all():
            break
    return None


def _broken_precisely(system: System, run: Suspect, claims: Sequence[Expr]) -> tuple[int, list[Fraction]] | None:
    if (solved := system.solved()) is None or run.share is not None:
        return None
    states = precise.states_of(solved, run.start, run.picks)
    for index, margin in enumerate(precise.values(claims, states[-1]) if len(states) == len(run.picks) else ()):
        if margin < 0:
            return index, [precise.middle(states[-1][name], 6) for name in system.states]
    return None


def _is_allowed(system: System, run: Suspect) -> bool:
    for column, (name, (low, high)) in enumerate(system.picks.items()):
        values = {row[column] for row in run.picks}
        if not all(low <= x <= high for x in values) or (name in system.strict and values & {low, high}):
            return False
    longest = 1 if system.ode.derivatives else 0  # With no ODE, there is no instant between two samples.
    return run.share is None or (0 <= run.share <= longest and len(run.picks) > 0)


def completed(system: System, start: Sequence[Fraction]) -> dict[str, Fraction] | None:
    """An initial state that has these values."""
    point = dict(zip(system.states, start, strict=True))
    rest = at(system.initial, point)
    bounds, guess = implied_bounds(rest), {}
    for name in sorted(rest.free):
        ends = [end for end in bounds.get(name, ()) if end is not None]
        guess[name] = sum(ends, Fraction(0)) / max(len(ends), 1)
    if holds(rest, guess):
        return point | guess
    if not guess or (outcome := decide(rest, _SECONDS)).status is not Status.refuted:
        return None
    return point | outcome.point


def _enclose(system: System, run: Suspect, finest: int) -> Forms | None:
    """The variables at the instant of the fault, if no test or domain can have stopped the run before."""
    cycle = write_cycle(replace(system, safe_at_head=e.TRUE, safe_in_flow=e.TRUE), finest=finest)
    low, high = np.array([outward(x, x) for x in run.start]).T
    ends = {x: outward(x, x) for x in {x for row in run.picks for x in row}}
    picks = np.array([[ends[x] for x in row] for row in run.picks]).reshape(len(run.picks), len(system.picks), 2)
    rows = Forms.of_boxes([low], [high]).rows[0]
    leg = Follower(system.net, cycle, len(rows)).follow(rows, picks, len(run.picks), cut=run.share)
    if leg.status != flow.DONE:
        return None
    end = leg.trip.rows[: len(system.states)] if run.share is None else leg.trip.moving[: len(system.start)]
    return Forms.of_boxes([end[:, LOW]], [end[:, HIGH]]) if np.isfinite(end[:, [LOW, HIGH]]).all() else None

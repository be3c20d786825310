"""A system in the form that the kernels take, and the following of one set of its states."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from vcc.dialects.exact import Floats
from vcc.dialects.logic.expr import FALSE, TRUE, Expr
from vcc.passes.flows.ode import ORDER
from vcc.passes.flows.tape import Ranges, make_tape, outward, row_count
from vcc.passes.kernels import flow, reach
from vcc.passes.kernels.affine import CENTRE, FIRST
from vcc.passes.kernels.dense import Net
from vcc.passes.kernels.zonotope import make_zonotope
from vcc.passes.reach.system import System
from vcc.passes.runtime import OutOfTime, runtime

SLICES = 256
"""A tube has at most so many."""
_STEPS_A_CALL, _STEPS_A_CYCLE = 200.0, 16


def write_cycle(
    system: System, goal: Expr = FALSE, start: Expr = TRUE, ranges: Ranges | None = None, finest: int = 5
) -> reach.Cycle:
    """`ranges` bounds names that `safe` reads and that are neither states nor disturbances."""
    known, variables = [*system.states, *system.choices], list(system.start)
    before, during, after = system.demands
    ranges = {**{name: outward(*ends) for name, ends in system.ode.disturbances.items()}, **(ranges or {})}
    return reach.Cycle(
        head=make_tape(system.states, [system.safe_at_head, goal, start], ranges),
        sense=make_tape(known, [*system.feeds, *system.sensed.values()]),
        decide=make_tape([*known, *system.network.outputs], [*system.start.values(), before]),
        field=system.ode.watched(variables, system.safe_in_flow, during, finest, ranges),
        finish=make_tape(variables, [*system.ends.values(), after]),
        places=np.array([variables.index(name) for name in system.states], np.int64),
        duration=float(system.duration),
    )


def all_picks(system: System) -> Floats:
    """For `Follower.follow`: every choice and disturbance, in every cycle."""
    return np.array([outward(*ends) for ends in system.picks.values()]).reshape(1, -1, 2)


def stride_for(cycles: int) -> int:
    return max(1, -(-cycles // SLICES))


def _symbols_for(net: Net, states: int) -> int:
    """More symbols keep a set tighter, and cost little if the network is small."""
    affordable = min(160, 400_000 // (1 + int(net.sizes[:-1] @ net.sizes[1:])), 4 * ORDER * states)
    return max(ORDER * states, affordable)


def no_bounds(*shape: int) -> Floats:
    """Bounds that hold nothing yet."""
    return np.tile([math.inf, -math.inf], (*shape, 1))


@dataclass(frozen=True)
class Leg:
    """How following one set ended. Its arrays are good until the follower's next call."""

    status: int
    cycles: int
    """So many were completed."""
    work: int
    """The cycles begun, and one more for every few steps of the flow."""
    trip: reach.Trip


class Follower:
    """It has scratch space, so each thread needs its own."""

    def __init__(self, net: Net, cycle: reach.Cycle, symbols: int) -> None:
        states, count = cycle.head.inputs, cycle.finish.inputs
        choices, disturbances = cycle.sense.inputs - states, cycle.field.derivatives.inputs - count
        keep = FIRST + symbols
        limit = keep + _symbols_for(net, states) + count + 1
        columns = flow.columns_for(count, disturbances, limit + choices + reach.SHARED_NEURONS)
        self._net, self._cycle, self._scratch = net, cycle, flow.make_scratch(cycle.field, columns)
        self._zonotope = make_zonotope(net, limit + choices - FIRST)
        self._trip = reach.Trip(
            keep=keep,
            limit=limit,
            first=0,
            rows=np.zeros((row_count(cycle.head, cycle.sense, cycle.decide), columns)),
            moving=np.zeros((row_count(cycle.finish), columns)),
            lane=np.zeros(self._zonotope.forms.shape[1] + CENTRE),
            position=np.zeros(2, np.int64),
            stride=1,
            tube=no_bounds(0, count),
            sensed=no_bounds(0),
            blame=np.zeros((2, keep)),
        )

    def follow(self, rows: Floats, picks: Floats, last: int, first: int = 0, cut: Fraction | None = None) -> Leg:
        """`rows` is one set of `Forms`. The other arguments are those of the kernel."""
        cycle, inputs = self._cycle, len(self._cycle.sense.results) - self._net.sizes[0]
        tube, sensed = no_bounds(min(last, SLICES) + 1, cycle.finish.inputs), no_bounds(inputs)
        trip = self._trip._replace(first=first, stride=stride_for(last), tube=tube, sensed=sensed)
        trip.rows[: len(rows), : trip.keep], trip.position[:], trip.blame[:] = rows, (0, trip.keep), 0.0
        self._scratch.effort[0], share, status = 0, -1.0 if cut is None else float(cut), reach.PAUSED
        steps = 0
        while status == reach.PAUSED:
            if runtime().expired:
                raise OutOfTime
            status = reach.follow(
                self._net, self._zonotope, cycle, self._scratch, trip, picks, last, share, _STEPS_A_CALL
            )
            steps += int(self._scratch.effort[1])
        done = int(trip.position[0])
        return Leg(status, done, done + 1 + steps // _STEPS_A_CYCLE, trip)

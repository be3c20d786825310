"""Show that every state of some covers stays safe, for some cycles or until it is within a goal.

A piece that cannot be followed that far is halved, and its halves start again. Where it is cut changes only how long
the proof takes. Work is counted in cycles, and goes in waves, so the outcome does not depend on the number of cores.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from vcc.dialects.exact import Floats
from vcc.dialects.logic.expr import FALSE, Expr
from vcc.passes.flows.tape import Ranges
from vcc.passes.kernels import flow, reach
from vcc.passes.kernels.affine import FIRST
from vcc.passes.kernels.dense import Net
from vcc.passes.reach.cover import Cover
from vcc.passes.reach.follower import SLICES, Follower, Leg, all_picks, no_bounds, stride_for, write_cycle
from vcc.passes.reach.system import System
from vcc.passes.reach.workers import Workers
from vcc.passes.runtime import OutOfTime, runtime

_WAVE = 256
_PROBE_EVERY = 6
"""After so many cuts, a piece that fails has its middle followed alone. If that fails too, no cut will help."""
_THINNEST = 2.0**-30


@dataclass(frozen=True)
class Piece:
    cover: int
    middle: Floats
    radius: Floats
    reached: int = 0
    """All its states are known to be safe for so many cycles."""
    status: int = flow.DONE
    """What stopped the piece that it is a half of."""

    @property
    def depth(self) -> int:
        return round(-float(np.log2(self.radius).sum()))


@dataclass
class Findings:
    """Of some pieces."""

    tube: Floats
    sensed: Floats
    first_arrival: float = math.inf
    left: list[Piece] = field(default_factory=list)
    stuck: list[Piece] = field(default_factory=list)
    """Those of them that no cut will help, with how far their middles got."""
    proved: int = 0
    work: int = 0

    def add_bounds(self, tube: Floats, sensed: Floats) -> None:
        for ours, theirs in ((self.tube[: len(tube)], tube), (self.sensed, sensed)):
            np.minimum(ours[..., 0], theirs[..., 0], out=ours[..., 0])
            np.maximum(ours[..., 1], theirs[..., 1], out=ours[..., 1])


@dataclass(frozen=True)
class Job:
    """All that a worker needs."""

    net: Net
    covers: Sequence[Cover]
    cycles: Sequence[reach.Cycle]
    picks: Floats
    first: int
    last: int
    needs_goal: bool

    def nothing(self) -> Findings:
        inputs = len(self.cycles[0].sense.results) - self.net.sizes[0]
        return Findings(no_bounds(SLICES + 1, self.cycles[0].finish.inputs), no_bounds(inputs))

    def __call__(self, pieces: Sequence[Piece]) -> Findings:
        found, followers = self.nothing(), dict[int, Follower]()
        for index, piece in enumerate(pieces):
            if piece.cover not in followers:
                followers[piece.cover] = Follower(self.net, self.cycles[piece.cover], self.covers[piece.cover].symbols)
            try:
                self._examine(piece, followers[piece.cover], found)
            except OutOfTime:
                found.left += pieces[index:]
                break
        return found

    def _follow(self, piece: Piece, follower: Follower, found: Findings) -> tuple[Leg, bool]:
        rows = self.covers[piece.cover].parts(piece.middle[None], piece.radius[None]).rows[0]
        leg = follower.follow(rows, self.picks, self.last, self.first)
        found.work += leg.work
        return leg, leg.status in (reach.OUTSIDE, reach.ARRIVED if self.needs_goal else flow.DONE)

    def _examine(self, piece: Piece, follower: Follower, found: Findings) -> None:
        leg, holds = self._follow(piece, follower, found)
        if holds:
            found.proved += 1
            found.add_bounds(leg.trip.tube, leg.trip.sensed)
            if leg.status == reach.ARRIVED:
                found.first_arrival = min(found.first_arrival, leg.cycles)
            return
        failed = replace(piece, reached=max(piece.reached, _safe_cycles(leg)), status=leg.status)
        side = _side_to_cut(leg.trip.blame[:, FIRST:], piece.radius)
        if side is None:
            found.stuck.append(failed)
        elif piece.depth % _PROBE_EVERY == 0:
            leg, holds = self._follow(replace(piece, radius=0 * piece.radius), follower, found)
            if not holds:
                found.stuck.append(replace(piece, reached=_safe_cycles(leg), status=leg.status))
        found.left += [failed] if side is None else _halves(failed, side)


def _safe_cycles(leg: Leg) -> int:
    """The state that the last cycle ended in may be the one in doubt."""
    return leg.cycles if leg.status == flow.DONE else max(leg.cycles - 1, 0)


def _side_to_cut(blame: Floats, radius: Floats) -> int | None:
    if not (radius > _THINNEST).any():
        return None
    blame = np.nan_to_num(blame, posinf=0.0)
    shares = blame / (blame.sum(axis=1, keepdims=True) + 1e-300)
    score = shares[0] + 0.25 * shares[1] + 0.01 * radius / radius.max()
    return int(np.argmax(score * (radius > _THINNEST)))


def _halves(piece: Piece, side: int) -> list[Piece]:
    step = np.zeros_like(piece.radius)
    step[side] = piece.radius[side] / 2
    return [replace(piece, middle=piece.middle + sign * step, radius=piece.radius - step) for sign in (-1, 1)]


class Prover:
    """With a goal, each state must be within it after `first` to `last` cycles, and at least one."""

    def __init__(
        self,
        system: System,
        covers: Sequence[Cover],
        last: int,
        goal: Expr | None = None,
        first: int = 0,
        ranges: Ranges | None = None,
    ) -> None:
        cycles = [write_cycle(system, goal or FALSE, cover.formula, ranges) for cover in covers]
        self.job = Job(system.net, covers, cycles, all_picks(system), first, last, goal is not None)
        self.found, self.stride, self.variables = self.job.nothing(), stride_for(last), list(system.start)
        self.found.left = [Piece(i, np.zeros(x.symbols), np.ones(x.symbols)) for i, x in enumerate(covers)]

    @property
    def holds(self) -> bool:
        return not self.found.left

    @property
    def reached(self) -> int:
        """Every state is safe for so many cycles, or until it is within the goal."""
        return min((piece.reached for piece in self.found.left), default=self.job.last)

    @property
    def obstacle(self) -> Piece:
        return min(self.found.stuck or self.found.left, key=lambda piece: piece.reached)

    def run(self, work: int, workers: Workers, activity: str) -> bool:
        """Go on until it holds, a piece is stuck, or about so many cycles have been followed in all."""
        while self.found.left and not self.found.stuck and self.found.work < work and not runtime().expired:
            self._wave(workers, math.inf)
            runtime().progress(
                activity, 1 - sum(float(x.radius.prod()) for x in self.found.left) / len(self.job.covers)
            )
        return self.holds

    def salvage(self, work: int, workers: Workers) -> None:
        """Raise `reached` toward where the pieces get stuck, with about so much more work."""
        work += self.found.work
        while self.found.stuck and self.found.work < work and not runtime().expired:
            if self.reached >= (aim := int(0.9 * self.obstacle.reached)):
                return
            self._wave(workers, aim)

    def _wave(self, workers: Workers, aim: float) -> None:
        """Examine the pieces that have got least far."""
        total = self.found
        total.left.sort(key=lambda piece: piece.reached)
        count = sum(piece.reached < aim for piece in total.left[:_WAVE])
        wave, total.left = total.left[:count], total.left[count:]
        for found in workers.map(self.job, wave):
            total.add_bounds(found.tube, found.sensed)
            total.first_arrival = min(total.first_arrival, found.first_arrival)
            total.left += found.left
            total.stuck += found.stuck
            total.proved += found.proved
            total.work += found.work

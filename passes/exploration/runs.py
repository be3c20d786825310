"""Many plain runs of a system at once, from varied states and under varied noise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from vcc.dialects import hp
from vcc.dialects.exact import Floats
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.passes.flows.forms import Terms
from vcc.passes.flows.tape import row_count
from vcc.passes.kernels.plain import ALLOWED, SAFE, Room, run_cycles
from vcc.passes.reach.cover import Cover
from vcc.passes.reach.follower import write_cycle
from vcc.passes.reach.system import System
from vcc.passes.runtime import OutOfTime, runtime

SAMPLES = 8
_CYCLES_A_CALL = 512


@dataclass(frozen=True)
class Runs:
    """Starts and picks are shares of their ranges, from -1 to 1. All that follows a blow-up is NaN."""

    starts: Floats
    """[run, symbol of the cover]"""
    picks: Floats
    """[run, cycle, pick]"""
    states: Floats
    """[run, cycle and one more, state]"""
    notes: Floats
    samples: int

    @property
    def margins(self) -> Floats:
        """[run, cycle]: how safe each cycle is, up to where the run is blocked or blows up."""
        is_over = np.logical_or.accumulate(~(self.notes[..., ALLOWED] >= 0), axis=1)
        is_over[:, 1:], is_over[:, 0] = is_over[:, :-1].copy(), False
        return np.where(is_over | np.isnan(self.notes[..., SAFE]), math.inf, self.notes[..., SAFE])

    @property
    def are_well(self) -> bool:
        return bool((self.notes[..., [SAFE, ALLOWED]] >= 0).all() and np.isfinite(self.states).all())

    def only(self, index: int, cycles: int) -> Runs:
        run = slice(index, index + 1)
        parts = self.picks[run, :cycles], self.states[run, : cycles + 1], self.notes[run, :cycles]
        return Runs(self.starts[run], *parts, self.samples)


class Simulator:
    def __init__(self, system: System, cover: Cover) -> None:
        self.system, self.cover = system, cover
        head, during = (_sharpened(system, safe) for safe in (system.safe_at_head, system.safe_in_flow))
        self._cycle = cycle = write_cycle(replace(system, safe_at_head=head, safe_in_flow=during))
        tapes = cycle.head, cycle.sense, cycle.decide, cycle.field.derivatives, cycle.field.watch, cycle.finish
        size, net = cycle.field.derivatives.inputs, system.net
        lanes = np.zeros((2, len(net.sizes), max(net.weights.shape[1:])))
        self.room = Room(np.zeros(row_count(*tapes)), np.zeros(size), np.zeros((7, size)), lanes)
        low, high = np.array(list(system.picks.values()), np.float64).reshape(-1, 2).T
        self._middle, self._radius = (low + high) / 2, (high - low) / 2
        self._inside = Terms(system.states, [cover.formula])

    def is_inside(self, starts: Floats) -> NDArray[np.bool_]:
        return np.asarray(self._inside.over(self.cover.parts(starts, 0 * starts)).high[:, 0] >= 0)

    def run(self, starts: Floats, picks: Floats, samples: int = SAMPLES) -> Runs:
        centre, generators = self.cover.floats
        return Runs(starts, picks, *self.run_from(centre + starts @ generators.T, picks, samples), samples)

    def run_from(self, first: Floats, picks: Floats, samples: int) -> tuple[Floats, Floats]:
        """The states and the notes of runs from these states."""
        count, cycles, _ = picks.shape
        states, notes = np.full((count, cycles + 1, first.shape[1]), math.nan), np.full((count, cycles, 3), math.nan)
        states[:, 0], chunk = first, max(1, _CYCLES_A_CALL // max(cycles, 1))
        for run in range(0, count, chunk):
            for k in range(0, cycles, _CYCLES_A_CALL):
                if runtime().expired:
                    raise OutOfTime
                these, now = slice(run, run + chunk), slice(k, k + _CYCLES_A_CALL)
                values = np.ascontiguousarray(self._middle + self._radius * picks[these, now])
                path = states[these, k : k + _CYCLES_A_CALL + 1]
                if np.isfinite(path[:, 0]).any():  # Either the runs are whole or there is one, so all is contiguous.
                    run_cycles(self.system.net, self._cycle, self.room, values, samples, path, notes[these, now])
        return states, notes

    def sample(self, count: int, cycles: int) -> Runs:
        """The same runs every time. Most start at a corner, and the first few have no noise."""
        random = np.random.default_rng(0)
        starts = self._starts(count, random)
        count, size = len(starts), len(self._radius)
        picks = np.zeros((count, cycles, size))
        for run in range(count // 4, count):
            hold = cycles if run % 2 else int(random.choice([1, 3, 10, 30]))
            signs = random.choice([-1.0, 1.0], (cycles // hold + 1, size))
            picks[run] = signs[np.arange(cycles) // hold]
        picks[..., [name.startswith("guard.") for name in self.system.picks]] = 0.0
        return self.run(starts, picks)

    def _starts(self, count: int, random: np.random.Generator) -> Floats:
        starts = np.clip(random.uniform(-1, 1, (64 * count, self.cover.symbols)) * 8, -1, 1)
        starts[3::4] = random.uniform(-1, 1, starts[3::4].shape)
        is_inside = self.is_inside(starts)
        for _ in range(20 if not is_inside[:count].all() else 0):  # The set is no box, so approach its edge.
            starts[~is_inside] *= 0.9
            is_inside = self.is_inside(starts)
        _, first = np.unique(starts[is_inside], axis=0, return_index=True)
        distinct = starts[is_inside][np.sort(first)]
        return distinct[np.arange(count) % len(distinct)] if len(distinct) else starts[:count]

    def exact_picks(self, shares: Floats) -> list[list[Fraction]]:
        columns = []
        for (name, (low, high)), column in zip(self.system.picks.items(), shares.T, strict=True):
            reach = (high - low) / 2 * (Fraction(999_999, 1_000_000) if name in self.system.strict else 1)
            values = {x: (low + high) / 2 + reach * short(x) for x in set(column.tolist())}
            columns.append([values[x] for x in column.tolist()])
        return [[column[k] for column in columns] for k in range(len(shares))]


def short(share: float) -> Fraction:
    return Fraction(f"{share:.6f}")


def on_time_alone(formula: Expr) -> Sequence[Expr]:
    return [node for node in e.nodes(formula) if node.op in ("<", "<=", ">=", ">") and node.free == {hp.TIME}]


def _sharpened(system: System, safe: Expr) -> Expr:
    """So that a comparison of the time alone is true or false by a wide margin, even at its edge."""
    safe, steep = e.nnf(safe), {}
    for node in on_time_alone(safe) if system.has_clock else ():
        gap = (node.args[0] - node.args[1]) * (10**12 if ">" in node.op else -(10**12))
        steep[node] = e.compare(">", gap, -1000 if "=" in node.op else 1000)
    return e.replace(safe, steep)

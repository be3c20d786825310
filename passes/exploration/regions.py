"""Propose a set that runs keep coming back to: a box around where simulated runs settle, or across their orbit."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from vcc.dialects import hp
from vcc.dialects.exact import Floats
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import Linear, stated_bounds
from vcc.passes.exploration.runs import Simulator, on_time_alone
from vcc.passes.flows.forms import Forms
from vcc.passes.kernels import flow
from vcc.passes.reach.claim import Region, initial_covers, returning
from vcc.passes.reach.follower import Follower, all_picks, write_cycle
from vcc.passes.reach.prover import Prover
from vcc.passes.reach.system import System
from vcc.passes.reach.workers import Workers
from vcc.passes.runtime import runtime

_SURVEYS = ((32, 256), (16, 1024), (8, 4096), (4, 16384))
"""Runs and cycles."""
_SIZES = ((1.2, 0.05), (1.2, 0.005), (2.0, 1e-5), (1.05, 1e-7))
"""A box is so many times the set that runs settle in, and larger by this share of all that they visit."""
_FIRST_TRIPS = 12
"""At first a box gets the work of so many runs."""
_ACTIVITY = "looking for an invariant"


def propose(system: System, hint: Expr, work: int, workers: Workers) -> Region | None:
    """A region whose states were shown to come back. Whether the initial ones reach it is left to the check."""
    simulators = [Simulator(system, cover) for cover in initial_covers(system)]
    after, open_ones = _last_change(system), list[tuple[Region, Prover]]()
    for count, cycles in _SURVEYS:
        surveys = [simulator.sample(count, cycles) for simulator in simulators]
        if not all(runs.are_well for runs in surveys):
            return None
        states = np.concatenate([runs.states for runs in surveys])
        for formula in [hint] if hint is not e.TRUE else _candidates(system, states):
            region = Region(formula, after, after + 4 * cycles)
            prover = returning(system, region)
            if prover.run(min(_FIRST_TRIPS * cycles, work), workers, _ACTIVITY):
                return region
            work -= prover.found.work
            if not prover.found.stuck:
                open_ones.append((region, prover))
            if work <= 0 or runtime().expired:
                return None
        if hint is not e.TRUE or (open_ones and _have_settled(states[..., _moving(system)])):
            break
    while open_ones and work > 0 and not runtime().expired:
        region, prover = open_ones.pop(0)
        done = prover.found.work
        if prover.run(done + min(2 * done, work), workers, _ACTIVITY):
            return region
        work -= prover.found.work - done
        if not prover.found.stuck:
            open_ones.append((region, prover))
    return None


def _last_change(system: System) -> int:
    """The cycles after which no comparison of the time with a number changes any more."""
    parts = on_time_alone(system.safe_in_flow) if system.has_clock else ()
    edges = [end for part in parts for end in stated_bounds(part).get(hp.TIME, ()) if end is not None]
    return max(0, math.floor(max(edges) / system.duration) + 1) if edges else 0


def _moving(system: System) -> list[int]:
    """The places of the states that a region bounds."""
    fixed = {*system.parameters, hp.TIME} if system.has_clock else set(system.parameters)
    return [i for i, name in enumerate(system.states) if name not in fixed]


def _have_settled(states: Floats) -> bool:
    quarter = states.shape[1] // 4
    whole, third, last = (
        np.ptp(part, axis=(0, 1)) for part in (states, states[:, -2 * quarter :], states[:, -quarter:])
    )
    return bool((third <= 1.2 * last + 1e-3 * whole).all())


def _candidates(system: System, states: Floats) -> Iterator[Expr]:
    places = _moving(system)
    names, visited = [system.states[i] for i in places], states[..., places].reshape(-1, len(places))
    if not names:
        yield e.TRUE
        return
    late = states[:, -states.shape[1] // 4 :, places].reshape(-1, len(places))
    scale = np.ptp(visited, axis=0) + 1e-6 * np.abs(visited).max(axis=0) + 1e-9
    centre, generators = _noise_floor(system, states[0, -1], min(states.shape[1], 1024))
    for axes in (np.eye(len(names)), _principal_axes(late, generators[places], scale)):
        reach = np.abs(axes @ generators[places]).sum(axis=1)
        points = np.vstack([late @ axes.T, axes @ centre[places] - reach, axes @ centre[places] + reach])
        low, high = points.min(axis=0), points.max(axis=0)
        for factor, share in _SIZES:
            radii = factor * (high - low) / 2 + share * np.abs(axes) @ scale
            yield box_formula(names, axes, (low + high) / 2, radii)
    yield from _gates(names, states[0, -2:][:, places], np.ptp(late, axis=0), scale)
    yield box_formula(names, np.eye(len(names)), (visited.min(axis=0) + visited.max(axis=0)) / 2, 0.55 * scale)


def _gates(names: Sequence[str], last: Floats, swing: Floats, scale: Floats) -> Iterator[Expr]:
    """If runs settle on an orbit: boxes across it, so long that no run steps over them. `last` is one step."""
    step = (last[1] - last[0]) / scale
    if len(names) > 1 and (swing > 0.3 * scale).any() and np.linalg.norm(step) > 0:
        axes = np.linalg.svd(step[None])[2] / scale
        for width in (0.02, 0.08):
            radii = np.full(len(names), width)
            radii[0] += np.linalg.norm(step)
            yield box_formula(names, axes, axes @ last.mean(axis=0), radii)


def _noise_floor(system: System, state: Floats, cycles: int) -> tuple[Floats, Floats]:
    """The centre and the generators of what the enclosure of a single settled state grows to."""
    rows = Forms.of([state], np.zeros((1, len(state), 0))).rows[0]
    leg = Follower(system.net, write_cycle(system), 0).follow(rows, all_picks(system), cycles)
    if leg.status != flow.DONE:
        return state, np.zeros((len(state), 0))
    end = Forms(leg.trip.rows[: len(state), : leg.trip.position[1]])
    generators = np.hstack([end.generators, np.diag(end.remainder)])
    return (end.centre, generators) if np.isfinite(generators).all() else (state, np.zeros((len(state), 0)))


def _principal_axes(points: Floats, generators: Floats, scale: Floats) -> Floats:
    """Rows along which the points and the generators together vary independently."""
    offsets, spread = (points - points.mean(axis=0)) / scale, generators / scale[:, None]
    axes = np.linalg.eigh(offsets.T @ offsets / len(points) + spread @ spread.T)[1].T / scale
    return np.asarray(np.round(axes / np.abs(axes).max(axis=1, keepdims=True), 6))


def box_formula(names: Sequence[str], axes: Floats, middles: Floats, radii: Floats) -> Expr:
    """With ends of few digits."""
    parts = []
    for axis, middle, radius in zip(axes, middles, radii, strict=True):
        term = Linear({e.var(name): Fraction(f"{c:.6g}") for name, c in zip(names, axis, strict=True) if c}).term()
        step = Fraction(10) ** (math.floor(math.log10(radius)) - 2)
        low, high = math.floor(Fraction(middle - radius) / step), math.ceil(Fraction(middle + radius) / step)
        parts.append(e.between(low * step, term, high * step))
    return e.conj(*parts)

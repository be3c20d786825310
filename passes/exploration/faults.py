"""Look for an unsafe run: by sampling, and then by gradient steps on the start and on every cycle's noise."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from vcc.dialects.exact import Floats
from vcc.passes.exploration.runs import SAMPLES, Runs, Simulator, short
from vcc.passes.flows.forms import Terms
from vcc.passes.kernels.plain import INSTANT, SAFE
from vcc.passes.reach.confirm import Suspect

_SURVEYS = ((64, 128), (16, 1024), (4, 8192), (2, 65536))
"""Runs and cycles. A fault that is long in coming is most often a drift, which few runs are enough to show."""
_SEEDS, _DESCENTS = 3, 12
_STEPS = np.array([2, 1, 0.5, 0.2, 0.05, 0.01])
_NUDGE = 1e-5
_CLOSE_SAMPLES = (SAMPLES, 512)


def suspects(simulator: Simulator) -> Iterator[Suspect]:
    """The cheapest to find come first."""
    limit = simulator.system.cycles
    for index, (count, cycles) in enumerate(_SURVEYS):
        runs = simulator.sample(count, cycles if limit is None else min(cycles, limit))
        if index == 0:
            yield from _unsafe_starts(simulator, runs.starts)
        yield from _faults_of(simulator, runs)
        for since in (0, runs.picks.shape[1] // 4) if index < 2 else ():
            for run in np.argsort(runs.margins[:, since:].min(axis=1), kind="stable")[: _SEEDS if index == 0 else 1]:
                yield from _faults_of(simulator, _descend(simulator, runs.only(run, cycles), since))
        if (limit is not None and cycles >= limit) or not np.isfinite(runs.states[:, -1]).any():
            return


def suspects_near(simulator: Simulator, start: Floats, cycles: int) -> Iterator[Suspect]:
    """From a start at which a proof got stuck after about so many cycles."""
    cycles = min(cycles + cycles // 4 + 8, simulator.system.cycles or _SURVEYS[-1][1])
    for samples in _CLOSE_SAMPLES if cycles < 1024 else _CLOSE_SAMPLES[:1]:
        run = simulator.run(start[None], np.zeros((1, cycles, len(simulator.system.picks))), samples)
        for since in (0, cycles // 2):
            yield from _faults_of(simulator, _descend(simulator, run, since))
        if not np.isfinite(run.states).all():  # A closer look at a flow that is too fast to follow only takes longer.
            return


def _starts_near(simulator: Simulator, start: Floats) -> Iterator[list[Fraction]]:
    """The start, and one a little further in, as the initial set may lack its edge."""
    for factor in (1, 0.9999) if start.any() else (1,):
        yield simulator.cover.point([short(x) for x in start * factor])


def _unsafe_starts(simulator: Simulator, starts: Floats) -> Iterator[Suspect]:
    system = simulator.system
    margins = Terms(system.states, [system.safe_at_head]).over(simulator.cover.parts(starts, 0 * starts)).low[:, 0]
    if margins.min() < 0:
        yield from (Suspect(start, [], None) for start in _starts_near(simulator, starts[margins.argmin()]))


def _faults_of(simulator: Simulator, runs: Runs) -> Iterator[Suspect]:
    """Of a few unsafe runs, the first cycle that is unsafe and the worst of some that follow."""
    margins = runs.margins
    for run in np.flatnonzero(margins.min(axis=1) < 0)[:_SEEDS]:
        first = int(np.argmax(margins[run] < 0))
        for cycle in dict.fromkeys(
            [first, *(first + int(margins[run, first : first + n].argmin()) for n in (3, first + 8))]
        ):
            instant = int(runs.notes[run, cycle, INSTANT])
            share = None if instant > runs.samples else Fraction(instant, runs.samples)
            picks = simulator.exact_picks(runs.picks[run, : cycle + 1])
            yield from (Suspect(start, picks, share) for start in _starts_near(simulator, runs.starts[run]))


def _descend(simulator: Simulator, run: Runs, since: int) -> Runs:
    """Lower the run's least margin from cycle `since` on."""
    lasting = int(np.isfinite(run.margins[0]).sum())
    if lasting <= since:
        return run
    run = run.only(0, min(lasting, 2 * (since + int(run.margins[0, since:].argmin())) + 32))
    for _ in range(_DESCENTS):
        margins = run.margins[0]
        worst = since + int(margins[since:].argmin())
        if margins.min() < 0 or not np.isfinite(margins[worst]):
            break
        to_start, to_picks = _gradient(simulator, run, worst)
        starts = np.clip(run.starts - _STEPS[:, None] * to_start / (np.abs(to_start).max(initial=0) + 1e-300), -1, 1)
        starts[0] = np.where(to_start != 0, -np.sign(to_start), run.starts[0])
        starts[~simulator.is_inside(starts)] = run.starts[0]
        picks = np.clip(run.picks - _STEPS[:, None, None] * np.sign(to_picks), -1, 1)
        tried = simulator.run(starts, picks, run.samples)
        least = tried.margins[:, since:].min(axis=1)
        if not least.min() < margins[worst] - 1e-4 * abs(margins[worst]):
            break
        run = tried.only(int(least.argmin()), picks.shape[1])
    return run


def _gradient(simulator: Simulator, run: Runs, worst: int) -> tuple[Floats, Floats]:
    """Of that cycle's margin, by finite differences within each cycle and the chain rule across them."""
    states, picks = run.states[0, : worst + 1], run.picks[0, : worst + 1]
    size, count = states.shape[1], picks.shape[1]
    nudges = _NUDGE * np.concatenate([np.abs(states).max(axis=0) + 1e-3, np.full(count, 100.0)])
    points = np.concatenate([states, picks], axis=1)[:, None] + np.vstack([np.zeros_like(nudges), np.diag(nudges)])
    flat = points.reshape(-1, size + count)
    ends, notes = simulator.run_from(flat[:, :size], flat[:, None, size:], run.samples)
    values = np.concatenate([ends[:, 1], notes[:, :, SAFE]], axis=1).reshape(worst + 1, -1, size + 1)
    to_picks = np.zeros_like(run.picks[0])
    with np.errstate(all="ignore"):
        slopes = np.nan_to_num((values[:, 1:] - values[:, :1]) / nudges[:, None], posinf=0.0, neginf=0.0)
        adjoint = slopes[worst, :, size]
        for k in range(worst, 0, -1):
            to_picks[k] = adjoint[size:]
            adjoint = slopes[k - 1, :, :size] @ adjoint[:size]
            adjoint /= np.abs(adjoint).max() + 1e-300  # Only directions matter.
    to_picks[0] = adjoint[size:]
    to_picks[:, [name.startswith("guard.") for name in simulator.system.picks]] = 0.0
    return np.nan_to_num(adjoint[:size] @ simulator.cover.floats[1]), np.nan_to_num(to_picks)


def blow_up(simulator: Simulator, start: Floats, cycles: int) -> str | None:
    """In words, how the undisturbed run from this start cannot be followed for so many cycles, if that is so."""
    system = simulator.system
    run = simulator.run(start[None], np.zeros((1, cycles, len(system.picks))))
    lost = np.flatnonzero(~(np.abs(run.states[0]).max(axis=1) < 1e100))
    if not len(lost):
        return None
    if not np.isnan(run.states[0, lost[0]]).all():
        name = system.states[int(np.abs(run.states[0, lost[0]]).argmax())]
        return f"'{name}' grows beyond 1e100 in cycle {lost[0]} of a simulated run"
    ends = np.abs(simulator.room.point[: len(system.ode.derivatives)])
    when = f"before time {float(lost[0] * system.duration):g} in a simulated run"
    if ends.max(initial=0) > 1e3 * (1 + np.abs(run.states[0, 0]).max()):
        return f"the flow blows up: '{list(system.ode.derivatives)[int(ends.argmax())]}' grows without bound {when}"
    return f"the ODE is too stiff to follow, or a term of it has no value, {when}"

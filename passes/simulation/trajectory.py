"""Run the loop cycle after cycle, and note what goes wrong."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from random import Random
from typing import Literal

import numpy as np

from vcc.dialects.logic.expr import Expr
from vcc.passes.runtime import OutOfTime, runtime
from vcc.passes.simulation.choices import Noise
from vcc.passes.simulation.loop import Decision, Loop
from vcc.passes.simulation.motion import INTERVALS, Diverged, Motion
from vcc.passes.simulation.numeric import CLEARLY, LARGEST, State, approximate, fails, margin, shortened
from vcc.passes.simulation.plant import Course

Kind = Literal["domain", "clamped", "envelope", "invariant", "unsafe", "blocked", "diverged"]
WORDS: dict[Kind, str] = {
    "domain": "leaves the domain",
    "clamped": "has an input clamped",
    "envelope": "breaks the envelope",
    "invariant": "breaks the invariant",
    "unsafe": "is unsafe",
    "blocked": "is blocked by a test or an evolution domain",
    "diverged": "grows beyond 1e100",
}
FAULTS: tuple[Kind, ...] = ("envelope", "invariant", "unsafe")
_MAX_COURSES = 16


@dataclass(frozen=True)
class Event:
    kind: Kind
    cycle: int
    """Counted from 1. The start state is cycle 0."""
    time: Fraction
    values: State


@dataclass(frozen=True)
class Step:
    time: Fraction
    start: State
    decision: Decision
    motions: Sequence[Motion]


@dataclass
class Trajectory:
    name: str
    state: State
    """Where it has got to."""
    time: Fraction = Fraction(0)
    """A model with neither a differential equation nor a period counts cycles."""
    steps: list[Step] = field(default_factory=list)
    events: dict[Kind, Event] = field(default_factory=dict)
    """The first of each kind."""
    is_rounded: bool = False
    """Whether a state was ever cut to fewer digits."""

    @property
    def has_fault(self) -> bool:
        return any(kind in self.events for kind in FAULTS)

    @property
    def shielded(self) -> list[int]:
        """The cycles in which a shield acted, counted from 1."""
        return [cycle for cycle, step in enumerate(self.steps, 1) if step.decision.response.is_shielded]

    def note(self, kind: Kind, time: Fraction, values: State) -> None:
        cycle = len(self.steps) + (kind in ("blocked", "diverged"))  # These two leave their cycle unfinished.
        self.events.setdefault(kind, Event(kind, cycle, time, values))


def simulate(
    loop: Loop, name: str, start: State, steps: int, noise: Noise, random: Random, first: Decision | None = None
) -> Trajectory:
    """Run `steps` cycles, or to the horizon, unless one is unsafe. `first` takes the place of the first decision."""
    run = Trajectory(name, start)
    for _ in cycles(loop, run, noise, random, first):
        if len(run.steps) in (steps, loop.cycles):
            break
    return run


def cycles(
    loop: Loop, run: Trajectory, noise: Noise, random: Random, first: Decision | None = None, longest: int = 10**50
) -> Iterator[None]:
    """Add to the run, pausing before each cycle, until it cannot go on. States stay exact up to `longest`."""
    try:
        while True:
            note_faults(loop, run)
            if "unsafe" in run.events:
                return
            yield
            if runtime().expired:
                raise OutOfTime
            if first and not run.steps:  # A cycle of random length might end before the harm is done.
                chosen = _choose(loop, [first], "worst", random)
            else:
                chosen = _choose(loop, loop.decisions(run.state, noise, random), noise, random)
            if chosen is None:
                run.note("blocked", run.time, run.state)
                return
            advance(run, loop, *chosen)
            short = shortened(run.state, longest)
            run.state, run.is_rounded = short, run.is_rounded or short != run.state
    except Diverged:
        run.note("diverged", run.time, run.state)


def _watched(loop: Loop, has_commands: bool = True) -> dict[Kind, Expr]:
    return {"domain": loop.domain, "invariant": loop.invariant, "unsafe": loop.safe(has_commands)}


def note_faults(loop: Loop, run: Trajectory) -> None:
    """Of the state between two cycles."""
    for kind, formula in _watched(loop, has_commands=False).items():
        if kind not in run.events and fails(formula, run.state):
            run.note(kind, run.time, run.state)


def _choose(loop: Loop, decisions: Iterable[Decision], noise: Noise, random: Random) -> tuple[Decision, Course] | None:
    """For `worst`: one that breaks the envelope if any does, and of those the one that ends nearest to failing."""
    distinct = {(tuple(x.applied.values()), x.is_allowed): x for x in decisions}
    options = [
        (decision, course)
        for decision in distinct.values()
        for course in itertools.islice(
            loop.plant.courses(decision.applied, noise, random), _MAX_COURSES if noise == "worst" else 1
        )
    ]

    def comfort(option: tuple[Decision, Course]) -> tuple[bool, float, float]:
        decision, course = option
        return decision.is_allowed, margin(loop.invariant, course.end), margin(loop.cycle.model.safe.data, course.end)

    return min(options, key=comfort, default=None)


def advance(run: Trajectory, loop: Loop, decision: Decision, course: Course) -> None:
    """Add a cycle to the run."""
    watched, is_plant = _watched(loop), loop.cycle.model.period is not None
    if any(abs(value) > LARGEST for value in course.end.values()):
        raise Diverged
    run.steps.append(Step(run.time, run.state, decision, course.motions))
    if decision.response.clamped:
        run.note("clamped", run.time, {name: decision.sensed[name] for name in decision.response.clamped})
    if not decision.is_allowed:
        run.note("envelope", run.time, decision.applied)
    if is_plant and not course.motions and fails(watched["unsafe"], decision.applied):
        run.note("unsafe", run.time, decision.applied)
    tick = loop.period if is_plant and loop.period else 1
    time = run.time + (sum(motion.duration for motion in course.motions) if loop.plant.is_continuous else tick)
    now = run.time
    for motion in course.motions:
        kinds: list[Kind] = ["unsafe"] if loop.cycle.model.at_samples is None else []
        if course.is_moving and motion is course.motions[-1]:  # The cycle may end at any instant of it.
            kinds = list(watched)
        for kind in kinds:
            if kind not in run.events and (failure := _first_failure(watched[kind], motion)):
                run.note(kind, now + failure[0], failure[1])
        now += motion.duration
    run.state, run.time = course.end | loop.returned(decision.response), shortened({"time": time})["time"]


def _first_failure(formula: Expr, motion: Motion, zooms: int = 2) -> tuple[Fraction, State] | None:
    """When and where. Floating point picks the suspects and looks closer at a near miss; exact arithmetic confirms."""
    margins = np.broadcast_to(approximate(formula, motion.samples), INTERVALS + 1)
    step = motion.duration / INTERVALS
    for index in sorted({*np.flatnonzero(margins < CLEARLY)[:2], *np.flatnonzero(margins < -CLEARLY)[:1]}):
        if fails(formula, state := motion.after(int(index))):
            return step * int(index), state
    low = min(max(int(margins.argmin()) - 1, 0), INTERVALS - 2)
    a, b, c = margins[low : low + 3].tolist()
    if not zooms or not a - 2 * b + c > max(min(a, b, c), CLEARLY**2):  # It bends too little to dip between samples.
        return None
    closer = _first_failure(formula, motion.ode.motion(motion.after(low), 2 * step), zooms - 1)
    return closer and (step * low + closer[0], closer[1])

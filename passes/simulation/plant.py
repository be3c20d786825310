"""Run a hybrid program that may have differential equations, from one state."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from random import Random

from xdsl.ir import Operation

from vcc.dialects import hp, spec
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import evaluate
from vcc.dialects.runs import Choices, Run, execute
from vcc.passes.runtime import OutOfTime, runtime
from vcc.passes.simulation.choices import Noise, Nondeterminism
from vcc.passes.simulation.motion import Dynamics, Motion
from vcc.passes.simulation.numeric import State, fails

_RETRIES = 8


@dataclass(frozen=True)
class Course:
    """One run of the program."""

    end: State
    motions: tuple[Motion, ...] = ()
    is_moving: bool = False
    """The last statement was a motion, so the program could have ended at any moment of it."""


def _with_picks(op: Operation) -> list[Operation]:
    """Before an ODE, each of its disturbances gets a value for the cycle."""
    if not isinstance(op, hp.OdeOp) or not op.disturbance_ranges:
        return [op]
    return [*map(hp.HavocOp, op.disturbance_ranges), hp.TestOp(spec.inside(op.disturbance_ranges)), op]


class Plant:
    def __init__(self, program: hp.Program, period: Fraction | None = None) -> None:
        self._program, self._period = [op for statement in program for op in _with_picks(statement)], period
        self.patience: Fraction | None = None
        """How long to follow an ODE that nothing ends. Without it, such an ODE is an error."""
        self._odes = {op: Dynamics(op) for op in hp.walk(program) if isinstance(op, hp.OdeOp)}
        self._stretches: dict[tuple[Operation, ...], tuple[Run, Nondeterminism]] = {}

    @property
    def is_continuous(self) -> bool:
        return bool(self._odes)

    @property
    def is_exact(self) -> bool:
        return all(ode.is_exact for ode in self._odes.values())

    def courses(self, state: State, noise: Noise, random: Random) -> Iterator[Course]:
        """Runs that pass every test, the preferred one first. An inner loop runs once, or else not at all."""
        return self._continue(self._program, Course(state), noise, random)

    def _continue(self, program: hp.Program, course: Course, noise: Noise, random: Random) -> Iterator[Course]:
        if not program:
            yield course
            return
        discrete, state = tuple(itertools.takewhile(lambda op: hp.is_discrete([op]), program)), course.end
        first, rest = program[0], program[max(len(discrete), 1) :]
        if discrete:
            for end in self._jumps(discrete, state, noise, random):
                yield from self._continue(rest, Course(end, course.motions), noise, random)
        elif isinstance(first, hp.OdeOp):
            for motion in self._motions(self._odes[first], rest, state, noise, random):
                yield from self._continue(rest, Course(motion.end, (*course.motions, motion), True), noise, random)
        else:
            branches = [hp.statements(region) for region in first.regions] + [[]] * isinstance(first, hp.LoopOp)
            if isinstance(first, hp.IfOp):
                branches = [branches[fails(first.condition.data, state)]]
            elif isinstance(first, hp.ChoiceOp) and noise == "random":
                random.shuffle(branches)
            for branch in branches:
                yield from self._continue([*branch, *rest], course, noise, random)

    def _jumps(self, program: tuple[Operation, ...], state: State, noise: Noise, random: Random) -> Iterator[State]:
        if program not in self._stretches:
            run = execute(program, Run(), choices := Choices("plant"))
            self._stretches[program] = run, Nondeterminism(choices.names, run.condition)
        run, nondeterminism = self._stretches[program]
        retries: list[Noise] = ["random"] * _RETRIES if nondeterminism.names and noise != "worst" else []
        for mode in (noise, *retries):  # A later test or evolution domain may refuse the first pick.
            for values in nondeterminism.options(state, mode, random):
                yield state | {name: evaluate(term, state | values) for name, term in run.state.items()}

    def _motions(self, ode: Dynamics, rest: hp.Program, state: State, noise: Noise, random: Random) -> Iterator[Motion]:
        if runtime().expired:
            raise OutOfTime
        if fails(ode.domain, state):
            return
        tests = (
            op.condition.data
            for op in itertools.takewhile(lambda op: hp.is_discrete([op]), rest)
            if isinstance(op, hp.TestOp)
        )
        deadlines = ode.deadlines(state, e.conj(*tests))
        longest = ode.longest(state, self._period, deadlines[0] if deadlines else self.patience)
        if noise == "random" and self._period is None:
            yield ode.motion(state, longest.duration * Fraction(random.randint(1, 1000), 1000))
        yield longest
        if self._period is None:  # A later test may ask for a shorter one.
            yield from (ode.motion(state, time) for time in deadlines if time < longest.duration)

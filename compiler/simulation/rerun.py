"""Repeat the run that refutes `closed-loop`, with its noise and disturbances in every cycle."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from vcc.dialects import fixed, hp
from vcc.dialects.errors import InputError
from vcc.dialects.logic.evaluate import evaluate
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller
from vcc.passes.reach import precise
from vcc.passes.reach.programs import Beyond
from vcc.passes.reach.system import Budget, read_system
from vcc.passes.runtime import OutOfTime, runtime
from vcc.passes.simulation.loop import Decision, Loop
from vcc.passes.simulation.motion import Diverged, Dynamics
from vcc.passes.simulation.numeric import State, fails, shortened
from vcc.passes.simulation.plant import Course
from vcc.passes.simulation.response import Response
from vcc.passes.simulation.trajectory import Event, Trajectory, advance, note_faults
from vcc.simulation.replay import AS_FOUND, OWN_COMMAND


def rerun(loop: Loop, start: State, picks: Sequence[State]) -> list[Trajectory]:
    """One run has the counterexample's round-off. If there is a bit-exact controller, another has its results."""
    try:
        repeater = _Repeater(loop)
    except Beyond as reason:
        raise InputError(f"its counterexample is a run, which this model cannot have: {reason}") from None
    state = repeater.checked_start(start, picks)
    names = [AS_FOUND, OWN_COMMAND] if isinstance(loop.controller, fixed.ControllerOp) else [AS_FOUND]
    found, *others = (repeater.run(name, state, picks) for name in names)
    if "unsafe" not in found.events and (ends := repeater.precise_ends(state, picks)):
        found = repeater.run_through(ends, state, picks)
    return [found, *others]


class _Repeater:
    def __init__(self, loop: Loop) -> None:
        assert loop.ideal is not None
        self._loop, self._controller = loop, Controller.of(loop.ideal)
        ones = [Fraction(1)] * len(self._controller.results)  # So that every result has an error that can be set.
        self._system = read_system(loop.module, Budget(ones, facts.guard_slack(loop.module)), is_whole=True)
        self._errors = [f"{name}.roundoff" for name in self._system.results]
        self._dynamics = Dynamics(hp.OdeOp(self._system.ode.derivatives))

    def checked_start(self, start: State, picks: Sequence[State]) -> State:
        system, sizes = self._system, facts.roundoffs(self._loop.module)
        ranges = system.picks | {name: (-size, size) for name, size in zip(self._errors, sizes, strict=True)}
        for name, value in {item for row in picks for item in row.items() if item[1] or item[0] in ranges}:
            if name not in ranges or not ranges[name][0] <= value <= ranges[name][1]:
                raise InputError(f"the counterexample's '{name}' is not one that this spec allows")
        state = start | ({hp.TIME: Fraction(0)} if system.has_clock else {})
        if missing := [name for name in system.states if name not in state]:
            raise InputError(f"the counterexample has no '{missing[0]}', so it belongs to another spec")
        return {name: state.get(name, Fraction(0)) for name in (*self._loop.variables, *system.states)}

    def precise_ends(self, start: State, picks: Sequence[State]) -> list[State]:
        """The state after each cycle, up to the first that is surely unsafe. It is empty if none is."""
        if (system := self._system.solved()) is None:
            return []
        rows = [[row.get(name, Fraction(0)) for name in system.picks] for row in picks]
        ends = []
        for state in precise.states_of(system, [start[name] for name in system.states], rows):
            ends.append({name: precise.middle(ball, 50) for name, ball in state.items()})
            if precise.values([system.safe_at_head], state)[0] < 0:
                return ends
        return []

    def run_through(self, ends: Sequence[State], start: State, picks: Sequence[State]) -> Trajectory:
        """A run that doubles lose track of. Its `precise_ends` are rounded, so they cannot place the fault."""
        run = Trajectory(AS_FOUND, start, is_rounded=True)
        for row, end in zip(picks, ends, strict=False):
            self._cycle(run, row, False, end)
        run.events["unsafe"] = Event("unsafe", len(run.steps), run.time, run.state)
        return run

    def run(self, name: str, start: State, picks: Sequence[State]) -> Trajectory:
        run = Trajectory(name, start)
        try:
            for row in picks:
                note_faults(self._loop, run)
                if "unsafe" in run.events:
                    break
                self._cycle(run, row, name == OWN_COMMAND)
            note_faults(self._loop, run)
        except Diverged:
            run.note("diverged", run.time, run.state)
        return run

    def _cycle(self, run: Trajectory, picks: State, is_bit_exact: bool, known_end: State | None = None) -> None:
        if runtime().expired:
            raise OutOfTime
        picks = dict.fromkeys(self._system.picks, Fraction(0)) | picks
        system, point = self._system, run.state | picks
        sensed = {name: evaluate(term, point) for name, term in system.sensed.items()}
        if system.feeds:
            point |= system.network.run([evaluate(feed, point) for feed in system.feeds])
        results = [evaluate(term, point) for term in system.results.values()]
        least_wins = self._controller.least_wins
        response = Response(results)
        if least_wins is not None:
            response = Response([Fraction(results.index(min(results) if least_wins else max(results)))])
        if is_bit_exact:  # The errors are set so that the results are those of the code.
            response = self._loop.respond(sensed)
            wanted = list(response.results)
            if least_wins is not None:
                wanted = [Fraction((k == response.results[0]) != least_wins) for k in range(len(results))]
            for error, result, value in zip(self._errors, results, wanted, strict=True):
                point[error] += value - result
        moving = {name: evaluate(term, point) for name, term in system.start.items()}
        loads = {name.removesuffix(".choice"): value for name, value in picks.items()}
        applied = run.state | {name: loads[name] for name in self._loop.disturbances if name in loads} | moving
        decision = Decision(sensed, response, applied, not fails(system.demands[0], point))
        if known_end is not None:
            time = run.time + system.duration
            advance(run, self._loop, decision, Course(applied | known_end))
            run.time = time
            return
        motions = (self._dynamics.motion(applied, system.duration),) if self._loop.plant.is_continuous else ()
        end = motions[0].end if motions else applied
        end = shortened(end | {name: evaluate(term, end) for name, term in system.ends.items()})
        advance(run, self._loop, decision, Course(end, motions))

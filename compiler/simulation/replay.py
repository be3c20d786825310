"""Turn a counterexample back into a start state and the first cycle's disturbance."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from random import Random
from typing import Any

from vcc.dialects import spec
from vcc.dialects.errors import InputError
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import Point, evaluate
from vcc.dialects.runs import Run
from vcc.frontends.numbers import parse_number
from vcc.frontends.text import decode, located
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller, flip
from vcc.passes.loop.monitor import next_value
from vcc.passes.loop.obligations import Outputs
from vcc.passes.simulation.choices import Noise, Nondeterminism
from vcc.passes.simulation.loop import Decision, Loop, command
from vcc.passes.simulation.numeric import State, fails
from vcc.passes.simulation.response import Response
from vcc.passes.simulation.trajectory import Trajectory, simulate
from vcc.passes.verifier.slack import guard_spans, widest_slack

AS_FOUND, OWN_COMMAND = "as found", "own command"
_MAX_FLIPS, _MAX_CYCLES = 243, 10**7


@dataclass(frozen=True)
class Counterexample:
    point: State
    picks: list[State] | None = None
    """If it is a run of `closed-loop`, the noise, round-off and disturbances of each cycle."""


def read_counterexample(path: Path) -> Counterexample:
    """That of a JSON report."""
    try:
        with located(str(path)):
            report = json.loads(decode(path.read_bytes()))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: is not JSON; write a report with --report FILE.json") from None
    point = report.get("counterexample") if isinstance(report, dict) else None
    if not isinstance(point, dict) or not point:
        raise InputError(f"{path}: has no counterexample")
    with located(str(path)):
        return Counterexample({name: parse_number(str(value)) for name, value in point.items()}, _read_picks(report))


def _read_picks(report: dict[str, Any]) -> list[State] | None:
    match report:
        case {"counterexamples": {"closed-loop": start}, "closed_loop": entry} if start == report["counterexample"]:
            pass
        case _:
            return None
    match entry:
        case {"run": {"cycles": int(cycles), "choices": dict(columns)}} if 0 <= cycles <= _MAX_CYCLES and all(
            isinstance(column, list) and len(column) == cycles for column in columns.values()
        ):
            return [{name: parse_number(str(column[k])) for name, column in columns.items()} for k in range(cycles)]
    raise InputError("its closed_loop.run does not give each choice a value in each cycle")


@dataclass(frozen=True)
class Replay:
    start: State
    firsts: dict[str, Decision | None]
    """For each run, its first decision. `AS_FOUND` is missing if this controller cannot give that command."""

    def run(self, loop: Loop, steps: int, noise: Noise, seed: int = 0) -> list[Trajectory]:
        return [simulate(loop, name, self.start, steps, noise, Random(seed), x) for name, x in self.firsts.items()]


def replay(loop: Loop, found: Point) -> Replay:
    """One run repeats the counterexample's command, round-off included. The other asks the controller for its own."""
    actuators, is_implementation = loop.cycle.actuators, any(name.endswith(".ideal") for name in found)
    applied = {name: found[next_value(name)] for name in actuators if next_value(name) in found}
    unnamed = {name: found[name] for name in actuators if is_implementation and name in found and name not in applied}
    if not (given := {name: found[name] for name in loop.variables if name in found and name not in unnamed}):
        raise InputError("the counterexample names no variable of this model")
    start = loop.start(given, "none", Random(0))
    if loop.controller is None:
        return Replay(start, {AS_FOUND: None})
    seen = ((name.removesuffix(".sensed"), value) for name, value in found.items() if name.endswith(".sensed"))
    sensing = loop.sensing.given(e.conj(*(e.compare("=", loop.sensed[name], value) for name, value in seen)))
    points = [start | values for values in sensing.options(start, "worst", Random(0))]

    firsts: dict[str, Decision | None] = {}
    if is_implementation:
        ways = [way for point in points for way in _ways(loop, point, found, applied | unnamed)]
        points = []
        if ways:
            point, response = min(ways, key=lambda way: loop.decide(*way).is_allowed)
            points = [point]
            if _is_this_controller(loop, loop.inputs(point), found):
                firsts[AS_FOUND] = loop.decide(point, response)
    elif applied and not fails(loop.cycle.allows(Run(), Run({x: e.const(y) for x, y in applied.items()})), start):
        # A step that the envelope allows is at fault, whatever the controller does.
        state = start | {name: evaluate(term, start) for name, term in loop.cycle.bookkeeping.items()} | applied
        firsts[AS_FOUND] = Decision({}, Response([]), state, True)
    if not points:
        raise InputError("the counterexample's disturbance is not one that this spec allows")

    point = points[0]
    response = loop.respond(loop.inputs(point))
    case, commands = loop.case_of(response.results)
    names, point = case.disturbance.names, point | commands
    same = e.conj(*(e.compare("=", e.var(name), point[name]) for name in names if name in point))
    known = {name: value for name, value in point.items() if name not in names}
    options = case.disturbance.given(same).options(known, "worst", Random(0))
    decisions = (
        loop.decide(known | x, response) for x in options or case.disturbance.options(known, "worst", Random(0))
    )
    return Replay(start, firsts | {OWN_COMMAND: min(decisions, key=lambda x: x.is_allowed, default=None)})


def _ways(loop: Loop, point: State, found: Point, applied: State) -> Iterator[tuple[State, Response]]:
    """Results within the round-off of the counterexample's, with choices that turn them into what it applied."""
    outputs = Outputs.of(loop.module)
    if missing := [name for name in outputs.ideal + outputs.names * bool(loop.cycle.actions) if name not in found]:
        raise InputError(f"the counterexample has no '{missing[0]}', so it belongs to another controller")
    if loop.cycle.actions:
        scores = [found[name] for name in outputs.names]
        best = min(scores) if outputs.least_wins else max(scores)
        indices, names, near = [k for k, score in enumerate(scores) if score == best], [], e.TRUE
    else:
        indices, names, size = [0], [command(name) for name in outputs.names], facts.roundoff(loop.module)
        ends = ((found[ideal] - size, found[ideal] + size) for ideal in outputs.ideal)
        near = spec.inside(dict(zip(names, ends, strict=True)))
    for index in indices:
        case = loop.cases[index]
        gives = e.conj(near, *(e.compare("=", case.applied[name], value) for name, value in applied.items()))
        choices = Nondeterminism([*names, *case.disturbance.names], case.disturbance.condition).given(gives)
        for values in choices.options(point, "worst", Random(0)):
            yield point | values, Response([values[name] for name in names] or [Fraction(index)])


def _is_this_controller(loop: Loop, inputs: State, found: Point) -> bool:
    """Whether the ideal controller gives the counterexample's ideal results, with its guards going either way."""
    assert loop.ideal is not None
    controller, wanted = Controller.of(loop.ideal), [found[name] for name in Outputs.of(loop.module).ideal]
    slack = widest_slack(
        guard_spans(controller, loop.cycle.domain.ranges.table), facts.roundoff(loop.module), always_flip=True
    )

    def results(flips: Sequence[Fraction]) -> list[Fraction]:
        point = inputs | {flip(index): size for index, size in enumerate(flips)}
        if controller.feeds:
            point |= controller.network.run([evaluate(feed, point) for feed in controller.feeds])
        return [evaluate(result, point) for result in controller.results]

    ways = itertools.product(*((Fraction(0), -size, size) for size in slack))
    return any(results(flips) == wanted for flips in itertools.islice(ways, _MAX_FLIPS))

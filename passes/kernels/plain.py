"""Follow single runs in plain floating point, from the tapes that the enclosures read. No proof rests on this file."""

import math
from typing import NamedTuple

import numpy as np

from vcc.dialects.exact import Floats
from vcc.passes.kernels import HUGE
from vcc.passes.kernels.affine import CHOICE, MAXIMUM, PRODUCT, RANGE, RECIPROCAL, SUM, Tape
from vcc.passes.kernels.attack import forward
from vcc.passes.kernels.dense import Net, add_scaled, scale
from vcc.passes.kernels.functions import jet
from vcc.passes.kernels.jit import inner, kernel
from vcc.passes.kernels.reach import Cycle

_TABLEAU = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
        [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
    ]
)
"""Dormand and Prince's pair of orders 5 and 4. The last row gives their difference."""

SAFE, INSTANT, ALLOWED = range(3)
"""What is noted of a cycle: the least margin of safety, the sample at which it was met, and the least of the tests."""


class Room(NamedTuple):
    values: Floats
    """For any one tape."""
    point: Floats
    """The variables of the flow, then its disturbances."""
    slopes: Floats
    """[stage, variable]"""
    lanes: Floats
    """[2, layer, lane]: the network's values and slopes."""


@inner
def _evaluate(tape: Tape, values: Floats) -> None:
    for i in range(len(tape.code)):
        op, a, b, c = tape.code[i, 0], values[tape.code[i, 1]], values[tape.code[i, 2]], tape.code[i, 3]
        if op == SUM:
            result = tape.numbers[i, 0] + tape.numbers[i, 1] * a + tape.numbers[i, 2] * b
        elif op == PRODUCT:
            result = a * b
        elif op == RANGE:
            result = 0.5 * tape.numbers[i, 0] + 0.5 * tape.numbers[i, 1]
        elif op == RECIPROCAL:
            result = 1 / a if a != 0.0 else 0.0
        elif op == MAXIMUM:
            result = max(a, b)
        elif op == CHOICE:
            result = a if values[c] >= 0.0 else b
        else:
            result = jet(c, a)[0]
        values[tape.inputs + i] = result


@inner
def _move(tape: Tape, room: Room, duration: float, tolerance: float, steps: int) -> bool:
    """Move the point along the flow. False if it grows beyond all use, or the steps become too many."""
    evolving, left, h = len(tape.results), duration, duration
    for _ in range(steps):
        for stage in range(7):
            scale(room.values, 1.0, room.point, tape.inputs)
            for earlier in range(stage):
                add_scaled(room.values, h * _TABLEAU[stage - 1, earlier], room.slopes[earlier], evolving)
            _evaluate(tape, room.values)
            for i in range(evolving):
                room.slopes[stage, i] = room.values[tape.results[i]]
        excess = 1e-10
        for i in range(evolving):
            error = 0.0
            for stage in range(7):
                error += h * _TABLEAU[6, stage] * room.slopes[stage, i]
            share = abs(error) / (tolerance * (abs(room.point[i]) + abs(room.values[i]) + 1e-3))
            excess = max(excess, share) if share < HUGE and abs(room.values[i]) < HUGE else HUGE
        if excess <= 1.0:
            scale(room.point, 1.0, room.values, evolving)
            left -= h
            if left <= 0.0:
                return True
        h = min(left, h * min(4.0, max(0.2, 0.9 * excess**-0.2)))
        if h < 1e-14 * duration and h < left:
            break
    return False


@kernel
def integrate(tape: Tape, room: Room, duration: float, path: Floats) -> None:
    """Fill the rows of the path after its first, at equal steps of time. They are NaN once the flow has blown up."""
    scale(room.point, 1.0, path[0], tape.inputs)
    is_finite = True
    for k in range(1, len(path)):
        is_finite = is_finite and _move(tape, room, duration / (len(path) - 1), 1e-11, 20_000)
        scale(path[k], 1.0 if is_finite else math.nan, room.point, tape.inputs)


@inner
def _one_cycle(net: Net, cycle: Cycle, room: Room, state: Floats, picks: Floats, samples: int, note: Floats) -> bool:
    """Leave the next state in `room.values`. False if the flow blows up; the point is then where it got to."""
    values, states, count = room.values, cycle.head.inputs, cycle.finish.inputs
    choices, layers = cycle.sense.inputs - states, len(net.sizes) - 1
    scale(values, 1.0, state, states)
    scale(values[states:], 1.0, picks, choices)
    _evaluate(cycle.sense, values)
    for lane in range(net.sizes[0]):
        room.lanes[0, 0, lane] = values[cycle.sense.results[lane]]
    forward(net, room.lanes[0], room.lanes[1])
    scale(values[cycle.sense.inputs :], 1.0, room.lanes[0, layers], cycle.decide.inputs - cycle.sense.inputs)
    _evaluate(cycle.decide, values)
    for i in range(count):
        room.point[i] = values[cycle.decide.results[i]]
    scale(room.point[count:], 1.0, picks[choices:], len(picks) - choices)
    note[SAFE], note[ALLOWED] = math.inf, values[cycle.decide.results[count]]
    for sample in range(samples + 1):
        if sample and not _move(cycle.field.derivatives, room, cycle.duration / samples, 1e-8, 4000 // samples + 100):
            return False
        scale(values, 1.0, room.point, count)
        _evaluate(cycle.field.watch, values)
        if values[cycle.field.watch.results[0]] < note[SAFE]:
            note[SAFE], note[INSTANT] = values[cycle.field.watch.results[0]], sample
        note[ALLOWED] = min(note[ALLOWED], values[cycle.field.watch.results[1]])
    _evaluate(cycle.finish, values)
    note[ALLOWED] = min(note[ALLOWED], values[cycle.finish.results[states]])
    for i in range(states):
        room.point[i] = values[cycle.finish.results[i]]
    scale(values, 1.0, room.point, states)
    _evaluate(cycle.head, values)
    if values[cycle.head.results[0]] < note[SAFE]:
        note[SAFE], note[INSTANT] = values[cycle.head.results[0]], samples + 1
    return True


@kernel
def run_cycles(net: Net, cycle: Cycle, room: Room, picks: Floats, samples: int, states: Floats, notes: Floats) -> None:
    """Fill `states[run, 1:]` and `notes[run, cycle]`, given `picks[run, cycle]`. A run that blows up is left there.

    Each flow is looked at in `samples` equal steps. The sample after the last stands for the next cycle's start.
    """
    for run in range(len(states)):
        for k in range(notes.shape[1]):
            if not _one_cycle(net, cycle, room, states[run, k], picks[run, k], samples, notes[run, k]):
                break
            scale(states[run, k + 1], 1.0, room.values, cycle.head.inputs)

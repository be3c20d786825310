"""Carry a set of states round a closed loop, cycle after cycle. Proofs rest on this file, but for `_blame`.

The state, the noise, the network's neurons and the commands are all forms over the same symbols.
"""

import math
from typing import NamedTuple

from vcc.dialects.exact import Floats, Ints
from vcc.passes.kernels import ULP
from vcc.passes.kernels.affine import (
    CENTRE,
    ERROR,
    FIRST,
    HIGH,
    LOW,
    SPREAD,
    Tape,
    copy,
    evaluate,
    set_range,
    settle,
)
from vcc.passes.kernels.dense import Net, fill, norm
from vcc.passes.kernels.flow import BASIS, BLOCKED, DONE, UNBOUNDED, UNSAFE, Field, Scratch, advance
from vcc.passes.kernels.jit import inner, kernel
from vcc.passes.kernels.symbols import name_errors, reduce_symbols
from vcc.passes.kernels.zonotope import Zonotope, enclose, form_length, tight_bound

ARRIVED, OUTSIDE, PAUSED = range(UNBOUNDED + 1, UNBOUNDED + 4)
"""More ways for following to end: within the goal, with no start state in the set, and with the budget spent."""

SHARED_NEURONS = 16
"""At most so many neurons keep their symbols in the network's outputs."""


class Cycle(NamedTuple):
    """The tapes of one cycle. The last result of `decide` and of `finish` is the margin of what lets a run go on."""

    head: Tape
    """From the states, the margins of what is safe, of the goal and of the start set."""
    sense: Tape
    """From the states and the choices, the network's feeds and then the controller's inputs."""
    decide: Tape
    """From the states, the choices and the network's outputs, the variables of the flow."""
    field: Field
    finish: Tape
    """From the variables of the flow, the next states."""
    places: Ints
    """The place of each state among the variables of the flow."""
    duration: float


class Trip(NamedTuple):
    """A set on its way, and what is known of where it has been."""

    keep: int
    """The symbols of so many columns are those of the start set. They are never reduced."""
    limit: int
    first: int
    """The goal counts only once so many cycles are done."""
    rows: Floats
    """The states, and room for `head`, `sense` and `decide`."""
    moving: Floats
    """The variables of the flow, and room for `finish`."""
    lane: Floats
    position: Ints
    """The cycles done, and the columns in use."""
    stride: int
    tube: Floats
    """[slice, variable, 2]: bounds on the variables of the flow, throughout each `stride` cycles."""
    sensed: Floats
    """[input, 2]"""
    blame: Floats
    """[2, column]: how much each symbol of the start set adds to the network's slack, and to the set's size."""


@inner
def _widen(bounds: Floats, low: float, high: float) -> None:
    bounds[0], bounds[1] = min(bounds[0], low), max(bounds[1], high)


@inner
def _run_network(net: Net, z: Zonotope, cycle: Cycle, t: Trip, n: int) -> int:
    """Put the network's outputs after the choices. Returns the number of columns, or 0 if they have no bound."""
    layers, first, used = len(net.sizes) - 1, cycle.sense.inputs, n - CENTRE
    for lane in range(net.sizes[0]):
        feed = t.rows[cycle.sense.results[lane]]
        z.error[0, lane] = feed[ERROR]
        for i in range(1 + z.inputs):
            z.forms[0, i, lane] = feed[CENTRE + i] if i < used else 0.0
    if not enclose(net, z):
        return 0
    forms, length, outputs = z.forms[layers % 2], form_length(z), net.sizes[layers]
    slack = 0.0
    for i in range(1 + z.inputs, length):
        slack += norm(forms[i], outputs)
    for j in range(outputs):
        out = t.rows[first + j]
        for i in range(length):
            t.lane[i] = forms[i, j]
        copy(out[CENTRE:], t.lane, used)
        out[ERROR] = z.error[layers % 2, j]
        margin = out[ERROR] * (1 + z.gamma) + z.gamma * norm(t.lane, length)
        out[LOW] = tight_bound(z, t.lane, length, 1.0) - margin
        out[HIGH] = margin - tight_bound(z, t.lane, length, -1.0)
    for i in range(1 + z.inputs, length):
        is_shared = outputs > 1 and norm(forms[i], outputs) * SHARED_NEURONS > slack
        for j in range(first + outputs if is_shared else 0):
            t.rows[j, n] = forms[i, j - first] if j >= first else 0.0
        for j in range(0 if is_shared else outputs):
            t.rows[first + j, ERROR] += abs(forms[i, j])
        n += is_shared
    for j in range(outputs):
        out = t.rows[first + j]
        out[ERROR] *= 1 + length * ULP
        settle(out, out[LOW], out[HIGH], n)
    return n


@inner
def _blame(net: Net, z: Zonotope, t: Trip, states: int) -> None:
    """A guide to splitting: share out each neuron's slack among the symbols that make its input vary."""
    layers = len(net.sizes) - 1
    for k in range(z.opened[0] if layers else 0):
        slack = norm(z.forms[layers % 2, 1 + z.inputs + k], net.sizes[layers])
        slack /= norm(z.before[k, 1:], z.reach[k] - 1) + 1e-300
        for column in range(FIRST, t.keep):
            t.blame[0, column] += slack * abs(z.before[k, column - CENTRE])
    for i in range(states):
        for column in range(FIRST, t.keep):
            t.blame[1, column] += abs(t.rows[i, column]) / t.rows[i, SPREAD]


@inner
def _command(net: Net, z: Zonotope, cycle: Cycle, t: Trip, choices: Floats) -> int:
    """Sense and decide, which gives the variables of the flow."""
    states, n = cycle.head.inputs, t.position[1]
    for i in range(states):
        fill(t.rows[i, n:], 0.0, len(choices))
    for j in range(len(choices)):
        row = t.rows[states + j]
        set_range(row, choices[j, 0], choices[j, 1], n + len(choices))
        row[n + j], row[ERROR] = row[ERROR], 0.0
    n += len(choices)
    evaluate(cycle.sense, t.rows, n)
    for i in range(len(t.sensed)):
        row = t.rows[cycle.sense.results[net.sizes[0] + i]]
        _widen(t.sensed[i], row[LOW], row[HIGH])
    if len(net.sizes) > 1:
        n = _run_network(net, z, cycle, t, n)
        if n == 0:
            return UNBOUNDED
    _blame(net, z, t, states)
    evaluate(cycle.decide, t.rows, n)
    for i in range(cycle.finish.inputs):
        copy(t.moving[i], t.rows[cycle.decide.results[i]], n)
    t.position[1] = n
    return DONE if t.rows[cycle.decide.results[cycle.finish.inputs], LOW] > 0.0 else BLOCKED


@kernel
def follow(
    net: Net, z: Zonotope, cycle: Cycle, s: Scratch, t: Trip, ranges: Floats, last: int, cut: float, budget: float
) -> int:
    """Go on until `last` cycles are done, the set is within the goal after one or more, or something is in doubt.

    `ranges[k]` bounds the choices and then the disturbances of cycle k, and the last entry those of all later ones.
    If `cut` is not negative, the last cycle stops after that share of its flow. A call can go on where one paused.
    """
    states, choices, count = cycle.head.inputs, cycle.sense.inputs - cycle.head.inputs, cycle.finish.inputs
    s.effort[1] = 0.0
    while True:
        done, n = t.position[0], t.position[1]
        for i in range(states):
            settle(t.rows[i], t.rows[i, LOW], t.rows[i, HIGH], n)
        evaluate(cycle.head, t.rows, n)
        if done == 0 and t.rows[cycle.head.results[2], HIGH] < 0.0:
            return OUTSIDE
        if not t.rows[cycle.head.results[0], LOW] > 0.0:
            return UNSAFE
        if done >= max(t.first, 1) and t.rows[cycle.head.results[1], LOW] > 0.0:
            return ARRIVED
        if done == last or s.effort[1] > budget:
            return DONE if done == last else PAUSED

        bounds, now = t.tube[min(done // t.stride, len(t.tube) - 1)], ranges[min(done, len(ranges) - 1)]
        for i in range(states):
            _widen(bounds[cycle.places[i]], t.rows[i, LOW], t.rows[i, HIGH])
        n = name_errors(t.rows, states, n)
        t.position[1] = reduce_symbols(t.rows, states, t.keep, n, t.limit, s.matrices[BASIS], s.white)
        status = _command(net, z, cycle, t, now[:choices])
        if status != DONE:
            return status
        for i in range(count):
            s.tube[i, 0], s.tube[i, 1] = math.inf, -math.inf
        is_cut = cut >= 0.0 and done + 1 == last
        duration = cycle.duration * cut if is_cut else cycle.duration
        status, n = advance(cycle.field, s, t.moving, t.keep, t.position[1], t.limit, now[choices:], duration)
        if status != DONE or is_cut:
            return status
        evaluate(cycle.finish, t.moving, n)
        if not t.moving[cycle.finish.results[states], LOW] > 0.0:
            return BLOCKED
        for i in range(count):
            _widen(bounds[i], s.tube[i, 0], s.tube[i, 1])
        for i in range(states):
            copy(t.rows[i], t.moving[cycle.finish.results[i]], n)
            _widen(bounds[cycle.places[i]], t.rows[i, LOW], t.rows[i, HIGH])
        t.position[0], t.position[1] = done + 1, n

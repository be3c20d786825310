"""A module's closed loop as terms: sense and decide, follow one ODE for a fixed time, and finish the cycle."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import hp, real
from vcc.dialects.attributes import Range
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import implied_bounds, stated_bounds
from vcc.dialects.runs import Run
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller, Network, flip
from vcc.passes.flows.ode import Ode
from vcc.passes.flows.quadrature import closed_form
from vcc.passes.kernels.dense import Net
from vcc.passes.loop.cycle import Cycle
from vcc.passes.loop.feedback import kept_apart
from vcc.passes.loop.obligations import Outputs
from vcc.passes.reach.programs import Beyond, Picks, either


@dataclass(frozen=True)
class Budget:
    """How far the code may be from the ideal controller."""

    roundoff: Sequence[Fraction]
    """For each result or score."""
    slack: Sequence[Fraction]
    """For each guard."""

    @staticmethod
    def of(module: ModuleOp) -> Budget:
        return Budget(facts.roundoffs(module), facts.guard_slack(module))


@dataclass(frozen=True)
class System:
    """Only the variables that bear on safety, or on whether a run can go on, are in it."""

    states: Sequence[str]
    initial: Expr
    choices: Mapping[str, Range]
    """What is picked anew in each cycle: noise, round-off and the like."""
    strict: Collection[str]
    """The choices that may not take an end of their range."""
    sensed: Mapping[str, Expr]
    """The controller's inputs over the states and the choices, unless they are clamped to a given box."""
    results: Mapping[str, Expr]
    """Its results or scores, with their round-off."""
    feeds: Sequence[Expr]
    network: Network
    start: Mapping[str, Expr]
    """The variables of the flow as it starts, over the states, the choices and the network's outputs."""
    ode: Ode
    duration: Fraction
    """A cycle with no ODE lasts the plant's period, or else 1."""
    ends: Mapping[str, Expr]
    """The next states, over the variables of the flow."""
    safe_at_head: Expr
    """For a plant, this leaves out what reads a command, as the command of a sample is yet to come."""
    safe_in_flow: Expr
    demands: tuple[Expr, Expr, Expr]
    """What tests and the evolution domain ask before the flow, during it and after it."""
    horizon: Fraction | None
    is_timed: bool
    """Whether the duration is in seconds."""

    @property
    def picks(self) -> dict[str, Range]:
        return {**self.choices, **self.ode.disturbances}

    @property
    def parameters(self) -> list[str]:
        """The states that never change."""
        held = (name for name in self.states if name not in self.ode.derivatives)
        return [name for name in held if self.start[name] is self.ends[name] is e.var(name)]

    @cached_property
    def net(self) -> Net:
        return self.network.arrays()

    @property
    def has_clock(self) -> bool:
        """Whether the state `time` is the seconds since the start."""
        time = e.var(hp.TIME)
        if hp.TIME not in self.states or self.start[hp.TIME] is not time or not self.is_timed:
            return False
        is_flowing = self.ode.derivatives.get(hp.TIME) is e.ONE and self.ends[hp.TIME] is time
        is_stepping = hp.TIME not in self.ode.derivatives and self.ends[hp.TIME] is time + self.duration
        return (is_flowing or is_stepping) and implied_bounds(self.initial).get(hp.TIME) == (Fraction(0), Fraction(0))

    @property
    def cycles(self) -> int | None:
        """How many cycles reach the horizon."""
        if self.horizon is None:
            return None
        if self.safe_in_flow is self.safe_at_head:
            return math.ceil(self.horizon / self.duration)
        return math.floor(self.horizon / self.duration) + 1  # The command at the horizon counts too.

    @property
    def late(self) -> Expr:
        """That the horizon is past. It is false unless the last cycle ends after the horizon."""
        if self.horizon is None or not self.has_clock or (self.cycles or 0) * self.duration == self.horizon:
            return e.FALSE
        return e.compare(">", e.var(hp.TIME), self.horizon)

    def as_stated(self, part: Expr) -> Expr:
        """A part of what is safe, without the excuse of being `late`."""
        return e.disj(*(x for x in part.args if x is not self.late)) if part.op == "or" else part

    def without(self, name: str) -> System:
        """For a clock that only `safe` reads."""

        def others(terms: Mapping[str, Expr]) -> dict[str, Expr]:
            return {other: term for other, term in terms.items() if other != name}

        start, rates, ends = others(self.start), others(self.ode.derivatives), others(self.ends)
        terms = (*self.sensed.values(), *self.feeds, *start.values(), *rates.values(), *ends.values(), *self.demands)
        if name in _free(*terms):
            raise Beyond(f"the loop reads '{name}', so no state ever comes back; give a horizon")
        states = [other for other in self.states if other != name]
        return replace(self, states=states, start=start, ode=replace(self.ode, derivatives=rates), ends=ends)

    def solved(self) -> System | None:
        """The same loop seen only at its samples, if its ODE has a closed form and no domain. It serves to refute.

        Each of its runs is one of this system's, with the disturbances held through each cycle.
        """
        after = closed_form(self.ode.derivatives, e.const(self.duration))
        if after is None or self.demands[1] is not e.TRUE:
            return None
        return replace(
            self,
            choices=self.picks,
            start={**self.start, **{name: e.var(name) for name in self.ode.disturbances}},
            ode=Ode({}),
            ends={name: e.substitute(term, after) for name, term in self.ends.items()},
            safe_in_flow=e.TRUE,
            demands=(*self.demands[:2], e.substitute(self.demands[2], after)),
        )


def read_system(module: ModuleOp, budget: Budget, is_whole: bool = False) -> System:
    """A whole system, which is for showing runs, leaves out no initial variable and no input."""
    cycle, picks = Cycle.of(module), Picks()
    model = cycle.model
    known = _fixed_constants(model)
    sensed = picks.execute(hp.statements(cycle.perturbation.pre), Run(known))
    noise = {name: e.substitute(bound, known) for name, bound in cycle.perturbation.sensor.data}
    sensed = picks.add_noise(sensed, noise, "sensor")

    controller = Controller.of(facts.needed(module, real.ControllerOp))
    raw = {name: sensed[name] for name in controller.inputs}
    inputs = dict(raw)
    if facts.has_domain(module):
        for name, (low, high) in zip(controller.inputs, facts.input_box(module), strict=True):
            inputs[name] = e.arithmetic("max", e.arithmetic("min", inputs[name], high), low)
    flips = {flip(i): picks.between(flip(i), -size, size) for i, size in enumerate(budget.slack)}
    feeds = [e.substitute(feed, inputs | flips) for feed in controller.feeds]
    outputs, results = Outputs.of(module), {}
    for name, result, size in zip(outputs.names, controller.results, budget.roundoff, strict=True):
        results[name] = e.substitute(result, inputs | flips) + picks.between(f"{name}.roundoff", -size, size)
    applied = _apply(cycle, picks, Run(sensed.state), results, outputs.least_wins, known).assume(sensed.condition)

    place = next((i for i, op in enumerate(cycle.plant) if isinstance(op, hp.OdeOp)), len(cycle.plant))
    is_sampled = model.period is not None and place == len(cycle.plant)
    place = 0 if is_sampled else place  # So the state is held, with the new commands, until the next sample.
    before = picks.execute(cycle.plant[:place], applied)
    motion = cycle.plant[place] if place < len(cycle.plant) and not is_sampled else None
    after = picks.execute(cycle.plant[place + (motion is not None) :], Run(known))
    ode, domain, duration = Ode({}), e.TRUE, Fraction(1) if model.period is None else model.period.data
    if isinstance(motion, hp.OdeOp):
        ode, domain, duration, after = _timed(motion, before, after, known)
    for name in kept_apart(cycle):
        before = before.assign({f"{name}.returned": results[name]})
        after = after.assign({name: e.var(f"{name}.returned")})

    safe = e.substitute(model.safe.data, known)
    is_watched = (motion is not None or is_sampled) and model.at_samples is None
    unset = model.commands.data if model.period is not None and is_watched else ()
    clock = {hp.TIME} & model.init.data.free if model.horizon is not None else set()
    system = System(
        states=sorted(model.init.data.free.difference(known)) if is_whole else list(clock),
        initial=model.init.data,
        choices=picks.ranges,
        strict=picks.strict,
        sensed={} if facts.has_domain(module) and not is_whole else raw,
        results=results,
        feeds=feeds,
        network=controller.network,
        start={name: before[name] for name in cycle.actuators} if is_whole else {},
        ode=ode,
        duration=duration,
        ends={},
        safe_at_head=e.conj(*(part for part in e.conjuncts(safe) if part.free.isdisjoint(unset))),
        safe_in_flow=safe if is_watched else e.TRUE,
        demands=(before.condition, domain, after.condition),
        horizon=None if model.horizon is None else model.horizon.data,
        is_timed=motion is not None or is_sampled,
    )
    return _until_horizon(_sliced(system, before, after, hp.written(hp.statements(model.cycle))))


def _free(*terms: Expr) -> frozenset[str]:
    return frozenset[str]().union(*(term.free for term in terms))


def _fixed_constants(model: hp.ModelOp) -> dict[str, Expr]:
    """The symbols that never change, and to which the initial condition gives one value."""
    changing, known = hp.written(hp.statements(model.cycle)), {}
    for name, (low, high) in implied_bounds(model.init.data).items():
        if name not in changing and low is not None and low == high:
            known[name] = e.const(low)
    return known


def _apply(
    cycle: Cycle, picks: Picks, sensed: Run, results: dict[str, Expr], least_wins: bool | None, known: dict[str, Expr]
) -> Run:
    """The true state with its actuators set, on the condition that the envelope allows them."""
    post = hp.statements(cycle.perturbation.post)
    if moved := sorted(cycle.model.variables().intersection(hp.written(post)).difference(cycle.actuators)):
        raise Beyond(f"[perturbation] post moves '{moved[0]}', which is no command")
    noise = {name: e.substitute(bound, known) for name, bound in cycle.perturbation.actuator.data}
    true = Run(known | {name: e.substitute(value, known) for name, value in cycle.bookkeeping.items()})

    def carried_out(commanded: Run) -> Run:
        commanded = commanded.assign({name: true[name] for name in hp.mentioned(post).intersection(cycle.bookkeeping)})
        applied = picks.execute(post, picks.add_noise(commanded, noise, "actuator"))
        allowed = e.conj(applied.condition, cycle.allows(Run(known), applied))
        return true.assign({name: applied[name] for name in cycle.actuators}).assume(allowed)

    if least_wins is None:
        return carried_out(sensed.assign(results))
    scores, runs = list(results.values()), [carried_out(picks.execute(action, sensed)) for action in cycle.actions]
    run = runs[-1]
    for k in reversed(range(len(runs) - 1)):  # Where scores tie, a guard's margin is 0, and either branch is covered.
        wins = e.conj(*(e.compare("<" if least_wins else ">", scores[k], other) for other in scores[k + 1 :]))
        run = either(wins, runs[k], run)
    return run


def _timed(op: hp.OdeOp, before: Run, after: Run, known: dict[str, Expr]) -> tuple[Ode, Expr, Fraction, Run]:
    """The ODE, its domain and its duration, which a clock must fix: `t := 0; {t' = 1 & t <= T}; ?t = T`."""
    if op.opaque is not None:
        raise Beyond(op.opaque.data)
    rates = {name: e.substitute(rate, known) for name, rate in op.derivatives.data if rate is not e.ZERO}
    ode = Ode(rates, op.disturbance_ranges)
    parts, needs = e.conjuncts(e.substitute(op.domain.data, known)), implied_bounds(after.condition)
    for part in parts:
        for clock, (low, end) in stated_bounds(part).items() if part.op in ("<=", ">=") else ():
            begin = before[clock]
            is_clock = rates.get(clock) is e.ONE and begin.op == "const" and low is None
            if is_clock and end is not None and begin.value < end == needs.get(clock, (None, None))[0]:
                at_end = {clock: e.const(end)}
                state = at_end | {name: e.substitute(term, at_end) for name, term in after.state.items()}
                rest = (x for x in parts if x is not part and not _holds_from(x, clock, begin.value))
                return ode, e.conj(*rest), end - begin.value, Run(state, e.substitute(after.condition, at_end))
    raise Beyond("a cycle has no fixed length; for one of T seconds, write t := 0; {…, t' = 1 & t <= T}; ?t = T;")


def _holds_from(part: Expr, clock: str, begin: Fraction) -> bool:
    """Whether it only says that the clock is at least what it was set to."""
    low, high = stated_bounds(part).get(clock, (None, None)) if part.op in ("<=", ">=") else (None, None)
    return high is None and low is not None and low <= begin


def _sliced(system: System, before: Run, after: Run, order: Sequence[str]) -> System:
    """Fill in the states and the variables of the flow: all that what is claimed or demanded depends on."""
    rates, outside = system.ode.derivatives, {*system.picks, *system.network.outputs}
    moving = {*system.start, *_free(system.safe_in_flow, *system.demands[1:])}
    states = set(_free(system.safe_at_head, system.demands[0], *system.feeds, *system.sensed.values())) - outside
    states.update(system.states)
    size = -1
    while size < len(moving) + len(states):
        size = len(moving) + len(states)
        moving |= states | _free(*map(after.__getitem__, states), *(rates[x] for x in moving if x in rates))
        moving |= {name for name, rate in rates.items() if _growth(rate, rates.keys() - moving) > 1}
        moving -= system.ode.disturbances.keys()
        states |= _free(*map(before.__getitem__, moving)) - outside
    if not states:
        raise Beyond("what is safe depends on no state")

    def ordered(names: Iterable[str]) -> list[str]:
        return sorted(names, key=lambda name: (order.index(name) if name in order else len(order), name))

    ode = replace(system.ode, derivatives={name: rate for name, rate in rates.items() if name in moving})
    start = {name: before[name] for name in ode.order(ordered(moving))}
    return replace(system, states=ordered(states), start=start, ode=ode, ends={x: after[x] for x in ordered(states)})


def _growth(rate: Expr, left_out: Collection[str]) -> float:
    """A power of the variables left out that bounds the rate. If none is above 1, they cannot blow up."""

    def visit(node: Expr, args: list[float]) -> float:
        most = max(args, default=float(node.op == "var" and node.name in left_out))
        if (
            node.op == "sqrt"
            or (node.op == "/" and (node.args[1].op != "const" or node.args[1] is e.ZERO))
            or (node.op == "exp" and most)
        ):
            return math.inf
        if node.op in ("sin", "cos", "tanh", "sigmoid") and most < math.inf:
            return 0
        return sum(args) if node.op == "*" else most * int(node.value) if node.op == "^" else most

    return e.fold(rate, visit)


def _until_horizon(system: System) -> System:
    """If the last cycle ends after the horizon, nothing is asked of that part."""
    if (late := system.late) is e.FALSE:
        return system

    def excused(safe: Expr) -> Expr:
        return e.conj(*(e.disj(late, part) for part in e.conjuncts(safe)))

    return replace(system, safe_at_head=excused(system.safe_at_head), safe_in_flow=excused(system.safe_in_flow))

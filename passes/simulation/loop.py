"""The perturbed closed loop on concrete states, up to the point where the plant takes over."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from random import Random

from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import fixed, hp, real, spec
from vcc.dialects.errors import InputError
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import Point, evaluate
from vcc.dialects.logic.expr import Expr
from vcc.dialects.runs import Choices, Run, execute
from vcc.passes.core import facts
from vcc.passes.core.shields import overrides
from vcc.passes.loop.cycle import Cycle
from vcc.passes.loop.feedback import kept_apart
from vcc.passes.loop.invariant import full_invariant
from vcc.passes.runtime import OutOfTime, runtime
from vcc.passes.simulation.choices import Noise, Nondeterminism
from vcc.passes.simulation.numeric import State, fails
from vcc.passes.simulation.plant import Plant
from vcc.passes.simulation.response import Response, respond


@dataclass(frozen=True)
class Case:
    """What follows the controller's commands, or one action of a classifier."""

    applied: Run
    disturbance: Nondeterminism
    is_safe: Expr


@dataclass(frozen=True)
class Decision:
    sensed: State
    response: Response
    applied: State
    """The true state, with the actuators set."""
    is_allowed: bool
    """By the envelope."""


def command(name: str) -> str:
    return f"{name}.command"


def _unchanged(before: Run, after: Run, names: Iterable[str]) -> Expr:
    return e.conj(*(e.compare("=", after[name], before[name]) for name in names))


def _disturbances(cycle: Cycle) -> list[str]:
    """Those of a plant, which last for a cycle at most."""
    picked = [op.variable.data for op in cycle.plant if isinstance(op, hp.HavocOp) and cycle.model.period is not None]
    return picked + [name for op in cycle.plant if isinstance(op, hp.OdeOp) for name in op.disturbance_ranges]


class Loop:
    """A module's closed loop. If it has no controller, the envelope's own choices take that place."""

    def __init__(
        self,
        module: ModuleOp,
        period: Fraction | None = None,
        bit_exact: bool = True,
        *,
        is_controlled: bool = True,
        samples_symbols: bool = False,
    ) -> None:
        """With `samples_symbols`, a constant that has no value gets one in each run, as a part of its start."""
        self.module, self.cycle = module, Cycle.of(module)
        cycle, model = self.cycle, self.cycle.model
        self.ideal = facts.optional(module, real.ControllerOp) if is_controlled else None
        self.controller = (bit_exact and self.ideal and facts.optional(module, fixed.ControllerOp)) or self.ideal
        self.shield = (
            [x.guard for x in overrides(self.ideal, self.controller)] if self.ideal and self.controller else []
        )
        """The guards under which a shield acts."""
        box = facts.optional(module, spec.InputBoxOp)
        self._box = {} if box is None else box.ranges.table
        self.grid = Fraction(0)
        """If it is set, commands are rounded to multiples of it, which keeps exact states short."""
        self.period = period if model.period is None else model.period.data
        self.plant = Plant(cycle.plant if self.controller else hp.statements(model.cycle), self.period)
        self.invariant, self._bookkeeping = full_invariant(model), cycle.bookkeeping
        self._kept_apart = kept_apart(cycle) if self.ideal else []
        self.starts, self.domain = cycle.start, cycle.domain.formula()
        if model.unaided is not None:  # It claims no invariant, and its claim holds outside the domain too.
            self.starts, self.invariant, self.domain = model.init.data, e.TRUE, e.TRUE

        self.sensed = cycle.sense(choices := Choices("pre"))
        misread = sorted(model.variables().intersection(self.sensed.state))
        self.sensing = Nondeterminism(choices.names, self.sensed.condition, _unchanged(Run(), self.sensed, misread))
        commands = self.sensed.assign({name: e.var(command(name)) for name in model.commands.data})
        actions = [execute(action, self.sensed, Choices()) for action in cycle.actions]
        self.cases = [self._case(commanded) for commanded in actions or [commands]]
        ranged, changing = cycle.domain.ranges.table, hp.written(hp.statements(model.cycle))
        self.disturbances = _disturbances(cycle)
        if model.period is not None:
            changing = [name for name in hp.written(cycle.plant) + changing if name not in self.disturbances]
        self.variables = [name for name in dict.fromkeys([*ranged, *changing]) if "." not in name]
        if model.unaided is not None:
            self.variables += sorted(model.init.data.free.difference(self.variables))
        programs = [op for region in cycle.perturbation.regions for op in hp.statements(region)]
        helpers = set(hp.written(programs)) - model.variables()
        read = model.variables().union(cycle.start.free, self.sensed.condition.free)
        for case in self.cases:
            read = read.union(case.applied.condition.free, *(term.free for term in case.applied.state.values()))
        symbols = sorted(
            name for name in read.difference(self.variables, helpers, self.disturbances) if "." not in name
        )
        if samples_symbols:
            self.variables += sorted({*symbols, *cycle.start.free}.difference(self.variables))
        elif symbols:
            raise InputError(
                f"a simulation needs a value for the constant '{symbols[0]}'; give one with -D {symbols[0]}=VALUE"
            )

    def _case(self, commanded: Run) -> Case:
        applied = self.cycle.actuate(commanded, choices := Choices("post"))
        calm = _unchanged(commanded, applied, self.cycle.model.commands.data)
        is_safe = self.cycle.is_safe(self.sensed, applied)
        return Case(applied, Nondeterminism(choices.names, applied.condition, calm), is_safe)

    @property
    def cycles(self) -> int | None:
        """How many reach the horizon."""
        model = self.cycle.model
        if model.horizon is None or self.period is None:
            return None
        if model.safe.data.free.isdisjoint(model.commands.data):
            return math.ceil(model.horizon.data / self.period)
        return math.floor(model.horizon.data / self.period) + 1  # The command at the horizon counts too.

    def safe(self, has_commands: bool = True) -> Expr:
        """Before a sample's commands, a plant asks nothing of them. Beyond the horizon, nothing is asked at all."""
        model = self.cycle.model
        unset = set() if has_commands or model.period is None else set(model.commands.data)
        safe = e.conj(*(part for part in e.conjuncts(model.safe.data) if part.free.isdisjoint(unset)))
        if model.horizon is None or hp.TIME not in self.variables:
            return safe
        return e.disj(e.compare(">", e.var(hp.TIME), model.horizon.data), safe)

    def start(self, given: Point, noise: Noise, random: Random) -> State:
        """A state with the given values. The others are chosen, within `starts` if possible."""
        found = self.states(self.starts, given, noise, random)
        if not found and given and self.cycle.model.unaided is not None:
            others = (part for part in e.conjuncts(self.starts) if part.free.isdisjoint(given))
            found = self.states(e.conj(*others), given, noise, random)
        if not found and not given:
            raise InputError("found no state within the domain and the invariant; give one with --state")
        return found[0] if found else dict.fromkeys(self.variables, Fraction(0)) | dict(given)

    def states(self, formula: Expr, given: Point, noise: Noise, random: Random) -> list[State]:
        """States with the given values that satisfy the formula: its extremes for `worst`, and otherwise one."""
        missing = [name for name in self.variables if name in formula.free and name not in given]
        missing += sorted(formula.free.difference(self.variables, given))
        rest = dict.fromkeys(self.variables, Fraction(0)) | dict(given)
        return [rest | found for found in Nondeterminism(missing, formula).options(given, noise, random)]

    def respond(self, inputs: State) -> Response:
        """The ideal controller has its inputs clamped too, as the code will."""
        assert self.controller is not None
        if isinstance(self.controller, fixed.ControllerOp):
            return respond(self.controller, list(inputs.values()), self.shield)
        held = inputs | {name: min(max(inputs[name], low), high) for name, (low, high) in self._box.items()}
        ideal = respond(self.controller, list(held.values()), self.shield)
        clamped = [name for name in inputs if held[name] != inputs[name]]
        results = [round(x / self.grid) * self.grid for x in ideal.results] if self.grid else ideal.results
        return Response(results, clamped, ideal.is_shielded)

    def inputs(self, point: Point) -> State:
        """What the controller reads, given the state and the choices of the sensing."""
        return {name: evaluate(self.sensed[name], point) for name in (self.ideal.inputs.data if self.ideal else ())}

    def decisions(self, state: State, noise: Noise, random: Random) -> Iterator[Decision]:
        if self.controller is None:
            yield Decision({}, Response([]), state, True)
            return
        for sensing in self.sensing.options(state, noise, random):
            if runtime().expired:
                raise OutOfTime
            response = self.respond(self.inputs(state | sensing))
            case, commands = self.case_of(response.results)
            point = state | sensing | commands
            for disturbance in case.disturbance.options(point, noise, random):
                yield self.decide(point | disturbance, response)

    def case_of(self, results: Sequence[Fraction]) -> tuple[Case, State]:
        """The case that these results lead to, and the values of its commands."""
        if self.cycle.actions or self.ideal is None:
            return self.cases[int(results[0])], {}
        return self.cases[0], dict(zip(map(command, self.ideal.outputs.data), results, strict=True))

    def returned(self, response: Response) -> State:
        """What the next call is given in place of the values that were applied."""
        return {name: self.case_of(response.results)[1][command(name)] for name in self._kept_apart}

    def decide(self, point: State, response: Response) -> Decision:
        """`point` has the state and the choices of the perturbation."""
        case, commands = self.case_of(response.results)
        point, state = point | commands, {name: point[name] for name in self.variables}
        state |= {name: evaluate(term, point) for name, term in self._bookkeeping.items()}
        for name in (*self.cycle.actuators, *self.cycle.pushed):
            value = evaluate(case.applied[name], point)
            is_restored = value in (point[name], evaluate(self.sensed[name], point)) and name not in self._bookkeeping
            if name in self.cycle.actuators or not is_restored:
                state[name] = value
        return Decision(self.inputs(point), response, state, not fails(case.is_safe, point))

"""Look for a run of the closed loop that contradicts what is about to be assumed."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from fractions import Fraction
from random import Random

from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import hp, real, spec
from vcc.dialects.errors import InputError
from vcc.dialects.logic.expr import Expr
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller
from vcc.passes.runtime import OutOfTime, runtime
from vcc.passes.simulation.choices import Noise
from vcc.passes.simulation.loop import Loop
from vcc.passes.simulation.numeric import CLEARLY, State, fails, floats, margin
from vcc.passes.simulation.trajectory import Event, Kind, Step, Trajectory, cycles
from vcc.passes.simulation.words import describe_event, describe_state

_SECONDS = 3
_RUNS = 6
_WORK = 1000
"""For all runs together, in cycles of a small controller with no extreme noise."""
_PARAMETERS_PER_CYCLE = 2000
_LONGEST = 10**1000


@dataclass(frozen=True)
class Fault:
    loop: Loop
    run: Trajectory
    event: Event

    @property
    def start(self) -> State:
        return self.run.steps[0].start if self.run.steps else self.run.state

    @property
    def step(self) -> Step:
        return self.run.steps[self.event.cycle - 1]

    @property
    def is_exact(self) -> bool:
        """Whether nothing in the run was rounded but commands, and those within their round-off."""
        loop, cycle = self.loop, self.loop.cycle
        programs = [op for op in loop.module.ops if isinstance(op, hp.ModelOp | hp.PerturbationOp | hp.ActionsOp)]
        if self.run.is_rounded or not loop.plant.is_exact or any(map(_has_functions, hp.walk(programs))):
            return False
        if loop.ideal is None:
            return True
        controller = Controller.of(loop.ideal)
        terms = (*controller.feeds, *controller.results)
        is_rational = not controller.network.is_curved and not any(term.has_functions for term in terms)
        return is_rational or (bool(loop.grid) and not controller.gaps and not cycle.actions)

    def __str__(self) -> str:
        return f"run from {describe_state(self.loop, self.start)} {describe_event(self.loop, self.event)}"


@dataclass(frozen=True)
class Doubt:
    fault: Fault | None = None
    excuse: str = ""
    """Why the loop could not be run."""

    def beside(self, reason: str) -> str:
        """The reason for an assumption, with what came of the runs."""
        if not self.excuse:
            return f"{reason}; simulated runs found no fault"
        runtime().warn(f"no simulated run has put an assumption to the test: {self.excuse}")
        return f"{reason}; no run could be simulated, as {self.excuse}"


def look_for(module: ModuleOp, kinds: Collection[Kind], starts: Expr, ends: Collection[Kind] = ()) -> Doubt:
    """A clear event of these kinds, in a run from a state of `starts`. A run is given up at one of the `ends`.

    An `invariant` event may also come from the envelope's own choices, in place of the controller's.
    """
    seen, has_controller = 0, facts.optional(module, real.ControllerOp) is not None
    try:
        with runtime().within(_SECONDS).active():
            drivers = [True, False] if has_controller and "invariant" in kinds else [has_controller]
            for loop in (_loop(module, is_controlled) for is_controlled in drivers):
                for run, progress in _runs(loop, starts, _WORK // len(drivers)):
                    for _ in progress:
                        seen += bool(run.steps)
                        if _is_over(loop, run, {*kinds, *ends}):
                            break
                    if event := _first_clear(loop, run, kinds, ends):
                        return Doubt(Fault(loop, run, event))
    except InputError as error:
        return Doubt(excuse=str(error))
    except OutOfTime:
        return Doubt(excuse="" if seen else "time ran out")
    return Doubt(excuse="" if seen else "vcc found no state and no choices with which a cycle runs")


def _loop(module: ModuleOp, is_controlled: bool) -> Loop:
    loop = Loop(module, bit_exact=False, is_controlled=is_controlled, samples_symbols=True)
    loop.plant.patience = Fraction(1)
    if loop.ideal is not None and not loop.cycle.actions and facts.needed(module, spec.RoundoffOp).value is not None:
        least = min(facts.roundoffs(module))
        loop.grid = next((Fraction(1, 10**k) for k in range(6, 24) if least * 10**k >= 1000), Fraction(0))
    return loop


def _runs(loop: Loop, starts: Expr, work: int) -> Iterator[tuple[Trajectory, Iterator[None]]]:
    """Runs from the extremes of the set and from within it, each with an iterator that takes it further."""
    layers = () if loop.ideal is None else Controller.of(loop.ideal).network.layers
    cost = 1 + sum(layer.weights.numerators.size for layer in layers) // _PARAMETERS_PER_CYCLE
    extremes = loop.states(starts, {}, "worst", Random(0))
    noises: list[Noise] = ["none", "worst", "random"]
    for seed in range(_RUNS):
        random, noise = Random(seed), noises[seed % len(noises)]
        states = extremes if seed % 2 else loop.states(starts, {}, "random", random)
        if states:
            run = Trajectory(str(seed + 1), random.choice(states))
            count = max(4, work // _RUNS // cost // (8 if noise == "worst" else 1))
            yield (
                run,
                (None for _ in zip(range(count), cycles(loop, run, noise, random, longest=_LONGEST), strict=False)),
            )


def _is_over(loop: Loop, run: Trajectory, kinds: Collection[Kind]) -> bool:
    return any(kind in run.events for kind in kinds) or fails(loop.cycle.domain.assume.data, run.state)


def _first_clear(loop: Loop, run: Trajectory, kinds: Collection[Kind], ends: Collection[Kind]) -> Event | None:
    """One that the error of integration would not explain, and that comes before the run was to be given up."""
    formulas = {"unsafe": loop.cycle.model.safe.data, "invariant": loop.invariant}
    for event in (run.events[kind] for kind in kinds if kind in run.events):
        # A command is given before the cycle's motion, but the domain matters only to the next cycle.
        if not event.cycle or any(
            x.kind in ends and x.cycle + (x.kind == "domain") <= event.cycle for x in run.events.values()
        ):
            continue
        if event.kind not in formulas or Fault(loop, run, event).is_exact:
            return event
        formula, values = formulas[event.kind], floats(event.values)
        if margin(formula, event.values) < -CLEARLY * max([1, *(abs(values[name]) for name in formula.free)]):
            return event
    return None


def _has_functions(op: object) -> bool:
    match op:
        case hp.AssignOp():
            return op.value.data.has_functions
        case hp.OdeOp():
            return any(term.has_functions for _, term in op.derivatives.data)
        case hp.IfOp() | hp.TestOp():
            return op.condition.data.has_functions
    return False

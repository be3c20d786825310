"""Decide `closed-loop`. Only provers that hold give `proved`, and only `confirm` gives `refuted`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from fractions import Fraction

from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Operation

from vcc.dialects import hp, real, spec
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.text import show, show_number
from vcc.dialects.spec import Status
from vcc.passes.core import facts
from vcc.passes.exploration import faults, wandering
from vcc.passes.exploration.runs import Simulator
from vcc.passes.kernels import flow
from vcc.passes.loop.cycle import Cycle
from vcc.passes.loop.duties import left_to_the_system
from vcc.passes.loop.feedback import fed_back
from vcc.passes.loop.monitor import read_first
from vcc.passes.loop.vacuity import require_initial_state
from vcc.passes.reach import claim, records
from vcc.passes.reach.confirm import Fault, Suspect, completed, confirm
from vcc.passes.reach.cover import Cover
from vcc.passes.reach.programs import Beyond
from vcc.passes.reach.prover import Prover
from vcc.passes.reach.system import Budget, System, read_system
from vcc.passes.reach.workers import Workers, open_workers
from vcc.passes.runtime import OutOfTime, runtime

_QUICK_WORK = 5000
"""A proof gets this much before any fault is looked for."""
_FALLBACK_CYCLES = 1000
"""If no invariant holds, at most so many cycles are proved."""
_ACTIVITY = "following the closed loop"


def decide(module: ModuleOp, work: int) -> Sequence[Operation]:
    """The ops to record, of which the last is the verdict."""
    system = read_system(module, Budget.of(module))
    covers = _initial_covers(module, system)
    start = onward = None
    if system.cycles is not None:
        start = claim.lasting(system, system.cycles)
    elif (invariant := facts.optional(module, spec.InvariantOp)) is not None:
        region = claim.Region.of(invariant)
        start, onward = claim.arriving(system, region), claim.returning(system, region)

    with open_workers() as workers:

        def holds(budget: int) -> bool:
            provers = filter(None, [onward, start])
            return start is not None and all(prover.run(budget, workers, _ACTIVITY) for prover in provers)

        simulators = [Simulator(system, cover) for cover in covers]
        if not holds(min(work, _QUICK_WORK + 2 * (system.cycles or 0))):
            runtime().progress("looking for an unsafe run", None)
            if fault := _confirmed(system, (x for simulator in simulators for x in faults.suspects(simulator))):
                return records.refutation(system, fault)
        if holds(work) and start is not None:
            return _proof(module, system, start, onward)
        cause = ""
        if start is None or (onward is not None and not onward.holds):
            cause = "no invariant was found" if onward is None else f"from the invariant, {_doubt(system, onward)}"
            start = claim.lasting(system, _FALLBACK_CYCLES)
            start.run(work // 16, workers, _ACTIVITY)
        return _shortfall(system, start, simulators, cause, work // 64, workers)


def _initial_covers(module: ModuleOp, system: System) -> list[Cover]:
    """An empty initial set is bad input. Z3 is asked only if the middle of the set does not settle that."""
    covers = []
    with suppress(Beyond):
        covers = claim.initial_covers(system)
    if not covers or completed(system, covers[0].centre) is None:
        require_initial_state(facts.needed(module, hp.ModelOp))
    return covers or claim.initial_covers(system)


def _confirmed(system: System, suspects: Iterable[Suspect], is_precise: bool = False) -> Fault | None:
    with suppress(OutOfTime), runtime().within(runtime().remaining / 2).active():
        return next(filter(None, (confirm(system, suspect, is_precise) for suspect in suspects)), None)
    return None


def _proof(module: ModuleOp, system: System, start: Prover, onward: Prover | None) -> list[Operation]:
    provers, model = [start] if onward is None else [start, onward], facts.needed(module, hp.ModelOp)
    # With an invariant, `implementation` has said these.
    assumes = left_to_the_system(Cycle.of(module)) if model.unaided is not None else []
    assumes += _on_inputs(module, system)
    figures = {
        "pieces": Fraction(sum(prover.found.proved for prover in provers)),
        "work": Fraction(sum(prover.found.work for prover in provers)),
    }
    box = [] if facts.has_domain(module) else [records.input_box(system, provers)]
    verdict = spec.VerdictOp("closed-loop", Status.proved, assumes=assumes, figures=figures)
    return [*box, records.tube(system, start, onward), verdict]


def _on_inputs(module: ModuleOp, system: System) -> list[str]:
    """What the proof takes the controller to be given, other than the sensed state."""
    cycle, inputs, sentences = Cycle.of(module), facts.needed(module, real.ControllerOp).inputs.data, []
    read = set(inputs).union(*map(read_first, cycle.actions)).intersection(system.states)
    own, returned = [name for name in cycle.model.commands.data if name in read], fed_back(cycle)
    if names := ", ".join(name for name in own if name in returned):
        sentences.append(f"Each call is given the {names} that the last call returned, and the first an initial value.")
    if names := ", ".join(name for name in own if name not in returned):
        sentences.append(
            f"The controller reads {names} as measured in the system at each sample, and not as a call returned it."
        )
    if facts.has_domain(module):
        box = zip(inputs, facts.input_box(module), strict=True)
        ranges = ", ".join(f"{name} to [{show_number(low)}, {show_number(high)}]" for name, (low, high) in box)
        sentences.append(f"The controller's inputs are clamped, as they are in the code that vcc emits: {ranges}.")
    return sentences


def _shortfall(
    system: System, prover: Prover, simulators: Sequence[Simulator], cause: str, work: int, workers: Workers
) -> Sequence[Operation]:
    """Look for a fault where the proof got stuck. If there is none, say how long is safe and why no longer."""
    causes = [cause] if cause else []
    if not prover.holds:
        piece, blow_up = prover.obstacle, None
        simulator = simulators[piece.cover]
        fault = _confirmed(system, faults.suspects_near(simulator, piece.middle, piece.reached))
        if fault := fault or _confirmed(system, wandering.suspects(simulator, piece.middle, piece.reached), True):
            return records.refutation(system, fault)
        with suppress(OutOfTime):
            blow_up = faults.blow_up(simulator, piece.middle, piece.reached + 3)
        causes = [blow_up] if blow_up else [*causes, _doubt(system, prover)]
        prover.salvage(work, workers)
    reached = prover.reached
    proved = f"safe for the first {records.describe_span(system, reached)}" if reached else "no time is proved safe"
    figures = {"proved_cycles": Fraction(reached)}
    if system.is_timed:
        figures["proved_seconds"] = reached * system.duration
    return [spec.VerdictOp("closed-loop", Status.unknown, f"{proved}; {', and '.join(causes)}", figures=figures)]


def _doubt(system: System, prover: Prover) -> str:
    if not prover.found.stuck:
        return "time ran out" if runtime().expired else f"{prover.found.work:,} cycles of work were not enough"
    status, when = prover.obstacle.status, f"after {records.describe_span(system, prover.obstacle.reached)}"
    if status == flow.BLOCKED:
        return f"{when} a test or an evolution domain may block a run: {show(e.conj(*system.demands), 200)}"
    if status == flow.DONE:
        return f"some runs are not shown to be in the invariant {when}"
    if status == flow.UNBOUNDED:
        return f"{when} the bounds on the state grow without limit, or reach a zero divisor or a negative root"
    return f"{when} the bounds on the state reach the edge of the safe set, although no unsafe run was found"

"""Refuse premises and perturbations under which a claim would hold for want of any run."""

from collections.abc import Iterator

from vcc.dialects import hp
from vcc.dialects.errors import InputError
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.runs import Choices, Run
from vcc.dialects.spec import Status
from vcc.passes.loop.cycle import Cycle
from vcc.passes.loop.eliminate import exists
from vcc.passes.loop.explain import describe_point
from vcc.passes.loop.flow import DURATION, Follower
from vcc.passes.runtime import OutOfTime, runtime
from vcc.passes.smt.decide import Outcome, decide, without_quantifiers
from vcc.passes.smt.solver import SolverFailure, solve, solver_failures

_SECONDS, _MOTION_SECONDS = 20, 2


def _undecided(what: str, failures: list[str]) -> Exception:
    if failures:
        return SolverFailure(failures[0])
    return OutOfTime() if runtime().expired else InputError(f"could not show that {what}; try to simplify it")


def require_satisfiable(premise: Expr, what: str) -> None:
    with solver_failures() as failures:
        status = solve(premise, _SECONDS).status
    if status == "unsat":
        raise InputError(f"no state satisfies {what}, so any claim would be vacuous")
    if status == "unknown":
        raise _undecided(f"some state satisfies {what}", failures)


def require_initial_state(model: hp.ModelOp) -> None:
    require_satisfiable(model.init.data, f"the initial condition of {model.title.data} with these constants")


def check_cycle(cycle: Cycle) -> None:
    """Some state starts a cycle, and whatever the state and the command, the perturbation lets the cycle go on."""
    title = cycle.model.title.data
    require_initial_state(cycle.model)
    require_satisfiable(cycle.start, f"both the invariant of {title} and the domain")
    if solve(e.conj(cycle.model.init.data, cycle.domain.formula()), _SECONDS).status == "unsat":
        runtime().warn(f"no initial state of {title} is in the domain; claims are about its other invariant states")

    _require_motion(cycle)

    for what, premise, run, choices, undisturbed in _stages(cycle, cycle.start):
        with solver_failures() as failures:
            blocked = _lacks(premise, choices, run.condition)
        if blocked.status is Status.refuted:
            raise InputError(
                f"[perturbation] {what} has no run at {describe_point(blocked.point)}; "
                "a perturbation that blocks would hide unsafe cycles"
            )
        if blocked.status is not Status.proved:
            raise _undecided(f"[perturbation] {what} always has a run", failures)
        if _lacks(premise, choices, e.conj(run.condition, undisturbed)).status is Status.refuted:
            runtime().warn(
                f"[perturbation] {what} excludes the case of no disturbance; check its bounds for a wrong sign"
            )


def never_blocks(cycle: Cycle, states: Expr) -> bool:
    """Whether the perturbation is proved to have a run from all these states, whatever the command."""
    outcomes = (_lacks(premise, choices, run.condition) for _, premise, run, choices, _ in _stages(cycle, states))
    return all(outcome.status is Status.proved for outcome in outcomes)


def _lacks(premise: Expr, choices: Choices, condition: Expr) -> Outcome:
    return decide(e.conj(premise, e.negate(exists(choices.names, condition))), _SECONDS)


def _stages(cycle: Cycle, states: Expr) -> Iterator[tuple[str, Expr, Run, Choices, Expr]]:
    """Each half of the perturbation: its name, premise, runs and choices, and the formula that it changes nothing."""
    perturbation, sensed = cycle.perturbation, cycle.sense(choices := Choices("pre"))
    read = sorted(cycle.model.variables().intersection(sensed.state))
    yield "pre or sensor", states, sensed, choices, e.conj(*(e.compare("=", sensed[x], e.var(x)) for x in read))

    commands = {name: e.var(f"{name}.command") for name in cycle.model.commands.data or cycle.actuators}
    applied = cycle.actuate(sensed.assign(commands), choices := Choices("post"))
    moved = [*perturbation.actuator.table, *hp.written(hp.statements(perturbation.post))]
    unmoved = e.conj(*(e.compare("=", applied[name], commands[name]) for name in moved if name in commands))
    yield "actuator or post", e.conj(states, sensed.condition), applied, choices, unmoved


def _require_motion(cycle: Cycle) -> None:
    """From some state and with some command, the plant has a run that takes time. `check-flow` asks it of all."""
    if hp.is_discrete(cycle.plant) or any(isinstance(op, hp.LoopOp) for op in hp.walk(cycle.plant)):
        return
    commands = {name: e.var(f"{name}.command") for name in cycle.actuators}
    run = Follower().follow(cycle.plant, Run(cycle.bookkeeping | commands), choices := Choices("plant"))
    lasts = e.disj(*(e.compare(">", e.var(name), 0) for name in choices.names if name.startswith(DURATION)))
    if solve(without_quantifiers(e.conj(cycle.start, run.condition, lasts)), _MOTION_SECONDS).status == "unsat":
        raise InputError(
            f"the plant of {cycle.model.title.data} can never run: whatever the state and the command, its tests and "
            "evolution domains let no time pass; look for a comparison that points the wrong way"
        )

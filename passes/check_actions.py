"""Whether the envelope always leaves the controller something to do."""

from dataclasses import dataclass
from fractions import Fraction

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from vcc.dialects import hp, real, spec
from vcc.dialects.logic import expr as e
from vcc.dialects.runs import Choices, Run
from vcc.dialects.spec import Status
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller
from vcc.passes.loop.cycle import Cycle
from vcc.passes.loop.explain import shown_values
from vcc.passes.loop.monitor import next_value
from vcc.passes.loop.obligations import ClosedLoop
from vcc.passes.runtime import runtime
from vcc.passes.smt.decide import PROVED
from vcc.passes.smt.witness import find_actions
from vcc.passes.verifier.prover import Prover


@dataclass(frozen=True)
class CheckLiveness(ModulePass):
    """Prove that the envelope allows some action in every invariant state of the domain.

    A controller that is proved to keep to the envelope shows that. Without one, Z3 gets `seconds`.
    """

    name = "check-liveness"
    seconds: int = 10

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        if facts.optional(op, hp.ModelOp) is None:
            return
        cycle = Cycle.of(op)
        claim = e.quantify("exists", [next_value(name) for name in cycle.actuators], cycle.monitor.formula.data)
        obligation = spec.ObligationOp("liveness", cycle.start, claim, cycle.shown(Run(), cycle.start, claim))
        _decide(op, obligation, _is_implemented(op), self.seconds, "the envelope allows no action in this state")


@dataclass(frozen=True)
class CheckRobustness(ModulePass):
    """Prove that in every state, however it is sensed, some action stays in the envelope under every disturbance.

    A proved controller is tried as that action first. It and Z3 get `seconds` each.
    """

    name = "check-robustness"
    seconds: int = 10

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        if facts.optional(op, hp.ModelOp) is None:
            return
        cycle = Cycle.of(op)
        sensed = cycle.sense(Choices("pre"))
        premise = e.conj(cycle.start, sensed.condition)
        claim = e.quantify("exists", *cycle.is_robust_choice(sensed, facts.roundoff(op)))
        obligation = spec.ObligationOp("robustness", premise, claim, cycle.shown(sensed, premise, claim))
        is_shown = _is_implemented(op) and _is_allowed_as_sensed(op, self.seconds)
        _decide(op, obligation, is_shown, self.seconds, cycle.lack_of_robustness)


def _is_implemented(module: ModuleOp) -> bool:
    """No perturbation blocks, so the controller then has an allowed action in each state, which survives them all."""
    verdict = facts.verdicts(module).get("implementation")
    return verdict is not None and verdict.status.data is Status.proved


def _is_allowed_as_sensed(module: ModuleOp, seconds: int) -> bool:
    """What `robustness` asks beyond `implementation`: the envelope allows the ideal command in the sensed state."""
    loop = ClosedLoop(module)
    if not set(loop.cycle.actuators) <= set(loop.cycle.model.commands.data):
        return False
    if not loop.sensed.state and not hp.statements(loop.cycle.perturbation.post):
        return True
    claim = e.conj(*(e.implies(guard, loop.cycle.allows(loop.sensed, run)) for guard, run in loop.commands))
    controller = Controller.of(facts.needed(module, real.ControllerOp))
    obligation, exact = loop.obligation("robustness", claim), [Fraction(0)] * len(controller.gaps)
    with runtime().within(seconds).active(), Prover(obligation, controller, Fraction(0), exact) as prover:
        return prover.run().status is Status.proved


def _decide(module: ModuleOp, obligation: spec.ObligationOp, is_shown: bool, seconds: int, failure: str) -> None:
    facts.record(module, obligation)
    outcome = PROVED if is_shown else find_actions(obligation.premise.data, obligation.conclusion.data, seconds)
    note = {Status.refuted: failure, Status.unknown: "Z3 gave up or time ran out"}.get(outcome.status, "")
    state = shown_values(obligation.shown.table, outcome.point) if outcome.status is Status.refuted else None
    facts.record(module, spec.VerdictOp(obligation.check, outcome.status, note, counterexample=state))

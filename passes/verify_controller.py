from dataclasses import dataclass
from fractions import Fraction

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from vcc.dialects import hp, real, spec
from vcc.dialects.errors import InputError
from vcc.dialects.logic.evaluate import Point
from vcc.dialects.logic.text import show_number, show_whole
from vcc.dialects.runs import Choices
from vcc.dialects.spec import Status
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller
from vcc.passes.loop.cycle import Cycle
from vcc.passes.loop.duties import left_to_the_system
from vcc.passes.loop.explain import describe_point, failure, shown_values, with_shown_names
from vcc.passes.loop.wording import definitions
from vcc.passes.runtime import runtime
from vcc.passes.smt.decide import at
from vcc.passes.smt.solver import solve
from vcc.passes.verifier.budgets import Finding, needs_flip, verify
from vcc.passes.verifier.prover import Prover
from vcc.passes.verifier.slack import guard_spans, widest_slack

_BLAME_SECONDS = 3
_BOUNDS_SECONDS = 10


@dataclass(frozen=True)
class VerifyController(ModulePass):
    """Decide the `implementation` obligation, and settle how much slack the guards get and any open round-off.

    `engine` is `bisection`, `lp`, or `auto`, which adds a counterexample search and uses whichever of the two serves.
    At a round-off of 0, guards are exact unless `always_flip` is set, as it must be for code with guards to be emitted.
    `slack_factor` multiplies the slack that is tried first, and `keep_slack` tries that of `spec.guard_slack` first.
    """

    name = "verify-controller"
    engine: str = "auto"
    always_flip: bool = False
    slack_factor: int = 1
    keep_slack: bool = False

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        if self.slack_factor < 1:
            raise InputError("the slack factor must be at least 1")
        controller = Controller.of(facts.needed(op, real.ControllerOp))
        domain = facts.optional(op, spec.DomainOp)
        spans = guard_spans(controller, {} if domain is None else domain.ranges.table)

        def widest(roundoff: Fraction) -> list[Fraction]:
            sizes = facts.guard_slack(op) if self.keep_slack else widest_slack(spans, roundoff, self.always_flip)
            return [size * self.slack_factor for size in sizes]

        obligations = facts.obligations(op, "implementation") + facts.obligations(op, "bounds")
        if not obligations and not facts.has_claim(op):
            if spans:
                facts.record(op, spec.GuardSlackOp(widest(facts.roundoff(op))))
            return
        if [x.title.data for x in obligations] not in (["implementation"], ["implementation", "bounds"]):
            raise InputError("needs one implementation obligation; run generate-spec first")
        if not all(facts.is_current(op, obligation) for obligation in obligations):
            raise InputError("the obligation is stale; run generate-spec again")

        given = facts.needed(op, spec.RoundoffOp).value
        found = verify(obligations[0], controller, None if given is None else given.data, self.engine, widest)
        if given is None and found.outcome.status is not Status.unknown:
            facts.record(op, spec.RoundoffOp(found.budget.roundoff))
            for obligation in obligations:
                facts.record(op, obligation.clone())
        if given is None and found.outcome.status is Status.proved and not found.budget.roundoff:
            runtime().warn(
                "no round-off above 0 is safe, so only exact code will do; "
                "--error 1e-9 shows where the controller is on the edge of what is allowed"
            )
        if controller.gaps:
            facts.record(op, spec.GuardSlackOp(found.budget.slack))
        facts.record(op, _verdict(op, facts.obligations(op, "implementation")[0], controller, found))
        if found.outcome.status is Status.proved:
            for obligation in facts.obligations(op, "bounds"):
                facts.record(op, self._check_bounds(obligation, controller, found))

    def _check_bounds(self, obligation: spec.ObligationOp, controller: Controller, found: Finding) -> spec.VerdictOp:
        budget = found.budget
        with (
            runtime().within(_BOUNDS_SECONDS).active(),
            Prover(obligation, controller, budget.roundoff, budget.slack, self.engine) as prover,
        ):
            outcome = prover.run()
        if outcome.status is Status.proved:
            return spec.VerdictOp("bounds", Status.proved)
        note = "not decided in time"
        if outcome.status is Status.refuted:
            note = f"it fails at {describe_point(shown_values(obligation.shown.table, outcome.point))}"
        claim = show_whole(with_shown_names(obligation.conclusion.data, obligation.shown.table))
        return spec.VerdictOp("bounds", Status.assumed, note, [f"The outputs satisfy the premise {claim}."])


def _verdict(module: ModuleOp, obligation: spec.ObligationOp, controller: Controller, found: Finding) -> spec.VerdictOp:
    status, point = found.outcome.status, found.outcome.point
    if status is Status.proved:
        duties = [] if facts.optional(module, hp.ModelOp) is None else left_to_the_system(Cycle.of(module))
        return spec.VerdictOp("implementation", status, assumes=duties)
    if status is Status.unknown:
        share = Fraction(int(min(found.proved_share, 0.9999) * 10_000), 10_000)
        cause = "time ran out" if runtime().expired else "Z3 could not decide some pieces"
        note = f"{cause}, with {show_number(100 * share)} % of the domain proved"
        if facts.needed(module, spec.RoundoffOp).value is None:
            note += f" for a round-off of {show_number(found.budget.roundoff)}; a smaller --error may be quicker"
        return spec.VerdictOp("implementation", status, note, figures={"proved_share": share})
    conclusion, shown = obligation.conclusion.data, obligation.shown.table
    point = dict.fromkeys(conclusion.free, Fraction(0)) | point
    notes = [failure(conclusion, point, shown, definitions(module))]
    if any(found.budget.slack) and needs_flip(obligation, controller, found):
        notes.append("it takes a guard that flips under rounding, so move its threshold off the edge, and avoid `=`")
    if facts.optional(module, hp.ModelOp) is not None:
        notes += _blame(Cycle.of(module), found.budget.roundoff, point)
    return spec.VerdictOp("implementation", status, "; ".join(notes), counterexample=shown_values(shown, point))


def _blame(cycle: Cycle, roundoff: Fraction, point: Point) -> list[str]:
    """Whether any controller could have done better in the counterexample's state."""
    commands, goal = cycle.is_robust_choice(cycle.sense(Choices("pre")), roundoff)
    state = {name: point.get(name, Fraction(0)) for name in goal.free.difference(commands)}
    answer = solve(at(goal, state), _BLAME_SECONDS)
    if answer.status == "unsat":
        return [f"the envelope is at fault: {cycle.lack_of_robustness}"]
    action = {
        name: answer.model.get(command, Fraction(0)) for name, command in zip(cycle.actuators, commands, strict=True)
    }
    return [f"the controller is at fault: in this state {describe_point(action)} is safe"] * (answer.status == "sat")

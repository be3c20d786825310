from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from vcc.dialects import hp, real, spec
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import Point
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.text import show_whole
from vcc.dialects.spec import Status
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller
from vcc.passes.loop.enclosure import Confirmer, loosened
from vcc.passes.loop.expansion import Expander
from vcc.passes.loop.explain import describe_number, failure, shown_values
from vcc.passes.loop.flow import Follower, grows_linearly, unsolved
from vcc.passes.loop.invariant import full_invariant
from vcc.passes.loop.monitor import next_value, require_one_decision
from vcc.passes.loop.obligations import ClosedLoop
from vcc.passes.loop.passage import Claim, Passage
from vcc.passes.loop.wording import definitions
from vcc.passes.runtime import runtime
from vcc.passes.smt.bounds import rough_range
from vcc.passes.smt.decide import PROVED, Outcome
from vcc.passes.smt.solver import solve, solver_failures
from vcc.passes.verdicts import guarantee
from vcc.passes.verifier.arithmetic import prove
from vcc.passes.verifier.budgets import Finding, verify

_ENVELOPE_SHARE = 0.25
"""Of the time for a claim, the share for proving it of every command that the envelope allows."""
_FAULTS = {
    "safe": "the plant is unsafe within the cycle",
    "wall": "the plant would become unsafe, and only its evolution domain stops it",
    "step": "the plant cannot go on after this command, so the model says nothing of what follows",
    "timing": "after this command the model has no run that lets time pass and ends the cycle",
}


@dataclass(frozen=True)
class CheckFlow(ModulePass):
    """Prove that after each command the plant can finish its cycle, and is safe at every instant of it.

    Each claim gets `seconds`. If one needs it, guards lose slack, and with `narrow_roundoff` the round-off shrinks.
    """

    name = "check-flow"
    seconds: int = 10
    narrow_roundoff: bool = False

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        if not guarantee.needs_flow(op):
            return
        for old in facts.obligations(op, "flow"):
            op.body.block.erase_op(old)
        with solver_failures() as failures:
            verdict = _Check(op, self).verdict()
        if verdict.status.data is Status.assumed and (failures or runtime().expired):
            verdict = spec.VerdictOp("flow", Status.unknown, failures[0] if failures else "time ran out")
        facts.record(op, verdict)


class _Check:
    def __init__(self, module: ModuleOp, options: CheckFlow) -> None:
        self.module, self.options, self.loop = module, options, ClosedLoop(module)
        self.cycle, self.model = self.loop.cycle, self.loop.cycle.model
        require_one_decision(self.model, self.cycle.plant, self.model.commands.data)
        self.allowed = e.conj(
            full_invariant(self.model), self.cycle.domain.assume.data, self.cycle.monitor.formula.data
        )
        """What `implementation` shows of the state and the command, short of the domain's ranges."""
        self.proved: list[spec.ObligationOp] = []
        self.constants = e.TRUE
        """What the plant needs of the symbolic constants, beyond what the model says of them."""

    def verdict(self) -> spec.VerdictOp:
        passage, follower = self._passage(())
        walls = [claim for claim in passage.claims() if claim.kind == "wall" and self._may_assume(claim, passage)]
        stops = list(dict.fromkeys(x.stated for x in walls if self._settle(x, follower).status is not Status.proved))
        if stops:
            passage, follower = self._passage(stops)
        doubts = [passage.omission] if passage.omission else []
        for claim in passage.claims():
            if claim.kind == "wall" and any(claim.stated is wall.stated for wall in walls):
                continue
            outcome = self._settle(claim, follower, may_narrow=True)
            if outcome.status is Status.refuted and self._only_narrows_constants(claim):
                continue
            if outcome.status is Status.refuted and (refuted := self._refuted(claim, stops, outcome)):
                return refuted
            if outcome.status is not Status.proved:
                doubts.append(follower.reasons[0] if follower.reasons else "it was not decided in time")
        for obligation in self.proved:
            facts.record(self.module, obligation)
        if stops or doubts:
            return self._assumed(stops, doubts[:1])
        return spec.VerdictOp("flow", Status.proved, assumes=[*self._on_constants(), *self._existence()])

    def _only_narrows_constants(self, claim: Claim) -> bool:
        """Models often allow `T = 0`, or say nothing of `T`. The claim is then about values that let time pass."""
        is_constant = all("." not in name for name in claim.goal.free) and claim.kind in ("step", "timing")
        if not is_constant or not claim.goal.free.isdisjoint(hp.written(hp.statements(self.model.cycle))):
            return False
        narrowed = e.conj(self.constants, claim.goal)
        if solve(e.conj(self.model.init.data, self.cycle.start, narrowed), self.options.seconds).status != "sat":
            return False
        self.constants = narrowed
        return True

    def _on_constants(self) -> list[str]:
        names = ", ".join(sorted(self.constants.free))
        return [f"With the true value of {names}, the plant can run and a cycle can take time."] if names else []

    def _existence(self) -> list[str]:
        """A solution exists for all time if its rate grows at most linearly, or if it is known to stay bounded."""
        safe, names = self.model.safe.data if self.model.at_samples is None else e.TRUE, []
        for ode in (op for op in hp.walk(self.cycle.plant) if isinstance(op, hp.OdeOp)):
            if not grows_linearly(ode):
                names += [name for name in unsolved(ode) if rough_range(e.var(name), safe) is None]
        listed = ", ".join(dict.fromkeys(names))
        return [f"The solution for {listed} does not grow without bound within a cycle."] if names else []

    def _passage(self, stops: Collection[Expr]) -> tuple[Passage, Follower]:
        passage = Passage(self.cycle, follower := Follower(), stops)
        if all(claim.goal.free.isdisjoint(follower.loose.names) for claim in passage.claims()):
            return passage, follower
        hints = [full_invariant(self.model), self.model.safe.data, *(claim.stated for claim in passage.claims())]
        with runtime().within(self.options.seconds).active():
            follower = Expander(e.conj(self.allowed, passage.premise), hints)
            return Passage(self.cycle, follower, stops), follower

    def _may_assume(self, wall: Claim, passage: Passage) -> bool:
        """Not if all that lies beyond the wall is unsafe and is reached within a cycle: that would assume the claim."""
        if self.model.at_samples is not None or not passage.is_timed:
            return True
        return solve(e.conj(self.model.safe.data, e.negate(wall.stated)), self.options.seconds).status != "unsat"

    def _settle(self, claim: Claim, follower: Follower, may_narrow: bool = False) -> Outcome:
        """Most claims hold for every command that the envelope allows. The others need the controller."""
        title, premise = f"flow.{len(self.proved) + 1}", e.conj(self.allowed, claim.given)
        noise = [name for name in follower.loose.names if name in premise.free | claim.goal.free]
        if prove(premise, claim.goal, _ENVELOPE_SHARE * self.options.seconds, noise).status is Status.proved:
            self.proved.append(spec.ObligationOp(title, premise, claim.goal, {}))
            return PROVED
        obligation = self._obligation(title, claim)
        found = self._with_controller(obligation, may_narrow and self.options.narrow_roundoff)
        if found.outcome.status is Status.proved:
            self._narrow(found)
            self.proved.append(obligation)
        return found.outcome

    def _with_controller(self, obligation: spec.ObligationOp, is_open: bool) -> Finding:
        controller, slack = Controller.of(facts.needed(self.module, real.ControllerOp)), facts.guard_slack(self.module)
        with runtime().within(self.options.seconds).active():
            return verify(
                obligation, controller, None if is_open else facts.roundoff(self.module), "auto", lambda _: slack
            )

    def _obligation(self, title: str, claim: Claim) -> spec.ObligationOp:
        formula = e.implies(claim.given, claim.goal)
        times = {name: rough_range(e.var(name), claim.given) for name in sorted(claim.time.free & claim.goal.free)}
        ranges = {name: ends for name, ends in times.items() if ends is not None and not self.cycle.actions}
        return self.loop.obligation(title, self.loop.always(lambda run: self.cycle.given(formula, run)), ranges)

    def _narrow(self, found: Finding) -> None:
        """Take on a smaller round-off or slack. What is proved for the larger one holds for it too."""
        module, roundoff, slack = self.module, found.budget.roundoff, list(found.budget.slack)
        if roundoff >= facts.roundoff(module) and slack == facts.guard_slack(module):
            return
        verdict = facts.verdicts(module).get("implementation")
        kept = (
            [*facts.obligations(module, "implementation"), verdict] if verdict and guarantee.has_passed(verdict) else []
        )
        if roundoff < facts.roundoff(module):
            facts.record(module, spec.RoundoffOp(roundoff))
        if slack:
            facts.record(module, spec.GuardSlackOp(slack))
        for op in kept:
            facts.record(module, op.clone())

    def _refuted(self, claim: Claim, stops: Collection[Expr], outcome: Outcome) -> spec.VerdictOp | None:
        for goal in loosened(claim.goal):
            if goal is not claim.goal:
                outcome = self._with_controller(self._obligation("flow", replace(claim, goal=goal)), False).outcome
            if outcome.status is not Status.refuted:
                break
            if verdict := self._confirmed(stops, outcome.point):
                return verdict
        return None

    def _confirmed(self, stops: Collection[Expr], guess: Point) -> spec.VerdictOp | None:
        """The verdict, if the guess is a true run on which a claim fails."""
        passage = Passage(self.cycle, confirmer := Confirmer(), stops)
        if passage.omission:
            return None
        for guard, applied in self.loop.cases:
            commands = shown_values({next_value(name): applied[name] for name in self.cycle.actuators}, guess)
            for claim in (x for x in passage.claims() if x.kind != "wall" or not self._may_assume(x, passage)):
                fault = e.conj(guard, applied.condition, claim.given, e.negate(claim.goal))
                if (point := confirmer.confirm(fault, {**guess, **commands})) is not None:
                    return self._refutation(claim, point)
        return None

    def _refutation(self, claim: Claim, point: Point) -> spec.VerdictOp:
        shown = self.loop.obligation("flow", e.TRUE).shown.table
        shown |= {name: e.var(name) for name in sorted(claim.goal.free) if "." not in name and name not in shown}
        note, names = _FAULTS[claim.kind], sorted(claim.stated.free)
        if claim.is_direct:
            there = shown_values({name: claim.state[name] for name in names}, point)
            [time] = shown_values({"": claim.time}, point).values()
            note += f": {failure(claim.stated, there, {}, definitions(self.module))}"
            note += f", {describe_number(time)} after the cycle starts" if time else ""
            shown |= {"cycle.time": claim.time} | {f"{name}.then": claim.state[name] for name in names}
        elif claim.stated is not e.TRUE:
            note += f": nothing meets {show_whole(claim.stated)}"
        if claim.kind in ("safe", "wall"):
            note += '; if safety matters only where a cycle ends, set [model] safe_at = "samples"'
        return spec.VerdictOp("flow", Status.refuted, note, counterexample=shown_values(shown, point))

    def _assumed(self, stops: Sequence[Expr], doubts: list[str]) -> spec.VerdictOp:
        from vcc.passes.simulation.doubts import look_for  # Few runs need the simulator.

        reasons = [f"only the model stops a motion where {show_whole(stop)} would fail" for stop in stops]
        assumptions = [
            f"The system itself keeps {show_whole(stop)}: a motion that would break it ends there, and the controller "
            "runs again."
            for stop in stops
        ]
        assumptions += [*self._on_constants(), *self._existence()]
        if not doubts:
            return spec.VerdictOp("flow", Status.assumed, "; ".join(reasons), assumptions)
        doubt = look_for(self.module, ["unsafe", "blocked"], self.cycle.start, ends=["envelope", "domain"])
        if doubt.fault is not None:
            return spec.VerdictOp("flow", Status.unknown, f"it seems false: a simulated {doubt.fault}")
        note = doubt.beside("; ".join([*reasons, *doubts]))
        return spec.VerdictOp("flow", Status.assumed, note, [guarantee.flow_assumption(self.model), *assumptions])

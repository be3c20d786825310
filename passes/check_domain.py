from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp, StringAttr
from xdsl.passes import ModulePass

from vcc.dialects import hp, real, spec
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.text import show_whole
from vcc.dialects.runs import Choices, Run
from vcc.dialects.spec import Status
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller
from vcc.passes.loop.expansion import Expander
from vcc.passes.loop.explain import describe_point, shown_values
from vcc.passes.loop.flow import Follower
from vcc.passes.loop.invariant import full_invariant
from vcc.passes.loop.monitor import next_value
from vcc.passes.loop.obligations import ClosedLoop
from vcc.passes.loop.outside import outside
from vcc.passes.loop.vacuity import never_blocks
from vcc.passes.runtime import OutOfTime, runtime
from vcc.passes.smt.decide import Outcome
from vcc.passes.smt.solver import solve, solver_failures
from vcc.passes.verifier.prover import Prover

_QUERY_SECONDS = 2


@dataclass(frozen=True)
class CheckDomain(ModulePass):
    """Prove that no cycle leaves the domain, or that the controller is safe outside it with its inputs clamped.

    The first gets `seconds`, and the second twice that. The verdict is `assumed` if neither is proved, and no simulated
    run becomes unsafe.
    """

    name = "check-domain"
    seconds: int = 5

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        if facts.optional(op, hp.ModelOp) is None:
            return
        for old in facts.obligations(op, "domain"):
            op.body.block.erase_op(old)
        with solver_failures() as failures:
            verdict = _Check(op, self.seconds).verdict()
        if verdict.status.data is Status.assumed and failures:
            verdict = spec.VerdictOp("domain", Status.unknown, failures[0])
        facts.record(op, verdict)


class _Check:
    def __init__(self, module: ModuleOp, seconds: int) -> None:
        self.module, self.seconds, self.loop = module, seconds, ClosedLoop(module)
        self.cycle, self.model, self.domain = self.loop.cycle, self.loop.cycle.model, self.loop.cycle.domain
        self.controller = Controller.of(facts.needed(module, real.ControllerOp))

    def verdict(self) -> spec.VerdictOp:
        formula, assume = self.domain.formula(), self.domain.assume.data
        starts = e.conj(self.model.init.data, formula)
        if solve(starts, _QUERY_SECONDS).status != "sat":
            return self._assumed("no initial state of the model is known to lie in it")
        if (leaves := self._may_leave()) is None:
            return spec.VerdictOp("domain", Status.proved, assumes=self._starts_in(formula, "in the domain"))
        if (fails := self._may_fail_outside()) is None:
            note = "outside it too, where the inputs are clamped"
            return spec.VerdictOp("domain", Status.proved, note, self._starts_in(assume, "where"))
        return self._put_to_the_test(starts, f"{leaves}, and {fails}")

    def _starts_in(self, formula: Expr, words: str) -> list[str]:
        return [] if formula is e.TRUE else [f"The system starts {words} {show_whole(formula)}."]

    def _may_leave(self) -> str | None:
        """Why the loop is not proved to stay in the domain."""
        with runtime().within(self.seconds).active():
            conclusion, follower = self._keeps(self.domain.formula(), self.cycle.start)
            facts.record(self.module, obligation := self.loop.obligation("domain", conclusion))
            outcome = self._prove(obligation)
        if outcome.status is Status.refuted:
            where = self._state(outcome)
            return f"a cycle {'may' if follower.reasons else 'can'} leave it from {where}"
        return None if outcome.status is Status.proved else "it was not decided in time whether a cycle can leave it"

    def _may_fail_outside(self) -> str | None:
        """Why the controller is not proved safe outside the domain's ranges."""
        proved: list[spec.ObligationOp] = []
        try:
            with runtime().within(2 * self.seconds).active():
                if not never_blocks(self.cycle, e.conj(full_invariant(self.model), self.domain.assume.data)):
                    return "the perturbation may have no run outside it"
                for obligation, fault in self._outside_obligations():
                    outcome = self._prove(obligation)
                    if outcome.status is Status.refuted:
                        return f"{fault} {self._state(outcome)}"
                    if outcome.status is not Status.proved:
                        raise OutOfTime
                    proved.append(obligation)
        except OutOfTime:
            return "it was not decided in time whether the clamped controller is safe outside it"
        for number, obligation in enumerate(proved, 1):
            obligation.title = StringAttr(f"domain.outside.{number}")
            facts.record(self.module, obligation)
        return None

    def _outside_obligations(self) -> Iterator[tuple[spec.ObligationOp, str]]:
        """All that was proved of the controller within the domain, and that `assume` stays true everywhere."""
        facts.input_box(self.module)
        box, assume = facts.needed(self.module, spec.InputBoxOp).ranges.table, self.domain.assume.data
        fed = [name for name in box if any(name in feed.free for feed in self.controller.feeds)]
        wanted = [(self.loop.implementation(), "the clamped controller breaks the envelope at")]
        for obligation in facts.obligations(self.module, "flow"):
            if obligation.outputs.data:
                wanted.append((obligation, "the clamped controller fails within a cycle from"))
        if not assume.free.isdisjoint(hp.written(hp.statements(self.model.cycle))):
            kept = self.loop.obligation("domain", self._keeps(assume, e.conj(full_invariant(self.model), assume))[0])
            wanted.append((kept, "a cycle may break `assume` from"))
            yield wanted[-1]
        for obligation, fault in wanted:
            yield from ((case, fault) for case in outside(self.loop, obligation, box, fed))

    def _keeps(self, formula: Expr, start: Expr) -> tuple[Expr, Follower]:
        """That the formula holds after a cycle. `envelope` shows that the invariant does, so that is given."""
        cycle, invariant = self.cycle, full_invariant(self.model)

        def end_of(follower: Follower) -> Run:
            choices = Choices("plant")
            scratch = {name: choices.new(name) for name in hp.written(cycle.envelope)}
            commands = {name: e.var(next_value(name)) for name in cycle.actuators}
            return follower.follow(cycle.plant, Run(scratch | cycle.bookkeeping | commands), choices)

        end = end_of(follower := Follower())
        if solve(e.conj(invariant, e.negate(formula)), _QUERY_SECONDS).status == "unsat":
            return e.TRUE, follower
        if not end.at(formula).free.isdisjoint(follower.loose.names):
            follower = Expander(e.conj(start, cycle.monitor.formula.data, end.condition), [formula, invariant])
            end = end_of(follower)
        claim = e.implies(end.condition, end.at(formula))
        return self.loop.always(lambda applied: cycle.given(claim, applied)), follower

    def _prove(self, obligation: spec.ObligationOp) -> Outcome:
        budget = facts.roundoff(self.module), facts.guard_slack(self.module)
        with Prover(obligation, self.controller, *budget) as prover:
            return prover.run()

    def _state(self, outcome: Outcome) -> str:
        return describe_point(shown_values({name: e.var(name) for name in self.domain.ranges.table}, outcome.point))

    def _put_to_the_test(self, starts: Expr, reason: str) -> spec.VerdictOp:
        from vcc.passes.simulation.doubts import look_for  # Few runs need the simulator.

        doubt = look_for(self.module, ["unsafe"], starts)
        if (fault := doubt.fault) is None:
            return self._assumed(doubt.beside(reason))
        if not fault.is_exact:
            return spec.VerdictOp("domain", Status.unknown, f"it seems false: a simulated {fault}")
        names = [name for name in fault.start if name in starts.free]
        example = {name: fault.start[name] for name in names} | {"run.time": fault.event.time}
        return spec.VerdictOp("domain", Status.refuted, f"a {fault}", counterexample=example)

    def _assumed(self, note: str) -> spec.VerdictOp:
        assumption = (
            f"The guarantee holds only while the state stays in the domain {show_whole(self.domain.formula())}."
        )
        return spec.VerdictOp("domain", Status.assumed, note, [assumption])

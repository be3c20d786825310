from dataclasses import dataclass

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from vcc.dialects import hp, spec
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.runs import Choices, Run
from vcc.dialects.spec import Status
from vcc.passes import facts
from vcc.passes.loop.cycle import full_invariant
from vcc.passes.loop.explain import failure, shown_values
from vcc.passes.loop.vacuity import require_initial_state
from vcc.passes.runtime import runtime
from vcc.passes.smt.decide import decide

_FAILURES = {
    "envelope.init": "an initial state breaks the invariant",
    "envelope.safe": "a state within the invariant is unsafe",
    "envelope.step": "one cycle that the envelope allows breaks the invariant",
}


@dataclass(frozen=True)
class CheckEnvelope(ModulePass):
    """Prove that the model's invariant holds at first, is kept by each cycle and implies safety.

    The verdict is `assumed` where an ODE has no polynomial solution, or Z3 gives up after `seconds`.
    """

    name = "check-envelope"
    seconds: int = 20

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        if (model := facts.optional(op, hp.ModelOp)) is None:
            return
        from vcc.passes.loop.flow import Unsolvable, follow  # SymPy is slow to import.

        require_initial_state(model)
        invariant, doubts = full_invariant(model), []
        obligations = [
            _obligation("envelope.init", model.init.data, invariant),
            _obligation("envelope.safe", invariant, model.safe.data),
        ]
        try:
            obligations.append(
                _step(invariant, follow(hp.statements(model.cycle), Run(), choices := Choices()), choices)
            )
        except Unsolvable as reason:
            doubts.append(str(reason))
        for obligation in obligations:
            facts.record(op, obligation)
        facts.record(op, self._verdict(obligations, doubts))

    def _verdict(self, obligations: list[spec.ObligationOp], doubts: list[str]) -> spec.VerdictOp:
        for obligation in obligations:
            title, conclusion, shown = obligation.title.data, obligation.conclusion.data, obligation.shown.table
            outcome = decide(e.conj(obligation.premise.data, e.negate(conclusion)), self.seconds)
            if outcome.status is Status.refuted:
                note = f"{_FAILURES[title]}: {failure(conclusion, outcome.point, shown)}"
                return spec.VerdictOp("envelope", Status.refuted, note, (), shown_values(shown, outcome.point))
            if outcome.status is Status.unknown:
                if outcome.is_suspect:
                    note = f"Z3 finds that {_FAILURES[title]}, but gave no rational example to confirm it"
                    return spec.VerdictOp("envelope", Status.unknown, note)
                if runtime().expired:
                    return spec.VerdictOp("envelope", Status.unknown, "time ran out")
                doubts.append(f"Z3 could not decide whether {_FAILURES[title]}")
        if not doubts:
            return spec.VerdictOp("envelope", Status.proved)
        reason = "; ".join(doubts)
        return spec.VerdictOp("envelope", Status.assumed, reason, [f"The model's invariant is valid ({reason})."])


def _obligation(title: str, premise: Expr, conclusion: Expr, more: dict[str, Expr] | None = None) -> spec.ObligationOp:
    shown = {name: e.var(name) for name in sorted(premise.free | conclusion.free) if "." not in name}
    return spec.ObligationOp(title, premise, conclusion, shown | (more or {}))


def _step(invariant: Expr, run: Run, choices: Choices) -> spec.ObligationOp:
    durations = {name.replace(".choice", ""): e.var(name) for name in choices.names if name.startswith("duration.")}
    after = {f"{name}.next": value for name, value in run.state.items()}
    return _obligation("envelope.step", e.conj(invariant, run.condition), run.at(invariant), after | durations)

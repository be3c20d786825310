from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from random import Random
from typing import TYPE_CHECKING

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from vcc.dialects import hp, spec
from vcc.dialects.errors import InputError
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import Point
from vcc.dialects.logic.expr import Expr
from vcc.dialects.runs import Choices, Run
from vcc.dialects.spec import Status
from vcc.passes.core import facts
from vcc.passes.derive_monitor import DeriveMonitor
from vcc.passes.loop.enclosure import Confirmer, loosened
from vcc.passes.loop.expansion import Expander
from vcc.passes.loop.explain import failure, shown_values
from vcc.passes.loop.flow import DURATION, Follower
from vcc.passes.loop.invariant import full_invariant
from vcc.passes.loop.vacuity import require_initial_state
from vcc.passes.loop.wording import definitions
from vcc.passes.runtime import runtime
from vcc.passes.smt.decide import decide
from vcc.passes.smt.solver import solver_failures
from vcc.passes.verifier.arithmetic import prove

if TYPE_CHECKING:
    from vcc.passes.simulation.doubts import Fault

_FAILURES = {
    "envelope.init": "an initial state breaks the invariant",
    "envelope.safe": "a state within the invariant is unsafe",
    "envelope.step": "one cycle that the envelope allows breaks the invariant",
}
_LOOSE_SECONDS = 1


@dataclass(frozen=True)
class CheckEnvelope(ModulePass):
    """Prove that the model's invariant holds at first, is kept by each cycle and implies safety.

    Each part gets `seconds`. The verdict is `assumed` if that gives no proof, and simulated runs find no fault.
    """

    name = "check-envelope"
    seconds: int = 20

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        if (model := facts.optional(op, hp.ModelOp)) is None:
            return
        require_initial_state(model)
        with solver_failures() as failures:
            findings = list(self._findings(op, model))
        if verdicts := [finding for finding in findings if isinstance(finding, spec.VerdictOp)]:
            verdict = verdicts[0]
        elif not findings:
            verdict = spec.VerdictOp("envelope", Status.proved)
        elif failures or runtime().expired:
            verdict = spec.VerdictOp("envelope", Status.unknown, failures[0] if failures else "time ran out")
        else:
            verdict = _put_to_the_test(op, model, "; ".join(map(str, findings)))
        facts.record(op, verdict)

    def _findings(self, module: ModuleOp, model: hp.ModelOp) -> Iterator[spec.VerdictOp | str]:
        """A doubt for each part that is undecided, up to the first verdict against the invariant."""
        invariant, follower = full_invariant(model), Follower()
        parts = [
            _obligation("envelope.init", model.init.data, invariant),
            _obligation("envelope.safe", invariant, model.safe.data),
            _step(model, follower),
        ]
        for obligation in parts:
            facts.record(module, obligation)
        for obligation in parts:
            is_loose = obligation is parts[-1] and follower.reasons
            finding = self._loose(module, model, obligation, follower) if is_loose else self._exact(module, obligation)
            if finding is not None:
                yield finding
            if isinstance(finding, spec.VerdictOp):
                return

    def _exact(self, module: ModuleOp, obligation: spec.ObligationOp) -> spec.VerdictOp | str | None:
        outcome = prove(obligation.premise.data, obligation.conclusion.data, self.seconds)
        fault = _FAILURES[obligation.title.data]
        if outcome.status is Status.refuted:
            return _refutation(module, obligation, outcome.point)
        if outcome.is_suspect:
            note = f"Z3 finds that {fault}, but gave no rational example to confirm it"
            return spec.VerdictOp("envelope", Status.unknown, note)
        return None if outcome.status is Status.proved else f"it could not be decided whether {fault}"

    def _loose(
        self, module: ModuleOp, model: hp.ModelOp, step: spec.ObligationOp, follower: Follower
    ) -> spec.VerdictOp | str | None:
        """First with nothing known of what is unsolved, as it may not matter, and then with all that can be found."""
        outcome = decide(_violation(step), _LOOSE_SECONDS)
        if outcome.status is Status.proved:
            return None
        if outcome.status is Status.refuted and (verdict := _confirmed(module, model, outcome.point)):
            return verdict
        with runtime().within(self.seconds).active():
            expander = Expander(step.premise.data, [full_invariant(model), model.safe.data])
            facts.record(module, step := _step(model, expander))
            for goal in loosened(step.conclusion.data):
                outcome = prove(step.premise.data, goal, self.seconds, expander.loose.names)
                if outcome.status is Status.proved and goal is step.conclusion.data:
                    return None
                if outcome.status is not Status.refuted:
                    break
                if verdict := _confirmed(module, model, outcome.point):
                    return verdict
        return follower.reasons[0]


def _obligation(title: str, premise: Expr, conclusion: Expr, more: dict[str, Expr] | None = None) -> spec.ObligationOp:
    shown = {name: e.var(name) for name in sorted(premise.free | conclusion.free) if "." not in name}
    return spec.ObligationOp(title, premise, conclusion, shown | (more or {}))


def _step(model: hp.ModelOp, follower: Follower) -> spec.ObligationOp:
    invariant = full_invariant(model)
    run = follower.follow(hp.statements(model.cycle), Run(), choices := Choices())
    shown = {f"{name}.next": value for name, value in run.state.items()}
    for name in (name for name in choices.names if name.startswith(DURATION)):
        shown[e.fresh_name("duration", {*shown, *model.variables()})] = e.var(name)
    return _obligation("envelope.step", e.conj(invariant, run.condition), run.at(invariant), shown)


def _violation(obligation: spec.ObligationOp) -> Expr:
    return e.conj(obligation.premise.data, e.negate(obligation.conclusion.data))


def _refutation(module: ModuleOp, obligation: spec.ObligationOp, point: Point) -> spec.VerdictOp:
    shown, point = obligation.shown.table, dict.fromkeys(obligation.conclusion.data.free, Fraction(0)) | dict(point)
    cause = failure(obligation.conclusion.data, point, shown, definitions(module))
    note = f"{_FAILURES[obligation.title.data]}: {cause}"
    return spec.VerdictOp("envelope", Status.refuted, note, (), shown_values(shown, point))


def _confirmed(module: ModuleOp, model: hp.ModelOp, guess: Point) -> spec.VerdictOp | None:
    step = _step(model, confirmer := Confirmer())
    point = confirmer.confirm(_violation(step), guess)
    return None if point is None else _refutation(module, step, point)


def _put_to_the_test(module: ModuleOp, model: hp.ModelOp, reason: str) -> spec.VerdictOp:
    from vcc.passes.simulation.doubts import Doubt, look_for  # Few runs need the simulator.

    try:
        DeriveMonitor().apply(Context(), trial := module.clone())
        starts = e.conj(full_invariant(model), facts.needed(trial, spec.DomainOp).formula())
        doubt = look_for(trial, ["invariant"], starts, ends=["envelope"])
    except InputError as error:
        doubt = Doubt(excuse=str(error))
    if doubt.fault is None:
        assumption = f"The model's invariant is valid ({reason})."
        return spec.VerdictOp("envelope", Status.assumed, doubt.beside(reason), [assumption])
    confirmed = (_confirmed(module, model, guess) for guess in _guesses(model, doubt.fault))
    unconfirmed = spec.VerdictOp("envelope", Status.unknown, f"the invariant seems false: a simulated {doubt.fault}")
    return next(filter(None, confirmed), unconfirmed)


def _guesses(model: hp.ModelOp, fault: Fault) -> Iterator[Point]:
    """Values for the choices of one cycle that repeat the simulated one, or else are extreme."""
    from vcc.passes.simulation.choices import Nondeterminism

    step, follower = fault.step, Confirmer()
    run = follower.follow(hp.statements(model.cycle), Run(), choices := Choices())
    condition = e.conj(*(part for part in e.conjuncts(run.condition) if part.free.isdisjoint(follower.loose.names)))
    ended = step.motions[-1].start if step.motions else fault.event.values
    picked = (name for name in fault.loop.cycle.actuators if run[name].free.isdisjoint(follower.loose.names))
    same_command = e.conj(*(e.compare("=", run[name], ended[name]) for name in picked))
    time = sum((e.var(name) for name in choices.names if name.startswith(DURATION)), e.ZERO)
    for wish in (e.conj(same_command, e.compare("=", time, fault.event.time - step.time)), same_command, e.TRUE):
        options = Nondeterminism(choices.names, e.conj(condition, wish)).options(step.start, "worst", Random(0))
        yield from (step.start | values for values in options[:8])

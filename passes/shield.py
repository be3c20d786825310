from __future__ import annotations

from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR
from decimal import Context as Digits
from fractions import Fraction
from typing import TYPE_CHECKING

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from vcc.dialects import hp, real, shield, spec
from vcc.dialects.errors import InputError
from vcc.dialects.logic.text import show_number
from vcc.dialects.spec import Status
from vcc.passes.bound_inputs import BoundInputs
from vcc.passes.choose_invariant import ChooseInvariant
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller
from vcc.passes.core.shields import shield_of
from vcc.passes.derive_monitor import DeriveMonitor
from vcc.passes.generate_spec import GenerateSpec
from vcc.passes.loop.explain import describe_point, shown_values
from vcc.passes.runtime import runtime
from vcc.passes.verdicts import guarantee
from vcc.passes.verifier.slack import sampled_results
from vcc.passes.verify_controller import VerifyController

if TYPE_CHECKING:
    from vcc.passes.shielding.plan import Obstacle, Patch, Plan, Planner

_MOST_INPUTS = 16
_COVER_SHARE, _PLAN_SHARE = 0.4, 0.5
"""Of the time that remains, what each step may take. The proof of the new controller needs the rest."""


@dataclass(frozen=True)
class FindUnsafe(ModulePass):
    """Cover the inputs at which `implementation` is not proved with boxes, and look for a safe command in each.

    The verifier refines what it cannot prove into some `cells` cells, for at most `seconds`. These are gathered into
    at most `boxes` boxes. If `implementation` has no verdict yet, the passes up to verify-controller are run first.
    """

    name = "find-unsafe"
    boxes: int = 64
    cells: int = 1600
    seconds: int = 120

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        if self._is_needed(ctx, op):
            planner, plan = self._plan(op, _stated_roundoff(op) or Fraction(0))
            facts.record(op, _cover(planner, plan))

    def _is_needed(self, ctx: Context, module: ModuleOp) -> bool:
        """If it is not, this leaves the reason."""
        if min(self.boxes, self.cells, self.seconds) < 1:
            raise InputError("boxes, cells and seconds must each be at least 1")
        if not facts.has_claim(module):
            raise InputError("with no model or property, no input is unsafe")
        inputs = len(facts.needed(module, real.ControllerOp).inputs.data)
        if not (facts.is_unaided(module) or guarantee.has_failed(module) or "implementation" in facts.verdicts(module)):
            for step in (ChooseInvariant(), DeriveMonitor(), BoundInputs(), GenerateSpec(), VerifyController()):
                step.apply(ctx, module)
        verdict = facts.verdicts(module).get("implementation")
        is_wanted = verdict is not None and verdict.status.data is not Status.proved and not runtime().expired
        if is_wanted and inputs <= _MOST_INPUTS:
            return True
        if shield_of(module) is None:
            too_many = f"boxes can cover at most {_MOST_INPUTS} inputs, and the controller has {inputs}"
            reason = too_many if is_wanted else _why_not(module)
            facts.record(module, shield.CoverOp([], Fraction(0), isinstance(self, Shield) and not reason, reason))
        return False

    def _plan(self, module: ModuleOp, roundoff: Fraction) -> tuple[Planner, Plan]:
        from vcc.passes.shielding.plan import Planner  # Numba is slow to import.

        planner = Planner(module, roundoff)
        with runtime().within(min(self.seconds, _COVER_SHARE * runtime().remaining)).active():
            cells = planner.cover(self.cells)
        with runtime().within(min(self.seconds, _PLAN_SHARE * runtime().remaining)).active():
            return planner, planner.plan(cells, self.boxes)


@dataclass(frozen=True)
class Shield(FindUnsafe):
    """Do as find-unsafe does, and rewrite the real controller to give a safe command in each box.

    The command is the `shield.fallback` if there is one, and otherwise a constant or an action. This only proposes:
    every verdict on the controller is stale afterwards, until vcc-verify has run again. `open_roundoff` says that the
    round-off is still to be found, whatever `spec.roundoff` holds.
    """

    name = "shield"
    open_roundoff: bool = False

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        is_open = self.open_roundoff or facts.needed(op, spec.RoundoffOp).value is None
        if not self._is_needed(ctx, op):
            return
        from vcc.passes.shielding.rewrite import override

        roundoff = _modest_roundoff(op) if is_open else facts.roundoff(op)
        planner, plan = self._plan(op, roundoff)
        if refusal := _refusal(op, planner, plan):
            assumed = f", for a round-off of {show_number(roundoff)}; choose another with --error" if is_open else ""
            if plan.obstacle is not None and not plan.obstacle.is_fallback and not is_open:
                _blame_the_claim(op, planner, plan.obstacle)
            facts.record(op, _cover(planner, plan, refused=refusal + assumed))
            return
        cover = _cover(planner, plan, applied=True)
        override(facts.needed(op, real.ControllerOp), plan.patches, planner.limits)
        facts.forget(op, spec.GuardSlackOp)
        if is_open:
            facts.record(op, spec.RoundoffOp(None))
        facts.record(op, cover)


def _stated_roundoff(module: ModuleOp) -> Fraction | None:
    value = facts.needed(module, spec.RoundoffOp).value
    return None if value is None else value.data


def _modest_roundoff(module: ModuleOp) -> Fraction:
    """A thousandth of the results' range, to one digit. The proof then finds how much more the shield can bear."""
    controller = Controller.of(facts.needed(module, real.ControllerOp))
    spans = [high - low for low, high in sampled_results(controller, facts.needed(module, spec.DomainOp).ranges.table)]
    span = min(filter(None, spans), default=1)
    return Fraction(Digits(prec=1, rounding=ROUND_FLOOR).create_decimal_from_float(float(span) / 1000))


def _why_not(module: ModuleOp) -> str:
    """Why nothing is covered. It is empty if the controller is not known to need it."""
    verdicts = facts.verdicts(module)
    failed = [check for check in guarantee.deciding_checks(module) if check in verdicts]
    failed = [check for check in failed if not guarantee.has_passed(verdicts[check])]
    if facts.is_unaided(module) and (failed or "closed-loop" not in verdicts):
        return (
            "a model with no envelope and no invariant does not say which commands are safe in a state; "
            "write a [model] that has both"
        )
    if not failed:
        return ""
    if failed[0] == "implementation":
        return "time ran out"
    return f"a shield only keeps a controller to the envelope, and here it is {failed[0]} that is not proved"


def _refusal(module: ModuleOp, planner: Planner, plan: Plan) -> str:
    if plan.obstacle is not None:
        shown = planner.obligation.shown.table
        outputs = planner.obligation.outputs.data
        state = {name: term for name, term in shown.items() if term.free.isdisjoint(outputs)}
        where = describe_point(shown_values(state, plan.obstacle.state))
        if plan.obstacle.is_fallback:
            return f"the fallback is unsafe too, at {where}"
        return f"{_culprit(module)} is at fault: no command is safe at {where}"
    if not plan.patches:
        return "the search found nothing to override"
    if count := sum(patch.command is None for patch in plan.patches):
        where = f"in {count} of the {len(plan.patches)} boxes"
        if planner.commands.fallback is not None:
            return f"the fallback was not proved safe {where}"
        return f"no constant command was proved safe {where}; a law may be, so give one as [shield] fallback"
    return ""


def _culprit(module: ModuleOp) -> str:
    return "the property" if facts.optional(module, hp.ModelOp) is None else "the envelope"


def _blame_the_claim(module: ModuleOp, planner: Planner, obstacle: Obstacle) -> None:
    """Show that state as the counterexample. It has been replayed, as any other is."""
    note = f"{_culprit(module)} is at fault: in this state no command is safe under every disturbance and round-off"
    example = shown_values(planner.obligation.shown.table, obstacle.state)
    facts.record(module, spec.VerdictOp("implementation", Status.refuted, note, counterexample=example))


def _cover(planner: Planner, plan: Plan, applied: bool = False, refused: str = "") -> shield.CoverOp:
    share = Digits(prec=3, rounding=ROUND_CEILING).create_decimal(f"{planner.share(plan.patches):.12g}")
    boxes = [_box(planner, patch) for patch in plan.patches]
    return shield.CoverOp(boxes, min(Fraction(share), Fraction(1)), applied, refused)


def _box(planner: Planner, patch: Patch) -> shield.BoxOp:
    if (state := patch.counterexample) is None:
        return shield.BoxOp(patch.ranges, None, patch.command, patch.command is not None)
    example = shown_values(planner.obligation.shown.table, state)
    command = patch.command or planner.command_at(state).command
    return shield.BoxOp(patch.ranges, example, command, patch.command is not None)

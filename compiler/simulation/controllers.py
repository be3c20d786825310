"""Get a controller its formats, whether or not it is proved, so that it can be simulated."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from vcc.dialects import real, spec
from vcc.passes.bound_inputs import BoundInputs
from vcc.passes.check_actions import CheckLiveness, CheckRobustness
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller
from vcc.passes.verifier.slack import guard_spans, widest_slack
from vcc.pipelines import Pipeline, VerifyPipeline

FALLBACK_ROUNDOFF = Fraction(1, 1000)
"""For a spec whose round-off is `auto`, when none is proved safe."""


@dataclass(frozen=True)
class BlockingChecks(Pipeline):
    """Those passes of vcc-verify on which the formats and the verdict depend."""

    name = "blocking-checks"
    shield: bool = False

    def passes(self, module: ModuleOp) -> Iterator[ModulePass]:
        advisory = CheckLiveness | CheckRobustness
        steps = VerifyPipeline(always_flip=True, shield=self.shield).passes(module)
        return (step for step in steps if not isinstance(step, advisory))


@dataclass(frozen=True)
class AssumeBudgets(Pipeline):
    """Settle what a proof would have, so that a controller that is not proved can be given formats."""

    name = "assume-budgets"
    roundoff: Fraction = FALLBACK_ROUNDOFF

    def passes(self, module: ModuleOp) -> Iterator[ModulePass]:
        controller, domain = Controller.of(facts.needed(module, real.ControllerOp)), facts.needed(module, spec.DomainOp)
        if facts.needed(module, spec.RoundoffOp).each is None:
            facts.record(module, spec.RoundoffOp(self.roundoff))
        if controller.gaps:
            facts.record(
                module,
                spec.GuardSlackOp(
                    widest_slack(guard_spans(controller, domain.ranges.table), self.roundoff, always_flip=True)
                ),
            )
        yield BoundInputs()

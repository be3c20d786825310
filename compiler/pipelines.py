"""The named pipelines behind the `vcc` command, and the loop that runs any passes."""

from __future__ import annotations

import functools
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from vcc.dialects import hp, spec
from vcc.passes.analyze_ranges import AnalyzeRanges, CheckDivisors
from vcc.passes.assign_bit_widths import AssignBitWidths
from vcc.passes.bound_inputs import BoundInputs
from vcc.passes.check_actions import CheckLiveness, CheckRobustness
from vcc.passes.check_closed_loop import CheckClosedLoop
from vcc.passes.check_domain import CheckDomain
from vcc.passes.check_envelope import CheckEnvelope
from vcc.passes.check_flow import CheckFlow
from vcc.passes.check_precision import CheckPrecision
from vcc.passes.check_timing import CheckTiming
from vcc.passes.choose_invariant import ChooseInvariant
from vcc.passes.core import facts
from vcc.passes.derive_monitor import DeriveMonitor
from vcc.passes.find_invariant import FindInvariant
from vcc.passes.generate_spec import GenerateSpec
from vcc.passes.loop.monitor import NoEnvelope, derive
from vcc.passes.runtime import runtime
from vcc.passes.schedule import Schedule
from vcc.passes.shield import FindUnsafe, Shield
from vcc.passes.verdicts import guarantee
from vcc.passes.verify_controller import VerifyController
from vcc.passes.widen_slack import WidenSlack

_FALLBACK_WORK = 50_000
_ADVICE_SECONDS = 1
"""For each check that only advises. `vcc check` gives them longer."""


@dataclass(frozen=True)
class Pipeline(ModulePass):
    @abstractmethod
    def passes(self, module: ModuleOp) -> Iterator[ModulePass]:
        """Each is run before the next is asked for, so a verdict can cut the pipeline short."""

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        run(ctx, op, [self])


def run(
    ctx: Context,
    module: ModuleOp,
    passes: Iterable[ModulePass],
    around: Callable[[ModulePass, Callable[[], None]], None] = lambda step, apply: apply(),
) -> None:
    """Run passes, with named pipelines spelt out. `around` is given each pass and the call that applies it."""
    for step in passes:
        if isinstance(step, Pipeline):
            run(ctx, module, step.passes(module), around)
        else:
            runtime().progress(step.name, None)
            around(step, functools.partial(step.apply, ctx, module))


@dataclass(frozen=True)
class CheckPipeline(Pipeline):
    """What `vcc check` runs: choose-invariant, check-envelope, derive-monitor, check-liveness, check-robustness."""

    name = "vcc-check"

    def passes(self, module: ModuleOp) -> Iterator[ModulePass]:
        yield from (ChooseInvariant(), CheckEnvelope())
        try:  # A loop with no controller at its head still has an invariant to prove.
            derive(facts.needed(module, hp.ModelOp), facts.needed(module, hp.PerturbationOp))
        except NoEnvelope as reason:
            for check in ("liveness", "robustness"):
                facts.record(module, spec.VerdictOp(check, spec.Status.unknown, str(reason)))
            return
        yield from (DeriveMonitor(), CheckLiveness(), CheckRobustness())


@dataclass(frozen=True)
class ClosedLoopPipeline(Pipeline):
    """What vcc-verify runs if the model claims no invariant: derive-monitor, find-invariant and check-closed-loop.

    The input box comes from bound-inputs if there is a domain, and otherwise from the proof.
    """

    name = "vcc-closed-loop"
    always_flip: bool = False
    keep_slack: bool = False

    def passes(self, module: ModuleOp) -> Iterator[ModulePass]:
        yield DeriveMonitor()
        if has_domain := facts.has_domain(module):
            yield from (BoundInputs(), CheckDivisors())
        yield from (FindInvariant(self.always_flip, self.keep_slack), CheckClosedLoop())
        if not has_domain and not guarantee.has_failed(module):
            yield CheckDivisors()


@dataclass(frozen=True)
class VerifyPipeline(Pipeline):
    """What `vcc verify` runs: every pass from choose-invariant to check-domain, as far as the verdicts allow.

    If that leaves a check undecided, find-invariant and check-closed-loop try to do without it. Where `implementation`
    is not proved, `unsafe` adds find-unsafe, and `shield` adds that pass and then proves the new controller afresh.
    """

    name = "vcc-verify"
    engine: str = "auto"
    always_flip: bool = False
    keep_slack: bool = False
    shield: bool = False
    unsafe: bool = False

    def passes(self, module: ModuleOp) -> Iterator[ModulePass]:
        is_open = facts.needed(module, spec.RoundoffOp).value is None
        remedy = [Shield(open_roundoff=is_open)] if self.shield else [FindUnsafe()] if self.unsafe else []
        if facts.is_unaided(module):
            yield from (ClosedLoopPipeline(self.always_flip, self.keep_slack), *remedy)
            return
        yield from (ChooseInvariant(), DeriveMonitor(), CheckEnvelope())
        if guarantee.has_failed(module):
            yield from remedy
            return
        verify = VerifyController(self.engine, self.always_flip, keep_slack=self.keep_slack)
        yield from (BoundInputs(), CheckDivisors(), GenerateSpec(), verify, *remedy)
        if self.shield and "implementation" not in facts.verdicts(module):  # The controller has changed.
            yield from VerifyPipeline(self.engine, self.always_flip).passes(module)
            return
        if not guarantee.has_failed(module):
            yield CheckFlow(narrow_roundoff=is_open)
        if facts.needed(module, spec.RoundoffOp).value is not None and not runtime().expired:
            yield from (CheckLiveness(_ADVICE_SECONDS), CheckRobustness(_ADVICE_SECONDS))
        if not guarantee.has_failed(module):
            yield CheckDomain()
        if guarantee.is_in_doubt(module) and not runtime().expired:
            yield from (FindInvariant(work=_FALLBACK_WORK), CheckClosedLoop(work=4 * _FALLBACK_WORK))


@dataclass(frozen=True)
class CompilePipeline(Pipeline, AssignBitWidths):
    """What `vcc` runs: vcc-verify, analyze-ranges, assign-bit-widths, check-precision, schedule and check-timing.

    It stops where a verdict rules out the code, and if `strict` where one is assumed. If a guard misses its slack, the
    passes up to check-precision run once more after widen-slack, on a copy that is kept only if it is proved.
    """

    name = "vcc-compile"
    engine: str = "auto"
    clock: int | float | None = None
    shield: bool = False
    unsafe: bool = False
    strict: bool = False

    def passes(self, module: ModuleOp) -> Iterator[ModulePass]:
        from vcc.passes.precision.warm_up import compiling_meanwhile  # Numba is slow to import.

        schedule = Schedule(self.dsps, self.dsp, self.clock)  # Bad options are refused before any proof.
        with compiling_meanwhile():
            yield VerifyPipeline(self.engine, always_flip=True, shield=self.shield, unsafe=self.unsafe)
        if guarantee.has_failed(module) or (self.strict and guarantee.conditional(module)):
            return
        yield from (AnalyzeRanges(self.analysis), AssignBitWidths(**_tuning(self)), CheckPrecision(self.analysis))
        if guarantee.has_failed(module):
            yield RetryWithMoreSlack(**_tuning(self), engine=self.engine)
        if not guarantee.has_failed(module):
            yield from (schedule, CheckTiming())


@dataclass(frozen=True)
class RetryWithMoreSlack(AssignBitWidths):
    """If no format keeps a guard to its slack, compile a copy with more. The module changes only if that is proved."""

    name = "retry-with-more-slack"
    engine: str = "auto"

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        if not guarantee.has_failed(op) or runtime().expired:
            return
        copy, analysis, tuning = op.clone(), self.analysis, AssignBitWidths(**_tuning(self))
        WidenSlack(analysis).apply(ctx, copy)
        if facts.guard_slack(copy) == facts.guard_slack(op):
            return
        with replace(runtime(), warn=lambda repeated: None).active():
            for step in (VerifyPipeline(self.engine, keep_slack=True), tuning, CheckPrecision(analysis)):
                step.apply(ctx, copy)
                if guarantee.has_failed(copy):
                    return
        op.body.erase_block(op.body.block)
        copy.body.move_blocks(op.body)


def _tuning(options: AssignBitWidths) -> dict[str, Any]:
    return {field.name: getattr(options, field.name) for field in fields(AssignBitWidths)}

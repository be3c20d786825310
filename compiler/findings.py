"""What a module says of a run. Reports read this, and `Result` adds them to it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Literal

from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import fixed, real, spec
from vcc.dialects.spec import Status
from vcc.frontends.request import Goal
from vcc.passes.core import facts
from vcc.passes.verdicts import guarantee


def goal_of(module: ModuleOp) -> Goal:
    """The furthest goal that the module has been taken toward."""
    return (
        "compile"
        if facts.every(module, fixed.ControllerOp)
        else "verify"
        if facts.every(module, real.ControllerOp)
        else "check"
    )


@dataclass(frozen=True)
class Findings:
    """The verdicts of a module, and the circumstances of the run that left them."""

    module: ModuleOp
    goal: Goal
    seconds: Mapping[str, float] = field(default_factory=dict)
    """`total`, and the time of each pass."""
    warnings: tuple[str, ...] = ()
    inputs: tuple[Path, ...] = ()
    """The files that were read."""
    strict: bool = False
    """Whether a conditional result counts as `unknown`."""
    command: Sequence[str] = ()
    emitted: Mapping[str, str] = field(default_factory=dict)
    """The command line that was run and the files that it emitted, by name, for the HTML report."""

    @cached_property
    def _verdicts(self) -> dict[str, spec.VerdictOp]:
        return facts.verdicts(self.module)

    @cached_property
    def _deciding(self) -> list[str]:
        if self.goal == "check":
            return ["envelope", "liveness", "robustness"]
        return [x for x in guarantee.deciding_checks(self.module) if x != "precision" or self.goal == "compile"]

    @property
    def checks(self) -> dict[str, str]:
        """`proved`, `refuted`, `unknown` or `assumed`, for each check that ran."""
        return {check: verdict.status.data.value for check, verdict in self._verdicts.items()}

    @property
    def notes(self) -> dict[str, str]:
        """Why, for each check that is not proved."""
        return {check: verdict.note.data for check, verdict in self._verdicts.items() if verdict.note is not None}

    @property
    def counterexamples(self) -> dict[str, dict[str, Fraction]]:
        """For each check that is refuted."""
        refuted = (verdict for verdict in self._verdicts.values() if verdict.status.data is Status.refuted)
        return {verdict.check: spec.numbers(verdict.counterexample) for verdict in refuted}

    @property
    def verdict(self) -> Literal["proved", "refuted", "unknown"]:
        deciding = [self._verdicts.get(check) for check in self._deciding]
        if any(verdict is not None and verdict.status.data is Status.refuted for verdict in deciding):
            return "refuted"
        if not deciding or not all(verdict is not None and guarantee.has_passed(verdict) for verdict in deciding):
            return "unknown"
        return "unknown" if self.conditional and (self.strict or self.goal == "check") else "proved"

    @cached_property
    def conditional(self) -> list[str]:
        """The checks that are assumed. A verdict of `proved` holds only if they are true."""
        return guarantee.conditional(self.module)

    @property
    def counterexample(self) -> dict[str, Fraction] | None:
        """That of the first check that makes the verdict `refuted`."""
        found = self.counterexamples
        return next((found[check] for check in self._deciding if check in found), None)

    @property
    def assumptions(self) -> list[str]:
        return guarantee.assumptions(self.module)

    @property
    def roundoff(self) -> Fraction | None:
        op = facts.optional(self.module, spec.RoundoffOp)
        return None if op is None or op.value is None else op.value.data

    def _figure(self, check: str, name: str) -> Fraction | None:
        return spec.numbers(self._verdicts[check].figures).get(name) if check in self._verdicts else None

    @property
    def error_bound(self) -> Fraction | None:
        """The bound on the code's error. It is above the round-off if no format met that."""
        return self._figure("precision", "error_bound")

    @property
    def proved_share(self) -> Fraction | None:
        """How much of the domain was proved, if `implementation` is unknown or was not reached."""
        if self.verdict == "unknown" and "implementation" in self._deciding and "implementation" not in self._verdicts:
            return Fraction(0)
        return self._figure("implementation", "proved_share")

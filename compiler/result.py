"""The outcome of a run, read from its module."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import fixed, fixed_interpreter, real, spec
from vcc.dialects.errors import InputError
from vcc.dialects.spec import Status
from vcc.frontends.request import Goal
from vcc.output import protect, write_all
from vcc.passes.core import facts
from vcc.passes.shielding.record import cover_of
from vcc.passes.verdicts import guarantee
from vcc.reports.shield import shield_figures, unsafe_figures, unsafe_table

if TYPE_CHECKING:
    from vcc.reports.formats import StoredFormat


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
class Result:
    """What vcc found. Do not change `module` afterwards; run a pipeline on it, which gives a new result."""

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

    @property
    def formats(self) -> list[StoredFormat]:
        from vcc.reports.formats import stored_formats

        controller = facts.optional(self.module, fixed.ControllerOp)
        return [] if controller is None else stored_formats(controller)

    @cached_property
    def hardware(self) -> dict[str, Any] | None:
        """The cycles, DSP slices, memory bits and ports of the design, as in the JSON report."""
        from vcc.reports.hardware import hardware

        return hardware(self.module)

    @property
    def shield(self) -> dict[str, Any] | None:
        """If a shield was asked for, its `boxes`, their `share` of the domain, and more, as in the JSON report."""
        return shield_figures(self.module)

    @property
    def unsafe(self) -> dict[str, Any] | None:
        """If they were looked for, the `boxes` in which the controller alone is not proved, and their `share`."""
        return unsafe_figures(self.module)

    def unsafe_csv(self) -> str:
        """Those boxes, as `--unsafe` writes them."""
        if (text := unsafe_table(self.module)) is None:
            cover = cover_of(self.module)
            reason = "none were looked for" if cover is None or cover.refused is None else cover.refused.data
            raise InputError(f"there is no list of unsafe boxes, as {reason}")
        return text

    def report(self) -> dict[str, Any]:
        """The JSON report."""
        from vcc.reports.json_report import report

        return report(self)

    def evaluate(self, inputs: ArrayLike) -> NDArray[np.float64]:
        """Run the bit-exact controller on one row of inputs, or on many."""
        controller, rows = facts.needed(self.module, fixed.ControllerOp), np.asarray(inputs, dtype=np.float64)
        names = controller.inputs.data
        if rows.ndim not in (1, 2) or rows.shape[-1] != len(names) or not np.isfinite(rows).all():
            raise InputError(f"expected finite rows of {len(names)} inputs, not an array of shape {rows.shape}")
        exact = [list(map(Fraction, row)) for row in np.atleast_2d(rows).tolist()]
        results = np.array(fixed_interpreter.exact_results(controller, exact), dtype=np.float64)
        return results.reshape(*rows.shape[:-1], len(controller.outputs.data))

    def emit(
        self,
        file_name: str = "ctrl.cpp",
        *,
        testbench: bool = False,
        optimize: Literal["area", "latency"] = "area",
        part: str | None = None,
    ) -> dict[str, str]:
        """The text of each output file, by name: Verilog for `.v`, C for `.c`, and otherwise HLS C++.

        It raises `InputError` unless the verdict is `proved`. `optimize` and the FPGA's `part` apply to the C++.
        """
        from vcc.targets.project import Project

        if self.strict and self.conditional:
            raise InputError(f"no code is emitted in strict mode, as the result is {guarantee.condition(self.module)}")
        return Project(file_name, testbench, optimize, part).emit(self.module)

    def write(
        self,
        path: str | os.PathLike[str],
        *,
        testbench: bool = False,
        optimize: Literal["area", "latency"] = "area",
        part: str | None = None,
    ) -> list[Path]:
        """Write the files of `emit`, all or none."""
        texts = self.emit(Path(path).name, testbench=testbench, optimize=optimize, part=part)
        files = {Path(path).with_name(name): text for name, text in texts.items()}
        protect(self.inputs, list(files))
        write_all(files)
        return list(files)

"""The outcome of a run, as the Python API gives it."""

from __future__ import annotations

import os
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vcc.dialects import fixed, fixed_interpreter
from vcc.dialects.errors import InputError
from vcc.findings import Findings
from vcc.output import protect, write_all
from vcc.passes.core import facts
from vcc.passes.core.shields import cover_of
from vcc.passes.verdicts import guarantee
from vcc.reports.shield import shield_figures, unsafe_figures, unsafe_table

if TYPE_CHECKING:
    from vcc.reports.formats import StoredFormat


@dataclass(frozen=True)
class Result(Findings):
    """What vcc found. Do not change `module` afterwards; run a pipeline on it, which gives a new result."""

    @property
    def formats(self) -> list[StoredFormat]:
        from vcc.reports.formats import formats_of

        return formats_of(self.module)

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

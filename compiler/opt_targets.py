"""The outputs, as targets of `vcc-opt` and `xdsl-opt`."""

import json
from dataclasses import dataclass
from typing import IO, Literal

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.utils.target import Target

from vcc.findings import goal_of
from vcc.result import Result
from vcc.targets.project import Project


def _part(module: ModuleOp, project: Project, index: int) -> str:
    return list(project.emit(module).values())[index]


@dataclass(frozen=True)
class HlsTarget(Target):
    """One `part` of the HLS project for `file`. It refuses a module whose blocking verdicts are missing or stale."""

    name = "hls"
    part: Literal["source", "header", "testbench", "tcl"] = "source"
    file: str = "ctrl.cpp"
    optimize: Literal["area", "latency"] = "area"
    fpga: str | None = None

    def emit(self, ctx: Context, module: ModuleOp, output: IO[str]) -> None:
        index = ("source", "header", "testbench", "tcl").index(self.part)
        output.write(_part(module, Project(self.file, index > 1, self.optimize, self.fpga, "hls"), index))


@dataclass(frozen=True)
class VerilogTarget(Target):
    """The Verilog module for `file`, or its test bench. It refuses what `hls` does."""

    name = "verilog"
    part: Literal["source", "testbench"] = "source"
    file: str = "ctrl.v"

    def emit(self, ctx: Context, module: ModuleOp, output: IO[str]) -> None:
        index = ("source", "testbench").index(self.part)
        output.write(_part(module, Project(self.file, index > 0, language="verilog"), index))


@dataclass(frozen=True)
class CTarget(Target):
    """One `part` of the C99 code for `file`. It refuses what `hls` does."""

    name = "c"
    part: Literal["source", "header", "testbench"] = "source"
    file: str = "ctrl.c"

    def emit(self, ctx: Context, module: ModuleOp, output: IO[str]) -> None:
        index = ("source", "header", "testbench").index(self.part)
        output.write(_part(module, Project(self.file, index > 1, language="c"), index))


@dataclass(frozen=True)
class JsonTarget(Target):
    """The JSON report."""

    name = "json-report"

    def emit(self, ctx: Context, module: ModuleOp, output: IO[str]) -> None:
        output.write(json.dumps(Result(module, goal_of(module)).report(), indent=2) + "\n")


@dataclass(frozen=True)
class HtmlTarget(Target):
    """The HTML report."""

    name = "html-report"

    def emit(self, ctx: Context, module: ModuleOp, output: IO[str]) -> None:
        from vcc.reports.html import page

        output.write(page(Result(module, goal_of(module))))


@dataclass(frozen=True)
class SmtlibTarget(Target):
    """The `obligation` of that title, or all that have no network, as SMT-LIB queries. `unsat` confirms each."""

    name = "smtlib"
    obligation: str | None = None

    def emit(self, ctx: Context, module: ModuleOp, output: IO[str]) -> None:
        from vcc.targets.smtlib import export

        output.write(export(module, self.obligation))


@dataclass(frozen=True)
class UnsafeTarget(Target):
    """The boxes that find-unsafe or shield has left, as `--unsafe` writes them."""

    name = "unsafe-csv"

    def emit(self, ctx: Context, module: ModuleOp, output: IO[str]) -> None:
        output.write(Result(module, goal_of(module)).unsafe_csv())

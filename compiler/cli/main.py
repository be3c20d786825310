"""The `vcc` command."""

from __future__ import annotations

import argparse
import json
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from vcc.cli import arguments as command_line
from vcc.cli.process import PROVED, REFUTED, UNDECIDED, run_process
from vcc.cli.terminal import attached, print_rows
from vcc.dialects.errors import InputError
from vcc.output import protect, write_all
from vcc.passes.runtime import Runtime, make_runtime
from vcc.targets.files import check_part, file_names, language_of

if TYPE_CHECKING:
    from vcc.pipelines import Pipeline
    from vcc.result import Result

_STATUS = {"proved": PROVED, "refuted": REFUTED, "unknown": UNDECIDED}


def main() -> NoReturn:
    run_process("vcc", run)


def run(argv: Sequence[str]) -> int:
    start, arguments = time.monotonic(), command_line.parse(argv)
    settings = make_runtime(arguments.timeout, arguments.jobs, arguments.scheduler)
    if (listing := command_line.instance_list(arguments)) is not None:
        from vcc.cli import instances

        return instances.run(listing, arguments, settings)
    request, result_file = command_line.request(arguments), getattr(arguments, "result", None)
    if result_file is not None and not request.is_query:
        raise InputError("--result gives the answer to a VNN-LIB query, with no round-off; use --report otherwise")
    if result_file is not None and arguments.shield:
        raise InputError("--result gives the answer for the network as it is, so it cannot go with --shield")
    if arguments.command == "simulate":
        from vcc.cli import simulate

        return simulate.run(arguments, request, settings)
    if settings.jobs > 1 and not request.is_query and not request.ranges:
        from vcc.passes.smt.solver import start_solver

        start_solver()
    from vcc.reports import vnncomp
    from vcc.reports.summary import summary
    from vcc.session import Session

    with attached(settings) as settings:
        session = Session(settings, start, arguments.strict)
        module = session.load(request)
        protect(session.inputs, _planned_outputs(arguments))
        result = session.run(module, [_pipeline(arguments, settings)], request.goal)
        texts = {}
        if request.goal == "compile" and result.verdict == "proved":
            texts = result.emit(
                arguments.output.name, testbench=arguments.testbench, optimize=arguments.optimize, part=arguments.part
            )
        files = {arguments.output.with_name(name): text for name, text in texts.items()}
        seconds = {**result.seconds, "total": time.monotonic() - start}
        result = replace(result, seconds=seconds, command=("vcc", *argv), emitted=texts)
        files |= {path: _report(result, path) for path in arguments.report}
        if getattr(arguments, "unsafe", None) is not None and result.unsafe is not None:
            files[arguments.unsafe] = result.unsafe_csv()
        if result_file is not None:
            files[result_file] = vnncomp.result_file(result, settings.expired)
    write_all(files)
    if request.is_query and not arguments.shield:  # The verdict on a shielded network does not answer the query.
        print(vnncomp.answer(result, settings.expired))
    language = language_of(arguments.output.name) if request.goal == "compile" else None
    print_rows(summary(result, list(files), language))
    return _STATUS[result.verdict]


def _planned_outputs(arguments: argparse.Namespace) -> list[Path]:
    reports: list[Path] = arguments.report
    if odd := [path for path in reports if path.suffix.lower() not in (".json", ".html", ".htm")]:
        raise InputError(f"--report {odd[0]}: the name must end in .json or .html")
    if (unsafe := getattr(arguments, "unsafe", None)) is not None:
        if unsafe.suffix.lower() != ".csv":
            raise InputError(f"--unsafe {unsafe}: the name must end in .csv")
        reports = [*reports, unsafe]
    if getattr(arguments, "result", None) is not None:
        reports = [*reports, arguments.result]
    if arguments.command != "compile":
        return reports
    if arguments.output is None:
        raise InputError("name the output file with -o, or use `vcc verify` for the proof alone")
    check_part(arguments.part)
    return [*map(arguments.output.with_name, file_names(arguments.output.name, arguments.testbench)), *reports]


def _pipeline(arguments: argparse.Namespace, settings: Runtime) -> Pipeline:
    from vcc import pipelines

    if arguments.command == "check":
        return pipelines.CheckPipeline()
    if arguments.command == "verify":
        return pipelines.VerifyPipeline(shield=arguments.shield, unsafe=arguments.unsafe is not None)
    clock = arguments.clock
    if clock is not None and language_of(arguments.output.name) == "c":
        settings.warn("--clock is ignored: the time that C takes depends on the processor and the compiler")
        clock = None
    return pipelines.CompilePipeline(
        uniform=arguments.uniform,
        max_width=arguments.max_width,
        input_formats=tuple(arguments.input_format),
        output_formats=tuple(arguments.output_format),
        dsp=arguments.dsp,
        dsps=arguments.dsps,
        clock=clock,
        shield=arguments.shield,
        unsafe=arguments.unsafe is not None,
        strict=arguments.strict,
    )


def _report(result: Result, path: Path) -> str:
    if path.suffix.lower() == ".json":
        return json.dumps(result.report(), indent=2) + "\n"
    from vcc.reports.html import page

    return page(result)

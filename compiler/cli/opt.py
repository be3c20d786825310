"""The `vcc-opt` command: pass pipelines on textual IR."""

from __future__ import annotations

import argparse
import io
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from vcc.cli.process import UNDECIDED, Parser, add_limits, run_process
from vcc.cli.terminal import attached
from vcc.dialects.errors import InputError
from vcc.frontends.compressed import plain_name
from vcc.output import protect, write_all
from vcc.passes.runtime import OutOfTime, make_runtime
from vcc.version import __version__

if TYPE_CHECKING:
    from xdsl.context import Context
    from xdsl.dialects.builtin import ModuleOp
    from xdsl.passes import ModulePass


def main() -> NoReturn:
    run_process("vcc-opt", run)


def _parser() -> Parser:
    parser = Parser(
        prog="vcc-opt",
        description="Run passes on textual IR, or on any file that vcc reads. Verdicts are left in the IR.",
        epilog="Exit status: 0 the passes ran, whatever their verdicts; 2 bad input; 3 time ran out.",
    )
    add = parser.add_argument
    add("input", nargs="?", default="-", help="the input file (default: standard input)")
    add("-o", "--output", default="-", help="the output file (default: standard output)")
    add(
        "-p",
        "--passes",
        default="",
        metavar="PIPELINE",
        help="for example 'vcc-verify,assign-bit-widths{uniform=true}'",
    )
    add("-f", "--frontend", metavar="NAME{...}", help="mlir, toml, onnx, vnnlib or kyx (default: by the file's suffix)")
    add(
        "-t",
        "--target",
        default="mlir",
        metavar="NAME{...}",
        help="mlir, verilog, c, hls, json-report, html-report or smtlib",
    )
    add(
        "--print-after-all",
        "--print-between-passes",
        action="store_true",
        help="print the IR to stderr after each pass",
    )
    add("--time-passes", action="store_true", help="print each pass's time to stderr")
    add("--list-passes", action="store_true", help="list the passes of vcc and its extensions")
    add("--version", action="version", version=f"vcc {__version__}")
    add_limits(parser)
    return parser


def run(argv: Sequence[str]) -> int:
    arguments = _parser().parse_args(argv)
    settings = make_runtime(arguments.timeout, arguments.jobs, arguments.scheduler)
    if arguments.list_passes:
        print("\n".join(_pass_list()))
        return 0
    from vcc import ir, pipelines

    ctx, passes, target = ir.context(), ir.parse_passes(arguments.passes), ir.parse_target(arguments.target)
    with attached(settings, "vcc-opt") as settings, settings.active():
        module, inputs = _read(ctx, arguments)
        if arguments.output != "-":
            protect(inputs, [Path(arguments.output)])
        try:
            pipelines.run(ctx, module, passes, lambda step, apply: _run_pass(arguments, module, step, apply))
        except OutOfTime:
            settings.notify("time ran out")
            return UNDECIDED
        target.emit(ctx, module, text := io.StringIO())
    if arguments.output == "-":
        sys.stdout.write(text.getvalue())
    else:
        write_all({Path(arguments.output): text.getvalue()})
    return UNDECIDED if settings.expired else 0


def _read(ctx: Context, arguments: argparse.Namespace) -> tuple[ModuleOp, Sequence[Path]]:
    """The module, and the files behind it."""
    from vcc import ir
    from vcc.frontends.registry import STDIN, FileFrontend
    from vcc.frontends.text import decode, located

    name = STDIN if arguments.input == "-" else arguments.input
    try:
        data = sys.stdin.buffer.read() if arguments.input == "-" else Path(name).read_bytes()
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}") from None
    suffix = plain_name(Path(name)).suffix.lower().removeprefix(".").replace("kya", "kyx")
    frontend = arguments.frontend or (suffix if suffix in ir.installed().all_frontends else "mlir")
    if frontend == "mlir":
        with located(name):
            text = decode(data)
        return ir.parse(ctx, text, name), [Path(name)]
    reader = ir.parse_frontend(frontend)
    if isinstance(reader, FileFrontend):
        loaded = reader.load(data, name)
        return loaded.module, loaded.files
    return reader.parse(ctx, io.BytesIO(data), name), [Path(name)]


def _run_pass(arguments: argparse.Namespace, module: ModuleOp, step: ModulePass, apply: Callable[[], None]) -> None:
    from vcc import ir

    start = time.monotonic()
    try:
        apply()
    except InputError as error:
        raise InputError(f"{step.name}: {error}") from None
    if arguments.time_passes:
        print(f"// {step.name}: {time.monotonic() - start:.3f} s", file=sys.stderr)
    ir.verify(module, f"after {step.name}")
    if arguments.print_after_all:
        print(f"// ----- IR after {step.name} -----\n{module!s}", file=sys.stderr)


def _pass_list() -> list[str]:
    from xdsl.universe import XDSL_UNIVERSE

    from vcc import ir

    passes = {
        name: factory() for name, factory in ir.installed().all_passes.items() if name not in XDSL_UNIVERSE.all_passes
    }
    lines = [f"{name:<23}{(kind.__doc__ or '').strip().splitlines()[0]}" for name, kind in passes.items()]
    return [*lines, "xDSL's own passes, such as dce and cse, work too."]

"""The `vcc` command line. It imports nothing slow, so that `--help` is quick."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

from vcc.cli.process import Parser, add_limits
from vcc.dialects.errors import InputError, suggest
from vcc.frontends.compressed import plain_name
from vcc.frontends.request import Request, make_request
from vcc.version import __version__

COMMANDS = ("verify", "check", "simulate")
_USAGE = {
    "compile": "vcc NET.onnx [-s SPEC] -o ctrl.cpp [options]\n       vcc SPEC.toml -o ctrl.cpp [options]\n"
    "       vcc verify|check|simulate ... (each has its own --help)",
    "verify": "vcc verify [NET.onnx] SPEC [options]\n       vcc verify instances.csv [options]",
    "check": "vcc check SPEC.toml|MODEL.kyx [options]",
    "simulate": "vcc simulate [NET.onnx] SPEC.toml [options]",
}
_DESCRIPTIONS = {
    "compile": "Prove a controller safe, choose fixed-point formats that keep the proof true, and emit Verilog, "
    "C or HLS C++. SPEC is a .toml or .vnnlib file, by default NET.toml beside the network.",
    "verify": "Run every check but precision. SPEC is a .toml or .vnnlib file. "
    "A .csv file lists rows of a network, a VNN-LIB query and a time limit.",
    "check": "Check a model's envelope, liveness and robustness.",
    "simulate": "Run the closed loop with the bit-exact controller, proved or not. A simulation proves nothing.",
}
_STATUSES = "Exit status: 0 proved, 1 refuted, 2 bad input, 3 undecided, or no design meets the bound or the period."
_SIMULATE_STATUSES = (
    "Exit status: 1 if a run breaks the envelope or the invariant or is unsafe, else 0; 2 bad input; 3 time ran out."
)
_SPEC_SUFFIXES = (".toml", ".vnnlib", ".kyx", ".kya")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    command = argv[0] if argv and argv[0] in COMMANDS else "compile"
    words = list(argv[command != "compile" :])
    for at in reversed(range(len(words) - 1)):  # Otherwise argparse takes `-1:1` for a flag.
        if words[at] in ("--range", "--error"):
            words[at : at + 2] = [f"{words[at]}={words[at + 1]}"]
    arguments = _parser(command).parse_intermixed_args(words)
    arguments.command = command
    return arguments


def _parser(command: str) -> Parser:
    parser = Parser(
        prog="vcc" if command == "compile" else f"vcc {command}",
        usage=_USAGE[command],
        description=_DESCRIPTIONS[command],
        epilog=_SIMULATE_STATUSES if command == "simulate" else _STATUSES,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("files", nargs="*", type=Path, help=argparse.SUPPRESS)
    add("--version", action="version", version=f"vcc {__version__}")
    add("-s", "--spec", type=Path, help="the spec, if it is not given as a file above")
    add("--error", metavar="D|auto", help="the round-off, in place of the spec's; auto finds the largest that is safe")
    add("-D", dest="defines", action="append", default=[], metavar="NAME=VALUE", help="give a constant a value")
    add("--entry", metavar="NAME", help="the entry of a KeYmaera X archive")
    if command != "check":
        add("--network-output", metavar="NAME", help="the output to use, of a network that has several")
        add("--shield", action="store_true", help="override the controller where it is unsafe, and prove the result")
    if command in ("compile", "verify"):
        add("--unsafe", type=Path, metavar="FILE.csv", help="write boxes around all inputs at which it is not proved")
    if command == "compile":
        add("-o", "--output", type=Path, metavar="ctrl.cpp", help="the code: .v is Verilog, .c is C, else C++")
        add("--range", metavar="LO:HI,...", help="with no spec, the inputs' ranges; one serves all inputs")
        add("--testbench", action="store_true", help="also write a test bench, and for C++ a Vitis script")
        add("--optimize", choices=("area", "latency"), default="area", help="what the HLS pragmas aim at")
        add("--clock", type=float, metavar="MHZ", help="turn cycles into time, and check it against the control period")
        add("--part", metavar="NAME", help="the FPGA in the Vitis script")
    if command in ("compile", "simulate"):
        add("--uniform", action="store_true", help="use one word length")
        add("--max-width", type=int, default=52, metavar="BITS", help="cap the word lengths that vcc chooses")
        for port in ("input", "output"):
            text = f"fix an {port}'s format, or all of them: s12,4 is ap_fixed<12,4> and u12,4 is unsigned"
            add(f"--{port}-format", action="append", default=[], metavar="[NAME=]s12,4", help=text)
        add("--dsp", choices=("25x18", "27x18", "18x18"), default="25x18", help="the multiplier of a DSP slice")
        add("--dsps", type=int, metavar="N", help="the budget of DSP slices (default: 64, which fits an Artix-7 35T)")
    if command == "verify":
        add(
            "--result", type=Path, metavar="FILE", help="write VNN-COMP's result file, or for a .csv a table of answers"
        )
    if command != "simulate":
        add("--strict", action="store_true", help="exit with 3, and write no code, if any check is only assumed")
        add("--report", action="append", default=[], type=Path, metavar="FILE", help="write a .json or .html report")
    else:
        _add_simulation(parser)
    add_limits(parser)
    return parser


def _add_simulation(parser: Parser) -> None:
    add = parser.add_argument_group("simulation").add_argument
    add("--state", action="append", default=[], metavar="p=10,v=-3", help="start a run here; may be repeated")
    add("--replay", type=Path, metavar="REPORT.json", help="start from a report's counterexample and its disturbance")
    add("--runs", type=int, metavar="N", help="start N runs from sampled states (default: 10, if no start is given)")
    add("--seed", type=int, default=0, metavar="N", help="for sampled states and random noise (default: 0)")
    add("--steps", type=int, default=100, metavar="N", help="the cycles in a run (default: 100)")
    add("--noise", choices=("random", "worst", "none"), default="random", help="the disturbances (default: random)")
    add("--period", metavar="TIME", help="how long a cycle lasts, if the evolution domain allows it")
    add("--csv", type=Path, metavar="FILE", help="write a row for each cycle")
    add("--plot", type=Path, metavar="FILE", help="draw the runs in a .png or .svg file")


def instance_list(arguments: argparse.Namespace) -> Path | None:
    """The `instances.csv`, if that is what is to be verified."""
    files: list[Path] = arguments.files
    if arguments.command != "verify" or all(file.suffix.lower() != ".csv" for file in files):
        return None
    if len(files) > 1 or arguments.spec is not None:
        raise InputError("a .csv file names its own networks and queries, so give no other file")
    return files[0]


def request(arguments: argparse.Namespace) -> Request:
    files: list[Path] = arguments.files
    if not files and arguments.spec is None:
        raise InputError("no input file; see vcc --help")
    if files and not files[0].exists() and not files[0].suffix and (hint := suggest(str(files[0]), COMMANDS)):
        raise InputError(f"{files[0]}: no such file or command{hint}")
    is_spec = [arguments.command == "check" or plain_name(file).suffix.lower() in _SPEC_SUFFIXES for file in files]
    specs = [*(file for file, flag in zip(files, is_spec, strict=True) if flag), *filter(None, [arguments.spec])]
    networks = [file for file, flag in zip(files, is_spec, strict=True) if not flag]
    if len(networks) == 2 and not specs:
        specs = [networks.pop()]
    if len(specs) > 1 or len(networks) > 1:
        raise InputError(f"expected one network and one spec at most, not {', '.join(map(str, [*networks, *specs]))}")
    return make_request(
        "compile" if arguments.command == "simulate" else arguments.command,
        *(next(iter(networks), None), next(iter(specs), None), getattr(arguments, "range", None), arguments.error),
        *(arguments.defines, arguments.entry, getattr(arguments, "network_output", None)),
    )

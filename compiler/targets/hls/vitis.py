"""The Tcl script that takes the emitted files through Vitis HLS."""

import re
from collections.abc import Sequence
from fractions import Fraction

_DEFAULT_PART = "xc7z020clg400-1"


def script(function: str, names: Sequence[str], part: str | None, clock: Fraction | None) -> list[str]:
    """`names` are those of the source file, the header, the test bench and the script. `clock` is in MHz."""
    source_name, _, bench_name, _ = names
    return [
        "# Simulates, synthesises and co-simulates the controller, and exports it as IP.",
        "# Run it with `vitis-run --mode hls --tcl FILE`, or in older releases with `vitis_hls -f FILE`.",
        "",
        "# Set these two for your board, here or with --part and --clock.",
        f"set part {part or _DEFAULT_PART}",
        f"set period_ns {10 if clock is None else float(1000 / clock):.6g}",
        "",
        "cd [file dirname [file normalize [info script]]]",
        f"open_project -reset {function}_hls",
        f"set_top {function}",
        f"add_files {_file_list(source_name)}",
        f"add_files -tb {_file_list(bench_name)}",
        "open_solution -reset solution1 -flow_target vivado",
        "set_part $part",
        "create_clock -period $period_ns",
        "",
        "csim_design",
        "csynth_design",
        "cosim_design",
        "export_design -format ip_catalog",
        "exit",
    ]


def _file_list(name: str) -> str:
    """A Tcl list of one file, in which nothing is substituted and nothing reads as an option."""
    if re.fullmatch(r"\w[\w.-]*", name, re.ASCII):
        return name
    return '[list "./' + re.sub(r"[^\w .-]", lambda match: _escape(match[0]), name, flags=re.ASCII) + '"]'


def _escape(character: str) -> str:
    units = character.encode("utf-16-be").hex(" ", 2).split()
    return "".join(f"\\u{unit}" for unit in units)

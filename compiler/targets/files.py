"""The target that an output's name picks, and the names of the files that are written beside it."""

import re
from pathlib import PurePosixPath
from typing import Literal

from vcc.dialects.errors import InputError

Language = Literal["hls", "verilog", "c"]

_UNSPELLABLE = re.compile(r"""["\\/]|\?\?[=()'<>!-]""")
_LIBRARY_HEADERS = re.compile(
    r"ap_(fixed|int)(_base|_ref|_special)?|ap_common|ap_decl|assert|math|std(int|io|lib)|string"
)
_COMPANIONS: dict[Language, tuple[list[str], list[str]]] = {
    "hls": ([".h"], ["_tb.cpp", ".tcl"]),
    "verilog": ([], ["_tb.v"]),
    "c": ([".h"], ["_tb.c"]),
}


def language_of(file_name: str) -> Language:
    """Any other suffix gets C++. So does `.C`, which compilers read as C++."""
    suffix = PurePosixPath(file_name).suffix
    return "verilog" if suffix.lower() == ".v" else "c" if suffix == ".c" else "hls"


def check_part(part: str | None) -> None:
    """It goes into a Tcl script as it is."""
    if part is not None and not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", part):
        raise InputError(f"--part {part!r}: expected the name of an FPGA, such as xc7a35tcpg236-1")


def file_names(file_name: str, testbench: bool = False, language: Language | None = None) -> list[str]:
    """The source file and any header, then with `testbench` the test bench and any script."""
    language = language or language_of(file_name)
    if not file_name.strip(". ") or not file_name.isprintable() or _UNSPELLABLE.search(file_name):
        raise InputError(f"an #include cannot spell the file name {file_name!r}; choose one such as ctrl.cpp")
    stem, (always, for_testing) = PurePosixPath(file_name).stem, _COMPANIONS[language]
    companions = [stem + ending for ending in (always + for_testing if testbench else always)]
    if file_name.lower() in map(str.lower, companions):
        raise InputError(f"{file_name} is the name of a file that is written beside the code; choose {stem}.cpp")
    if (always and _LIBRARY_HEADERS.fullmatch(stem)) or (language, stem) == ("c", "stdbool"):
        raise InputError(f"the header of {file_name} would hide the library's {stem}.h; choose another name")
    return [file_name, *companions]

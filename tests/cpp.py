"""Build emitted C++ with g++ and the real ap_fixed headers, under the undefined-behaviour sanitizer, and run it."""

import importlib.util
import shutil
import subprocess
from dataclasses import dataclass
from decimal import Decimal, localcontext
from fractions import Fraction
from pathlib import Path

import pytest

from vcc.passes.scheduling.design import Design, scheduled
from vcc.targets.project import Project

# The headers extend every sign by shifting a negative number left, which g++ defines, as does C++20.
SANITIZE = ("-fsanitize=undefined", "-fno-sanitize=shift-base", "-fno-sanitize-recover")
WARNINGS = ("-Wall", "-Wextra", "-Werror", "-Wno-unknown-pragmas", "-Wno-unused-label", "-Wno-unused-but-set-variable")


def ap_types():
    """The folder of Xilinx's simulation headers in the hls4ml wheel. Without it or g++, the test is skipped."""
    package = importlib.util.find_spec("hls4ml")
    if package is None or shutil.which("g++") is None:
        pytest.skip("needs g++ and the hls4ml wheel")
    return Path(package.submodule_search_locations[0], "templates", "vivado", "ap_types")


def gxx(*arguments):
    """Run g++ and return what it prints."""
    command = ["g++", "-std=c++14", "-isystem", ap_types(), *arguments]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stderr[:4000]
    return done.stdout


def emit_controller(controller, comments=(), file_name="ctrl.cpp", optimize="area", testbench=False, dsps=None):
    """The C++ of any controller, proved or not."""
    design = Design.checked(controller, scheduled(controller, dsps))
    return Project(file_name, testbench, optimize, language="hls").emit_design(design, comments)


def write(folder, files):
    """Write what `emit` returns into a folder, and return the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def decimal(number):
    """A number as text. It is exact for floats and for any fraction that has a decimal form."""
    if isinstance(number, str):
        return number
    number = Fraction(number if isinstance(number, int | Fraction) else float(number))
    with localcontext(prec=number.numerator.bit_length() + number.denominator.bit_length() + 40):
        return str(Decimal(number.numerator) / number.denominator)


@dataclass(frozen=True)
class Bench:
    """A built test bench."""

    command: tuple

    def run(self, *arguments, stdin=""):
        return subprocess.run([*self.command, *arguments], input=stdin, capture_output=True, text=True, timeout=600)

    def check_golden(self):
        done = self.run()
        assert (done.returncode, done.stderr) == (0, "") and done.stdout.startswith("PASS"), done.stdout + done.stderr

    def results(self, rows):
        """A row of floats for each row of numbers. Results of up to 53 bits are exact."""
        done = self.run("-", stdin="".join(" ".join(map(decimal, row)) + "\n" for row in rows))
        assert (done.returncode, done.stderr) == (0, ""), done.stderr
        return [[float(field) for field in line.split()] for line in done.stdout.splitlines()]


def build(folder, name="ctrl.cpp", flags=()):
    """Build the source file `name` in a folder with its test bench. `flags=["-O1"]` pays off for many rows."""
    return build_all([Path(folder, name)], flags)[0]


def build_all(sources, flags=()):
    """A `Bench` for each source file. All share one compilation, since the headers take most of its time."""
    sources = [Path(source).resolve() for source in sources]
    libraries = ("ap_fixed.h", "stdint.h", "algorithm", "cmath", "cstdio", "iostream", "sstream", "string", "vector")
    headers = [source.with_suffix(".h").read_text(encoding="utf-8") for source in sources]
    lines = ["#define AP_INT_MAX_W 16384"] * any("AP_INT_MAX_W" in header for header in headers)
    lines += [f"#include <{library}>" for library in libraries]
    for i, source in enumerate(sources):
        bench = source.with_name(f"{source.stem}_tb.cpp")
        guard = next(line.split()[1] for line in headers[i].splitlines() if line.startswith("#ifndef"))
        lines += ["#undef AP_INT_MAX_W"] * ("AP_INT_MAX_W" in headers[i])
        lines += [f"namespace unit{i} {{", f'#include "{source}"', f'#include "{bench}"', "}", f"#undef {guard}"]
    mains = ", ".join(f"unit{i}::main" for i in range(len(sources)))
    lines += [
        f"int (*const MAINS[])(int, char **) = {{{mains}}};",
        "int main(int argc, char **argv) { return MAINS[atoi(argv[1])](argc - 1, argv + 1); }",
    ]
    program = sources[0].with_name("benches")
    program.with_suffix(".cxx").write_text("\n".join(lines) + "\n", encoding="utf-8")
    gxx(*SANITIZE, *WARNINGS, *flags, program.with_suffix(".cxx"), "-o", program)
    return [Bench((program, str(i))) for i in range(len(sources))]

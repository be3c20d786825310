"""Build emitted Verilog with Verilator, and emitted C with gcc under the undefined-behaviour sanitizer."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.cpp import Bench
from tests.support import tool
from vcc.passes.scheduling.design import Design, scheduled
from vcc.targets.project import Project

C_WARNINGS = ("-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror")


def design(controller, dsps=None, dsp=None):
    return Design.checked(controller, scheduled(controller, dsps, dsp))


def emit(controller, file_name, dsps=None, dsp=None, comments=(), **options):
    """The files of any controller, proved or not, with its test bench."""
    return Project(file_name, testbench=True, **options).emit_design(design(controller, dsps, dsp), comments)


def run(*command, **options):
    """Run a tool that must succeed, and return all that it prints."""
    if shutil.which(str(command[0])) is None:
        pytest.skip(f"needs {command[0]}")
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, errors="replace", **options)
    assert done.returncode == 0, (done.stdout + done.stderr)[:4000]
    return done.stdout + done.stderr


def lint(*sources):
    """What Verilator has to say of modules that are each a top."""
    flags = ["--lint-only", "-Wall", "-Wno-MULTITOP", "--quiet", "--default-language", "1364-2005"]
    return run(tool("verilator-cli"), *flags, *sources)


def simulate(sources):
    """What the test bench of each module prints. All share one build, and start with random bits in registers."""
    sources = [Path(source) for source in sources]
    lines = []
    for number, source in enumerate(sources):
        bench = source.with_name(f"{source.stem}_tb.v").read_text(encoding="utf-8")
        bench = re.sub(r".*\$(finish|stop);", "", bench).replace('$display("', f'$display("{number} ')
        lines += [source.read_text(encoding="utf-8"), bench]
    benches = re.findall(r"^module (\w+_tb);", "\n".join(lines), re.MULTILINE)
    lines += ["module benches;", *(f"{bench} unit{i} ();" for i, bench in enumerate(benches)), "endmodule"]
    (top := sources[0].with_name("benches.v")).write_text("\n".join(lines) + "\n", encoding="utf-8")
    printed = run(build(top, "benches"), "+verilator+rand+reset+2", "+verilator+seed+1")
    return ["\n".join(re.findall(f"^{number} (.*)", printed, re.MULTILINE)) for number in range(len(sources))]


def build(source, top, *others):
    """A simulator of the module `top`."""
    if shutil.which("g++") is None or shutil.which("make") is None:
        pytest.skip("needs g++ and make")
    folder = source.with_name(f"{top}_build")
    speed = ["-MAKEFLAGS", "OPT_FAST=-O0 OPT_SLOW=-O0 OPT_GLOBAL=-O0 VM_PARALLEL_BUILDS=0", "--unroll-count", "1"]
    run(tool("verilator-cli"), "--binary", "--top-module", top, "--Mdir", folder, *speed, source, *others)
    return folder / f"V{top}"


def build_c(source):
    source = Path(source)
    program = source.with_name(f"{source.stem}_c")
    flags = [*C_WARNINGS, "-fsanitize=undefined", "-fno-sanitize-recover"]
    assert run("gcc", *flags, source, source.with_name(f"{source.stem}_tb.c"), "-o", program) == ""
    return Bench((program,))

"""The test bench, built as a user builds it: from two source files."""

import re
from fractions import Fraction

import pytest

from tests import cpp
from tests.compiler.targets.controllers import Builder, network
from tests.cpp import emit_controller
from vcc.dialects import fixed, fixed_interpreter
from vcc.dialects.formats import Format

pytestmark = pytest.mark.xdist_group("hls_testbench")  # One process builds the benches, once.


def echo():
    """Returns its inputs, and of the widest the low bits. The second input is unused."""
    b = Builder()
    small = b.input(Format(True, 8, 4))
    b.argument(Format(True, 8, 4))
    coarse, wide = b.input(Format(False, 4, 7)), b.input(Format(True, 80, 10))
    return b.finish([small, coarse, b.add(fixed.RoundOp(wide, Format(False, 40, -30)))])


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = cpp.write(tmp_path_factory.mktemp("echo"), emit_controller(echo(), testbench=True))
    cpp.gxx(*cpp.SANITIZE, *cpp.WARNINGS, folder / "ctrl.cpp", folder / "ctrl_tb.cpp", "-o", folder / "bench")
    return cpp.Bench((folder / "bench",))


def test_decimals_convert_as_the_interpreter_converts_them(bench):
    tie, hair = Fraction(1, 2**71), Fraction(1, 10**90)
    numbers = ["0", "-0", "+.5", "5.", "7.99", "-8.04", "0.03125", "-0.03125", "-0.031250001", "4", "12", "-4", "124"]
    numbers += [
        "1E2",
        "25e-1",
        "0.1",
        "-0.1",
        "1e400",
        "-1e400",
        "1e-400",
        "000.00070e+3",
        "511.99999999999999999999999",
    ]
    numbers += [cpp.decimal(sign * (3 + tie + nudge)) for sign in (1, -1) for nudge in (-hair, 0, hair)]
    expected = fixed_interpreter.exact_results(echo(), [[Fraction(number)] * 4 for number in numbers])
    assert bench.results([[number] * 4 for number in numbers]) == expected


def test_absurd_exponents_saturate_or_vanish(bench):
    assert bench.results([["1e" + "9" * 30, "0e" + "9" * 30, "1e-" + "9" * 30]]) == [[7.9375, 0, 0]]


def test_a_row_may_leave_out_the_unused_inputs(bench):
    assert bench.run("-", stdin="1.5 99 16 0\r\n\n\t1.5  16 0").stdout == "1.5 16 0\n1.5 16 0\n"


@pytest.mark.parametrize("field", ["nan", "inf", "1,5", "0x10", "1e", ".", "-", "1.2.3", "--1"])
def test_a_malformed_number_is_an_error(bench, field):
    done = bench.run("-", stdin=f"0 0 0 0\n0 {field} 0 0\n")
    assert (done.returncode, done.stderr) == (2, f"error: line 2: '{field}' is not a decimal number\n")


def test_a_short_row_is_an_error(bench):
    done = bench.run("-", stdin="1 2\n")
    assert (done.returncode, done.stderr) == (2, "error: line 1: expected 4 numbers, found 2\n")


def test_an_unknown_argument_shows_the_usage(bench):
    done = bench.run("rows.txt")
    assert done.returncode == 2 and done.stderr.startswith("usage:")


def test_golden_vectors_catch_an_altered_weight_and_a_lost_flag(tmp_path):
    edits = {
        "weight": (r"(WEIGHTS\[2\]\[3\] = \{\s*\{ *)(-?\d+)", lambda match: f"{match[1]}{int(match[2]) - 1}"),
        "flag": ("return clamped;", "return false;"),
    }
    for name, (pattern, replacement) in edits.items():
        files = emit_controller(network([3, 2]), file_name=f"{name}.cpp", testbench=True)
        files[f"{name}.cpp"], count = re.subn(pattern, replacement, files[f"{name}.cpp"])
        assert count == 1
        cpp.write(tmp_path, files)
    weight, flag = (bench.run() for bench in cpp.build_all(tmp_path / f"{name}.cpp" for name in edits))
    assert weight.returncode == 1 and "y0_out is" in weight.stdout and "FAIL" in weight.stdout
    assert flag.returncode == 1 and "the clamp flag is 0, expected 1" in flag.stdout


def test_a_golden_value_that_is_off_by_a_multiple_of_its_range_fails(tmp_path):
    """Each of the first vectors gets one edit: to an input, a result or the flag, by ever higher powers of two."""
    files = emit_controller(network([1, 1]), testbench=True)
    edits = [(column, sign << bits) for column in range(3) for bits in (14, 19, 32, 64, 200) for sign in (1, -1)]
    vectors = re.findall(r'"-?\d+ -?\d+ [01]"', files["ctrl_tb.cpp"])
    for vector, (column, change) in zip(vectors, edits, strict=False):
        numbers = [int(field) for field in vector.strip('"').split()]
        numbers[column] += change
        files["ctrl_tb.cpp"] = files["ctrl_tb.cpp"].replace(vector, f'"{" ".join(map(str, numbers))}"')
    done = cpp.build(cpp.write(tmp_path, files)).run()
    assert done.returncode == 1 and f"FAIL: {len(vectors) - len(edits)} of {len(vectors)}" in done.stdout

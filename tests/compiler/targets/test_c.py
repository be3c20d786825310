"""The C target: what it needs, how it stores its tables, and its test bench."""

import re
from fractions import Fraction

import pytest

from tests import cpp, hardware
from tests.compiler.targets.controllers import WIDE, Builder, network, random_controller
from tests.compiler.targets.test_hls_testbench import echo
from vcc.dialects import fixed, fixed_interpreter
from vcc.dialects.formats import Format
from vcc.targets.c.files import table_bytes

pytestmark = pytest.mark.xdist_group("c")  # One process builds the benches, once.


def one_layer(weights, format):
    b = Builder()
    sums = b.dense(b.add(fixed.PackOp([b.input(format) for _ in weights])), [weights], [0], [0])
    return b, sums


@pytest.mark.parametrize("controller", [network([20, 6, 3], 0.3, argmax=True), random_controller(2, WIDE)])
def test_the_code_is_freestanding_and_has_integers_only(tmp_path, controller):
    files = hardware.emit(controller, "ctrl.c")
    code = re.sub("//.*", "", files["ctrl.c"] + files["ctrl.h"])
    assert set(re.findall("#include (.*)", code)) == {'"ctrl.h"', "<stdbool.h>", "<stdint.h>"}
    assert not re.search(r"\b(float|double)\b", code)
    cpp.write(tmp_path, files)
    assert hardware.run("gcc", *hardware.C_WARNINGS, "-O2", "-ffreestanding", "-c", "ctrl.c", cwd=tmp_path) == ""
    symbols = [line.split()[-2:] for line in hardware.run("nm", "ctrl.o", cwd=tmp_path).splitlines()]
    assert ["T", "ctrl"] in symbols and {kind for kind, name in symbols if name != "ctrl"} <= {"t", "r"}


@pytest.mark.parametrize(
    ("weights", "type", "size"),
    [([-128, 127], "int8_t", 2), ([1, 255], "uint8_t", 2), ([-1, 128], "int16_t", 4), ([-1, 2**31], "int64_t", 16)],
)
def test_a_table_has_the_narrowest_type(weights, type, size):
    b, sums = one_layer(weights, Format(True, 4, 4))
    controller = b.finish(b.lanes(sums))
    assert f"static const {type} WEIGHTS[1][2]" in hardware.emit(controller, "ctrl.c")["ctrl.c"]
    assert table_bytes(controller) == size


def test_sums_wider_than_64_bits_are_exact_behind_plain_ports(tmp_path):
    b, sums = one_layer([2**52 - 1, -(2**52), 2**51 + 12345], Format(True, 50, 50))
    (total,) = b.lanes(sums)
    pieces = [b.add(fixed.RoundOp(total, Format(False, 40, 40 + low))) for low in (0, 35, 70)]
    files = hardware.emit(b.finish(pieces), "ctrl.c")
    assert "wide sum" in files["ctrl.c"] and "limb" not in files["ctrl.h"]
    x = [-(2**49), 2**49 - 1, 487654321987654]
    exact = (2**52 - 1) * x[0] - 2**52 * x[1] + (2**51 + 12345) * x[2]
    expected = [((2 * exact + 2**low) // 2 ** (low + 1)) % 2**40 * 2**low for low in (0, 35, 70)]
    assert hardware.build_c(cpp.write(tmp_path, files) / "ctrl.c").results([x]) == [expected]


def test_an_integer_beyond_the_ports_bits_is_clamped_and_flagged(tmp_path):
    b = Builder()
    main = """
        #include "ctrl.h"
        int main() { ctrl_y0_out_t y; return !(ctrl(100, &y) && y == 7 && ctrl(-100, &y) && y == -8 && !ctrl(7, &y)); }
    """
    cpp.write(tmp_path, {**hardware.emit(b.finish([b.input(Format(True, 4, 4))]), "ctrl.c"), "main.cpp": main})
    hardware.run("gcc", "ctrl.c", "main.cpp", "-o", "main", cwd=tmp_path)
    assert cpp.Bench((tmp_path / "main",)).run().returncode == 0


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    return hardware.build_c(cpp.write(tmp_path_factory.mktemp("echo"), hardware.emit(echo(), "ctrl.c")) / "ctrl.c")


def test_decimals_convert_as_the_interpreter_converts_them(bench):
    tie, hair = Fraction(1, 2**71), Fraction(1, 10**90)
    numbers = ["0", "-0", "+.5", "5.", "7.99", "-8.04", "0.03125", "-0.03125", "-0.031250001", "4", "12", "-4", "124"]
    numbers += ["1E2", "25e-1", "0.1", "-0.1", "1e400", "-1e400", "1e-400", "000.00070e+3", "511." + "9" * 23]
    numbers += [cpp.decimal(sign * (3 + tie + nudge)) for sign in (1, -1) for nudge in (-hair, 0, hair)]
    expected = fixed_interpreter.exact_results(echo(), [[Fraction(number)] * 4 for number in numbers])
    assert bench.results([[number] * 4 for number in numbers]) == expected
    assert bench.results([["1e" + "9" * 30, "0e" + "9" * 30, "1e-" + "9" * 30]]) == [[7.9375, 0, 0]]
    assert bench.run("-", stdin="1.5 99 16 0\r\n\n\t1.5  16 0").stdout == "1.5 16 0\n1.5 16 0\n"


@pytest.mark.parametrize("field", ["nan", "inf", "1,5", "0x10", "1e", ".", "-", "1.2.3", "--1"])
def test_a_malformed_number_is_an_error(bench, field):
    done = bench.run("-", stdin=f"0 0 0 0\n0 {field} 0 0\n")
    assert (done.returncode, done.stderr) == (2, f"error: line 2: '{field}' is not a decimal number\n")


def test_a_short_row_or_an_unknown_argument_is_an_error(bench):
    done = bench.run("-", stdin="1 2\n")
    assert (done.returncode, done.stderr) == (2, "error: line 1: expected 4 numbers, found 2\n")
    assert bench.run("rows.txt").returncode == 2


def test_each_changed_golden_value_fails(tmp_path):
    files = hardware.emit(network([1, 1]), "ctrl.c")
    edits = [(1, 1), *((column, sign << bits) for column in range(3) for bits in (14, 32, 128) for sign in (1, -1))]
    vectors = re.findall(r'"-?\d+ -?\d+ [01]"', files["ctrl_tb.c"])
    for vector, (column, change) in zip(vectors, edits, strict=False):
        numbers = [int(field) for field in vector.strip('"').split()]
        numbers[column] += change
        files["ctrl_tb.c"] = files["ctrl_tb.c"].replace(vector, f'"{" ".join(map(str, numbers))}"')
    done = hardware.build_c(cpp.write(tmp_path, files) / "ctrl.c").run()
    assert done.returncode == 1 and f"FAIL: {len(vectors) - len(edits)} of {len(vectors)}" in done.stdout

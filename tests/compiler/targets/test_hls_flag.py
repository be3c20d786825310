"""What the return value reports, and what the header says that it cannot."""

import re

import pytest

import vcc
from tests import cpp
from tests.compiler.targets.controllers import Builder
from tests.cpp import emit_controller
from vcc.dialects.formats import Format

SPEC = '[domain]\np = [0, 100]\n[controller]\nprogram = "u := p/2;"\n[perturbation]\nroundoff = 0.1\n'
MAIN = """
    #include "ctrl.cpp"
    int main() {
        const double numbers[] = {-50, 0, 100, 500};
        ctrl_u_out_t u;
        for (double p : numbers) printf("%d", ctrl(p, u));
    }
"""


def unflagged(files):
    return re.findall(r"A value (.*) this range cannot be flagged", files["ctrl.h"])


@pytest.mark.parametrize(("formats", "sides", "flags"), [([], ["below"], "0001"), (["p=s11,8"], [], "1001")])
def test_the_header_names_the_side_that_the_code_does_not_flag(tmp_path, formats, sides, flags):
    (spec := tmp_path / "half.toml").write_text(SPEC)
    files = vcc.compile(spec=spec, input_formats=formats).emit()
    assert unflagged(files) == sides and ("--input-format" in files["ctrl.h"]) == bool(sides)
    cpp.write(tmp_path, {**files, "main.cpp": MAIN})
    cpp.gxx(tmp_path / "main.cpp", "-o", tmp_path / "main")
    assert cpp.Bench((tmp_path / "main",)).run().stdout == flags


@pytest.mark.parametrize(
    ("low", "high", "sides"), [(-8, 6, ["below"]), (-7, 7, ["above"]), (-8, 7, ["below or above"]), (-7, 6, [])]
)
@pytest.mark.parametrize("count", [1, 17], ids=["scalar", "array"])
def test_a_side_is_unflagged_where_the_type_ends(count, low, high, sides):
    b = Builder()
    assert unflagged(emit_controller(b.finish([b.input(Format(True, 4, 4), low, high) for _ in range(count)]))) == sides


def test_an_array_flags_what_the_type_of_its_elements_can_hold():
    b = Builder()
    inputs = [*(b.input(Format(False, 4, 4)) for _ in range(16)), b.input(Format(True, 8, 8), -1, 1)]
    assert unflagged(emit_controller(b.finish(inputs))) == []

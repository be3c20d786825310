"""Names from users stay identifiers, and their text stays comment, in Verilog and in C."""

import re

import pytest

from tests import cpp, hardware
from tests.compiler.targets.controllers import WIDE, network, random_controller
from tests.compiler.targets.curved import curved_controller
from tests.compiler.targets.test_hls_names import NAMES, echo
from vcc.targets.files import file_names
from vcc.targets.identifiers import c_name, function_name

DIRECTIVES = ["verilator nonsense", "  synopsys translate_off", "x " * 58 + "verilator nonsense", "`error", "(* x"]
GROUPS = {"2nd-ctrl": NAMES[:16], "my ctrl": NAMES[16:32], "a.b": NAMES, "régler": ["clk", "done", "wire", "cycle"]}


def test_awkward_names_pass_lint(tmp_path):
    for stem, names in GROUPS.items():
        files = hardware.emit(echo(names), f"{stem}.v", comments=[*NAMES, *DIRECTIVES])
        assert all(text.isascii() and "translate_off" not in text for text in files.values())
        cpp.write(tmp_path, files)
    assert hardware.lint(*(tmp_path / f"{stem}.v" for stem in GROUPS)) == ""


@pytest.mark.parametrize("stem", GROUPS)
def test_awkward_names_build_and_run_in_c(tmp_path, stem):
    cpp.write(tmp_path, hardware.emit(echo(GROUPS[stem]), f"{stem}.c", comments=[*NAMES, "x" * 116 + "\\ y"]))
    row = [i / 16 for i in range(len(GROUPS[stem]))]
    assert hardware.build_c(tmp_path / f"{stem}.c").results([row]) == [row]


def test_a_module_is_named_as_the_function_unless_verilog_has_that_name(tmp_path):
    names = {"My Ctrl": "my_ctrl", "controller": "controller", "int": "int_top", "x0_in": "x0_in_top"}
    names |= {word: f"{word}_top" for word in ("module", "design", "logic", "clk", "start", "weights", "cycle")}
    for stem, name in names.items():
        files = hardware.emit(network([1, 2, 1]), f"{stem}.v")
        assert f"\nmodule {name} (" in files[f"{stem}.v"] and f"\nmodule {name}_tb;" in files[f"{stem}_tb.v"]
        cpp.write(tmp_path, files)
    assert hardware.lint(*(tmp_path / f"{stem}.v" for stem in names), "--default-language", "1800-2017") == ""


@pytest.mark.parametrize("controller", [random_controller(2, WIDE), curved_controller(1, (8, 40), 2)])
@pytest.mark.parametrize("standard", ["-std=c99", "-std=gnu17"])
def test_no_word_of_the_library_or_of_the_code_clashes_as_a_name_in_c(tmp_path, controller, standard):
    files = hardware.emit(controller, "ctrl.c")
    cpp.write(tmp_path, files)
    everything = hardware.run("gcc", standard, "-E", "-P", "-dD", tmp_path / "ctrl_tb.c") + files["ctrl.c"]
    words = {*re.findall(r"[A-Za-z]\w*", everything), "exp", "tanh", "sqrtf", "round", "y1", "isalpha"}
    names = sorted({c_name(function_name(word)) for word in words} - {"ctrl"})
    lines = ['#include "ctrl.c"', '#include "ctrl_tb.c"', "struct probe;"]
    lines += [f"#ifdef {name}\n#error {name}\n#endif\nbool {name}(struct probe *);" for name in names]
    cpp.write(tmp_path, {"probe.c": "\n".join(lines) + "\n"})
    assert hardware.run("gcc", standard, "-Wall", "-fsyntax-only", tmp_path / "probe.c") == ""


def test_the_suffix_picks_the_files():
    assert file_names("a.v", True) == ["a.v", "a_tb.v"] and file_names("a.v") == ["a.v"]
    assert file_names("a.c", True) == ["a.c", "a.h", "a_tb.c"]
    assert file_names("a.txt", True) == ["a.txt", "a.h", "a_tb.cpp", "a.tcl"]

"""Names from users become valid, distinct identifiers or inert text."""

import re
import shutil
import subprocess

import pytest

from tests import cpp
from tests.compiler.targets.controllers import Builder, network, random_controller
from tests.cpp import emit_controller
from vcc.dialects.errors import InputError
from vcc.dialects.formats import Format
from vcc.targets.files import file_names
from vcc.targets.identifiers import function_name, port_stems

NAMES = [
    *("input.1", "input_1", "INPUT 1", "input_1_2", "X[0,1]", "int", "*/", "/*", "a\n#error", "b\r#error", "slash\\"),
    *("slash\\  ", "what??/", "???/", "errno", "NULL", "EOF", "linux", "main", "clamped", "t1", "in", "θ", "größe", ""),
    *("__x", "2nd", "</script>", '"', "\0", "\u202e", "$header", "\\" * 300),
]


def echo(names):
    b = Builder()
    return b.finish([b.input(Format(True, 8, 4)) for _ in names], inputs=names, outputs=names)


def test_stems_are_distinct_plain_words():
    stems = port_stems(NAMES)
    assert len({stem.lower() for stem in stems}) == len(NAMES)
    assert all(re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", stem) for stem in stems)
    assert stems[:5] == ["input_1", "input_1_2", "INPUT_1_3", "input_1_2_2", "X_0_1"]


def test_awkward_names_build_and_run(tmp_path):
    """In -std=c++14, trigraphs are on. With all of the names, the inputs form an array."""
    groups = {"2nd-ctrl.cpp": NAMES[:16], "my ctrl.cc": NAMES[16:32], "main.cpp": NAMES, "régler.cpp": ["x"]}
    for file_name, names in groups.items():
        files = emit_controller(echo(names), [*NAMES, "x" * 116 + "\\ y"], file_name, testbench=True)
        assert all(line.isascii() or "#include" in line for text in files.values() for line in text.split("\n"))
        cpp.write(tmp_path, files)
    for bench, names in zip(cpp.build_all(tmp_path / name for name in groups), groups.values(), strict=True):
        row = [i / 16 for i in range(len(names))]
        assert bench.results([row]) == [row]


def test_no_word_of_the_libraries_or_of_the_code_clashes_as_a_function_name(tmp_path):
    files = emit_controller(random_controller(0, [8]), testbench=True)
    cpp.write(tmp_path, files)
    everything = cpp.gxx("-std=gnu++17", "-E", "-P", "-dD", tmp_path / "ctrl_tb.cpp") + files["ctrl.cpp"]
    names = sorted({function_name(word) for word in set(re.findall(r"[A-Za-z]\w*", everything))})
    lines = ['#include "ctrl.cpp"', '#include "ctrl_tb.cpp"', "typedef ap_fixed<99, 1> probe;"]
    lines += [f"bool {name}(probe &); bool (*to_{i}_)(probe &) = {name};" for i, name in enumerate(names)]
    lines += [f"#ifdef {name}\n#error {name}\n#endif" for name in names]
    cpp.write(tmp_path, {"probe.cpp": "\n".join(lines) + "\n"})
    assert cpp.gxx("-std=gnu++17", "-fsyntax-only", tmp_path / "probe.cpp") == ""


@pytest.mark.parametrize(
    ("stem", "name"), [("ctrl", "ctrl"), ("2nd-ctrl", "ctrl_2nd_ctrl"), ("My Ctrl", "my_ctrl"), ("int", "int_top")]
)
def test_the_function_is_named_after_the_file(stem, name):
    assert f"bool {name}(" in emit_controller(network([1, 1]), file_name=f"{stem}.cpp")[f"{stem}.h"]


def test_file_names_follow_the_source():
    assert file_names("my ctrl.cc", False) == ["my ctrl.cc", "my ctrl.h"]
    assert file_names("a.b.cpp", True) == ["a.b.cpp", "a.b.h", "a.b_tb.cpp", "a.b.tcl"]


@pytest.mark.parametrize(
    "name", ["", "..", 'a".cpp', "a\\b.cpp", "a\n.cpp", "a??-.cpp", "\udcff.cpp", "c.h", "c.H", "c.tcl", "ap_fixed.cpp"]
)
def test_a_file_name_that_cannot_work_is_refused(name):
    with pytest.raises(InputError, match="choose"):
        file_names(name, True)


@pytest.mark.skipif(shutil.which("tclsh") is None, reason="needs tclsh")
@pytest.mark.parametrize("stem", ["ctrl", "my ctrl", "-tb", "[error x] $y {;#", "~", "régler"])
def test_the_script_hands_vitis_the_files_by_their_names(tmp_path, stem):
    stubs = """
        fconfigure stdout -encoding utf-8
        proc unknown {command args} { puts $command }
        proc add_files {args} { foreach name [lindex $args end] { puts $name } }
        source project.tcl
    """
    script = emit_controller(network([1, 1]), file_name=f"{stem}.cpp", testbench=True)[f"{stem}.tcl"]
    cpp.write(tmp_path, {"project.tcl": script, "stubs.tcl": stubs})
    done = subprocess.run(["tclsh", "stubs.tcl"], cwd=tmp_path, capture_output=True, encoding="utf-8", check=True)
    assert [line.removeprefix("./") for line in done.stdout.splitlines()] == [
        *("open_project", "set_top", f"{stem}.cpp", f"{stem}_tb.cpp", "open_solution", "set_part", "create_clock"),
        *("csim_design", "csynth_design", "cosim_design", "export_design"),
    ]

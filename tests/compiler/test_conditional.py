"""No output says a bare "proved" while a check is assumed, and a solver that fails proves and assumes nothing."""

import hashlib
import html
import json
import os

import onnx
import pytest

import vcc
from tests.passes.support import MOVE, line_spec
from tests.support import ROOT, command, network, write
from vcc.reports.html import claims

CYCLE = f"a := *; ?x + a <= 10; {MOVE}"


def cart(folder, assume):
    return line_spec(
        folder, CYCLE, "a := 2 - x/4;", domain=f"x = [-100, 10]\nassume = '{assume}'", perturbation="roundoff = 0.1"
    )


@pytest.mark.parametrize(("assume", "conditional"), [("x <= 1", ["domain"]), ("x <= 9", [])])
def test_every_output_names_the_condition(tmp_path, assume, conditional):
    files = [tmp_path / name for name in ("ctrl.cpp", "report.json")]
    done = command("vcc", cart(tmp_path, assume), "-o", files[0], "--report", files[1])
    code, report = files[0].read_text(), json.loads(files[1].read_text())
    assert (done.returncode, report["verdict"], report["conditional"]) == (0, "proved", conditional)
    last, banner = done.stdout.splitlines()[-1], claims.verdict(vcc.verify(cart(tmp_path, assume)))
    if conditional:
        assert "conditional on domain" in last and "proved" not in last
        assert "// Conditional on domain" in code and "// Proved" not in code
        assert 'class="verdict conditional"' in banner and "conditional on domain" in banner
    else:
        assert "proved" in last and "// Proved:" in code and 'class="verdict proved"' in banner


def test_strict_turns_a_condition_into_no_verdict_and_no_code(tmp_path):
    done = command("vcc", cart(tmp_path, "x <= 1"), "--strict", "-o", tmp_path / "ctrl.cpp")
    assert done.returncode == 3 and "--strict" in done.stdout and not (tmp_path / "ctrl.cpp").exists()
    result = vcc.compile(cart(tmp_path, "x <= 1"), strict=True)
    assert (result.verdict, result.conditional) == ("unknown", ["domain"]) and "precision" not in result.checks
    with pytest.raises(vcc.InputError, match="conditional on domain"):
        result.emit()
    assert vcc.compile(cart(tmp_path, "x <= 9"), strict=True).emit()


def test_stored_ir_without_a_flow_verdict_emits_with_flow_assumed():
    stored = (ROOT / "tests/data/stored/1/compiled.mlir").read_text(encoding="utf-8")
    result = vcc.run_pipeline(stored, "")
    assert (result.verdict, result.conditional) == ("proved", ["flow"])
    assert "Conditional on flow" in result.emit()["ctrl.cpp"]
    assert vcc.run_pipeline(stored, "", strict=True).verdict == "unknown"
    assert vcc.run_pipeline(stored, "check-flow", strict=True).verdict == "proved"


BROKEN_Z3 = {
    "could not start": "raise ImportError('libz3 is missing')",
    "crashed": "import os\nclass Z3Exception(Exception): pass\nset_param = slice\nContext = os.abort",
}


@pytest.mark.parametrize("cause", BROKEN_Z3)
def test_a_z3_that_fails_is_blamed_and_gives_no_verdict(tmp_path, cause):
    write(tmp_path, "z3.py", BROKEN_Z3[cause])
    done = command("vcc", "verify", cart(tmp_path, "x <= 9"), env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert done.returncode == 3 and f"Z3 {cause}" in done.stderr and "simplify" not in done.stderr


def test_the_html_report_needs_no_input_file(tmp_path):
    spec = line_spec(
        tmp_path, CYCLE, "a := 2 - y;", perturbation="roundoff = 0.1", network="inputs = ['x/4']\noutputs = ['y']"
    )
    onnx.save(network([([[1.0]], [0.0])]), tmp_path / "net.onnx")
    done = command("vcc", "net.onnx", "-s", spec.name, "-o", "ctrl.cpp", "--report", "r.html", cwd=tmp_path)
    text = html.unescape((tmp_path / "r.html").read_text(encoding="utf-8"))
    digest = hashlib.sha256((tmp_path / "ctrl.cpp").read_bytes()).hexdigest()
    wanted = [
        "{x' = a, t' = 1 & t <= 1}",
        "Invariant",
        "x*0.25",
        "a := 2 - y;",
        "vcc net.onnx -s m.toml -o ctrl.cpp",
        digest,
    ]
    assert done.returncode == 0 and [part for part in wanted if part not in text] == []

"""What users stored with each release still opens whole. The files are never regenerated."""

import json

import pytest

import vcc
from tests.support import ROOT, command

RELEASES = [ROOT / "tests/data/stored/1"]
"""Later folders hold samples by topic, which that topic's tests open."""


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_a_stored_spec_compiles(folder):
    assert vcc.compile(folder / "spec.toml").verdict == "proved"


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_stored_ir_keeps_its_verdicts_and_its_report(folder):
    result = vcc.run_pipeline((folder / "compiled.mlir").read_text(encoding="utf-8"), "")
    stored, report = json.loads((folder / "proved.json").read_text(encoding="utf-8")), result.report()
    assert stored.keys() <= report.keys() and "ap_fixed" in result.emit()["ctrl.cpp"]
    for key in ("verdict", "checks", "roundoff", "error_bound", "sources"):
        assert report[key] == stored[key]


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_a_stored_counterexample_replays(folder):
    done = command(
        "vcc", "simulate", folder / "spec.toml", "--error", "2", "--replay", folder / "refuted.json", "--steps", "2"
    )
    assert done.returncode == 1 and "as found" in done.stdout


@pytest.mark.parametrize(("name", "passes"), [("candidates", "vcc-check"), ("empty-query", "vcc-verify")])
def test_stored_candidates_and_empty_queries_are_still_proved(name, passes):
    text = (ROOT / f"tests/data/stored/2/inputs/{name}.mlir").read_text(encoding="utf-8")
    assert vcc.run_pipeline(text, passes).verdict == "proved"


def test_a_stored_model_that_is_safe_at_samples_stays_unconditional():
    folder = ROOT / "tests/data/stored/2/models"
    stored = vcc.run_pipeline((folder / "compiled.mlir").read_text(encoding="utf-8"), "", strict=True)
    for result in (stored, vcc.compile(folder / "spec.toml", strict=True)):
        assert (result.verdict, result.checks["flow"], result.conditional) == ("proved", "proved", [])
        assert result.evaluate([1.0]).tolist() == [2.0]

"""Before a check is assumed, the closed loop is run."""

import pytest

import vcc
from tests.passes.support import line_spec, verify
from tests.support import command
from vcc.passes.simulation import doubts


@pytest.fixture(autouse=True)
def ample_time(monkeypatch):
    monkeypatch.setattr(doubts, "_SECONDS", 600)
    monkeypatch.setattr(doubts, "_WORK", 120)


def looped(rate):
    """An inner loop is beyond every proof, so only runs can tell."""
    return f"a := *; ?0 <= a & a <= 1; {{t := 0; {{x' = {rate}, t' = 1 & t <= 1}}}}*"


def test_a_true_invariant_is_assumed_and_says_that_runs_were_tried(tmp_path):
    result = verify(tmp_path, looped("-a*x"), "a := 0.5;")
    assert result.verdict == "proved" and "envelope" in result.conditional
    assert result.notes["envelope"] == "the cycle has a loop of its own; simulated runs found no fault"


@pytest.mark.parametrize(("rate", "init"), [("a*(20 + sin(x))", "x = 0"), ("k*a - x/100", "x = 0 & k >= 5")])
def test_a_false_one_is_refuted_with_functions_and_symbolic_constants(tmp_path, rate, init):
    result = verify(tmp_path, looped(rate), "a := 0.5;", init)
    assert result.checks["envelope"] == "refuted" and result.counterexample["x.next"] > 10


def test_a_fault_that_is_only_simulated_gives_no_verdict_and_no_code(tmp_path, monkeypatch):
    monkeypatch.setattr("vcc.passes.loop.enclosure.enclose_motion", lambda *args: None)
    result = vcc.compile(line_spec(tmp_path, looped("a*(20 + sin(x))"), "a := 0.5;"), error="0.1")
    assert (result.verdict, result.checks["envelope"]) == ("unknown", "unknown")
    assert "the invariant seems false: a simulated run from x = " in result.notes["envelope"]


def test_the_error_of_integration_is_no_evidence(tmp_path):
    cycle = "a := *; {t := 0; {x' = w, w' = -x, t' = 1 & t <= 1}}*"
    circle = {"init": "x^2 + w^2 = 1", "invariant": "x^2 + w^2 = 1", "domain": "x = [-1, 1]\nw = [-1, 1]"}
    assert verify(tmp_path, cycle, "a := x;", **circle).checks["envelope"] == "assumed"


def test_a_model_that_cannot_be_simulated_says_so(tmp_path):
    result = verify(tmp_path, "a := *; t := 0; {x' = arctan(a), t' = 1 & t <= 1}", "a := 0;")
    assert "no run could be simulated" in result.notes["envelope"] and "envelope" in result.conditional
    assert any("no simulated run has put an assumption to the test" in warning for warning in result.warnings)


def test_a_proof_with_no_assumption_imports_no_simulator(tmp_path):
    path = line_spec(tmp_path, "a := *; ?x + a <= 10; x := x + a;", "a := -x/2;")
    script = "import sys, vcc; print(vcc.verify(sys.argv[1]).verdict, 'vcc.passes.simulation' in sys.modules)"
    assert command("python", "-c", script, path).stdout.split() == ["proved", "False"]

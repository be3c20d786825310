"""The warning that simulated runs contradict an assumed envelope."""

import subprocess
import sys

import pytest

import vcc
from tests.passes.simulation.support import write_spec
from vcc.passes.runtime import Runtime
from vcc.passes.simulation import doubts
from vcc.reports.html import claims

WARNING = "the assumed invariant seems false: a simulated run from p = "


@pytest.fixture(autouse=True)
def ample_time(monkeypatch):
    monkeypatch.setattr(doubts, "_SECONDS", 600)
    monkeypatch.setattr(doubts, "_STEPS", 4)


def spec_with(folder, rate, **parts):
    """A cart whose motion has no polynomial solution, so that `envelope` is assumed."""
    plant = f"t := 0; {{p' = {rate}, t' = 1 & t <= 1}}"
    defaults = {"envelope": "v := *; ?v >= 0;", "controller": 'program = "v := p/100 + 1;"'}
    return write_spec(folder, plant, **defaults | parts)


def doubted(result):
    assert (result.verdict, result.checks["envelope"]) == ("proved", "assumed")
    return [warning for warning in result.warnings if warning.startswith(WARNING)]


def test_a_wrong_model_is_warned_of_in_every_report(tmp_path):
    result = vcc.verify(spec=spec_with(tmp_path, "-p - 100*v"))
    [warning] = doubted(result)
    assert "is unsafe in cycle" in warning and "at p = -" in warning
    assert warning in result.report()["warnings"] and warning in claims.verdict(result)


def test_the_warning_leaves_the_code_as_it_is(tmp_path, monkeypatch):
    warned = vcc.compile(spec=(spec := spec_with(tmp_path, "-p - 100*v")))
    monkeypatch.setattr(doubts, "_RUNS", 0)
    silent = vcc.compile(spec=spec)
    assert doubted(warned) and not doubted(silent) and warned.emit() == silent.emit()


def test_a_false_invariant_is_warned_of_though_the_runs_are_safe(tmp_path):
    spec = spec_with(tmp_path, "-p")
    spec.write_text(spec.read_text().replace("[domain]", 'invariant = "p >= 50"\n[domain]'))
    model = tmp_path / "cart.kyx"
    model.write_text(model.read_text().replace("Problem p >= 0", "Problem p >= 50"))
    [warning] = doubted(vcc.verify(spec=spec))
    assert "breaks the invariant" in warning


def test_a_right_model_gets_no_warning(tmp_path):
    assert not doubted(vcc.verify(spec=spec_with(tmp_path, "-p*v")))


def test_a_failure_after_leaving_the_domain_is_no_evidence(tmp_path):
    plant = "t := 0; {w' = -w, t' = 1 & t <= 1} p := p - 60;"
    for domain, count in (("p = [90, 100]", 0), ("p = [0, 100]", 1)):
        spec = write_spec(tmp_path, plant, 'program = "v := p/100 + 1;"', envelope="v := *; ?v >= 0;", domain=domain)
        assert len(doubted(vcc.verify(spec=spec))) == count


def test_the_error_of_integration_is_no_evidence(tmp_path):
    plant = "t := 0; {p' = w, w' = -p, t' = 1 & t <= 1}"
    parts = {"envelope": "v := *; ?v >= 0;", "invariant": "p^2 + w^2 = 1", "domain": "p = [-1, 1]\nw = [-1, 1]"}
    assert not doubted(vcc.verify(spec=write_spec(tmp_path, plant, 'program = "v := p + 2;"', **parts)))


def test_a_model_that_cannot_be_simulated_gets_no_warning(tmp_path):
    assert not doubted(vcc.verify(spec=spec_with(tmp_path, "-p - 100*v + k")))


def test_the_runs_end_with_the_time_of_the_run(tmp_path):
    module = vcc.verify(spec=spec_with(tmp_path, "-p - 100*v")).module
    with Runtime(deadline=0).active():
        assert doubts.doubt_invariant(module) is None
    assert doubts.doubt_invariant(module).startswith(WARNING)


def test_a_proved_envelope_imports_no_simulation(tmp_path):
    script = (
        "import sys, vcc; print(vcc.verify(sys.argv[1]).checks['envelope'], 'vcc.passes.simulation' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, write_spec(tmp_path)], capture_output=True, text=True)
    assert done.stdout.split() == ["proved", "False"], done.stderr

"""`domain` is proved if runs stay inside or are safe outside, and is put to the test before it is assumed."""

import pytest

import vcc
from tests.passes.support import MOVE, line_spec, verify
from tests.support import network

CYCLE = f"a := *; ?x + a <= 10; {MOVE}"
RAMP = "inputs = ['x']\noutputs = ['a']"


def test_a_loop_that_stays_in_the_domain_assumes_only_its_start(tmp_path):
    result = verify(tmp_path, CYCLE, "a := -x/2;")
    assert (result.checks["domain"], result.conditional) == ("proved", [])
    assert "The system starts in the domain -100 <= x <= 10." in result.assumptions


@pytest.mark.parametrize(("top", "status"), [("9", "proved"), ("4", "refuted")])
@pytest.mark.parametrize("sensor", ["", "sensor = { x = 0.1 }"])
@pytest.mark.parametrize("has_network", [False, True])
def test_outside_the_domain_the_controller_sees_clamped_inputs(tmp_path, top, status, sensor, has_network):
    """It moves toward 8. With its input clamped at 4 it never stops, though without the clamp it would."""
    parts = {"domain": f"x = [-1, {top}]", "perturbation": sensor, "init": "x = 0", "invariant": "x <= 10"}
    leaky = f"a := *; ?x + a <= 10; {MOVE} {{?true; ++ x := x - 50;}}"
    if has_network:
        path = line_spec(tmp_path, leaky, "", **parts, controller="", network=RAMP)
        result = vcc.verify(network([([[-1.0], [1.0]], [8.0, -8.0]), ([[0.5, -0.5]], [0.0])]), path)
    else:
        result = verify(tmp_path, leaky, "a := (8 - x)/2;", **parts)
    assert result.checks["domain"] == status and result.conditional == []
    assert not any("domain" in text for text in result.assumptions)


@pytest.mark.parametrize(("jump", "is_covered"), [("", False), ("{?true; ++ x := x - 50;}", True)])
def test_the_code_speaks_of_clamping_only_if_the_proof_covers_it(tmp_path, jump, is_covered):
    result = vcc.compile(line_spec(tmp_path, f"{CYCLE} {jump}", "a := -x/2;"), error="0.01")
    opening = result.emit("ctrl.c")["ctrl.h"].partition("#")[0]
    assert "domain: proved" in opening and ("clamp" in opening) == is_covered


def test_a_run_that_walks_out_and_becomes_unsafe_refutes_and_blocks_the_code(tmp_path):
    result = vcc.compile(line_spec(tmp_path, CYCLE, "a := 1;", "x = -50", domain="x = [-100, 8]"), error="0.01")
    assert (result.verdict, result.checks["domain"], result.counterexample["x"]) == ("refuted", "refuted", -50)
    assert 60 < result.counterexample["run.time"] < 61 and "precision" not in result.checks


def test_a_run_through_a_state_that_assume_excludes_is_no_evidence(tmp_path):
    result = verify(tmp_path, CYCLE, "a := 5;", domain="x = [-100, 10]\nassume = 'x <= 1'")
    assert (result.verdict, result.conditional) == ("proved", ["domain"])
    assert "simulated runs found no fault" in result.notes["domain"]


def test_what_holds_between_samples_must_hold_outside_the_domain_too(tmp_path):
    cycle = "a := *; ?a >= 0; v := a; t := 0; {x' = v, v' = -2*a, t' = 1 & t <= 1} ?t = 1; x := min(x + 1, 9.5);"
    result = verify(tmp_path, cycle, "a := 4;", invariant="x <= 9.5", domain="x = [0, 5]")
    assert (result.checks["flow"], result.verdict) == ("proved", "refuted")
    assert verify(tmp_path, cycle, "a := 2;", invariant="x <= 9.5", domain="x = [0, 5]").conditional == []


def test_the_domain_is_not_proved_if_no_initial_state_is_in_it(tmp_path):
    result = verify(tmp_path, CYCLE, "a := -x/2;", "x = -200")
    assert result.conditional == ["domain"] and "no initial state" in result.warnings[0]


def test_a_scratch_variable_is_not_proved_to_stay_in_its_range(tmp_path):
    parts = {"domain": "x = [-100, 10]\nb = [0, 1]"}
    result = verify(tmp_path, f"b := *; ?b >= x; {CYCLE}", "a := -x/2;", **parts)
    assert "outside it too" in result.notes["domain"]


def test_a_long_domain_is_printed_whole(tmp_path):
    names = [f"position_of_joint_{i}" for i in range(20)]
    domain = "".join(f"{name} = [-1.5, 1.5]\n" for name in names) + "x = [-100, 10]\nassume = 'x <= 1'"
    result = verify(tmp_path, CYCLE, "a := 5;", " & ".join(f"{name} = 0" for name in [*names, "x"]), domain=domain)
    ranges = " & ".join(f"-1.5 <= {name} <= 1.5" for name in names)
    assert any(text.endswith(f"domain {ranges} & -100 <= x <= 10 & x <= 1.") for text in result.assumptions)


@pytest.mark.parametrize("size", ["x", "abs(x)"])
def test_noise_that_has_no_run_outside_the_domain_proves_nothing_there(tmp_path, size):
    parts = {"invariant": "x >= -5", "safe": "x >= -5", "domain": "x = [0, 10]"}
    noise = f"pre = 'e := *; ?abs(e) <= 0.01*{size}; x := x + e;'"
    result = verify(tmp_path, f"a := *; ?x + a >= -5; {MOVE}", "a := -1;", "x = 5", perturbation=noise, **parts)
    assert result.checks["domain"] == ("refuted" if size == "abs(x)" else "assumed")


def test_a_proof_outside_the_domain_goes_stale_if_flow_is_checked_after_it(tmp_path):
    cycle = "a := *; ?a >= 0; v := a; t := 0; {x' = v, v' = -2*a, t' = 1 & t <= 1} ?t = 1; x := min(x + 1, 9.5);"
    module = vcc.load(
        spec=line_spec(tmp_path, cycle, "a := 4;", invariant="x <= 9.5", domain="x = [0, 5]"), goal="verify"
    )
    passes = "derive-monitor,check-envelope,bound-inputs,generate-spec,verify-controller,check-domain,check-flow"
    assert vcc.run_pipeline(module, passes).conditional == ["domain"]

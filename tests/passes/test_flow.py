"""The closed loop is a run of the model, can always go on, and is safe between samples."""

from fractions import Fraction

import pytest

import vcc
from tests.passes.support import MOVE, line_spec, verify
from vcc.passes.core import facts

THERE_AND_BACK = "a := *; ?a >= 0; v := a; t := 0; {x' = v, v' = -2*a, t' = 1 & t <= 1} ?t = 1;"
"""x peaks at a/4, half-way through the cycle."""
AT_REST = {"invariant": "x = 0", "domain": "x = [-1, 1]"}


def test_safety_is_asked_at_every_instant(tmp_path):
    assert verify(tmp_path, THERE_AND_BACK, "a := 40;", **AT_REST).conditional == []
    result = verify(tmp_path, THERE_AND_BACK, "a := 40.1;", **AT_REST)
    found = result.counterexample
    time = found["cycle.time"]
    assert (result.verdict, result.checks["flow"]) == ("refuted", "refuted")
    assert found["x.then"] == found["a"] * (time - time**2) > 10
    assert result.report()["theorem"] == [
        "In the model of m.kyx, every cycle that the envelope allows ends with x <= 10."
    ]


def test_safety_at_samples_is_the_way_out_and_the_theorem_says_so(tmp_path):
    result = verify(tmp_path, THERE_AND_BACK, "a := 100;", **AT_REST, model='safe_at = "samples"')
    assert (result.verdict, result.conditional) == ("proved", [])
    assert "not between samples" in result.report()["theorem"][0]
    with pytest.raises(vcc.InputError, match=r"\[model\] safe_at: expected"):
        verify(tmp_path, THERE_AND_BACK, "a := 1;", model='safe_at = "ends"')


def test_a_round_off_that_is_searched_for_leaves_room_between_samples(tmp_path):
    result = vcc.compile(line_spec(tmp_path, THERE_AND_BACK, "a := 38 + x;", **AT_REST))
    assert (result.verdict, result.roundoff, result.conditional) == ("proved", 2, [])


@pytest.mark.parametrize(("command", "status"), [("3.9", "proved"), ("4.1", "refuted")])
def test_a_motion_with_no_polynomial_solution_is_watched_too(tmp_path, command, status):
    """x is a·sin(3t), and is set back at the end."""
    cycle = "a := *; ?0 <= a & a <= 5; v := 3*a; t := 0; {x' = v, v' = -9*x, t' = 1 & t <= 1} x := 0;"
    assert verify(tmp_path, cycle, f"a := {command};", safe="x <= 4", **AT_REST).checks["flow"] == status


WAIT = "t := 0; {t' = 1 & t <= 1}"
BLOCKERS = {
    "helper": f"a := *; {WAIT} w := *; ?0 <= w & w <= 1; {{x' = a - w & a <= w}}",
    "midway": "a := *; t := 0; {x' = a, t' = 1 & t <= 1 & x <= 10} ?t = 1;",
    "wall": "a := *; t := 0; {x' = a, t' = 1 & t <= 1 & x <= 10}",
    "test": f"a := *; {MOVE} ?x <= 10;",
    "test of a copy": f"a := *; {MOVE} w := x; ?w <= 10;",
    "after a pick": f"a := *; {WAIT} {{w := 0; ++ w := -1;}} x := x + a + w; ?x <= 10;",
    "in a branch": f"a := *; {WAIT} {{?true; ++ w := *; ?-1 <= w & w <= 0; x := x + a + w; ?x <= 10;}}",
    "every branch": f"a := *; {WAIT} {{?a <= 0; {MOVE} ++ ?x + a <= 10 & a > 1; {MOVE}}}",
    "after a loop": f"a := *; {{{WAIT}}}* ?a <= 0; {MOVE}",
    "copy in a clock": f"a := *; {MOVE} t := x; ?t <= 10;",
    "test beside a guard": f"a := *; {WAIT} w := *; x := x + a + w; ?-1 <= w & w <= 0 & x <= 10;",
    "dead branch": f"a := *; {WAIT} ?t = 1; x := x + a; if (x > 10) {{{{t' = 1 & t <= 0}}}}",
    "timing in a branch": f"a := *; {MOVE} if (x > 10) {{?t = 0;}}",
    "ever less time": "a := *; g := 10 - x; t := 0; {x' = a, t' = 1 & t <= 1 & a*t <= g}",
    "no time": "a := *; t := 0; {x' = a, t' = 1 & t <= 1 & t*a <= 0}",
}


@pytest.mark.parametrize("cycle", BLOCKERS.values(), ids=BLOCKERS)
def test_a_command_that_blocks_the_plant_is_never_proved(tmp_path, cycle):
    blocked = vcc.verify(line_spec(tmp_path, cycle, "a := 0.5;"), strict=True)

    assert blocked.verdict != "proved"
    assert verify(tmp_path, cycle, "a := -0.5;").verdict == "proved"


def test_a_wall_is_proved_out_of_reach_or_assumed_by_name(tmp_path):
    cycle = "a := *; ?x + a <= 10; t := 0; {x' = a, t' = 1 & t <= 1 & x >= 0}"
    assert verify(tmp_path, cycle, "a := 1 - x/2;").conditional == []
    result = verify(tmp_path, cycle, "a := -1;")
    assert (result.verdict, result.conditional) == ("proved", ["flow"])
    assert any(text.startswith("The system itself keeps x >= 0") for text in result.assumptions)
    assert verify(tmp_path, cycle + "?t = 1;", "a := -1;").checks["flow"] == "refuted"


@pytest.mark.parametrize(
    ("init", "plant"),
    [
        ("x = 0 & t = 0", "{x' = a, t' = 1 & t <= 1} t := 0;"),
        ("x = 0", "t := 0; {x' = a, t' = 1} ?t = 1;"),
        ("x = 0", "t := 0; {x' = a, t' = 2 & t <= 2}"),
        ("x = 0 & T > 0 & T <= 1", "t := 0; {x' = a, t' = 1/T & t <= 1}"),
        ("x = 0", f"{WAIT} d := *; ?0 <= d & d <= 1; t := 0; {{x' = a, t' = 1 & t <= d}} ?t = d;"),
        ("x = 0", f"{WAIT} ?t = 1; w := *; x := x + a + w; ?-1 <= w & w <= 0;"),
        ("x = 0", f"{WAIT} w := *; ?-abs(a) <= w & w <= 0; x := x + a + w;"),
        ("x = 0", "s := t; {x' = a, t' = 1 & t - s <= 1}"),
        ("x = 0", "t := 0; {t' = 1 & t <= 0.5} {x' = a, t' = 1 & t <= 1} ?t = 1;"),
        ("x = 0", f"{WAIT} w := *; t := 0; {{x' = a - w, t' = 1 & t <= 1 & 0 <= w & w <= 1}}"),
        ("x = 0", "t := 0; {{x' = a, t' = 1 & t <= 1 & a >= 0} ++ {x' = 2*a, t' = 1 & t <= 1 & a <= 0}}"),
    ],
)
def test_usual_ways_to_write_a_plant_need_no_assumption(tmp_path, init, plant):
    result = verify(tmp_path, f"a := *; ?x + a <= 10; {plant}", "a := (5 - x)/4;", init)
    assert (result.verdict, result.conditional) == ("proved", [])


@pytest.mark.parametrize(
    ("cycle", "tables", "message"),
    [
        (f"a := *; {MOVE} a := *; {MOVE}", {}, "chooses 'a' again"),
        (f"a := *; {MOVE} {{a := 0; ++ a := 1;}} {MOVE}", {}, "chooses 'a' again"),
        (f"a := *; {MOVE.replace('t <= 1', 't >= 1')}", {}, "can never run"),
        (f"a := *; {MOVE.replace('t <= 1', 't <= 0')}", {}, "can never run"),
        (f"a := *; b := 1; {MOVE.replace('= a', '= a*b')}", {"perturbation": "post = 'b := 2;'"}, "order is not clear"),
        (f"a := *; {MOVE}", {"constants": "'x.pre' = '*'"}, "'x.pre' has a dot"),
    ],
)
def test_what_the_argument_cannot_cover_is_refused_by_name(tmp_path, cycle, tables, message):
    with pytest.raises(vcc.InputError, match=message):
        verify(tmp_path, cycle, "a := 0;", **tables)


@pytest.mark.parametrize(
    ("post", "verdict"),
    [("b := 1;", "proved"), ("a := a*b;", "proved"), ("b := 0; ++ ?true;", "refuted"), ("a := a*3*b;", "refuted")],
)
def test_post_sees_the_bookkeeping_and_must_leave_it(tmp_path, post, verdict):
    cycle = "b := 1; a := *; ?0 <= a & a <= 1; t := 0; {x' = a*(1 - b), t' = 1 & t <= 1} b := 0;"
    parts = {"init": "x = 0 & b = 0", "invariant": "x <= 10 & b = 0", "perturbation": f"post = '{post}'"}
    assert verify(tmp_path, cycle, "a := 0.5;", **parts).verdict == verdict


def test_a_guard_loses_slack_where_the_flow_needs_that(tmp_path):
    cycle = THERE_AND_BACK
    parts = {
        "init": "x = 0",
        "invariant": "-1 <= x & x <= 1",
        "domain": "x = [-1, 1]",
        "perturbation": "roundoff = 0.1",
    }
    program = "if (x <= {}) {{ a := 39.9; }} else {{ a := 1; }}"
    result = verify(tmp_path, cycle, program.format("-0.0001"), **parts)
    assert (result.verdict, result.conditional) == ("proved", [])
    assert max(facts.guard_slack(result.module)) <= Fraction("0.0001")
    assert verify(tmp_path, cycle, program.format("0.0001"), **parts).checks["flow"] == "refuted"


@pytest.mark.parametrize(
    "cycle",
    [
        "a := *; ?x + a*a <= 10 & a >= 0; v := a; t := 0; {x' = v, v' = -1, t' = 1 & t <= 1 & v >= 0}",
        "a := *; ?a <= 0.5; {x' = 0, t' = 1 & t < 5}",
    ],
)
def test_a_state_that_moves_like_a_clock_is_no_timing(tmp_path, cycle):
    result = vcc.verify(line_spec(tmp_path, cycle, "a := max(0, min(0.5, 9 - x));"), strict=True)
    assert result.checks["implementation"] == "proved" and result.checks["flow"] != "proved"


@pytest.mark.parametrize(("rate", "is_assumed"), [("y^2", True), ("sin(y) - 3*y", False)])
def test_a_solution_that_may_blow_up_is_listed_among_the_assumptions(tmp_path, rate, is_assumed):
    result = verify(tmp_path, f"a := *; ?x + a <= 10; t := 0; {{x' = a, y' = {rate}, t' = 1 & t <= 1}}", "a := -x/2;")
    assert any("for y does not grow without bound" in text for text in result.assumptions) == is_assumed


@pytest.mark.parametrize(("premise", "is_listed"), [("T > 0", False), ("T >= 0", True), ("true", True)])
def test_a_period_that_may_be_zero_is_taken_to_be_positive_and_listed(tmp_path, premise, is_listed):
    cycle = "a := *; ?a <= 0; t := 0; {x' = a, t' = 1 & t <= T}"
    result = verify(tmp_path, cycle, "a := 0;", f"x = 0 & {premise}")
    assert (result.verdict, result.conditional) == ("proved", [])
    assert any("the true value of T" in text for text in result.assumptions) == is_listed


def test_a_wall_on_a_state_that_was_reset_is_no_timing(tmp_path):
    plant = "w := *; ?5 <= w & w <= {}; x := 0; t := 0; {{x' = w, t' = 1 & t <= 1 & x <= 10}}"
    checks = [verify(tmp_path, f"a := *; {WAIT} {plant.format(top)}", "a := 0;").checks["flow"] for top in (10, 100)]
    assert checks == ["proved", "refuted"]


def test_a_test_after_an_assignment_does_not_choose_its_branch(tmp_path):
    cycle = f"a := *; {WAIT} {{x := x + a; ?x <= 10; ++ ?true;}}"
    assert [verify(tmp_path, cycle, f"a := {a};").checks["flow"] for a in (0, 5)] == ["proved", "refuted"]


@pytest.mark.parametrize(
    ("cycle", "listed"),
    [
        (f"a := *; ?a = 0; {WAIT} w := *; t := 0; {{x' = a + w, t' = 1 & t <= 1 & w = 0}}", "& w = 0}"),
        (f"a := *; a := 100*a; ?a <= 0; {MOVE}", "nothing applies this to it: a := 100*a;"),
    ],
)
def test_what_a_proof_takes_from_the_model_is_listed(tmp_path, cycle, listed):
    result = verify(tmp_path, cycle, "a := 0;")
    assert result.verdict == "proved" and any(text.endswith(listed) for text in result.assumptions)


@pytest.mark.parametrize(("test", "status"), [("t <= 1", "proved"), ("t <= 0", "refuted")])
def test_a_pick_does_not_turn_a_test_of_the_state_into_timing(tmp_path, test, status):
    cycle = f"a := *; ?x + a <= 10; {MOVE} y := *; ?abs(y - x) <= 0.1; if (y > 9.5) {{?{test};}} {WAIT}"
    assert verify(tmp_path, cycle, "a := 0;").checks["flow"] == status

"""Controller logic in the loop, under each kind of perturbation."""

from fractions import Fraction

import pytest

import vcc
from tests.support import ROBOT, network, robot_spec, write
from vcc.dialects import real, spec
from vcc.passes import check_actions
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller
from vcc.passes.smt.decide import UNKNOWN
from vcc.passes.verifier.problem import make_problem

STEER = "v := p/20 - 1;"
"""At the wall it backs off at 1, so disturbances of v may add up to 1."""


@pytest.mark.parametrize(
    ("perturbation", "safe", "unsafe"),
    [
        ("roundoff = {}", "1", "1.001"),
        ("actuator = {{ v = {} }}", "1", "1.001"),
        ("sensor = {{ p = {} }}", "20", "20.001"),
        ("roundoff = 0.5\nsensor = {{ p = 5 }}\nactuator = {{ v = {} }}", "0.25", "0.251"),
        ("pre = 'e := *; ?abs(e) <= {}; p := p + e;'", "20", "20.001"),
        ("pre = 'q := p; {{ p := p + {}; ++ ?true; }}'\npost = 'p := q;'", "20", "20.001"),
        ("post = 'g := *; ?1 <= g & g <= {}; v := g*v; ++ v := 0;'", "2.5", "2.501"),
        ("post = 'p := p + {}; ++ ?true;'", "0", "-0.001"),
    ],
)
def test_each_perturbation_is_borne_exactly_up_to_the_edge(tmp_path, perturbation, safe, unsafe):
    assert vcc.verify(robot_spec(tmp_path, STEER, perturbation.format(safe))).verdict == "proved"
    assert vcc.verify(robot_spec(tmp_path, STEER, perturbation.format(unsafe))).verdict == "refuted"


@pytest.mark.parametrize(("noise", "verdict"), [("20", "proved"), ("20.01", "refuted")])
@pytest.mark.parametrize("perturbation", ["sensor = {{ p = {} }}", "pre = 'e := *; ?abs(e) <= {}; p := p + e;'"])
def test_sensor_noise_on_a_network_adds_no_dimension(tmp_path, perturbation, noise, verdict):
    path = robot_spec(
        tmp_path, "v := y - 1;", perturbation.format(noise) + "\n[network]\ninputs = ['p/20']\noutputs = ['y']"
    )
    result = vcc.verify(network([([[1.0]], [0.0]), ([[1.0]], [0.0])]), path)
    assert result.verdict == verdict
    controller = Controller.of(facts.needed(result.module, real.ControllerOp))
    assert make_problem(facts.obligations(result.module, "implementation")[0], controller, {}).splits == 1


def test_the_input_box_is_widened_by_what_can_be_sensed(tmp_path):
    def box(perturbation):
        return facts.needed(vcc.verify(robot_spec(tmp_path, STEER, perturbation)).module, spec.InputBoxOp).ranges.table[
            "p"
        ]

    assert box("sensor = { p = 0.25 }") == (Fraction(-1, 4), Fraction(401, 4))
    low, high = box("pre = 'g := *; ?0.9 <= g & g <= 1.1; p := g*p;'")
    assert low == 0 and 110 <= high <= 110.1


def test_the_controller_is_blamed_when_a_safe_action_exists(tmp_path):
    result = vcc.verify(robot_spec(tmp_path, "v := 1;"))
    assert result.counterexample["p"] < result.counterexample["v"] == 1
    assert "0 <= p - v is false" in result.notes["implementation"]
    assert "the controller is at fault" in result.notes["implementation"]


def test_the_envelope_is_blamed_when_none_does(tmp_path):
    result = vcc.verify(robot_spec(tmp_path, "v := 0.25;", "roundoff = 0.25", ROBOT.replace("-V <= v", "0 <= v")))
    assert result.checks["robustness"] == "refuted" and "the envelope is at fault" in result.notes["implementation"]


def test_a_guard_on_the_edge_of_the_safe_set_is_not_proved(tmp_path):
    on_edge = "if (p >= 5.25) { v := 5; } else { v := -1; }"
    assert vcc.verify(robot_spec(tmp_path, on_edge, "actuator = { v = 0.25 }")).verdict == "proved"
    result = vcc.compile(robot_spec(tmp_path, on_edge, "roundoff = 0.25"))
    assert result.verdict == "refuted" and "flips under rounding" in result.notes["implementation"]
    clear = vcc.compile(robot_spec(tmp_path, on_edge.replace("5.25", "5.26"), "roundoff = 0.25"))
    assert clear.verdict == "proved" and facts.guard_slack(clear.module)[0] <= Fraction(1, 100)
    assert clear.evaluate([[5.2499], [5.28]]).tolist() == [[-1], [5]]


def test_thirty_sequential_ifs_compile(tmp_path):
    steps = " ".join(f"if (p > {10 + 3 * k}) {{ v := v + 0.25; }}" for k in range(30))
    result = vcc.compile(robot_spec(tmp_path, f"v := -1; {steps}", "roundoff = 0.1"))
    assert result.verdict == "proved" and result.evaluate([99.0]) == pytest.approx([6.5], abs=0.1)


@pytest.mark.parametrize(("tie", "verdict"), [("5.25", "proved"), ("5.19", "refuted")])
@pytest.mark.parametrize("head", ["argmax", "argmin"])
def test_every_action_that_may_win_is_covered(tmp_path, head, tie, verdict):
    path = robot_spec(tmp_path, "", "roundoff = 0.1\n[network]\ninputs = ['p']")
    write(tmp_path, path.name, path.read_text().replace('program = ""', f"{head} = ['v := 0;', 'v := 5;']"))
    sign = 1 if head == "argmax" else -1
    result = vcc.compile(network([([[0], [sign]], [0, -sign * float(tie)])]), path)
    assert result.verdict == verdict
    assert (
        result.evaluate([[5.0], [5.5]]).tolist() == [[0], [1]]
        if verdict == "proved"
        else result.counterexample["v"] == 5
    )


TWO_ACTUATORS = (
    ROBOT.replace("v := *;", "w := *; ?w = 0; v := *;").replace("-v,", "w - v,").replace("p, v,", "p, v, w,")
)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"program": "v := 1/(p - 50);"}, "divisor .* may be zero near p = 50"),
        ({"program": "if (p > 0) { v := -1/p; } else { v := 0; }"}, "divisor .* may be zero"),
        ({"model": TWO_ACTUATORS}, "actuator 'w', but the controller never sets it"),
        ({"program": "v := 0; p := 1;"}, "does not set 'p'"),
        ({"domain": "p = [-5, -1]"}, "vacuous"),
        ({"perturbation": "post = '?v <= 0;'"}, "post has no run"),
        ({"perturbation": "pre = 'e := *; ?1 <= e & e <= -1; p := p + e;'"}, "sensor has no run"),
        ({"perturbation": "pre = 'e := *; ?e >= 0; p := p + e;'"}, "no bound on the sensed value of 'p'"),
    ],
)
def test_what_cannot_be_claimed_is_refused_with_the_cause(tmp_path, changes, message):
    with pytest.raises(vcc.InputError, match=message):
        vcc.verify(robot_spec(tmp_path, **changes))


def test_a_perturbation_without_the_undisturbed_case_gets_a_warning(tmp_path):
    noise = "post = 'e := *; ?{} <= e & e <= 0.5; v := v + e;'"
    assert "no disturbance" in vcc.verify(robot_spec(tmp_path, STEER, noise.format("0.5"))).warnings[0]
    assert vcc.verify(robot_spec(tmp_path, STEER, noise.format("-0.5"))).warnings == ()


def with_cycle(cycle, init="p >= 0"):
    problem = f"{init} & V >= 0 & T > 0 -> [{{{cycle}}}*@invariant(p >= 0)] p >= 0"
    head = 'Definitions Real T, V; End. ArchiveEntry "m" ProgramVariables Real p, v, t, b; End.'
    return f"{head} Problem {problem} End. End."


MOVE = "t := 0; {p' = -v, t' = 1 & t <= T}"


@pytest.mark.parametrize(
    "cycle",
    [
        "v := *; t := 0; {?v <= 0; {p' = -v} ++ ?v > 0 & v <= p; {p' = -v, t' = 1 & t <= 1}}",
        "v := *; t := 0; {p' = -v, t' = 1 & t <= 1 & v*(1 - t) <= p}",
    ],
)
def test_an_action_that_the_plant_blocks_is_not_safe(tmp_path, cycle):
    assert vcc.verify(robot_spec(tmp_path, "v := 1000;", model=with_cycle(cycle))).verdict == "refuted"
    assert vcc.verify(robot_spec(tmp_path, STEER, model=with_cycle(cycle))).verdict == "proved"


def test_a_value_that_the_envelope_sets_first_is_not_read_stale(tmp_path):
    model = with_cycle(f"b := p/2; v := *; ?v <= b; {MOVE}")
    with pytest.raises(vcc.InputError, match="reads 'b', which the envelope sets"):
        vcc.verify(robot_spec(tmp_path, "v := b;", model=model, domain="p = [0, 100]\nb = [0, 50]"))
    assert vcc.verify(robot_spec(tmp_path, "v := p/2;", model=model)).verdict == "proved"


def test_what_the_model_sets_without_the_controller_is_refused_or_listed(tmp_path):
    plant = "t := 0; {p' = -v*(1 - b), t' = 1 & t <= T}"
    chosen = with_cycle(f"{{b := 1; ++ ?p >= 10; b := 0;}} v := *; ?v <= 10; {plant}")
    with pytest.raises(vcc.InputError, match="actuator 'b'"):
        vcc.verify(robot_spec(tmp_path, "v := 9;", model=chosen))
    decided = with_cycle(f"if (p < 10) {{b := 1;}} else {{b := 0;}} v := *; ?v <= 10; {plant}")
    result = vcc.verify(robot_spec(tmp_path, "v := 9;", model=decided))
    assert result.verdict == "proved" and result.assumptions[:2] == [
        "The system itself sets b, and the code does not: if (p < 10) { b := 1; } else { b := 0; }",
        "The system itself sets t, and the code does not: t := 0;",
    ]


def test_a_failed_condition_is_shown_in_the_users_definitions_with_its_sides(tmp_path):
    model = ROBOT.replace("Real T, V;", "Real T, V; Real gap(Real x, Real w) = x - 2*w + w;").replace(
        "p - T*v", "gap(p, v)"
    )
    result = vcc.verify(robot_spec(tmp_path, "v := p + 3;", model=model, domain="p = [2, 2]"))
    assert result.notes["implementation"].startswith("0 <= gap(p, v) is false (its sides are 0 and -3)")


def test_a_proved_controller_is_the_witness_for_liveness_and_robustness(tmp_path, monkeypatch):
    monkeypatch.setattr(check_actions, "find_actions", lambda *query: UNKNOWN)
    statuses = []
    for program, noise in ((STEER, "0.25"), (STEER, "20"), ("v := 1;", "0.25")):
        checks = vcc.verify(robot_spec(tmp_path, program, f"sensor = {{ p = {noise} }}")).checks
        statuses.append((checks["liveness"], checks["robustness"]))
    assert statuses == [("proved", "proved"), ("proved", "unknown"), ("unknown", "unknown")]


def test_an_envelope_that_fails_only_at_irrational_points_blocks(tmp_path):
    model = with_cycle("v := *; t := 0; {p' = -v*b, t' = 1 & t <= T}", "p >= 0 & b^2 = 2 & b > 0")
    result = vcc.verify(robot_spec(tmp_path, "v := 9;", model=model))
    assert (result.verdict, result.checks) == ("unknown", {"envelope": "unknown"})


@pytest.mark.parametrize("perturbation", ["roundoff = 0", ""])
def test_logic_that_selects_exact_actions_compiles_with_no_error(tmp_path, perturbation):
    model = with_cycle(f"{{v := 0; ++ ?p >= 2; v := 2;}} {MOVE}")
    result = vcc.compile(robot_spec(tmp_path, "if (p >= 2.5) { v := 2; } else { v := 0; }", perturbation, model))
    assert (result.verdict, result.error_bound) == ("proved", 0) and result.evaluate([[2], [3]]).tolist() == [[0], [2]]
    assert (
        vcc.compile(robot_spec(tmp_path, "if (p >= 2) { v := 2; } else { v := 0; }", perturbation, model)).verdict
        == "refuted"
    )


def test_a_division_guarded_along_a_diagonal_compiles(tmp_path):
    domain = "[domain]\nx = [0, 100]\ny = [0, 100]\nz = [-1, 1]\n"
    path = write(tmp_path, "s.toml", domain + "[controller]\nprogram = 'u := 0; if (x - y > 1) { u := z/(x - y); }'")
    result = vcc.compile(path, error="0.01")
    assert result.verdict == "proved" and result.evaluate([[4, 2, 1], [2, 2, 1]])[:, 0] == pytest.approx(
        [0.5, 0], abs=0.01
    )


@pytest.mark.parametrize(("share", "verdict"), [("0.01", "proved"), ("30", "refuted")])
def test_noise_that_is_bounded_only_by_the_state_is_searched(tmp_path, share, verdict):
    noise = f"roundoff = 0.1\npre = 'e := *; ?abs(e) <= {share}*p; p := p + e;'"
    path = robot_spec(tmp_path, "v := y - 1;", f"{noise}\n[network]\ninputs = ['p/20']\noutputs = ['y']")
    result = vcc.verify(network([([[1.0]], [0.0]), ([[1.0]], [0.0])]), path)
    controller = Controller.of(facts.needed(result.module, real.ControllerOp))
    low, high = make_problem(facts.obligations(result.module, "implementation")[0], controller, {}).bounds["e.pre"]
    assert result.verdict == verdict and 100 * Fraction(share) <= high == -low <= 102 * Fraction(share)


def test_a_search_for_the_round_off_says_when_none_is_safe(tmp_path):
    on_edge, clear = (vcc.verify(robot_spec(tmp_path, text), error="auto") for text in ("v := p/20;", STEER))
    assert on_edge.roundoff == 0 and "no round-off above 0 is safe" in on_edge.warnings[0]
    assert (clear.roundoff, clear.warnings) == (1, ())


def test_a_counterexample_says_when_it_divides_by_zero(tmp_path):
    query = "(declare-const X_0 Real)(declare-const Y_0 Real)(assert (<= 0 X_0 1))(assert (< (/ Y_0 Y_0) {}))"
    notes = [vcc.verify(network([([[1]], [0])]), write(tmp_path, "q.vnnlib", query.format(1))).notes]
    notes += [vcc.verify(network([([[1]], [1])]), write(tmp_path, "q.vnnlib", query.format(2))).notes]
    assert ["x/0" in note["implementation"] for note in notes] == [True, False]


@pytest.mark.parametrize(("threshold", "verdict"), [("6", "proved"), ("5.3", "unknown")])
def test_a_coarse_converter_gets_as_much_slack_as_is_safe(tmp_path, threshold, verdict):
    path = robot_spec(tmp_path, f"if (p >= {threshold}) {{ v := 5; }} else {{ v := -1; }}", "roundoff = 0.25")
    result = vcc.compile(path, input_formats=["u8,7"])
    assert result.verdict == result.checks["precision"] == verdict
    assert result.checks["implementation"] == "proved" and "domain" in result.checks
    assert facts.guard_slack(result.module)[0] <= Fraction(threshold) - Fraction("5.25")


def test_a_constant_that_breaks_the_initial_condition_is_blamed(tmp_path):
    with pytest.raises(vcc.InputError, match=r"initial condition of robot\.kyx with these constants"):
        vcc.verify(robot_spec(tmp_path), constants={"T": -1})

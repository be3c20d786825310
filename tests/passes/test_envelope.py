from fractions import Fraction

import mpmath
import pytest

import vcc
from tests.support import EXAMPLES, write
from vcc.frontends.kyx.archive import read_archive


def check(folder, init, cycle, invariant, safe=None):
    problem = f"{init} -> [{{{cycle}}}*@invariant({invariant})] ({safe or invariant})"
    text = f'ArchiveEntry "m" ProgramVariables Real x, v, a, t; End. Problem {problem} End. End.'
    return vcc.check(write(folder, "m.kyx", text))


BRAKING = (
    "{{?x + v + 1/2 + (v + 1)^2/{} <= 0; a := 1; ++ a := -1;}} t := 0; {{x' = v, v' = a, t' = 1 & v >= 0 & t <= 1}}"
)


def test_a_braking_envelope_is_proved(tmp_path):
    assert check(tmp_path, "x = -1 & v = 0", BRAKING.format(2), "x + v^2/2 <= 0", "x <= 0").verdict == "proved"


def test_a_counterexample_is_a_real_run(tmp_path):
    result = check(tmp_path, "x = -1 & v = 0", BRAKING.format(3), "x + v^2/2 <= 0", "x <= 0")
    c, time = result.counterexample, result.counterexample["duration"]
    assert result.checks["envelope"] == "refuted" and c["a.next"] == 1 and 0 <= time <= 1 and c["v"] >= 0
    assert c["x.next"] == c["x"] + c["v"] * time + time**2 / 2
    assert c["x"] + c["v"] ** 2 / 2 <= 0 < c["x.next"] + (c["v"] + time) ** 2 / 2


@pytest.mark.parametrize(
    ("domain", "verdict"), [("x != 1", "proved"), ("x <= 0 | x >= 2", "proved"), ("x != 3", "refuted")]
)
def test_the_evolution_domain_holds_throughout_and_not_only_at_the_ends(tmp_path, domain, verdict):
    assert check(tmp_path, "x = 0", f"v := 1; {{x' = v & {domain}}}", "x < 1").checks["envelope"] == verdict


@pytest.mark.parametrize(("init", "safe", "cause"), [("x = 2", "x < 1", "initial state"), ("x = 0", "x < 0", "unsafe")])
def test_the_invariant_must_hold_at_first_and_imply_safety(tmp_path, init, safe, cause):
    result = check(tmp_path, init, "v := -1; {x' = v}", "x < 1", safe)
    assert result.verdict == "refuted" and cause in result.notes["envelope"]


def test_facts_about_unchanging_symbols_join_the_invariant(tmp_path):
    assert check(tmp_path, "x = 0 & a > 0", "v := a; {x' = v}", "x >= 0").checks["envelope"] == "proved"
    assert check(tmp_path, "x = 0 & a > 0", "v := a; a := a - 1; {x' = v}", "x >= 0").checks["envelope"] == "refuted"


def test_validity_may_not_rest_on_the_value_of_a_division_by_zero(tmp_path):
    assert check(tmp_path, "x = 0", "a := *; v := a/a; {x' = v}", "x >= 0").checks["envelope"] == "refuted"
    assert check(tmp_path, "x = 0", "a := *; ?a != 0; v := a/a; {x' = v}", "x >= 0").checks["envelope"] == "proved"


@pytest.mark.parametrize(
    ("ode", "invariant", "status"),
    [
        ("x' = -a*x", "x > 0", "proved"),
        ("x' = -x - a", "x > 0", "refuted"),
        ("x' = v, v' = -x - a*v", "x^2 + v^2 <= 1", "proved"),
        ("x' = v, v' = -x + a*v", "x^2 + v^2 <= 1", "refuted"),
        ("x' = 2 + sin(x)", "x >= 1", "proved"),
    ],
)
def test_a_differential_invariant_needs_no_bound_on_time(tmp_path, ode, invariant, status):
    assert check(tmp_path, "x = 1 & v = 0", f"a := 1; {{{ode}}}", invariant).checks["envelope"] == status


@pytest.mark.parametrize(("top", "status"), [("1.1", "proved"), ("1.11", "refuted")])
def test_a_taylor_model_decides_a_sampled_loop_close_to_the_edge(tmp_path, top, status):
    """From x = 0, the motion ends above -0.1161 if a is below about 1.104."""
    envelope = f"a := *; ?0.85 <= a & a <= {top} & x >= 0 | a = -1 & x < 0;"
    cycle = f"{envelope} t := 0; {{x' = sin(x) - a, t' = 1 & t <= 0.1}} ?t = 0.1;"
    result = check(tmp_path, "x = 0", cycle, "-0.1161 <= x & x <= 1")
    assert result.checks["envelope"] == status
    if status == "refuted":
        found = {name: mpmath.mpf(x.numerator) / x.denominator for name, x in result.counterexample.items()}
        end = mpmath.odefun(lambda t, x: mpmath.sin(x) - found["a.next"], 0, found["x"])(found["duration"])
        assert end < -0.1161 and abs(end - found["x.next"]) < 1e-6


@pytest.mark.parametrize(("guard", "status"), [("?x + a <= 10 & a >= 0;", "proved"), ("", "refuted")])
def test_an_unrelated_decay_hides_nothing(tmp_path, guard, status):
    cycle = f"a := *; {guard} t := 0; {{x' = a, v' = -v, t' = 1 & t <= 1}}"
    assert check(tmp_path, "x = 0", cycle, "x <= 10").checks["envelope"] == status


def test_a_run_that_needs_a_solution_beyond_its_blow_up_refutes_nothing(tmp_path):
    cycle = "a := 1; v := 2; t := 0; {x' = a, v' = v^2, t' = 1 & t <= 1} ?t = 1;"
    assert check(tmp_path, "x = 0", cycle, "x <= 10").checks["envelope"] != "refuted"


@pytest.mark.parametrize(("near", "status"), [("1.44", "proved"), ("1.3", "refuted")])
def test_a_disc_is_avoided_at_every_duration(tmp_path, near, status):
    envelope = f"v := *; a := *; ?abs(v) <= 1.2 & abs(a) <= 1.2 & (x^2 + y^2 >= {near} | x*v + y*a >= 0);"
    envelope += "?(x + 0.1*v)^2 + (y + 0.1*a)^2 <= 9;"
    invariant = "x^2 + y^2 >= 1 & x^2 + y^2 <= 9"
    result = check(tmp_path, invariant, f"{envelope} t := 0; {{x' = v, y' = a, t' = 1 & t <= 0.1}}", invariant)
    assert result.checks["envelope"] == status


def test_the_models_own_duration_is_not_confused_with_that_of_a_motion(tmp_path):
    cycle = "a := *; ?0 <= a & x + a <= 10; t := 0; {x' = a, t' = 1 & t <= duration}"
    found = check(tmp_path, "x = 0 & duration = 4", cycle, "x <= 10").counterexample
    assert found["duration"] == 4 and found["x.next"] == found["x"] + found["a.next"] * found["duration.2"]


def test_an_unsatisfiable_initial_condition_is_bad_input(tmp_path):
    with pytest.raises(vcc.InputError, match="initial condition"):
        check(tmp_path, "x > 0 & x < 0", "v := 1; {x' = v}", "x > 0")


def test_liveness_fails_where_the_envelope_is_stuck(tmp_path):
    result = check(tmp_path, "x = 2", "v := *; ?0 < v & v < x - 1; {x' = v}", "x >= 0")
    assert result.checks["liveness"] == "refuted" and 0 <= result.counterexample["x"] <= 1
    assert check(tmp_path, "x = 2", "v := *; ?0 < v & v < x - 1; {x' = v}", "x > 1").verdict == "proved"


def test_robustness_tells_the_two_robots_apart():
    fragile = vcc.check(EXAMPLES / "robot/fragile.toml")
    assert fragile.checks == {"envelope": "proved", "liveness": "proved", "robustness": "refuted"}
    assert fragile.counterexample["p"] < Fraction(1, 2)
    assert vcc.check(EXAMPLES / "robot/robust.toml").verdict == "proved"


@pytest.mark.parametrize(("share", "verdict"), [("2", "proved"), ("1.9", "refuted")])
def test_robustness_with_symbolic_constants(tmp_path, share, verdict):
    model = f"[model]\nfile = '{EXAMPLES / 'robot/robot.kyx'}'\nentry = 'two walls'\n[constants]\nd = '*'\n"
    text = (
        f"{model}[domain]\nassume = '0 < d & d <= V/2 & d*T <= W/{share}'\n[perturbation]\nactuator = {{ v = 'd' }}\n"
    )
    assert vcc.check(write(tmp_path, "s.toml", text)).checks["robustness"] == verdict


@pytest.mark.parametrize(
    ("file", "entry"),
    [("ncubev-acc.kyx", None), ("versaille-acc.kyx", None), ("etcs.kyx", "ETCS Essentials"), ("VelocityCar.kya", None)],
)
def test_published_envelopes_are_proved(public, file, entry):
    path = public / "kyx" / file
    assert vcc.check(path, entry=entry or read_archive(path).names[0]).checks["envelope"] == "proved"

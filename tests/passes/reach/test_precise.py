"""Faults that come only after doubles have lost track of the run."""

import json
from dataclasses import replace
from fractions import Fraction

import mpmath
import pytest

import vcc
from tests.compiler.frontends.support import formula
from tests.passes.reach.support import plant_spec
from tests.support import command
from vcc.passes.reach import precise
from vcc.passes.reach.confirm import Suspect, confirm
from vcc.passes.reach.system import Budget, read_system

SPINNING = {
    "period": "0.5",
    "ode": '{ x = "v*cos(yaw)", yaw = "turn", v = "a" }',
    "initial": "{ x = 0, yaw = 1, v = 1 }",
    "safe": '"abs(x) <= 6"',
    "program": "turn := 2*yaw; a := 2*v;",
}


def exact(text):
    value = Fraction(text)
    return mpmath.mpf(value.numerator) / value.denominator


@pytest.fixture(scope="module")
def spinning(tmp_path_factory):
    spec = plant_spec(tmp_path_factory.mktemp("spinning"), **SPINNING)
    return spec, vcc.verify(spec)


def test_the_run_is_unsafe_by_the_textbook_solution(spinning):
    report = spinning[1].report()
    choices = report["closed_loop"]["run"]["choices"]
    with mpmath.workdps(200):
        x, yaw, v = map(mpmath.mpf, (0, 1, 1))
        for turn_error, error in zip(choices["turn.roundoff"], choices["a.roundoff"], strict=True):
            assert abs(x) <= 6 and max(abs(Fraction(turn_error)), abs(Fraction(error))) <= Fraction(1, 1000)
            turn, a = 2 * yaw + exact(turn_error), 2 * v + exact(error)
            x -= v * mpmath.sin(yaw) / turn + a * mpmath.cos(yaw) / turn**2
            yaw, v = yaw + turn / 2, v + a / 2
            x += v * mpmath.sin(yaw) / turn + a * mpmath.cos(yaw) / turn**2
    assert report["verdict"] == "refuted" and abs(x) > 6 and yaw > 1e12


def test_a_replay_reaches_the_fault(spinning, tmp_path):
    (report := tmp_path / "report.json").write_text(json.dumps(spinning[1].report()))
    done = command("vcc", "simulate", spinning[0], "--replay", report)
    assert done.returncode == 1 and "the run becomes unsafe" in done.stdout


@pytest.mark.parametrize(
    ("law", "start", "safe"),
    [("max(y - 1, 1/3)", 2, "y >= 1/3"), ("y*y", 0.5, "y <= 1"), ("1e100*(y - 0.1) + 0.1", 0.1, "y <= 1")],
)
def test_a_replay_of_a_mended_loop_is_safe(tmp_path, law, start, safe):
    """In turn: a state that rounding makes unsafe, one too small to write out, and one that outruns the digits."""
    plant = {"period": "1", "ode": None, "initial": f"{{ x = 0, y = {start} }}", "safe": f'"x <= 5 & {safe}"'}
    drifting = plant_spec(tmp_path, "u := 0*x;", next='{ x = "x + u + 0.1", y = "y" }', **plant)
    (report := tmp_path / "report.json").write_text(json.dumps(vcc.verify(drifting).report()))
    mended = plant_spec(tmp_path, "u := -x/2;", next=f'{{ x = "x + u + 0.1", y = "{law}" }}', horizon="60", **plant)
    done = command("vcc", "simulate", mended, "--replay", report)
    assert done.returncode == 0 and "does not become unsafe" in done.stdout


def test_only_the_very_run_is_confirmed(spinning):
    module, choices = spinning[1].module, spinning[1].report()["closed_loop"]["run"]["choices"]
    system = read_system(module, Budget.of(module))
    picks = [list(map(Fraction, row)) for row in zip(*(choices[name] for name in system.picks), strict=True)]
    run = Suspect([Fraction(name != "x") for name in system.states], picks, None)
    before, _, after = system.demands
    assert confirm(system, run, is_precise=True) is not None
    assert confirm(system, replace(run, picks=picks[:-1]), is_precise=True) is None
    assert confirm(system, replace(run, picks=[[2 * x for x in row] for row in picks]), is_precise=True) is None
    for demands in [(before, formula("v <= 100"), after), (formula("v <= 100"), *system.demands[1:])]:
        assert confirm(replace(system, demands=demands), run, is_precise=True) is None


def test_a_vehicle_that_spins_and_stays_safe_is_not_refuted(tmp_path):
    assert vcc.verify(plant_spec(tmp_path, **{**SPINNING, "program": "turn := 2*yaw; a := -v;"})).verdict != "refuted"


@pytest.mark.parametrize(
    ("text", "sign"),
    [
        ("x < 1 & !(x > 1) & (x > 1 -> false) & x != 1", 1),
        ("x = 1 | x^2 >= abs(-x) | min(x, 1) > max(x, 1)", -1),
        ("x > 1/3", 0),
        ("1/(x - 1/3) > 0 | 1/(x - 1/3) <= 0", 0),
        ("sqrt(-x) > 5", 0),
        ("\\forall x (x < 1)", 0),
    ],
)
def test_a_margin_has_a_sign_only_if_the_formula_is_decided(text, sign):
    [margin] = precise.values([formula(text)], {"x": precise.flint.arb(1) / 3})
    assert (margin > 0) - (margin < 0) == sign

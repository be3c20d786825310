"""KeYmaera X's candidates for an invariant, `old`, `div` and `package`."""

import pytest

import vcc
from tests.support import ROBOT, robot_spec, write
from vcc.dialects import hp
from vcc.dialects.logic.text import show
from vcc.passes.core import facts


def checked(folder, invariant, safe="x >= 0", init="x >= 0 & y = 0"):
    problem = f"{init} -> [{{y := 1; {{x' = y}}}}*@invariant({invariant})] {safe}"
    head = "package demo.loops\nDefinitions import kyx.math.div; End.\n"
    return vcc.check(write(folder, "m.kyx", f'{head}ArchiveEntry "e" Problem {problem} End. End.'))


@pytest.mark.parametrize(
    ("candidates", "status", "chosen"),
    [
        ("x >= 0, y = 0", "proved", "x >= 0"),
        ("y = 0, x >= -1, x >= 0", "proved", "x >= 0"),
        ("x >= -1, x >= 0", "proved", "x >= -1 & x >= 0"),
        ("x = 0, y = 0", "refuted", "x = 0"),
    ],
)
def test_the_candidate_that_is_proved_becomes_the_invariant(tmp_path, candidates, status, chosen):
    result = checked(tmp_path, candidates)
    model = facts.needed(result.module, hp.ModelOp)
    assert (result.checks["envelope"], show(model.invariant.data), model.candidates) == (status, chosen, None)


@pytest.mark.parametrize(("program", "verdict"), [("v := p/20;", "proved"), ("v := min(p/20 + 0.1, 10);", "refuted")])
def test_the_controller_is_held_to_the_chosen_invariant(tmp_path, program, verdict):
    """The fault is near the wall, where the first candidate does not reach."""
    model = ROBOT.replace("@invariant(p >= 0)", "@invariant(p >= 50, p >= 0)")
    result = vcc.verify(robot_spec(tmp_path, program, model=model))
    assert (result.checks["envelope"], result.checks["implementation"]) == ("proved", verdict)


@pytest.mark.parametrize(
    ("invariant", "status"),
    [
        ("x >= old(x)", "proved"),
        ("2*x >= old(x + x)", "proved"),
        ("x = old(x)", "refuted"),
        ("x >= old(x) - 1", "refuted"),
    ],
)
def test_old_is_the_value_before_the_loop(tmp_path, invariant, status):
    assert checked(tmp_path, invariant).checks["envelope"] == status


def test_old_belongs_in_an_invariant(tmp_path):
    with pytest.raises(vcc.InputError, match="unknown function 'old'"):
        checked(tmp_path, "x >= 0", safe="x >= old(x)")


@pytest.mark.parametrize(("speed", "verdict"), [("p/20", "proved"), ("-1", "refuted")])
def test_a_closed_loop_with_old(tmp_path, speed, verdict):
    model = ROBOT.replace("-V <= v", "0 <= v").replace("(p >= 0)]", "(p >= 0 & p <= old(p))]")
    assert vcc.verify(robot_spec(tmp_path, f"v := {speed};", model=model)).verdict == verdict


@pytest.mark.parametrize(("init", "status"), [("x >= div(4, 2)", "proved"), ("x >= div(2, 4)", "refuted")])
def test_div_divides(tmp_path, init, status):
    assert checked(tmp_path, "x >= 1", init=init).checks["envelope"] == status


def test_the_specs_invariant_may_use_old(tmp_path):
    path = robot_spec(tmp_path, model=ROBOT.replace("-V <= v", "0 <= v"))
    path.write_text(path.read_text().replace("[model]", '[model]\ninvariant = "0 <= p & p <= old(p)"'))
    assert vcc.check(path).checks["envelope"] == "proved"

"""Bad input in `[plant]`, and the round-off as a table."""

import re
from fractions import Fraction

import numpy as np
import pytest

import vcc
from tests.passes.reach.support import plant_spec
from tests.support import write


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ode": '{ x = "v + u" }'}, "ode: the state 'v' has no equation"),
        ({"initial": "{ x = 0 }"}, "initial: the state 'v' has no initial value"),
        ({"initial": "{ x = [1, 0], v = 0 }"}, "initial.x: the range is reversed, and so empty"),
        ({"initial": '"x >= 1 & x <= 0 & v = 0"'}, "the initial set is empty"),
        ({"initial": '"abs(x) <= 1 & abs(v) <= 1 & x*v > 2"'}, "no state satisfies the initial condition"),
        ({"initial": '"x^2 + v^2 < 0"'}, "no state satisfies the initial condition"),
        ({"initial": "{ x = [0, 1, 2], v = 0 }"}, "initial.x: expected a range"),
        ({"period": "0"}, "period: expected a positive number of seconds"),
        ({"period": "-0.1"}, "period: expected a positive number of seconds"),
        ({"period": None}, "the key 'period' is missing"),
        ({"horizon": "0"}, "horizon: expected a positive number of seconds"),
        ({"horizon": "1e20"}, "leave it out to ask for all time"),
        ({"safe": None}, "the key 'safe' is missing"),
        ({"safe": '"x"'}, "expected a formula"),
        ({"safe": '"time >= 0"'}, "reads no state"),
        ({"safe": '"xx <= 1"'}, "safe: nothing sets 'xx'"),
        ({"ode": '{ x = "v", v = "u + torque" }'}, "ode.v: nothing sets 'torque'"),
        ({"program": None}, "nothing sets 'u'"),
        ({"program": "u := -x; v := 0;"}, "the controller sets 'v', which the plant changes itself"),
        ({"program": "u := time;"}, 'add a state for it to read, c = "1"'),
        ({"ode": '{ x = "v", v = "tan(u)" }'}, "an ODE in a KeYmaera X model may have that"),
        ({"next": '{ x = "v" }'}, "give either 'ode'"),
        ({"ode": None}, "give either 'ode'"),
        ({"ode": '"v"'}, "ode: expected a table"),
        ({"ode": '{ x = "v", v = "u", time = "1" }'}, "which vcc keeps itself"),
        ({"ode": '{ "a.b" = "u" }'}, "a name is made of letters"),
        ({"disturbance": "{ d = [0, 1] }"}, "no equation reads 'd'"),
        ({"disturbance": "{ x = [0, 1] }"}, "'x' is a state"),
        ({"disturbance": "{ d = 1 }"}, "disturbance.d: expected a range"),
        ({"disturbance": "{ d = [0, 1] }", "safe": '"x <= d"'}, "only the equations may read a disturbance"),
        ({"horizon": "1", "invariant": '"x <= 1"'}, "an invariant is for all time"),
        ({"more": "[constants]\nx = 1"}, "'x' is a constant"),
        ({"more": '[constants]\nk = "*"'}, "needs a number for the constant 'k'"),
        ({"more": '[model]\nfile = "m.kyx"'}, "takes the place of [model]"),
        ({"more": "[domain]\nx = [0, 1]"}, "the controller reads 'v'"),
        ({"more": "[domain]\nu = [0, 1]"}, "'u' is no state"),
        ({"more": '[domain]\nassume = "x > 0"'}, "nothing is assumed"),
        ({"perturbation": 'post = "x := x + 1;"'}, "post: 'x' is no command"),
        ({"perturbation": "actuator = { v = 1 }"}, "actuator: 'v' is no command"),
        ({"perturbation": "roundoff = { w = 1 }"}, "the controller has no result 'w'"),
        ({"perturbation": "roundoff = { u = -1 }"}, "roundoff.u: a bound cannot be negative"),
        ({"perturbation": "roundoff = {}"}, "expected a bound for each result"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, keys, message):
    with pytest.raises(vcc.InputError, match=rf"plant\.toml.*{re.escape(message)}"):
        vcc.verify(plant_spec(tmp_path, **keys))


def test_check_points_to_verify(tmp_path):
    with pytest.raises(vcc.InputError, match="use 'vcc verify'"):
        vcc.check(plant_spec(tmp_path))


def test_all_states_step_at_once(tmp_path):
    swap = {"ode": None, "next": '{ x = "v", v = "x + u" }', "initial": "{ x = 1, v = 0 }", "program": "u := 0*x;"}
    assert vcc.verify(plant_spec(tmp_path, **swap, safe='"x + v >= 0.9"', horizon="1")).verdict == "proved"


def test_each_result_is_held_to_its_own_round_off(tmp_path):
    text = '[domain]\nx = [-1, 1]\n[controller]\nprogram = "a := 0.3*x*x; b := 0.7*x;"\n[perturbation]\nroundoff = '
    result = vcc.compile(write(tmp_path, "s.toml", text + "{ a = 0.1, b = 1e-6 }"))
    x = np.linspace(-1, 1, 2001)
    errors = np.abs(result.evaluate(x[:, None]) - np.stack([0.3 * x * x, 0.7 * x], axis=1)).max(axis=0)
    assert 1e-4 < errors[0] <= 0.1 and errors[1] <= 1e-6 and result.report()["roundoffs"] == {"a": 0.1, "b": 1e-6}
    swapped = str(result.module).replace("<a: (0.1), b: (0.000001)>", "<a: (0.000001), b: (0.1)>")
    assert vcc.run_pipeline(swapped, "check-precision").checks == {"precision": "unknown"}
    assert vcc.compile(tmp_path / "s.toml", error=0.5).roundoff == Fraction(1, 2)
    with pytest.raises(vcc.InputError, match="the result 'b' has no bound"):
        vcc.compile(write(tmp_path, "s.toml", text + "{ a = 0.1 }"))


@pytest.mark.parametrize(("table", "verdict"), [("a = 0.5, b = 0.01", "proved"), ("a = 0.01, b = 0.5", "refuted")])
def test_an_envelope_sees_each_command_with_its_own_round_off(tmp_path, table, verdict):
    cycle = "a := *; b := *; ?abs(a) <= 1 & abs(b) <= 0.1; x := a + b;"
    write(tmp_path, "m.kyx", f'ArchiveEntry "m" Problem x = 0 -> [{{{cycle}}}*@invariant(abs(x) <= 2)] x < 3 End. End.')
    text = '[model]\nfile = "m.kyx"\n[domain]\nx = [-2, 2]\n[controller]\nprogram = "a := x/8; b := x/100;"\n'
    checks = vcc.verify(write(tmp_path, "m.toml", f"{text}[perturbation]\nroundoff = {{ {table} }}")).checks
    assert checks["implementation"] == checks["robustness"] == verdict

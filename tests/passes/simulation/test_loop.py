from fractions import Fraction
from random import Random

import onnx
import pytest

from tests.compiler.frontends.support import network
from tests.passes.simulation.support import drive, ideal_loop

ECHO = 'program = "v := p/10;"'


@pytest.mark.parametrize(
    ("perturbation", "least", "greatest"),
    [
        ("sensor = { p = 5 }", 4.5, 5.5),
        ("actuator = { v = 0.25 }", 4.75, 5.25),
        ("sensor = { p = 5 }\nactuator = { v = 0.25 }", 4.25, 5.75),
        ('pre = "q := p; e := *; ?abs(e) <= 10; p := p + e;"\npost = "p := q;"', 4, 6),
        ('pre = "e := *; ?e^2 <= 0.04*p^2; p := p + e;"', 4, 6),
        ('post = "g := *; ?0.5 < g & g < 1.5; v := g*v; ++ v := 0;"', 0, 7.5),
        ('post = "e := *; f := *; ?-1 <= e & e <= 1 & f = 2*e; v := v + f;"', 3, 7),
    ],
)
def test_disturbances_fill_their_bounds_and_leave_the_true_state_alone(tmp_path, perturbation, least, greatest):
    loop = ideal_loop(tmp_path, controller=ECHO, perturbation=f"roundoff = 0.1\n{perturbation}")
    assert drive(loop, p=50).state["p"] == 45
    assert float(drive(loop, noise="worst", p=50).state["p"]) == pytest.approx(50 - greatest)
    applied = [drive(loop, noise="random", seed=seed, p=50).steps[0].decision.applied for seed in range(30)]
    assert {state["p"] for state in applied} == {50}
    speeds, quarter = [state["v"] for state in applied], (greatest - least) / 4
    assert least <= min(speeds) < least + quarter
    assert greatest - quarter < max(speeds) <= greatest


def test_worst_noise_breaks_the_envelope_where_it_can(tmp_path):
    parts = {"controller": 'program = "v := -9.5;"', "perturbation": "roundoff = 0.1\nactuator = { v = 1 }"}
    run = drive(ideal_loop(tmp_path, **parts), noise="worst", p=50)
    assert run.events.keys() == {"envelope"}
    assert run.events["envelope"].values["v"] == Fraction(-21, 2)


def test_a_push_moves_the_state_and_breaks_the_envelope(tmp_path):
    run = drive(ideal_loop(tmp_path, controller=ECHO, perturbation='roundoff = 0.1\npost = "p := p - 1;"'), p=50)
    assert (run.state["p"], set(run.events)) == (44, {"envelope"})


def test_a_classifier_runs_the_action_that_wins(tmp_path):
    onnx.save(network([[1, 0], [0, 1]]), tmp_path / "net.onnx")
    more = '[network]\nfile = "net.onnx"\ninputs = ["p", "10 - p"]'
    run = drive(ideal_loop(tmp_path, controller='argmax = ["v := 3;", "v := -1;"]', more=more), 4, p=9)
    assert [step.decision.response.results[0] for step in run.steps] == [0, 0, 1, 1]
    assert run.state["p"] == 5


def test_leaving_the_domain_is_noted_once_and_is_no_fault(tmp_path):
    run = drive(ideal_loop(tmp_path, controller='program = "v := -4;"'), 5, p=90)
    event = run.events["domain"]
    assert (event.cycle, event.time, event.values["p"]) == (3, Fraction(161, 64), 100 + Fraction(1, 16))
    assert len(run.steps) == 5
    assert not run.has_fault


def test_sampled_states_spread_over_the_domain_and_the_invariant(tmp_path):
    parts = {"plant": "t := 0; {p' = w, w' = v, t' = 1 & t <= 1}", "invariant": "p >= w^2"}
    loop = ideal_loop(tmp_path, domain='p = [0, 100]\nw = [-500, 500]\nassume = "p < 20 | p > 80"', **parts)
    states = [loop.start({}, "random", Random(seed)) for seed in range(40)]
    assert all(x["w"] ** 2 <= x["p"] <= 100 and not 20 <= x["p"] <= 80 for x in states)
    assert len({(x["p"] > 50, x["w"] > 0) for x in states}) == 4

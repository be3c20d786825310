import functools

import pytest
import z3

from vcc.dialects.logic import expr as e
from vcc.dialects.spec import Status
from vcc.passes.runtime import Runtime
from vcc.passes.smt import solver, worker
from vcc.passes.smt.decide import decide

x = e.var("x")


def replace_worker(monkeypatch, code):
    solver.stop_solvers()
    start = solver.subprocess.Popen
    monkeypatch.setattr(
        solver.subprocess, "Popen", lambda command, **options: start([command[0], "-c", code], **options)
    )


def test_a_solver_that_ignores_its_deadline_is_killed(monkeypatch):
    replace_worker(monkeypatch, "import time; time.sleep(3600)")
    assert solver.solve(e.compare("<", x, x - 1), 0.1).status == "unknown"


def test_a_solver_that_crashes_gives_unknown_and_is_replaced(monkeypatch):
    replace_worker(monkeypatch, "raise SystemExit(1)")
    assert solver.solve(e.compare("<", x, x - 1), 5).status == "unknown"
    monkeypatch.undo()
    assert solver.solve(e.compare("<", x, x - 1), 5).status == "unsat"


def test_no_query_starts_after_the_deadline():
    with Runtime(deadline=0).active():
        assert solver.solve(e.compare("<", x, x - 1), 5).status == "unknown"


def test_only_a_model_that_replays_exactly_refutes():
    square_is = functools.partial(e.compare, "=", e.power(x, 2))
    assert decide(square_is(2), 5).status is Status.unknown
    assert abs(decide(square_is(4), 5).point["x"]) == 2
    assert decide(square_is(-1), 5).status is Status.proved


def test_an_irrational_model_is_traded_for_a_rational_one():
    outcome = decide(e.conj(e.compare("=", e.power(x, 2), e.var("y")), e.between(2, e.var("y"), 3)), 5)
    assert outcome.point["x"] ** 2 == outcome.point["y"]


@pytest.mark.parametrize("quantified", [False, True])
def test_every_round_of_every_strategy_can_be_set_up(monkeypatch, quantified):
    tried = []
    check = z3.Solver.check
    monkeypatch.setattr(z3.Solver, "check", lambda solver: (tried.append(check(solver)), z3.unknown)[1])
    request = {"seconds": 600, "quantified": quantified, "script": "(declare-const x Real)(assert (> (* x x) 2))"}
    assert worker.Query(request).answer() == {"status": "unknown"}
    assert len(tried) == 3 * 16 and tried[-3:] == [z3.sat] * 3
    z3.reset_params()

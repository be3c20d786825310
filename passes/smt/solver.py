"""Ask Z3 whether a formula has a model, by a deadline that holds.

Z3 may overrun its own time-out, so it runs in a process that is killed when time is up. A crash counts as `unknown`.
"""

from __future__ import annotations

import atexit
import contextlib
import json
import subprocess
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

from vcc.dialects.functions import FUNCTIONS
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import truth
from vcc.dialects.logic.expr import FALSE, TRUE, Expr
from vcc.passes.runtime import OutOfTime, runtime
from vcc.passes.smt import smtlib
from vcc.passes.smt.relaxation import Relaxation

_GRACE_SECONDS = 0.6
_MAX_REFINEMENTS = 64


@dataclass(frozen=True)
class Answer:
    status: Literal["sat", "unsat", "unknown"]
    model: dict[str, Fraction] = field(default_factory=dict)
    """Only a hint: an irrational value is rounded."""
    failure: str = ""
    """Why the answer is `unknown`, if Z3 crashed or could not start."""


class SolverFailure(OutOfTime):
    """Z3 crashed or could not start, in a step that has no `unknown` of its own to give."""


class _Worker:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            start_new_session=True,
        )
        self.is_stopped = False
        """Whether it was ended on purpose."""
        _running.add(self)

    def ask(self, request: dict[str, Any]) -> Any:
        assert self.process.stdin is not None and self.process.stdout is not None
        timer = threading.Timer(request["seconds"] + _GRACE_SECONDS, self.stop)
        timer.daemon = True
        timer.start()
        try:
            with contextlib.suppress(BrokenPipeError):  # It may have said why it ended.
                print(json.dumps(request), file=self.process.stdin, flush=True)
            return json.loads(self.process.stdout.readline())
        finally:
            timer.cancel()

    def stop(self) -> None:
        self.is_stopped = True
        self.process.kill()

    def close(self) -> None:
        _running.discard(self)
        self.process.kill()
        with contextlib.suppress(OSError, ValueError):
            self.process.communicate()


_running: set[_Worker] = set()
_idle: list[_Worker] = []
_watchers: dict[int, list[str]] = {}


@contextlib.contextmanager
def solver_failures() -> Iterator[list[str]]:
    """A list that gains a message whenever Z3 crashes or cannot start. What is undecided then must not be assumed."""
    failures: list[str] = []
    _watchers[id(failures)] = failures
    try:
        yield failures
    finally:
        del _watchers[id(failures)]


def _failed(cause: str) -> Answer:
    message = f"Z3 {cause}; check the installation of the z3-solver package, and the free memory"
    runtime().warn(message)
    for failures in list(_watchers.values()):
        failures.append(message)
    return Answer("unknown", failure=message)


@atexit.register
def stop_solvers() -> None:
    """End every solver process. A query under way answers `unknown`."""
    _idle.clear()
    for worker in list(_running):
        worker.stop()
        worker.process.wait()


def start_solver() -> None:
    """Let Z3 load on another core before it is needed. If it cannot start, the first query says so."""
    with contextlib.suppress(OSError):
        _idle.append(_Worker())


def _take_worker() -> _Worker:
    with contextlib.suppress(IndexError):
        while (worker := _idle.pop()).process.poll() is not None:
            worker.close()
        return worker
    return _Worker()


def solve(formula: Expr, seconds: float) -> Answer:
    """With functions, Z3 sees a relaxation, which is refined until it is unsat or its model is confirmed."""
    if not formula.has_functions:
        return _ask(formula, seconds)
    relaxation = Relaxation(formula)
    is_exact = all(node.op == "sqrt" for node in e.nodes(formula) if node.op in FUNCTIONS)
    with runtime().within(seconds).active():
        for _ in range(_MAX_REFINEMENTS):
            answer = _ask(relaxation.formula, seconds)
            if answer.status != "sat":
                return answer
            model = {name: answer.model.get(name, Fraction(0)) for name in sorted(formula.free)}
            if (is_exact and not formula.quantified) or _is_satisfied_near(formula, model):
                return Answer("sat", model)
            if not relaxation.refine(answer.model):
                break
    return Answer("unknown")


def _is_satisfied_near(formula: Expr, model: dict[str, Fraction]) -> bool:
    """Whether the formula holds at the model, once each variable that it equates with a function has that value."""
    for name in model:
        for part in e.conjuncts(formula):
            if part.op == "=" and part.has_functions and e.var(name) in part.args:
                term = part.args[1] if part.args[0] is e.var(name) else part.args[0]
                if name not in term.free:
                    formula = e.substitute(formula, {name: term})
                    break

    def quantifier(node: Expr) -> bool | None:
        closed = e.substitute(node, {name: e.const(value) for name, value in model.items()})
        for claim, verdict in ((e.negate(closed), True), (closed, False)):
            if _ask(Relaxation(claim).formula, runtime().remaining).status == "unsat":
                return verdict
        return None

    return bool(truth(formula, model, Fraction(0), quantifier))


def _ask(formula: Expr, seconds: float) -> Answer:
    if formula in (TRUE, FALSE):
        return Answer("unsat" if formula is FALSE else "sat")
    if (seconds := min(seconds, runtime().remaining)) <= 0:
        return Answer("unknown")
    symbols = smtlib.symbols(formula.free)
    request = {
        "script": smtlib.declarations(symbols) + f"(assert {smtlib.expression(formula, symbols)})",
        "symbols": list(symbols.values()),
        "quantified": formula.quantified,
        "seconds": seconds,
    }
    try:
        worker = _take_worker()
    except OSError as error:
        return _failed(f"could not start ({error.strerror})")
    try:
        reply = worker.ask(request)
        model = {name: Fraction(reply["model"][symbol]) for name, symbol in symbols.items() if "model" in reply}
    except BaseException as error:
        worker.close()
        if isinstance(error, OSError | ValueError):
            return Answer("unknown") if worker.is_stopped else _failed("crashed")
        raise
    if "error" in reply:
        worker.close()
        return _failed(f"could not start ({reply['error']})")
    _idle.append(worker)
    return Answer(reply["status"], model)

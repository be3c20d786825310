"""How long a controller may take, as far as its model says."""

from collections.abc import Iterator
from fractions import Fraction

from vcc.dialects import hp
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import evaluate
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import degree


def control_period(model: hp.ModelOp | None) -> Fraction | None:
    """A plant's period, or else the shortest time to which a clock limits one of the model's ODEs, in seconds."""
    if model is None:
        return None
    if model.period is not None:
        return model.period.data
    statements, limits = hp.walk(hp.statements(model.cycle)), list[Fraction]()
    for ode in (op for op in statements if isinstance(op, hp.OdeOp) and op.opaque is None):
        for clock, rate in ode.derivatives.data:
            for start in _resets(statements, clock) if rate.op == "const" and rate.value else ():
                limits += _time_limits(ode.domain.data, clock, start, rate.value)
    return min(limits, default=None)


def _resets(statements: hp.Program, clock: str) -> list[Fraction]:
    """Every number that the clock is set to. There are none if it is also set to anything else."""
    setters = [op for op in statements if isinstance(op, hp.AssignOp | hp.HavocOp) and clock in op.writes()]
    numbers = [op.value.data.value for op in setters if isinstance(op, hp.AssignOp) and op.value.data.op == "const"]
    return numbers if len(numbers) == len(setters) else []


def _time_limits(domain: Expr, clock: str, start: Fraction, rate: Fraction) -> Iterator[Fraction]:
    """When each linear bound on the clock alone stops it, if it runs from `start` at this rate."""
    for part in e.conjuncts(domain):
        if part.op not in ("<", "<=", ">=", ">") or part.free != {clock}:
            continue
        lesser, greater = part.args if part.op in ("<", "<=") else part.args[::-1]
        if degree(greater - lesser, clock) == 1:
            room, later = (Fraction(evaluate(greater - lesser, {clock: at})) for at in (start, start + rate))
            if later < room and room > 0:
                yield room / (room - later)


def describe_time(seconds: Fraction) -> str:
    """To four digits, in the largest unit that leaves a whole part."""
    units = {"s": 1, "ms": 10**3, "us": 10**6}
    unit, scale = next(((unit, scale) for unit, scale in units.items() if seconds * scale >= 1), ("ns", 10**9))
    return f"{float(min(seconds * scale, Fraction(10**300))):.4g} {unit}"

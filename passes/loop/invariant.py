"""The invariant that the proofs use: the model's own, and facts that users leave out as obvious.

No proof rests on the choice of those facts, as `check-envelope` proves them along with the rest.
"""

from vcc.dialects import hp
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import difference, implied_bounds, linear_range
from vcc.passes.loop.monitor import read_first


def full_invariant(model: hp.ModelOp) -> Expr:
    """With what `init` says of symbols that never change, and what the plant needs in order to start again."""
    cycle, init = hp.statements(model.cycle), model.init.data
    changing, carried = hp.written(cycle), read_first(cycle)
    lasting = [part for part in e.conjuncts(init) if part.free.isdisjoint(changing)]
    resets = [part for part in e.conjuncts(init) if _clock_value(part, cycle) and part.free <= carried]
    domains = [part for op in cycle if isinstance(op, hp.OdeOp) for part in e.conjuncts(op.domain.data)]
    walls = [part for part in domains if part.free <= carried and _is_implied(part, init)]
    return e.conj(*lasting, model.invariant.data, *(part for part in resets + walls if _ends_true(part, cycle)))


def clock_starts(model: hp.ModelOp) -> dict[str, Expr]:
    """The clocks to which the invariant gives one value, with that value."""
    values = (_clock_value(part, hp.statements(model.cycle)) for part in e.conjuncts(full_invariant(model)))
    return dict(filter(None, values))


def _clock_value(fact: Expr, cycle: hp.Program) -> tuple[str, Expr] | None:
    """For `t = 0`, where `t` moves at a constant rate."""
    if fact.op != "=" or fact.args[0].op != "var" or fact.args[1].op != "const":
        return None
    name, odes = fact.args[0].name, (op for op in hp.walk(cycle) if isinstance(op, hp.OdeOp))
    rates = [rate for ode in odes for x, rate in ode.derivatives.data if x == name]
    return (name, fact.args[1]) if rates and all(rate.free.isdisjoint(hp.written(cycle)) for rate in rates) else None


def _is_implied(fact: Expr, init: Expr) -> bool:
    if fact in e.conjuncts(init):
        return True
    if fact.op not in ("<", "<=", ">=", ">"):
        return False
    form = difference(fact)
    bounds = implied_bounds(init)
    for part, factor in form.parts.items():  # Only the worse end of each range matters.
        low, high = bounds.get(part.name, (None, None))
        worst = low if (factor > 0) == (">" in fact.op) else high
        bounds[part.name] = (worst, worst)
    ends = linear_range(form, bounds)
    return ends is not None and bool(e.COMPARISONS[fact.op](ends[0], 0))


def _ends_true(fact: Expr, cycle: hp.Program) -> bool:
    """Whether the last statements of the cycle plainly make the fact true."""
    for op in reversed(cycle):
        match op:
            case hp.AssignOp():
                fact = e.substitute(fact, {op.variable.data: op.value.data})
            case hp.OdeOp() if fact in e.conjuncts(op.domain.data):
                return True
            case _ if not fact.free.isdisjoint(hp.written([op])):
                return False
    return fact is e.TRUE

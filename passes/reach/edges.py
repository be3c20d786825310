"""Prove safety from initial states that lie on the very edge of the safe set, where no bound with rounding can.

Take a part g ≤ 0 of what is safe, with g linear in the states, which exact arithmetic shows to hold at the start.
- With no ODE, it is enough that each cycle ends with it.
- If only the ODE changes those states, it is enough that at every instant g < 0 or g is falling. Then g cannot rise
  through 0.

Past a horizon, neither the part nor what stands in for it is asked.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import Linear
from vcc.passes.reach.cover import Cover
from vcc.passes.reach.programs import upper_limits
from vcc.passes.reach.system import System


def without_edges(system: System, covers: Sequence[Cover]) -> System:
    """A system that is safe only if this one is. `covers` hold its initial states."""
    during, at_head = list(e.conjuncts(system.safe_in_flow)), []
    for part in e.conjuncts(system.safe_at_head):
        bare = system.as_stated(part)
        forms = upper_limits(bare) if bare.op in ("<=", ">=") else []
        stand_ins = [_stand_in(system, form, part in during) for form in forms]
        is_linear = forms and all(x.op == "var" and x.name in system.states for form in forms for x in form.parts)
        if is_linear and None not in stand_ins and max(_greatest(x, system, covers) for x in forms) == 0:
            during = [*(x for x in during if x is not part), *(e.disj(system.late, x) for x in filter(None, stand_ins))]
        else:
            at_head.append(part)
    return replace(system, safe_at_head=e.conj(*at_head), safe_in_flow=e.conj(*during))


def _greatest(form: Linear, system: System, covers: Sequence[Cover]) -> Fraction:
    factors = [form.parts.get(e.var(name), Fraction(0)) for name in system.states]

    def of(column: Sequence[Fraction]) -> Fraction:
        return sum((factor * x for factor, x in zip(factors, column, strict=True)), Fraction(0))

    return form.constant + max(of(x.centre) + sum(abs(of(g)) for g in zip(*x.generators, strict=True)) for x in covers)


def _stand_in(system: System, form: Linear, is_claimed_in_flow: bool) -> Expr | None:
    """What must hold throughout the flow, for the form to stay at most 0."""
    term, rates = form.term(), system.ode.derivatives
    if not term.free.issubset(system.states):
        return None
    is_kept = all(system.start[name] is e.var(name) for name in term.free)
    if not rates:
        return e.compare("<", e.substitute(term, system.ends), 0) if is_kept or not is_claimed_in_flow else None
    if not is_kept or any(system.ends[name] is not e.var(name) for name in term.free):
        return None
    rate = sum((rates.get(x.name, e.ZERO) * factor for x, factor in form.parts.items()), e.ZERO)
    return e.disj(e.compare("<", term, 0), e.compare("<", rate, 0))

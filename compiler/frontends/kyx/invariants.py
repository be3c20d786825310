"""Read loop invariants, in which `old(x)` is the value that x had before the loop."""

from __future__ import annotations

from collections.abc import Sequence

from vcc.dialects import hp
from vcc.dialects.attributes import ExprAttr
from vcc.dialects.errors import InputError
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.frontends.kyx.elaborate import Elaborator
from vcc.frontends.kyx.syntax import Syntax
from vcc.frontends.text import Text


def old_values(model: hp.ModelOp) -> dict[str, Expr]:
    """A constant for each variable that the loop changes. No name in a source has brackets, so none collides."""
    return {name: e.var(f"old({name})") for name in hp.written(hp.statements(model.cycle))}


def read_invariant(source: Text | Syntax, model: hp.ModelOp, names: Elaborator) -> Expr:
    """The formula. The model's initial condition gains the meaning of each `old(x)` in it.

    It also gains what it said of x, now said of `old(x)`. That follows, and it stays true while x changes.
    """
    olds = old_values(model)

    def old(arguments: Sequence[Expr]) -> Expr:
        if len(arguments) != 1:
            raise InputError(f"'old' takes 1 argument, not {len(arguments)}")
        return e.substitute(arguments[0], olds)

    names.predicates["old"] = old
    try:
        invariant = names.formula(source)
    finally:
        del names.predicates["old"]
    init = model.init.data
    used = {name: value for name, value in olds.items() if value.name in invariant.free | init.free}
    if not invariant.free <= init.free and used:
        meanings = (e.compare("=", value, e.var(name)) for name, value in used.items())
        model.init = ExprAttr(e.conj(init, *meanings, e.substitute(init, used)))
    return invariant

"""Read an archive entry as a model: `init -> [{cycle}*@invariant(invariant)] safe`."""

from __future__ import annotations

from xdsl.dialects.builtin import ArrayAttr, UnitAttr

from vcc.dialects import hp
from vcc.dialects.attributes import ExprAttr
from vcc.dialects.errors import InputError
from vcc.dialects.logic import expr as e
from vcc.frontends.kyx.archive import Entry
from vcc.frontends.kyx.elaborate import Elaborator
from vcc.frontends.kyx.invariants import old_values, read_invariant
from vcc.frontends.kyx.programs import ProgramReader
from vcc.frontends.kyx.syntax import parse

_SHAPE = "vcc needs a model of the shape 'init -> [{controller; plant}*] safe'"
_ANNOTATE = "add '@invariant(…)' after the loop's '*', or give [model] invariant"


def read_model(
    entry: Entry, title: str, names: Elaborator, with_invariant: bool, may_lack_one: bool = False
) -> hp.ModelOp:
    """The model, with no commands yet. Without `with_invariant`, its invariant is `true` for the caller to replace."""
    if len(entry.problems) != 1:
        raise InputError(f"{title}: expected one 'Problem' block, found {len(entry.problems)}")
    premises, claim = parse(entry.problems[0], "expression").premises_and_conclusion()
    if claim.kind != "box":
        raise claim.error(f"{_SHAPE}, but this is not of the form '[…] safe'")
    program, safe = claim.parts
    reader = ProgramReader(names, "model")
    match reader.read(program):
        case [hp.LoopOp() as loop]:
            cycle = [loop.body.block.detach_op(op) for op in hp.statements(loop.body)]
        case _:
            raise program.error(f"{_SHAPE}, but this program is not a single loop")
    init, post = e.conj(*map(names.formula, premises)), names.formula(safe)
    if changed := [name for name in hp.written(cycle) if name in names.constants]:
        raise InputError(f"{title}: the loop changes the constant '{changed[0]}'; declare it in ProgramVariables")
    model = hp.ModelOp(title, init, e.TRUE, post, cycle, names.values)
    if not with_invariant:
        return model
    if annotation := reader.invariants[loop]:
        candidates = [read_invariant(formula, model, names) for formula in annotation]
        model.invariant = ExprAttr(e.conj(*candidates))
        model.candidates = ArrayAttr(map(ExprAttr, candidates)) if len(candidates) > 1 else None
    elif tactic := entry.tactic_invariant():
        known = {*names.read, *names.definitions, *hp.written(cycle), *(x.name for x in old_values(model).values())}
        model.invariant = ExprAttr(read_invariant(tactic, model, names))
        if ghosts := sorted(model.invariant.data.free - known):
            raise tactic.error(0, f"the tactic's invariant reads '{ghosts[0]}', which the model lacks; {_ANNOTATE}")
    elif may_lack_one:
        model.unaided = UnitAttr()
    else:
        raise program.error(f"this loop has no invariant; {_ANNOTATE}")
    return model

"""Cut a plant into the pieces that `passage` reads one at a time. Proofs rest on this file."""

from __future__ import annotations

from dataclasses import dataclass, field

from xdsl.ir import Operation

from vcc.dialects import hp
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr


@dataclass
class Step:
    """Discrete statements, of which the tests come last. An ODE tests its domain before it moves."""

    statements: list[Operation] = field(default_factory=list)
    entered: hp.OdeOp | None = None

    @property
    def tests(self) -> list[Expr]:
        return [x for op in self.statements if isinstance(op, hp.TestOp) for x in e.conjuncts(op.condition.data)]

    @property
    def entry(self) -> list[Expr]:
        return [] if self.entered is None else list(e.conjuncts(self.entered.domain.data))

    @property
    def picked(self) -> set[str]:
        """The variables that still hold what the environment picked for them."""
        names: set[str] = set()
        for op in self.statements:
            is_pick = isinstance(op, hp.HavocOp | hp.ChoiceOp)
            names = names.union(hp.written([op])) if is_pick else names.difference(hp.written([op]))
        return names


Piece = Step | hp.OdeOp | hp.LoopOp | hp.IfOp | hp.ChoiceOp


def pieces(program: hp.Program) -> list[Piece]:
    """A step ends after its tests, or after a choice that no test follows. So no pick can foresee a later test."""
    found: list[Piece] = [step := Step()]
    for op in program:
        if isinstance(op, hp.OdeOp):
            step.entered = op
        if isinstance(op, hp.OdeOp | hp.LoopOp | hp.IfOp | hp.ChoiceOp) and not _is_one_step(op):
            found += [op, step := Step()]
            continue
        is_closed = any(isinstance(inner, hp.TestOp | hp.ChoiceOp) for inner in hp.walk(step.statements))
        if is_closed and not isinstance(op, hp.TestOp):
            found.append(step := Step())
        step.statements.append(op)
    return [piece for piece in found if piece != Step()]


def _is_one_step(op: Operation) -> bool:
    """A branch may open with tests, which say when it can be taken. One with a later test is read on its own."""
    for branch in map(hp.statements, op.regions):
        opening = next((i for i, inner in enumerate(branch) if not isinstance(inner, hp.TestOp)), len(branch))
        rest = branch[opening if isinstance(op, hp.ChoiceOp) else 0 :]
        if any(isinstance(inner, hp.TestOp) for inner in hp.walk(rest)):
            return False
    return hp.is_discrete([op])


def branches(fork: hp.IfOp | hp.ChoiceOp) -> list[list[Operation]]:
    found = []
    for branch in map(hp.statements, fork.regions):
        match fork, branch:
            case hp.ChoiceOp(), [hp.ChoiceOp() as inner]:
                found += branches(inner)
            case _:
                found.append(branch)
    return found

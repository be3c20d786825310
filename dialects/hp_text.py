"""Hybrid programs in KeYmaera X's notation, for people."""

from collections.abc import Callable, Iterator

from vcc.dialects import hp
from vcc.dialects.logic.expr import TRUE, Expr


def program_lines(program: hp.Program, show: Callable[[Expr], str]) -> Iterator[str]:
    for op in program:
        blocks = [[f"  {line}" for line in program_lines(hp.statements(region), show)] for region in op.regions]
        match op:
            case hp.AssignOp():
                yield f"{op.variable.data} := {show(op.value.data)};"
            case hp.HavocOp():
                yield f"{op.variable.data} := *;"
            case hp.TestOp():
                yield f"?{show(op.condition.data)};"
            case hp.OdeOp():
                rates = ", ".join(f"{x}' = {'...' if op.opaque else show(rate)}" for x, rate in op.derivatives.data)
                yield f"{{{rates}}}" if op.domain.data is TRUE else f"{{{rates} & {show(op.domain.data)}}}"
            case hp.IfOp():
                yield from (f"if ({show(op.condition.data)}) {{", *blocks[0])
                yield from ("} else {", *blocks[1], "}") if blocks[1] else ("}",)
            case _:
                for index, block in enumerate(blocks):
                    yield from ("++" if index else "{", *(block or ["  ?true;"]))
                yield "}*" if isinstance(op, hp.LoopOp) else "}"


def program_text(program: hp.Program, show: Callable[[Expr], str]) -> str:
    """On one line."""
    return " ".join(line.strip() for line in program_lines(program, show))

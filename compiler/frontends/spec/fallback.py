"""Read `[shield] fallback`: the program whose commands a shield gives."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from vcc.dialects import hp, shield
from vcc.dialects.errors import suggest
from vcc.dialects.logic import expr as e
from vcc.dialects.runs import Choices, Run, execute
from vcc.frontends.kyx.programs import ProgramReader
from vcc.frontends.spec.names import Names, reads_and_sets
from vcc.frontends.spec.tables import Table


def read_fallback(
    table: Table, names: Names, inputs: Collection[str], commands: Sequence[str], actions: Sequence[hp.Program] = ()
) -> list[shield.FallbackOp]:
    """One op, or none if the spec has no fallback. A classifier's fallback must do as one of its `actions` does."""
    if (value := table.get("fallback")) is None:
        return []
    program = ProgramReader(names.elaborator, "controller").read(value.text("a program"))
    run, (early, _) = execute(program, Run(), Choices()), reads_and_sets(program)
    if hidden := sorted(early.difference(inputs, commands)):
        advice = suggest(hidden[0], sorted({*inputs, *commands, *names.values}))
        raise value.error(f"it reads '{hidden[0]}', which is no input or command of the controller{advice}")
    read = {name for op in hp.walk(program) if isinstance(op, hp.Statement) for name in op.reads()}
    for name in run.state:
        if name not in commands and (name in names.variables or name in inputs or name not in read):
            advice = suggest(name, commands) or f"; the commands are {', '.join(commands) or 'none'}"
            raise value.error(f"it sets '{name}', which is no command of the controller{advice}")
    if not (terms := {name: run[name] for name in commands if run[name] is not e.var(name)}):
        raise value.error("it sets no command")
    if not actions:
        return [shield.FallbackOp(terms)]
    for index, action in enumerate(actions):
        taken = execute(action, Run(), Choices())
        if all(taken[name] is run[name] for name in commands):
            return [shield.FallbackOp({"action": e.const(index)})]
    raise value.error("a classifier returns the index of an action, so its fallback must be one of its actions")

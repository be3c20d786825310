"""What the spec's `[network]` and `[controller]` say that the controller does."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from xdsl.ir import Operation

from vcc.dialects import hp
from vcc.dialects.errors import InputError, suggest
from vcc.dialects.logic.expr import Expr
from vcc.frontends.kyx.programs import ProgramReader
from vcc.frontends.spec.names import Names, reads_and_sets
from vcc.frontends.spec.tables import Spec, Value


@dataclass
class Logic:
    """Feed `inputs` to the network and assign its `outputs`. Then run `program`, or pick one of the `actions`."""

    inputs: Sequence[Expr] | None = None
    """`None` stands for the controller's arguments."""
    outputs: Sequence[str] = ()
    program: list[Operation] = field(default_factory=list)
    actions: list[list[Operation]] = field(default_factory=list)
    least: bool = False
    """Whether the least score picks the action."""
    commands: Sequence[str] = ()
    """The variables that are the controller's results, in order of first assignment."""

    def assigned(self) -> list[str]:
        statements = (op for program in (self.program, *self.actions) for op in program)
        return list(dict.fromkeys([*self.outputs, *hp.written(statements)]))

    def unused(self) -> list[str]:
        """The variables that the programs set to no effect."""
        statements = hp.walk(op for program in (self.program, *self.actions) for op in program)
        read = {name for op in statements if isinstance(op, hp.Statement) for name in op.reads()}
        return [name for name in hp.written(statements) if name not in read and name not in self.commands]

    def reads(self, arguments: Collection[str]) -> set[str]:
        """The variables whose incoming values it may use. `arguments` are what a network with no `inputs` is fed."""
        read = set(arguments) if self.inputs is None else set[str]().union(*(term.free for term in self.inputs))
        for program in self.actions or [self.program]:
            early, certain = reads_and_sets(program, set(self.outputs))
            read |= early | (set(self.commands) - certain)
        return read


def read_logic(spec: Spec, names: Names, arguments: Collection[str] | None) -> Logic:
    """`arguments` are all that the controller may read. With `None` it is not built, and may read any variable."""
    if len(spec.controller) > 1:
        raise InputError(f"{spec.controller.label}: give only one of 'program', 'argmax' and 'argmin'")
    logic = Logic(least="argmin" in spec.controller)
    if "inputs" in spec.network:
        items = spec.network["inputs"].items("terms")
        logic.inputs = [names.term(item) for item in items]
        for term, item in zip(logic.inputs, items, strict=True):
            _require_readable(term.free, item, names, arguments)
    if "outputs" in spec.network:
        logic.outputs = _outputs(spec.network["outputs"], names)
    reader = ProgramReader(names.elaborator, "controller")
    programs: list[tuple[list[Operation], Value]] = []
    for key, value in spec.controller.items():
        items = [value] if key == "program" else value.items("programs, one for each output")
        programs = [(reader.read(item.text("a program")), item) for item in items]
        if key == "program":
            logic.program = programs[0][0]
        elif logic.outputs:
            raise spec.network["outputs"].error(f"with '{key}' the outputs are scores, and have no names; remove them")
        else:
            logic.actions = [program for program, _ in programs]
    logic.commands = _commands(logic, spec, names)
    for program, place in programs:
        _check_paths(program, place, logic, names, arguments)
    return logic


def _outputs(value: Value, names: Names) -> list[str]:
    outputs = [item.string("a name") for item in value.items("names")]
    if len(set(outputs)) < len(outputs) or not all(outputs):
        raise value.error("each output needs a name of its own")
    for name in outputs:
        if name in names.values or (name in names.elaborator.definitions and name not in names.variables):
            raise value.error(f"'{name}' has a value or a definition, so it cannot name an output")
    return outputs


def _commands(logic: Logic, spec: Spec, names: Names) -> list[str]:
    assigned = logic.assigned()
    if not spec.model and not spec.plant:
        consumed = hp.mentioned(logic.program).difference(hp.written(logic.program))
        return [name for name in assigned if name not in consumed]
    if constants := [name for name in assigned if name in names.fixed]:
        raise InputError(f"{spec.label}: the controller sets '{constants[0]}', which the model never changes")
    commands = [name for name in assigned if name in names.changing]
    strays = [name for name in assigned if name not in commands] if not spec.controller else []
    if strays or (assigned and not commands):
        name = (strays or assigned)[-1]
        advice = suggest(name, sorted(names.changing)) or f"; the model changes {', '.join(sorted(names.changing))}"
        raise InputError(f"{spec.label}: the controller sets '{name}', which is no variable of the model{advice}")
    return commands


def _check_paths(
    program: list[Operation], place: Value, logic: Logic, names: Names, arguments: Collection[str] | None
) -> None:
    early, certain = reads_and_sets(program, set(logic.outputs))
    if unset := sorted(early.intersection(logic.assigned()) - names.variables):
        raise place.error(f"'{unset[0]}' may be read before it is set; assign it first, on every path")
    _require_readable(early, place, names, arguments, logic.outputs)
    kept = () if logic.actions else names.variables if arguments is None else arguments
    if unset := [name for name in logic.commands if name not in certain and name not in kept]:
        advice = "every action must set every command" if logic.actions else "add an 'else', or assign it first"
        raise place.error(f"'{unset[0]}' is not set on every path; {advice}")


def _require_readable(
    read: Collection[str], place: Value, names: Names, arguments: Collection[str] | None, also: Collection[str] = ()
) -> None:
    names.require_known(read, place, also)
    if arguments is not None and (hidden := sorted(set(read).difference(arguments))):
        advice = names.unreadable.get(hidden[0], "give it a range in [domain] or a value in [constants]")
        raise place.error(f"the controller reads '{hidden[0]}'; {advice}")

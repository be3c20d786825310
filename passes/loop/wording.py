"""Write formulas with the functions that the user defined, in place of their expansions."""

from collections.abc import Sequence

from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import spec
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.text import show_whole
from vcc.passes.core import facts

_MIN_OPERATIONS = 2
"""A shorter body, such as `a + b`, would be found where the user never meant it."""


def definitions(module: ModuleOp) -> list[spec.DefinitionOp]:
    """Those worth looking for, longest first."""

    def size(op: spec.DefinitionOp) -> int:
        return sum(bool(node.args) for node in e.nodes(op.body.data))

    found = (op for op in facts.every(module, spec.DefinitionOp) if size(op) >= _MIN_OPERATIONS)
    return sorted(found, key=size, reverse=True)


def with_definitions(root: Expr, known: Sequence[spec.DefinitionOp]) -> Expr:
    """Each instance of a definition becomes a variable with a name such as `V(x, 2*y)`. That is only good to show."""
    shown: dict[Expr, Expr] = {}
    for node in e.nodes(root):
        shown[node] = e.rebuild(node, [shown[arg] for arg in node.args])
        for definition in known if node.args and not node.quantified else ():
            if (arguments := _match(definition, node)) is not None:
                listed = ", ".join(show_whole(shown[argument]) for argument in arguments)
                shown[node] = e.var(f"{definition.title.data}({listed})" if arguments else definition.title.data)
                break
    return shown[root]


def _match(definition: spec.DefinitionOp, term: Expr) -> list[Expr] | None:
    """The arguments with which the definition expands to the term."""
    parameters, matched = definition.parameters.data, dict[Expr, Expr]()
    pending = [(definition.body.data, term)]
    while pending:
        pattern, part = pending.pop()
        if pattern in matched:
            if matched[pattern] is not part:
                return None
            continue
        matched[pattern] = part
        if pattern.op == "var" and pattern.name in parameters:
            continue
        if _head(pattern) != _head(part):
            return None
        pending += zip(pattern.args, part.args, strict=True)
    arguments = [matched[e.var(name)] for name in parameters if e.var(name) in matched]
    return arguments if len(arguments) == len(parameters) else None


def _head(node: Expr) -> tuple[object, ...]:
    return node.op, node.name, node.value, len(node.args)

"""Turn terms into `real` ops."""

from collections.abc import Mapping
from functools import reduce

from xdsl.builder import Builder
from xdsl.ir import SSAValue

from vcc.dialects import real
from vcc.dialects.errors import InputError
from vcc.dialects.functions import FUNCTIONS
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr


class TermBuilder:
    """Inserts the ops that compute terms. A part that several terms share is computed once."""

    def __init__(self, builder: Builder, variables: Mapping[str, SSAValue]) -> None:
        self.builder = builder
        self._values: dict[Expr, SSAValue] = {e.var(name): value for name, value in variables.items()}

    def bind(self, name: str, value: SSAValue) -> None:
        """Give a new variable its value."""
        self._values[e.var(name)] = value

    def build(self, term: Expr) -> SSAValue:
        """The value of `term`, whose variables must all be bound."""
        if term.quantified:
            raise InputError("a controller's guard cannot have a quantifier")
        term = e.fold(term, _simplified)
        for node in e.nodes(term, stop=self._values.__contains__):
            if node not in self._values:
                self._values[node] = self._insert(node, [self._values[arg] for arg in node.args])
        return self._values[term]

    def _insert(self, node: Expr, args: list[SSAValue]) -> SSAValue:
        insert = self.builder.insert
        match node.op:
            case "const":
                return insert(real.ConstantOp(node.value)).result
            case "ite":
                return insert(real.SelectOp(*args)).result
            case "^":
                return self._power(args[0], int(node.value))
            case "and":
                return reduce(lambda a, b: insert(real.AndOp(a, b)).result, args)
            case "or":
                return reduce(lambda a, b: insert(real.OrOp(a, b)).result, args)
            case op if op in e.COMPARISONS:
                return insert(real.CompareOp(op, *args)).result
            case op if op in FUNCTIONS:
                return insert(real.FunctionOp(op, *args)).result
            case op if op in real.UNARY:
                return insert(real.UNARY[op](*args)).result
            case op if op in real.BINARY:
                return insert(real.BINARY[op](*args)).result
        raise InputError(f"the controller has no value for '{node.name}'")

    def _power(self, base: SSAValue, exponent: int) -> SSAValue:
        if exponent == 1:
            return base
        root = self._power(base, exponent // 2)
        square = self.builder.insert(real.MulOp(root, root)).result
        return self.builder.insert(real.MulOp(square, base)).result if exponent % 2 else square


def _simplified(node: Expr, args: list[Expr]) -> Expr:
    """Guards lose their negations, and a division by a constant becomes an exact product, which needs no divider."""
    if node.op == "/" and args[1].op == "const" and args[1].value:
        return args[0] * e.const(1 / args[1].value)
    return e.ite(e.nnf(args[0]), *args[1:]) if node.op == "ite" else e.rebuild(node, args)

"""Write a problem's formula as a tape for the kernels."""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from vcc.dialects.enclosures import ANYTHING, Interval
from vcc.dialects.functions import FUNCTIONS
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import enclose
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import Linear, difference, linear
from vcc.passes.kernels import HUGE
from vcc.passes.kernels import formula as f
from vcc.passes.verifier.problem import Problem


def make_tape(problem: Problem) -> tuple[f.Tape, dict[Expr, int]]:
    """The tape, and the node of each subformula of the violation."""
    writer = _Writer(problem)
    feeds = [writer.write(feed) for feed in problem.feeds]
    root = writer.write(problem.violation)
    ops, late = np.array(writer.ops, np.int64), np.array(writer.late, np.int64)
    tape = f.Tape(
        op=ops,
        start=np.array(writer.start, np.int64),
        args=np.array(writer.args, np.int64),
        factors=np.array(writer.factors, np.float64),
        constant=np.array(writer.constants, np.float64),
        late=late,
        root=root,
        feeds=np.array(feeds, np.int64),
        splits=problem.splits,
        curved_feeds=any(part.op != "var" for feed in problem.feeds for part in linear(feed).parts),
        curved_outputs=bool(late[(ops > f.SUM) & (ops < f.LITERAL)].any()),
        unit=np.ones(len(ops)),
    )
    return tape, {node: index for node, index in writer.written.items() if node.is_formula}


class _Writer:
    def __init__(self, problem: Problem) -> None:
        self.variables = {name: i for i, name in enumerate([*problem.variables, *problem.network.outputs])}
        self.ranges = defaultdict[str, Interval](lambda: ANYTHING)
        for name, (low, high) in problem.bounds.items():
            self.ranges[name] = Interval(-math.inf if low is None else low, math.inf if high is None else high)
        self.first_output = len(problem.variables)
        self.ops: list[int] = []
        self.start = [0]
        self.args: list[int] = []
        self.factors: list[float] = []
        self.constants: list[float] = []
        self.late: list[bool] = []
        self.written: dict[Expr, int] = {}
        self._shared: dict[tuple[object, ...], int] = {}

    def write(self, root: Expr) -> int:
        """Sums are flattened, so a node is written only where something other than a sum needs it."""
        for node in e.nodes(root, stop=lambda node: node in self.written or e.is_quantifier(node)):
            if node not in self.written and node.op not in ("+", "-", "neg", "const") and not _is_scaling(node):
                self.written[node] = self._write_one(node)
        return self.written[root] if root.is_formula else self._term(root)

    def _add(
        self, op: int, args: Sequence[int] = (), factors: Sequence[Fraction | int] = (), constant: Fraction | int = 0
    ) -> int:
        key = (op, tuple(args), tuple(factors), constant)
        if op == f.ANY_NUMBER or key not in self._shared:
            self._shared[key] = len(self.ops)
            self.late.append(args[0] >= self.first_output if op == f.VARIABLE else any(self.late[i] for i in args))
            self.ops.append(op)
            self.args += args
            self.factors += [*map(float, factors)] or [1.0] * len(args)
            self.start.append(len(self.args))
            self.constants.append(float(constant))
        return self._shared[key]

    def _term(self, term: Expr) -> int:
        return self.written[term] if term in self.written else self._sum(linear(term))

    def _sum(self, form: Linear) -> int:
        if any(c and not 1 / HUGE < abs(c) < HUGE for c in (form.constant, *form.parts.values())):
            return self._add(f.ANY_NUMBER)
        terms = sorted((self.written[part], c) for part, c in form.parts.items())
        if len(terms) == 1 and terms[0][1] == 1 and not form.constant:
            return terms[0][0]
        return self._add(f.SUM, [node for node, _ in terms], [c for _, c in terms], form.constant)

    def _power(self, base: int, exponent: int) -> int:
        if exponent == 1:
            return base
        square = self._add(f.PRODUCT, [self._power(base, exponent // 2)] * 2)
        return self._add(f.PRODUCT, [square, base]) if exponent % 2 else square

    def _comparison(self, node: Expr) -> int:
        form = difference(node)
        if not form.parts:
            return self._add(f.AND if e.COMPARISONS[node.op](form.constant, 0) else f.OR)
        lead = form.parts[min(form.parts, key=self.written.__getitem__)]
        atom, sign = self._sum(form.scaled(1 / lead)), 1 if lead > 0 else -1
        if node.op in ("=", "!="):
            sides = [self._add(f.LITERAL, [atom], [side]) for side in (1, -1)]
            return self._add(f.AND if node.op == "=" else f.OR, sides)
        return self._add(f.LITERAL, [atom], [sign if node.op in (">", ">=") else -sign])

    def _write_one(self, node: Expr) -> int:
        match node.op:
            case "var":
                return self._add(f.VARIABLE, [self.variables[node.name]])
            case "*":
                return self._add(f.PRODUCT, [self._term(arg) for arg in node.args])
            case "/":
                return self._add(
                    f.PRODUCT, [self._term(node.args[0]), self._add(f.RECIPROCAL, [self._term(node.args[1])])]
                )
            case "^":
                return self._power(self._term(node.args[0]), int(node.value))
            case "abs":
                x = self._term(node.args[0])
                sides = [self._add(f.RELU, [x]), self._add(f.RELU, [self._add(f.SUM, [x], [-1])])]
                return self._add(f.SUM, sides)
            case "min" | "max":  # With a constant as b, a saturated result is that constant exactly.
                a, b = sorted(node.args, key=lambda arg: arg.op == "const")
                excess = self._add(f.RELU, [self._term(a - b if node.op == "max" else b - a)])
                return self._add(f.SUM, [self._term(b), excess], [1, 1 if node.op == "max" else -1])
            case op if op in FUNCTIONS:
                function, [argument] = FUNCTIONS[op], node.args
                is_in_domain = function.least == -math.inf or enclose(argument, self.ranges).low >= function.least
                return self._add(f.FUNCTION, [self._term(argument)], [int(is_in_domain)], function.code)
            case "ite":
                return self._add(f.CHOICE, [self.write(e.nnf(node.args[0])), *map(self._term, node.args[1:])])
            case "and" | "true" | "or" | "false":
                return self._add(
                    f.AND if node.op in ("and", "true") else f.OR, [self.written[arg] for arg in node.args]
                )
            case op if op in e.COMPARISONS:
                return self._comparison(node)
        return self._add(f.ANY_TRUTH)


def _is_scaling(node: Expr) -> bool:
    return node.op in ("*", "/") and node not in linear(node).parts

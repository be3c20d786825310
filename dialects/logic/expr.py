"""Terms and formulas as an immutable graph in which equal expressions are the same object.

Build expressions with the functions below and with `+ - * /`. They fold constants, exactly, and only by
laws that hold for every value of `x/0` and of `sqrt(-1)`. Walk them with `nodes` or `fold`, which visit a shared
part once and do not recurse.
"""

from __future__ import annotations

import operator
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from vcc.dialects.errors import InputError
from vcc.dialects.functions import FUNCTIONS

T = TypeVar("T")

MAX_NUMBER_BITS = 13_000
"""The longest numerator or denominator. Python refuses to print integers much longer than this."""

COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
NEGATED = {"<": ">=", "<=": ">", "=": "!=", "!=": "=", ">=": "<", ">": "<="}
QUANTIFIERS = ("forall", "exists")
_FORMULAS = frozenset({*COMPARISONS, *QUANTIFIERS, "true", "false", "not", "and", "or", "implies"})


class Expr:
    """A term or a formula.

    | `op` | `args` | other field |
    |---|---|---|
    | `const` | | `value` |
    | `var` | | `name` |
    | `+` `-` `*` `/` `min` `max` | two terms | |
    | `neg` `abs` | a term | |
    | a name in `FUNCTIONS`, such as `sin` | a term | |
    | `^` | a term | `value`, a whole number above 1 |
    | `ite` | a formula and two terms | |
    | `<` `<=` `=` `!=` `>=` `>` | two terms | |
    | `true` `false` `not` `implies` `and` `or` | formulas | |
    | `forall` `exists` | a formula | `name`, the bound variable |
    """

    __slots__ = ("__weakref__", "args", "free", "has_functions", "name", "op", "quantified", "value")
    op: str
    args: tuple[Expr, ...]
    name: str
    value: Fraction
    free: frozenset[str]
    """The free variables. Sort them before their order can reach a result."""
    quantified: bool
    has_functions: bool

    @property
    def is_formula(self) -> bool:
        return self.op in _FORMULAS

    def __add__(self, other: Operand) -> Expr:
        return arithmetic("+", self, other)

    def __sub__(self, other: Operand) -> Expr:
        return arithmetic("-", self, other)

    def __mul__(self, other: Operand) -> Expr:
        return arithmetic("*", self, other)

    def __truediv__(self, other: Operand) -> Expr:
        return arithmetic("/", self, other)

    def __neg__(self) -> Expr:
        if self.op == "const":
            return const(-self.value)
        return self.args[0] if self.op == "neg" else _node("neg", (self,))

    def __repr__(self) -> str:
        """For a debugger. `text.show` writes expressions for people."""
        return f"Expr({self.name or (self.value if self.op == 'const' else self.op)}, {len(self.args)} arguments)"

    def __reduce__(self) -> tuple[Any, ...]:
        order = nodes(self)
        index = {node: i for i, node in enumerate(order)}
        return _unflatten, ([(n.op, [index[arg] for arg in n.args], n.name, n.value) for n in order],)


Operand = Expr | Fraction | int

_ZERO, _NO_NAMES = Fraction(0), frozenset[str]()
_interned: WeakValueDictionary[tuple[object, ...], Expr] = WeakValueDictionary()
_interning = threading.Lock()


def _node(op: str, args: tuple[Expr, ...] = (), name: str = "", value: Fraction = _ZERO) -> Expr:
    key = (op, args, name, value.numerator, value.denominator)
    with _interning:
        if (node := _interned.get(key)) is None:
            node = _interned[key] = Expr()
            node.op, node.args, node.name, node.value = op, args, name, value
            node.quantified, node.has_functions = op in QUANTIFIERS, op in FUNCTIONS
            free, others = (frozenset({name}) if op == "var" else _NO_NAMES), []
            for arg in args:  # Most nodes can share the set of one of their arguments.
                node.quantified |= arg.quantified
                node.has_functions |= arg.has_functions
                if not free:
                    free = arg.free
                elif not arg.free <= free:
                    others.append(arg.free)
            free = free.union(*others) if others else free
            node.free = free - {name} if op in QUANTIFIERS else free
        return node


def _unflatten(rows: list[tuple[str, list[int], str, Fraction]]) -> Expr:
    built: list[Expr] = []
    for op, args, name, value in rows:
        built.append(_node(op, tuple(built[i] for i in args), name, value))
    return built[-1]


def _check_length(value: Fraction, exponent: int = 1) -> None:
    if (max(value.numerator.bit_length(), value.denominator.bit_length()) - 1) * exponent > MAX_NUMBER_BITS:
        raise InputError(f"a number needs more than {MAX_NUMBER_BITS} bits, which is the limit")


def const(value: Fraction | int) -> Expr:
    _check_length(value := value if type(value) is Fraction else Fraction(value))
    return _node("const", value=value)


def var(name: str) -> Expr:
    return _node("var", name=name)


TRUE, FALSE, ZERO, ONE = _node("true"), _node("false"), const(0), const(1)
ARITHMETIC: dict[str, Callable[[Fraction, Fraction], Fraction]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "min": min,
    "max": max,
}


def _term(operand: Operand) -> Expr:
    if not isinstance(operand, Expr):
        return const(operand)
    if operand.is_formula:
        raise InputError("found a formula where a term belongs")
    return operand


def _formula(operand: Expr) -> Expr:
    if not operand.is_formula:
        raise InputError("found a term where a formula belongs")
    return operand


def arithmetic(op: str, left: Operand, right: Operand) -> Expr:
    """`left op right`, for an `op` of `ARITHMETIC`."""
    a, b = _term(left), _term(right)
    if a.op == b.op == "const" and not (op == "/" and b is ZERO):
        return const(ARITHMETIC[op](a.value, b.value))
    if (op in ("+", "-") and b is ZERO) or (op in ("*", "/") and b is ONE) or (op in ("min", "max") and a is b):
        return a
    if (op == "+" and a is ZERO) or (op == "*" and a is ONE):
        return b
    if (op == "*" and ZERO in (a, b)) or (op == "-" and a is b):
        return ZERO
    return -b if op == "-" and a is ZERO else _node(op, (a, b))


def absolute(term: Expr) -> Expr:
    return const(abs(term.value)) if term.op == "const" else _node("abs", (_term(term),))


def call(function: str, term: Operand) -> Expr:
    """`function(term)`, for a name in `FUNCTIONS`. Outside its domain a function may be anything, as `x/0` may."""
    argument = _term(term)
    value = FUNCTIONS[function].exactly(argument.value) if argument.op == "const" else None
    return _node(function, (argument,)) if value is None else const(value)


def power(base: Expr, exponent: int) -> Expr:
    if exponent < 0:
        return ONE / power(base, -exponent)
    if _term(base).op == "const":
        _check_length(base.value, exponent)
        return const(base.value**exponent)
    return ONE if exponent == 0 else base if exponent == 1 else _node("^", (base,), value=Fraction(exponent))


def ite(condition: Expr, then: Operand, otherwise: Operand) -> Expr:
    a, b = _term(then), _term(otherwise)
    if _formula(condition) is TRUE or a is b:
        return a
    return b if condition is FALSE else _node("ite", (condition, a, b))


def compare(op: str, left: Operand, right: Operand) -> Expr:
    """`left op right`, for an `op` of `COMPARISONS`."""
    a, b = _term(left), _term(right)
    if a is b or a.op == b.op == "const":
        return TRUE if COMPARISONS[op](a.value, b.value) else FALSE
    return _node(op, (a, b))


def between(low: Operand, term: Operand, high: Operand) -> Expr:
    return conj(compare("<=", low, term), compare("<=", term, high))


def negate(formula: Expr) -> Expr:
    if formula in (TRUE, FALSE):
        return FALSE if formula is TRUE else TRUE
    return formula.args[0] if formula.op == "not" else _node("not", (_formula(formula),))


def _junction(op: str, parts: Iterable[Expr], unit: Expr, absorbing: Expr) -> Expr:
    flat = dict.fromkeys(x for part in parts for x in (part.args if part.op == op else (_formula(part),)))
    flat.pop(unit, None)
    if absorbing in flat:
        return absorbing
    return _node(op, tuple(flat)) if len(flat) > 1 else next(iter(flat), unit)


def conj(*parts: Expr) -> Expr:
    return _junction("and", parts, TRUE, FALSE)


def disj(*parts: Expr) -> Expr:
    return _junction("or", parts, FALSE, TRUE)


def implies(premise: Expr, conclusion: Expr) -> Expr:
    if premise in (TRUE, FALSE) or conclusion in (TRUE, FALSE):
        return disj(negate(premise), conclusion)
    return _node("implies", (_formula(premise), _formula(conclusion)))


def iff(left: Expr, right: Expr) -> Expr:
    return conj(implies(left, right), implies(right, left))


def quantify(op: str, names: Sequence[str], body: Expr) -> Expr:
    """`forall` or `exists` over those of `names` that are free in `body`, the first outermost."""
    for name in reversed(names):
        body = _node(op, (body,), name) if name in _formula(body).free else body
    return body


def conjuncts(formula: Expr) -> tuple[Expr, ...]:
    return formula.args if formula.op == "and" else () if formula is TRUE else (formula,)


def rebuild(node: Expr, args: Sequence[Expr]) -> Expr:
    """`node` with other arguments."""
    match node.op:
        case op if op in ARITHMETIC:
            return arithmetic(op, *args)
        case op if op in COMPARISONS:
            return compare(op, *args)
        case op if op in QUANTIFIERS:
            return quantify(op, [node.name], args[0])
        case op if op in FUNCTIONS:
            return call(op, args[0])
        case "^":
            return power(args[0], int(node.value))
        case op if args:
            return _BUILDERS[op](*args)
        case _:
            return node


_BUILDERS: dict[str, Callable[..., Expr]] = {
    "neg": operator.neg,
    "abs": absolute,
    "ite": ite,
    "not": negate,
    "and": conj,
    "or": disj,
    "implies": implies,
}


def nodes(*roots: Expr, stop: Callable[[Expr], bool] | None = None) -> list[Expr]:
    """Every distinct node, each after its arguments. Nothing is visited through a node at which `stop` holds."""
    order: dict[Expr, None] = {}
    parents, unvisited = list[Expr](), [iter(roots)]
    while unvisited:
        for node in unvisited[-1]:
            if node in order:
                continue
            if node.args and (stop is None or not stop(node)):
                parents.append(node)
                unvisited.append(iter(node.args))
                break
            order[node] = None
        else:
            unvisited.pop()
            if parents:
                order[parents.pop()] = None
    return list(order)


def fold(root: Expr, visit: Callable[[Expr, list[T]], T], stop: Callable[[Expr], bool] | None = None) -> T:
    """Compute `visit(node, results for its arguments)` bottom-up. Where `stop` holds, the list is empty."""
    results: dict[Expr, T] = {}
    for node in nodes(root, stop=stop):
        results[node] = visit(node, [] if stop is not None and stop(node) else [results[arg] for arg in node.args])
    return results[root]


def is_quantifier(node: Expr) -> bool:
    return node.op in QUANTIFIERS


def fresh_name(stem: str, taken: Iterable[str]) -> str:
    """`stem`, or else the first of `stem.2`, `stem.3`, … that is not taken."""
    used = set(taken)
    return next(name for i in range(1, len(used) + 2) if (name := f"{stem}.{i}" if i > 1 else stem) not in used)


def substitute(root: Expr, values: Mapping[str, Expr]) -> Expr:
    """Replace free variables, all at once. A bound variable is renamed where it would capture one."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if args:
            return rebuild(node, args)
        inner = {name: values[name] for name in node.free if name in values}
        if not inner:
            return node
        if node.op == "var":
            return inner[node.name]
        bound = fresh_name(node.name, node.free.union(*(value.free for value in inner.values())))
        return quantify(node.op, [bound], substitute(node.args[0], {**inner, node.name: var(bound)}))

    names = frozenset(values)
    return fold(root, visit, stop=lambda node: is_quantifier(node) or node.free.isdisjoint(names))


def replace(root: Expr, parts: Mapping[Expr, Expr]) -> Expr:
    """Replace whole subexpressions, outside any quantifier."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        return rebuild(node, args) if args else parts.get(node, node)

    return fold(root, visit, stop=lambda node: node in parts or is_quantifier(node))


def nnf(formula: Expr) -> Expr:
    """An equivalent formula of `and`, `or`, quantifiers and comparisons only."""

    def both_signs(node: Expr, args: list[tuple[Expr, Expr]]) -> tuple[Expr, Expr]:
        holds, fails = [arg[0] for arg in args], [arg[1] for arg in args]
        match node.op:
            case "not":
                return fails[0], holds[0]
            case "and":
                return conj(*holds), disj(*fails)
            case "or":
                return disj(*holds), conj(*fails)
            case "implies":
                return disj(fails[0], holds[1]), conj(holds[0], fails[1])
            case "forall" | "exists":
                dual = "exists" if node.op == "forall" else "forall"
                return quantify(node.op, [node.name], holds[0]), quantify(dual, [node.name], fails[0])
            case "true" | "false":
                return node, negate(node)
            case _:
                return node, compare(NEGATED[node.op], *node.args)

    def is_comparison(node: Expr) -> bool:
        return node.op in COMPARISONS

    if not any(node.op in ("not", "implies") for node in nodes(_formula(formula), stop=is_comparison)):
        return formula
    return fold(formula, both_signs, stop=is_comparison)[0]

"""Turn the syntax of terms and formulas into expressions, with definitions expanded and values put in."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import partial, reduce
from typing import Any

from vcc.dialects.errors import InputError, suggest
from vcc.dialects.functions import IN_TERMS
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.frontends.decimals import parse_decimal
from vcc.frontends.grammar import tokens
from vcc.frontends.kyx.definitions import Definition
from vcc.frontends.kyx.syntax import Syntax, parse
from vcc.frontends.text import MAX_DEPTH, TOO_DEEP, Text

MAX_EXPONENT = 256
MAX_SIZE = 100_000
"""How many operations and statements there may be, once definitions are expanded."""

Scope = Mapping[str, Expr]
"""The parameters and quantified variables in reach."""

_RELATIONS = {"≤": "<=", "≥": ">=", "≠": "!="}
_BUILT_IN: dict[str, tuple[int, Callable[..., Expr]]] = {
    "abs": (1, e.absolute),
    "min": (2, lambda a, b: e.arithmetic("min", a, b)),
    "div": (2, lambda a, b: a / b),
    "max": (2, lambda a, b: e.arithmetic("max", a, b)),
}
_FUNCTIONS: dict[str, tuple[int, Callable[..., Expr]]] = {name: (1, partial(e.call, name)) for name in IN_TERMS}
"""Unlike `abs`, one of these that an archive declares is the archive's own."""
_TRANSCENDENTAL = ("tan", "log", "ln", "arcsin", "arccos", "arctan")
_UNSUPPORTED = {
    "box": "a modality inside a formula is not supported; state the condition in real arithmetic",
    "diamond": "a diamond modality is not supported; vcc proves safety, as in 'init -> [{…}*] safe'",
    "differential": "a prime is supported only on the left of a differential equation",
}


class Elaborator:
    """Gives names their meaning. One serves a model and its spec, so the spec can use the model's definitions."""

    def __init__(self, definitions: Mapping[str, Definition] | None = None) -> None:
        self.definitions = definitions or {}
        self.values: dict[str, Expr] = {}
        """The constants that have been given a value."""
        self.predicates: dict[str, Callable[[Sequence[Expr]], Expr]] = {}
        """Further built-in predicates, of any number of terms."""
        self.read: set[str] = set()
        """Every variable and constant read so far, also where a value took its place."""
        self.constants = {name for name, d in self.definitions.items() if d == Definition("term")}
        """The names declared as constants, or written `A()`."""
        self._expanding: list[str] = []
        self._quantified: list[str] = []
        self._opaque: list[str] | None = None
        self._depth = self._size = 0

    def term(self, source: Text | Syntax, scope: Scope | None = None) -> Expr:
        syntax = parse(source, "expression") if isinstance(source, Text) else source
        if (result := self._expression(syntax, scope or {})).is_formula:
            raise syntax.error("expected a term here, not a formula")
        return result

    def formula(self, source: Text | Syntax, scope: Scope | None = None) -> Expr:
        syntax = parse(source, "expression") if isinstance(source, Text) else source
        if not (result := self._expression(syntax, scope or {})).is_formula:
            raise syntax.error("expected a formula here, not a term")
        return result

    def number(self, text: Text) -> Fraction:
        term = self.term(text)
        if term.free:
            name = min(term.free)
            raise InputError(f"{text.label}: expected a number, but '{name}' has no value{suggest(name, self.values)}")
        if term.has_functions:
            raise InputError(f"{text.label}: expected a rational number; write its digits in place of the function")
        if term.op != "const":
            raise InputError(f"{text.label}: this divides by zero")
        return term.value

    def derivative(self, syntax: Syntax) -> tuple[Expr, str | None]:
        """The right side of an ODE. If it cannot be a term: some term over the same variables, and the reason."""
        reasons = self._opaque = list[str]()
        try:
            return self.term(syntax), next(iter(reasons), None)
        finally:
            self._opaque = None

    @contextmanager
    def nested(self, syntax: Syntax, levels: int = 1) -> Iterator[None]:
        """Count a step of the expansion against the limits."""
        self._grow(syntax, 1)
        if self._depth + levels > MAX_DEPTH:
            raise syntax.error(f"{TOO_DEEP}, definitions included")
        self._depth += levels
        try:
            yield
        finally:
            self._depth -= levels

    @contextmanager
    def expanding(self, name: str, use: Syntax) -> Iterator[None]:
        if name in self._expanding:
            raise use.error(f"'{name}' is defined in terms of itself")
        self._expanding.append(name)
        try:
            yield
        finally:
            self._expanding.pop()

    def _grow(self, syntax: Syntax, size: int) -> None:
        self._size += size
        if self._size > MAX_SIZE:
            raise syntax.error(f"with definitions expanded there are over {MAX_SIZE:,} operations, which is the limit")

    def _apply(self, syntax: Syntax, operation: Callable[..., Expr], *operands: Any) -> Expr:
        try:
            result = operation(*operands)
        except InputError as error:
            raise syntax.error(str(error)) from None
        self._grow(syntax, len(result.free) // 16)  # Each node stores its free variables.
        return result

    def _expression(self, syntax: Syntax, scope: Scope) -> Expr:
        with self.nested(syntax):
            parts, words = syntax.parts, syntax.words
            match syntax.kind:
                case "number":
                    return self._apply(syntax, lambda: e.const(parse_decimal(words[0])))
                case "truth":
                    return e.TRUE if words[0] == "true" else e.FALSE
                case "name":
                    return scope.get(words[0]) or self._symbol(syntax, [])
                case "call":
                    return self._symbol(syntax, [self.term(part, scope) for part in parts])
                case "place":
                    return self._place(syntax, scope)
                case "minus" | "inner_minus":
                    return -self.term(parts[0], scope)
                case "sum" | "product":
                    return self._chain(syntax, scope)
                case "power":
                    return self._power(syntax, self.term(parts[0], scope), self.term(parts[1], scope))
                case "comparison" if len(parts) > 2:
                    raise syntax.error("comparisons do not chain; write 'a <= x & x <= b'", tokens(syntax.tree)[1])
                case "comparison":
                    left, right = self.term(parts[0], scope), self.term(parts[1], scope)
                    return self._apply(syntax, e.compare, _RELATIONS.get(words[0], words[0]), left, right)
                case "quantified":
                    return self._quantifier(syntax, scope)
                case kind if kind in _UNSUPPORTED:
                    raise syntax.error(_UNSUPPORTED[kind])
                case _:
                    return self._connective(syntax, [self.formula(part, scope) for part in parts])

    def _connective(self, syntax: Syntax, formulas: list[Expr]) -> Expr:
        match syntax.kind:
            case "negation":
                return e.negate(*formulas)
            case "conjunction":
                return self._apply(syntax, e.conj, *formulas)
            case "disjunction":
                return self._apply(syntax, e.disj, *formulas)
            case "equivalence":
                return self._apply(syntax, e.iff, *formulas)
            case _:
                conclusion_first = formulas if syntax.kind == "converse" else formulas[::-1]
                return reduce(lambda so, given: self._apply(syntax, e.implies, given, so), conclusion_first)

    def _chain(self, syntax: Syntax, scope: Scope) -> Expr:
        first, *rest = syntax.parts
        result = self.term(first, scope)
        for operator, part in zip(syntax.words, rest, strict=True):
            if operator == "/" and part.kind == "inner_minus" and part is not rest[-1]:
                raise part.error("KeYmaera X may read 'x/-y/z' as 'x/(-(y/z))'; add parentheses to say what is meant")
            result = self._apply(part, e.arithmetic, operator, result, self.term(part, scope))
        return result

    def _power(self, syntax: Syntax, base: Expr, exponent: Expr) -> Expr:
        if exponent.op != "const" or exponent.value.denominator > 2:
            return self._not_a_term(syntax, "an exponent is not a whole number or half of one", [base, exponent])
        if abs(exponent.value) > MAX_EXPONENT:
            raise syntax.parts[1].error(f"an exponent is beyond ±{MAX_EXPONENT}, which is the limit")
        root = e.call("sqrt", base) if exponent.value.denominator == 2 else base
        return self._apply(syntax, e.power, root, exponent.value.numerator)

    def _quantifier(self, syntax: Syntax, scope: Scope) -> Expr:
        word, *names = syntax.words
        op = "forall" if word in ("\\forall", "∀") else "exists"
        outer = len(self._quantified)
        # No name in the source has a dot, so these capture nothing that a definition's arguments bring in.
        bound = {name: e.var(f"{name}.bound{outer}") for name in names}
        with self.nested(syntax, len(names)):
            self._quantified += names
            try:
                body = self.formula(syntax.parts[0], {**scope, **bound})
            finally:
                del self._quantified[outer:]
        for name, variable in reversed(bound.items()):
            self._grow(syntax, len(e.nodes(body)))
            plain = e.fresh_name(name, body.free)
            body = e.quantify(op, [plain], e.substitute(body, {variable.name: e.var(plain)}))
        return body

    def _place(self, syntax: Syntax, scope: Scope) -> Expr:
        index = syntax.words[0][2:]
        if (argument := scope.get(f"._{index or 0}")) is None or (not index and "._1" in scope):
            raise syntax.error("this dot stands for no parameter; name the parameters, or write numbers like 0.5")
        return argument

    def _symbol(self, syntax: Syntax, arguments: list[Expr]) -> Expr:
        """The meaning of a name that is not in scope, applied to `arguments`."""
        name = syntax.words[0]
        definition = self.definitions.get(name)
        if not arguments and name in self.values:
            self.read.add(name)
            return self.values[name]
        if arguments and (definition is None or (name in _BUILT_IN and definition.body is None)):
            return self._built_in(syntax, arguments)
        if definition is not None and len(arguments) != len(definition.parameters):
            raise syntax.error(_wrong_count(name, len(definition.parameters), arguments))
        match definition:
            case None | Definition("variable" | "term", (), None):
                return self._variable(syntax)
            case Definition("program"):
                raise syntax.error(f"'{name}' is a program; expected a term or a formula")
            case Definition(sort, parameters, Syntax() as body):
                with self.expanding(name, syntax):
                    scope = dict(zip(parameters, arguments, strict=True))
                    return self.term(body, scope) if sort == "term" else self.formula(body, scope)
            case Definition("formula"):
                raise syntax.error(f"the predicate '{name}' has no definition; give it one with '<->'")
            case Definition("term"):
                return self._not_a_term(syntax, f"the function '{name}' has no definition", arguments)
        return self._not_a_term(syntax, _unknown(name), arguments)

    def _variable(self, syntax: Syntax) -> Expr:
        name = syntax.words[0]
        if syntax.kind == "call":
            self.constants.add(name)
        elif name in self._quantified and name not in self.constants:
            raise syntax.error(f"this definition reads '{name}' and is used where that is quantified; pass it in")
        self.read.add(name)
        return e.var(name)

    def _built_in(self, syntax: Syntax, arguments: list[Expr]) -> Expr:
        name = syntax.words[0]
        if name in self.predicates:
            return self._apply(syntax, self.predicates[name], arguments)
        if name in _TRANSCENDENTAL:
            return self._not_a_term(syntax, _unknown(name), arguments)
        if name not in (functions := _BUILT_IN | _FUNCTIONS):
            known = [*functions, *self.predicates, *(n for n, d in self.definitions.items() if d.parameters)]
            raise syntax.error(f"unknown function '{name}'{suggest(name, known)}")
        arity, function = functions[name]
        if len(arguments) != arity:
            raise syntax.error(_wrong_count(name, arity, arguments))
        return self._apply(syntax, function, *arguments)

    def _not_a_term(self, syntax: Syntax, reason: str, operands: list[Expr]) -> Expr:
        if self._opaque is None:
            raise syntax.error(f"{reason}; only the right side of an ODE in a KeYmaera X model may have that")
        self._opaque.append(reason)
        return reduce(lambda a, b: self._apply(syntax, e.arithmetic, "+", a, b), operands, e.ONE)


def _unknown(name: str) -> str:
    return f"vcc has no bounds for '{name}', as it has for {', '.join(IN_TERMS)}"


def _wrong_count(name: str, arity: int, arguments: Sequence[Expr]) -> str:
    return f"'{name}' takes {arity} argument{'s' * (arity != 1)}, not {len(arguments)}"

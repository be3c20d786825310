"""What the commands of a query mean. Its assertions describe a violation."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache

from vcc.dialects.attributes import Range
from vcc.dialects.errors import InputError, suggest
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.frontends.decimals import DECIMAL, parse_decimal
from vcc.frontends.interface import Interface, Tensor
from vcc.frontends.properties import NoInputLeft, Property, split_ranges
from vcc.frontends.text import Text, located
from vcc.frontends.vnnlib.syntax import Form, Word, parse

MAX_QUERY_BYTES = 32 << 20
MAX_ELEMENTS = 20_000
"""How many inputs and outputs a query may declare."""

_RELATIONS = {**{op: op for op in e.COMPARISONS}, "==": "=", "distinct": "!="}
_OPERATORS = (*_RELATIONS, "and", "or", "not", "=>", "+", "-", "*", "/")
_COMMANDS = ("assert", "declare-const", "declare-fun", "declare-network", "vnnlib-version")
_WITHOUT_MEANING = ("set-logic", "set-info", "set-option", "check-sat", "get-model", "exit")
_NUMBERED = re.compile(r"[XY]_(0|[1-9][0-9]{0,8})")
_FLOATS = re.compile(r"b?float[0-9]\w*|double", re.IGNORECASE)


def read_vnnlib(text: Text) -> Property:
    query = _Query(text)
    for command in parse(text):
        query.run(command)
    with located(text.label):
        return query.property()


class _Query:
    def __init__(self, text: Text) -> None:
        self.text = text
        self.inputs: list[str] = []
        self.outputs: list[str] = []
        self.variables: dict[str, Expr] = {}
        self.assertions: list[Expr] = []
        self.has_network = False
        self.tensors: dict[str, list[Tensor]] = {"declare-input": [], "declare-output": []}
        self.assumptions: tuple[str, ...] = ()
        self.literal = cache(lambda word: e.const(parse_decimal(word)))

    def error(self, node: Word | Form, message: str) -> InputError:
        return self.text.error(node.at, message)

    def property(self) -> Property:
        if not self.inputs or not self.outputs:
            raise InputError("expected declarations of inputs and outputs; is this a VNN-LIB file?")
        inputs, outputs = self.inputs, self.outputs
        if not self.has_network:
            inputs, outputs = [f"X_{i}" for i in range(len(inputs))], [f"Y_{i}" for i in range(len(outputs))]
            if missing := [name for name in inputs + outputs if name not in self.variables]:
                raise InputError(f"{missing[0]} is not declared; number the variables from 0, with no gap")
        try:
            ranges, facts = split_ranges(inputs, (part for whole in self.assertions for part in e.conjuncts(whole)))
        except NoInputLeft:  # Any box serves, as no point of it meets the premise.
            ranges, premise, violation = dict.fromkeys(inputs, (Fraction(0), Fraction(0))), e.FALSE, [e.TRUE]
        else:
            premise = e.conj(*(fact for fact in facts if fact.free.isdisjoint(outputs)))
            violation = [fact for fact in facts if not fact.free.isdisjoint(outputs)]
        if not violation:
            raise InputError("no assertion constrains an output; assert what the network must never do")
        conclusion = e.negate(e.conj(*violation))
        return Property(ranges, outputs, premise, conclusion, self.interface(ranges), self.assumptions)

    def interface(self, ranges: Mapping[str, Range]) -> Interface | None:
        def pinned(tensor: Tensor) -> Tensor:
            ends = [ranges[name] for name in _elements(tensor)]
            is_point = all(low == high for low, high in ends)
            return replace(tensor, values=tuple(low for low, _ in ends)) if is_point else tensor

        inputs, outputs = self.tensors.values()
        return Interface(tuple(map(pinned, inputs)), tuple(outputs)) if self.has_network else None

    def run(self, command: Form) -> None:
        match command:
            case ["assert", *operands]:
                formulas = self.operands(operands)
                if len(formulas) != 1 or not formulas[0].is_formula:
                    raise self.error(command, "'assert' takes one formula")
                self.assertions += formulas
            case ["declare-const", Word() as name, sort] | ["declare-fun", Word() as name, [], sort]:
                if self.has_network or not _NUMBERED.fullmatch(name) or sort not in ("Real", "real"):
                    raise self.error(name, "declare inputs as 'X_0 Real', 'X_1 Real', … and outputs as 'Y_0 Real', …")
                self.declare(name, [str(name)], self.inputs if name[0] == "X" else self.outputs)
            case ["vnnlib-version", Word() as version]:
                if not re.fullmatch(r"<?[12](\.[0-9]+)*>?", version):
                    raise self.error(version, "vcc reads versions 1 and 2 of VNN-LIB")
            case ["declare-network", Word(), *declarations]:
                if self.variables:
                    raise self.error(command, "vcc reads queries about one network, declared once")
                self.has_network = True
                for declaration in declarations:
                    self.tensor(declaration)
            case [Word() as word, *_] if word not in _COMMANDS:
                if word not in _WITHOUT_MEANING:
                    raise self.error(word, f"unknown command {word[:30]!r}{suggest(word, _COMMANDS)}")
            case _:
                raise self.error(command, "expected a command like '(declare-const X_0 Real)' or '(assert …)'")

    def declare(self, at: Word, names: list[str], into: list[str]) -> None:
        if names[0] in self.variables:
            raise self.error(at, f"{at} is declared twice")
        if len(self.variables) + len(names) > MAX_ELEMENTS:
            raise self.error(at, f"there are more than {MAX_ELEMENTS:,} inputs and outputs, which is the limit")
        self.variables.update((name, e.var(name)) for name in names)
        into += names

    def tensor(self, declaration: Word | Form) -> None:
        words = [word for word in declaration if isinstance(word, Word)]
        if words[:1] == ["declare-hidden"]:
            raise self.error(declaration, "hidden nodes are not supported; state the property on the outputs")
        is_flat = len(words) == len(declaration)
        onnx_name = words.pop()[1:-1] if words and words[-1].is_string else None
        if not is_flat or len(words) != 4 or words[0] not in self.tensors or not words[1].isidentifier():
            raise self.error(declaration, "expected '(declare-input X real [1,2])' or '(declare-output …)'")
        kind, name, sort, shape = words
        if any(name == tensor.name for tensors in self.tensors.values() for tensor in tensors):
            raise self.error(name, f"{name} is declared twice")
        if _FLOATS.fullmatch(sort):
            self.assumptions = ("the query's floating-point tensors are read as real numbers, with exact arithmetic",)
        elif sort.lower() != "real":
            raise self.error(sort, f"the element type {sort[:30]!r} is not supported; use 'real'")
        sizes = self.indices(shape)
        if len(sizes) > 8 or not 0 < math.prod(sizes) <= MAX_ELEMENTS:
            raise self.error(shape, f"a tensor must have 1 to {MAX_ELEMENTS:,} elements, in at most 8 dimensions")
        self.tensors[kind].append(tensor := Tensor(str(name), tuple(sizes), onnx_name))
        self.declare(name, _elements(tensor), self.inputs if kind == "declare-input" else self.outputs)

    def indices(self, token: Word) -> list[int]:
        if not re.fullmatch(r"\[\s*([0-9]{1,9}\s*(,\s*[0-9]{1,9}\s*)*)?\]", token):
            raise self.error(token, "expected whole numbers with commas between them, as in [1,2]")
        return [int(digits) for digits in re.findall(r"[0-9]+", token)]

    def operands(self, items: Sequence[Word | Form]) -> list[Expr]:
        result: list[Expr] = []
        pending = list(reversed(items))
        while pending:
            item = pending.pop()
            if isinstance(item, Form):
                result.append(self.application(item))
            elif pending and isinstance(following := pending[-1], Word) and following.is_indices:
                result.append(self.atom(item, _element(item, self.indices(following))))
                pending.pop()
            else:
                result.append(self.atom(item, item))
        return result

    def atom(self, at: Word, word: str) -> Expr:
        if word in self.variables:
            return self.variables[word]
        if word in ("true", "false"):
            return e.TRUE if word == "true" else e.FALSE
        if not DECIMAL.fullmatch(word):
            raise self.error(at, f"{word[:40]!r} is not declared{suggest(word, self.variables)}")
        try:
            return self.literal(word)
        except InputError as error:
            raise self.error(at, str(error)) from None

    def application(self, form: Form) -> Expr:
        match form:
            case [Word() as operator, *items] if operator in _OPERATORS:
                operands = self.operands(items)
            case [Word() as number] if DECIMAL.fullmatch(number):
                return self.atom(number, number)
            case _:
                raise self.error(form, f"expected one of the operators {' '.join(_OPERATORS)}")
        try:
            return _apply(str(operator), operands)
        except InputError as error:
            raise self.error(form, str(error)) from None


def _elements(tensor: Tensor) -> list[str]:
    return [_element(tensor.name, index) for index in itertools.product(*map(range, tensor.shape))]


def _element(tensor: str, index: Sequence[int]) -> str:
    return f"{tensor}[{','.join(map(str, index))}]" if index else str(tensor)


def _apply(operator: str, operands: list[Expr]) -> Expr:
    match operator, operands:
        case "and" | "or", [_, *_]:
            return e.conj(*operands) if operator == "and" else e.disj(*operands)
        case "not", [formula]:
            return e.negate(formula)
        case "=>", [*premises, conclusion] if premises:
            return e.implies(e.conj(*premises), conclusion)
        case "+" | "*", [_, *_]:
            return _balanced(operator, operands)
        case "-", [term]:
            return e.ZERO - term
        case "-", [first, *rest]:
            return first - _balanced("+", rest)
        case "/", [dividend, divisor]:
            return dividend / divisor
        case _, [left, right] if operator in _RELATIONS:
            return e.compare(_RELATIONS[operator], left, right)
        case "<" | "<=" | "=" | "==" | ">=" | ">", [_, _, *_]:
            return e.conj(*(e.compare(_RELATIONS[operator], *pair) for pair in itertools.pairwise(operands)))
    raise InputError(f"'{operator}' has the wrong number of operands")


def _balanced(operator: str, terms: list[Expr]) -> Expr:
    """A sum or product as a shallow tree. A chain of n variables would store n²/2 names."""
    if len(terms) == 1:
        return e.ZERO + terms[0]  # Refuses a formula.
    half = (len(terms) + 1) // 2
    return e.arithmetic(operator, _balanced(operator, terms[:half]), _balanced(operator, terms[half:]))

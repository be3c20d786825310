"""NCubeV's three files: a formula, the values that are fixed in it, and the names of the network's ends."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from pathlib import Path

from lark import Token

from vcc.dialects.errors import InputError, suggest
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.frontends.decimals import parse_decimal
from vcc.frontends.grammar import Grammar, offset, subtrees, tokens
from vcc.frontends.kyx.definitions import Definition
from vcc.frontends.kyx.elaborate import Elaborator
from vcc.frontends.kyx.syntax import Syntax, parse
from vcc.frontends.properties import Property, split_ranges
from vcc.frontends.text import Text, located

MAX_CASE_SIZE = 500_000
"""How many operations the formula may have once it is repeated for each winner of `isMax`."""

_GRAMMAR = Grammar(
    Path(__file__).with_name("ncubev.lark"),
    {"STRING": "a quoted name", "NUMBER": "a number", "SIDE": "'Input' or 'Output'"},
)


def read_fixed(text: Text) -> dict[str, Definition]:
    """Each fixed name as a definition, so that one may use another."""
    definitions: dict[str, Definition] = {}
    for name, (value, *rest) in _pairs(text).items():
        start, end = offset(value), offset(value) + len(value)
        if rest:
            raise text.error(start, "expected a number or a quoted term; is this the mapping file?")
        if value.type == "STRING":
            term = text.part(start + 1, end - 1)
        else:
            with located(f"{text.label}: {name}"):
                term = Text(f"{text.label}: {name}", str(parse_decimal(value)))
        definitions[name] = Definition("term", (), parse(term, "expression"))
    return definitions


def read_property(formula: Text, mapping: Text, names: Elaborator, symbols: Collection[str]) -> Property:
    inputs, outputs = _read_mapping(mapping)
    if fixed := [name for name in inputs + outputs if name in names.definitions or name in names.values]:
        raise InputError(f"{mapping.label}: '{fixed[0]}' is mapped to the network, so it cannot have a fixed value")
    maxima = _Maxima()
    names.predicates["isMax"] = maxima.placeholder
    syntax = parse(formula, "expression")
    premises, claim = syntax.premises_and_conclusion()
    given, conclusion = e.conjuncts(e.conj(*map(names.formula, premises))), names.formula(claim)
    with located(formula.label):
        known = {*inputs, *outputs, *symbols}
        if unknown := sorted(names.read - known - names.values.keys()):
            advice = (
                suggest(unknown[0], sorted({*known, *names.definitions}))
                or "; list it in the mapping or the fixed values"
            )
            raise InputError(f"'{unknown[0]}' is neither mapped nor fixed{advice}")
        if any(not term.free <= known for terms in maxima.candidates() for term in terms):
            raise InputError("isMax cannot compare quantified variables")
        ranges, premise = split_ranges(inputs, (fact for fact in given if not maxima.occur_in(fact)))
        on_winner = e.conj(*filter(maxima.occur_in, given))
        rest = maxima.for_each_winner(e.implies(on_winner, conclusion))
        scope = maxima.for_each_winner(on_winner) if maxima.candidates() else None
        return Property(ranges, outputs, e.conj(*premise), rest, warnings=_ambiguities(syntax), scope=scope)


def _ambiguities(syntax: Syntax) -> tuple[str, ...]:
    """A warning for the first `-x^n` that has no parentheses to say which operator comes first."""
    text = syntax.text
    for negation in sorted(syntax.tree.find_pred(lambda tree: tree.data in ("minus", "inner_minus")), key=offset):
        [operand] = subtrees(negation)
        first = subtrees(operand)[0] if operand.data == "product" else operand
        if first.data == "power":
            base = text.content[offset(negation) : offset(tokens(first)[0])]
            if base.count("(") == base.count(")"):
                reading = "'-x^2' is read as '-(x^2)', as in KeYmaera X; some versions of NCubeV read '(-x)^2'"
                return (f"{text.place(offset(negation))}: {reading}",)
    return ()


def _pairs(text: Text) -> dict[str, list[Token]]:
    pairs: dict[str, list[Token]] = {}
    for key, *value in map(tokens, subtrees(_GRAMMAR.parse(text))):
        if pairs.setdefault(key[1:-1], value) is not value:
            raise text.error(offset(key), f"{key} is listed twice")
    return pairs


def _read_mapping(text: Text) -> tuple[list[str], list[str]]:
    sides: dict[str, dict[str, str]] = {"Input": {}, "Output": {}}
    for name, (side, *position) in _pairs(text).items():
        if not position:
            raise text.error(offset(side), "expected '(Input,1)' or '(Output,1)'; is this the file of fixed values?")
        if sides[side.removeprefix("AST.")].setdefault(position[0].lstrip("0"), name) != name:
            raise text.error(offset(side), f"{side.lower()} {position[0]} has two names")
    for kind, names in sides.items():
        if missing := [n for n in range(1, max(len(names), 1) + 1) if str(n) not in names]:
            raise InputError(f"{text.label}: no name is mapped to ({kind},{missing[0]}); count from 1, with no gap")
    inputs, outputs = ([names[str(n + 1)] for n in range(len(names))] for names in sides.values())
    return inputs, outputs


class _Maxima:
    """The uses of `isMax(a, …)`, which says that `a` is the one chosen as the greatest of the terms."""

    def __init__(self) -> None:
        self._winners: dict[str, Expr] = {}
        """For each placeholder, the term that it claims to win."""
        self._contests: dict[frozenset[Expr], tuple[list[Expr], list[str]]] = {}
        """For each set of candidates: those in order, and the placeholders about them."""

    def placeholder(self, terms: Sequence[Expr]) -> Expr:
        """A formula that holds when a new variable is 1."""
        if len(terms) < 2:
            raise InputError("isMax takes a term, then the terms that it is the greatest of")
        name = f"isMax.{len(self._winners)}"
        self._winners[name] = terms[0]
        candidates = list(dict.fromkeys([*terms[1:], terms[0]]))
        self._contests.setdefault(frozenset(candidates), (candidates, []))[1].append(name)
        return e.compare("=", e.var(name), 1)

    def candidates(self) -> Collection[frozenset[Expr]]:
        return self._contests.keys()

    def occur_in(self, formula: Expr) -> bool:
        return not formula.free.isdisjoint(self._winners)

    def for_each_winner(self, formula: Expr) -> Expr:
        """`formula` for every candidate that is at least all the others, so it holds however a tie is broken."""
        size = len(e.nodes(formula)) + max(map(len, self._contests), default=0)
        if size * math.prod(map(len, self._contests)) > MAX_CASE_SIZE:
            raise InputError(f"with a case for each winner of isMax there are over {MAX_CASE_SIZE:,} operations")
        for candidates, placeholders in self._contests.values():
            cases = []
            for winner in candidates:
                wins = e.conj(*(e.compare(">=", winner, other) for other in candidates))
                truth = {name: e.const(self._winners[name] is winner) for name in placeholders}
                cases.append(e.implies(wins, e.substitute(formula, truth)))
            formula = e.conj(*cases)
        return formula

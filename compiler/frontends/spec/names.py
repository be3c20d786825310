"""The names that a spec may use, and its values read with them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Set
from fractions import Fraction

from vcc.dialects import hp
from vcc.dialects.errors import InputError, suggest
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.frontends.kyx.definitions import Definition
from vcc.frontends.kyx.elaborate import Elaborator
from vcc.frontends.spec.tables import Table, Value


class Names:
    """The spec's constants and symbols, and the variables of its model."""

    def __init__(self, definitions: Mapping[str, Definition], constants: Table, given: Mapping[str, Fraction]) -> None:
        """`given` holds the values from the command line, which take the place of those in `constants`."""
        self.elaborator = Elaborator(definitions)
        self.values = self.elaborator.values
        self.symbols: list[str] = []
        """The constants declared with `"*"`."""
        self.changing: set[str] = set()
        """The variables that the model's cycle writes."""
        self.fixed = {name for name, d in definitions.items() if d == Definition("term")}
        """The variables that keep one unknown value."""
        self.unreadable: dict[str, str] = {}
        """The variables that can be no input of the controller, each with what to do instead."""
        self._places = {name: value.label for name, value in constants.items()} | {n: f"-D {n}" for n in given}
        for name, place in self._places.items():
            if definitions.get(name, Definition("term")) not in (Definition("term"), Definition("variable")):
                raise InputError(f"{place}: '{name}' already has a definition; change it there")
        self.values.update((name, e.const(value)) for name, value in given.items())
        for name, value in constants.items():
            if value.raw != "*":
                self.values.setdefault(name, e.const(self.number(value)))
            elif name not in given:
                require_no_dot(name, value.label)
                self.symbols.append(name)
        self.fixed = (self.fixed - self.values.keys()).union(self.symbols)

    @property
    def variables(self) -> set[str]:
        return self.changing | self.fixed

    def adopt(self, model: hp.ModelOp) -> None:
        self.changing = set(hp.written(hp.statements(model.cycle)))
        declared = (name for name, d in self.elaborator.definitions.items() if d.sort == "variable")
        self.fixed |= self.elaborator.read.union(declared) - self.changing - self.values.keys()
        if changed := [name for name in self.symbols if name in self.changing]:
            raise InputError(f"{self._places[changed[0]]}: the model changes '{changed[0]}', so it is not a constant")

    def term(self, value: Value) -> Expr:
        quantity = value.quantity()
        return e.const(quantity) if isinstance(quantity, Fraction) else self.elaborator.term(quantity)

    def formula(self, value: Value) -> Expr:
        formula = self.elaborator.formula(value.text("a formula"))
        self.require_known(formula.free, value)
        return formula

    def number(self, value: Value) -> Fraction:
        quantity = value.quantity()
        return quantity if isinstance(quantity, Fraction) else self.elaborator.number(quantity)

    def require_known(self, used: Iterable[str], place: Value, also: Collection[str] = ()) -> None:
        if unknown := sorted(set(used).difference(self.changing, self.fixed, also)):
            name = unknown[0]
            if name in self.values or name in self.elaborator.definitions:
                raise place.error(f"'{name}' has a value or a definition, so it is not a variable")
            advice = suggest(name, sorted({*self.variables, *self.values, *also}))
            raise place.error(f"unknown name '{name}'{advice or '; declare it in [constants]'}")

    def require_used(self, also: Collection[str] = ()) -> None:
        """Refuse a constant that nothing declares or reads, since it is most likely misspelt."""
        known = {*self.elaborator.read, *self.elaborator.definitions, *also} - self.changing
        for name, place in self._places.items():
            if name not in known:
                raise InputError(f"{place}: nothing uses a constant '{name}'{suggest(name, sorted(known))}")


def reads_and_sets(program: hp.Program, known: Set[str] = frozenset()) -> tuple[set[str], set[str]]:
    """What a discrete program may read before it is set, and what is set on every path. `known` is set at first."""
    early, certain = set[str](), set(known)
    for op in program:
        assert isinstance(op, hp.Statement)
        early |= op.reads() - certain
        branches = [reads_and_sets(hp.statements(region), certain) for region in op.regions]
        early.update(*(reads for reads, _ in branches))
        certain.update(set.intersection(*(sets for _, sets in branches)) if branches else op.writes())
    return early, certain


def require_no_dot(name: str, place: str) -> None:
    """Every variable that vcc adds to a claim has a dot in its name, so none of the user's can be mistaken for one."""
    if "." in name:
        raise InputError(f"{place}: '{name}' has a dot, which vcc keeps for names of its own; write '_' instead")

"""Derivatives along a differential equation, as exact polynomials. Proofs rest on this file.

The polynomials' generators are *atoms*: the variables that evolve, the parts that stay constant, and any other part,
such as `sin(x)` or `1/x`. An atom's own derivative is again a polynomial in atoms, by the chain rule.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any

from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr

MAX_DEGREE = 12
_MAX_TERMS = 300
_SPARE_ATOMS = 64


def _flint() -> Any:
    import flint  # It is slow to import, and many runs follow no ODE.

    return flint


_SLOPES: dict[str, Callable[[Expr], Expr]] = {
    "sin": lambda atom: e.call("cos", atom.args[0]),
    "cos": lambda atom: -e.call("sin", atom.args[0]),
    "exp": lambda atom: atom,
    "tanh": lambda atom: e.ONE - atom * atom,
    "sigmoid": lambda atom: atom * (e.ONE - atom),
    "sqrt": lambda atom: e.ONE / atom / 2,
    "/": lambda atom: -atom * atom,
}
"""The derivative of an atom by its last argument."""


class NoSeries(Exception):
    """A part has no derivative, or the derivatives grow too long."""


class Series:
    def __init__(self, derivatives: Mapping[str, Expr], *others: Expr) -> None:
        """`others` are further terms that will be asked about."""
        self._rates = {name: rate for name, rate in derivatives.items() if rate is not e.ZERO}
        count = len(derivatives) + 3 * len(e.nodes(*derivatives.values(), *others)) + _SPARE_ATOMS
        self._ring = _flint().fmpq_mpoly_ctx.get(("atom", count), "deglex")
        self._atoms: dict[Expr, int] = {}
        self._reciprocals: set[Expr] = set()

    def coefficients(self, name: str) -> Iterator[Expr]:
        """The variable's Taylor coefficients. They end if one vanishes, and the series is then the solution."""
        derivative = self.polynomial(e.var(name))
        for order in range(MAX_DEGREE + 2):
            if derivative.is_zero():
                return
            yield self.term(derivative / math.factorial(order))
            derivative = self.derivative(derivative)
        raise NoSeries

    def solution(self, name: str) -> list[Expr] | None:
        """The coefficients of the variable as a polynomial in time, if it is one and its equations are polynomials."""
        read = {name}
        while more := {x for y in read & self._rates.keys() for x in self._rates[y].free} - read:
            read |= more
        try:
            rates = [self.polynomial(self._rates[x]) for x in sorted(read & self._rates.keys())]
            return list(self.coefficients(name)) if all(map(self.is_plain, rates)) else None
        except NoSeries:
            return None

    def is_plain(self, polynomial: Any) -> bool:
        """Whether each of its atoms is a variable or stays constant. 1/c is neither, as x/0 need not be x·(1/0)."""
        return all(atom.op == "var" or self._is_constant(atom) for atom in self._atoms_of(polynomial))

    def derivative(self, polynomial: Any) -> Any:
        total = self._ring.constant(0)
        for atom in self._atoms_of(polynomial):
            total += polynomial.derivative(self._atoms[atom]) * self._rate(atom)
        return self._short(total)

    def _rate(self, atom: Expr) -> Any:
        if atom.free.isdisjoint(self._rates):
            return self._ring.constant(0)
        if atom.op == "var":
            return self.polynomial(self._rates[atom.name])
        if atom.op not in _SLOPES:
            raise NoSeries
        return self.polynomial(_SLOPES[atom.op](atom)) * self.derivative(self.polynomial(atom.args[-1]))

    def polynomial(self, term: Expr) -> Any:
        def visit(node: Expr, args: list[Any]) -> Any:
            match node.op:
                case "const":
                    return self._ring.constant(_flint().fmpq(node.value.numerator, node.value.denominator))
                case _ if not args:
                    return self._atom(node)
                case "neg":
                    return -args[0]
                case "^":
                    return functools.reduce(lambda a, b: self._short(a * b), [args[0]] * int(node.value))
                case "/" if node.args[1].op == "const" and node.args[1].value:
                    return args[0] / args[1]
                case "/":
                    self._reciprocals.add(reciprocal := e.ONE / node.args[1])
                    return args[0] * self._atom(reciprocal)
            return self._short(e.ARITHMETIC[node.op](*args))

        def is_atom(node: Expr) -> bool:
            return node.free.isdisjoint(self._rates) or node.op not in ("+", "-", "*", "/", "^", "neg")

        return e.fold(term, visit, stop=is_atom)

    def term(self, polynomial: Any) -> Expr:
        atoms, total = list(self._atoms), e.ZERO
        for powers, factor in polynomial.terms():
            product = e.const(Fraction(int(factor.p), int(factor.q)))
            for atom, power in zip(atoms, powers, strict=False):
                product *= e.power(atom, int(power))
            total += product
        return total

    def _is_constant(self, atom: Expr) -> bool:
        return atom.free.isdisjoint(self._rates) and atom not in self._reciprocals

    def _atom(self, node: Expr) -> Any:
        if node not in self._atoms and len(self._atoms) == self._ring.nvars():
            raise NoSeries
        return self._ring.gen(self._atoms.setdefault(node, len(self._atoms)))

    def _atoms_of(self, polynomial: Any) -> list[Expr]:
        return [atom for atom, degree in zip(self._atoms, polynomial.degrees(), strict=False) if degree > 0]

    @staticmethod
    def _short(polynomial: Any) -> Any:
        if len(polynomial) > _MAX_TERMS:
            raise NoSeries
        return polynomial

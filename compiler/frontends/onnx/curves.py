"""Recognise SiLU and Gelu where an exporter has spelt them out in products and sums."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from vcc.dialects.exact import ExactArray
from vcc.frontends.onnx.affine import Affine, Shape, broadcast_shape, nonzero
from vcc.frontends.onnx.refusal import require

UNFINISHED = (
    "products of the data, its powers, Exp and Erf are supported only where they make up SiLU or Gelu. "
    "If this is a LayerNormalization, train without it, or with BatchNormalization"
)
NOT_LINEAR = f"the result is not linear: {UNFINISHED}"
SPELT_OUT = "The nodes that spell out Gelu are read as that function: their constants stand for those that they round."

Polynomial = dict[tuple[int, int], Fraction]
"""Coefficients, by the power of x and the power of the gate."""

_MAX_POWER = 3
_FLOAT32 = 3e-7
"""How closely a constant must match, in relative terms."""
_GELUS = {
    "Erf": ("gelu", {1: math.sqrt(0.5)}),
    "Tanh": ("gelu_tanh", {1: math.sqrt(2 / math.pi), 3: 0.044715 * math.sqrt(2 / math.pi)}),
}
"""For each gate, the function x/2 · (1 + gate(Σ c·x^power)) and its c by power."""


@dataclass(frozen=True)
class Curve:
    """A polynomial in x and gate(inner(x)), element by element. It is of use only as a step toward a Gelu."""

    x: Affine
    polynomial: Polynomial
    gate: tuple[str, Polynomial] | None = None

    @property
    def shape(self) -> Shape:
        return self.x.shape

    @staticmethod
    def of(value: Affine | Curve) -> Curve:
        return value if isinstance(value, Curve) else Curve(value, {(1, 0): Fraction(1)})

    def gated(self, gate: str) -> Curve:
        require(self.gate is None, NOT_LINEAR)
        return Curve(self.x, {(0, 1): Fraction(1)}, (gate, self.polynomial))

    def plus(self, other: Affine | Curve) -> Curve:
        other, total = self._over_x(other), defaultdict(Fraction, self.polynomial)
        for powers, c in other.polynomial.items():
            total[powers] += c
        return Curve(self.x, {powers: c for powers, c in total.items() if c}, self.gate or other.gate)

    def times(self, other: Affine | Curve) -> Curve:
        other, total = self._over_x(other), defaultdict[tuple[int, int], Fraction](Fraction)
        for (i, j), a in self.polynomial.items():
            for (k, m), b in other.polynomial.items():
                require(max(i + k, j + m) <= _MAX_POWER and (a * b).denominator.bit_length() < 4096, NOT_LINEAR)
                total[i + k, j + m] += a * b
        return Curve(self.x, {powers: c for powers, c in total.items() if c}, self.gate or other.gate)

    def as_gelu(self) -> Affine | None:
        """The same values, if this is a multiple of a Gelu of a multiple of x."""
        factor = self.polynomial.get((1, 0))
        if (
            self.gate is None
            or self.gate[0] not in _GELUS
            or factor is None
            or self.polynomial.keys() != {(1, 0), (1, 1)}
        ):
            return None
        (name, wanted), inner = _GELUS[self.gate[0]], self.gate[1]
        if inner.keys() != {(power, 0) for power in wanted} or abs(self.polynomial[1, 1]) != abs(factor):
            return None
        sign = self.polynomial[1, 1] / factor  # Both gates are odd, so 1 − gate(−u) is 1 + gate(u).
        for stretch in (Fraction(1), Fraction(2), Fraction(2) / Fraction(np.float32(2**0.5).item())):
            ratios = (sign * inner[power, 0] / stretch**power / Fraction(c) for power, c in wanted.items())
            if all(abs(ratio - 1) < _FLOAT32 for ratio in ratios):
                return (self.x * Affine.number(stretch)).through(name) * Affine.number(2 * factor / stretch)
        return None

    def _over_x(self, other: Affine | Curve) -> Curve:
        """`other` as a curve over the same x."""
        if isinstance(other, Affine) and not other.terms:
            values = set(other.offset.fractions())
            require(len(values) == 1 and broadcast_shape(other.shape, self.x.shape) == self.x.shape, NOT_LINEAR)
            return Curve(self.x, {(0, 0): values.pop()})
        other = Curve.of(other)
        stretch = ratio(other.x, self.x)
        require(stretch is not None, NOT_LINEAR)

        def stretched(polynomial: Polynomial) -> Polynomial:
            return {(i, j): c * Fraction(stretch or 0) ** i for (i, j), c in polynomial.items()}

        gate = other.gate and (other.gate[0], stretched(other.gate[1]))
        require(gate is None or self.gate in (None, gate), NOT_LINEAR)
        return replace(self, polynomial=stretched(other.polynomial), gate=gate)


def ratio(a: Affine, b: Affine) -> Fraction | None:
    """The number r, if a = r·b for one other than 0."""
    if a.shape != b.shape or not a.terms or not b.terms:
        return None
    index = int(np.flatnonzero(nonzero(b.terms[0].scale))[0])
    for term in a.terms:
        if term.block is b.terms[0].block and term.lanes[index] == b.terms[0].lanes[index]:
            found = term.scale.fractions()[index] / b.terms[0].scale.fractions()[index]
            rest = a - b * Affine.number(found)
            if not rest.terms and not nonzero(rest.offset).any():
                return found
    return None


def as_silu(x: Affine, gate: Affine) -> Affine | None:
    """x·gate, if the gate is a multiple of sigmoid(r·x): x·sigmoid(r·x) is silu(r·x)/r."""
    if len(gate.terms) != 1 or nonzero(gate.offset).any():
        return None
    term = gate.terms[0]
    if term.block.function != "sigmoid" or term.block.argument is None:
        return None
    argument = term.block.argument.take(term.lanes.reshape(gate.shape))
    if (stretch := ratio(argument, x)) is None:
        return None
    scale = term.scale * ExactArray.from_fractions([1 / stretch])
    return argument.through("silu") * Affine.constant(scale.reshape(*gate.shape))

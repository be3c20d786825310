"""The functions that terms and activations may apply. Proofs rest on this table.

Each has one formula, its *jet*, which gives its value, slope and curvature. The jet uses only operations that NumPy
arrays, Numba and Arb's balls all have. So the same lines give plain floats (`Function.floats`), rigorous values to
any precision (`enclosures.apply`) and the kernels' bounds (`passes/kernels/functions.py`).

In doubles, each number of a jet must be within `ACCURACY · (floor + its size)` of the truth. No formula subtracts
large numbers, and none takes more than about thirty operations, so that leaves the C library's `exp`, `tanh`, `sin` and
the rest an error of 16 units in the last place. Libraries document 1 or 2, and up to 5 for `erfc`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

ACCURACY = 2.0**-44
SELU_ALPHA = 1.67326319217681884765625
"""ONNX's default, which is a float32."""

Jet = tuple[Any, Any, Any]


class Mirror(NamedTuple):
    """For x > 0, f(x) = offset + sign · f(−x) + ramp · x."""

    offset: int
    sign: int
    ramp: int


@dataclass(frozen=True, eq=False)
class Function:
    name: str
    jet: Callable[[Any], Jet]
    image: tuple[float, float]
    """Bounds on every value."""
    turns: tuple[float, ...] = ()
    """To within 1e-9, every point at which the value, the slope or the curvature stops rising or falling."""
    period: float = 0.0
    """If it has one, `turns` lists those of one period. If not, the function must be flat below -1e100."""
    is_increasing: bool = False
    least: float = -math.inf
    """The domain is the numbers from this one up."""
    kink: float = math.nan
    """Where the slope jumps. The jet there is that of the left side."""
    floor: float = 1.0
    """0 if the jet keeps its relative accuracy where it is small."""
    mirror: Mirror | None = None
    at_zero: Fraction | None = Fraction(0)
    """The value at 0, if that is rational."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _named, (self.name,)

    @property
    def code(self) -> int:
        """The number by which kernels know it."""
        return list(FUNCTIONS).index(self.name)

    def floats(self, x: Any, order: int = 0) -> Any:
        """The value, or with `order` 1 or 2 that derivative, in plain floats. It is 0 outside the domain."""
        with np.errstate(all="ignore"):
            x = np.asarray(x, dtype=np.float64)
            return np.where(x < self.least, 0.0, self.jet(np.clip(x, -1e100, 1e300))[order])

    def exactly(self, x: Fraction) -> Fraction | None:
        """The value, if it is known to be rational."""
        if self.name == "sqrt" and x > 0:
            root = Fraction(math.isqrt(x.numerator), math.isqrt(x.denominator))
            return root if root * root == x else None
        if x > 0 and self.mirror is not None and not self.mirror.sign:
            return self.mirror.offset + self.mirror.ramp * x
        return None if x else self.at_zero


def _named(name: str) -> Function:
    return FUNCTIONS[name]


# What NumPy does not offer for every kind of number. The kernels have their own version of each.


def erfc(x: Any) -> Any:
    return x.erfc() if hasattr(x, "erfc") else np.vectorize(math.erfc, otypes=[float])(x)


def pi_like(x: Any) -> Any:
    return x.pi() if hasattr(x, "pi") else math.pi


def is_left(x: Any) -> Any:
    """1 where x ≤ 0, and 0 elsewhere. A ball on both sides gives both."""
    if not hasattr(x, "union"):
        return 1.0 * (x <= 0)
    return 1 if x <= 0 else 0 if x > 0 else type(x)(0).union(1)


def _tanh(x: Any) -> Jet:
    y = np.tanh(x)
    slope = 1 - y * y
    return y, slope, -2 * y * slope


def sigmoid_jet(x: Any) -> Jet:
    """Each factor keeps its relative accuracy in the tails, where other jets multiply it by a large x."""
    y, rest = 1 / (1 + np.exp(-x)), 1 / (1 + np.exp(x))
    return y, y * rest, y * rest * (rest - y)


def _exp(x: Any) -> Jet:
    y = np.exp(x)
    return y, y, y


def _sqrt(x: Any) -> Jet:
    y = np.sqrt(abs(x))
    return y, 0.5 / y, -0.25 / y / abs(x)


def _sin(x: Any) -> Jet:
    y = np.sin(x)
    return y, np.cos(x), -y


def _cos(x: Any) -> Jet:
    y = np.cos(x)
    return y, -np.sin(x), -y


def elu_jet(x: Any, alpha: float) -> Jet:
    left = is_left(x)
    y = alpha * np.exp(left * x)
    return (1 - left) * x + (y - alpha), (1 - left) + left * y, left * y


def _elu(x: Any) -> Jet:
    return elu_jet(x, 1.0)


def _selu(x: Any) -> Jet:
    """Without ONNX's factor γ, which the next layer's weights take."""
    return elu_jet(x, SELU_ALPHA)


def _softplus(x: Any) -> Jet:
    slope, curvature, _ = sigmoid_jet(x)
    return (1 - is_left(x)) * x + np.log1p(np.exp(-abs(x))), slope, curvature


def _silu(x: Any) -> Jet:
    y, slope, curvature = sigmoid_jet(x)
    return x * y, y + x * slope, 2 * slope + x * curvature


def _gelu(x: Any) -> Jet:
    pi = pi_like(x)
    share, density = erfc(-x / np.sqrt(2 + 0 * pi)) / 2, np.exp(-x * x / 2) / np.sqrt(2 * pi)
    return x * share, share + x * density, (2 - x * x) * density


def _gelu_tanh(x: Any) -> Jet:
    """x·(1 + tanh(u))/2 is x·sigmoid(2u), with u = √(2/π)·(x + 0.044715·x³)."""
    outer = 2 * np.sqrt(2 / pi_like(x))
    cubic = outer * 44715 / 1000000
    y, slope, curvature = sigmoid_jet(x * (outer + cubic * x * x))
    rate = outer + 3 * cubic * x * x
    return x * y, y + x * slope * rate, 2 * slope * rate + x * (curvature * rate * rate + slope * 6 * cubic * x)


def _and_negated(*points: float) -> tuple[float, ...]:
    return (0.0, *points, *(-point for point in points))


_INF, _TAU = math.inf, 2 * math.pi
_QUARTERS = (0.0, _TAU / 4, _TAU / 2, 3 * _TAU / 4)
_ODD, _EVEN, _LINEAR, _RAMP = Mirror(0, -1, 0), Mirror(0, 1, 0), Mirror(0, 0, 1), Mirror(0, 1, 1)

FUNCTIONS = {
    function.name: function
    for function in (
        Function("tanh", _tanh, (-1, 1), _and_negated(0.658478948462), is_increasing=True, mirror=_ODD),
        Function(
            "sigmoid",
            sigmoid_jet,
            (0, 1),
            _and_negated(1.316957896925),
            is_increasing=True,
            mirror=Mirror(1, -1, 0),
            at_zero=Fraction(1, 2),
        ),
        Function("exp", _exp, (0, _INF), is_increasing=True, floor=0.0, at_zero=Fraction(1)),
        Function("sqrt", _sqrt, (0, _INF), is_increasing=True, least=0.0, floor=0.0),
        Function("sin", _sin, (-1, 1), _QUARTERS, _TAU, mirror=_ODD),
        Function("cos", _cos, (-1, 1), _QUARTERS, _TAU, mirror=_EVEN, at_zero=Fraction(1)),
        Function("elu", _elu, (-1, _INF), (0.0,), is_increasing=True, mirror=_LINEAR),
        Function("selu", _selu, (-SELU_ALPHA, _INF), (0.0,), is_increasing=True, kink=0.0, mirror=_LINEAR),
        Function("softplus", _softplus, (0, _INF), (0.0,), is_increasing=True, mirror=_RAMP, at_zero=None),
        Function(
            "silu", _silu, (-0.28, _INF), (-1.278464542761, *_and_negated(2.399357280515, 3.435840993535)), mirror=_RAMP
        ),
        Function("gelu", _gelu, (-0.17, _INF), (-0.751791524694, *_and_negated(1.414213562373, 2.0)), mirror=_RAMP),
        Function(
            "gelu_tanh",
            _gelu_tanh,
            (-0.171, _INF),
            (-0.752461422071, *_and_negated(1.418504008791, 2.013480724624)),
            mirror=_RAMP,
        ),
    )
}
"""By name, which is also the `op` of an `Expr` that applies one."""

IN_TERMS = ("tanh", "sigmoid", "exp", "sqrt", "sin", "cos")
"""Those that a user's term may name. The others come only from networks."""

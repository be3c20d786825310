"""Arrays of exact rationals, for weights and for evaluating networks without error."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
BigInts = NDArray[Any]
"""An array of Python integers."""
_LARGEST = int(1e308)


class ExactArray:
    """An immutable array `numerators / denominator` in lowest terms. Arithmetic broadcasts as NumPy's does."""

    def __init__(self, numerators: Any, denominator: int = 1) -> None:
        whole = np.asarray(numerators).astype(object)
        common = math.gcd(denominator, *whole.flat) if denominator != 1 else 1
        self.numerators: BigInts = np.asarray(whole // common, dtype=object) if common != 1 else whole
        self.denominator = denominator // common

    @staticmethod
    def from_floats(values: Any) -> ExactArray:
        """The exact values of finite floats."""
        floats = np.asarray(values, dtype=np.float64) + 0.0
        if not np.isfinite(floats).all():
            raise ValueError("a value is NaN or infinite")
        used = floats != 0  # Many large layers are mostly zeros, and each other element costs a Python integer.
        mantissas, exponents = np.frexp(floats[used])
        least = min(int(exponents.min(initial=53)) - 53, 0)
        whole = np.asarray(np.ldexp(mantissas, 53), dtype=np.int64).astype(object)
        result = ExactArray(whole << np.asarray(exponents - 53 - least).astype(object), 1 << -least)
        numerators = np.zeros(floats.shape, dtype=object)
        numerators[used] = result.numerators
        result.numerators = numerators
        result.__dict__["floats"] = np.array(floats, order="C")
        return result

    @staticmethod
    def from_fractions(values: Any) -> ExactArray:
        """From nested sequences of `Fraction` and `int`."""
        array = np.array(values, dtype=object)
        denominator = math.lcm(*{value.denominator for value in array.flat})
        numerators = [value.numerator * (denominator // value.denominator) for value in array.flat]
        return ExactArray(np.array(numerators, dtype=object).reshape(array.shape), denominator)

    @staticmethod
    def zeros(*shape: int) -> ExactArray:
        return ExactArray(np.zeros(shape, dtype=np.int64))

    @staticmethod
    def identity(size: int) -> ExactArray:
        return ExactArray(np.eye(size, dtype=np.int64))

    @staticmethod
    def concatenate(arrays: Sequence[ExactArray], axis: int = 0) -> ExactArray:
        denominator = math.lcm(*(array.denominator for array in arrays))
        return ExactArray(np.concatenate([array._over(denominator) for array in arrays], axis), denominator)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.numerators.shape)

    @property
    def T(self) -> ExactArray:
        return ExactArray(self.numerators.T, self.denominator)

    @cached_property
    def floats(self) -> Floats:
        """The nearest doubles: each is within a relative 2^-53 of its exact value, unless it underflows."""
        floats = np.zeros(self.shape)
        floats[self._used] = self.numerators[self._used] / self.denominator
        return floats

    @cached_property
    def is_floats(self) -> bool:
        """Whether `floats` is exact."""
        return ExactArray.from_floats(self.floats) == self

    @cached_property
    def _used(self) -> NDArray[np.bool_]:
        return np.asarray(self.numerators.astype(np.bool_))

    @cached_property
    def digest(self) -> str:
        words = [hex(0)] * self.numerators.size
        for at, numerator in zip(np.flatnonzero(self._used).tolist(), self.numerators[self._used], strict=True):
            words[at] = hex(numerator)
        text = " ".join([*map(hex, [*self.shape, self.denominator]), *words])
        return hashlib.sha256(f"{len(self.shape)} {text}".encode()).hexdigest()

    def fractions(self) -> list[Fraction]:
        """The elements in row-major order."""
        return [Fraction(numerator, self.denominator) for numerator in self.numerators.flat]

    def reshape(self, *shape: int) -> ExactArray:
        return ExactArray(self.numerators.reshape(shape), self.denominator)

    def _over(self, denominator: int) -> BigInts:
        return np.asarray(self.numerators * (denominator // self.denominator), dtype=object)

    def __getitem__(self, index: Any) -> ExactArray:
        return ExactArray(np.asarray(self.numerators[index], dtype=object), self.denominator)

    def __add__(self, other: ExactArray) -> ExactArray:
        denominator = math.lcm(self.denominator, other.denominator)
        return ExactArray(np.asarray(self._over(denominator) + other._over(denominator), object), denominator)

    def __neg__(self) -> ExactArray:
        return ExactArray(np.asarray(-self.numerators, object), self.denominator)

    def __sub__(self, other: ExactArray) -> ExactArray:
        return self + -other

    def __mul__(self, other: ExactArray) -> ExactArray:
        return ExactArray(np.asarray(self.numerators * other.numerators, object), self.denominator * other.denominator)

    def __matmul__(self, other: ExactArray) -> ExactArray:
        if (
            len(self.shape) == 2
            and len(other.shape) <= 2
            and self.shape[1:] == other.shape[:1]
            and 4 * self._used.sum() < self._used.size
        ):
            (rows, columns), sums = np.nonzero(self._used), np.zeros((self.shape[0], *other.shape[1:]), dtype=object)
            np.add.at(sums, rows, (self.numerators[rows, columns] * other.numerators[columns].T).T)
            return ExactArray(sums, self.denominator * other.denominator)
        return ExactArray(np.asarray(self.numerators @ other.numerators, object), self.denominator * other.denominator)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, ExactArray)
            and self.denominator == other.denominator
            and np.array_equal(self.numerators, other.numerators)
        )

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"ExactArray(shape={self.shape})"


def floor_float(value: Fraction) -> float:
    """The greatest double that is not above `value`."""
    return _floor_ratio(*value.as_integer_ratio())


def ceil_float(value: Fraction) -> float:
    """The least double that is not below `value`."""
    numerator, denominator = value.as_integer_ratio()
    return 0.0 - _floor_ratio(-numerator, denominator)


def _floor_ratio(numerator: int, denominator: int) -> float:
    if abs(numerator) > _LARGEST * denominator:
        return float(_LARGEST) if numerator > 0 else -math.inf
    nearest = numerator / denominator
    above, below = nearest.as_integer_ratio()
    return nearest if above * denominator <= numerator * below else math.nextafter(nearest, -math.inf)

"""C expressions that know their range, and so compute in a type in which they cannot overflow.

That is `int32_t` or `int64_t` where the operands and the result fit, and otherwise `wide`, an array of limbs.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from vcc.dialects.exact import BigInts
from vcc.dialects.formats import Format, bits_for
from vcc.targets.text import initializer

WIDE = "wide"
_SUM, _PRODUCT, _ATOM = range(3)
_SUFFIXES = {"int32_t": "32", "int64_t": "64", WIDE: "_wide"}


def storage(low: int, high: int) -> str:
    """The narrowest type that holds the range."""
    bits = bits_for(low, high, low < 0)
    return next((f"{'int' if low < 0 else 'uint'}{size}_t" for size in (8, 16, 32, 64) if bits <= size), WIDE)


def _number(value: int) -> str:
    if value == -(2**63):
        return "INT64_MIN"
    return f"{value}u" if value >= 2**63 else str(value)


@dataclass(frozen=True)
class Int:
    text: str
    low: int
    high: int
    type: str
    """A literal has none."""
    binding: int = _ATOM

    @staticmethod
    def literal(value: int) -> Int:
        return Int(_number(value), value, value, "", _ATOM if value >= 0 else _PRODUCT)

    @staticmethod
    def stored(text: str, format: Format) -> Int:
        return Int(text, format.raw_min, format.raw_max, storage(format.raw_min, format.raw_max))

    def operand(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"

    def cast(self, type: str) -> Int:
        """The same number, in a type that holds it."""
        if type == self.type or (not self.type and type != WIDE):
            return self
        if type == WIDE:
            text = f"widen{'_unsigned' if self.type == 'uint64_t' else ''}({self.text})"
            text = _limbs(self.low) if not self.type and abs(self.low) >= 2**63 else text
        elif self.type == WIDE:
            text = f"low_bits({self.text})" if type == "uint64_t" else f"({type})narrow({self.text})"
        else:
            text = f"({type}){self.operand(_ATOM)}"
        return Int(text, self.low, self.high, type)


def _limbs(value: int) -> str:
    limbs = ", ".join(f"0x{abs(value) >> low & 0xFFFFFFFF:x}" for low in range(0, abs(value).bit_length(), 32))
    return f"negate((wide){{{{{limbs}}}}})" if value < 0 else f"(wide){{{{{limbs}}}}}"


def element(array: Int, index: int | str) -> Int:
    return replace(array, text=f"{array.text}[{index}]")


class Arithmetic:
    """Builds expressions, and notes how many bits `wide` needs for them and how many the tables take."""

    def __init__(self) -> None:
        self.wide_bits = self.table_bits = 0

    def table(self, name: str, entries: BigInts) -> tuple[list[str], Int]:
        """A constant vector or matrix of up to 64 bits, and its name with the range of its entries."""
        low, high = int(entries.min()), int(entries.max())
        type, cells = storage(low, high), [_number(entry) for entry in entries.ravel().tolist()]
        self.table_bits += entries.size * np.iinfo(type.removesuffix("_t")).bits
        head = f"static const {type} {name}{''.join(f'[{size}]' for size in entries.shape)}"
        return initializer(head, cells, entries.shape), Int(name, low, high, type)

    def type_for(self, low: int, high: int, *operands: Int) -> str:
        low, high = min([low, *(x.low for x in operands)]), max([high, *(x.high for x in operands)])
        bits = bits_for(low, high, True)
        if bits <= 64:
            return "int32_t" if bits <= 32 else "int64_t"
        self.wide_bits = max(self.wide_bits, bits + 2)  # Division needs room for a magnitude, doubled.
        return WIDE

    def call(self, name: str, low: int, high: int, operands: list[Int], *others: str) -> Int:
        """Of the helper for the type that holds the operands and the result."""
        type = self.type_for(low, high, *operands)
        arguments = ", ".join([*(x.cast(type).text for x in operands), *others])
        return Int(f"{name}{_SUFFIXES[type]}({arguments})", low, high, type)

    def _binary(self, name: str, symbol: str, apply: Callable[[int, int], int], a: Int, b: Int) -> Int:
        corners = [apply(x, y) for x in (a.low, a.high) for y in (b.low, b.high)]
        low, high = min(corners), max(corners)
        type, binding = self.type_for(low, high, a, b), _PRODUCT if symbol == "*" else _SUM
        if type == WIDE:
            return self.call(name, low, high, [a, b])
        # The right operand is converted to the left one's type, which is at least as wide, unless it is uint64_t.
        right = b.cast(type) if not a.type or b.type in (WIDE, "uint64_t", "uint32_t") else b
        return Int(f"{a.cast(type).operand(binding)} {symbol} {right.operand(binding + 1)}", low, high, type, binding)

    def add(self, a: Int, b: Int) -> Int:
        return self._binary("add", "+", operator.add, a, b)

    def subtract(self, a: Int, b: Int) -> Int:
        return self._binary("subtract", "-", operator.sub, a, b)

    def multiply(self, a: Int, b: Int) -> Int:
        return self._binary("multiply", "*", operator.mul, a, b)

    def negate(self, a: Int) -> Int:
        return self.subtract(Int.literal(0), a)

    def magnitude(self, a: Int) -> Int:
        return self.call("magnitude", 0, max(-a.low, a.high), [a])

    def hold(self, a: Int, low: int, high: int) -> Int:
        """The nearest number from `low` to `high`."""
        return self.call("hold", low, high, [a, Int.literal(low), Int.literal(high)])

    def divide(self, a: Int, b: Int) -> Int:
        """Toward zero. A zero divisor gives zero."""
        size = max(-a.low, a.high)
        return self.call("divide", -size if min(a.low, b.low) < 0 else 0, size, [a, b])

    def scale(self, a: Int, bits: int) -> Int:
        """a · 2^bits, rounded down."""
        if bits >= 0:
            return self.multiply(a, Int.literal(1 << bits)) if bits else a
        return self.drop(a, Int.literal(min(-bits, bits_for(a.low, a.high, True) - 1)))

    def drop(self, a: Int, bits: Int) -> Int:
        """a / 2^bits, rounded down. `bits` must be less than the width of `a` with a sign."""
        return self.call("shift", min(a.low >> bits.low, 0), max(a.high >> bits.low, 0), [a], bits.text)

    def round(self, a: Int, dropped: int) -> Int:
        """a / 2^dropped to the nearest integer, ties upward."""
        if dropped <= 0:
            return self.scale(a, -dropped)
        return self.scale(self.add(a, Int.literal(1 << dropped - 1)), -dropped)

    def wrap(self, a: Int, format: Format) -> Int:
        """The number of the format that has the same low bits."""
        if format.raw_min <= a.low and a.high <= format.raw_max:
            return a
        wrapped = self.call("wrap", format.raw_min, 2**format.width, [a], str(format.width), str(format.signed).lower())
        return replace(wrapped, high=format.raw_max)

    def compare(self, a: Int, relation: str, b: Int) -> str:
        type = self.type_for(0, 0, a, b)
        if a.text == b.text:  # Compilers warn of such a comparison.
            return "true" if relation in ("==", "<=", ">=") else "false"
        if type == WIDE:
            return f"compare({a.cast(type).text}, {b.cast(type).text}) {relation} 0"
        return f"{a.cast(type).text} {relation} {b.cast(type).text}"

    def select(self, guard: str, a: Int, b: Int) -> Int:
        low, high = min(a.low, b.low), max(a.high, b.high)
        type = self.type_for(low, high)
        return Int(f"{guard} ? {a.cast(type).text} : {b.cast(type).text}", low, high, type, _SUM - 1)

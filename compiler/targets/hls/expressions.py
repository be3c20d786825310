"""C++ expressions that know their `ap_fixed` format, and so can steer around the library's faults."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from vcc.dialects.formats import Format, exact_format
from vcc.targets.hls.syntax import fixed_type

# The widest words on which the simulation library is right. Past them, comparisons of unlike types can mix up signs,
# long division can be off, and a product can lose a carry.
_COMPARISON_BITS, _DIVISION_BITS, PRODUCT_BITS = 30, 63, 128


class Binding(IntEnum):
    SUM = 1
    PRODUCT = 2
    ATOM = 3


@dataclass(frozen=True)
class Expression:
    """`format` is that of the C++ type, which for a sum or a product may be wider than the IR's."""

    text: str
    format: Format
    binding: Binding = Binding.ATOM

    def operand(self, binding: Binding) -> str:
        return self.text if self.binding >= binding else f"({self.text})"

    def cast(self, format: Format) -> Expression:
        """The same number, in a format that holds it."""
        return self if format == self.format else Expression(f"{fixed_type(format)}({self.text})", format)

    def reinterpret(self, format: Format, type_name: str = "") -> Expression:
        """The same raw integer, in a format that holds it under another binary point."""
        if format == self.format:
            return self
        bits = self.cast(resized(self.format, int_bits=max(0, format.width - self.format.width)))
        return Expression(f"from_bits<{type_name or fixed_type(format)}>({bits.operand(Binding.ATOM)}.range())", format)


def resized(format: Format, int_bits: int = 0, frac: int = 0) -> Format:
    """The format with this many more bits on either side of the point."""
    return Format(format.signed, format.width + int_bits + frac, format.int_bits + int_bits)


def with_sign(format: Format) -> Format:
    return format if format.signed else Format(True, format.width + 1, format.int_bits + 1)


def roundable(format: Format, frac: int) -> Format:
    """A format to round from. `AP_RND` reads the highest bit that it drops, so that bit has to exist."""
    return resized(format, int_bits=max(0, format.frac - frac - format.width))


def helper(name: str, format: Format, *arguments: Expression | str) -> Expression:
    """A call of one of the templates in `helpers.cpp.in`, for a result of this format."""
    texts = (argument if isinstance(argument, str) else argument.text for argument in arguments)
    return Expression(f"{name}<{fixed_type(format)}>({', '.join(texts)})", format)


def addition(symbol: str, a: Expression, b: Expression) -> Expression:
    """An exact sum or difference, in the type that the library gives it."""
    x, y = a.format, b.format
    int_bits = max(x.int_bits + (y.signed > x.signed), y.int_bits + (x.signed > y.signed)) + 1
    format = Format(x.signed or y.signed or symbol == "-", int_bits + max(x.frac, y.frac), int_bits)
    return Expression(f"{a.text} {symbol} {b.operand(Binding.PRODUCT)}", format, Binding.SUM)


def product(a: Expression, b: Expression) -> Expression:
    is_long = a.format.width + b.format.width > PRODUCT_BITS
    if is_long:
        a, b = a.cast(with_sign(a.format)), b.cast(with_sign(b.format))
    x, y = a.format, b.format
    format = Format(x.signed or y.signed, x.width + y.width, x.int_bits + y.int_bits)
    if is_long:
        return helper("long_multiply", format, a, b)
    return Expression(f"{a.operand(Binding.PRODUCT)} * {b.operand(Binding.ATOM)}", format, Binding.PRODUCT)


def negation(a: Expression) -> Expression:
    format = Format(True, a.format.width + 1, a.format.int_bits + 1)
    return Expression(f"-{a.operand(Binding.ATOM)}", format, Binding.PRODUCT)


def comparison(relation: str, a: Expression, b: Expression) -> str:
    common = exact_format("select", a.format, b.format)
    if common.width > _COMPARISON_BITS:
        a, b = a.cast(common), b.cast(common)
    return f"{a.text} {'==' if relation == '=' else relation} {b.text}"


def quotient(a: Expression, b: Expression, shift: int, format: Format) -> Expression:
    """a · 2^shift / b on raw integers. The dividend has a spare bit, or its least value over −1 would overflow."""
    dividend = a.cast(resized(with_sign(a.format), int_bits=a.format.signed, frac=max(shift, 0)))
    divisor = b.cast(resized(with_sign(b.format), frac=max(-shift, 0)))
    is_long = max(dividend.format.width, divisor.format.width) > _DIVISION_BITS
    return helper("long_divide" if is_long else "divide", format, dividend, divisor)

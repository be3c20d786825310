"""The exact values of decimal literals."""

import re
from fractions import Fraction

from vcc.dialects.errors import InputError

MAX_DIGITS = 1100
"""Enough to write any float64 in full."""
MAX_DECIMAL_EXPONENT = 1000

DECIMAL = re.compile(r"([-+]?)(?=\.?[0-9])([0-9]*)(?:\.([0-9]*))?(?:[eE]([-+]?[0-9]+))?")


def parse_decimal(text: str) -> Fraction:
    """The exact value of a literal such as `-2.5e-3`."""
    if len(text) > MAX_DIGITS:
        raise InputError(f"a number has more than {MAX_DIGITS} digits, which is the limit")
    if (match := DECIMAL.fullmatch(text)) is None:
        raise InputError(f"{text!r} is not a finite number")
    sign, whole, decimals, exponent = match.groups("")
    if abs(int(exponent or 0)) > MAX_DECIMAL_EXPONENT:
        raise InputError(f"the exponent of {text} is beyond ±{MAX_DECIMAL_EXPONENT}, which is the limit")
    digits, shift = int(sign + whole + decimals), int(exponent or 0) - len(decimals)
    return Fraction(digits * 10**shift) if shift >= 0 else Fraction(digits, 10**-shift)

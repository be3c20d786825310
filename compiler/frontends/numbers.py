"""Numbers as users give them on the command line. The slow imports wait until a number is more than a literal."""

from fractions import Fraction

from vcc.dialects.errors import InputError
from vcc.frontends.decimals import DECIMAL, parse_decimal


def parse_number(text: str) -> Fraction:
    """The exact value of a decimal literal, or of a constant term such as `1/3` or `2^-10`."""
    if DECIMAL.fullmatch(text.strip()):
        return parse_decimal(text.strip())
    from vcc.frontends.kyx.elaborate import Elaborator
    from vcc.frontends.text import Text

    try:
        return Elaborator().number(Text("number", text))
    except InputError:
        raise InputError(f"{text[:40]!r} is not a number; write one like 0.25, 1e-3, 1/3 or 2^-10") from None

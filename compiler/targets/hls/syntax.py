"""C++ types, integers and tables."""

from vcc.dialects.exact import BigInts
from vcc.dialects.formats import Format
from vcc.targets.text import initializer


def fixed_type(format: Format, *modes: str) -> str:
    parameters = ", ".join([str(format.width), str(format.int_bits), *modes])
    return f"{'ap_fixed' if format.signed else 'ap_ufixed'}<{parameters}>"


def integer(value: int) -> str:
    """A literal, which past 64 bits is an `ap_int`."""
    return str(value) if abs(value) < 2**63 else f'ap_int<{value.bit_length() + 1}>("{value}", 10)'


def table(name: str, entries: BigInts) -> list[str]:
    """A constant vector or matrix. Plain integers compile many times faster than `ap_int` or `ap_fixed` entries."""
    bits = int(abs(entries).max()).bit_length() + 1
    kind = next((f"int{size}_t" for size in (8, 16, 32, 64) if bits <= size), f"ap_int<{bits}>")
    head = f"static const {kind} {name}{''.join(f'[{size}]' for size in entries.shape)}"
    return initializer(head, [integer(entry) for entry in entries.ravel().tolist()], entries.shape)

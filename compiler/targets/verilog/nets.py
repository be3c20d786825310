"""Verilog signals whose width is explicit wherever they are read, so that no tool has to extend or cut one."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from vcc.passes.scheduling.slices import Digit, Multiplier
from vcc.targets.text import COLUMNS, INDENT, comment, indent


def literal(value: int, width: int) -> str:
    """The low bits of an integer."""
    is_plain_negative = -(1 << width - 1) <= value < 0
    return f"-{width}'d{-value}" if is_plain_negative else f"{width}'d{value % (1 << width)}"


def index_width(count: int) -> int:
    return max(1, (count - 1).bit_length())


def declared(signed: bool, width: int) -> str:
    """What stands between `wire` or `reg` and the name."""
    if width == 1 and not signed:
        return ""
    return f"{'signed ' if signed else ''}[{width - 1}:0] "


@dataclass(eq=False)
class Net:
    name: str
    signed: bool
    width: int
    used: set[int] = field(default_factory=set)

    def __str__(self) -> str:
        return self.bits(self.width)

    def bits(self, width: int, low: int = 0) -> str:
        """This many bits from `low` up, with zeros below the word and its sign above it."""
        high = low + width
        above, below = high - max(low, self.width), min(high, 0) - low
        own = range(max(low, 0), min(high, self.width))
        parts = []
        if above > 0 and self.signed:
            sign = self._select(range(self.width - 1, self.width))
            parts.append(sign if above == 1 else f"{{{above}{{{sign}}}}}")
        elif above > 0:
            parts.append(literal(0, above))
        if own:
            parts.append(self._select(own))
        if below > 0:
            parts.append(literal(0, below))
        return parts[0] if len(parts) == 1 else f"{{{', '.join(parts)}}}"

    def _select(self, bits: range) -> str:
        self.used.update(bits)
        if len(bits) == self.width:
            return self.name
        return f"{self.name}[{bits[0]}]" if len(bits) == 1 else f"{self.name}[{bits[-1]}:{bits[0]}]"

    @property
    def is_negative(self) -> str:
        return self.bits(1, self.width)

    @property
    def signed_width(self) -> int:
        return self.width + (not self.signed)

    def unused(self) -> list[str]:
        marks = "".join("1" if bit in self.used else "0" for bit in range(self.width))
        return [self._select(range(*run.span())) for run in re.finditer("0+", marks)]


@dataclass(eq=False)
class Constant(Net):
    value: int = 0

    def bits(self, width: int, low: int = 0) -> str:
        text = literal(self.value >> low if low > 0 else self.value << -low, width)
        return f"({text})" if text.startswith("-") else text


def compare(a: Net, relation: str, b: Net, lows: tuple[int, int] = (0, 0)) -> str:
    """An exact comparison of two words, each read from a bit at or below 0."""
    width = max(a.signed_width - lows[0], b.signed_width - lows[1])
    return f"$signed({a.bits(width, lows[0])}) {relation} $signed({b.bits(width, lows[1])})"


def digit_width(digit: Digit) -> int:
    """As a signed word."""
    return digit.width + (not digit.signed)


def digit_of(net: Net, digit: Digit) -> str:
    bits = net.bits(digit.width, digit.low)
    return bits if digit.signed else f"{{1'b0, {bits}}}"


def partials(multiplier: Multiplier) -> list[tuple[str, Digit, Digit]]:
    """The two digits of each slice, with a suffix for its signals."""
    pairs = [(left, right) for left in multiplier.left for right in multiplier.right]
    return [(f"_{a.low}_{b.low}" if len(pairs) > 1 else "", a, b) for a, b in pairs]


def choose(selector: Net, options: Sequence[str]) -> str:
    """The option with the selector's number."""
    if len(set(options)) == 1:
        return options[0]
    tests = [f"{selector} == {literal(number, selector.width)} ? {x} : " for number, x in enumerate(options[:-1])]
    return "".join(tests) + options[-1]


def add_products(body: Body, name: str, a: Net, b: Net, multiplier: Multiplier) -> Net:
    """a · b, one cycle later: a register for the product of each DSP slice, and their sum."""
    width, terms = sum(multiplier.widths), []
    for suffix, left, right in partials(multiplier):
        product = f"$signed({digit_of(a, left)}) * $signed({digit_of(b, right)})"
        part = body.reg(f"{name}_part{suffix}", True, digit_width(left) + digit_width(right), product)
        terms.append(part.bits(width, -left.low - right.low))
    return body.wire(f"{name}_product", True, width, " + ".join(terms))


def begin(head: str, body: Iterable[str]) -> list[str]:
    return [f"{head} begin", *indent(body), "end"]


def case(selector: str, width: int, arms: Sequence[tuple[int, str]]) -> list[str]:
    """A statement for each value of the selector. The last one also serves for every other value."""
    if len(arms) == 1:
        return [arms[0][1]]
    listed = [f"{literal(value, width)}: {statement}" for value, statement in arms[:-1]]
    return [f"case ({selector})", *indent([*listed, f"default: {arms[-1][1]}"]), "endcase"]


def wrapped(statement: str) -> list[str]:
    return textwrap.wrap(statement, COLUMNS - len(INDENT), subsequent_indent=INDENT, break_long_words=False)


class Body:
    """The lines of a module, and the signals that they declare."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.nets: list[Net] = []
        self.contents: list[str] = []
        """The `initial` blocks of the memories, which are long and so go last."""

    def add(self, *lines: str) -> None:
        self.lines += lines

    def section(self, text: str) -> None:
        self.add("", *comment(text, COLUMNS - len(INDENT)))

    def wire(self, name: str, signed: bool, width: int, value: str) -> Net:
        self.add(*wrapped(f"wire {declared(signed, width)}{name} = {value};"))
        return self.net(name, signed, width)

    def reg(self, name: str, signed: bool, width: int, value: str = "", enable: str = "") -> Net:
        """With a value, the register takes it at each clock edge, or at those where `enable` holds."""
        self.add(f"reg {declared(signed, width)}{name};")
        if value:
            self.clocked(f"if ({enable}) {name} <= {value};" if enable else f"{name} <= {value};")
        return self.net(name, signed, width)

    def delayed(self, net: Net, cycles: int = 1) -> Net:
        """The signal so many cycles later. A register's name ends in the cycles since its value arose."""
        for _cycle in range(0 if isinstance(net, Constant) else cycles):
            stem, _, age = net.name.partition("_after")
            net = self.reg(f"{stem}_after{int(age or 0) + 1}", net.signed, net.width, str(net))
        return net

    def net(self, name: str, signed: bool, width: int) -> Net:
        self.nets.append(Net(name, signed, width))
        return self.nets[-1]

    def clocked(self, *statements: str) -> None:
        head = "always @(posedge clk)"
        self.add(*(wrapped(f"{head} {statements[0]}") if len(statements) == 1 else begin(head, statements)))

    def close(self) -> list[str]:
        if dropped := [bits for net in self.nets for bits in net.unused()]:
            self.section("Bits that are dropped on purpose, listed for lint. They make no logic.")
            self.add(*wrapped(f"wire unused = &{{1'b0, {', '.join(dropped)}}};"))
        return [*self.lines, *self.contents]

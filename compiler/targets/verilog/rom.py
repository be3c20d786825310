"""Read-only memories, written so that synthesis infers them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from vcc.dialects.formats import bits_for
from vcc.targets.verilog.nets import Body, Constant, Net, begin

_BLOCK_DEPTH = 128
"""A deeper memory would take several LUTs for each bit of its word."""


def memory(body: Body, name: str, width: int, words: Sequence[int], address: Net | str) -> Net:
    """A table, and the register that it is read into."""
    style = '(* rom_style = "block" *) ' if len(words) > _BLOCK_DEPTH else ""
    body.add(f"{style}reg [{width - 1}:0] {name} [0:{len(words) - 1}];")
    entries = (f"{name}[{i}] = {width}'h{word:0{-(-width // 4)}x};" for i, word in enumerate(words))
    body.contents += ["", *begin("initial", entries)]
    return body.reg(f"{name}_word", False, width, f"{name}[{address}]")


@dataclass(frozen=True)
class Field:
    values: Sequence[int]

    @cached_property
    def signed(self) -> bool:
        return min(self.values) < 0

    @cached_property
    def width(self) -> int:
        return bits_for(min(self.values), max(self.values), self.signed)

    @cached_property
    def is_constant(self) -> bool:
        return min(self.values) == max(self.values)


@dataclass(frozen=True)
class Rom:
    """A word for each address, made of fields. The first is in the lowest bits. One that never varies is left out."""

    fields: Mapping[str, Field]

    @property
    def stored(self) -> dict[str, Field]:
        return {name: field for name, field in self.fields.items() if not field.is_constant}

    @property
    def depth(self) -> int:
        return len(next(iter(self.fields.values())).values)

    @property
    def width(self) -> int:
        return sum(field.width for field in self.stored.values())

    @property
    def words(self) -> list[int]:
        fields = self.stored.values()
        return [pack(row, [field.width for field in fields]) for row in zip(*(x.values for x in fields), strict=True)]

    @property
    def bits(self) -> int:
        return self.depth * self.width

    def read(self, body: Body, name: str, address: Net | str) -> dict[str, Net]:
        """Each field of the word at an address, one cycle later."""
        nets: dict[str, Net] = {
            key: Constant(key, field.signed, field.width, value=field.values[0]) for key, field in self.fields.items()
        }
        if self.stored:
            word, low = memory(body, name, self.width, self.words, address), 0
            for key, field in self.stored.items():
                nets[key] = body.wire(key, field.signed, field.width, word.bits(field.width, low))
                low += field.width
        return nets


def pack(numbers: Sequence[int], widths: Sequence[int]) -> int:
    word, low = 0, 0
    for number, width in zip(numbers, widths, strict=False):
        word, low = word | number % (1 << width) << low, low + width
    return word

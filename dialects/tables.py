"""A piecewise polynomial on raw integers, which is what `fixed.function` computes. Every target follows `Table`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vcc.dialects.exact import BigInts
from vcc.dialects.formats import Format, bits_for, table_format
from vcc.dialects.functions import Mirror

MAX_DEGREE = 3


class Zone(NamedTuple):
    """`rows` segments of 2^`shift` steps each. The first begins at position `begin`, and is row `first`."""

    begin: int
    first: int
    rows: int
    shift: int

    @property
    def end(self) -> int:
        return self.begin + (self.rows << self.shift)


def lay_zones(sizes: Sequence[Sequence[int]]) -> tuple[Zone, ...]:
    """Zones end to end, from the rows and the shift of each."""
    zones: list[Zone] = []
    begin = first = 0
    for rows, shift in sizes:
        zones.append(Zone(begin, first, rows, shift))
        begin, first = zones[-1].end, first + rows
    return tuple(zones)


@dataclass(frozen=True, eq=False)
class Table:
    argument: Format
    result: Format
    coefficients: BigInts
    """[row, power of t], with `frac` fraction bits."""
    frac: int
    zones: tuple[Zone, ...]
    start: int
    """The raw argument at position 0."""
    mirror: Mirror | None
    """With one, the position is |x|, the rows stand for f(−|x|), and a positive x gets its value from that."""

    @property
    def degree(self) -> int:
        return int(self.coefficients.shape[1]) - 1

    @property
    def last(self) -> int:
        """The greatest position."""
        return self.zones[-1].end - 1

    @property
    def t_bits(self) -> int:
        """The bits of t, the unsigned fraction that says where in its segment a position is."""
        return max(zone.shift for zone in self.zones)

    @property
    def column_widths(self) -> list[int]:
        """The signed width of each power's coefficients."""
        return [table_format(column).width for column in self.coefficients.T]

    @property
    def bits(self) -> int:
        return len(self.coefficients) * sum(self.column_widths)

    def horner_width(self, power: int = 0) -> int:
        """A signed width that holds the sum once the coefficient of this power has been added."""
        size = int(abs(self.coefficients[:, power:]).sum(axis=1).max())
        return bits_for(-size, size, True)

    @property
    def sum_width(self) -> int:
        """A signed width that holds every sum, after mirroring and with the half step of rounding too."""
        size = (1 << self.horner_width() - 1) + (1 << self.frac - self.result.frac)
        if self.mirror is not None and self.mirror.offset:
            size += abs(self.mirror.offset) << self.frac
        if self.mirror is not None and self.mirror.ramp:
            size += self.argument.raw_max << self.frac - self.argument.frac
        return bits_for(-size, size, True)

    def __call__(self, x: BigInts) -> BigInts:
        """The raw results of raw arguments. Every `>>` rounds toward minus infinity."""
        position = _clamp(x - self.start if self.mirror is None else abs(x), 0, self.last)
        row, t = np.zeros(x.shape, np.int64), np.zeros(x.shape, object)
        for zone in self.zones:
            inside = (zone.begin <= position) & (position < zone.end)
            offset = position[inside] - zone.begin
            row[inside] = zone.first + (offset >> zone.shift)
            t[inside] = (offset & (1 << zone.shift) - 1) << self.t_bits - zone.shift
        total = self.coefficients[row, self.degree]
        for power in reversed(range(self.degree)):
            total = (total * t >> self.t_bits) + self.coefficients[row, power]
        if self.mirror is not None:
            mirrored = self.mirror.sign * total
            if self.mirror.offset:
                mirrored += self.mirror.offset << self.frac
            if self.mirror.ramp:
                mirrored += x << self.frac - self.argument.frac
            total = np.where(x > 0, mirrored, total)
        dropped = self.frac - self.result.frac
        return self.saturate(total + (1 << dropped >> 1) >> dropped)

    def saturate(self, raw: BigInts) -> BigInts:
        return _clamp(raw, self.result.raw_min, self.result.raw_max)


def _clamp(raw: BigInts, low: int, high: int) -> BigInts:
    return np.asarray(np.minimum(np.maximum(raw, np.array(low, object)), np.array(high, object)), object)

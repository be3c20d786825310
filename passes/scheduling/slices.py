"""How a product of two signed words is split over DSP slices."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

from vcc.dialects.errors import InputError
from vcc.dialects.exact import BigInts
from vcc.dialects.formats import Format, Lanes

DSP_SLICES = {"25x18": (25, 18), "27x18": (27, 18), "18x18": (18, 18)}
DEFAULT_BUDGET = 64
"""An Artix-7 35T has 90 slices. This leaves some for the rest of the chip."""
_MAX_BUDGET = 10**6

Ports = tuple[int, int]


def dsp_ports(name: str) -> Ports:
    if name not in DSP_SLICES:
        raise InputError(f"the DSP slice must be one of {', '.join(DSP_SLICES)}")
    return DSP_SLICES[name]


def check_budget(dsps: int | None) -> None:
    if dsps is not None and (not isinstance(dsps, int) or not 1 <= dsps <= _MAX_BUDGET):
        raise InputError(f"--dsps {dsps}: the budget must be a whole number of DSP slices, from 1 to {_MAX_BUDGET:,}")


def signed_width(format: Format | Lanes) -> int:
    return format.width + (not format.signed)


class Digit(NamedTuple):
    """Some bits of a signed word, from `low` up. Only the top digit has a sign."""

    low: int
    width: int
    signed: bool

    def of(self, words: BigInts) -> BigInts:
        shifted: BigInts = words >> self.low
        return shifted if self.signed else shifted % (1 << self.width)


def digits(width: int, port: int) -> list[Digit]:
    """The fewest digits that each fit a port. One with no sign leaves a bit of the port for a zero."""
    lows = range(0, max(width - 1, 1), port - 1)
    return [*(Digit(low, port - 1, False) for low in lows[:-1]), Digit(lows[-1], width - lows[-1], True)]


@dataclass(frozen=True)
class Multiplier:
    """A slice for each pair of a digit of one word and a digit of the other."""

    widths: tuple[int, int]
    left: list[Digit]
    right: list[Digit]

    @staticmethod
    @functools.cache
    def of(left: int, right: int, ports: Ports) -> Multiplier:
        ways = [Multiplier((left, right), digits(left, a), digits(right, b)) for a, b in (ports, ports[::-1])]
        return min(ways, key=lambda way: way.dsps)

    @property
    def dsps(self) -> int:
        return len(self.left) * len(self.right)

"""Fit a table of polynomials to a function. The errors here are sampled; `check-precision` bounds the true one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from vcc.dialects.exact import Floats
from vcc.dialects.formats import Format
from vcc.dialects.functions import ACCURACY, Function
from vcc.dialects.tables import MAX_DEGREE, Table, lay_zones
from vcc.passes.kernels.functions import bounds

MAX_ROWS = 1 << 13
"""In one zone."""
_TAIL, _FIT, _STEP = 0.2, 0.5, 0.12
"""The shares of the error that go to what lies beyond the table, to the polynomials, and to a coefficient's step."""
_MULTIPLY_BITS, _ZONE_BITS = 2048, 768
"""What one more multiply, and one more zone, are worth in bits of memory."""
_SAMPLES = np.linspace(0, 1, 13)


@np.errstate(all="ignore")  # A range on which the function overflows gives a table that is then rejected.
def fit(function: Function, argument: Format, result: Format, reach: tuple[float, float], error: float) -> Table:
    """A small table that is within about `error` before its result is rounded, for the arguments in `reach`."""
    low = max(reach[0], float(argument.min), function.least)
    high = max(min(reach[1], float(argument.max)), low)
    mirror = function.mirror if low < 0 < high else None
    if mirror is not None:
        low, high = min(low, -high * abs(mirror.sign)), 0.0
    size = min(float(np.abs(bounds(function, low, high)[0]).max()), float(max(result.max, -result.min)))
    error = max(error, 8 * ACCURACY * (function.floor + size))
    start, zones = _segments(function, argument.frac, low, high, mirror is not None, error)

    frac = max(math.ceil(-math.log2(_STEP * error)), result.frac)
    if mirror is not None:
        frac = max(frac, argument.frac if mirror.ramp else frac, 0 if mirror.offset else frac)
    scaled = np.ldexp(np.vstack([zone.rows for zone in zones]), frac)
    scaled[:, 0] += (scaled.shape[1] - 1) / 2  # Each product rounds down, by half a step on average.
    rows = np.rint(np.clip(np.nan_to_num(scaled), -(2.0**62), 2.0**62)).astype(np.int64).astype(object)
    return Table(argument, result, rows, frac, lay_zones([(len(x.rows), x.shift) for x in zones]), start, mirror)


@dataclass(frozen=True)
class _Zone:
    rows: Floats
    shift: int
    error: float


@lru_cache(maxsize=512)
def _segments(
    function: Function, frac: int, low: float, high: float, is_mirrored: bool, error: float
) -> tuple[int, list[_Zone]]:
    """The raw start, and the zones of the cheapest degree."""
    low = _trimmed(function, low, high, _TAIL * error)
    high = high if is_mirrored else _trimmed(function, high, low, _TAIL * error)
    first, last = math.floor(math.ldexp(low, frac)), math.ceil(math.ldexp(high, frac))
    start, step = (0, -(2.0**-frac)) if is_mirrored else (first, 2.0**-frac)
    best: tuple[float, list[_Zone]] = math.inf, []
    for degree in range(MAX_DEGREE, -1, -1):
        fitter = _Fitter(function, math.ldexp(start, -frac), step, degree, error)
        zones = fitter.zones(last - first + 1)
        if (cost := fitter.cost(zones)) >= best[0] and best[1]:
            break
        best = cost, zones
    return start, best[1]


def _trimmed(function: Function, end: float, other: float, allowed: float) -> float:
    """`end`, moved toward the other for as long as the function stays within `allowed` on what is cut off."""
    kept = end
    for _ in range(3):
        places = np.linspace(kept, other, 257)
        least, greatest = bounds(function, np.minimum(places, end), np.maximum(places, end))[:, 0].T
        index = max(int(np.count_nonzero(greatest - least <= allowed)) - 1, 0)
        kept, other = float(places[index]), float(places[min(index + 1, 256)])
    return kept


@dataclass(frozen=True)
class _Fitter:
    function: Function
    origin: float
    step: float
    """Position n stands for origin + n·step."""
    degree: int
    error: float

    def cost(self, zones: list[_Zone]) -> float:
        """In bits of memory. Infinite if a zone misses the error."""
        if any(not zone.error <= _FIT * self.error for zone in zones):
            return math.inf
        rows = np.vstack([zone.rows for zone in zones])
        widths = np.log2(np.abs(rows).max(axis=0) / (_STEP * self.error) + 1) + 1.5
        return float(len(rows) * widths.sum()) + _MULTIPLY_BITS * self.degree + _ZONE_BITS * (len(zones) - 1)

    def zones(self, end: int) -> list[_Zone]:
        """For the positions below `end`: one zone, or one for the upper octave and the best for the rest."""
        whole = [self._uniform(0, end)]
        if end < 2 or self.cost(whole) < _MULTIPLY_BITS * self.degree + 4 * _ZONE_BITS:
            return whole
        half = 1 << (end - 1).bit_length() - 1
        upper = self._uniform(half, end)
        if upper.shift <= whole[0].shift and math.isfinite(self.cost(whole)):
            return whole
        if not math.isfinite(self.cost([upper])):
            return whole
        return min(whole, [*self.zones(half), upper], key=self.cost)

    def _uniform(self, begin: int, end: int) -> _Zone:
        """The longest segments that meet the error, or the shortest that are allowed."""
        shift = (end - begin - 1).bit_length()
        shortest = max(((end - begin - 1) // MAX_ROWS).bit_length(), 0)
        while True:
            zone = self._rows(begin, end, shift)
            if zone.error <= _FIT * self.error or shift == shortest:
                return zone
            excess = math.log2(min(zone.error / (_FIT * self.error), 1e300)) if zone.error > 0 else 0
            shift = max(shift - max(1, int(excess / (self.degree + 1))), shortest)

    def _rows(self, begin: int, end: int, shift: int) -> _Zone:
        """Interpolate at Chebyshev's points, which is nearly the best that a polynomial can do."""
        starts = begin + np.ldexp(np.arange(((end - begin - 1) >> shift) + 1), shift)
        top, count = 1 - 2.0**-shift, min(self.degree + 1, 1 << min(shift, 2))

        def values(t: Floats) -> Floats:
            return np.asarray(self.function.floats(self.origin + self.step * (starts[:, None] + np.ldexp(t, shift))))

        nodes = top * (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
        rows = np.zeros((len(starts), self.degree + 1))
        rows[:, :count] = values(nodes) @ np.linalg.inv(np.vander(nodes, increasing=True)).T
        t = top * _SAMPLES
        error = np.abs(rows @ np.vander(t, self.degree + 1, increasing=True).T - values(t)).max()
        return _Zone(rows, shift, float(error))

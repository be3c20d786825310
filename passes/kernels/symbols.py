"""Add symbols to a set of rows, and take them away again. Proofs rest on this file.

The rows must be all that depend on the symbols that change. Together they then cover every point that they did.
"""

import math

from vcc.dialects.exact import Floats
from vcc.passes.kernels import TINY, ULP
from vcc.passes.kernels.affine import ERROR, FIRST, HIGH, LOW, SPREAD, settle
from vcc.passes.kernels.dense import dot, fill, norm
from vcc.passes.kernels.jit import inner

_PURSUITS = 2


@inner
def name_errors(rows: Floats, count: int, n: int) -> int:
    """Give each error that matters a symbol, so that it can cancel later. Returns the new number of columns."""
    for i in range(count):
        if 1e-7 * rows[i, SPREAD] + 1e-150 < rows[i, ERROR] < math.inf:
            for j in range(count):
                rows[j, n] = 0.0
            rows[i, n], rows[i, ERROR] = rows[i, ERROR], 0.0
            n += 1
    return n


@inner
def _whiten(rows: Floats, count: int, keep: int, n: int, basis: Floats, white: Floats) -> None:
    """Find axes in which the columns from `keep` on are spread evenly, by Cholesky, and put them in those axes."""
    for i in range(count):
        for j in range(i + 1):
            total = dot(rows[i, keep:], rows[j, keep:], n - keep)
            rest = total - dot(basis[i], basis[j], j)
            basis[i, j] = rest / basis[j, j] if j < i else math.sqrt(max(rest, 1e-12 * total) + 1e-280)
        for column in range(keep, n):
            white[column, i] = (rows[i, column] - dot(basis[i], white[column], i)) / basis[i, i]


@inner
def _retire_shortest(rows: Floats, count: int, keep: int, last: int, white: Floats) -> None:
    """Move the shortest column to the last place, at its full length. `white` ends in a column's norm² and growth."""
    shortest, least = keep, math.inf
    for column in range(keep, last + 1):
        square = white[column, count] * white[column, count + 1] * white[column, count + 1]
        if square < least:
            shortest, least = column, square
    for i in range(count + 2):
        white[shortest, i], white[last, i] = white[last, i], white[shortest, i]
    for i in range(count):
        rows[i, shortest], rows[i, last] = rows[i, last], rows[i, shortest] * white[last, count + 1]
        white[last, i] *= white[last, count + 1]
        rows[i, ERROR] += 2 * ULP * abs(rows[i, last])


@inner
def _pursue(rows: Floats, count: int, keep: int, last: int, white: Floats) -> None:
    """Take from the last column its part along the one that is most nearly parallel to it, which grows to match."""
    best, gain, alpha = keep, 0.0, 0.0
    for column in range(keep, last):
        along = 0.0
        for i in range(count):
            along += white[last, i] * white[column, i]
        if along * along > gain * white[column, count]:
            best, alpha = column, along / white[column, count]
            gain = along * alpha
    white[best, count + 1] = (white[best, count + 1] + abs(alpha)) * (1 + 2 * ULP)
    for i in range(count):
        white[last, i] -= alpha * white[best, i]
        rows[i, ERROR] += 2 * ULP * (abs(rows[i, last]) + abs(alpha * rows[i, best]))
        rows[i, last] -= alpha * rows[i, best]


@inner
def reduce_symbols(rows: Floats, count: int, keep: int, n: int, limit: int, basis: Floats, white: Floats) -> int:
    """Get down to `limit` columns, and leave the first `keep` as they are. Returns the new number of columns.

    A column that goes is written as Σ α·(a column that stays) + basis·y + rest. Each column that stays grows by its
    |α|, each axis of the basis becomes a column as long as the sum of its |y|, and the rest joins the error. That
    holds whatever α, y and the basis are, so they are chosen only to add little.
    """
    if n <= limit:
        return n
    extent, staying = white[len(white) - 1], limit - count
    _whiten(rows, count, keep, n, basis, white)
    for column in range(keep, n):
        white[column, count], white[column, count + 1] = dot(white[column], white[column], count) + TINY, 1.0
    fill(extent, 0.0, count)
    for last in range(n - 1, staying - 1, -1):
        _retire_shortest(rows, count, keep, last, white)
        for _ in range(_PURSUITS):
            _pursue(rows, count, keep, last, white)
        for i in range(count):
            rounding = (count + 4) * ULP * (abs(rows[i, last]) + norm(basis[i], i + 1) * norm(white[last], i + 1))
            rows[i, ERROR] += abs(rows[i, last] - dot(basis[i], white[last], i + 1)) + rounding
            extent[i] = (extent[i] + abs(white[last, i])) * (1 + 2 * ULP)
    for i in range(count):
        for column in range(keep, staying):
            rows[i, column] *= white[column, count + 1]
        for j in range(count):
            rows[i, staying + j] = basis[i, j] * extent[j] if j <= i else 0.0
        rounding = 2 * ULP * norm(rows[i, FIRST:], limit - FIRST) + TINY
        rows[i, ERROR] = (rows[i, ERROR] + rounding) * (1 + 4 * len(white) * ULP)
        settle(rows[i], rows[i, LOW], rows[i, HIGH], limit)
    return limit

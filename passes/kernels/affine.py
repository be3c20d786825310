"""Evaluate terms in affine arithmetic, over symbols that they share. Proofs rest on this file.

A *row* stands for a number that lies in [row[LOW], row[HIGH]], and within row[ERROR] of
row[CENTRE] + Σ row[FIRST + i]·s[i]. The symbols s[i] lie in [-1, 1] and are the same for all rows, which is how
states and commands stay correlated. Only the first `n` columns count.

A formula is a term too, its *margin*: it holds where that is positive, and fails where that is negative.
"""

import math
from typing import NamedTuple

from vcc.dialects.exact import Floats, Ints
from vcc.passes.kernels import HUGE, TINY, ULP, intervals
from vcc.passes.kernels.dense import centre_and_radius, fill, norm
from vcc.passes.kernels.functions import relax
from vcc.passes.kernels.jit import inner, kernel, vectorized

LOW, HIGH, SPREAD, ERROR, CENTRE, FIRST = range(6)
"""SPREAD bounds how far the form, with its error, is from its centre."""

RANGE, SUM, PRODUCT, RECIPROCAL, MAXIMUM, CHOICE, FUNCTION = range(7)


class Tape(NamedTuple):
    """Instructions over rows. The first `inputs` rows are given, and instruction i writes row `inputs + i`.

    | op | rows | numbers | value |
    |---|---|---|---|
    | RANGE | | low, high | any number between them |
    | SUM | a, b | k, p, q | k + p·a + q·b, where p is not 0 |
    | PRODUCT | a, b | | a·b, which is a square if c is 1 |
    | MAXIMUM | a, b | | |
    | RECIPROCAL | a | | |
    | CHOICE | a, b, c | | a if c > 0, b if c < 0, and either if c = 0 |
    | FUNCTION | a | | the function whose kind is c |
    """

    inputs: int
    code: Ints
    """[instruction, (op, a, b, c)]"""
    numbers: Floats
    results: Ints


@inner
def size(row: Floats) -> float:
    return float(abs(row[CENTRE]) + row[SPREAD])


@inner
def set_range(row: Floats, low: float, high: float, n: int) -> None:
    """Any number in the interval, with no tie to a symbol."""
    fill(row[CENTRE:], 0.0, n - CENTRE)
    low, high = (low, high) if low <= high else (-math.inf, math.inf)
    row[LOW], row[HIGH], row[ERROR] = low, high, math.inf
    if max(-low, high) < HUGE:
        row[CENTRE], row[ERROR] = centre_and_radius(low, high)
    row[SPREAD] = row[ERROR]


@inner
def settle(row: Floats, low: float, high: float, n: int) -> None:
    """Finish a row whose form and error are set, and that is known to lie in the interval."""
    spread = (norm(row[FIRST:], n - FIRST) + row[ERROR]) * (1 + (n + 8) * ULP) + TINY
    if abs(row[CENTRE]) + spread < HUGE and row[ERROR] <= high - low + 1e-9 * abs(row[CENTRE]):
        reach = spread + 2 * ULP * (abs(row[CENTRE]) + spread)
        row[LOW], row[HIGH], row[SPREAD] = max(low, row[CENTRE] - reach), min(high, row[CENTRE] + reach), spread
    else:  # The form is of no use.
        set_range(row, low, high, n)


@vectorized
def combine(
    out: Floats, k: float, p: float, a: Floats, q: float, b: Floats, error: float, low: float, high: float, n: int
) -> None:
    """A number in [low, high] that is within `error` of k + p·a + q·b. Each factor may be off by a few roundings."""
    rounding = 8 * ULP * (abs(k) + abs(p) * size(a) + abs(q) * size(b) + error) + TINY
    out[ERROR] = abs(p) * a[ERROR] + abs(q) * b[ERROR] + error + rounding
    for i in range(CENTRE, n):
        out[i] = p * a[i] + q * b[i]
    out[CENTRE] += k
    settle(out, low, high, n)


@inner
def copy(out: Floats, row: Floats, n: int) -> None:
    for i in range(n):
        out[i] = row[i]


@inner
def _sum(out: Floats, k: float, p: float, a: Floats, q: float, b: Floats, n: int) -> None:
    a_low, a_high = min(p * a[LOW], p * a[HIGH]), max(p * a[LOW], p * a[HIGH])
    b_low, b_high = (min(q * b[LOW], q * b[HIGH]), max(q * b[LOW], q * b[HIGH])) if q != 0.0 else (0.0, 0.0)
    low = k + a_low + b_low - 4 * ULP * (abs(k) + abs(a_low) + abs(b_low))
    high = k + a_high + b_high + 4 * ULP * (abs(k) + abs(a_high) + abs(b_high))
    low, high = (low - TINY if low < math.inf else -math.inf), (high + TINY if high > -math.inf else math.inf)
    combine(out, k, p, a, q, b, 0.0, low, high, n)


@inner
def _product(out: Floats, a: Floats, b: Floats, is_square: bool, n: int) -> None:
    """ab = qa + pb − pq + (a − p)(b − q), for the centres p and q. For a square, the last term is not negative."""
    p, q = a[CENTRE], b[CENTRE]
    rest = max(a[HIGH] - p, p - a[LOW]) * max(b[HIGH] - q, q - b[LOW])
    if is_square:
        low, high = intervals.square((a[LOW], a[HIGH]))
        combine(out, 0.5 * rest - p * q, q, a, p, b, 0.5 * rest, low, high, n)
    else:
        low, high = intervals.multiply((a[LOW], a[HIGH]), (b[LOW], b[HIGH]))
        combine(out, -p * q, q, a, p, b, rest, low, high, n)


@inner
def _reciprocal(out: Floats, a: Floats, n: int) -> None:
    """1/a = 2/c − a/c² + (a − c)²/(c²a), and the last term has the sign of a."""
    low, high = intervals.reciprocal((a[LOW], a[HIGH]))
    c, radius = centre_and_radius(a[LOW], a[HIGH])
    most = max(-low, high)
    half = 0.5 * (radius / c) * (radius / c) * most if most < 1e50 else math.inf
    combine(out, 2 / c + (half if c > 0.0 else -half), -1 / (c * c), a, 0.0, a, half, low, high, n)


@inner
def _maximum(out: Floats, a: Floats, b: Floats, n: int) -> None:
    """max(a, b) = b + relu(a − b), with the parallelogram of `zonotope.py` for the ReLU."""
    _sum(out, 0.0, 1.0, a, -1.0, b, n)
    least, most = out[LOW], out[HIGH]
    if least >= 0.0 or most <= 0.0:
        copy(out, a if least >= 0.0 else b, n)
    else:
        slope = min(most / (most - least), 1.0)
        half = 0.5 * max(-slope * least, (1 - slope) * most)
        combine(out, half, slope, out, 1.0, b, half, max(a[LOW], b[LOW]), max(a[HIGH], b[HIGH]), n)


@inner
def _choice(out: Floats, a: Floats, b: Floats, guard: Floats, n: int) -> None:
    """The value is (a + b)/2 + σ·(a − b)/2, for a sign σ that the guard does not contradict.

    With |guard| ≤ m, σ is within 1 of 2·guard/m. Keeping that slope lets a controller that switches between constants
    still pull a set together.
    """
    if guard[LOW] > 0.0 or guard[HIGH] < 0.0:
        copy(out, a if guard[LOW] > 0.0 else b, n)
        return
    low, high = min(a[LOW], b[LOW]), max(a[HIGH], b[HIGH])
    _sum(out, 0.0, 0.5, a, -0.5, b, n)
    jump, error = out[CENTRE], size(out)
    combine(out, 0.0, 0.5, a, 0.5, b, 0.0, low, high, n)
    if size(guard) < HUGE:
        combine(out, 0.0, 1.0, out, 2 * jump / (max(-guard[LOW], guard[HIGH]) + TINY), guard, error, low, high, n)
    else:
        combine(out, 0.0, 1.0, out, 0.0, out, error, low, high, n)


@inner
def evaluate(tape: Tape, rows: Floats, n: int) -> None:
    for i in range(len(tape.code)):
        op, a, b, c = tape.code[i, 0], rows[tape.code[i, 1]], rows[tape.code[i, 2]], tape.code[i, 3]
        out = rows[tape.inputs + i]
        if op == RANGE:
            set_range(out, tape.numbers[i, 0], tape.numbers[i, 1], n)
        elif op == SUM:
            _sum(out, tape.numbers[i, 0], tape.numbers[i, 1], a, tape.numbers[i, 2], b, n)
        elif op == PRODUCT:
            _product(out, a, b, c == 1, n)
        elif op == RECIPROCAL:
            _reciprocal(out, a, n)
        elif op == MAXIMUM:
            _maximum(out, a, b, n)
        elif op == CHOICE:
            _choice(out, a, b, rows[c], n)
        else:
            slope, offset, half, low, high = relax(c, a[LOW], a[HIGH])
            combine(out, offset, slope, a, 0.0, a, half, low, high, n)


@kernel
def evaluate_sets(tape: Tape, rows: Floats, sets: Floats, results: Floats) -> None:
    """The tape's results for each set of rows."""
    n = sets.shape[2]
    for k in range(len(sets)):
        for i in range(tape.inputs):
            copy(rows[i], sets[k, i], n)
            settle(rows[i], rows[i, LOW], rows[i, HIGH], n)
        evaluate(tape, rows, n)
        for i in range(len(tape.results)):
            copy(results[k, i], rows[tape.results[i]], n)

"""Compiled loops over arrays. They know nothing of IR, files or the terminal.

Rounding. A sum of n products in doubles, in any order and with or without fused multiply-add, is within
about n·2^-53 of the sum of its terms' magnitudes. Each bound here adds a multiple `gamma` of such a sum, with `gamma`
several times larger than needed, which also covers rounding an exact weight to a double and computing the bound
itself. `TINY` covers underflow. A magnitude above `HUGE`, or NaN, ends as "nothing is known".
"""

import time

IMPORTED_AT = time.time()
"""A file that has changed since then may differ from the code in memory."""

ULP = 2.0**-52
TINY = 1e-200
HUGE = 1e100

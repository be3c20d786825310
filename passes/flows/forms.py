"""Sets of points as affine forms over shared symbols, and terms over such sets. Proofs rest on this file."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vcc.dialects.exact import Floats
from vcc.dialects.logic.expr import Expr
from vcc.passes.flows.tape import make_tape, row_count
from vcc.passes.kernels import TINY, ULP
from vcc.passes.kernels.affine import CENTRE, ERROR, FIRST, HIGH, LOW, evaluate_sets


@dataclass(frozen=True)
class Forms:
    """Many sets at once. In each, variable i is `centre[i] + generators[i] @ s ± remainder[i]`, for s in [-1, 1]."""

    rows: Floats
    """[set, variable, column], as `kernels/affine.py` has them."""

    @staticmethod
    def of(centre: ArrayLike, generators: ArrayLike, remainder: ArrayLike = 0.0) -> Forms:
        """`generators` is [set, variable, symbol]."""
        sets, variables, symbols = np.shape(generators)
        rows = np.zeros((sets, variables, FIRST + symbols))
        rows[..., CENTRE], rows[..., FIRST:], rows[..., ERROR] = centre, generators, remainder
        rows[..., LOW], rows[..., HIGH] = -math.inf, math.inf
        return Forms(rows)

    @staticmethod
    def of_boxes(low: ArrayLike, high: ArrayLike) -> Forms:
        """From finite ends, each [set, variable]. Every variable gets a symbol."""
        low, high = np.asarray(low, np.float64), np.asarray(high, np.float64)
        centre = 0.5 * low + 0.5 * high
        radius = np.maximum(high - centre, centre - low) * (1 + 2 * ULP) + TINY
        forms = Forms.of(centre, radius[..., None] * np.eye(low.shape[1]))
        forms.rows[..., LOW], forms.rows[..., HIGH] = low, high
        return forms

    @property
    def centre(self) -> Floats:
        return self.rows[..., CENTRE]

    @property
    def generators(self) -> Floats:
        return self.rows[..., FIRST:]

    @property
    def remainder(self) -> Floats:
        return self.rows[..., ERROR]

    @property
    def low(self) -> Floats:
        """Like `high`, a bound that a kernel has found. It may be tighter than the form."""
        return self.rows[..., LOW]

    @property
    def high(self) -> Floats:
        return self.rows[..., HIGH]


class Terms:
    """Terms over the variables. A formula gives its margin: it holds where that is above 0, and fails below."""

    def __init__(self, variables: Sequence[str], terms: Sequence[Expr]) -> None:
        self._tape = make_tape(variables, terms)

    def over(self, sets: Forms) -> Forms:
        """The terms as forms over the same symbols."""
        count, variables, columns = sets.rows.shape
        if variables != self._tape.inputs:
            raise ValueError(f"expected {self._tape.inputs} variables, not {variables}")
        results = np.zeros((count, len(self._tape.results), columns))
        evaluate_sets(self._tape, np.zeros((row_count(self._tape), columns)), np.ascontiguousarray(sets.rows), results)
        return Forms(results)

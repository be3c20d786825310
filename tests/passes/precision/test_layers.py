"""A layer's errors are the nearest doubles to the exact ones, whether or not doubles could compute them."""

from fractions import Fraction

import numpy as np
import pytest

from vcc.dialects.exact import ExactArray
from vcc.passes.precision.layers import _compared


@pytest.mark.parametrize("ideal", [Fraction(0.1), Fraction(1, 10), Fraction(2**60 + 1, 2**63)])
@pytest.mark.parametrize(("raw", "exponent"), [(13, -7), (-(2**53) + 1, -56), (2**60 + 3, -63), (3, -1075), (0, 0)])
def test_errors_are_rounded_once(ideal, raw, exponent):
    weights = ExactArray.from_fractions([[ideal, ideal]])
    values, errors = _compared(np.array([[raw]], object), np.array([[exponent]]), weights, [0], [1])
    exact = raw * Fraction(2) ** exponent
    assert (values.tolist(), errors.tolist()) == ([[0, float(exact)]], [[float(-ideal), float(exact - ideal)]])

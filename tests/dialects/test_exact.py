from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from xdsl.parser import Parser

from vcc import ir
from vcc.dialects.attributes import ExactArrayAttr
from vcc.dialects.exact import ExactArray, ceil_float, floor_float
from vcc.dialects.formats import Format, exact_format

floats = st.floats(allow_nan=False, allow_infinity=False)


@given(st.lists(floats, min_size=1, max_size=5))
def test_floats_are_read_exactly(values):
    assert ExactArray.from_floats(values).fractions() == list(map(Fraction, values))


@given(st.lists(st.fractions(), min_size=6, max_size=6))
def test_products_are_exact(v):
    matrix, vector = ExactArray.from_fractions([v[:2], v[2:4]]), ExactArray.from_fractions(v[4:])
    assert (matrix @ vector - vector).fractions() == [
        v[0] * v[4] + v[1] * v[5] - v[4],
        v[2] * v[4] + v[3] * v[5] - v[5],
    ]


@pytest.mark.parametrize("count", [3, 99, 101])
@pytest.mark.parametrize("value", [123456789.0, float(np.float32(0.1)), 0.1, 5e-324, 1e300, Fraction(-1, 3), 2**70 + 1])
def test_arrays_survive_printing(value, count):
    attribute = ExactArrayAttr(ExactArray.from_fractions([Fraction(value)] * count + [Fraction(1, 2)]))
    assert Parser(ir.context(), str(attribute)).parse_attribute().data.fractions() == attribute.data.fractions()


@given(st.fractions() | st.sampled_from([Fraction(10) ** 400, Fraction(10) ** -400, -(Fraction(10) ** 400)]))
def test_rounding_to_floats_is_outward(value):
    assert floor_float(value) <= value <= ceil_float(value)


formats = st.builds(Format, st.booleans(), st.integers(1, 3), st.integers(-3, 5))


@given(formats, formats)
def test_exact_formats_hold_every_result(a, b):
    left, right = ([raw * f.step for raw in range(f.raw_min, f.raw_max + 1)] for f in (a, b))
    for op, apply in {"+": Fraction.__add__, "-": Fraction.__sub__, "*": Fraction.__mul__, "max": max}.items():
        assert all(exact_format(op, a, b).represents(apply(p, q)) for p in left for q in right)
    assert all(exact_format("neg", a).represents(-p) and exact_format("abs", a).represents(abs(p)) for p in left)


@given(st.lists(st.fractions(), min_size=9, max_size=9))
def test_products_with_mostly_zeros_are_exact(v):
    rows, right = [[0, v[0], 0, 0, v[1]], [0] * 5, [0, 0, 0, v[2], 0]], [[x, 1] for x in v[3:8]]
    expected = [sum(a * b[j] for a, b in zip(row, right, strict=True)) for row in rows for j in range(2)]
    matrix = ExactArray.from_fractions(rows)
    assert (matrix @ ExactArray.from_fractions(right)).fractions() == expected
    assert (matrix @ ExactArray.from_fractions(v[3:8])).fractions() == expected[::2]

"""The kernels' bounds against exact rationals."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.dialects.test_logic import NAMES, formulas
from tests.support import exact_forward, random_layers
from vcc.dialects.exact import ExactArray
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import evaluate
from vcc.passes.core.controller import Layer, Network
from vcc.passes.verifier.compiled import Compiled
from vcc.passes.verifier.linear_program import is_contradictory
from vcc.passes.verifier.problem import Problem

offsets = st.sampled_from([0, 0, Fraction(1, 10**9), Fraction(1, 7), 3])


@settings(max_examples=300)
@given(formulas, st.lists(st.tuples(st.fractions(-3, 3, max_denominator=4), offsets, offsets), min_size=5, max_size=5))
def test_a_box_with_a_point_that_satisfies_the_formula_is_never_ruled_out(formula, spots):
    point = {name: value for name, (value, _, _) in zip(NAMES, spots, strict=True)}
    bounds = {name: (value - below, value + above) for name, (value, below, above) in zip(NAMES, spots, strict=True)}
    violation = e.nnf(formula if evaluate(formula, point) else e.negate(formula))
    compiled = Compiled(Problem(tuple(NAMES), 3, bounds, (), Network(), violation, {}))
    assert compiled.inspect(compiled.root)
    low, high = compiled.work.narrowed[compiled.tape.root]
    middle, radius = compiled.work.values.middle, compiled.work.values.radius
    for i, name in enumerate(NAMES[:3]):
        assert low[i] <= (point[name] - Fraction(middle[i])) / Fraction(radius[i]) <= high[i]


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("width", [0, 1e-13, 0.1, 2])
def test_an_output_that_is_reached_is_never_ruled_out_and_one_far_beyond_is(scale, width):
    for seed in range(8):
        layers = random_layers(seed, [3, 9, 9, 9, 1], scale)
        exact = [Layer(*map(ExactArray.from_floats, layer), len(layer[1]) * (i < 3)) for i, layer in enumerate(layers)]
        corner = list(map(Fraction, np.random.default_rng(seed).uniform(-1, 1, 3)))
        bounds = {name: (low, low + Fraction(width)) for name, low in zip("abc", corner, strict=True)}
        [reached] = exact_forward(layers, corner)
        beyond = reached + Fraction(1 + 1e5 * scale**4)
        for value, is_possible in ((reached, True), (beyond, False)):
            violation = e.compare("=", e.var("network.0"), value)
            compiled = Compiled(
                Problem(tuple("abc"), 3, bounds, tuple(map(e.var, "abc")), Network(tuple(exact)), violation, {})
            )
            assert compiled.inspect(compiled.root) == is_possible


def test_a_certificate_counts_only_if_it_really_is_one():
    forms, upper = np.array([[0.0, 1, 1], [0, 1, -1]]), np.full(2, math.inf)
    assert is_contradictory(forms, np.array([1.1, 1.0]), upper, np.array([1.0, 1.0]))
    assert not is_contradictory(forms, np.array([1.0, 1.0]), upper, np.array([1.0, 1.0]))
    for nonsense in ([-1.0, -1.0], [0.0, 0.0], [math.nan, 1.0], [math.inf, 1.0]):
        assert not is_contradictory(forms, np.array([1.1, 1.0]), upper, np.array(nonsense))

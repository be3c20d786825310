"""The table's jets against mpmath, and the kernels' enclosures against Arb."""

import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from vcc.dialects.enclosures import Interval, apply, jet
from vcc.dialects.functions import ACCURACY, FUNCTIONS, SELU_ALPHA
from vcc.passes.kernels.functions import bounds


def sigmoid(x):
    return 1 / (1 + mpmath.exp(-x))


TEXTBOOK = {
    "tanh": mpmath.tanh,
    "sigmoid": sigmoid,
    "exp": mpmath.exp,
    "sqrt": mpmath.sqrt,
    "sin": mpmath.sin,
    "cos": mpmath.cos,
    "elu": lambda x: x if x > 0 else mpmath.exp(x) - 1,
    "selu": lambda x: x if x > 0 else SELU_ALPHA * (mpmath.exp(x) - 1),
    "softplus": lambda x: mpmath.log(1 + mpmath.exp(x)),
    "silu": lambda x: x * sigmoid(x),
    "gelu": lambda x: x * (1 + mpmath.erf(x / mpmath.sqrt(2))) / 2,
    "gelu_tanh": lambda x: x * (1 + mpmath.tanh(mpmath.sqrt(2 / mpmath.pi) * (x + x**3 * 44715 / 10**6))) / 2,
}
each_function = pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)


def arguments(function, count):
    """Ordinary, tiny and huge ones, and those at turning points, of this period and of far ones."""
    random = np.random.default_rng(function.code)
    sizes = [0.0, 5e-324, 1e-300, 1e-17, 36.0, 709.0, 746.0, 1e6, 1e15, 1e22, 9e99, *10 ** random.uniform(-9, 5, count)]
    turns = [turn + function.period * k for turn in function.turns for k in (0, -3, 1000, 10**6)]
    points = [*sizes, *(-size for size in sizes), *turns, *random.normal(0, 3, count)]
    return [float(x) for x in dict.fromkeys(points) if x >= function.least]


def true_jet(function, x):
    return jet(function, Interval.of(Fraction(x)), 400)


@each_function
def test_a_jet_is_the_textbook_function_and_its_derivatives_to_any_precision(function):
    with mpmath.workdps(150):
        for x in (Fraction(-7, 3), Fraction(-1, 10), Fraction(1, 7), Fraction(9, 2)):
            if x > function.least:
                for order, found in enumerate(jet(function, Interval.of(x), 400)):
                    wanted = mpmath.diff(TEXTBOOK[function.name], mpmath.mpf(x.numerator) / x.denominator, order)
                    assert abs(Fraction(str(wanted)) - found.middle) + found.high - found.low < 1e-100


@each_function
def test_the_stated_symmetry_image_and_turning_points_are_true(function):
    xs = np.arange(max(-12, function.least) + 1e-4, 12, 2e-3)
    assert function.image[0] <= function.floats(xs).min() and function.floats(xs).max() <= function.image[1]
    assert (function.floats(xs, 1).min() >= 0) == function.is_increasing
    assert function.at_zero is None or function.at_zero == TEXTBOOK[function.name](0)
    if mirror := function.mirror:
        mirrored = mirror.offset + mirror.sign * function.floats(-abs(xs)) + mirror.ramp * abs(xs)
        assert np.allclose(function.floats(abs(xs)), mirrored, rtol=0, atol=1e-13)
    turns = sorted({turn + function.period * k for turn in function.turns for k in range(-2, 3)})
    for (low, high), order in itertools.product(itertools.pairwise([-13, *turns, 13]), range(3)):
        steps = np.diff(function.floats(xs[(low < xs) & (xs < high)], order))
        assert (steps > -1e-14).all() or (steps < 1e-14).all()


@each_function
def test_doubles_are_far_more_accurate_than_the_table_demands(function):
    for x in arguments(function, 150):
        for order, true in enumerate(true_jet(function, x)):
            if true.is_bounded and abs(true).high < 1e100:
                error = abs(Fraction(float(function.floats(x, order))) - true.middle)
                assert error <= ACCURACY / 8 * (function.floor + abs(true).high) + 1e-300


@each_function
def test_the_kernel_encloses_value_slope_curvature_and_band(function):
    random = np.random.default_rng(0)
    for centre, width in itertools.product(arguments(function, 12), (0, 1e-9, 1e-3, 0.4, 5, 300)):
        low, high = max(centre - width * random.random(), function.least), centre + width * random.random()
        slope = random.uniform(-0.2, 1.2)
        *ranges, (below, above) = bounds(function, low, high, slope).tolist()
        for x in {low, high, centre, *np.clip(random.uniform(low, high, 2), low, high).tolist()}:
            truths = true_jet(function, x)
            for (least, greatest), true in zip(ranges, truths, strict=True):
                assert not true.is_bounded or (least <= true.high and true.low <= greatest)
            rest = truths[0] - Interval.of(Fraction(slope) * Fraction(x))
            assert not rest.is_bounded or below <= rest.middle <= above


@each_function
def test_a_band_tightens_with_the_square_of_the_width(function):
    for centre, width in itertools.product((-0.9, 0.3, 2.1), (1e-1, 1e-3, 1e-5)):
        if centre > function.least:
            low, high = centre - width / 2, centre + width / 2
            chord = (function.floats(high) - function.floats(low)) / width
            (below, above), curvature = bounds(function, low, high, chord)[3], abs(function.floats(centre, 2))
            assert above - below <= (curvature + 10 * width) * width**2 / 8 + 1e-11


def test_endless_intervals_and_those_that_leave_the_domain():
    assert bounds(FUNCTIONS["tanh"], -math.inf, math.inf)[0].tolist() == [-1, 1]
    assert bounds(FUNCTIONS["sin"], -math.inf, 3)[0].tolist() == [-1, 1]
    assert bounds(FUNCTIONS["exp"], -math.inf, 800)[0].tolist() == [0, math.inf]
    assert bounds(FUNCTIONS["sqrt"], 0, 1e300)[0].tolist() == [0, math.inf]
    assert bounds(FUNCTIONS["sqrt"], -1e-300, 1)[0].tolist() == [-math.inf, math.inf]
    assert bounds(FUNCTIONS["cos"], math.nan, 1)[0].tolist() == [-math.inf, math.inf]
    assert apply(FUNCTIONS["tanh"], Interval(-math.inf, Fraction(0))) == Interval(-1, 0)
    assert apply(FUNCTIONS["exp"], Interval.of(10**30)).high == math.inf
    assert apply(FUNCTIONS["sqrt"], Interval.of(Fraction(1, 100))) == Interval.of(Fraction(1, 10))
    assert not apply(FUNCTIONS["sqrt"], Interval(Fraction(-1), Fraction(1))).is_bounded

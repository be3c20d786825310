"""Closed forms against high-precision integration."""

from fractions import Fraction

import mpmath
import pytest

from tests.compiler.frontends.support import term
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import evaluate
from vcc.passes.flows.quadrature import closed_form

START = {"x": Fraction(1, 3), "y": Fraction(-2), "v": Fraction(3, 2), "w": Fraction(7, 10), "a": Fraction(-5, 4)}


def solve(rates):
    return closed_form({name: term(rate) for name, rate in rates.items()}, e.const(Fraction(4, 5)))


@pytest.mark.parametrize(
    "rates",
    [
        {"x": "v*cos(w)", "y": "v*sin(w)", "v": "a", "w": "3*a"},
        {"x": "y - v^2/a", "y": "-(v^3*sin(2*w + a))", "v": "1", "w": "-a"},
        {"x": "exp(-v)*v - cos(a)", "v": "2", "y": "x"},
        {"x": "v", "v": "a*w"},
    ],
)
def test_a_closed_form_is_the_solution(rates):
    def slopes(time, values):
        known = {name: mpmath.mpf(x.numerator) / x.denominator for name, x in START.items()}
        known |= dict(zip(rates, values, strict=True)) | {"sin": mpmath.sin, "cos": mpmath.cos, "exp": mpmath.exp}
        return [eval(rate.replace("^", "**"), known) for rate in rates.values()]

    with mpmath.workdps(25):
        first = [mpmath.mpf(START[name].numerator) / START[name].denominator for name in rates]
        expected, solution = mpmath.odefun(slopes, 0, first)(mpmath.mpf(4) / 5), solve(rates)
        for name, value in zip(rates, expected, strict=True):
            found = evaluate(solution[name], START)
            assert abs(mpmath.mpf(found.numerator) / found.denominator - value) < 1e-20


@pytest.mark.parametrize("rate", ["x", "y", "sin(v^2)", "sin(v)*cos(v)", "1/v", "abs(v)", "tanh(v)", "sin(sin(v))"])
def test_other_equations_have_none(rate):
    assert solve({"x": rate, "y": "x", "v": "a"}) is None

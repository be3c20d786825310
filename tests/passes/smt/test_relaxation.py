"""Z3 with functions: what is true is proved, and what is false is refuted at a point that mpmath agrees with."""

from fractions import Fraction

import mpmath
import pytest

from vcc.dialects.logic import expr as e
from vcc.dialects.spec import Status
from vcc.frontends.kyx.elaborate import Elaborator
from vcc.frontends.text import Text
from vcc.passes.smt.decide import decide, holds
from vcc.passes.smt.solver import solve


def formula(text):
    return Elaborator().formula(Text("test", text))


@pytest.mark.parametrize(
    "claim",
    [
        "x >= 0 -> sqrt(x)^2 = x",
        "(x^2 + y^2)^(1/2) >= abs(x)",
        "sin(x)^2 + cos(x)^2 = 1",
        "abs(tanh(x)) < 1 & abs(sin(x)) <= abs(x) & exp(x) > 0",
        "x < y -> sigmoid(x) < sigmoid(y)",
        "0 <= x & x <= 1 -> exp(x) <= 2.71828183",
        "0 <= x & x <= 10 -> x*sin(x) <= 7.9168",
        "abs(x) <= 3 -> sin(x) + cos(x) <= 1.41422",
        r"\exists y (y >= 0 & sqrt(y) = abs(x))",
    ],
)
def test_a_true_claim_is_proved(claim):
    assert decide(e.negate(formula(claim)), 60).status is Status.proved


@pytest.mark.parametrize(
    ("claim", "excess"),
    [
        ("0 <= x & x <= 1 -> exp(x) <= 2.71828182", lambda x: mpmath.exp(x) - 2.71828182),
        ("0 <= x & x <= 10 -> x*sin(x) <= 7.9167", lambda x: x * mpmath.sin(x) - 7.9167),
        ("abs(x) <= 3 -> sin(x) + cos(x) <= 1.41421", lambda x: mpmath.sin(x) + mpmath.cos(x) - 1.41421),
        ("x >= 0 -> sqrt(x) <= x + 0.2", lambda x: mpmath.sqrt(x) - x - 0.2),
        ("tanh(x) <= 0.999", lambda x: mpmath.tanh(x) - 0.999),
    ],
)
def test_a_false_claim_is_refuted_where_it_fails(claim, excess):
    outcome = decide(e.negate(formula(claim)), 60)
    assert outcome.status is Status.refuted
    x = outcome.point["x"]
    assert excess(mpmath.mpf(x.numerator) / x.denominator) > 0


def test_nothing_is_known_of_a_root_outside_its_domain():
    assert decide(e.negate(formula("sqrt(x) >= 0")), 60).status is Status.refuted


def test_a_quantified_argument_is_only_ever_weakened():
    assert solve(formula(r"\forall t (tanh(t) > 1 | t^2 < x)"), 60).status == "unsat"
    assert solve(formula(r"x > 1 & \forall t tanh(t) < x"), 60).status == "sat"
    assert solve(formula(r"\forall t (t > 5 | exp(t) < 100)"), 60).status != "sat"


def test_a_state_that_is_defined_by_functions_is_found():
    assert solve(formula("x = cos(a) & y = sin(a) & a > 1 & x > 0"), 60).status == "sat"


def test_an_identity_that_enclosures_cannot_settle_is_not_taken_to_hold():
    point = {"x": Fraction(1)}
    assert not holds(formula("sin(2*x) = 2*sin(x)*cos(x)"), point)
    assert not holds(formula("sin(2*x) != 2*sin(x)*cos(x)"), point)
    assert holds(formula("sin(x) > 0.84147098480789650665250232163029899962256306079837"), point)

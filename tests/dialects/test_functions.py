"""Functions in terms: their text, their enclosures, and the files that hold them."""

from fractions import Fraction

import mpmath
import pytest

import vcc
from tests.support import ROOT
from vcc.dialects import hp
from vcc.dialects.enclosures import Interval
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import enclose, truth
from vcc.frontends.kyx.elaborate import Elaborator
from vcc.frontends.text import Text

STORED = ROOT / "tests/data/stored/2/functions"


def term(text):
    return Elaborator().term(Text("test", text))


def test_rational_values_are_folded_and_others_are_kept():
    assert term("sqrt(9/4) + cos(0) + sigmoid(0) + tanh(0)") is e.const(3)
    assert term("sqrt(2)").op == term("sqrt(-4)").op == "sqrt"
    assert term("x^(1/2)") is term("sqrt(x)") and term("x^(-1.5)") is term("1/sqrt(x)^3")
    with pytest.raises(vcc.InputError, match="expected a rational number"):
        Elaborator().number(Text("test", "sqrt(2)"))


def test_an_enclosure_holds_every_value_on_a_box_and_is_tight_at_a_point():
    subject = term("exp(-x^2)*sin(5*x)/(2 + tanh(x)) - sqrt(abs(x))")
    whole = enclose(subject, {"x": Interval(Fraction(-1), Fraction(2))})
    with mpmath.workdps(60):
        for x in (Fraction(n, 7) for n in range(-7, 15)):
            t = mpmath.mpf(x.numerator) / x.denominator
            true = Fraction(str(mpmath.exp(-t * t) * mpmath.sin(5 * t) / (2 + mpmath.tanh(t)) - mpmath.sqrt(abs(t))))
            found = enclose(subject, {"x": x})
            assert whole.low <= found.low <= true <= found.high <= whole.high and found.high - found.low < 1e-35


@pytest.mark.parametrize(("limit", "expected"), [(3, True), (2, None), (Fraction(1, 2), False)])
def test_a_formula_has_three_truth_values(limit, expected):
    assert truth(e.compare("<", term("exp(x)"), limit), {"x": Interval(Fraction(0), Fraction(1))}) is expected


def test_stored_ir_tells_a_function_from_a_variable_of_its_name():
    text = (STORED / "model.mlir").read_text(encoding="utf-8")
    module = vcc.run_pipeline(text, "").module
    [ode] = (op for op in module.walk() if isinstance(op, hp.OdeOp))
    assert ode.opaque is None and ode.derivatives.table["th"] is term("sin(th) + cos(exp)")
    assert str(module) == text.strip()


def test_stored_tables_keep_their_verdict_and_their_meaning():
    stored = vcc.run_pipeline((STORED / "compiled.mlir").read_text(encoding="utf-8"), "")
    assert stored.verdict == "proved" and "curve1" in stored.emit()["ctrl.cpp"]
    assert vcc.run_pipeline(stored.module, "check-precision").checks["precision"] == "proved"
    assert abs(stored.evaluate([[0.5, 1]]) - vcc.compile(STORED / "spec.toml").evaluate([[0.5, 1]])).max() <= 0.1

"""Bounds that are only just met, guards that need more slack, and constants that no format holds."""

import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import vcc
from tests.support import robot_spec, write
from vcc.passes.core import facts
from vcc.passes.kernels import tight


def compiled(tmp_path, program, error, domain="x = [0, 1]\ny = [0, 1]", **options):
    path = write(tmp_path, "spec.toml", f'[domain]\n{domain}\n[controller]\nprogram = "{program}"\n')
    return vcc.compile(path, error=error, **options)


@pytest.mark.parametrize(
    ("term", "half_steps"), [("x", 1), ("x - y", 2), ("3*x + 1", 3), ("x/2", Fraction(1, 2)), ("max(x, -y)", 1)]
)
def test_a_bound_equal_to_the_round_off_meets_it_and_a_hair_less_does_not(tmp_path, term, half_steps):
    bound = Fraction(half_steps, 512)
    met, missed = (
        compiled(tmp_path, f"u := {term};", error, input_formats=["u9,1"])
        for error in (bound, bound - Fraction(1, 10**30))
    )
    assert (met.verdict, met.error_bound, missed.verdict) == ("proved", bound, "unknown")


doubles = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(2**30), 2**30).map(lambda n: n / 64)


@given(doubles, doubles)
def test_tight_intervals_hold_the_exact_result_and_only_it_if_it_is_a_double(a, b):
    with pytest.MonkeyPatch.context() as patch:  # The kernels' own text, run by Python.
        for module in (tight, tight.intervals):
            for name, value in list(vars(module).items()):
                patch.setattr(module, name, getattr(value, "py_func", value))
        found = [(tight.add((a, a), (b, b)), Fraction(a) + Fraction(b))]
        found.append((tight.multiply((a, a), (b, b)), Fraction(a) * Fraction(b)))
        if a:
            found.append((tight.reciprocal((a, a)), 1 / Fraction(a)))
    for (low, high), exact in found:
        assert low <= exact <= high
        if all(1e-20 < abs(x) < 1e20 for x in (a, b)):
            assert (low == high) == (float(exact) == exact)


@pytest.mark.parametrize("options", [{}, {"input_formats": ["u21,20"]}, {"max_width": 24}])
def test_what_compiles_at_one_round_off_compiles_at_any_looser_one(tmp_path, options):
    for error in ("0", "1e-30", "1e-12", "1e-3", "10"):
        program = "if (x > 500000) { u := 1; } else { u := 0; }"
        result = compiled(tmp_path, program, error, "x = [0, 1000000]", **options)
        [slack] = facts.guard_slack(result.module)
        assert result.verdict == "proved" and slack <= max(1, Fraction(error))
        ends = [math.nextafter(float(500000 + side * slack), side * math.inf) for side in (-1, 1)]
        assert result.evaluate([[end] for end in ends]).tolist() == [[0], [1]]


def test_slack_has_a_limit(tmp_path):
    result = compiled(tmp_path, "if (x > 0.5) { u := 1; } else { u := 0; }", 0, input_formats=["u2,1"])
    assert result.verdict == "unknown" and "slack" in result.notes["precision"]


@pytest.mark.parametrize(("threshold", "verdict"), [("1.000000001", "proved"), ("1", "refuted")])
def test_a_loose_round_off_does_not_rule_out_a_thin_margin(tmp_path, threshold, verdict):
    path = robot_spec(tmp_path, f"if (p < {threshold}) {{ v := -1; }} else {{ v := 0.75; }}", "roundoff = 0.25")
    assert vcc.verify(path).checks["implementation"] == verdict


def test_a_retry_that_is_refuted_leaves_the_proof_alone(tmp_path):
    path = robot_spec(tmp_path, "if (p < 1.00000001) { v := -1; } else { v := 0.75; }", "roundoff = 0.25")
    result = vcc.compile(path, max_width=24)
    assert (result.verdict, result.checks["implementation"]) == ("unknown", "proved")
    assert facts.guard_slack(result.module)[0] <= Fraction(1, 10**8) and result.counterexample is None


@pytest.mark.parametrize("term", ["-10^200*10^200", "10^200*x*10^200*x", "x/(10^200 + x)/(10^200 + x)"])
def test_a_huge_constant_matters_only_on_a_branch_that_can_be_taken(tmp_path, term):
    result = compiled(tmp_path, f"if (x > 2) {{ u := {term}; }} else {{ u := x; }}", "0.01")
    assert result.verdict == "proved" and result.emit() and abs(result.evaluate([0.3, 0])[0] - 0.3) <= 0.01
    with pytest.raises(vcc.InputError):
        compiled(tmp_path, f"if (x > 0.5) {{ u := {term}; }} else {{ u := x; }}", "0.01")

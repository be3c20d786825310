from fractions import Fraction

import pytest

import vcc
from tests.passes.support import line_spec
from vcc.dialects import hp
from vcc.passes.core import facts
from vcc.passes.scheduling.period import control_period


@pytest.mark.parametrize(
    ("reset", "period"),
    [
        ("t := 0;", 1),
        ("if (x < 5) {t := 0.99;} else {t := 0;}", Fraction(1, 100)),
        ("if (x < 5) {t := 0;} else {t := 0.99;}", Fraction(1, 100)),
        ("t := 0; t := t + 0.9;", None),
    ],
)
def test_the_period_is_the_shortest_that_any_reset_leaves(tmp_path, reset, period):
    module = vcc.load(spec=line_spec(tmp_path, f"a := *; {reset} {{x' = a, t' = 1 & t <= 1}}", "a := 0;"))
    assert control_period(facts.needed(module, hp.ModelOp)) == period

"""When the searches for ranges and formats give up on a bisection."""

import math

import pytest

from vcc.passes.precision.partition import has_stalled, is_hopeless


@pytest.mark.parametrize(
    ("history", "stalled", "hopeless"),
    [
        ([(256, 8.0), (1024, 8.0)], True, True),
        ([(256, 9.0), (1024, 8.0)], False, True),
        ([(256, 32.0), (1024, 4.0)], False, False),
        ([(256, 1.1), (1024, 1.1)], True, False),
        ([(16, 8.0), (64, 8.0)], False, False),
        ([(256, math.inf), (1024, math.inf)], False, False),
    ],
)
def test_only_a_long_and_slow_fall_ends_a_bisection(history, stalled, hopeless):
    assert (has_stalled(history), is_hopeless(history, 4096)) == (stalled, hopeless)

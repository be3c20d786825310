"""When the searches for ranges and formats give up on a bisection."""

import math

import numpy as np
import pytest

from vcc.passes.kernels import precision as k
from vcc.passes.precision.partition import forecast, has_stalled


@pytest.mark.parametrize(
    ("history", "stalled"),
    [
        ([(256, 8.0), (1024, 8.0)], True),
        ([(256, 9.0), (1024, 8.0)], False),
        ([(16, 8.0), (64, 8.0)], False),
        ([(256, math.inf), (1024, math.inf)], False),
    ],
)
def test_only_a_long_and_slow_fall_is_a_stall(history, stalled):
    assert has_stalled(history) == stalled


@pytest.mark.parametrize(
    ("fails", "boxes"),
    [
        (lambda low, high: high - low > 1 / 16, 100 * (2 + 4 + 8 + 16)),
        (lambda low, high: (high - low > 1 / 1024) & (low == 0), 100 * 2 * 10),
    ],
)
def test_a_forecast_counts_a_full_tree_and_a_thin_one(fails, boxes):
    def survey(these):
        findings = np.zeros((len(these), 5))
        findings[:, k.LOAD] = 2 * fails(these[:, 0, 0], these[:, 1, 0])
        return findings

    failing = np.tile([[0.0], [1.0]], (100, 1, 1))
    assert forecast(survey, failing, survey(failing), math.inf) == boxes
    assert 500 <= forecast(survey, failing, survey(failing), 500) < 1000

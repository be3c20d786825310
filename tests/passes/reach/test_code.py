"""The emitted code, built by g++, in the loop."""

import numpy as np

import vcc
from tests import cpp
from tests.passes.reach.support import runge_kutta, tube_at
from tests.support import EXAMPLES
from vcc.reports.html import page


def test_runs_of_the_built_pendulum_stay_in_the_proved_tube(tmp_path):
    result = vcc.compile(EXAMPLES / "pendulum/net.onnx")
    assert (result.verdict, result.conditional) == ("proved", [])
    assert "The proved tube against the safe set" in page(result)
    result.write(tmp_path / "ctrl.cpp", testbench=True)
    bench, report, random = cpp.build(tmp_path), result.report(), np.random.default_rng(0)
    state = np.clip(random.uniform(-3, 3, (2, 12)), -1, 1) * [[0.4], [0.5]]
    for k in range(200):
        push = np.sign(state[np.arange(12) % 2, np.arange(12)])
        torque = np.array(bench.results((state - push * np.array([[0.002], [0.01]])).T))[:, 0]
        for part in range(2):  # The gust changes within a period.
            gust = np.where(np.arange(12) < 8, push, random.choice([-1, 1], 12))

            def rates(s, force=torque + gust):
                return np.array([s[1], 9.81 * np.sin(s[0]) - 0.1 * s[1] + force])

            *_, state = runge_kutta(rates, state, 0.01, 2)
            for name, values in (("th", state[0]), ("w", state[1]), ("u", torque)):
                low, high = tube_at(report, name, 0.02 * k + 0.01 * part + 0.005)
                assert low <= values.min() <= values.max() <= high
    assert 0.06 < abs(state[0]).max() < 0.15

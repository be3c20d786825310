"""The examples do what examples/README.md says of them."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import onnxruntime
import pytest

import vcc
from tests import cpp

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_the_classifier_uses_every_action_and_its_code_returns_the_same_index(tmp_path):
    result = vcc.compile(EXAMPLES / "acc-discrete" / "net.onnx")
    assert (result.verdict, result.roundoff) == ("proved", Fraction("0.01"))
    states = np.random.default_rng(0).uniform([0, -34], [100, 34], (400, 2))
    p, v = states.T
    actions = result.evaluate(states)
    in_invariant = actions[(v >= 0) | (p >= v**2 / 11)]
    assert all(np.mean(in_invariant == action) > 0.1 for action in range(3))
    result.write(tmp_path / "ctrl.cpp", testbench=True)
    assert cpp.build(tmp_path).results(states[:100]) == actions[:100].tolist()


def test_cruise_control_settles_at_its_gap():
    network = onnxruntime.InferenceSession(EXAMPLES / "acc" / "net.onnx")
    p, v = np.array([[100, 0], [100, -130], [2, 0], [20, 50]], dtype=np.float32).T
    for _ in range(100):
        a = network.run(None, {"state": np.stack([p, v], axis=1)})[0][:, 0]
        p, v = p + v * 0.1 + a * 0.005, v + a * 0.1
    assert p == pytest.approx(20, abs=0.5) and v == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize(("constants", "verdict"), [({}, "proved"), ({"reserve": -100}, "refuted")])
def test_the_fallback_is_needed(constants, verdict):
    result = vcc.verify(EXAMPLES / "acc" / "fallback.toml", constants=constants)
    assert result.verdict == result.checks["implementation"] == verdict


def test_the_main_job_of_the_readme_assumes_no_check():
    result = vcc.verify(EXAMPLES / "acc/net.onnx", strict=True)
    assert (result.verdict, result.checks["domain"], result.checks["flow"]) == ("proved", "proved", "proved")

import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

import vcc
from tests.support import EXAMPLES, network, random_layers, write


def test_importing_and_running_prints_and_configures_nothing():
    script = f"""
import logging, os, signal, numpy
def state():
    return dict(os.environ), logging.root.handlers[:], signal.getsignal(signal.SIGINT), numpy.geterr()
before = state()
import vcc
assert vcc.compile({str(EXAMPLES / "robot/robust.toml")!r}).verdict == "proved"
assert state() == before
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_a_model_in_memory_is_compiled_evaluated_and_written(tmp_path):
    result = vcc.compile(network([([[1, -1]], [0]), ([[2]], [0.5])]), ranges=[(0, 1)], error=0.1)
    assert result.roundoff == Fraction(1, 10) and result.checks == {"precision": "proved"}
    assert result.evaluate(np.array([[1, 0], [0, 1], [9, -9]])) == pytest.approx(
        np.array([[2.5], [0.5], [2.5]]), abs=0.1
    )
    assert result.evaluate([1, 0]).shape == (1,)
    assert [path.name for path in result.write(tmp_path / "top.cpp")] == ["top.cpp", "top.h"]
    with pytest.raises(vcc.InputError, match="rows of 2 inputs"):
        result.evaluate([[1, 2, 3]])


def test_a_pipeline_leaves_the_given_module_alone():
    module = vcc.load(EXAMPLES / "robot/robust.toml")
    before = str(module)
    assert vcc.run_pipeline(module, "vcc-verify").verdict == "proved" and str(module) == before


def test_a_misspelt_keyword_is_not_ignored():
    with pytest.raises(TypeError, match="eror"):
        vcc.verify(EXAMPLES / "robot/robust.toml", eror=5)


def test_a_compiled_property_is_kept_by_the_code(tmp_path):
    layers = random_layers(1, [1, 8, 1])
    inputs = np.linspace(-1, 1, 999)[:, None]
    top = (np.maximum(inputs @ layers[0][0].T + layers[0][1], 0) @ layers[1][0].T + layers[1][1]).max() + 0.02
    query = "(declare-const X_0 Real)(declare-const Y_0 Real)(assert (<= -1 X_0))(assert (<= X_0 1))"
    query += f"(assert (>= Y_0 {top:.4f}))"
    result = vcc.compile(network(layers), write(tmp_path, "p.vnnlib", query))
    assert result.verdict == "proved" and 0.015 < result.roundoff < 0.021 and result.evaluate(inputs).max() < top


@pytest.mark.parametrize(("limit", "status"), [(3, "proved"), (1, "assumed")])
def test_bounds_on_outputs_in_a_premise_are_proved_or_listed(tmp_path, limit, status):
    files = {
        "formula": f"0 <= x & x <= 1 & y <= {limit} -> y >= x",
        "fixed": "",
        "mapping": '"x"=>(Input,1),"y"=>(Output,1)',
    }
    text = "[ncubev]\n" + "".join(
        f"{name} = '{write(tmp_path, name, content).name}'\n" for name, content in files.items()
    )
    result = vcc.verify(network([([[2]], [0])]), write(tmp_path, "s.toml", text))
    assert result.checks == {"implementation": "proved", "bounds": status}
    assert result.assumptions == ["The outputs satisfy the premise y <= 1."] * (status == "assumed")

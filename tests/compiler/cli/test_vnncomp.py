"""The conventions of VNN-COMP: its answers, its result file and its list of instances."""

import csv
import gzip
import re

import numpy as np
import onnxruntime
import pytest

from tests.support import network, random_layers, write
from vcc.cli import main
from vcc.cli.process import guarded

NETWORK = network(random_layers(0, [2, 6, 1])).SerializeToString()
QUERY = """(declare-const X_0 Real)(declare-const X_1 Real)(declare-const Y_0 Real)
(assert (<= -1 X_0 1))(assert (<= 0.00001 X_1 0.00002))(assert (>= Y_0 {}))"""


@pytest.fixture
def vcc(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net.onnx.gz").write_bytes(gzip.compress(NETWORK))
    write(tmp_path, "holds.vnnlib", QUERY.format(100))
    (tmp_path / "fails.vnnlib.gz").write_bytes(gzip.compress(QUERY.format(-100).encode()))
    return lambda line: (guarded("vcc", main.run, line.split()), *capsys.readouterr())


@pytest.mark.parametrize(("more", "status", "word"), [("", 0, "unsat"), ("--timeout 1e-9", 3, "timeout")])
def test_the_answer_comes_first_and_goes_to_the_result_file(vcc, tmp_path, more, status, word):
    found, out, _ = vcc(f"verify net.onnx.gz holds.vnnlib --result out.txt {more}")
    assert (found, out.splitlines()[0], (tmp_path / "out.txt").read_text()) == (status, word, f"{word}\n")


def test_onnx_runtime_confirms_the_counterexample(vcc, tmp_path):
    status, out, _ = vcc("verify net.onnx.gz fails.vnnlib.gz --result out.txt")
    number = r"(-?\d+\.\d+)"
    form = rf"sat\n\(\(X_0 {number}\)\n \(X_1 {number}\)\n \(Y_0 {number}\)\)\n"
    *inputs, output = map(float, re.fullmatch(form, (tmp_path / "out.txt").read_text()).groups())
    [[[expected]]] = onnxruntime.InferenceSession(NETWORK).run(None, {"x": np.float32([inputs])})
    assert (status, out.splitlines()[0]) == (1, "sat")
    assert output == pytest.approx(expected, abs=1e-5) and 1e-5 <= inputs[1] <= 2e-5


def test_version_2_lists_whole_tensors(vcc, tmp_path):
    declared = "(declare-network f (declare-input A real [1,2]) (declare-output B real [1,1]))"
    write(tmp_path, "q.vnnlib", f"{declared}(assert (== A[0,0] 0.5))(assert (== A[0,1] -2))(assert (< B[0,0] 99))")
    vcc("verify net.onnx.gz q.vnnlib --result out.txt")
    *lines, output = (tmp_path / "out.txt").read_text().splitlines()
    assert lines == ["sat", "A real [1,2]", "0.5", "-2.0", "B real [1,1]"] and float(output) < 99


def test_a_round_off_makes_it_another_question(vcc):
    status, out, _ = vcc("verify net.onnx.gz holds.vnnlib --error 200")
    assert status == 1 and "sat" not in out.split()
    status, _, errors = vcc("verify net.onnx.gz holds.vnnlib --error 200 --result out.txt")
    assert status == 2 and "--result" in errors


ROWS = """\
net.onnx,holds.vnnlib,30
missing.onnx,holds.vnnlib,30
net.onnx,holds.vnnlib,1e-9
=1+1,holds.vnnlib,soon

./net.onnx, fails.vnnlib, 30.0
"""


def test_each_row_has_its_own_limit_and_a_bad_one_does_not_stop_the_rest(vcc, tmp_path):
    write(tmp_path, "instances.csv", ROWS)
    status, out, errors = vcc("verify instances.csv --result results.csv")
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    answers = ["unsat", "error", "timeout", "error", "sat"]
    assert [row["answer"] for row in rows] == [line.split()[2] for line in out.splitlines()[1:-1]] == answers
    assert status == 2 and rows[3]["network"] == "./=1+1" and "5 of 5: sat" in errors
    assert "instances.csv:2: error: missing.onnx: no such file" in errors and "csv:4: error: the time limit" in errors


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("\ufeffonnx;vnnlib;timeout\r\nnet.onnx;holds.vnnlib;30;\r\n", 0),
        ("net.onnx,holds.vnnlib,30\nnet.onnx,fails.vnnlib,30", 1),
        ("net.onnx,fails.vnnlib,30\nnet.onnx,holds.vnnlib,1e-9", 3),
        ("\n", 2),
    ],
)
def test_the_status_is_that_of_the_worst_row(vcc, tmp_path, text, status):
    write(tmp_path, "instances.csv", text)
    assert vcc("verify instances.csv")[0] == status


@pytest.mark.parametrize("name", ["instances.csv", "net.onnx.gz"])
def test_the_results_are_never_written_over_an_input(vcc, tmp_path, name):
    write(tmp_path, "instances.csv", ROWS)
    status, _, errors = vcc(f"verify instances.csv --result {name}")
    assert status == 2 and "is one of the inputs" in errors

"""Queries against the networks that they declare, down to the verdict."""

import gzip
import hashlib
import re
from fractions import Fraction

import numpy as np
import onnx.parser
import onnxruntime
import pytest

import vcc
from tests.support import network, write
from vcc.frontends.onnx import model as onnx_model


def model(signature, body):
    return onnx.parser.parse_model(f'<ir_version: 8, opset_import: ["" : 13]> g {signature} {{ {body} }}')


def query(folder, declarations, *assertions):
    declared = " ".join(f"(declare-{declaration})" for declaration in declarations)
    asserted = " ".join(f"(assert {assertion})" for assertion in assertions)
    return write(folder, "q.vnnlib", f"(vnnlib-version <2.0>) (declare-network f {declared}) {asserted}")


def in_unit_box(name, shape):
    return [f"(<= 0 {name}[{','.join(map(str, index))}] 1)" for index in np.ndindex(*shape)]


@pytest.mark.parametrize(
    ("given", "result", "cause"),
    [
        ([2, 3], [3, 2], None),
        ([3, 2], [3, 2], "'x' has the shape [2, 3], but the query declares X as [3, 2]"),
        ([6], [3, 2], "declares X as [6]"),
        ([2, 3], [2, 3], "'y' has the shape [3, 2], but the query declares Y as [2, 3]"),
    ],
)
def test_declared_shapes_must_be_the_networks(tmp_path, given, result, cause):
    net = model("(float[2,3] x) => (float[3,2] y)", "y = Transpose(x)")
    path = query(
        tmp_path, [f"input X real {given}", f"output Y real {result}"], *in_unit_box("X", given), "(> Y[0,1] 1)"
    )
    if cause is None:
        verdict = vcc.verify(net, path)
        assert (verdict.verdict, verdict.warnings) == ("proved", ())
    else:
        with pytest.raises(vcc.InputError, match=re.escape(cause)):
            vcc.verify(net, path)


def test_a_symbolic_dimension_takes_the_declared_size_and_a_spare_one_warns(tmp_path):
    net = model("(float[N,1] x) => (float[N,1] y)", "y = Relu(x)")
    path = query(tmp_path, ["input X real [2,1]", "output Y real [2]"], *in_unit_box("X", [2, 1]), "(> Y[1] Y[0])")
    result = vcc.verify(net, path)
    assert result.counterexample["X[1,0]"] > result.counterexample["X[0,0]"]
    assert ["the standard wants them equal" in warning for warning in result.warnings] == [True]


TWO_OUTPUTS = model("(float[1,2] x) => (float[1,2] a, float[1,2] b)", "n = Neg(x) b = Relu(n) a = Add(x, x)")


@pytest.mark.parametrize(("claim", "verdict"), [("(> B[0,1] A[0,0])", "proved"), ("(> A[0,1] B[0,0])", "refuted")])
def test_several_outputs_pair_up_in_order(tmp_path, claim, verdict):
    declarations = ["input X real [1,2]", "output A real [1,2]", "output B real [1,2]"]
    result = vcc.verify(TWO_OUTPUTS, query(tmp_path, declarations, *in_unit_box("X", [1, 2]), claim))
    assert result.verdict == verdict
    if point := result.counterexample:
        inputs = np.float32([[point["X[0,0]"], point["X[0,1]"]]])
        a, b = onnxruntime.InferenceSession(TWO_OUTPUTS.SerializeToString()).run(None, {"x": inputs})
        shown = [float(point[f"{name}[0,{i}]"]) for name in "AB" for i in range(2)]
        assert shown == pytest.approx([*a[0], *b[0]], abs=1e-6)


def test_the_count_of_outputs_must_match(tmp_path):
    declarations = ["input X real [1,2]", *(f"output {name} real [1,2]" for name in "ABC")]
    with pytest.raises(vcc.InputError, match="it has the outputs 'a', 'b', but the query declares 'A', 'B', 'C'"):
        vcc.verify(TWO_OUTPUTS, query(tmp_path, declarations, *in_unit_box("X", [1, 2]), "(> A[0,0] 0)"))


@pytest.mark.parametrize("body", ["y = MatMul(x, w)", "y = MatMul(w, x)", "y = Mul(x, w)"])
@pytest.mark.parametrize("weight", ["4", "0.1"])
def test_a_declared_input_takes_the_place_of_its_initializer(tmp_path, body, weight):
    net = model("(float[1,1] x, float[1,1] w) => (float[1,1] y) <float[1,1] w = {2}>", body)
    declarations = ["input X real [1,1]", "input W real [1,1]", "output Y real [1,1]"]
    verdicts = [
        vcc.verify(net, query(tmp_path, declarations, "(<= 0 X[0,0] 1)", f"(== W[0,0] {weight})", claim))
        for claim in (f"(> Y[0,0] {weight})", f"(>= Y[0,0] {weight})")
    ]
    assert [result.verdict for result in verdicts] == ["proved", "refuted"]
    assert verdicts[1].counterexample["Y[0,0]"] == Fraction(weight)


def test_an_input_with_an_initializer_ranges_freely_or_stays_a_weight(tmp_path):
    net = model("(float[1] x, float[1] w) => (float[1] y) <float[1] w = {2}>", "y = Add(x, w)")
    declarations, facts = ["input X real [1]", "output Y real [1]"], ["(<= 0 X[0] 1)", "(> Y[0] 3)"]
    assert vcc.verify(net, query(tmp_path, declarations, *facts)).verdict == "proved"
    declarations.insert(1, "input W real [1]")
    assert vcc.verify(net, query(tmp_path, declarations, *facts, "(<= 0 W[0] 2.5)")).verdict == "refuted"


QUERY = "(declare-const X_0 Real)(declare-const Y_0 Real)(assert (<= 0 X_0 2))(assert (<= Y_0 1.9))"
IDENTITY = network([([[1]], [0])])


@pytest.mark.parametrize("more", ["(>= (* X_0 X_0) 5)", "(>= X_0 3)", "(> X_0 2)", "(> 0 1)"])
def test_a_query_with_no_input_left_is_unsat_and_cannot_be_compiled(tmp_path, more):
    path = write(tmp_path, "p.vnnlib", f"{QUERY}(assert {more})")
    result = vcc.verify(IDENTITY, path)
    assert result.verdict == "proved" and ["unsat for any network" in text for text in result.warnings] == [True]
    with pytest.raises(vcc.InputError, match="vacuous"):
        vcc.compile(IDENTITY, path)


@pytest.mark.parametrize(("least", "verdict"), [(3, "refuted"), (4, "proved")])
def test_a_query_with_a_single_input_left_gets_no_warning(tmp_path, least, verdict):
    result = vcc.verify(IDENTITY, write(tmp_path, "p.vnnlib", f"{QUERY}(assert (>= (* X_0 X_0) {least}))"))
    assert (result.verdict, result.warnings) == (verdict, ())


def test_packed_files_are_read_within_the_limits_on_what_is_unpacked(tmp_path, monkeypatch):
    net, spec = tmp_path / "net.onnx.gz", tmp_path / "p.vnnlib.gz"
    net.write_bytes(gzip.compress(IDENTITY.SerializeToString()))
    spec.write_bytes(packed := gzip.compress(QUERY.encode()))
    result = vcc.verify(net, spec)
    assert result.verdict == "refuted" and hashlib.sha256(packed).hexdigest() in str(result.report())
    for data, cause in ((packed[:-9], "damaged or truncated"), (gzip.compress(bytes(33 << 20), 1), "larger than 32")):
        spec.write_bytes(data)
        with pytest.raises(vcc.InputError, match=rf"p\.vnnlib\.gz: .*{cause}"):
            vcc.verify(net, spec)
    monkeypatch.setattr(onnx_model, "MAX_FILE_BYTES", 1 << 20)
    net.write_bytes(gzip.compress(bytes(2 << 20)))
    with pytest.raises(vcc.InputError, match=r"net\.onnx\.gz: unpacked, the file is larger than 1 MiB"):
        vcc.compile(net)

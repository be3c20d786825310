import re
from fractions import Fraction

import pytest

from tests.compiler.frontends.support import QUERY, every, formula, load_query, network, outputs, the
from vcc.dialects import spec
from vcc.dialects.errors import InputError
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import evaluate
from vcc.frontends.load import load
from vcc.frontends.request import Request

DECLARED = QUERY[: QUERY.index("(assert")]
BOUNDED = QUERY[: QUERY.index("(assert (>= Y_0")]
VERSION_2 = """(vnnlib-version <2.0>)
(declare-network f (declare-input X real [1, 2]) (declare-output Y real [2]))
(assert (and (>= X[0,0] 0.0) (<= X [0, 0] 1.0) (== X[0,1] 3.0)))
(assert (!= (* X[0,0] Y[1]) Y[0]))
"""


def claim(loaded):
    found = the(loaded, spec.PropertyOp)
    return the(loaded, spec.DomainOp).ranges.table, found.premise.data, found.conclusion.data


def test_the_assertions_describe_the_violation(tmp_path):
    loaded = load_query(tmp_path)
    ranges = {"X_0": (Fraction(-1, 10), Fraction(1, 2)), "X_1": (-2, 2)}
    assert claim(loaded) == (ranges, e.TRUE, formula("!Y_0 >= Y_1"))
    assert outputs(loaded, 1, 10) == {"Y_0": 21, "Y_1": 43}
    assert the(loaded, spec.RoundoffOp).value.data == 0
    assert the(load_query(tmp_path, goal="compile"), spec.RoundoffOp).value is None


def test_the_order_of_declarations_does_not_matter(tmp_path):
    lines = QUERY.splitlines()
    loaded = load_query(tmp_path, "\n".join([*lines[4:0:-1], *lines[5:]]))
    assert list(claim(loaded)[0]) == ["X_0", "X_1"]
    assert outputs(loaded, 1, 10) == {"Y_0": 21, "Y_1": 43}


def test_what_the_ranges_do_not_say_stays(tmp_path):
    ranges, premise, conclusion = claim(
        load_query(tmp_path, QUERY + "(assert (> (* 2 X_1) 1)) (assert (<= X_0 X_1)) (assert (<= Y_0 3))")
    )
    assert ranges["X_1"] == (Fraction(1, 2), 2)
    assert (premise, conclusion) == (formula("2*X_1 > 1 & X_0 <= X_1"), formula("!(Y_0 >= Y_1 & Y_0 <= 3)"))


def test_a_disjunction_of_boxes_gives_their_hull(tmp_path):
    boxes = "(assert (or (and (<= 0 X_0 1) (>= Y_0 0)) (and (<= 3 X_0 4) (>= Y_1 0))))"
    ranges, premise, conclusion = claim(load_query(tmp_path, f"{DECLARED} {boxes} (assert (or (= X_1 5) (= X_1 7)))"))
    assert (ranges, premise) == ({"X_0": (0, 4), "X_1": (5, 7)}, formula("X_1 = 5 | X_1 = 7"))
    holds = [evaluate(conclusion, {"X_0": Fraction(x), "Y_0": Fraction(1), "Y_1": Fraction(-1)}) for x in (1, 2, 3)]
    assert holds == [0, 1, 1]


@pytest.mark.parametrize(
    ("text", "expected"),
    [("(- 10 1 2 3)", 4), ("(- 2)", -2), ("(+ 1 2 3 4 5)", 15), ("(* 2 3 -1.5E+1)", -90), ("(/ 1 3)", Fraction(1, 3))],
)
def test_arithmetic_is_exact_and_left_associative(tmp_path, text, expected):
    _, _, conclusion = claim(load_query(tmp_path, f"{BOUNDED} (assert (< Y_0 {text})) (check-sat)"))
    assert conclusion is e.negate(e.compare("<", e.var("Y_0"), expected))


def test_version_2_names_tensor_elements(tmp_path):
    loaded = load_query(tmp_path, VERSION_2)
    ranges, premise, conclusion = claim(loaded)
    assert (ranges, premise) == ({"X[0,0]": (0, 1), "X[0,1]": (3, 3)}, e.TRUE)
    assert conclusion is e.negate(e.compare("!=", e.var("X[0,0]") * e.var("Y[1]"), e.var("Y[0]")))
    assert outputs(loaded, 1, 10) == {"Y[0]": 21, "Y[1]": 43}


def test_version_2_picks_its_output_and_notes_floats(tmp_path):
    text = VERSION_2.replace("real [2]", 'float32 [2] "negated"')
    loaded = load_query(tmp_path, text, network(second_output=True))
    assert outputs(loaded, 1, 10) == {"Y[0]": -21, "Y[1]": -43}
    assert any("read as real numbers" in op.text.data for op in every(loaded, spec.AssumptionOp))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "expected declarations"),
        (BOUNDED, "no assertion constrains an output"),
        (QUERY.rstrip()[:-1], "query.vnnlib:8:21: this ends too early"),
        (QUERY + ")", "9:1: unexpected ')'"),
        (QUERY.replace("(assert (<= X_0 0.5))", ""), "X_0 has no upper bound"),
        (QUERY.replace("0.5", "0,5"), "'0,5' is not declared"),
        (QUERY.replace("0.5", "0.5 0.6 x_1"), "did you mean 'X_1'"),
        (QUERY.replace("X_1", "X_2"), "X_1 is not declared"),
        (QUERY.replace("X_1 Real", "X_0 Real"), "declared twice"),
        (QUERY.replace("X_1 Real", "X_1 Int"), "declare inputs as"),
        (QUERY + "(declare-const Y_2 Real)", "has 2 outputs, not 3"),
        (QUERY + "(asert (> Y_0 1))", "did you mean 'assert'"),
        (QUERY + "(assert (> Y_0 1) (> Y_1 1))", "takes one formula"),
        (QUERY + "(assert (+ Y_0 1))", "takes one formula"),
        (QUERY + "(assert (and Y_0 true))", "a term where a formula belongs"),
        (QUERY + "(assert (let ((a 1)) (> Y_0 a)))", "expected one of the operators"),
        (QUERY + "(assert (> Y_0))", "wrong number of operands"),
        (VERSION_2.replace("Y[1]", "Y[2]"), "'Y[2]' is not declared"),
        (VERSION_2.replace("2.0>", "3.0>"), "versions 1 and 2"),
        (VERSION_2.replace("X real", "X int8"), "element type"),
        (VERSION_2.replace("(declare-output", '(declare-hidden H real [2] "h") (declare-output'), "hidden nodes"),
        (VERSION_2.replace("(declare-output", "(declare-input Z real []) (declare-output"), "Z has no lower bound"),
        (VERSION_2.replace("[1, 2])", '[1, 2] "z")'), "network's order"),
        (VERSION_2.replace("output Y real [2]", "output X real [2]"), "X is declared twice"),
        (VERSION_2 + "(declare-network g (equal-to f))", "one network"),
    ],
)
def test_a_faulty_query_names_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        load_query(tmp_path, text)


def test_a_property_cannot_see_through_a_softmax(tmp_path):
    with pytest.raises(InputError, match="ends in softmax"):
        load_query(tmp_path, net=network(head="Softmax"))


def test_a_public_query_with_784_inputs_is_a_box(public):
    folder = public / "mnistfc"
    ranges, premise, conclusion = claim(
        load(Request("verify", folder / "mnist-net_256x2.onnx", folder / "prop_2_0.03.vnnlib"))
    )
    assert (len(ranges), ranges["X_783"], premise) == (784, (0, Fraction("0.029999999329447746")), e.TRUE)
    assert conclusion is formula("!(" + " | ".join(f"Y_{i} >= Y_7" for i in range(10) if i != 7) + ")")

import pickle
from fractions import Fraction

import pytest
import z3
from hypothesis import given
from hypothesis import strategies as st

from vcc import InputError, ir
from vcc.dialects import spec
from vcc.dialects.enclosures import Interval
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import enclose, evaluate
from vcc.dialects.logic.linear import implied_bounds, linear
from vcc.dialects.logic.text import show, show_number
from vcc.passes.smt import smtlib

NAMES = ["x", "y", "X[0,1]", "and", 'é"\n']
x, y = e.var("x"), e.var("y")
numbers = st.fractions(-4, 4, max_denominator=6)
points = st.fixed_dictionaries(dict.fromkeys(NAMES, numbers))


def comparisons(term):
    return st.builds(e.compare, st.sampled_from(list(e.COMPARISONS)), term, term)


terms = st.recursive(
    st.sampled_from(NAMES).map(e.var) | numbers.map(e.const),
    lambda term: (
        st.builds(e.arithmetic, st.sampled_from(list(e.ARITHMETIC)), term, term)
        | term.map(lambda t: -t)
        | term.map(e.absolute)
        | st.builds(e.power, term, st.integers(-2, 3))
        | st.builds(e.ite, comparisons(term), term, term)
    ),
    max_leaves=8,
)
formulas = st.recursive(
    comparisons(terms),
    lambda f: f.map(e.negate) | st.one_of(*(st.builds(op, f, f) for op in (e.conj, e.disj, e.implies, e.iff))),
    max_leaves=5,
)


def round_trip(formula):
    module = ir.parse(ir.context(), str(spec.PropertyOp(e.TRUE, formula)))
    return module.body.block.first_op.conclusion.data


@given(formulas, st.sampled_from(e.QUANTIFIERS))
def test_formulas_survive_printing_and_pickling(formula, quantifier):
    formula = e.disj(formula, e.quantify(quantifier, ["x"], formula))
    assert round_trip(formula) is formula
    assert pickle.loads(pickle.dumps(formula)) is formula


def test_text_and_work_stay_linear_in_a_deep_shared_graph():
    term = x
    for _ in range(3000):
        term = term * term + 1
    formula = e.compare("<", term, y)
    assert len(str(spec.PropertyOp(e.TRUE, formula))) < 60 * 3000
    assert round_trip(formula) is formula
    assert e.substitute(formula, {"x": y}).free == {"y"}


@given(formulas, points)
def test_exact_evaluation_agrees_with_z3_on_the_smtlib_text(formula, point):
    symbols = smtlib.symbols(NAMES)
    solver = z3.Solver()
    solver.from_string(smtlib.declarations(symbols) + f"(assert {smtlib.expression(formula, symbols)})")
    solver.add([z3.Real(symbols[name]) == value for name, value in point.items()])
    if all(evaluate(node.args[1], point) for node in e.nodes(formula) if node.op == "/"):
        assert (solver.check() == z3.sat) == bool(evaluate(formula, point))
    elif evaluate(formula, point):
        assert solver.check() == z3.sat


@given(terms | formulas, points, st.sets(st.sampled_from(NAMES)))
def test_an_enclosure_is_the_value_at_a_point_and_holds_it_in_a_box(root, point, wide):
    value, box = evaluate(root, point), {name: Interval(point[name] - 1, point[name] + 2) for name in wide}
    assert enclose(root, point, Fraction(0)) == Interval(value, value)
    found = enclose(root, point | box, Fraction(0))
    assert found.low <= value <= found.high


@given(formulas, terms, points)
def test_rewrites_keep_the_meaning(formula, term, point):
    assert evaluate(e.nnf(formula), point) == evaluate(formula, point)
    assert evaluate(linear(term).term(), point) == evaluate(term, point)
    assert evaluate(e.substitute(formula, {"x": term}), point) == evaluate(
        formula, point | {"x": evaluate(term, point)}
    )


@given(formulas, points)
def test_implied_bounds_hold_wherever_the_formula_does(formula, point):
    formula = formula if evaluate(formula, point) else e.negate(formula)
    for name, (low, high) in implied_bounds(formula).items():
        assert (low is None or low <= point[name]) and (high is None or point[name] <= high)


def test_implied_bounds_meet_and_join():
    formula = e.conj(e.disj(e.between(0, x, 1), e.between(4, x * 2, 6)), e.compare("<", e.absolute(y), 5))
    assert implied_bounds(formula) == {"x": (0, 3), "y": (-5, 5)}
    assert implied_bounds(formula, ignoring=frozenset("x")) == {"y": (-5, 5)}
    assert implied_bounds(e.disj(e.between(0, x, 1), e.between(0, y, 1)), ignoring=frozenset("x")) == {}


def test_substitution_does_not_capture():
    bound = e.substitute(e.quantify("exists", ["y"], e.compare("<", x, y)), {"x": y})
    assert bound.free == {"y"} and bound.name != "y"


def test_division_by_zero_is_not_folded():
    assert (e.ONE / 0).op == "/" and (x / x).op == "/"


def test_numbers_are_shown_exactly_and_limited_in_length():
    assert [show_number(Fraction(text)) for text in ("-0.125", "1/3", "20")] == ["-0.125", "1/3", "20"]
    assert show(e.compare("<=", -e.power(x, 2), (x - (y - 1)) / (y * 2))) == "-x^2 <= (x - (y - 1))/(y*2)"
    with pytest.raises(InputError, match="limit"):
        e.power(e.const(10), 10**9)

"""Enclosures of terms and flows, against Taylor series in 200-bit arithmetic."""

import math
from fractions import Fraction

import flint
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.dialects.test_logic import NAMES, formulas
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import evaluate
from vcc.passes.flows.forms import Forms, Terms
from vcc.passes.flows.ode import Flow, Ode
from vcc.passes.flows.plain import Integrator
from vcc.passes.kernels import flow

x, y, z, u, d = map(e.var, "xyzud")
VARIABLES = ["u", "x", "y", "z"]
LOAD = {"d": (Fraction(-1, 2), Fraction(1))}


def number(value):
    value = Fraction(value)
    return flint.arb(value.numerator) / value.denominator


def series(term, values):
    def visit(node, args):
        match node.op:
            case "const":
                return flint.arb_series([number(node.value)])
            case "var":
                return values[node.name]
            case "neg":
                return -args[0]
            case "^":
                return math.prod([args[0]] * int(node.value))
            case "sin" | "cos" | "exp":
                return getattr(args[0], node.op)()
        return e.ARITHMETIC[node.op](*args)

    return e.fold(term, visit)


def solve(rates, state, duration, speed):
    """Picard's iteration gives a term of the series each time. The steps are so short that 16 leave under 1e-17."""
    steps = math.ceil(duration * speed * 2) + 1
    for _ in range(steps):
        start = path = {name: flint.arb_series([value]) for name, value in state.items()}
        for _ in range(16):
            path = start | {name: start[name] + series(rate, path).integral() for name, rate in rates.items()}
        state = {name: flint.arb_poly(path[name].coeffs())(number(duration / steps)).mid() for name in state}
    return state


@pytest.fixture(autouse=True)
def high_precision(monkeypatch):
    monkeypatch.setattr(flint.ctx, "prec", 200)
    monkeypatch.setattr(flint.ctx, "cap", 17)


def random_ode(kind, random):
    """The rates, and roughly how fast they act."""
    a, b, c = (Fraction(int(k), 10) for k in random.integers(-20, 21, 3))
    fast = int(random.integers(40, 150))
    return {
        "stiff": ({"x": y, "y": (u - y) * fast - x * a + d, "z": (x * x - z) * fast}, fast),
        "oscillating": ({"x": y * 9, "y": x * -9 + u * a + d * b, "z": x * y - z * c}, 25),
        "sin": ({"x": y, "y": e.call("sin", x) * a * 5 + u * e.call("cos", x) + d, "z": e.call("sin", y * b + d)}, 25),
        "rational": ({"x": y / (z * z + 1) + d * x, "y": -e.power(x, 3) * abs(a) + u, "z": e.call("exp", -y * y)}, 25),
        "linear": ({"x": y * a + d, "y": z * b - x + d * c, "z": x * c + u}, 8),
    }[kind]


@pytest.mark.parametrize("kind", ["stiff", "oscillating", "sin", "rational", "linear"])
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), size=st.sampled_from([0, 1e-4, 0.05]), is_disturbed=st.booleans())
def test_solutions_stay_in_the_tube_and_end_in_the_forms(kind, seed, size, is_disturbed):
    random, duration = np.random.default_rng(seed), Fraction(1, 4)
    rates, speed = random_ode(kind, random)
    if not is_disturbed:
        rates = {name: e.substitute(rate, {"d": e.ZERO}) for name, rate in rates.items()}
    centre, generators = random.uniform(-1, 1, 4), size * random.uniform(-1, 1, (4, 3))
    ode = Ode(rates, LOAD if is_disturbed else {})
    found = Flow(ode, VARIABLES).enclose(Forms.of([centre], [generators]), duration)
    assert found.holds.all()

    symbols = np.clip(random.uniform(-2, 2, 3), -1, 1)

    def at_symbols(centres, rows):
        return [number(c) + sum(number(g) * s for g, s in zip(row, symbols)) for c, row in zip(centres, rows)]  # noqa: B905

    state, now = dict(zip(VARIABLES, at_symbols(centre, generators), strict=True)), 0
    for instant in [*sorted(duration * Fraction(int(k), 1000) for k in random.integers(0, 1000, 4)), duration]:
        state = solve(rates, state | {"d": number(LOAD["d"][random.integers(2)])}, instant - now, speed)
        now = instant
        assert all(low <= state[name] <= high for name, (low, high) in zip(VARIABLES, found.tube[0], strict=True))
    ends = zip(VARIABLES, at_symbols(found.end.centre[0], found.end.generators[0]), found.end.remainder[0], strict=True)
    assert all(abs(state[name] - value) <= remainder for name, value, remainder in ends)


def test_a_disturbance_that_switches_in_step_with_an_oscillator_is_covered():
    """A constant push comes back to rest after a whole turn. One that follows the speed's sign ends 4 away."""
    ode = Ode({"x": y, "y": d - x}, {"d": (Fraction(-1), Fraction(1))})
    end = Flow(ode, ["x", "y"]).enclose(Forms.of_boxes([[0, 0]], [[0, 0]]), Fraction(2 * math.pi)).end
    assert 4 <= end.remainder[0, 0] <= 4.8


def test_the_end_keeps_its_dependence_on_state_and_command():
    start = Forms.of([[0, 0]], [[[1.0], [-1.0]]])
    end = Flow(Ode({"x": u}), ["x", "u"]).enclose(start, Fraction(3, 4)).end
    assert (end.generators[0, 0, 0], end.remainder[0, 0]) == pytest.approx((0.25, 0), abs=1e-9)


def test_one_solution_is_enclosed_as_tightly_as_asked():
    pendulum, start = Ode({"x": y, "y": e.call("sin", x)}), Forms.of_boxes([[1, 1]], [[1, 1]])
    coarse, fine = (Flow(pendulum, "xy", finest=k).enclose(start, Fraction(1)).end.remainder.max() for k in (4, 10))
    assert fine < 1e-6 < coarse < 1e-2


@pytest.mark.parametrize(("bound", "status"), [("0.999", flow.UNSAFE), ("1.001", flow.DONE)])
def test_safety_is_judged_between_the_ends(bound, status):
    swing = Flow(Ode({"x": y, "y": -x}), "xy", safe=e.compare("<=", x, Fraction(bound)))
    assert swing.enclose(Forms.of_boxes([[0, 1]], [[0, 1]]), Fraction(3)).status.tolist() == [status]


def test_a_domain_stops_the_proof_and_not_the_solution():
    drift = Flow(Ode({"x": e.ONE}), "x", domain=e.compare("<=", x, 1))
    assert drift.enclose(Forms.of_boxes([[-1], [0.5]], [[-1], [0.5]]), Fraction(1)).holds.tolist() == [True, False]


@pytest.mark.parametrize("rate", [x * x, e.ONE / (-x + 2), -e.call("sqrt", x) - 1])
def test_a_solution_that_ceases_to_exist_is_not_enclosed(rate):
    flows = Flow(Ode({"x": rate}), "x")
    ends = [flows.enclose(Forms.of_boxes([[1]], [[1]]), Fraction(time)).status[0] for time in ("0.3", "1.1")]
    assert ends == [flow.DONE, flow.UNBOUNDED]


def test_a_right_side_need_not_be_smooth():
    drag = Flow(Ode({"x": -x * e.absolute(x) - 1}), "x", finest=8).enclose(Forms.of_boxes([[1]], [[1]]), Fraction(1))
    assert drag.end.low[0, 0] <= -math.tanh(1 - math.pi / 4) <= drag.end.high[0, 0] <= drag.end.low[0, 0] + 1e-4


@pytest.mark.parametrize("kind", ["stiff", "oscillating", "sin"])
def test_the_plain_integrator_follows_the_same_ode(kind):
    rates, speed = random_ode(kind, np.random.default_rng(1))
    start = {"x": 0.5, "y": -0.25, "z": 1.0, "u": 2.0, "d": 0.5}
    path = Integrator(Ode(rates, LOAD)).path(start, 0.25, 2)
    end = solve(rates, {name: number(value) for name, value in start.items()}, Fraction(1, 4), speed)
    assert [path[name][-1] for name in rates] == pytest.approx([float(end[name]) for name in rates], abs=1e-9)


@settings(max_examples=300)
@given(formulas, st.integers(0, 10**6), st.sampled_from([0, 1 / 64, 1]))
def test_terms_hold_their_exact_values_and_margins_have_the_right_sign(formula, seed, size):
    random = np.random.default_rng(seed)
    centre, generators = random.integers(-6, 7, 5) / 2, size * random.integers(-2, 3, (5, 2))
    symbols = random.integers(-2, 3, 2) / 2
    point = dict(zip(NAMES, map(Fraction, centre + generators @ symbols), strict=True))
    nodes = e.nodes(formula)
    found = Terms(NAMES, nodes).over(Forms.of([centre], [generators]))
    for i, node in enumerate(nodes):
        value, low, high = evaluate(node, point), found.low[0, i], found.high[0, i]
        if node.is_formula:
            assert high >= 0 if value else low <= 0
        else:
            form = Fraction(found.centre[0, i]) + sum(map(Fraction, found.generators[0, i] * symbols))
            assert low <= value <= high and abs(value - form) <= found.remainder[0, i]

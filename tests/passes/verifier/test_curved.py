"""The verifier on smooth networks and on terms with functions, against mpmath."""

import itertools
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import vcc
from tests.passes.verifier.test_against_z3 import number, query
from tests.smooth import forward, mixed, real
from tests.support import ROBOT, network, random_layers, robot_spec, write
from vcc.dialects import real as real_dialect
from vcc.dialects.logic import expr as e
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller
from vcc.passes.verifier.compiled import Compiled
from vcc.passes.verifier.linear_program import Relaxation
from vcc.passes.verifier.problem import Problem


def verify(tmp_path, layers, activations, threshold, engine="auto"):
    text = query(layers, f"(>= Y_0 {number(threshold)})")
    module = vcc.load(network(layers, activations), write(tmp_path, "p.vnnlib", text), goal="verify")
    return vcc.run_pipeline(module, f"vcc-verify{{engine={engine}}}", timeout=120)


def value_at_counterexample(result, layers, activations):
    assert result.verdict == "refuted"
    point = result.counterexamples["implementation"]
    return forward(layers, activations, [point[f"X_{i}"] for i in range(layers[0][0].shape[1])])[0]


@pytest.mark.parametrize("engine", ["auto", "bisection", "lp"])
def test_a_threshold_a_billionth_from_the_peak_of_a_tanh_network(tmp_path, engine):
    layers, activations = random_layers(7, [2, 8, 8, 1]), ["Tanh", "Tanh", None]

    def height(*point):
        return forward(layers, activations, point)[0]

    start = max(itertools.product(np.linspace(-1, 1, 21), repeat=2), key=lambda point: height(*point))
    slopes = [
        lambda a, b: mpmath.diff(lambda x: height(x, b), a, h=1e-9),
        lambda a, b: mpmath.diff(lambda y: height(a, y), b, h=1e-9),
    ]
    with mpmath.workdps(30):
        top = mpmath.findroot(slopes, start, tol=1e-24)
        peak = Fraction(str(height(*top)))
    assert max(map(abs, top)) < 1
    above, below = peak + Fraction(1, 10**9), peak - Fraction(1, 10**9)
    assert verify(tmp_path, layers, activations, above, engine).verdict == "proved"
    assert value_at_counterexample(verify(tmp_path, layers, activations, below, engine), layers, activations) >= float(
        below
    )


@pytest.mark.parametrize("engine", ["bisection", "lp"])
@pytest.mark.parametrize("seed", range(7))
def test_thresholds_around_the_maximum_of_each_activation(tmp_path, engine, seed):
    layers, activations = mixed(seed, inputs=1)
    values = [forward(layers, activations, [x])[0] for x in np.linspace(-1, 1, 201)]
    most, room = Fraction(str(max(values))), Fraction(str(abs(np.diff(values)).max())) + Fraction(1, 10**6)
    assert verify(tmp_path, layers, activations, most + room, engine).verdict == "proved"
    refuted = verify(tmp_path, layers, activations, most - Fraction(1, 10**7), engine)
    assert value_at_counterexample(refuted, layers, activations) >= real(most) - 1.01e-7


def boxed(layers, activations, bounds, violation):
    module = vcc.load(network(layers, activations), ranges=[(-1, 1)], error=1)
    chain = Controller.of(facts.needed(module, real_dialect.ControllerOp)).network
    return Compiled(Problem(tuple(bounds), len(bounds), bounds, tuple(map(e.var, bounds)), chain, violation, {}))


@pytest.mark.parametrize("seed", range(14))
def test_neither_the_kernel_nor_the_lp_rules_out_an_output_that_is_reached(seed):
    (layers, activations), random = mixed(seed, inputs=3, width=6), np.random.default_rng(seed)
    for width in (0, 1e-9, 0.05, 1, 40):
        point = list(map(Fraction, random.normal(0, 1 + width, 3)))
        lows = [x - Fraction(width * random.choice([0, 1, random.random()])) for x in point]
        bounds = {name: (low, max(low + Fraction(width), x)) for name, low, x in zip("abc", lows, point, strict=True)}
        with mpmath.workdps(30):
            reached = Fraction(str(forward(layers, activations, point)[0]))
        compiled = boxed(layers, activations, bounds, e.compare("=", e.var("network.0"), reached))
        assert compiled.inspect(compiled.root)
        relaxation = Relaxation(compiled)
        assert relaxation.solve({}, list(relaxation.rows)) is not None


def test_the_slack_of_a_relaxation_falls_with_the_square_of_the_box():
    layers, activations = random_layers(0, [2, 8, 8, 1]), ["Tanh", "Sigmoid", None]
    slack = []
    for width in (Fraction(1, 100), Fraction(1, 10000)):
        compiled = boxed(layers, activations, {"a": (0, width), "b": (0, width)}, e.TRUE)
        compiled.inspect(compiled.root)
        slack.append(np.abs(compiled.work.outputs[0, 3:]).sum())
    assert 0 < slack[1] < slack[0] / 5000


@pytest.mark.parametrize(
    ("program", "verdict"),
    [
        ("v := tanh(p);", "proved"),
        ("v := 1.01*tanh(p);", "refuted"),
        ("v := sin(p);", "proved"),
        ("v := sqrt(p) - 0.25;", "proved"),
        ("v := p^(1/2) - 0.2499;", "refuted"),
        ("v := 1.01*(1 - exp(-p)*cos(p));", "refuted"),
        ("v := (1 - exp(-p))*cos(p);", "proved"),
    ],
)
def test_functions_in_a_controllers_program(tmp_path, program, verdict):
    assert vcc.verify(robot_spec(tmp_path, program)).checks["implementation"] == verdict


@pytest.mark.parametrize(("limit", "verdict"), [("1.4143", "proved"), ("1.4142", "refuted")])
def test_a_root_in_an_ncubev_formula_may_touch_zero(tmp_path, limit, verdict):
    write(tmp_path, "formula", f"-1 <= x & x <= 1 & -1 <= y & y <= 1 -> u*(x^2 + y^2)^(1/2) <= {limit}")
    write(tmp_path, "mapping", '"x"=>(Input,1), "y"=>(Input,2), "u"=>(Output,1)')
    spec = write(tmp_path, "s.toml", "[ncubev]\nformula = 'formula'\nmapping = 'mapping'")
    assert vcc.verify(network([(np.array([[20, 0]]), np.zeros(1))], ["Tanh"]), spec).verdict == verdict


def test_a_root_that_an_envelope_takes_outside_its_domain_is_named(tmp_path):
    for radicand, verdict in (("p", "proved"), ("p - 1", "refuted")):
        model = ROBOT.replace("?-V <= v", f"?sqrt({radicand}) >= 0 & -V <= v")
        result = vcc.verify(robot_spec(tmp_path, model=model))
        assert result.checks["implementation"] == verdict
    assert "sqrt(p - 1) is outside its domain" in result.notes["implementation"]

"""The proved bound against the true worst error, by running every input bit pattern in exact arithmetic."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vcc
from tests.support import exact_forward, network, random_layers, write
from vcc.dialects import fixed, fixed_interpreter
from vcc.dialects.fixed import format_of, lanes_of
from vcc.passes.core import facts


def assert_sound(result, ranges, ideal, branches=False):
    """Each pattern stands for the real inputs that round to it, so both ends of that stretch are tried."""
    assert result.verdict == "proved", result.notes
    controller = facts.needed(result.module, fixed.ControllerOp)
    formats = [format_of(argument) for argument in controller.body.block.args]
    assert sum(format.width for format in formats) <= 12
    patterns = np.array(list(itertools.product(*(range(f.raw_min, f.raw_max + 1) for f in formats))), dtype=object)
    values = fixed_interpreter.trace(controller, patterns)
    if not branches:
        assert_no_overflow(controller, values)
    for row, pattern in enumerate(patterns):
        got = [values[value][row] * format_of(value).step for value in controller.returned]
        for side in (Fraction(-1, 2), Fraction(499, 1000)):
            point = [
                min(max((raw + side) * f.step, low), high)
                for raw, f, (low, high) in zip(pattern, formats, ranges, strict=True)
            ]
            options = ideal(point) if branches else [ideal(point)]
            assert (
                min(max(abs(a - b) for a, b in zip(got, option, strict=True)) for option in options)
                <= result.error_bound
            )
    assert result.error_bound <= result.roundoff


def assert_no_overflow(controller, values):
    for op in controller.body.ops:
        if isinstance(op, fixed.RoundOp):
            is_vector = isinstance(op.result.type, fixed.VecType)
            before, after = (
                [*map(lanes_of(x).__getitem__, range(lanes_of(x).size))] if is_vector else [format_of(x)]
                for x in (op.operand, op.result)
            )
            steps = [np.array([format.step for format in side]) for side in (before, after)]
            exact, rounded = (
                values[x].reshape(-1, len(before)) * step
                for x, step in zip((op.operand, op.result), steps, strict=True)
            )
            assert (abs(exact - rounded) <= steps[1] / 2).all()


def compile_coarsely(layers, ranges, **options):
    """With an error large enough for the inputs to have few bits."""
    corners = [exact_forward(layers, point) for point in itertools.product(*ranges)]
    gain = math.prod(np.abs(weights.astype(float)).sum(axis=1).max() for weights, _ in layers)
    error = (
        gain * max(float(high - low) for low, high in ranges) / 20
        + max(abs(float(y)) for row in corners for y in row) / 1000
    )
    formats = [f"x{i}=s5,{math.floor(math.log2(max(-low, high) or 1)) + 2}" for i, (low, high) in enumerate(ranges)]
    error += gain * max(float(max(-low, high)) or 1 for low, high in ranges) / 8
    return vcc.compile(network(layers), ranges=ranges, error=f"{error or 1:.3e}", input_formats=formats, **options)


RANGES = [(-1, 1), (0, 3), (Fraction(-7, 10), Fraction(-1, 10)), (Fraction(1, 3), Fraction(1, 3)), (100, 130)]


@settings(max_examples=16)
@given(
    seed=st.integers(0, 10**6),
    hidden=st.lists(st.integers(1, 5), max_size=3),
    ranges=st.lists(st.sampled_from(RANGES), min_size=1, max_size=2),
    scale=st.sampled_from([1, 1, 1e-9, 1e9]),
    uniform=st.booleans(),
)
def test_random_networks_stay_within_the_bound(seed, hidden, ranges, scale, uniform):
    layers = random_layers(seed, [len(ranges), *hidden, 2], scale)
    assert_sound(compile_coarsely(layers, ranges, uniform=uniform), ranges, lambda point: exact_forward(layers, point))


@pytest.mark.parametrize("seed", range(4))
def test_formats_of_the_tuners_own_choice_stay_within_a_tight_bound(seed):
    layers, ranges = random_layers(seed, [1, 6, 6, 1]), [(-1, 1)]
    result = vcc.compile(network(layers), ranges=ranges, error="0.05")
    assert_sound(result, ranges, lambda point: exact_forward(layers, point))


def test_huge_and_tiny_weights_in_one_layer():
    layers = [
        (np.float32([[1e20], [1e-20], [-1]]), np.float32([0, 0, 0.3])),
        (np.float32([[1e-20, 1e20, 1]]), np.float32([0])),
    ]
    result = vcc.compile(network(layers), ranges=[(-1, 1)], error="0.02")
    assert_sound(result, [(-1, 1)], lambda point: exact_forward(layers, point))
    assert max(entry.width for entry in result.formats if entry.role == "weight") <= 12


@pytest.mark.parametrize("bias", [0, 0.7])
def test_a_constant_network(bias):
    layers = [(np.float32([[1], [2]]), np.float32([-5, -9])), (np.float32([[1, 1]]), np.float32([bias]))]
    result = vcc.compile(network(layers), ranges=[(-1, 1)], error="0.001")
    assert_sound(result, [(-1, 1)], lambda point: exact_forward(layers, point))


def terms(depth):
    """Pairs of a term's text and a function that computes it."""
    leaves = st.sampled_from(["x", "x", "0.1", "3", "(-1.7)"]).map(
        lambda text: (text, lambda x: x if text == "x" else Fraction(text.strip("()")))
    )
    if not depth:
        return leaves
    forms = {
        "({} + {})": lambda a, b: a + b,
        "({} - {})": lambda a, b: a - b,
        "({} * {})": lambda a, b: a * b,
        "({} / (1 + abs({})))": lambda a, b: a / (1 + abs(b)),
        "({} / (-2 - {}^2))": lambda a, b: a / (-2 - b**2),
        "min({}, {})": min,
        "max({}, -{})": lambda a, b: max(a, -b),
    }
    part = terms(depth - 1)
    return leaves | st.tuples(st.sampled_from(list(forms)), part, part).map(
        lambda t: (t[0].format(t[1][0], t[2][0]), lambda x: forms[t[0]](t[1][1](x), t[2][1](x)))
    )


def compile_logic(folder, program, low, high, error):
    text = f'[domain]\nx = [{low}, {high}]\n[controller]\nprogram = "{program}"\n[perturbation]\nroundoff = {error}\n'
    return vcc.compile(write(folder, "logic.toml", text), input_formats=["s10,3"])


@settings(max_examples=25)
@given(terms(3), st.sampled_from([(-2, 2), (0, 1), (-1, -1)]))
def test_random_arithmetic_stays_within_the_bound(tmp_path_factory, term, ends):
    text, value = term
    slope = max(abs(value(Fraction(k + 1, 64)) - value(Fraction(k, 64))) * 64 for k in range(-130, 130))
    result = compile_logic(tmp_path_factory.mktemp("logic"), f"y := {text};", *ends, f"{float(0.2 + slope / 10):.3f}")
    assert_sound(result, [ends], lambda point: [value(point[0])])


def test_a_guard_flips_only_within_its_slack_and_shields_a_division(tmp_path):
    result = compile_logic(tmp_path, "if (x > 0.3 | x <= -1) { y := 1/x; } else { y := 7; }", -3.99, 3.99, 0.25)
    slack = max(facts.guard_slack(result.module))

    def options(point):
        [x] = point
        divides, holds_still = x > Fraction(3, 10) - slack or x <= -1 + slack, -1 - slack < x <= Fraction(3, 10) + slack
        return [[1 / x] if divides else [7], [7] if holds_still else [1 / x]]

    assert_sound(result, [(Fraction("-3.99"), Fraction("3.99"))], options, branches=True)


@pytest.mark.parametrize("roundoff", [0, 5])
def test_a_curved_guard_flips_only_near_its_threshold(tmp_path, roundoff):
    result = compile_logic(tmp_path, "if (x*x > 0.25) { y := 100; } else { y := -100; }", -1, 1, roundoff)
    assert result.verdict == "proved" and max(facts.guard_slack(result.module)) <= Fraction(1, 100)
    assert result.evaluate([[-0.51], [-0.49], [0.49], [0.51]]).ravel() == pytest.approx([100, -100, -100, 100], abs=5)

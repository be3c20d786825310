"""Shallow networks, twin ReLUs, banded layers and long disjunctions, each against an oracle and at a thin margin."""

import itertools
from fractions import Fraction

import highspy
import numpy as np
import pytest

import vcc
from tests.passes.verifier.test_against_z3 import number, true_maximum, verify
from tests.support import exact_forward, network, random_layers, write
from vcc.dialects.exact import ExactArray
from vcc.dialects.logic import expr as e
from vcc.passes.core.controller import Layer, Network
from vcc.passes.kernels import phases
from vcc.passes.verifier import search
from vcc.passes.verifier.compiled import Compiled
from vcc.passes.verifier.problem import Problem


def maximum_by_integer_programming(layers):
    """Of a network with one hidden layer, over the cube, to about 1e-7."""
    (weights, bias), ([last], [offset]) = ([array.astype(float) for array in layer] for layer in layers)
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    inputs, total = [highs.addVariable(-1, 1) for _ in weights[0]], offset
    for row, b, c in zip(weights, bias, last, strict=True):
        z, reach = sum(w * x for w, x in zip(row, inputs, strict=True)) + b, np.abs(row).sum() + abs(b)
        h, on = highs.addVariable(0, reach), highs.addBinary()
        highs.addConstrs(h >= z, h <= z + reach * (1 - on), h <= reach * on)
        total = total + c * h
    highs.maximize(total)
    return highs.getObjectiveValue()


@pytest.mark.parametrize("seed", range(5))
def test_a_shallow_network_is_decided_by_the_kernel_at_a_thin_margin(tmp_path, monkeypatch, seed):
    layers, calls, descend = random_layers(seed, [6 + 2 * seed, 24, 1]), [], phases.descend
    monkeypatch.setattr(phases, "descend", lambda *args: calls.append(1) or descend(*args))
    monkeypatch.setattr(Compiled, "climb", lambda self, box, starts, steps: (0, np.zeros(len(starts))))
    top = maximum_by_integer_programming(layers)
    for offset, verdict in ((1e-3, "proved"), (-1e-3, "refuted")):
        assert verify(tmp_path, layers, f"(>= Y_0 {number(top + offset)})", "lp").verdict == verdict
    assert calls


def twin_layers(seed, sizes, noise):
    """The difference of a network and a copy of it, whose neurons are rescaled, disturbed and in part negated."""
    random, first = np.random.default_rng(seed), random_layers(seed, sizes)
    layers, scales = [], np.ones(sizes[0])
    for index, (weights, bias) in enumerate(first):
        is_last = index == len(first) - 1
        ahead = np.ones(len(bias)) if is_last else random.choice([1, 2, 0.5, -1 if seed % 2 else 4], len(bias))
        copy = ahead[:, None] * weights / np.abs(scales) + noise * random.normal(size=weights.shape)
        if is_last:
            layers.append((np.hstack([weights, -copy]), np.float32([0.25])))
        else:
            zeros = np.zeros_like(weights)
            both = np.block([[weights, zeros], [zeros, copy]]) if index else np.vstack([weights, copy])
            layers.append((both, np.concatenate([bias, ahead * bias])))
        scales = ahead
    return [(np.float32(weights), np.float32(bias)) for weights, bias in layers]


@pytest.mark.parametrize("engine", ["auto", "lp"])
@pytest.mark.parametrize(("seed", "noise"), [(0, 0), (1, 0), (2, 1e-3), (3, 1e-3)])
def test_compared_networks_are_never_misjudged(tmp_path, engine, seed, noise):
    layers = twin_layers(seed, [2, 3, 2, 1], noise)
    top = true_maximum(layers)
    for offset, verdict in ((Fraction(1, 10**7), "proved"), (0, "refuted")):
        assert verify(tmp_path, layers, f"(>= Y_0 {number(top + offset)})", engine).verdict == verdict


def compiled_for(layers, box, violation):
    exact = [Layer(*map(ExactArray.from_floats, x), len(x[1]) * (x is not layers[-1])) for x in layers]
    names = tuple(f"x{i}" for i in range(len(box)))
    bounds, feeds = dict(zip(names, box, strict=True)), tuple(map(e.var, names))
    return Compiled(Problem(names, len(names), bounds, feeds, Network(tuple(exact)), violation, {}))


def test_equal_networks_cancel_in_a_single_box():
    violation = e.compare(">", e.var("network.0"), Fraction("0.250001"))
    compiled = compiled_for(twin_layers(0, [5, 20, 20, 1], 0), [(-1, 1)] * 5, violation)
    assert not compiled.inspect(compiled.root)


def banded_layers(seed):
    (weights, bias), (middle, more), last = random_layers(seed, [3, 96, 96, 1])
    return [(weights, bias), (np.triu(np.tril(middle, 2), -1), more), last]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["twins", "banded"])
def test_every_value_reached_lies_in_its_enclosure(seed, kind):
    layers = twin_layers(seed, [3, 8, 8, 1], 2e-3) if kind == "twins" else banded_layers(seed)
    random = np.random.default_rng(seed)
    for width in (1, 0.1):
        box = [(Fraction(low), Fraction(low + width)) for low in random.uniform(-1, 0, 3)]
        compiled = compiled_for(layers, box, e.compare(">", e.var("network.0"), -1000))
        assert (compiled.net.twins >= 0).sum() >= 8 if kind == "twins" else compiled.net.is_banded[1]
        compiled.inspect(compiled.root)
        z, form = compiled.work.zonotope, compiled.work.outputs[0]
        spread = np.abs(form[4 : 4 + z.opened[0]]).sum() + z.error[len(layers) % 2, 0] + 1e-12
        for symbols in itertools.product([-1, 1], repeat=3):
            [value] = exact_forward(layers, [ends[s > 0] for ends, s in zip(box, symbols, strict=True)])
            assert abs(value - form[0] - form[1:4] @ symbols) <= spread


def long_query(tmp_path, special):
    """On each of 100 intervals, y = |x| strays from the interval. `special` is one more case."""
    cases = []
    for low in (Fraction(i, 100) for i in range(100)):
        inside = f"(>= X_0 {number(low)}) (>= {number(low + Fraction(1, 100))} X_0)"
        cases += [f"(and {inside} (< Y_0 {number(low - Fraction(1, 999))}))", f"(and {inside} (> (- Y_0 X_0) 0.001))"]
    cases.insert(77, special)
    return write(
        tmp_path, "p.vnnlib", f"(declare-const X_0 Real)(declare-const Y_0 Real)(assert (or {' '.join(cases)}))"
    )


@pytest.mark.parametrize("engine", ["auto", "bisection", "lp"])
@pytest.mark.parametrize(
    ("special", "witness"),
    [
        ("(and (<= -3 X_0 -2.1) (<= Y_0 2.0999999))", None),
        ("(and (<= -3 X_0 -2.1) (<= Y_0 2.1))", "-2.1"),
        ("(and (<= -3 X_0 -2) (< Y_0 2))", None),
        ("(and (<= -3 X_0) (< X_0 -2) (<= Y_0 2))", None),
        ("(and (<= -3 X_0 -2.1) (< Y_0 2.1))", None),
        ("(and (<= 2 X_0 3) (= (* X_0 Y_0) 6.25))", "2.5"),
        ("(and (<= 3 X_0 2) (> Y_0 0))", None),
    ],
)
def test_one_case_among_hundreds_decides(tmp_path, monkeypatch, engine, special, witness):
    problems, by_cases = [], search.by_cases
    monkeypatch.setattr(search, "by_cases", lambda problem: problems.append(by_cases(problem)) or problems[-1])
    absolute = network([([[1], [-1]], [0, 0]), ([[1, 1]], [0])])
    module = vcc.load(absolute, long_query(tmp_path, special), goal="verify")
    result = vcc.run_pipeline(module, f"vcc-verify{{engine={engine}}}", timeout=20)
    assert len(problems[0].boxes) == 201 and result.verdict == ("refuted" if witness else "proved")
    assert not witness or result.counterexample["X_0"] == Fraction(witness)


def test_the_largest_round_off_is_found_over_many_cases(tmp_path):
    path = long_query(tmp_path, "(and (<= 2 X_0 3) (< Y_0 1.9995))")
    result = vcc.verify(network([([[1]], [0])]), path, error="auto")
    assert result.verdict == "proved" and Fraction("0.00049") <= result.roundoff <= Fraction("0.0005")

"""Functions in fixed point: every input bit pattern against mpmath, and tables that are edited by hand."""

import re
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import vcc
from tests.compiler.frontends.onnx.support import model
from tests.passes.kernels.test_functions import TEXTBOOK
from tests.passes.precision.test_every_bit_pattern import assert_sound
from tests.smooth import forward, mixed, real
from tests.support import network, random_layers, write
from vcc.dialects.formats import Format
from vcc.dialects.functions import FUNCTIONS
from vcc.passes.precision.tables import fit_error, half_step
from vcc.passes.tuning.tables import fit


def exact(values):
    return [Fraction(mpmath.nstr(value, 25)) for value in values]


@pytest.mark.parametrize("seed", range(7))
def test_every_bit_pattern_of_a_smooth_network(seed):
    layers, activations = mixed(seed, inputs=1)
    options = {"input_formats": ["s9,2"], "uniform": seed % 2 == 0}
    result = vcc.compile(network(layers, activations), ranges=[(-1, 1)], error="0.06", **options)
    assert_sound(result, [(-1, 1)], lambda point: exact(forward(layers, activations, point)))


def test_every_bit_pattern_where_a_lane_passes_beside_a_table():
    source = model("float[1,1] x", "z = Mul(x, a); t = Tanh(z); y = Add(t, x)", a=3.0)
    result = vcc.compile(source, ranges=[(-4, 4)], error="0.04", input_formats=["s10,4"])
    assert_sound(result, [(-4, 4)], lambda x: exact([mpmath.tanh(3 * real(x[0])) + real(x[0])]))


def test_plain_intervals_are_sound_too():
    layers, activations = mixed(0, inputs=1)
    module = vcc.load(network(layers, activations), ranges=[(-1, 1)], error="0.3")
    result = vcc.run_pipeline(module, 'vcc-compile{analysis=intervals input-formats="s9,2"}')
    assert_sound(result, [(-1, 1)], lambda point: exact(forward(layers, activations, point)))


def compile_program(tmp_path, term, low, high, error="0.05", **options):
    text = f"[domain]\nx = [{low}, {high}]\n[controller]\nprogram = '{term}'"
    return vcc.compile(write(tmp_path, "s.toml", text), error=error, **options)


@pytest.mark.parametrize(
    ("term", "low", "high", "ideal"),
    [
        ("sqrt(x)", 0, 1, mpmath.sqrt),
        ("(1 - x^2)^(1/2)", -1, 1, lambda x: mpmath.sqrt(1 - x * x)),
        ("sin(9*x) + cos(x - 5)", -1, 1, lambda x: mpmath.sin(9 * x) + mpmath.cos(x - 5)),
        ("exp(-30*x^2)*sqrt(2)", -1, 1, lambda x: mpmath.exp(-30 * x * x) * mpmath.sqrt(2)),
        ("sigmoid(40*x)/exp(x)", -1, 0.5, lambda x: TEXTBOOK["sigmoid"](40 * x) / mpmath.exp(x)),
    ],
)
def test_every_bit_pattern_of_a_program(tmp_path, term, low, high, ideal):
    result = compile_program(tmp_path, f"y := {term};", low, high, "0.07", input_formats=["s11,2"])
    assert_sound(result, [(Fraction(low), Fraction(high))], lambda x: exact([ideal(real(x[0]))]))


def test_a_root_is_accurate_down_to_zero_with_a_small_table(tmp_path):
    result = compile_program(tmp_path, "y := sqrt(x);", 0, 4, "1e-4")
    assert result.verdict == "proved"
    assert sum(entry.width * entry.count for entry in result.formats if entry.role == "table") < 20_000
    xs = np.append(0, np.geomspace(1e-12, 4, 2000))[:, None]
    assert np.abs(result.evaluate(xs) - np.sqrt(xs)).max() <= result.error_bound


@pytest.mark.parametrize(("term", "low", "high"), [("tanh(x)", 0, 0), ("exp(x)", -900, -800)])
def test_a_function_that_is_all_but_zero(tmp_path, term, low, high):
    result = compile_program(tmp_path, f"y := {term};", low, high)
    assert result.verdict == "proved" and abs(result.evaluate([[low], [high]])).max() <= result.error_bound


def test_an_argument_that_may_leave_the_domain_is_named(tmp_path):
    with pytest.raises(vcc.InputError, match=r"sqrt\(x - 0.5\) in the controller may be below 0 near x = "):
        compile_program(tmp_path, "y := 1/(x + 2) + sqrt(x - 0.5);", 0, 1)
    with pytest.raises(vcc.InputError, match="a divisor"):
        compile_program(tmp_path, "y := 1/sqrt(x);", 0, 1)
    for program in ("y := sqrt(max(x - 0.5, 0));", "y := 0; if (x > 0.6) { y := sqrt(x - 0.5); }"):
        assert compile_program(tmp_path, program, 0, 1).verdict == "proved"


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
@pytest.mark.parametrize("error", [1e-1, 1e-3, 1e-7])
def test_the_bound_on_a_table_is_true_and_close(function, error):
    table = fit(function, Format(True, 15, 3), Format(True, 40, 6), (-3.9, 2.5), error)
    raw = -np.arange(table.last + 1) if table.mirror else table.start + np.arange(table.last + 1)
    raw = np.append(raw, -raw) if table.mirror else raw
    results = table(raw.astype(object)).astype(float) * float(table.result.step)
    worst = np.abs(results - function.floats(raw * float(table.argument.step))).max()
    bound = fit_error(function, table) + half_step(table)
    assert worst <= bound <= worst + error


@pytest.fixture(scope="module")
def text():
    source = network(random_layers(0, [2, 6, 1]), ["Tanh", None])
    return str(vcc.compile(source, ranges=[(-1, 1)], error="0.01").module)


def precision(text):
    return vcc.run_pipeline(text, "check-precision").checks["precision"]


def test_editing_any_one_entry_of_a_table_fails(text):
    rows = re.search(r'fixed.function .* rows <\d+, \d+: ratio "1: (.+)"> frac (\d+)', text)
    entries, frac = [int(entry, 16) for entry in rows[1].split()], int(rows[2])

    def with_entry(index, change):
        edited = [entry + change * (i == index) for i, entry in enumerate(entries)]
        return text[: rows.start(1)] + " ".join(f"{entry:x}" for entry in edited) + text[rows.end(1) :]

    assert precision(with_entry(0, 0)) == "proved"
    for index in (0, 1, len(entries) // 2, len(entries) - 1):
        assert precision(with_entry(index, (1 << frac) // 50)) == "unknown"


def test_a_table_that_ends_too_soon_fails(text):
    assert precision(re.sub(r"(zones <1, 2: \d+), (\d+)>", lambda m: f"{m[1]}, {int(m[2]) - 1}>", text)) == "unknown"


def test_a_table_for_another_function_is_refused(text):
    with pytest.raises(vcc.InputError, match="another activation"):
        precision(text.replace('fixed.function "tanh"', 'fixed.function "sin"'))

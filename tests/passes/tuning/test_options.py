from fractions import Fraction

import numpy as np
import pytest

import vcc
from tests.support import exact_forward, network, random_layers, vcas
from vcc.passes.scheduling.slices import Multiplier
from vcc.passes.tuning.weights import feedback, quantize

LAYERS = random_layers(2, [2, 16, 16, 1], 0.5)
CORE = ("input", "weight", "activation")


def compile_small(error="0.001", layers=LAYERS, **options):
    return vcc.compile(network(layers), ranges=[(-1, 1)], error=error, **options)


def uniform_width(passes):
    result = vcc.run_pipeline(vcc.load(network(LAYERS), ranges=[(-1, 1)], error="0.001"), passes)
    assert result.verdict == "proved"
    return result.report()["estimates"]["uniform"]["width"]


def test_mixed_precision_costs_less_than_the_least_uniform_word_length():
    uniform, mixed = compile_small(uniform=True), compile_small()
    costs = mixed.report()["estimates"]
    assert {entry.width for entry in uniform.formats if entry.role in ("input", "activation")} == {
        costs["uniform"]["width"]
    }
    assert max(entry.width for entry in uniform.formats if entry.role in CORE) == costs["uniform"]["width"]
    assert costs["chosen"]["memory_bits"] < costs["uniform"]["memory_bits"]
    assert compile_small(uniform=True, max_width=costs["uniform"]["width"] - 2).verdict == "unknown"


def test_plain_intervals_are_a_working_but_wider_baseline():
    assert uniform_width("vcc-compile{uniform=true}") < uniform_width("vcc-compile{uniform=true analysis=intervals}")


def test_plain_rounding_with_shared_binary_points_is_no_narrower():
    assert uniform_width("vcc-compile{uniform=true}") <= uniform_width(
        "vcc-compile{uniform=true cancel=false per-neuron=false}"
    )


def test_ports_get_the_formats_asked_for():
    result = compile_small(input_formats=["s18,2", "x1=s16,1"], output_formats=["s20,6"])
    ports = {entry.name: (entry.width, entry.int_bits) for entry in result.formats if entry.role in ("input", "output")}
    assert result.verdict == "proved" and ports == {"x0": (18, 2), "x1": (16, 1), "y0": (20, 6)}


@pytest.mark.parametrize("options", [{"max_width": 8}, {"input_formats": ["s6,2"]}, {"output_formats": ["s10,6"]}])
def test_when_no_format_meets_the_bound_the_best_one_is_reported(options):
    result = compile_small(**options)
    assert result.verdict == "unknown" and result.error_bound > result.roundoff
    assert "best bound reached" in result.notes["precision"]


@pytest.mark.parametrize(
    ("text", "message"), [("u12,1", "does not reach"), ("12.4", "not a format"), ("x9=s8,2", "no port")]
)
def test_a_format_that_cannot_serve_is_refused(text, message):
    with pytest.raises(vcc.InputError, match=message):
        compile_small(input_formats=[text])


def test_accumulators_wider_than_64_bits():
    result = compile_small("1e-11")
    assert (
        result.verdict == "proved" and max(entry.width for entry in result.formats if entry.role == "accumulator") > 64
    )
    for point in np.random.default_rng(0).uniform(-1, 1, (20, 2)).tolist():
        assert (
            abs(Fraction(result.evaluate(point)[0]) - exact_forward(LAYERS, map(Fraction, point))[0])
            <= result.error_bound
        )


def test_dead_neurons_and_weights_that_round_to_zero_are_removed():
    layers = [([[1, 1], [1, -1], [1, 1], [-1, 0.5]], [0, 0, -3, 0.1]), ([[1, 1e-9, 5, -1]], [0])]
    counts = {entry.name: entry.count for entry in compile_small(layers=layers).formats}
    assert (counts["h1"], counts["w1"], counts["w2"]) == (2, 4, 2)


def test_weights_are_rounded_so_that_their_errors_cancel():
    random = np.random.default_rng(0)
    samples = np.maximum(random.uniform(-1, 1, (500, 2)) @ random.normal(size=(2, 40)) + 0.3, 0)
    weights, zeros = random.normal(size=(8, 40)), np.zeros(8, int)

    def error(passing):
        tables = quantize(weights, np.zeros(8), 6, np.zeros(40, int), zeros + 40, zeros + 20, passing)
        sums = samples @ tables.weights.astype(float).T + tables.bias.astype(float) * 2.0**tables.shift
        return np.abs(sums * 2.0**-tables.fracs - samples @ weights.T).max()

    assert error(feedback(samples, samples.max(axis=0))) < error(None) / 2


def test_the_cost_model_knows_the_dsp_slice():
    products = [(25, 18), (18, 25), (26, 18), (19, 19), (36, 36)]
    assert [Multiplier.of(*widths, (25, 18)).dsps for widths in products] == [1, 1, 2, 2, 6]
    assert Multiplier.of(27, 18, (27, 18)).dsps == 1


def test_a_probe_that_is_too_large_does_not_cost_whole_bits(public, tmp_path):
    result = vcc.compile(*vcas(public, tmp_path, "dnd"), error="6.4e-5", uniform=True)
    assert result.verdict == "proved" and result.report()["estimates"]["uniform"]["width"] <= 29

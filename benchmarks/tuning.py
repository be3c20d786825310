"""Word lengths, costs and errors of the tuner's results, and how it scales."""

import sys
from fractions import Fraction
from itertools import pairwise

import numpy as np
import onnx
from common import EXAMPLES, PUBLIC, SCRATCH, cruise_control, table, vcas, warm_up
from common import vcc as run_vcc

import vcc
from vcc.dialects import real
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller
from vcc.reports.formats import mean_weight_width

sys.path.append(str(EXAMPLES.parent))
from tests.support import network

ASTER = {
    "InvPendulumNN": "-0.7:0.7,-1:1,-0.5236:0.5236,0:3.14",
    "MountainCarNN": "-1.2:0.6,-0.07:0.07",
    "MpcNN": "-0.05:0.05,-0.05:0.05,-0.05:0.05,0:11.81,0:11.81,0:11.81",
    "AirplaneNN": "0:0.2,-0.5:0.5,0:0.2,0:1,0:1,0:1,-1:1,-1:1,-1:1,0:0.2,0:0.2,0:0.2",
}
SAMPLES = 20_000


def sampled_error(result: vcc.Result) -> float:
    """Against the network in doubles."""
    low, high = np.array(facts.input_box(result.module), dtype=float).T
    rows = values = np.random.default_rng(0).uniform(low, high, (SAMPLES, len(low)))
    for layer in Controller.of(facts.needed(result.module, real.ControllerOp)).network.layers:
        values = values @ layer.weights.floats.T + layer.bias.floats
        values[:, : layer.relus] = np.maximum(values[:, : layer.relus], 0)
    return float(np.abs(result.evaluate(rows) - values).max())


def row(name: str, result: vcc.Result) -> tuple[object, ...]:
    chosen, uniform = (result.report()["estimates"][key] for key in ("chosen", "uniform"))
    costs = (f"{chosen[key]:,} / {uniform[key]:,}" for key in ("multiplier_bits", "dsps", "memory_bits"))
    bound = f"{float(result.error_bound):.4g}" if result.verdict == "proved" and result.error_bound else result.verdict
    widths = uniform["width"], mean_weight_width(result.formats)
    return (
        name,
        *widths,
        bound,
        f"{sampled_error(result):.2g}",
        f"{chosen['multiplies']:,}",
        *costs,
        result.seconds["total"],
    )


def results() -> list[tuple[str, vcc.Result]]:
    found = [("Cruise control", vcc.compile(cruise_control()))]
    for error in ("0.0025", "6.4e-5"):
        found += [(f"VCAS {name.upper()}, {error}", vcc.compile(vcas(name), error=error)) for name in ("dnc", "dnd")]
    for name, text in ASTER.items():
        ranges = [tuple(ends.split(":")) for ends in text.split(",")]
        found.append((name, vcc.compile(PUBLIC / f"aster/{name}.onnx", ranges=ranges, error=Fraction(1, 1000))))
    return found


def scaled(width: int) -> tuple[object, ...]:
    """Two inputs and four hidden layers, with random weights that keep the signal's size."""
    random, sizes = np.random.default_rng(0), [2, *[width] * 4, 1]
    layers = [(random.normal(0, (2 / n) ** 0.5, (m, n)), random.normal(0, 0.1, m)) for n, m in pairwise(sizes)]
    onnx.save(network(layers), SCRATCH / "random.onnx")
    run = run_vcc(SCRATCH / "random.onnx", "--range=-1:1", "--error", "1e-3", "-o", SCRATCH / "ctrl.cpp")
    parameters = sum(weights.size + bias.size for weights, bias in layers)
    return (
        f"{parameters:,}",
        run.verdict,
        run.report["estimates"]["uniform"]["width"],
        run.seconds,
        round(run.megabytes),
    )


def main() -> None:
    warm_up()
    table(["Parameters", "Verdict", "Uniform width", "Seconds", "MB"], map(scaled, (64, 207)))
    header = ["Case", "Uniform width", "Mean weight width", "Proved bound", "Sampled error", "Multiplies"]
    table([*header, "Multiplier bits", "DSPs", "Memory bits", "Seconds"], (row(*pair) for pair in results()))


if __name__ == "__main__":
    main()

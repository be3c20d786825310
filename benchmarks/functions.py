"""Smooth networks: their formats and tables, and the g++-built code's error against ONNX Runtime."""

import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
from common import EXAMPLES, PUBLIC, SCRATCH, table

import vcc
from vcc.passes.core import facts

sys.path.append(str(EXAMPLES.parent))
from tests import cpp
from tests.support import network

CASES = [
    ("arch-comp/cartpole", 0.5, "1e-3"),
    ("arch-comp/cartpole", 0.5, "1e-5"),
    ("arch-comp/attitude_control_3_64_torch", 1, "1e-3"),
    ("arch-comp/nn-nav-point", 1, "1e-3"),
    ("arch-comp/nn-nav-set", 1, "1e-3"),
    ("policies/mppt_ppo", 1, "1e-3"),
    ("policies/isaaclab", 1, "1e-2"),
    ("policies/isaacflie", 1, "1e-2"),
]
"""Each network, the size of its inputs and the error allowed."""
SAMPLES, FEWER_SAMPLES, MANY_WEIGHTS = 1000, 100, 10_000
"""Simulating `ap_fixed` is slow."""


def large_policy() -> Path:
    """Of the size that legged robots use, with random weights."""
    random, sizes = np.random.default_rng(0), [49, 400, 256, 128, 12]
    layers = [(random.normal(0, 1.5 / n**0.5, (m, n)), random.normal(0, 0.1, m)) for n, m in pairwise(sizes)]
    onnx.save(network(layers, ["Elu", "Elu", "Elu", None]), path := SCRATCH / "random.onnx")
    return path


def sampled_error(result: vcc.Result, path: Path, size: float) -> float:
    """Half of the samples are corners. ONNX Runtime computes in float32, and that error is part of the figure."""
    weights = sum(entry.count for entry in result.formats if entry.role == "weight")
    count = SAMPLES if weights < MANY_WEIGHTS else FEWER_SAMPLES
    random, shape = np.random.default_rng(0), (count // 2, len(facts.input_box(result.module)))
    rows = np.float32(size * np.vstack([random.uniform(-1, 1, shape), random.choice([-1, 1], shape)]))
    session = onnxruntime.InferenceSession(path)
    [given] = session.get_inputs()
    axes = [n if isinstance(n, int) else 1 for n in given.shape]
    expected = np.array([session.run(None, {given.name: row.reshape(axes)})[0].ravel() for row in rows])
    bench = cpp.build(cpp.write(SCRATCH / "built", result.emit(testbench=True)))
    bench.check_golden()
    return float(np.abs(np.array(bench.results(rows.astype(float))) - expected).max())


def row(path: Path, size: float, error: str) -> tuple[object, ...]:
    graph = onnx.load(path).graph
    result = vcc.compile(path, ranges=[(-size, size)], error=error, network_output=graph.output[0].name)
    kinds = dict.fromkeys(node.op_type for node in graph.node if node.op_type in ("Tanh", "Sigmoid", "Elu", "Relu"))
    case = f"`{path.stem}`", ", ".join(kinds), f"±{size:g}", error
    if result.verdict != "proved" or result.error_bound is None:
        return (*case, result.verdict)
    bits = sum(entry.width * entry.count for entry in result.formats if entry.role == "table")
    errors = f"{float(result.error_bound):.4g}", f"{sampled_error(result, path, size):.2g}"
    return (*case, result.report()["estimates"]["uniform"]["width"], f"{bits:,}", *errors, result.seconds["total"])


def main() -> None:
    cases = [(PUBLIC / f"{name}.onnx", size, error) for name, size, error in CASES] + [(large_policy(), 1, "1e-2")]
    header = ["Network", "Activations", "Inputs", "Error allowed", "Uniform width", "Table bits", "Proved bound"]
    table([*header, "Sampled error", "Seconds"], (row(*case) for case in cases))


if __name__ == "__main__":
    main()

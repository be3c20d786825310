"""What the examples share: seeded training in NumPy, ONNX export, and a speed profile for cruise control."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper

Array = NDArray[np.float64]
Layers = list[tuple[Array, Array]]
"""The weights and biases of x @ W + b, with an activation between each layer and the next."""

ACTIVATIONS: dict[str, tuple[Callable[[Array], Array], Callable[[Array], Array]]] = {
    "Relu": (lambda x: np.maximum(x, 0), np.sign),
    "Tanh": (np.tanh, lambda y: 1 - y**2),
}
"""By ONNX name: the function, and its slope in terms of its value."""

GAP = 20.0
MAX_GAP = 100.0
HIDDEN = (64, 64, 64, 64)


def target_rate(p: Array, deceleration: float) -> Array:
    """The rate at which the gap p should change: zero at GAP, and elsewhere shaped like a braking curve."""
    return np.asarray(np.sqrt(2 * deceleration) * (np.sqrt(GAP + 1) - np.sqrt(p + 1)))


def forward(layers: Layers, x: Array, activation: str = "Relu") -> list[Array]:
    """The input of each layer, and then the output of the last."""
    values = [x]
    for weights, bias in layers[:-1]:
        values.append(ACTIVATIONS[activation][0](values[-1] @ weights + bias))
    weights, bias = layers[-1]
    return [*values, values[-1] @ weights + bias]


def imitate(law: Callable[[Array, Array], Array], max_rate: float, steps: int = 20_000, seed: int = 0) -> Layers:
    """Fit a cruise control to `law(p, v)`, which has a column for each output."""
    rng = np.random.default_rng(seed)
    states = rng.uniform([0, -max_rate], [MAX_GAP, max_rate], (200_000, 2))
    states[::2, 1] /= 4  # The law changes most at low rates.
    return fit(states, law(*states.T), HIDDEN, "Relu", steps, rng)


def fit(
    states: Array, targets: Array, hidden: Sequence[int], activation: str, steps: int, rng: np.random.Generator
) -> Layers:
    """By least squares, with Adam."""
    centre, spread, scale = states.mean(axis=0), states.std(axis=0), targets.std()
    inputs, targets = (states - centre) / spread, targets / scale

    sizes = pairwise([2, *hidden, targets.shape[1]])
    layers = [(rng.normal(0, np.sqrt(1 / m), (m, n)), rng.normal(0, 0.1, n)) for m, n in sizes]
    parameters = [array for layer in layers for array in layer]
    moments = [(np.zeros_like(array), np.zeros_like(array)) for array in parameters]
    for step in range(1, steps + 1):
        batch = rng.integers(len(inputs), size=128)
        rate = 1e-3 * (1 + np.cos(np.pi * step / steps))
        gradients = _gradients(layers, inputs[batch], targets[batch], activation)
        for array, gradient, (mean, square) in zip(parameters, gradients, moments, strict=True):
            mean += 0.1 * (gradient - mean)
            square += 0.001 * (gradient**2 - square)
            array -= rate * mean / (1 - 0.9**step) / (np.sqrt(square / (1 - 0.999**step)) + 1e-8)

    (first, first_bias), *middle, (last, last_bias) = layers
    unscaled_first = first / spread[:, None], first_bias - centre / spread @ first
    return [unscaled_first, *middle, (last * scale, last_bias * scale)]


def _gradients(layers: Layers, inputs: Array, targets: Array, activation: str) -> list[Array]:
    """The gradient of the mean squared error, for the weights and the bias of each layer in turn."""
    *values, outputs = forward(layers, inputs, activation)
    slope = 2 * (outputs - targets) / len(inputs)
    gradients: list[Array] = []
    for (weights, _), value in zip(reversed(layers), reversed(values), strict=True):
        gradients[:0] = value.T @ slope, slope.sum(axis=0)
        slope = slope @ weights.T * ACTIVATIONS[activation][1](value)
    return gradients


def save(layers: Layers, path: Path, limit: float | None = None, activation: str = "Relu") -> None:
    """Write the network in float32. With a `limit`, its outputs are clipped to ±limit."""
    nodes: list[onnx.NodeProto] = []
    constants: list[TensorProto] = []

    def append(operator: str, name: str, **operands: Array | float) -> None:
        names = [f"{name}.{key}" for key in operands]
        constants.extend(map(numpy_helper.from_array, (np.array(x, np.float32) for x in operands.values()), names))
        nodes.append(helper.make_node(operator, [nodes[-1].name if nodes else "state", *names], [name], name))

    for i, (weights, bias) in enumerate(layers, 1):
        append("Gemm", f"dense{i}", weights=weights, bias=bias)
        if i < len(layers):
            append(activation, f"{activation.lower()}{i}")
    if limit is not None:
        append("Clip", "clip", low=-limit, high=limit)
    state = helper.make_tensor_value_info("state", TensorProto.FLOAT, ["batch", 2])
    result = helper.make_tensor_value_info(nodes[-1].name, TensorProto.FLOAT, ["batch", len(layers[-1][1])])
    graph = helper.make_graph(nodes, "controller", [state], [result], constants)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    onnx.checker.check_model(model, full_check=True)
    onnx.save(model, path)

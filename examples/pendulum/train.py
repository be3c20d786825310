"""Train net.onnx to hold a pendulum upright with a motor of limited torque."""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from training import Array, fit, forward, save

LIMIT = 12.0


def torque(th: Array, w: Array) -> Array:
    """Cancel gravity, add a spring and a damper, and saturate smoothly."""
    return np.asarray(LIMIT * np.tanh((-9.81 * np.sin(th) - 16 * th - 7 * w) / LIMIT))[:, None]


def main() -> None:
    rng = np.random.default_rng(0)
    states = rng.uniform([-0.8, -2], [0.8, 2], (50_000, 2))
    layers = fit(states, torque(*states.T), (16, 16), "Tanh", 10_000, rng)
    save(layers, Path(__file__).with_name("net.onnx"), activation="Tanh")
    error = forward(layers, states, "Tanh")[-1] - torque(*states.T)
    print(f"on its training states, the network is within {np.abs(error).max():.2f} of the law")


if __name__ == "__main__":
    main()

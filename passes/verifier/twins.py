"""Guess which ReLUs of a layer see nearly proportional values. The zonotope checks each guess on each box.

They occur where two networks are compared, and where `abs`, `min` or `max` is built from relu(z) and relu(−z).
"""

import numpy as np

from vcc.dialects.exact import Floats, Ints
from vcc.passes.core.controller import Network

_LIKENESS = 0.999
_NEARNESS = 1e-13
"""Of lanes that look equally alike, the nearest is taken."""
_BLOCK = 1024


def guess_twins(network: Network, samples: Floats, shape: tuple[int, ...]) -> Ints:
    """[layer, lane]: an earlier lane of the layer, or -1. `samples` has rows of the network's inputs."""
    twins = np.full(shape, -1, np.int64)
    with np.errstate(all="ignore"):
        for index, layer in enumerate(network.layers):
            values = (samples @ layer.weights.floats.T + layer.bias.floats)[:, : layer.relus]
            directions = np.nan_to_num(values / np.linalg.norm(values, axis=0))
            for start in range(0, layer.relus, _BLOCK):
                lanes = np.arange(start, min(start + _BLOCK, layer.relus))
                earlier = np.arange(lanes[-1] + 1)
                likeness = np.abs(directions[:, lanes].T @ directions[:, earlier]) + _NEARNESS * earlier
                likeness[lanes[:, None] <= earlier] = 0
                twins[index, lanes] = np.where(likeness.max(axis=1) > _LIKENESS, likeness.argmax(axis=1), -1)
            samples = layer.floats(samples)
    return twins

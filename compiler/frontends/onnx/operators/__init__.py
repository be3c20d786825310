"""The meaning of each ONNX operator. Importing a module registers its operators in `node.OPERATORS`."""

from vcc.frontends.onnx.operators import (
    activations,
    arithmetic,
    casts,
    constants,
    heads,
    layers,
    quantization,
    shapes,
    smooth,
)
from vcc.frontends.onnx.operators.casts import result_type

__all__ = [
    "activations",
    "arithmetic",
    "casts",
    "constants",
    "heads",
    "layers",
    "quantization",
    "result_type",
    "shapes",
    "smooth",
]

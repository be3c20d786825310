"""How the reader says no, and the limits past which it does."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

SUPPORTED = (
    "Gemm, MatMul, Conv as a dense layer, BatchNormalization, Add, Sub, Mul, Div, Neg, Relu, LeakyRelu, PRelu, Clip, "
    "Abs, Min, Max, Tanh, Sigmoid, Elu, Selu, Softplus, Gelu, SiLU, shape operators, and a final ArgMax, ArgMin or "
    "Softmax"
)
QUANTISED = (
    "quantised activations are not supported, since vcc chooses its own formats and proves their error; "
    "export the floating-point model, or one in which only the weights are quantised"
)
_NORMALISED = (
    "normalising by each sample's own statistics is not supported; "
    "train and export the network without it, or with BatchNormalization, which becomes part of the weights"
)
_QUANTISED_OPERATORS = "DynamicQuantizeLinear DynamicQuantizeMatMul MatMulInteger MatMulIntegerToFloat ConvInteger"
_QUANTISED_OPERATORS += " QGemm QLinearMatMul QLinearConv QLinearAdd QLinearSigmoid Quant BipolarQuant"
_NORMS = "LayerNormalization SkipLayerNormalization RMSNormalization GroupNormalization InstanceNormalization"
INSTEAD = dict.fromkeys(_QUANTISED_OPERATORS.split(), QUANTISED) | dict.fromkeys(_NORMS.split(), _NORMALISED)
"""What to say of operators that people often bring."""

MAX_FILE_BYTES = 256 << 20
MAX_NODES = 10_000
MAX_PARAMETERS = 4_000_000
"""In all the weights that the output needs, not counting zeros, which cost little to store or to compute with."""
MAX_ELEMENTS = 12_000_000
"""Zeros included: in all those weights, and in any one constant or layer that is computed from them."""
MAX_ACTIVATIONS = 65_536
"""In one tensor that depends on the inputs."""
MAX_WORK = 40_000_000
"""Numbers computed while reading. A small file can use one large tensor many times."""
MAX_BITS = 8_192
"""In the numerator or denominator of an exact weight."""

_spent: ContextVar[int] = ContextVar("spent")


class Refusal(Exception):
    """Why a model cannot be read. The callers add the node and the file."""


def require(condition: object, cause: str) -> None:
    if not condition:
        raise Refusal(cause)


def limit(count: int, most: int, what: str) -> None:
    if count > most:
        raise Refusal(f"too many {what}: {count:,}, where the limit is {most:,}")


@contextmanager
def work_limit() -> Iterator[None]:
    """Count the work on one model."""
    token = _spent.set(0)
    try:
        yield
    finally:
        _spent.reset(token)


def spend(count: int, bits: int = 0) -> None:
    """Call this before computing `count` numbers. Exact ones grow with each operation, and long ones count more."""
    limit(bits, MAX_BITS, "bits in the exact value of a weight")
    _spent.set(spent := _spent.get() + count * (1 + bits // 256))
    limit(spent, MAX_WORK, "numbers to compute")


def limit_shape(shape: Iterable[int], most: int = MAX_ELEMENTS) -> None:
    """Call this before making a tensor. An empty one counts by its other dimensions."""
    sizes = list(shape)
    limit(len(sizes), 32, "dimensions in a tensor")
    require(min(sizes, default=0) >= 0, f"the shape {sizes} has a negative dimension")
    limit(math.prod(max(size, 1) for size in sizes), most, "elements in a tensor")


def listing(items: Iterable[object], most: int = 8) -> str:
    """Text from a file as part of a one-line message."""
    shown = [repr(item) for item in items]
    return ", ".join(shown if len(shown) <= most else [*shown[:most], "…"])

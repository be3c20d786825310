"""Smooth networks in mpmath, with nothing of vcc's."""

from fractions import Fraction

import mpmath

from tests.support import random_layers


def sigmoid(x):
    return 1 / (1 + mpmath.exp(-x))


def elu(x, alpha=1):
    return x if x > 0 else alpha * mpmath.expm1(x)


OPERATORS = {
    None: lambda x: x,
    "Relu": lambda x: max(x, 0),
    "Tanh": mpmath.tanh,
    "Sigmoid": sigmoid,
    "Elu": elu,
    "Selu": lambda x: 1.05070102214813232421875 * elu(x, 1.67326319217681884765625),
    "Softplus": lambda x: mpmath.log1p(mpmath.exp(x)),
    "Swish": lambda x: x * sigmoid(x),
    "Gelu": lambda x: x * mpmath.ncdf(x),
}
SMOOTH = [name for name in OPERATORS if name not in (None, "Relu")]


def real(number):
    return mpmath.mpf(number.numerator) / number.denominator if isinstance(number, Fraction) else mpmath.mpf(number)


@mpmath.workdps(30)
def forward(layers, activations, point):
    values = [real(x) for x in point]
    for (weights, bias), name in zip(layers, activations, strict=True):
        sums = (mpmath.fdot(row, values) + b for row, b in zip(weights.tolist(), bias.tolist(), strict=True))
        values = [OPERATORS[name](z) for z in sums]
    return values


def mixed(seed, inputs, width=4):
    """Layers and activations in which every smooth operator turns up, in any layer and beside ReLUs."""
    name, other = SMOOTH[seed % len(SMOOTH)], SMOOTH[(3 * seed + 1) % len(SMOOTH)]
    activations = [[name, name, None], ["Relu", name, other], [name, "Relu", None]][seed % 3]
    return random_layers(seed, [inputs, width, width, 1]), activations

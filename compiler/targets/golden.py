"""The golden vectors that every test bench checks. They come from the bit-exact interpreter."""

import random
import textwrap

import numpy as np

from vcc.dialects import fixed_interpreter
from vcc.targets.ports import Input, Interface
from vcc.targets.text import COLUMNS

_MAX_VECTORS, _MIN_VECTORS, _MAX_NUMBERS = 256, 32, 16_384


def vectors(interface: Interface) -> list[list[int]]:
    """Rows of raw integers: the inputs that have ports, the results, and whether an input is clamped."""
    points = _points(interface.inputs)
    arguments = np.zeros((len(points), len(interface.controller.inputs.data)), dtype=object)
    for i, input in enumerate(interface.inputs):
        arguments[:, input.column] = [point[i] for point in points]
    rows = zip(points, *fixed_interpreter.run(interface.controller, arguments), strict=True)
    return [[*point, *map(int, results), int(clamped)] for point, results, clamped in rows]


def strings(interface: Interface) -> list[str]:
    """The lines of a C array with a string for each vector."""
    lines = []
    for vector in vectors(interface):
        text = " ".join(map(str, vector))
        *first, last = textwrap.wrap(text, COLUMNS - 8, break_long_words=False, break_on_hyphens=False)
        lines += [*(f'"{piece} "' for piece in first), f'"{last}",']
    return lines


def _points(inputs: list[Input]) -> list[tuple[int, ...]]:
    """Raw inputs: corners of the domain, points inside it, points just outside it, and any bit patterns at all."""
    rng = random.Random(0)
    domain = [input.raw_bounds for input in inputs]
    words = [(input.format.raw_min, input.format.raw_max) for input in inputs]
    points = [*zip(*domain, strict=True), *zip(*words, strict=True)]
    for _ in range(min(max(_MAX_NUMBERS // (len(inputs) + 1), _MIN_VECTORS), _MAX_VECTORS) // 8):
        *inside, outside = ([rng.randint(*ends) for ends in domain] for _ in range(6))
        if inputs:
            i = rng.randrange(len(inputs))
            outside[i] = rng.choice([max(domain[i][0] - 1, words[i][0]), min(domain[i][1] + 1, words[i][1])])
        corner, pattern = [rng.choice(ends) for ends in domain], [rng.randint(*ends) for ends in words]
        points += map(tuple, [*inside, outside, corner, pattern])
    return list(dict.fromkeys(points))

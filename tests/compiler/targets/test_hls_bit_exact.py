"""The g++-built code against the interpreter."""

import itertools
import random
from fractions import Fraction

import pytest

from tests import cpp
from tests.compiler.targets.controllers import NARROW, WIDE, WORD_EDGES, Builder, network, random_controller
from tests.cpp import emit_controller
from vcc.dialects import fixed, fixed_interpreter, real
from vcc.dialects.fixed import format_of
from vcc.dialects.formats import Format, Lanes
from vcc.dialects.functions import FUNCTIONS
from vcc.passes.tuning.tables import fit

pytestmark = pytest.mark.xdist_group("hls_bit_exact")  # One process builds the benches, once.


def in_pieces(b, value):
    """A wide number as several that each print exactly."""
    format = format_of(value)
    return [
        b.add(fixed.RoundOp(value, Format(False, 48, 48 - format.frac + low))) for low in range(0, format.width, 47)
    ]


def wide_arithmetic():
    b = Builder()
    x, y = b.input(Format(True, 130, 130)), b.input(Format(True, 97, 97))
    product, quotient = b.add(fixed.MulOp(x, y)), b.add(fixed.DivOp(x, y, Format(True, 141, 131)))
    return b.finish([*in_pieces(b, product), *in_pieces(b, quotient)])


def library_traps():
    b = Builder()
    signed, unsigned, tiny = b.input(Format(True, 32, 32)), b.input(Format(False, 32, 32)), b.input(Format(True, 3, -5))
    long = b.input(Format(True, 64, 64))
    less = b.add(fixed.CompareOp("<", signed, unsigned))
    results = [
        b.add(fixed.SelectOp(less, signed, unsigned)),
        b.add(fixed.RoundOp(tiny, Format(True, 4, 4))),
        b.add(fixed.DivOp(tiny, tiny, Format(True, 4, 4))),
        b.add(fixed.DivOp(long, signed, Format(True, 40, 40))),
    ]
    return b.finish(results)


def lanes_far_apart():
    """One lane gains bits, one keeps them, one drops a few, and one drops more than it has."""
    b = Builder()
    vector = b.add(fixed.PackOp([b.input(Format(True, 3, 1)), b.input(Format(False, 3, -2))]))
    sums = b.dense(vector, [[3, -1], [-2, 1], [5, 7], [-7, 3]], [1, 0, -3, 2], [0, 2, 5, 80])
    return b.finish(b.lanes(b.add(fixed.RoundOp(sums, Lanes(True, 6, (3, 4, 4, 4))))))


def no_used_input():
    b = Builder()
    b.argument(Format(True, 8, 4))
    return b.finish([b.add(fixed.ConstantOp(Fraction(-19, 2), Format(True, 6, 5)))])


def functions():
    """A table for each function, then a vector of which one lane only saturates."""
    b = Builder()
    x, results = b.input(Format(True, 11, 4)), []
    for function in FUNCTIONS.values():
        table = fit(function, format_of(x), Format(function.name != "sigmoid", 12, 3), (-6, 6), 4.0**-function.code)
        results.append(b.add(fixed.FunctionOp(function.name, x, table)))
    table = fit(FUNCTIONS["tanh"], format_of(x), Format(True, 9, 1), (-8, 8), 1e-3)
    vector = b.add(fixed.FunctionOp("tanh", b.add(fixed.PackOp([x, x])), table, Lanes(True, 9, (1, 2)), 1))
    return b.finish([*results, *b.lanes(vector)])


CONTROLLERS = {
    "narrow": random_controller(3, NARROW, inputs=18),
    "word_edges": random_controller(1, WORD_EDGES),
    "wide": random_controller(2, WIDE),
    "sparse": network([20, 6, 3], density=0.3, argmax=True),
    **{make.__name__: make() for make in (wide_arithmetic, library_traps, lanes_far_apart, no_used_input, functions)},
}


@pytest.fixture(scope="module")
def benches(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bit_exact")
    for name, controller in CONTROLLERS.items():
        cpp.write(folder, emit_controller(controller, file_name=f"{name}.cpp", testbench=True))
    return dict(zip(CONTROLLERS, cpp.build_all(folder / f"{name}.cpp" for name in CONTROLLERS), strict=True))


def formats(name):
    return [format_of(argument) for argument in CONTROLLERS[name].body.block.args]


def assert_rows_match(benches, name, rows):
    assert benches[name].results(rows) == fixed_interpreter.exact_results(CONTROLLERS[name], rows)


def test_the_random_controllers_use_every_op():
    used = {type(op) for name in ("narrow", "word_edges", "wide", "functions") for op in CONTROLLERS[name].walk()}
    assert used == {*fixed.Fixed.operations, real.AndOp, real.OrOp}


@pytest.mark.parametrize("name", CONTROLLERS)
def test_golden_vectors_match(benches, name):
    benches[name].check_golden()


@pytest.mark.parametrize("name", ["narrow", "sparse"])
def test_rows_between_and_beyond_the_steps_match(benches, name):
    rng = random.Random(1)
    rows = [[rng.randint(4 * f.raw_min - 6, 4 * f.raw_max + 6) * f.step / 4 for f in formats(name)] for _ in range(200)]
    assert_rows_match(benches, name, rows)


@pytest.mark.parametrize("name", ["lanes_far_apart", "functions"])
def test_every_bit_pattern_matches(benches, name):
    values = ([raw * f.step for raw in range(f.raw_min, f.raw_max + 1)] for f in formats(name))
    assert_rows_match(benches, name, list(itertools.product(*values)))


def test_extreme_operands_match(benches):
    values = ({f.min, max(f.min, -f.step), 0, f.step, f.max} for f in formats("library_traps"))
    assert_rows_match(benches, "library_traps", list(itertools.product(*values)))


def test_long_carries_match_in_wide_words(benches):
    """Runs of ones and zeros reach the rare corrections of long division and multiplication."""
    rng = random.Random(2)

    def pattern(format):
        if rng.random() < 0.05:
            return format.min
        limbs = [rng.choice([0, 1, 2**31, 2**32 - 1, 2**32 - 1, rng.getrandbits(32)]) for _ in range(rng.randint(1, 5))]
        return Fraction(rng.choice([-1, 1]) * (sum(limb << 32 * i for i, limb in enumerate(limbs)) & format.raw_max))

    assert_rows_match(benches, "wide_arithmetic", [list(map(pattern, formats("wide_arithmetic"))) for _ in range(4000)])


def test_a_controller_without_ports_takes_full_and_empty_rows(benches):
    assert benches["no_used_input"].results([[3], []]) == [[-9.5], [-9.5]]

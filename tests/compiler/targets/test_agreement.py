"""Verilog and C against the interpreter, on the controllers that the C++ is checked on and at several budgets.

The Verilog bench also counts the cycles, resets in mid-run, starts again at once, and changes the inputs after a start.
"""

import random
import re

import pytest

from tests import cpp, hardware
from tests.compiler.targets import test_hls_bit_exact
from tests.compiler.targets.controllers import NARROW, WIDE, Builder, network, random_controller
from tests.compiler.targets.curved import curved_controller
from vcc.dialects import fixed, fixed_interpreter, real, schedule
from vcc.dialects.errors import InputError
from vcc.dialects.fixed import format_of
from vcc.dialects.formats import Format
from vcc.passes.scheduling.design import Design
from vcc.passes.scheduling.tasks import Work
from vcc.targets import golden
from vcc.targets.project import Project

pytestmark = pytest.mark.xdist_group("agreement")  # One process builds the benches, once.


def choice_among_inputs():
    """Ties are common, and there is no dense layer."""
    b = Builder()
    scores = b.add(fixed.PackOp([b.input(Format(True, 2, 2)) for _ in range(4)]))
    return b.finish([b.add(fixed.ArgMaxOp(scores)), b.add(fixed.ArgMaxOp(scores, least=True)), b.lanes(scores)[2]])


def many_products():
    b = Builder()
    x = [
        b.input(format)
        for format in (Format(True, 30, 3), Format(False, 9, 2), Format(True, 1, 1), Format(True, 20, 0))
    ]
    return b.finish([b.add(fixed.MulOp(x[i], x[j])) for i in range(4) for j in range(i + 1)])


CONTROLLERS = {
    **test_hls_bit_exact.CONTROLLERS,
    "deep": network([3, 9, 7, 2]),
    "tiny_words": random_controller(4, (1, 2, 3)),
    "lookups": curved_controller(0, NARROW, degree=0),
    "cubics": curved_controller(7, (8, 12, 16), degree=3),
    "wide_curves": curved_controller(3, WIDE, degree=1),
    **{make.__name__: make() for make in (choice_among_inputs, many_products)},
}
LEAST = {name: Work(controller, (25, 18)).ways()[-1].lane.dsps for name, controller in CONTROLLERS.items()}
BUDGETS = [
    *((name, dsps, "25x18") for name in CONTROLLERS for dsps in (LEAST[name], 300)),
    *(("deep", dsps, "18x18") for dsps in (2, 4)),
    ("many_products", 4, "18x18"),
    ("word_edges", 64, "27x18"),
]
DESIGNS = {f"{name}_{dsps}_{dsp}": hardware.design(CONTROLLERS[name], dsps, dsp) for name, dsps, dsp in BUDGETS}


def edited_schedules(count):
    """Designs whose schedule had a number changed by hand, and that vcc still accepts."""
    rng, controller, found, refused = random.Random(0), CONTROLLERS["cubics"], [], 0
    original = hardware.design(controller, 2).op
    while len(found) < count:
        op = original.clone()
        for _ in range(40):
            step = rng.choice(op.steps)
            key = rng.choice([key for key, value in step.properties.items() if hasattr(value, "value")])
            old = step.properties[key]
            step.properties[key] = type(old)(old.value.data + rng.choice([-1, 1, 2]), old.type)
            try:
                Design.checked(controller, op)
            except InputError:
                step.properties[key], refused = old, refused + 1
        assert not op.is_structurally_equivalent(original)
        found.append(Design.checked(controller, op))
    assert refused
    return found


DESIGNS |= {f"edited{i}": design for i, design in enumerate(edited_schedules(2))}
FAULTS = {
    "weight": (r"(weights\[0\] = \d+'h\w*)(\w);", lambda match: f"{match[1]}{int(match[2], 16) ^ 8:x};"),
    "late": (r"done <= !rst && cycle == (\d+'d)(\d+)", r"done <= !rst && cycle == IDLE"),
    "unlatched": (r"if \(start\) x0_latched", "x0_latched"),
    "no_reset": (r"if \(rst\) cycle <= IDLE;", "if (rst && cycle > IDLE) cycle <= IDLE;"),
    "no_flag": (r"clamped <= x0_below[^;]*;", "clamped <= 1'd0;"),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("verilog")
    with pytest.MonkeyPatch.context() as patch:  # Each vector is code for Verilator to build.
        patch.setattr(golden, "_MAX_VECTORS", 64)
        for name, design in DESIGNS.items():
            cpp.write(folder, Project(f"{name}.v", testbench=True).emit_design(design))
    for name, (pattern, replacement) in FAULTS.items():
        files = hardware.emit(network([3, 2]), f"{name}.v")
        files[f"{name}.v"], count = re.subn(pattern, replacement, files[f"{name}.v"])
        assert count == 1
        cpp.write(folder, files)
    return folder


@pytest.fixture(scope="module")
def printed(folder):
    names = [*DESIGNS, *FAULTS]
    return dict(zip(names, hardware.simulate(folder / f"{name}.v" for name in names), strict=True))


def test_the_designs_use_every_op_and_every_kind_of_step():
    used = {type(op) for controller in CONTROLLERS.values() for op in controller.walk()}
    assert used == {*fixed.Fixed.operations, real.AndOp, real.OrOp}
    assert {type(op) for design in DESIGNS.values() for op in design.op.walk()} == set(schedule.Schedule.operations)
    units = [design.op.units for design in DESIGNS.values()]
    assert {x.tables_in_logic for x in units} == {False, True} and {0, 1, 8} <= {x.multipliers for x in units}
    assert {None, 18} <= {x.weight_bits for x in units}


@pytest.mark.parametrize("name", DESIGNS)
def test_the_verilog_matches_in_exactly_its_cycles(printed, name):
    assert re.fullmatch(r"PASS: (\d+) of \1 golden vectors match", printed[name])


@pytest.mark.parametrize("name", FAULTS)
def test_the_verilog_bench_catches_a_fault(printed, name):
    assert printed[name].splitlines()[-1].startswith("FAIL")


def test_lint_is_silent(folder):
    assert hardware.lint(*(folder / f"{name}.v" for name in DESIGNS)) == ""


def test_lint_is_silent_on_the_test_bench(folder):
    assert hardware.lint("--timing", folder / "deep_2_18x18.v", folder / "deep_2_18x18_tb.v") == ""


@pytest.mark.parametrize("name", CONTROLLERS)
def test_the_c_matches(tmp_path, name):
    controller, rng = CONTROLLERS[name], random.Random(1)
    bench = hardware.build_c(cpp.write(tmp_path, hardware.emit(controller, "ctrl.c")) / "ctrl.c")
    bench.check_golden()
    formats = [format_of(argument) for argument in controller.body.block.args]
    rows = [[rng.randint(4 * f.raw_min - 6, 4 * f.raw_max + 6) * f.step / 4 for f in formats] for _ in range(100)]
    expected = fixed_interpreter.exact_results(controller, rows)
    assert bench.results(rows) == [pytest.approx(list(map(float, row)), rel=2**-52, abs=0) for row in expected]

"""The schedule keeps to its budget, is tied to its controller, and is checked against the control period."""

import json
import re
from fractions import Fraction

import numpy as np
import onnx
import pytest

import vcc
from tests import hardware
from tests.compiler.targets import controllers
from tests.support import ROBOT, ROOT, network, random_layers, robot_spec, write
from vcc.dialects import fixed, hp, real, schedule
from vcc.dialects.formats import Format
from vcc.passes.core import facts
from vcc.passes.scheduling.design import Design
from vcc.passes.scheduling.period import control_period
from vcc.passes.scheduling.slices import Multiplier
from vcc.passes.scheduling.tasks import signed_powers


def steps(design, kind):
    return [step for step in design.op.steps if isinstance(step, kind)]


def test_more_slices_are_never_slower_and_never_exceeded():
    controller = controllers.network([5, 20, 13, 2])
    designs = [hardware.design(controller, dsps) for dsps in range(1, 25)]
    assert all(design.dsps <= dsps for dsps, design in enumerate(designs, 1))
    cycles = [design.cycles for design in designs]
    assert cycles == sorted(cycles, reverse=True) and cycles[-1] < cycles[0]


def test_a_layer_begins_while_the_one_before_still_drains():
    assert hardware.design(controllers.network([2, 64, 64, 1]), 64).cycles <= 2 + 64 + 64 + 3 * 8 + 3


def test_one_lane_spends_no_cycle_on_a_zero_weight():
    design = hardware.design(controllers.network([40, 30], density=0.2), 1)
    (layer,) = steps(design, schedule.LayerOp)
    assert sum(len(batch.columns) for batch in layer.batches) == np.count_nonzero(design.work.layers[0].weights)


def test_a_chain_of_choices_takes_few_cycles_and_no_slice():
    b = controllers.Builder()
    value = x = b.input(Format(True, 12, 12))
    for bound in range(16):
        limit = b.add(fixed.ConstantOp(Fraction(bound), Format(False, 4, 4)))
        guard = b.add(real.AndOp(b.add(fixed.CompareOp("<", x, limit)), b.add(fixed.CompareOp("!=", x, limit))))
        value = b.add(fixed.SelectOp(guard, limit, value))
    design = hardware.design(b.finish([value]))
    assert design.cycles <= 4 and design.dsps == 0


def test_digits_and_signed_powers_add_up_to_their_word():
    words = np.array([-(2**59), -1, 0, 1, 2**59 - 1, 0x2AAAAAAA5555555], dtype=object)
    for ports in ((25, 18), (18, 18)):
        digits = Multiplier.of(60, 2, ports).left
        assert list(sum(digit.of(words) << digit.low for digit in digits)) == list(words)
    assert all(sum(sign << power for sign, power in signed_powers(n)) == n for n in range(-300, 300))
    assert signed_powers(255) == [(1, 8), (-1, 0)]


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    """A robot that always backs away, by way of a network and a division."""
    folder = tmp_path_factory.mktemp("robot")
    onnx.save(network(random_layers(1, [1, 8, 8, 1], 0.5)), folder / "net.onnx")
    spec = robot_spec(folder, "v := -1/(2 + abs(y));", "roundoff = 0.0005")
    write(folder, spec.name, f'{spec.read_text()}[network]\nfile = "net.onnx"\ninputs = ["p/100"]\noutputs = ["y"]\n')
    return str(vcc.compile(spec, dsps=2).module)


def edited(text, pattern, replacement):
    text, count = re.subn(pattern, replacement, text, count=1)
    assert count == 1
    return text


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        (r"(schedule.finish .* at) \d+", r"\1 3", "not ready"),
        (r"(%layer_1 = .* starts <\d+): \d+", r"\1: 4", "not ready until"),
        (r"starts <(\d+): (\d+), \d+", r"starts <\1: \2, \2", "while in use"),
        (r"lanes \d+", "lanes 1", "the batches use 2 lanes"),
        (r"budget 2", "budget 1", "its budget is 1"),
        (r"(schedule.serial .* iterations) \d+", r"\1 1", r"schedule.serial \d+ does not compute its"),
        (r"schedule.logic 0 ", "schedule.logic 1 ", "does not compute its fixed.clamp"),
        (r"(schedule.finish \d+) \(.*\)", r"\1 (%clamp)", "does not compute its fixed.return"),
    ],
)
@pytest.mark.parametrize("name", ["ctrl.v", "ctrl.cpp"])
def test_a_schedule_that_was_edited_wrongly_gives_no_code(compiled, pattern, replacement, message, name):
    with pytest.raises(vcc.InputError, match=message):
        vcc.run_pipeline(edited(compiled, pattern, replacement), "").emit(name)


def test_a_batch_cannot_skip_a_weight():
    controller = controllers.network([6, 4], density=0.5)
    op = hardware.design(controller, 1).op
    (layer,) = [step for step in op.steps if isinstance(step, schedule.LayerOp)]
    marks = layer.columns.data.numerators
    marks[0, np.flatnonzero(marks[0])[-1]] = 0
    with pytest.raises(vcc.InputError, match=r"does not compute its fixed\.dense"):
        Design.checked(controller, op)


def test_a_later_finish_is_accepted_and_reported(compiled):
    result = vcc.run_pipeline(edited(compiled, r"(schedule.finish .* at) \d+", r"\1 499"), "")
    assert result.hardware["cycles"] == 500 and "Exactly 500 edges" in result.emit("ctrl.v")["ctrl.v"]


def test_the_schedule_of_another_controller_is_not_used(compiled):
    retuned = vcc.run_pipeline(compiled, "analyze-ranges,assign-bit-widths{uniform=true},check-precision")
    assert retuned.emit("ctrl.v") == vcc.run_pipeline(retuned.module, "schedule{dsps=2}").emit("ctrl.v")


def stored(name):
    return (ROOT / "tests/data/stored" / name).read_text("utf-8")


@pytest.mark.parametrize(("name", "word"), [("ctrl.v", "endmodule"), ("ctrl.c", "int32_t"), ("ctrl.cpp", "ap_fixed")])
@pytest.mark.parametrize("file", ["1/compiled.mlir", "2/hardware/scheduled.mlir"])
def test_stored_ir_emits_every_target(file, name, word):
    code = vcc.run_pipeline(stored(file), "").emit(name)[name]
    assert word in code and "precision: proved" in code


def test_a_stored_schedule_keeps_its_timing_and_its_figures():
    result = vcc.run_pipeline(stored("2/hardware/scheduled.mlir"), "")
    figures = json.loads(stored("2/hardware/report.json"))["hardware"]
    assert result.checks["timing"] == "proved" and figures.keys() <= result.hardware.keys()
    assert all(result.hardware[key] == figures[key] for key in ("cycles", "dsps", "seconds", "ports"))


@pytest.mark.parametrize("dsps", [0, -3, 1.5, 10**7])
def test_a_budget_that_is_no_count_is_refused_before_any_proof(tmp_path, dsps):
    with pytest.raises(vcc.InputError, match=f"--dsps {dsps}: the budget must be a whole number"):
        vcc.compile(robot_spec(tmp_path), dsps=dsps)


def test_a_budget_below_the_widest_multiply_is_refused():
    b = controllers.Builder()
    controller = b.finish(b.lanes(b.dense(b.add(fixed.PackOp([b.input(Format(True, 40, 1))])), [[5]], [0], [0])))
    with pytest.raises(vcc.InputError, match=r"--dsps 1 is too small: .* 40-bit values, takes 2 slices of 25x18"):
        hardware.design(controller, 1)
    assert hardware.design(controller, 2).dsps == 2


def test_the_tuner_fits_one_slice_only_where_the_budget_is_tight():
    net = network(random_layers(0, [2, 12, 12, 1], 0.5))
    tight, ample = (vcc.compile(net, ranges=[(-1, 1)], error="6e-5", dsp="18x18", dsps=dsps) for dsps in (4, 1000))
    assert tight.verdict == ample.verdict == "proved"
    assert tight.hardware["lanes"] == 4 and ample.hardware["dsps"] == 2 * ample.hardware["lanes"]


def test_a_division_by_a_constant_needs_no_divider_and_its_error_is_counted(tmp_path):
    text = '[domain]\nx = [-4, 4]\n[controller]\nprogram = "u := x/1.2;"\n[perturbation]\nroundoff = 0.001\n'
    result = vcc.compile(write(tmp_path, "scale.toml", text))
    assert result.verdict == "proved" and not any(isinstance(op, fixed.DivOp) for op in result.module.walk())
    x = np.linspace(-4, 4, 4001)
    assert 0 < np.abs(result.evaluate(x[:, None])[:, 0] - x / 1.2).max() <= result.error_bound


@pytest.mark.parametrize(
    ("plant", "period"),
    [
        ("t := 0; {p' = -v, t' = 1 & t <= T/4}", Fraction(1, 4)),
        ("t := 1; {p' = -v, t' = 2 & p >= -9 & 4 > t}", Fraction(3, 2)),
        ("t := T; {p' = -v, t' = -1 & t >= 0}", 1),
        ("t := 0; {p' = -v, t' = 1 & t <= 3 & 2*t <= 1 & t >= 0}", Fraction(1, 2)),
        ("{p' = -v, t' = 1 & t <= 100}", None),
        ("t := 0; {p' = -v, t' = 1 & t <= p}", None),
        ("t := 0; {p' = -v, t' = v & t <= 1}", None),
    ],
)
def test_a_clock_that_is_reset_and_bounded_gives_the_period(tmp_path, plant, period):
    model = ROBOT.replace("t := 0; {p' = -v, t' = 1 & t <= T}", plant)
    assert control_period(facts.needed(vcc.load(robot_spec(tmp_path, model=model)), hp.ModelOp)) == period


def at_hertz(text, hertz, dsps=2):
    """The robot's period is one second."""
    return vcc.run_pipeline(text, f"schedule{{dsps={dsps} clock={hertz / 10**6:.6f}}},check-timing")


def test_timing_holds_exactly_when_the_cycles_fit_the_period(compiled):
    cycles = vcc.run_pipeline(compiled, "").hardware["cycles"]
    met, missed = at_hertz(compiled, cycles), at_hertz(compiled, cycles - 1)
    assert (met.verdict, met.checks["timing"], met.hardware["seconds"]) == ("proved", "proved", 1)
    assert f"answers in {cycles} cycles" in " ".join(met.emit("ctrl.v")["ctrl.v"].replace("//", "").split())
    assert (missed.verdict, missed.checks["timing"]) == ("unknown", "unknown")
    with pytest.raises(vcc.InputError, match="timing is unknown"):
        missed.emit("ctrl.v")
    enough = int(re.search(r"--dsps (\d+) would meet it", missed.notes["timing"])[1])
    assert at_hertz(compiled, cycles - 1, enough).verdict == "proved"
    assert at_hertz(compiled, cycles - 1, enough - 1).verdict == "unknown"
    assert "no budget meets it" in at_hertz(compiled, 5).notes["timing"]


def test_an_edited_schedule_or_clock_loses_its_timing_verdict(compiled):
    text = str(at_hertz(compiled, 100).module)
    for change in ((r"(schedule.finish .* at) \d+", r"\1 499"), (r"clock <0.0001>", "clock <0.00001>")):
        result = vcc.run_pipeline(edited(text, *change), "")
        assert result.verdict == "unknown" and "timing" not in result.checks
        with pytest.raises(vcc.InputError, match="the timing verdict is stale; run check-timing"):
            result.emit("ctrl.v")

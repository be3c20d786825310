"""What the emitted files say, and when there are none."""

import re
from fractions import Fraction

import pytest
from xdsl.dialects.builtin import ModuleOp

from tests import cpp
from tests.compiler.targets.controllers import Builder, network
from tests.cpp import emit_controller
from vcc.dialects import fixed, real, spec
from vcc.dialects.errors import InputError
from vcc.dialects.formats import Format
from vcc.passes.core import facts
from vcc.passes.verdicts import guarantee
from vcc.targets.project import Project

HASH = "9f86d081" * 8


def module_with(status):
    ideal = Builder()
    ideal.block.add_op(real.ReturnOp([ideal.block.insert_arg(real.NUM, 0)]))
    sources = [spec.SourceOp("network", "net.onnx", HASH), spec.AssumptionOp("The sky stays up.")]
    module = ModuleOp(
        [
            *sources,
            spec.DomainOp({"x0": (Fraction(-1), Fraction(1))}),
            spec.RoundoffOp(Fraction(1, 4)),
            real.ControllerOp(["x0"], ["y0"], ideal.block),
        ]
    )
    facts.record(module, network([1, 2, 1]))
    facts.record(module, spec.VerdictOp("precision", status))
    return module


def emit(module, **options):
    return Project(**options).emit(module)


def code(controller, **options):
    return emit_controller(controller, **options)["ctrl.cpp"]


def test_the_source_and_the_header_open_with_the_guarantee():
    module = module_with(spec.Status.proved)
    files = emit(module, testbench=True)
    assert list(files) == ["ctrl.cpp", "ctrl.h", "ctrl_tb.cpp", "ctrl.tcl"]
    assert files == emit(module.clone(), testbench=True)
    for name in ("ctrl.cpp", "ctrl.h"):
        banner = " ".join(files[name].split("\n\n")[0].replace("//", "").split())
        claims = [*guarantee.theorem(module), *guarantee.assumptions(module), "precision: proved", "net.onnx", HASH]
        assert "The sky stays up." in claims and all(claim in banner for claim in claims)


def test_a_failed_or_stale_verdict_gives_no_code():
    with pytest.raises(InputError, match="precision is refuted"):
        emit(module_with(spec.Status.refuted))
    module = module_with(spec.Status.proved)
    facts.record(module, network([1, 3, 1]))
    with pytest.raises(InputError, match="stale"):
        emit(module)


def test_the_modes_differ_in_pragmas_alone():
    area, latency = (code(network([20, 4, 3], 0.5, argmax=True), optimize=mode) for mode in ("area", "latency"))
    assert "pipeline II=1" in area and "unroll\n" not in area and "dim=0" not in area
    assert "unroll" in latency and "array_partition" in latency and "pipeline" not in latency
    plain = [[line for line in text.splitlines() if line and "#pragma" not in line] for text in (area, latency)]
    assert plain[0] == plain[1]
    assert not re.search(r"^\s*for\b|\b(float|double|new|malloc)\b", area, re.MULTILINE)


@pytest.mark.parametrize("inputs", [2, 20])
def test_both_modes_have_the_same_latched_ports(inputs):
    area, latency = (
        re.findall(
            r"#pragma HLS (?:interface|array_partition variable=in ).*", code(network([inputs, 4, 1]), optimize=mode)
        )
        for mode in ("area", "latency")
    )
    assert area == latency and f"port={'x1_in' if inputs == 2 else 'in'} register" in "\n".join(area)


@pytest.mark.parametrize(("dsps", "factors"), [(1, set()), (4, {"4"}), (8, {"8"})])
def test_the_pragmas_follow_the_budget(dsps, factors):
    text = code(network([16, 16, 16]), dsps=dsps)
    assert f"instances=mul limit={dsps}\n" in text and set(re.findall(r"factor=(\d+)", text)) == factors
    assert "An estimate of the latency" in " ".join(text.replace("//", "").split())


def test_an_exact_op_and_its_rounding_are_one_statement():
    b = Builder()
    p, v = b.input(Format(False, 10, 7), 0, 100), b.input(Format(True, 8, 4))
    b.argument(Format(True, 8, 4))
    rounded = b.add(fixed.RoundOp(b.add(fixed.MulOp(b.add(fixed.SubOp(p, v)), v)), Format(True, 12, 11)))
    files = emit_controller(b.finish([rounded], inputs=["p", "v", "idle"], outputs=["a"]))
    assert "const ap_fixed<12, 11, AP_RND> t1 = (p_clamped - v_clamped) * v_clamped;" in files["ctrl.cpp"]
    assert "bool ctrl(ctrl_p_in_t p_in, ctrl_v_in_t v_in, ctrl_a_out_t &a_out);" in files["ctrl.h"]
    assert "// Input p: 10-bit unsigned, in steps of 2^-3, clamped to [0, 100]." in files["ctrl.h"]
    assert "no port: idle." in files["ctrl.h"]


@pytest.mark.parametrize(("weights", "table"), [([[5, 0], [0, 7]], "[2] = {5, 7}"), ([[5, 6], [0, 7]], "[2][2] = {")])
def test_a_layer_that_is_half_zeros_stores_none_of_them(weights, table):
    b = Builder()
    sums = b.dense(b.add(fixed.PackOp([b.input(Format(True, 4, 4))] * 2)), weights, [0, 0], [0, 0])
    text = code(b.finish(b.lanes(sums)))
    assert f"WEIGHTS{table}" in text and sums.owner.is_sparse == ("COLUMN" in text) and "SHIFT" not in text


def test_784_inputs_arrive_in_an_array_and_the_code_stays_short():
    files = emit_controller(network([784, 16, 10], argmax=True))
    assert "in[0..783] are x0 to x783" in files["ctrl.h"] and "const ctrl_in_t in[784]" in files["ctrl.h"]
    top = files["ctrl.cpp"].split("bool ctrl(")[1].split("\n}\n")[0]
    assert top.count("\n") < 30
    assert max(map(len, files["ctrl.cpp"].splitlines())) <= 120


def test_assigning_a_double_to_an_input_rounds_and_saturates(tmp_path):
    b, format = Builder(), Format(True, 8, 4)
    numbers = [7.99, 1e300, -1e300, 0.03125, -0.03125, -0.0313, 1e-300, -1e-300, -8.04, 2.7]
    main = f"""
        #include "ctrl.cpp"
        int main() {{
            const double numbers[] = {{{", ".join(map(repr, numbers))}}};
            ctrl_y0_out_t y;
            for (double x : numbers) ctrl(x, y), printf("%.17g\\n", y.to_double());
        }}
    """
    cpp.write(tmp_path, {**emit_controller(b.finish([b.input(format)])), "main.cpp": main})
    cpp.gxx(tmp_path / "main.cpp", "-o", tmp_path / "main")
    printed = cpp.Bench((tmp_path / "main",)).run().stdout.split()
    assert list(map(Fraction, printed)) == [format.quantize(Fraction(x)) * format.step for x in numbers]

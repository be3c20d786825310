"""The command lines write each target, and report the design that they wrote."""

import json
import re

import pytest

from tests import hardware
from tests.support import ROOT, command, write

STORED = ROOT / "tests/data/stored/1"
PLANT = """
[plant]
period = 0.01
next = { x = "x + u/2" }
initial = { x = [-1, 1] }
safe = "-2 <= x & x <= 2"
[controller]
program = "u := -x;"
[perturbation]
roundoff = 0.01
"""


def test_the_report_describes_the_verilog_that_is_written(tmp_path):
    flags = ["--dsps", 3, "--clock", 50, "--testbench", "--report", "r.json", "--report", "r.html"]
    done = command("vcc", STORED / "spec.toml", "-o", "ctrl.v", *flags, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"ctrl.v", "ctrl_tb.v", "r.json", "r.html"}
    report, code = json.loads((tmp_path / "r.json").read_text()), (tmp_path / "ctrl.v").read_text()
    figures = report["hardware"]
    assert report["checks"]["timing"] == "proved" and report["estimates"]["chosen"]["dsps"]
    assert f"CYCLES = {figures['cycles']};" in (tmp_path / "ctrl_tb.v").read_text()
    assert figures["seconds"] == pytest.approx(figures["cycles"] / 50e6) and 0 < figures["dsps"] <= 3
    memories = re.findall(r"reg \[(\d+):0\] \w+ \[0:(\d+)\];", code)
    assert figures["memory_bits"] == sum((int(top) + 1) * (int(last) + 1) for top, last in memories)
    ports = re.findall(r"(in|out)put \w+ (signed )?\[(\d+):0\] (\w+)", code)
    assert [(x["direction"], x["signed"], x["width"], x["name"]) for x in figures["ports"]] == [
        (direction, bool(signed), int(top) + 1, name) for direction, signed, top, name in ports
    ]
    assert re.search(rf"hardware +{figures['cycles']} cycles \(.* at 50 MHz\), {figures['dsps']} DSPs", done.stdout)
    assert "estimate" not in done.stdout and f"<td>{figures['cycles']}</td>" in (tmp_path / "r.html").read_text()
    assert all(sentence in " ".join(code.replace("//", "").split()) for sentence in report["theorem"])


def test_a_design_that_misses_a_plants_period_is_not_written(tmp_path):
    spec = write(tmp_path, "plant.toml", PLANT)
    done = command("vcc", spec, "-o", "ctrl.v", "--clock", "0.00005", cwd=tmp_path)
    assert done.returncode == 3 and "the control period is 10 ms" in done.stdout and not (tmp_path / "ctrl.v").exists()


def test_c_is_written_and_has_no_clock(tmp_path):
    done = command("vcc", STORED / "spec.toml", "-o", "ctrl.c", "--testbench", "--clock", "0.000001", cwd=tmp_path)
    assert done.returncode == 0 and "--clock is ignored" in done.stderr and "cycles" not in done.stdout
    hardware.build_c(tmp_path / "ctrl.c").check_golden()


def test_the_hls_project_follows_the_flags(tmp_path):
    flags = ["--dsps", 2, "--dsp", "18x18", "--clock", 125, "--part", "xc7a35tcpg236-1", "--testbench"]
    done = command("vcc", STORED / "spec.toml", "-o", "ctrl.cpp", *flags, cwd=tmp_path)
    assert done.returncode == 0 and "an estimate for HLS" in done.stdout
    script = (tmp_path / "ctrl.tcl").read_text()
    assert "set part xc7a35tcpg236-1\nset period_ns 8\n" in script and "vitis-run --mode hls --tcl" in script
    assert "instances=mul limit=2\n" in (tmp_path / "ctrl.cpp").read_text()


@pytest.mark.parametrize("flag", ["--dsps=0", "--clock=0", "--clock=nan", "--part=a;exit"])
def test_a_bad_hardware_option_is_named(tmp_path, flag):
    done = command("vcc", STORED / "spec.toml", "-o", "ctrl.v", flag, cwd=tmp_path)
    assert done.returncode == 2 and done.stderr.startswith(f"vcc: error: {flag.partition('=')[0]} ")


@pytest.mark.parametrize(
    ("target", "line"), [("verilog", "module ctrl ("), ('c{part=header file="pilot.c"}', "#ifndef VCC_PILOT_H")]
)
def test_vcc_opt_emits_ir_that_has_no_schedule(target, line):
    assert line in command("vcc-opt", STORED / "compiled.mlir", "-t", target).stdout.splitlines()

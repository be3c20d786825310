"""This vcc beside another, run in turn on the same commands. The argument is the other's `vcc` executable."""

import json
import statistics
import sys
from pathlib import Path

import numpy as np
import onnx
from common import EXAMPLES, PUBLIC, SCRATCH, VCC, cruise_control, table, timed, vcas

sys.path.insert(0, str(EXAMPLES.parent))
from tests.support import network

REPEATS = 3
OUT = ("-o", SCRATCH / "ctrl.cpp")


def many_inputs() -> Path:
    random = np.random.default_rng(0)
    layers = [(random.normal(size=(m, n)), random.normal(size=m)) for n, m in ((200, 2), (2, 1))]
    onnx.save(network(layers), path := SCRATCH / "wide.onnx")
    return path


CASES = {
    "Cruise control: compile": (cruise_control(), *OUT),
    "VCAS DNC: compile": (vcas("dnc"), *OUT),
    "TORA's network, to 0.01": (PUBLIC / "arch-comp/controllerTora.onnx", "--range=-2:2", "--error", "0.01", *OUT),
    "200 inputs, uniform, to 0.5": (many_inputs(), "--range=-1:1", "--error", "0.5", "--uniform", *OUT),
    "Cruise control: verify": ("verify", cruise_control()),
    "VCAS DNC: verify": ("verify", vcas("dnc")),
    "ACAS Xu 2_8, property 3": (
        "verify",
        PUBLIC / "acasxu/ACASXU_run2a_2_8_batch_2000.onnx",
        PUBLIC / "acasxu/prop_3.vnnlib",
    ),
}


def measure(executable: object, arguments: tuple[object, ...]) -> tuple[float, str]:
    """The seconds of the whole process, and the mean width of the weights."""
    status, seconds, _ = timed([executable, *arguments, "--report", report := SCRATCH / "report.json"])
    if status:
        sys.exit(f"{executable} {arguments} exited with {status}")
    weights = [entry for entry in json.loads(report.read_text())["formats"] if entry["role"] == "weight"]
    count = sum(entry["count"] for entry in weights)
    return seconds, f"{sum(entry['width'] * entry['count'] for entry in weights) / count:.1f}" if count else ""


def row(name: str, other: str) -> tuple[object, ...]:
    runs = [[measure(executable, CASES[name]) for executable in (other, VCC)] for _ in range(REPEATS)]
    before, now = (statistics.median(run[side][0] for run in runs) for side in (0, 1))
    return name, before, now, before / now, runs[0][0][1], runs[0][1][1]


def main() -> None:
    [other] = sys.argv[1:]
    for executable in (other, VCC):
        timed([executable, EXAMPLES / "acc/net.onnx", "--uniform", *OUT])
    header = ["Command", "0.1.0, s", "Now, s", "Ratio", "0.1.0, mean weight bits", "Now, mean weight bits"]
    table(header, (row(name, other) for name in CASES))


if __name__ == "__main__":
    main()

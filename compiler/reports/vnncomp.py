"""The answer to a VNN-LIB query, in the words and the result file of VNN-COMP."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Literal

import numpy as np

from vcc.dialects import real
from vcc.findings import Findings
from vcc.passes.core import facts

Answer = Literal["sat", "unsat", "timeout", "unknown", "error"]


def answer(result: Findings, has_timed_out: bool) -> Answer:
    if result.verdict == "unknown":
        return "timeout" if has_timed_out else "unknown"
    return "unsat" if result.verdict == "proved" else "sat"


def result_file(result: Findings, has_timed_out: bool) -> str:
    """The answer, then any counterexample: each input and each output, as the nearest double."""
    lines: list[str] = [answer(result, has_timed_out)]
    if (point := result.counterexample) is not None:
        controller = facts.needed(result.module, real.ControllerOp)
        names = [*controller.inputs.data, *controller.outputs.data]
        if names[0] == "X_0" and "Y_0" in names:
            lines.append("(" + "\n ".join(f"({name} {_decimal(point[name])})" for name in names) + ")")
        else:
            lines += _tensors(names, point)
    return "\n".join(lines) + "\n"


def _tensors(names: Sequence[str], point: Mapping[str, Fraction]) -> list[str]:
    """As VNN-LIB 2.0 has it: each tensor's name, type and shape, then its elements in row-major order."""
    lines = []
    for tensor, group in itertools.groupby(names, key=lambda name: name.partition("[")[0]):
        elements = list(group)
        last = elements[-1].removeprefix(tensor).strip("[]")
        shape = ",".join(str(int(index) + 1) for index in last.split(",") if index)
        lines += [f"{tensor} real [{shape}]", *(_decimal(point[name]) for name in elements)]
    return lines


def _decimal(value: Fraction) -> str:
    return np.format_float_positional(float(value), trim="0") if abs(value) < 1e308 else f"{round(value)}.0"

"""The pragmas, which follow the schedule and change nothing that the code computes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from vcc.passes.scheduling.design import Design
from vcc.targets.ports import Interface
from vcc.targets.text import block

Optimize = Literal["area", "latency"]


@dataclass(frozen=True)
class Pragmas:
    optimize: Optimize
    lanes: int
    """How many of a neuron's products an `area` design forms at once."""
    multipliers: int
    """The most that the whole design may have."""

    @staticmethod
    def of(design: Design, optimize: Optimize) -> Pragmas:
        work = design.work
        widest = max(multiplier.dsps for multiplier in (work.lane, work.multiplier, *work.horner))
        limit = max(design.budget // widest, 1)
        return Pragmas(optimize, min(max(design.lanes, 1), limit), limit)

    def top(self, interface: Interface) -> list[str]:
        """The ports are the same in both modes. `register` latches an input when the function starts."""
        inputs = [input.port for input in interface.inputs] if interface.array is None else ["in"]
        lines = ["#pragma HLS interface mode=ap_ctrl_hs port=return"]
        if interface.array is not None:
            lines.append("#pragma HLS array_partition variable=in type=complete dim=1")
        lines += [f"#pragma HLS interface mode=ap_none port={port} register" for port in inputs]
        lines += [f"#pragma HLS interface mode=ap_vld port={output.port} register" for output in interface.outputs]
        return [*lines, f"#pragma HLS allocation operation instances=mul limit={self.multipliers}"]

    def loop(
        self, label: str, index: str, count: int, body: list[str], innermost: bool = True, is_sum: bool = False
    ) -> list[str]:
        pragmas = ["unroll" if self.optimize == "latency" else "pipeline II=1" if innermost else "pipeline off"]
        if self.optimize == "area" and is_sum and min(self.lanes, count) > 1:
            pragmas.append(f"unroll factor={min(self.lanes, count)}")
        head = f"{label}: for (int {index} = 0; {index} < {count}; {index}++)"
        return block(head, [*(f"#pragma HLS {pragma}" for pragma in pragmas), *body])

    def partition(self, name: str, size: int = 1, dimension: int = 1) -> list[str]:
        """Lets the lanes read an array at once, along a dimension of this size. In `latency` mode, all of it."""
        if self.optimize == "latency":
            return [f"#pragma HLS array_partition variable={name} type=complete dim=0"]
        if (factor := min(self.lanes, size)) == 1:
            return []
        kind = "complete" if factor == size else f"cyclic factor={factor}"
        return [f"#pragma HLS array_partition variable={name} type={kind} dim={dimension}"]

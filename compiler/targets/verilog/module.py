"""The module's file: what is proved, how to drive it, its ports and its body."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath

from vcc.passes.scheduling.design import Design
from vcc.targets.identifiers import function_name, module_name
from vcc.targets.ports import CLAMP_FLAG, RAW_PORTS, Interface
from vcc.targets.text import comment, indent, paragraphs
from vcc.targets.verilog.datapath import Datapath
from vcc.targets.verilog.memories import memory_bits
from vcc.targets.verilog.nets import declared
from vcc.targets.verilog.testbench import bench


def emit_design(design: Design, banner: list[str], names: Sequence[str]) -> list[list[str]]:
    """The module for the file `names[0]`, then its test bench if there is a name for that."""
    interface, stem = Interface(design.controller), PurePosixPath(names[0]).stem
    body = Datapath(interface, design).lines
    signals = set(re.findall(r"\w+", re.sub(r"//.*", "", "\n".join(body))))
    name = module_name(function_name(stem), signals)
    module = [f"module {name} (", *indent(_ports(interface)), ");", *indent(body), "endmodule"]
    files = [paragraphs(banner, _usage(interface, design), _framed(module, name, names[0]))]
    if len(names) > 1:
        files.append(_framed(bench(interface, name, design.cycles), f"{name}_tb", names[1]))
    return files


def _framed(module: list[str], name: str, file_name: str) -> list[str]:
    renamed = [] if file_name.partition(".")[0] == name else ["// verilator lint_off DECLFILENAME"]
    return paragraphs(["`timescale 1ns / 1ps", "`default_nettype none", *renamed], module, ["`default_nettype wire"])


def _usage(interface: Interface, design: Design) -> list[str]:
    timing = (
        f"The inputs are latched at each rising edge of `clk` where `start` is high. Exactly {design.cycles} edges "
        "later, whatever the data, the results change and `done` rises for one cycle. The results then hold until the "
        "next `done`. `rst` is synchronous and active high: it ends a run and clears the results."
    )
    size = f"It takes {design.dsps} DSP slices of {design.op.slice.data} and {memory_bits(design):,} bits of memory."
    inputs = [line for input in interface.inputs for line in input.description]
    return [
        *comment(f"One step of the controller. {size}"),
        *comment(timing),
        "//",
        *comment(RAW_PORTS),
        *(inputs if interface.array is None else interface.array_description("in_{}")),
        *interface.unused_description,
        *(line for output in interface.outputs for line in output.description),
        *comment(f"`clamped` is true {CLAMP_FLAG}"),
    ]


def _ports(interface: Interface) -> list[str]:
    ports = [
        *(f"input wire {name}" for name in ("clk", "rst", "start")),
        *(f"output reg {name}" for name in ("done", "clamped")),
        *(f"input wire {declared(x.port_format.signed, x.port_format.width)}{x.port}" for x in interface.inputs),
        *(f"output reg {declared(y.format.signed, y.format.width)}{y.port}" for y in interface.outputs),
    ]
    return [*(f"{port}," for port in ports[:-1]), ports[-1]]

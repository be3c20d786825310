"""The source file and its header."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import PurePosixPath
from string import Template

from vcc.dialects import fixed
from vcc.dialects.formats import Format
from vcc.targets.c.function import TopFunction
from vcc.targets.c.integers import WIDE, storage
from vcc.targets.c.testbench import bench
from vcc.targets.identifiers import c_name, function_name
from vcc.targets.ports import CLAMP_FLAG, RAW_PORTS, Interface
from vcc.targets.text import block, call, called_helpers, comment, paragraphs

_WIDE = "An integer in two's complement, with its lowest 32 bits first and its sign repeated up to the top."


def emit_controller(controller: fixed.ControllerOp, banner: list[str], names: Sequence[str]) -> list[list[str]]:
    """The source file and the header of the first two names, then the test bench if there is a name for that."""
    interface = Interface(controller, c_name(function_name(PurePosixPath(names[0]).stem)))
    top = TopFunction(interface)
    limbs = max(-(-top.math.wide_bits // 32), 3)
    code = paragraphs(*top.callees, block(_signature(interface), top.body))
    helpers = called_helpers(_templates(), code)
    wide = []
    if _has_wide_port(interface):
        wide = [f"typedef {interface.type_of('wide')} wide;", f"enum {{ LIMBS = {limbs} }};"]
    elif top.math.wide_bits:
        wide = [*comment(_WIDE), f"enum {{ LIMBS = {limbs} }};", "typedef struct { uint32_t limb[LIMBS]; } wide;"]
    source = paragraphs(banner, [f'#include "{names[1]}"'], wide, *helpers, code)
    contents = [source, paragraphs(banner, _header(interface, limbs))]
    return [*contents, bench(interface, names[1], limbs)] if len(names) > 2 else contents


def table_bytes(controller: fixed.ControllerOp) -> int:
    return TopFunction(Interface(controller)).math.table_bits // 8


def _templates() -> str:
    native, wide = (files(__package__).joinpath(name).read_text("utf-8") for name in ("native.c.in", "wide.c.in"))
    return "\n".join([*(Template(native).substitute(bits=bits) for bits in (32, 64)), wide])


def _has_wide_port(interface: Interface) -> bool:
    formats = [*(input.port_format for input in interface.inputs), *(output.format for output in interface.outputs)]
    return any(format.width > 64 for format in formats)


def _signature(interface: Interface) -> str:
    return call(f"bool {interface.function}", interface.parameters("*"))


def _header(interface: Interface, limbs: int) -> list[str]:
    def typedef(port: str, format: Format) -> str:
        type = storage(format.raw_min, format.raw_max)
        return f"typedef {interface.type_of('wide') if type == WIDE else type} {interface.type_of(port)};"

    guard = f"VCC_{interface.function.upper()}_H"
    wide = [*comment(_WIDE), f"typedef struct {{ uint32_t limb[{limbs}]; }} {interface.type_of('wide')};"]
    inputs = [[*input.description, typedef(input.port, input.format)] for input in interface.inputs]
    if interface.array is not None:
        inputs = [[*interface.array_description(), typedef("in", interface.array)]]
    return paragraphs(
        [f"#ifndef {guard}", f"#define {guard}"],
        ["#include <stdbool.h>", "#include <stdint.h>"],
        ["#ifdef __cplusplus", 'extern "C" {', "#endif"],
        comment(RAW_PORTS),
        wide if _has_wide_port(interface) else [],
        *inputs,
        interface.unused_description,
        *([*output.description, typedef(output.port, output.format)] for output in interface.outputs),
        [
            "// One step of the controller. It keeps no state between calls. Its timing is not covered.",
            *comment(f"Returns true {CLAMP_FLAG}"),
            f"{_signature(interface)};",
        ],
        ["#ifdef __cplusplus", "}", "#endif"],
        ["#endif"],
    )

"""The header, which declares and documents the top function's ports."""

from vcc.dialects import fixed
from vcc.dialects.fixed import format_of, lanes_of
from vcc.dialects.formats import MAX_BITS, Format
from vcc.targets.hls.syntax import fixed_type
from vcc.targets.ports import CLAMP_FLAG, Interface
from vcc.targets.text import call, comment, paragraphs

_CONVERTING = ("AP_RND", "AP_SAT")
_BY_ASSIGNMENT = "Assigning a number to an input type converts it as the proof assumes: nearest, ties up, saturating."
_BY_SCALING = (
    "The inputs' binary points differ, so each element of the array is an integer: the input divided by its step. "
    "Assigning that quotient to an element converts it as the proof assumes: nearest, ties up, saturating."
)


def signature(interface: Interface) -> str:
    return call(f"bool {interface.function}", interface.parameters("&"))


def header(interface: Interface) -> list[str]:
    guard, widest = f"VCC_{interface.function.upper()}_H", _widest_word(interface.controller)
    limit = [f"#define AP_INT_MAX_W {widest}"] if widest > MAX_BITS else []
    return paragraphs(
        [f"#ifndef {guard}", f"#define {guard}"],
        [*limit, "#include <ap_fixed.h>"],
        _scalar_inputs(interface) if interface.array is None else _array_input(interface, interface.array),
        interface.unused_description,
        *([*y.description, f"typedef {fixed_type(y.format)} {interface.type_of(y.port)};"] for y in interface.outputs),
        [
            "// One step of the controller. It keeps no state between calls.",
            *comment(f"Returns true {CLAMP_FLAG}"),
            f"{signature(interface)};",
        ],
        ["#endif"],
    )


def _scalar_inputs(interface: Interface) -> list[str]:
    if not interface.inputs:
        return []
    return paragraphs(
        comment(_BY_ASSIGNMENT),
        *(
            [*input.description, f"typedef {fixed_type(input.format, *_CONVERTING)} {interface.type_of(input.port)};"]
            for input in interface.inputs
        ),
    )


def _array_input(interface: Interface, format: Format) -> list[str]:
    is_raw = any(input.format.frac != format.frac for input in interface.inputs)
    return [
        *comment(_BY_SCALING if is_raw else _BY_ASSIGNMENT),
        *interface.array_description(),
        f"typedef {fixed_type(format, *_CONVERTING)} {interface.type_of('in')};",
    ]


def _widest_word(controller: fixed.ControllerOp) -> int:
    """A generous bound on the width of any temporary in the code or in the library."""
    formats: list[Format] = []
    for value in (value for op in controller.body.ops for value in op.results):
        if isinstance(value.type, fixed.NumType):
            formats.append(format_of(value))
        elif isinstance(value.type, fixed.VecType):
            lanes = lanes_of(value)
            formats += (lanes[i] for i in range(lanes.size))
    return 4 * max(format.width + abs(format.frac) for format in formats) + 64

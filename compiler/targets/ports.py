"""The controller's ports, which every target names, orders and describes alike."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby

from vcc.dialects import fixed
from vcc.dialects.fixed import format_of
from vcc.dialects.formats import Format, Lanes
from vcc.passes.loop.explain import describe_number
from vcc.targets.identifiers import port_stems
from vcc.targets.text import comment

MAX_SCALAR_INPUTS = 16
"""Any more inputs arrive in one array."""

CLAMP_FLAG = (
    "if an input, once converted to its type, is outside its range. The results are then those for the "
    "clamped inputs, which the proof covers only if the comment atop this file speaks of clamping. False does not "
    "show that the true state is in range: the conversion can round or saturate a value into it."
)
RAW_PORTS = (
    "Each port holds an integer: its value divided by its step. Convert an input as the proof assumes: to the nearest "
    "integer, with ties up, and saturated to the bits that are given here."
)


@dataclass(frozen=True)
class Input:
    name: str
    stem: str
    column: int
    clamp: fixed.ClampOp
    port: str
    port_format: Format
    """That of the input, or in an array the width and sign of the elements with the input's binary point."""

    @property
    def format(self) -> Format:
        return format_of(self.clamp.result)

    @property
    def raw_bounds(self) -> tuple[int, int]:
        return self.format.quantize(self.clamp.low.data), self.format.quantize(self.clamp.high.data)

    @property
    def bounds(self) -> str:
        return _interval(self.clamp.low.data, self.clamp.high.data)

    @property
    def description(self) -> list[str]:
        return [
            *comment(f"Input {self.name}: {describe_format(self.format)}, clamped to {self.bounds}."),
            *_unflagged(self),
        ]


@dataclass(frozen=True)
class Output:
    name: str
    port: str
    format: Format
    is_index: bool

    @property
    def description(self) -> list[str]:
        meaning = f"{describe_format(self.format)}, within {_interval(self.format.min, self.format.max)}"
        if self.is_index:
            meaning = "the index of the chosen score, from 0. The first wins a tie"
        return comment(f"Result {self.name}: {meaning}.")


class Interface:
    """A port for each input that the controller uses and for each result."""

    def __init__(self, controller: fixed.ControllerOp, function: str = "ctrl") -> None:
        self.controller, self.function = controller, function
        clamps = {op.operand: op for op in controller.body.ops if isinstance(op, fixed.ClampOp)}
        self.array = _array_format([format_of(x) for x in clamps]) if len(clamps) > MAX_SCALAR_INPUTS else None
        self.inputs: list[Input] = []
        self.unused: list[str] = []
        names = controller.inputs.data
        for column, (stem, argument) in enumerate(zip(port_stems(names), controller.body.block.args, strict=True)):
            if argument not in clamps:
                self.unused.append(names[column])
                continue
            port, format = f"{stem}_in", format_of(argument)
            if self.array is not None:
                port = f"in_{len(self.inputs)}"
                format = Format(self.array.signed, self.array.width, self.array.width - format.frac)
            self.inputs.append(Input(names[column], stem, column, clamps[argument], port, format))
        results = zip(controller.outputs.data, port_stems(controller.outputs.data), controller.returned, strict=True)
        is_index = any(isinstance(op, fixed.ArgMaxOp) for op in controller.body.ops)
        self.outputs = [Output(name, f"{stem}_out", format_of(value), is_index) for name, stem, value in results]

    def type_of(self, port: str) -> str:
        return f"{self.function}_{port}_t"

    def parameters(self, reference: str) -> list[str]:
        """Those of the function in C or C++, which passes results by `*` or by `&`."""
        inputs = [f"{self.type_of(input.port)} {input.port}" for input in self.inputs]
        if self.array is not None:
            inputs = [f"const {self.type_of('in')} in[{len(self.inputs)}]"]
        return [*inputs, *(f"{self.type_of(output.port)} {reference}{output.port}" for output in self.outputs)]

    @property
    def unused_description(self) -> list[str]:
        if not self.unused:
            return []
        return comment(f"No result depends on these inputs, so they have no port: {', '.join(self.unused)}.")

    def array_description(self, element: str = "in[{}]") -> list[str]:
        """A comment for each run of inputs that are alike. `element` spells an index or a range of them."""
        lines = []
        numbered = enumerate(self.inputs)
        for _, alike in groupby(numbered, lambda item: (item[1].column - item[0], item[1].format, item[1].raw_bounds)):
            (start, first), *rest = alike
            which = f"{element.format(start)} is {first.name}"
            if rest:
                end, last = rest[-1]
                which = f"{element.format(f'{start}..{end}')} are {first.name} to {last.name}"
            lines += comment(f"  {which}: {describe_format(first.format)}, clamped to {first.bounds}.")
            lines += _unflagged(first, margin="    ")
        return lines


def _array_format(formats: list[Format]) -> Format:
    """The inputs' own format if they share a binary point, else an integer that holds the bits of each."""
    lanes = Lanes.of(formats)
    return lanes[0] if len(set(lanes.int_bits)) == 1 else Format(lanes.signed, lanes.width, lanes.width)


def _unflagged(input: Input, margin: str = "") -> list[str]:
    """A comment on each side where the port's type ends with the range, so that saturation hides a value beyond it."""
    (low, high), port = input.raw_bounds, input.port_format
    sides = [side for side, ends in (("below", low == port.raw_min), ("above", high == port.raw_max)) if ends]
    if not sides:
        return []
    wider = "a wider, signed type" if "below" in sides and not port.signed else "a wider type"
    return comment(
        f"{margin}A value {' or '.join(sides)} this range cannot be flagged, because the type ends there. "
        f"To flag it, choose {wider} with --input-format."
    )


def describe_format(format: Format) -> str:
    return f"{format.width}-bit {'signed' if format.signed else 'unsigned'}, in steps of 2^{-format.frac}"


def _interval(low: Fraction, high: Fraction) -> str:
    return f"[{describe_number(low)}, {describe_number(high)}]"

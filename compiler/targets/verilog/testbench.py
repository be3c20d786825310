"""The self-checking test bench."""

from collections.abc import Sequence
from importlib.resources import files
from string import Template

from vcc.targets import golden
from vcc.targets.ports import Interface
from vcc.targets.text import indent
from vcc.targets.verilog.nets import literal, wrapped


def bench(interface: Interface, module: str, cycles: int) -> list[str]:
    inputs = {input.port: input.port_format.width for input in interface.inputs}
    results = {**{output.port: output.format.width for output in interface.outputs}, "clamped": 1}
    connections = [f".{name}({name})" for name in ("clk", "rst", "start", "done")]
    connections += [*_connections("inputs", inputs), *_connections("results", results)]
    instance = [f"{module} controller (", *indent(",\n".join(connections).split("\n")), ");"]
    if not inputs:
        instance.append("wire unused = inputs[0];")
    vectors, loads = golden.vectors(interface), []
    for number, vector in enumerate(vectors):
        loads += wrapped(f"golden_inputs[{number}] = {_word(vector[: len(inputs)], list(inputs.values()))};")
        loads += wrapped(f"golden_results[{number}] = {_word(vector[len(inputs) :], list(results.values()))};")
    template = Template(files(__package__).joinpath("testbench.v.in").read_text("utf-8"))
    return template.substitute(
        module=module,
        cycles=cycles,
        vectors=len(vectors),
        input_bits=sum(inputs.values()) or 1,
        result_bits=sum(results.values()),
        instance="\n".join(indent(instance)),
        golden="\n".join(indent(indent(indent(loads)))),
    ).splitlines()


def _connections(bus: str, widths: dict[str, int]) -> list[str]:
    """The first port takes the highest bits."""
    top, connections = sum(widths.values()), []
    for port, width in widths.items():
        connections.append(f".{port}({bus}[{top - 1}:{top - width}])")
        top -= width
    return connections


def _word(numbers: Sequence[int], widths: Sequence[int]) -> str:
    return f"{{{', '.join(map(literal, numbers, widths))}}}" if numbers else literal(0, 1)

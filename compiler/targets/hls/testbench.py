"""The test bench, with golden vectors from the bit-exact interpreter."""

import textwrap
from collections.abc import Iterable
from importlib.resources import files
from string import Template

from vcc.dialects.formats import Format
from vcc.targets import golden
from vcc.targets.ports import Interface
from vcc.targets.text import COLUMNS, block, call


def bench(interface: Interface, header_name: str) -> list[str]:
    inputs, outputs = interface.inputs, interface.outputs
    names = [*(output.port for output in outputs), "the clamp flag"]
    ports = [
        *_ports("INPUTS", ((input.format, input.column) for input in inputs)),
        *_ports("OUTPUTS", ((output.format, column) for column, output in enumerate(outputs))),
        *block("const char *const RESULT_NAMES[] =", (f'"{name}",' for name in names), "};"),
    ]
    template = Template(files(__package__).joinpath("testbench.cpp.in").read_text("utf-8"))
    return template.substitute(
        function=interface.function,
        header=header_name,
        word_width=max(8, *(port.format.width for port in inputs), *(port.format.width for port in outputs)) + 5,
        columns=len(interface.controller.inputs.data),
        ports="\n".join(ports),
        golden="\n".join(block("const char *const GOLDEN[] =", golden.strings(interface), "};")),
        call="\n".join(_call_controller(interface)),
    ).splitlines()


def _ports(name: str, ports: Iterable[tuple[Format, int]]) -> list[str]:
    entries = " ".join(f"{{{str(f.signed).lower()},{f.width},{f.frac},{column}}}," for f, column in ports)
    return block(f"const std::vector<Port> {name} =", textwrap.wrap(entries, COLUMNS - 4), "};")


def _call_controller(interface: Interface) -> list[str]:
    """The one function that knows the controller's signature."""
    count, outputs = len(interface.inputs), interface.outputs
    body = [f"{interface.type_of(output.port)} {output.port};" for output in outputs]
    arguments = [
        f"testbench::on_port<{interface.type_of(x.port)}>(inputs[{i}])" for i, x in enumerate(interface.inputs)
    ]
    if interface.array is not None:
        type, arguments = interface.type_of("in"), ["in"]
        body += [
            f"{type} in[{count}];",
            f"for (int i = 0; i < {count}; i++) in[i] = testbench::on_port<{type}>(inputs[i]);",
        ]
    arguments += [output.port for output in outputs]
    body += f"{call(f'const bool clamped = {interface.function}', arguments)};".split("\n")
    body += [f"results[{i}] = {output.port}.range();" for i, output in enumerate(outputs)]
    parameters = [f"const testbench::words_t &{'inputs' if count else ''}", "testbench::words_t &results"]
    return block(call("static bool call_controller", parameters), [*body, "return clamped;"])

"""The test bench, which has the modes of the one in C++."""

import textwrap
from importlib.resources import files
from string import Template

from vcc.dialects.formats import Format
from vcc.targets import golden
from vcc.targets.ports import Interface
from vcc.targets.text import COLUMNS, block, call


def bench(interface: Interface, header_name: str, limbs: int) -> list[str]:
    """`limbs` is the size of the controller's own wide integers."""
    ports = [(x.port, x.format, x.column) for x in interface.inputs]
    ports += [(y.port, y.format, 0) for y in interface.outputs]
    ports.append(("the clamp flag", Format(False, 1, 1), 0))
    entries = [f'{{"{name}", {str(f.signed).lower()}, {f.width}, {f.frac}, {column}}},' for name, f, column in ports]
    pieces = []
    for vector in golden.vectors(interface):  # C99 compilers need not take long strings.
        pieces += textwrap.wrap(" ".join(map(str, vector)), COLUMNS - 8, break_long_words=False, break_on_hyphens=False)
    template = Template(files(__package__).joinpath("testbench.c.in").read_text("utf-8"))
    return template.substitute(
        function=interface.function,
        header=header_name,
        limbs=limbs + 1,
        inputs=len(interface.inputs),
        outputs=len(interface.outputs),
        columns=len(interface.controller.inputs.data),
        ports="\n".join(block("static const bench_port BENCH_PORT[BENCH_PORTS] =", entries, "};")),
        golden="\n".join(block("static const char *const BENCH_GOLDEN[] =", (f'"{x}",' for x in pieces), "};")),
        call="\n".join(_call_controller(interface)),
    ).splitlines()


def _load(port: str, type: str, format: Format, word: str) -> str:
    if format.width > 64:
        return f"memcpy({port}.limb, {word}.limb, sizeof {port}.limb);"
    return f"{port} = ({type})bench_{'signed' if format.signed else 'unsigned'}({word});"


def _store(port: str, format: Format) -> str:
    if format.width > 64:
        return f"bench_of_limbs({port}.limb, sizeof {port}.limb / 4)"
    return f"bench_of((uint64_t){port}, {f'{port} < 0' if format.signed else 'false'})"


def _call_controller(interface: Interface) -> list[str]:
    """The one function that knows the controller's signature."""
    count, body, arguments = len(interface.inputs), list[str](), list[str]()
    if interface.array is not None:
        type, arguments = interface.type_of("in"), ["in"]
        load = _load("in[i]", type, interface.array, "inputs[i]")
        body = [f"{type} in[{count}];", f"for (int32_t i = 0; i < {count}; i++) {load}"]
    else:
        for i, input in enumerate(interface.inputs):
            type = interface.type_of(input.port)
            body += [f"{type} {input.port};", _load(input.port, type, input.format, f"inputs[{i}]")]
            arguments.append(input.port)
    if not count:
        body.append("(void)inputs;")
    body += [f"{interface.type_of(output.port)} {output.port};" for output in interface.outputs]
    arguments += [f"&{output.port}" for output in interface.outputs]
    body += f"{call(f'const bool clamped = {interface.function}', arguments)};".split("\n")
    body += [f"results[{i}] = {_store(output.port, output.format)};" for i, output in enumerate(interface.outputs)]
    body.append("results[BENCH_OUTPUTS] = bench_of(clamped, false);")
    return block("static void bench_run(const bench_word *inputs, bench_word *results)", body)

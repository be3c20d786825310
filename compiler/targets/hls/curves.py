"""The C++ of a `fixed.function`. It follows `tables.Table` step by step, on raw integers that all have a sign."""

from vcc.dialects import fixed
from vcc.dialects.formats import Format, bits_for
from vcc.dialects.tables import Table, Zone
from vcc.targets.hls.expressions import PRODUCT_BITS, Binding, Expression, helper
from vcc.targets.hls.layers import INLINE, Array, Function
from vcc.targets.hls.pragmas import Pragmas
from vcc.targets.hls.syntax import integer, table
from vcc.targets.text import block, paragraphs


def _raw_type(format: Format) -> str:
    return f"{'ap_int' if format.signed else 'ap_uint'}<{format.width}>"


def call(name: str, argument: Expression, result: Format) -> Expression:
    bits = f"{_raw_type(argument.format)}({argument.operand(Binding.ATOM)}.range())"
    return helper("from_bits", result, f"{name}({bits})")


def curve(op: fixed.FunctionOp, name: str) -> Function:
    """The function from the argument's bits to the result's."""
    spec = op.table
    columns = [line for power, column in enumerate(spec.coefficients.T) for line in table(f"C{power}", column)]
    body = paragraphs(["#pragma HLS inline"], columns, _locate(spec), _horner(spec), _finish(spec))
    rows = f"{len(spec.coefficients)} segment{'s' if len(spec.coefficients) > 1 else ''}"
    summary = f"{op.function.data}, from bits to bits: {rows} of degree {spec.degree}, in {spec.bits} bits of tables."
    signature = f"static {_raw_type(spec.result)} {name}(const {_raw_type(spec.argument)} &bits)"
    return Function(summary, signature, body)


def curves(op: fixed.FunctionOp, name: str, scalar: str, source: Array, result: Array, pragmas: Pragmas) -> Function:
    """The loop over a vector, which calls the function named `scalar`."""
    spec, count = op.table, source.size if op.count is None else op.count.value.data
    steps = [
        f"const {_raw_type(spec.argument)} bits = x[j].range();",
        f"y[j] = from_bits<{result.type}>({scalar}(bits));",
    ]
    if count < source.size:
        width = max(spec.argument.width, spec.result.width) + 1
        passing = [f"typedef ap_int<{width}> sum_t;", "sum_t sum = bits;", *_saturate(spec.result)]
        passing.append(f"y[j] = from_bits<{result.type}>({_raw_type(spec.result)}(sum));")
        steps = [steps[0], *block(f"if (j < {count})", steps[1:]), *block("else", passing)]

    lanes = "each lane" if count == source.size else f"the first {count} lanes"
    signature = f"static void {name}(const {source.type} x[{source.size}], {result.type} y[{source.size}])"
    body = [INLINE, *pragmas.loop(f"{name}_lanes", "j", source.size, steps)]
    return Function(f"{op.function.data} on {lanes}.", signature, body)


def _locate(spec: Table) -> list[str]:
    """The row and t of the argument."""
    reach = (1 << spec.argument.width) + abs(spec.start) + spec.last + (1 << spec.t_bits)
    last = f"position_t({integer(spec.last)})"
    lines = [f"typedef ap_int<{bits_for(-reach, reach, True)}> position_t;", "const position_t x = bits;"]
    if spec.mirror is None:
        lines += [f"position_t position = x - position_t({integer(spec.start)});", "if (position < 0) position = 0;"]
    else:
        lines.append("position_t position = x < 0 ? position_t(-x) : x;")
    lines += [f"if (position > {last}) position = {last};", "int row;", f"ap_int<{spec.t_bits + 1}> t;"]
    if len(spec.zones) == 1:
        return lines + _within(spec, spec.zones[0])
    for zone in spec.zones:
        test = f"if (position < position_t({integer(zone.end)}))"
        head = test if zone is spec.zones[0] else "else" if zone is spec.zones[-1] else f"else {test}"
        lines += block(head, _within(spec, zone))
    return lines


def _within(spec: Table, zone: Zone) -> list[str]:
    lines = [f"position -= position_t({integer(zone.begin)});"] if zone.begin else []
    row = f"(position >> {zone.shift}).to_int()"
    lines.append(f"row = {zone.first} + {row};" if zone.first else f"row = {row};")
    lines.append(f"t = ap_uint<{zone.shift}>(position);" if zone.shift else "t = 0;")
    if 0 < zone.shift < spec.t_bits:
        lines.append(f"t <<= {spec.t_bits - zone.shift};")
    return lines


def _horner(spec: Table) -> list[str]:
    lines = [f"const ap_int<{spec.horner_width(spec.degree)}> p{spec.degree} = C{spec.degree}[row];"]
    for power in reversed(range(spec.degree)):
        width, before = spec.horner_width(power + 1) + spec.t_bits + 1, f"p{power + 1}"
        product = f"long_multiply<ap_int<{width}>>({before}, t)" if width > PRODUCT_BITS else f"({before} * t)"
        kind = f"ap_int<{spec.horner_width(power)}>"
        lines.append(f"const {kind} p{power} = {kind}({product} >> {spec.t_bits}) + {kind}(C{power}[row]);")
    return lines


def _finish(spec: Table) -> list[str]:
    width = max(spec.sum_width, spec.result.width + 1)
    lines = [f"typedef ap_int<{width}> sum_t;", "sum_t sum = p0;"]
    if (mirror := spec.mirror) is not None and mirror != (0, 1, 0):
        terms = [f"sum_t({integer(mirror.offset << spec.frac)})"] if mirror.offset else []
        if mirror.ramp:
            terms.append(f"(sum_t(x) << {spec.frac - spec.argument.frac})")
        rows = {-1: " - sum", 0: "", 1: " + sum"}[mirror.sign]
        lines.append(f"if (x > 0) sum = {(' + '.join(terms) + rows).strip()};")
    if dropped := spec.frac - spec.result.frac:
        lines.append(f"sum = (sum + sum_t({integer(1 << dropped - 1)})) >> {dropped};")
    return [*lines, *_saturate(spec.result), "return sum;"]


def _saturate(format: Format) -> list[str]:
    least, most = (f"sum_t({integer(end)})" for end in (format.raw_min, format.raw_max))
    return [f"if (sum < {least}) sum = {least};", f"if (sum > {most}) sum = {most};"]

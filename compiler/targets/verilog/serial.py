"""Units that take some bits in each cycle: dividers, and multipliers for which no DSP slice is left."""

from vcc.dialects.fixed import format_of
from vcc.passes.scheduling.tasks import Quotient
from vcc.targets.text import indent
from vcc.targets.verilog.nets import Body, Net, literal


def magnitude(net: Net, width: int, low: int = 0) -> str:
    bits = net.bits(width, low)
    return f"{net.is_negative} ? -{bits} : {bits}" if net.signed else bits


def _iterate(body: Body, when: tuple[str, str], load: list[str], step: list[str]) -> None:
    body.clocked(f"if ({when[0]}) begin", *indent(load), f"end else if ({when[1]}) begin", *indent(step), "end")


def divider(body: Body, name: str, task: Quotient, a: Net, b: Net, when: tuple[str, str]) -> str:
    """Restoring division of magnitudes. The quotient's bits enter a register as the dividend's leave it.

    `when` has the conditions to load and to iterate. The result is an expression for the quotient.
    """
    size, width = task.iterations * task.bits_per_cycle, format_of(task.op.result).width
    dividend = body.wire(f"{name}_dividend", False, a.width, magnitude(a, a.width)) if a.signed else a
    bits, rest = body.reg(f"{name}_bits", False, size), body.reg(f"{name}_rest", False, b.width)
    divisor = body.reg(f"{name}_divisor", False, b.width)
    load = [
        f"{bits.name} <= {dividend.bits(size, -task.op.shift)};",
        f"{rest.name} <= {literal(0, b.width)};",
        f"{divisor.name} <= {magnitude(b, b.width)};",
    ]
    quotient = bits.bits(width)
    if signs := [net.is_negative for net in (a, b) if net.signed]:
        negative = body.reg(f"{name}_negative", False, 1)
        load.append(f"{negative.name} <= {' ^ '.join(signs)};")
        quotient = f"{negative} ? -{quotient} : {quotient}"

    left, found = rest, []
    for k in range(1, task.bits_per_cycle + 1):
        trial = body.wire(f"{name}_trial{k}", False, b.width + 1, f"{{{left}, {bits.bits(1, size - k)}}}")
        less = body.wire(f"{name}_less{k}", True, b.width + 1, f"{trial} - {divisor.bits(b.width + 1)}")
        kept = f"{less.is_negative} ? {trial.bits(b.width)} : {less.bits(b.width)}"
        left = body.wire(f"{name}_rest{k}", False, b.width, kept)
        found.append(f"!{less.is_negative}")
    waiting = [bits.bits(size - len(found))] if size > len(found) else []
    _iterate(body, when, load, [f"{bits.name} <= {{{', '.join([*waiting, *found])}}};", f"{rest.name} <= {left};"])
    return f"{divisor} == {literal(0, b.width)} ? {literal(0, width)} : {quotient}"


def multiplier(body: Body, name: str, a: Net, b: Net, when: tuple[str, str]) -> Net:
    """Shift and add, from the top bit of `b` down. Its sign bit counts negatively, and is taken as the unit loads."""
    size, width = b.signed_width - 1, a.signed_width + b.signed_width
    total = body.reg(f"{name}_total", True, width)
    first = f"{b.is_negative} ? -{a.bits(width)} : {literal(0, width)}" if b.signed else literal(0, width)
    if not size:
        body.clocked(f"{total.name} <= {first};")
        return total
    factor, bits = body.reg(f"{name}_factor", a.signed, a.width), body.reg(f"{name}_bits", False, size)
    load = [f"{total.name} <= {first};", f"{factor.name} <= {a};", f"{bits.name} <= {b.bits(size)};"]
    term = f"{bits.bits(1, size - 1)} ? {factor.bits(width)} : {literal(0, width)}"
    step = [f"{total.name} <= {total.bits(width, -1)} + ({term});", f"{bits.name} <= {bits.bits(size, -1)};"]
    _iterate(body, when, load, step)
    return total

"""The pipelined unit that evaluates every `fixed.function`. All tables share one memory and one Horner chain."""

from __future__ import annotations

from vcc.dialects import fixed
from vcc.dialects.formats import bits_for
from vcc.dialects.tables import Table
from vcc.passes.scheduling.design import Design
from vcc.passes.scheduling.slices import signed_width
from vcc.passes.scheduling.tasks import Work
from vcc.targets.text import comment
from vcc.targets.verilog.nets import Body, Constant, Net, add_products, choose, compare, index_width, literal
from vcc.targets.verilog.rom import Field, Rom
from vcc.targets.verilog.serial import magnitude

_BITS_PER_PART = 4
"""A multiplier in logic adds this many shifted copies in its first cycle."""


def modes(work: Work) -> list[tuple[fixed.FunctionOp, bool]]:
    """What the unit can do: apply an op's table, or for the op's other lanes only saturate."""
    passing = [layer.function for layer in work.layers if layer.function and layer.curved < layer.size]
    return [*((op, True) for op in work.tables), *((op, False) for op in passing)]


def coefficients(work: Work) -> Rom:
    """The rows of all tables, one table after another. One of a lower degree has zeros for the higher powers."""
    rows = [[*row, *[0] * (len(work.horner) - x.degree)] for x in work.tables.values() for row in x.coefficients]
    return Rom({f"coefficient{power}": Field(column) for power, column in enumerate(zip(*rows, strict=True))})


def _number(value: int) -> Constant:
    return Constant("", True, bits_for(value, value, True), value=value)


def _held(net: Net, low: int, high: int, width: int) -> str:
    below, above = compare(net, "<", _number(low)), compare(net, ">", _number(high))
    return f"{below} ? {literal(low, width)} : {above} ? {literal(high, width)} : {net.bits(width)}"


class FunctionUnit:
    """What is assigned to the registers `x` and `mode` in one cycle has its value in `result` a latency later."""

    def __init__(self, body: Body, design: Design) -> None:
        self.body, self.work, self.modes = body, design.work, modes(design.work)
        self._is_logic = design.op.units.tables_in_logic
        self._tables = [(self.work.tables[op], is_applied) for op, is_applied in self.modes]
        body.section(
            f"The function unit. It takes an argument in any cycle, and needs {self.work.function_latency} for each."
        )
        for number, (op, is_applied) in enumerate(self.modes):
            table = self.work.tables[op]
            what = f"{op.function.data}, by {len(table.coefficients)} polynomials of degree {table.degree}"
            body.add(*comment(f"  Mode {number}: {what if is_applied else 'saturation alone'}."))
        self.x = body.reg("function_x", True, max(signed_width(table.argument) for table, _ in self._tables))
        self.mode = body.reg("function_mode", False, index_width(len(self.modes)))

        position, mode = self._position(), body.delayed(self.mode)
        total = self._polynomial(*self._segment(position, mode))
        body.section("Mirror the value, and add half a step of the result. Then drop the extra bits, and saturate.")
        x, mode = (
            body.delayed(self.x, self.work.function_latency - 3),
            body.delayed(mode, self.work.function_latency - 4),
        )
        self.result = self._saturated(self._mirrored(total, x, mode), body.delayed(mode))

    def _position(self) -> Net:
        self.body.section("The argument's position, held within the table.")
        tables = list(self.work.tables.values())
        width, options = index_width(max(table.last for table in tables) + 1), []
        for number, table in enumerate(tables):
            bits = max(self.x.width, _number(table.start).width) + 1
            value = (
                magnitude(self.x, bits) if table.mirror else f"{self.x.bits(bits)} - {_number(table.start).bits(bits)}"
            )
            offset = self.body.wire(f"offset{number}", True, bits, value)
            options.append(str(self.body.wire(f"position{number}", False, width, _held(offset, 0, table.last, width))))
        return self.body.reg("position", False, width, choose(self.mode, options))

    def _segment(self, position: Net, mode: Net) -> tuple[Net, Net | None]:
        body = self.body
        body.section("The row of the position's segment, and t, the fraction that says where in the segment it is.")
        row_width = index_width(coefficients(self.work).depth)
        t_width = self.work.horner[0].widths[1] - 1 if self.work.horner else 0
        first, rows, fractions = 0, [], []
        for number, table in enumerate(self.work.tables.values()):
            row = t = ""
            for index, zone in enumerate(table.zones):
                offset = position
                if zone.begin:
                    value = f"{position} - {literal(zone.begin, position.width)}"
                    offset = body.wire(f"offset{number}_zone{index}", False, position.width, value)
                test = otherwise = ""
                if zone is not table.zones[-1]:
                    test, otherwise = f"{position} < {literal(zone.end, position.width)} ? ", " : "
                own_row = f"{offset.bits(row_width, zone.shift)} + {literal(first + zone.first, row_width)}"
                row += f"{test}{own_row}{otherwise}"
                t += f"{test}{offset.bits(t_width, zone.shift - t_width)}{otherwise}" if t_width else ""
            rows.append(f"({row})")
            fractions.append(f"({t})")
            first += len(table.coefficients)
        address = body.reg("table_row", False, row_width, choose(mode, rows))
        return address, body.reg("table_t", False, t_width, choose(mode, fractions)) if t_width else None

    def _polynomial(self, row: Net, t: Net | None) -> Net:
        body = self.body
        body.section("The row's coefficients, and Horner's rule, with each product rounded down.")
        *lower, total = coefficients(self.work).read(body, "table_rows", row).values()
        if t is None:
            return total
        t = body.delayed(t)
        for stage, power in enumerate(reversed(range(len(lower)))):
            t, name = body.delayed(t, 2 if stage else 0), f"horner{power}"
            if self._is_logic:
                product = self._product_in_logic(name, total, t)
            else:
                product = add_products(body, name, total, t, self.work.horner[power])
            width = max(table.horner_width(power) for table in self.work.tables.values())
            coefficient = body.delayed(lower[power], 2 * stage + 1)
            total = body.reg(name, True, width, f"{product.bits(width, t.width)} + {coefficient.bits(width)}")
        return total

    def _product_in_logic(self, name: str, a: Net, t: Net) -> Net:
        width, part_width, terms = a.signed_width + t.width, a.signed_width + _BITS_PER_PART, []
        for low in range(0, t.width, _BITS_PER_PART):
            copies = [
                f"({t.bits(1, bit)} ? {a.bits(part_width, low - bit)} : {literal(0, part_width)})"
                for bit in range(low, min(low + _BITS_PER_PART, t.width))
            ]
            terms.append(self.body.reg(f"{name}_part{low}", True, part_width, " + ".join(copies)).bits(width, -low))
        return self.body.wire(f"{name}_product", True, width, " + ".join(terms))

    def _mirrored(self, total: Net, x: Net, mode: Net) -> Net:
        width = max(table.sum_width if is_applied else x.width for table, is_applied in self._tables)
        options = [
            _value(table, total, x, width) if is_applied else x.bits(width) for table, is_applied in self._tables
        ]
        return self.body.reg("mirrored", True, width, choose(mode, options))

    def _saturated(self, value: Net, mode: Net) -> Net:
        width, options = max(signed_width(table.result) for table, _ in self._tables), []
        for number, (table, is_applied) in enumerate(self._tables):
            dropped = table.frac - table.result.frac if is_applied else 0
            bits = max(value.width - dropped, 1)
            kept = self.body.wire(f"kept{number}", True, bits, value.bits(bits, dropped))
            options.append(f"({_held(kept, table.result.raw_min, table.result.raw_max, width)})")
        return self.body.reg("function_result", True, width, choose(mode, options))


def _value(table: Table, total: Net, x: Net, width: int) -> str:
    """The function's value from the polynomial's, plus half a step of the result."""
    half, mirror = 1 << table.frac - table.result.frac >> 1, table.mirror
    plain = f"{total.bits(width)} + {_number(half).bits(width)}"
    if mirror is None:
        return f"({plain})"
    offset = mirror.offset << table.frac if mirror.offset else 0
    mirrored = _number(half + offset).bits(width)
    if mirror.sign:
        mirrored += f" {'+' if mirror.sign > 0 else '-'} {total.bits(width)}"
    if mirror.ramp:
        mirrored += f" + {x.bits(width, table.argument.frac - table.frac)}"
    return f"({compare(x, '>', _number(0))} ? {mirrored} : {plain})"

"""A `fixed.function` as a C function of one raw integer. It follows `Table` line by line."""

from dataclasses import replace
from functools import reduce

from vcc.dialects import fixed
from vcc.dialects.formats import Format
from vcc.dialects.tables import Table
from vcc.targets.c.integers import Arithmetic, Int, element
from vcc.targets.text import block, paragraphs


class TableFunction:
    def __init__(self, math: Arithmetic, op: fixed.FunctionOp, name: str) -> None:
        self.math, self.name, self.table = math, name, op.table
        self.argument, self.result = self._typed("x", self.table.argument), self._typed("", self.table.result)
        self._tables: list[str] = []
        self._lines: list[str] = []
        value = self._mirrored(self._polynomial(*self._segment(self._position())))
        result = math.hold(
            math.round(value, self.table.frac - self.table.result.frac), self.result.low, self.result.high
        )
        body = paragraphs(self._tables, [*self._lines, f"return {result.cast(self.result.type).text};"])
        about = f"// {op.function.data}, by {len(self.table.coefficients)} polynomials of degree {self.table.degree}."
        self.definition = [about, *block(f"static {self.result.type} {name}({self.argument.type} x)", body)]

    def __call__(self, argument: Int) -> Int:
        return replace(self.result, text=f"{self.name}({argument.cast(self.argument.type).text})")

    def _typed(self, name: str, format: Format) -> Int:
        return Int(name, format.raw_min, format.raw_max, self.math.type_for(format.raw_min, format.raw_max))

    def _define(self, name: str, value: Int) -> Int:
        type = self.math.type_for(value.low, value.high)
        self._lines.append(f"const {type} {name} = {value.cast(type).text};")
        return Int(name, value.low, value.high, type)

    def _position(self) -> Int:
        math, x = self.math, self.argument
        offset = math.magnitude(x) if self.table.mirror else math.subtract(x, Int.literal(self.table.start))
        return self._define("position", math.hold(offset, 0, self.table.last))

    def _segment(self, position: Int) -> tuple[Int, Int]:
        """The row, and t. The last zone serves unless an earlier one holds the position."""
        math, table = self.math, self.table
        rows, fractions = [], []
        for zone in table.zones:
            offset = math.subtract(position, Int.literal(zone.begin)) if zone.begin else position
            offset = replace(offset, low=0, high=zone.end - zone.begin - 1)
            row = math.scale(offset, -zone.shift)
            rows.append(math.add(row, Int.literal(zone.first)) if zone.first else row)
            if table.degree:
                inside = math.wrap(offset, Format(False, zone.shift, 0)) if zone.shift else Int.literal(0)
                fractions.append(math.scale(inside, table.t_bits - zone.shift) if zone.shift else inside)
        row = self._define("row", self._by_zone(position, table, rows))
        return row, self._define("t", self._by_zone(position, table, fractions)) if fractions else Int.literal(0)

    def _by_zone(self, position: Int, table: Table, options: list[Int]) -> Int:
        chosen = options[-1]
        for zone, option in zip(table.zones[-2::-1], options[-2::-1], strict=True):
            chosen = self.math.select(self.math.compare(position, "<", Int.literal(zone.end)), option, chosen)
        return chosen

    def _polynomial(self, row: Int, t: Int) -> Int:
        math, columns = self.math, []
        for power, entries in enumerate(self.table.coefficients.T):
            lines, array = math.table(f"POWER_{power}", entries)
            self._tables += lines
            columns.append(element(array, row.text))
        total = columns[-1]
        for power in reversed(range(self.table.degree)):
            term = math.scale(math.multiply(total, t), -self.table.t_bits)
            total = self._define(f"horner{power}", math.add(term, columns[power]))
        return total

    def _mirrored(self, total: Int) -> Int:
        math, table, mirror = self.math, self.table, self.table.mirror
        if mirror is None:
            return total
        terms = [] if not mirror.sign else [total if mirror.sign > 0 else math.negate(total)]
        if mirror.offset:
            terms.append(Int.literal(mirror.offset << table.frac))
        if mirror.ramp:
            terms.append(math.scale(self.argument, table.frac - table.argument.frac))
        value = reduce(math.add, terms)
        return self._define("value", math.select(math.compare(self.argument, ">", Int.literal(0)), value, total))

"""Seeded random controllers whose function tables, of every shape, compete for one function unit."""

import numpy as np

from tests.compiler.targets.controllers import RandomBuilder
from vcc.dialects import fixed
from vcc.dialects.fixed import format_of, lanes_of
from vcc.dialects.formats import Format, Lanes
from vcc.dialects.functions import FUNCTIONS
from vcc.dialects.tables import Table, lay_zones


class CurvedBuilder(RandomBuilder):
    def any_table(self, argument, degree):
        """A function's name, and a table that covers part of the argument's range and sometimes saturates."""
        rng, name = self.rng, self.rng.choice(["tanh", "sigmoid", "cos", "elu", "gelu", "sqrt"])
        mirror = FUNCTIONS[name].mirror if rng.random() < 0.7 else None
        shifts = range(max(argument.width - 5, 0), max(argument.width - 2, 1))
        zones = lay_zones([(rng.randint(1, 4), rng.choice(shifts)) for _ in range(rng.choice([1, 1, 3]))])
        frac, width = max(argument.frac, 0) + rng.randint(0, 3), rng.choice(self.widths)
        dropped = rng.randint(0, 4)
        most = 2 ** min(width + dropped - 1, 62)
        rows = [[rng.randint(-most, most) for _ in range(degree + 1)] for _ in range(sum(zone.rows for zone in zones))]
        result = Format(rng.random() < 0.7, width, width - frac + dropped)
        start = 0 if mirror else rng.randint(argument.raw_min - 2, argument.raw_max // 2)
        return name, Table(argument, result, np.array(rows, dtype=object), frac, zones, start, mirror)

    def of_number(self, value, degree):
        name, table = self.any_table(format_of(value), self.rng.randint(0, degree))
        return self.add(fixed.FunctionOp(name, value, table))

    def of_lanes(self, vector, degree):
        lanes = lanes_of(vector)
        (name, table), count = self.any_table(lanes[0], degree), self.rng.randint(1, lanes.size)
        result = table.result
        int_bits = (result.int_bits,) * count + tuple(result.width - frac for frac in lanes.fracs[count:])
        return self.add(fixed.FunctionOp(name, vector, table, Lanes(result.signed, result.width, int_bits), count))


def curved_controller(seed, widths, degree):
    b = CurvedBuilder(seed, widths)
    inputs = [b.random_input() for _ in range(3)]
    b.numbers += [b.of_number(value, degree) for value in inputs]
    vector = b.add(fixed.PackOp([*inputs[:2], b.numbers[0]]))
    for _ in range(2):
        vector = b.rounded_lanes(b.random_dense(vector), uniform=True)
        if b.rng.random() < 0.3:
            b.numbers += b.lanes(vector)
        vector = b.of_lanes(vector, degree)
        b.numbers.append(b.of_number(b.lanes(vector)[0], degree))
    b.numbers += [*b.lanes(vector), *b.lanes(b.random_dense(vector))]
    return b.finish(b.numbers)

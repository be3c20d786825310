"""Put a shield's guards and selects at the end of a real controller."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import reduce

from xdsl.builder import Builder
from xdsl.dialects.builtin import UnitAttr
from xdsl.ir import SSAValue
from xdsl.rewriter import InsertPoint

from vcc.dialects import real, shield
from vcc.dialects.attributes import NumberAttr, Range
from vcc.dialects.logic.expr import Expr
from vcc.dialects.terms import TermBuilder
from vcc.passes.analyze_ranges import RANGE
from vcc.passes.core.controller import SLACK
from vcc.passes.shielding.plan import Patch


def override(controller: real.ControllerOp, patches: Sequence[Patch], limits: Mapping[str, Range]) -> None:
    """Boxes with the same command share its selects. `limits` is what the code clamps the inputs to."""
    end = controller.body.block.last_op
    assert end is not None
    builder = Builder(InsertPoint.before(end))
    inputs = dict(zip(controller.inputs.data, controller.body.block.args, strict=True))
    results = dict(zip(controller.outputs.data, end.operands, strict=True))
    guards, terms = _Guards(builder, inputs, limits), TermBuilder(builder, results | inputs)
    served: dict[tuple[tuple[str, Expr], ...], list[Patch]] = {}
    for patch in patches:
        assert patch.command is not None
        served.setdefault(tuple(patch.command.items()), []).append(patch)
    for command, members in served.items():
        guard = reduce(lambda a, b: builder.insert(real.OrOp(a, b)).result, map(guards.inside, members))
        for name, term in command:
            select = builder.insert(real.SelectOp(guard, terms.build(term), results[name]))
            select.attributes[shield.OVERRIDE] = UnitAttr()
            results[name] = select.result
    end.operands = list(results.values())
    for op in controller.body.ops:
        op.attributes.pop(RANGE, None)


class _Guards:
    def __init__(self, builder: Builder, inputs: Mapping[str, SSAValue], limits: Mapping[str, Range]) -> None:
        self._builder, self._inputs, self._limits = builder, inputs, limits
        self._made: dict[tuple[str, str, Fraction, Fraction], SSAValue] = {}

    def inside(self, patch: Patch) -> SSAValue:
        """A side at the end of an input's range is left open, so the box also holds whatever is clamped to it."""
        sides = []
        for name, (low, high) in patch.ranges.items():
            if low > self._limits[name][0]:
                sides.append(self._compare(name, ">=", low, patch.slack[name]))
            if high < self._limits[name][1]:
                sides.append(self._compare(name, "<=", high, patch.slack[name]))
        if not sides:  # The dialect has no constant truth value.
            name, (low, high) = next(iter(patch.ranges.items()))
            sides.append(self._compare(name, "<=", Fraction(int(abs(high) + high - low) + 1), patch.slack[name]))
        return reduce(lambda a, b: self._builder.insert(real.AndOp(a, b)).result, sides)

    def _compare(self, name: str, relation: str, threshold: Fraction, slack: Fraction) -> SSAValue:
        if (key := (name, relation, threshold, slack)) not in self._made:
            constant = self._builder.insert(real.ConstantOp(threshold)).result
            compare = self._builder.insert(real.CompareOp(relation, self._inputs[name], constant))
            compare.attributes[SLACK] = NumberAttr(slack)
            self._made[key] = compare.result
        return self._made[key]

"""An open-loop property of a network, as VNN-LIB and NCubeV state it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from vcc.dialects.attributes import Range
from vcc.dialects.errors import InputError
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import Bounds, implied_bounds, meet, stated_bounds
from vcc.frontends.interface import Interface


class NoInputLeft(InputError):
    """The constraints on the inputs contradict each other."""


@dataclass(frozen=True)
class Property:
    """Within `ranges`, the premise implies the conclusion."""

    ranges: dict[str, Range]
    """A range for each input, in the network's order."""
    outputs: Sequence[str]
    premise: Expr
    conclusion: Expr
    interface: Interface | None = None
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    scope: Expr | None = None
    """For a property of the greatest output, the outputs of which it demands anything."""


def split_ranges(inputs: Sequence[str], facts: Iterable[Expr]) -> tuple[dict[str, Range], list[Expr]]:
    """The range that the facts give each input, and the facts that say more than those ranges do."""
    bounds: Bounds = dict.fromkeys(inputs, (None, None))
    rest: list[Expr] = []
    for fact in facts:
        if fact is e.FALSE:
            raise NoInputLeft("the constraints contradict each other, so any claim would be vacuous")
        implied = stated_bounds(fact) if fact.op in e.COMPARISONS else implied_bounds(fact)
        of_inputs = {name: pair for name, pair in implied.items() if name in bounds}
        bounds.update(meet({name: bounds[name] for name in of_inputs}, of_inputs))
        is_point = fact.op == "=" and all(low == high for low, high in of_inputs.values())
        if not of_inputs or not (fact.op in ("<=", ">=") or is_point):
            rest.append(fact)
    for name, (low, high) in bounds.items():
        if low is not None and high is not None and low > high:
            raise NoInputLeft(f"the range of {name} is empty: its lower bound is above its upper bound")
    ranges: dict[str, Range] = {}
    for name, (low, high) in bounds.items():
        if low is None or high is None:
            side = "lower" if low is None else "upper"
            raise InputError(f"the input {name} has no {side} bound; every input needs a finite range")
        ranges[name] = (low, high)
    return ranges, rest

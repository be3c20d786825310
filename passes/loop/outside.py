"""Restate an obligation for the states outside the domain, where the code clamps its inputs. Proofs rest on this file.

Bisection needs bounded inputs. So each input of the network is taken to be below its range, within it or above it, and
there is an obligation for each combination that the premise allows. An input beyond its range is then a constant.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from vcc.dialects import spec
from vcc.dialects.attributes import Range
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.passes.loop.invariant import full_invariant
from vcc.passes.loop.obligations import ClosedLoop
from vcc.passes.runtime import OutOfTime, runtime
from vcc.passes.smt.bounds import upper_bound
from vcc.passes.smt.decide import without_quantifiers
from vcc.passes.smt.solver import solve

_SECONDS = 1


def outside(
    loop: ClosedLoop, obligation: spec.ObligationOp, box: Mapping[str, Range], fed: Sequence[str]
) -> Iterator[spec.ObligationOp]:
    """`box` is what the code clamps to, and `fed` are the inputs that the network reads."""
    domain, sensed = loop.cycle.domain, loop.inputs
    is_outside = e.negate(spec.inside(domain.ranges.table))
    premise = e.conj(full_invariant(loop.cycle.model), domain.assume.data, loop.sensed.condition, is_outside)
    clamped = {
        name: e.arithmetic("min", e.arithmetic("max", sensed[name], low), high) for name, (low, high) in box.items()
    }
    others = {name: ends for name, ends in obligation.ranges.data if name not in domain.ranges.table}
    for case, inputs in _cases(premise, sensed, box, fed):
        found = {name: _true_range(name, box[name], case) for name in fed if inputs[name] is sensed[name]}
        ranges = {name: ends for name, ends in found.items() if ends is not None} | others
        yield spec.ObligationOp(
            obligation.title.data,
            case,
            obligation.conclusion.data,
            obligation.shown.table,
            ranges,
            clamped | inputs,
            obligation.outputs.data,
            obligation.errors.data,
        )


def _cases(
    premise: Expr, sensed: Mapping[str, Expr], box: Mapping[str, Range], names: Sequence[str]
) -> Iterator[tuple[Expr, dict[str, Expr]]]:
    if runtime().expired:
        raise OutOfTime
    if solve(without_quantifiers(premise), _SECONDS).status == "unsat":
        return
    if not names:
        yield premise, {}
        return
    value, (low, high) = sensed[names[0]], box[names[0]]
    sides = [
        (e.compare("<", value, low), e.const(low)),
        (e.compare(">", value, high), e.const(high)),
        (e.between(low, value, high), value),
    ]
    for condition, seen in sides:
        for case, inputs in _cases(e.conj(premise, condition), sensed, box, names[1:]):
            yield case, {names[0]: seen, **inputs}


def _true_range(name: str, sensed: Range, premise: Expr) -> Range | None:
    (low, high), premise = sensed, without_quantifiers(premise)
    step = (high - low or e.ONE.value) / 100
    below, above = upper_bound(-e.var(name), premise, -low, step), upper_bound(e.var(name), premise, high, step)
    return None if below is None or above is None else (-below, above)

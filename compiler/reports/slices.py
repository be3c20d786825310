"""Sample a claim and its controller on a grid, along one or two variables. Floating point is used: it is no proof."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vcc.dialects import hp, real, spec
from vcc.dialects.errors import InputError
from vcc.dialects.exact import Floats
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import implied_bounds, meet
from vcc.findings import Findings
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller, flip
from vcc.passes.core.shields import cover_of
from vcc.passes.loop.invariant import full_invariant
from vcc.passes.simulation.choices import Nondeterminism, cuts
from vcc.passes.simulation.numeric import State, approximate, floats
from vcc.passes.smt.decide import at

Window = dict[str, tuple[float, float]]
"""The range of each axis."""

_MAX_SIDE, _MIN_SIDE, _LINE = 160, 24, 600
_MAX_DISTURBANCES = 24
_NETWORK_WORK, _FORMULA_WORK = 3e8, 1e8
_NUDGE = 1e-9


@dataclass(frozen=True)
class Grid:
    window: Window
    is_claimed: NDArray[np.bool_]
    is_violated: NDArray[np.bool_]
    output: Floats | None
    """The controller's first result, or the index of its best score, with no disturbance."""


class Slice:
    """The plane through the counterexample, or else through a typical point of the claim."""

    def __init__(self, result: Findings) -> None:
        module, self.found = result.module, result.counterexample or {}
        domain, op = facts.needed(module, spec.DomainOp), facts.optional(module, real.ControllerOp)
        model, claim = facts.optional(module, hp.ModelOp), facts.optional(module, spec.PropertyOp)
        self.controller = None if op is None else Controller.of(op)
        self.output_names = () if op is None else op.outputs.data
        premise = full_invariant(model) if model else claim.premise.data if claim else e.TRUE
        self.premise = e.conj(domain.assume.data, premise)
        if self.premise.quantified:
            raise InputError("the claim's premise has a quantifier, which cannot be drawn")
        self._outputs = self.output_names if model is None else ()

        stated = meet(dict(domain.ranges.table), implied_bounds(self.premise))
        self.ranges = dict(domain.ranges.table) or {
            name: (low, high) for name, (low, high) in stated.items() if low is not None and high is not None
        }
        if not (axes := [name for name, (low, high) in self.ranges.items() if low < high][:2]):
            raise InputError("the domain gives no variable a range")
        self.window = {name: (float(self.ranges[name][0]), float(self.ranges[name][1])) for name in axes}
        self.anchor = self._anchor()
        self.cover = cover_of(module)

        is_open = result.checks.get("implementation") in ("refuted", "unknown")
        self.obligation = next(iter(facts.obligations(module, "implementation")), None) if is_open else None
        self._roundoff = result.roundoff or Fraction(0)
        layers = self.controller.network.layers if self.controller else ()
        self._work = 1 + sum(layer.weights.numerators.size for layer in layers) + 200 * len(self.ranges)

    def _anchor(self) -> State:
        """Values for the variables that are held fixed."""
        parts = (part for part in e.conjuncts(self.premise) if part.free.isdisjoint(self._outputs))
        premise = e.conj(*parts)
        anchor = dict.fromkeys(sorted(self.premise.free.difference(self._outputs)), Fraction(0))
        anchor |= {name: (low + high) / 2 for name, (low, high) in self.ranges.items()}
        if self.found:
            return anchor | {name: value for name, value in self.found.items() if name in anchor}
        names = [name for name in anchor if name in premise.free]
        premise = e.conj(premise, spec.inside({name: self.ranges[name] for name in names if name in self.ranges}))
        if np.any(approximate(premise, floats(anchor) | self._axes(self.window, _MIN_SIDE)) > 0):
            return anchor
        return anchor | next(iter(Nondeterminism(names, premise).options({}, "random", Random(0))), {})

    @staticmethod
    def _axes(window: Window, side: int) -> dict[str, Floats]:
        """The centres of the cells."""
        shares = (np.arange(side) + 0.5) / side
        lines = (low + (high - low) * shares for low, high in window.values())
        return dict(zip(window, np.meshgrid(*lines), strict=True))

    def sample(self, window: Window) -> Grid:
        cells = _NETWORK_WORK / self._work
        side = int(np.clip(cells ** (1 / len(window)), _MIN_SIDE, _MAX_SIDE if len(window) > 1 else _LINE))
        point, shape = floats(self.anchor) | self._axes(window, side), (side,) * len(window)
        results = self._results(point)
        claimed = approximate(self.premise, point | dict(zip(self._outputs, results, strict=False))) > 0
        violated = np.zeros(shape, dtype=bool)
        for found in self._violations(point, results, violated.size):
            violated |= found
        output = np.broadcast_to(results[0], shape) if results else None
        if self.controller is not None and self.controller.least_wins is not None:
            scores = np.array([np.broadcast_to(score, shape) for score in results])
            output = (scores.argmin(axis=0) if self.controller.least_wins else scores.argmax(axis=0)).astype(float)
        return Grid(window, np.broadcast_to(claimed, shape), violated, output)

    def _results(self, inputs: Mapping[str, Any]) -> list[Any]:
        if (controller := self.controller) is None:
            return []
        point = {**inputs, **{flip(index): 0.0 for index in range(len(controller.gaps))}}
        if controller.feeds:
            lanes = np.stack(np.broadcast_arrays(*(approximate(feed, point) for feed in controller.feeds)), axis=-1)
            shape, lanes = lanes.shape[:-1], lanes.reshape(-1, len(controller.feeds))
            lanes = controller.network.floats(lanes)
            point |= zip(controller.network.outputs, lanes.T.copy().reshape(-1, *shape), strict=True)
        return [approximate(result, point) for result in controller.results]

    def _violations(self, point: dict[str, Any], results: list[Any], cells: int) -> Iterator[Any]:
        """Where the obligation fails, under each of some extreme disturbances."""
        if (obligation := self.obligation) is None:
            return
        violation = e.conj(obligation.premise.data, e.negate(obligation.conclusion.data))
        inputs, outputs = obligation.inputs.table, obligation.outputs.data
        free = violation.free.union(*(term.free for term in inputs.values()))
        noise = {name: self._extremes(violation, name) for name in sorted(free.difference(point, outputs))}
        sensors = [name for name in noise if any(name in term.free for term in inputs.values())]
        count = int(np.clip(_FORMULA_WORK / cells / len(e.nodes(violation)), 2, _MAX_DISTURBANCES))
        known = {(0.0,) * len(sensors): results} if all(term.op == "var" for term in inputs.values()) else {}
        for values in _combinations(list(noise.values()), count):
            disturbed = point | dict(zip(noise, values, strict=True))
            if (key := tuple(disturbed[name] for name in sensors)) not in known:
                known[key] = self._results({name: approximate(term, disturbed) for name, term in inputs.items()})
            yield approximate(violation, disturbed | dict(zip(outputs, known[key], strict=True))) > 0

    def _extremes(self, violation: Expr, name: str) -> list[float]:
        assert self.obligation is not None
        if name in self.obligation.errors.data:
            return sorted({-float(self._roundoff), float(self._roundoff)})
        if name.startswith("branch."):
            return [-1.0, 1.0]
        tests = (node for node in e.nodes(at(violation, self.anchor)) if node.op in e.COMPARISONS)
        edges = cuts(e.conj(*(test for test in tests if test.free == {name})), name) or [Fraction(0)]
        nudge = float(edges[-1] - edges[0]) * _NUDGE  # Floating point must not take an edge outside its bound.
        return sorted({float(edges[0]) + nudge, *map(float, edges[1:-1]), float(edges[-1]) - nudge})


def _combinations(choices: list[list[float]], count: int) -> list[tuple[float, ...]]:
    if math.prod(map(len, choices)) <= count:
        return list(itertools.product(*choices))
    random = Random(0)
    return [tuple(random.choice(values) for values in choices) for _ in range(count)]

"""The one description of a differential equation, and its validated flow. Proofs rest on this file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from vcc.dialects.attributes import Range
from vcc.dialects.exact import Floats, Ints
from vcc.dialects.logic.expr import TRUE, Expr
from vcc.passes.flows.forms import Forms
from vcc.passes.flows.tape import Ranges, make_tape, outward
from vcc.passes.kernels import flow
from vcc.passes.kernels.affine import Tape

ORDER = 10
"""A set keeps about so many symbols for each of its variables."""


@dataclass(frozen=True)
class Ode:
    """x' = derivatives[x]. A disturbance may take any value of its range at any instant. All else is held."""

    derivatives: Mapping[str, Expr]
    disturbances: Mapping[str, Range] = field(default_factory=dict)

    def order(self, variables: Sequence[str]) -> list[str]:
        """The variables as the kernels take them: those that evolve come first."""
        return [*self.derivatives, *(name for name in variables if name not in self.derivatives)]

    def tape(self, variables: Sequence[str]) -> Tape:
        return make_tape([*self.order(variables), *self.disturbances], list(self.derivatives.values()))

    def watched(
        self, variables: Sequence[str], safe: Expr, domain: Expr, finest: int, ranges: Ranges | None = None
    ) -> flow.Field:
        watch = make_tape(self.order(variables), [safe, domain], ranges)
        return flow.Field(self.tape(variables), watch, finest, tolerance=0.02)


@dataclass(frozen=True)
class Enclosure:
    """For each set that was followed. Where its status is not `DONE`, nothing is known of it."""

    status: Ints
    """`DONE`, or what could not be ruled out: `UNSAFE`, `BLOCKED` by the domain, or `UNBOUNDED`."""
    end: Forms
    """Over the symbols of the start."""
    tube: Floats
    """[set, variable, 2]: bounds that hold at every instant."""

    @property
    def holds(self) -> NDArray[np.bool_]:
        return np.asarray(self.status == flow.DONE)


class Flow:
    """Encloses an ODE over `variables`, and shows that `safe` and `domain` hold strictly at every instant.

    The domain cuts no solution short. A duration is halved up to `finest` times for the sake of tightness: the width
    of a single solution's enclosure falls by four with each. Threads may share a `Flow`.
    """

    def __init__(
        self, ode: Ode, variables: Sequence[str], safe: Expr = TRUE, domain: Expr = TRUE, finest: int = 5
    ) -> None:
        self._field = ode.watched(variables, safe, domain, finest)
        self._order = [list(variables).index(name) for name in ode.order(variables)]
        self._disturbances = np.array([outward(*ends) for ends in ode.disturbances.values()]).reshape(-1, 2)

    def enclose(self, start: Forms, duration: Fraction) -> Enclosure:
        if not 0 <= duration < 10**100:
            raise ValueError("a duration must be at least 0, and below 1e100")
        sets = np.ascontiguousarray(start.rows[:, self._order])
        count, variables, keep = sets.shape
        limit = keep + ORDER * variables + 1
        columns = flow.columns_for(variables, len(self._disturbances), limit)
        scratch, rows = flow.make_scratch(self._field, columns), np.zeros((variables, columns))
        tubes, status = np.zeros((count, variables, 2)), np.zeros(count, np.int64)
        flow.enclose_flows(self._field, scratch, rows, limit, self._disturbances, float(duration), sets, tubes, status)
        back = np.argsort(self._order)
        return Enclosure(status, Forms(sets[:, back]), tubes[:, back])

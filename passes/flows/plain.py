"""Follow an ODE from one state in plain floating point. No proof rests on this file."""

from collections.abc import Mapping

import numpy as np

from vcc.dialects.exact import Floats
from vcc.passes.flows.ode import Ode
from vcc.passes.flows.tape import row_count
from vcc.passes.kernels.plain import Room, integrate


class Integrator:
    """Each disturbance is held at the value that the start gives it."""

    def __init__(self, ode: Ode) -> None:
        read = frozenset[str]().union(*(term.free for term in ode.derivatives.values()))
        variables = ode.order(sorted(read.difference(ode.disturbances)))
        self._names, self._tape = [*variables, *ode.disturbances], ode.tape(variables)

    def path(self, start: Mapping[str, float], duration: float, intervals: int) -> dict[str, Floats]:
        """Each variable that evolves, at the ends of equal intervals. It is NaN once the solution has blown up."""
        size, path = len(self._names), np.zeros((intervals + 1, len(self._names)))
        path[0] = [start[name] for name in self._names]
        room = Room(np.zeros(row_count(self._tape)), np.zeros(size), np.zeros((7, size)), np.zeros((2, 0, 0)))
        integrate(self._tape, room, duration, path)
        return dict(zip(self._names[: len(self._tape.results)], path.T, strict=False))

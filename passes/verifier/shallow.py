"""Rule out one literal by splitting ReLUs in a kernel, on a box where no open neuron reads another.

That is every box of a network with one hidden layer. A branch then takes microseconds, where HiGHS takes milliseconds.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from vcc.dialects.exact import Floats
from vcc.passes.kernels import TINY, phases, simplex
from vcc.passes.verifier.compiled import Compiled

Neuron = tuple[int, int]
Phases = Mapping[Neuron, int]

_MIN_RELUS = 16
"""With fewer, the kernel is not worth compiling."""
_MAX_ENTRIES = 20_000_000
"""In the tableaus of all levels together."""
_WORK_PER_CALL = 6_000_000
"""Branches times the entries of a tableau: some tens of milliseconds."""


class ShallowBox:
    """What the zonotope says of the box that was last inspected, which must be one that it `suits`."""

    def __init__(self, compiled: Compiled) -> None:
        work, z = compiled.work, compiled.work.zonotope
        count, first = int(z.opened[0]), 1 + z.inputs
        self._neurons: list[Neuron] = [(int(layer), int(lane)) for layer, lane in z.neuron[:count]]
        self._forms, self._errors = work.forms[:, : first + count].copy(), work.error.copy()
        self._half, places = z.half[:count].copy(), tuple(z.neuron[:count].T)
        self._common = phases.Shallow(
            base=np.zeros(first),
            before=z.before[:count, :first].copy(),
            slack=z.slack[:count].copy(),
            weight=np.zeros(count),
            slope=z.slope[:count].copy(),
            low=z.low[places],
            high=z.high[places],
            gamma=z.gamma,
            order=np.zeros(0, np.int64),
        )
        self._scratch = phases.make_scratch(self._common, simplex.make_simplex(count, z.inputs, levels=count + 1))

    @staticmethod
    def suits(compiled: Compiled) -> bool:
        z = compiled.work.zonotope
        count, first = int(z.opened[0]), 1 + z.inputs
        if not compiled.work.enclosed[0] or count < _MIN_RELUS or not 0 < count**2 * z.inputs <= _MAX_ENTRIES:
            return False
        return bool(z.is_relu[:count].all()) and not any(z.before[k, first : z.reach[k]].any() for k in range(count))

    def _problem(self, literal: int) -> phases.Shallow:
        """The literal needs form ≤ error. A neuron's symbol s has m·s = g(z) − m, so w·s is (w/m)·g(z) − w."""
        common, form = self._common, self._forms[literal]
        base, own = form[: len(common.base)].copy(), form[len(common.base) :]
        error = self._errors[literal]
        base[0] -= own.sum() + error + common.gamma * (np.abs(form).sum() + error) + TINY
        weight = own / self._half
        # Only a concave term is loose. Its weight and its far end foretell a good split better than its chord does.
        reach = -weight * np.sqrt(np.maximum(common.high, -common.low))
        return common._replace(base=base, weight=weight, order=np.argsort(-reach)[: int((reach > 0).sum())])

    def search(self, literal: int, known: Phases) -> tuple[list[Phases], Floats | None]:
        """Phases that cover all points with the known ones at which the literal holds, after a while of splitting.

        If the search got stuck on the last of them, there are also symbols at which the literal may hold.
        """
        problem, count = self._problem(literal), len(self._neurons)
        stack = np.zeros((count + 1, count), np.int64)
        stack[0] = [known.get(neuron, 0) for neuron in self._neurons]
        simplex.reset(self._scratch.simplex, problem.before[:, 1:])
        stop, left = phases.descend(problem, self._scratch, stack, 16 + _WORK_PER_CALL // problem.before.size)
        parts: list[Phases] = [
            {**known, **{self._neurons[k]: int(row[k]) for k in np.flatnonzero(row)}} for row in stack[:left]
        ]
        return parts, self._scratch.symbols if stop == phases.STUCK else None

"""The triangle relaxation of a network on a box, as a linear program. HiGHS solves it, but only as a hint.

The columns are the zonotope's symbols. With relu(z) = λz + m + m·s, the bound s ≤ 1 is the triangle's upper side, and
each open ReLU has two rows: relu(z) ≥ 0 and relu(z) − z ≥ 0. Fixing a phase turns one of them into an equation. Each
open literal has a row that is switched on when the literal is assumed. So a branch only changes row bounds, and HiGHS
starts from its last basis.

A ReLU's two rows bound f(z) − αz for its least and its greatest slope α. A curved neuron has the same two, each
bounded on both sides.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from vcc.dialects.exact import Floats
from vcc.passes.kernels import HUGE, TINY, ULP, functions
from vcc.passes.kernels.formula import LITERAL
from vcc.passes.kernels.zonotope import Zonotope
from vcc.passes.runtime import runtime
from vcc.passes.verifier.compiled import Compiled

Neuron = tuple[int, int]


def is_contradictory(forms: Floats, lower: Floats, upper: Floats, multipliers: Floats) -> bool:
    """Whether the multipliers show that no symbols in [-1, 1] put every form between its bounds.

    Any multipliers will do: Σ y·form must be at least Σ y·(lower or upper, by the sign of y), and cannot be if even its
    greatest value falls short by more than the rounding of both sums.
    """
    ends = np.where(multipliers > 0, lower, upper)
    used = np.isfinite(ends) & (np.abs(multipliers) < HUGE) & (multipliers != 0)
    y, rows, ends = multipliers[used], forms[used], ends[used]
    combined = y @ rows
    rounding = 2 * (sum(forms.shape) + 8) * ULP * (np.abs(y) @ (np.abs(rows).sum(axis=1) + np.abs(ends)))
    return bool(combined[0] + np.abs(combined[1:]).sum() + rounding + TINY < y @ ends)


def _lines(compiled: Compiled, count: int) -> tuple[Floats, Floats]:
    """[2, open neuron]: the slopes α. [2 · open neuron, 2]: the least and greatest value of each f(z) − αz."""
    z = compiled.work.zonotope
    alphas, bands = np.tile([[0.0], [1.0]], count), np.tile([0.0, np.inf], (2, count, 1))
    for index, layer in enumerate(compiled.problem.network.layers):
        if layer.function is not None:
            opened = np.flatnonzero(z.neuron[:count, 0] == index)
            low, high = z.low[index, z.neuron[opened, 1]], z.high[index, z.neuron[opened, 1]]
            alphas[:, opened] = np.clip(functions.bounds(layer.function, low, high)[:, 1].T, -2, 2)
            bands[:, opened] = functions.bounds(layer.function, low, high, alphas[:, opened])[..., 3, :]
    return alphas, bands.reshape(-1, 2)


def _curve_errors(z: Zonotope, count: int, alphas: Floats) -> Floats:
    """A row is (λ − α)·z + c + m·s. `slack` is the error in the form of z, and in scaling that form."""
    sizes = np.abs(z.offset[:count]) + z.half[:count] + TINY
    return np.asarray((np.abs(z.slope[:count]) + np.abs(alphas)) * z.slack[:count] + z.gamma * sizes)


@dataclass(frozen=True)
class Solution:
    symbols: Floats
    """With a leading 1, so that a form's value is a dot product."""
    gains: Floats
    """For each open neuron, an estimate of what splitting it would gain."""


class Relaxation:
    def __init__(self, compiled: Compiled) -> None:
        """For the box that was last inspected."""
        work, z = compiled.work, compiled.work.zonotope
        count, first = int(z.opened[0]), 1 + z.inputs
        self.neurons: list[Neuron] = [(int(layer), int(lane)) for layer, lane in z.neuron[:count]]
        self._first, self._index = first, {neuron: k for k, neuron in enumerate(self.neurons)}
        before = np.where(np.arange(first + count) < z.reach[:count, None], z.before[:count, : first + count], 0.0)
        own = np.hstack([z.offset[:count, None], np.zeros((count, z.inputs)), np.diag(z.half[:count])])
        self.is_relu = z.is_relu[:count] != 0
        alphas, self._bands = _lines(compiled, count)
        rows = [(z.slope[:count] - alpha)[:, None] * before + own for alpha in alphas]
        slack = np.where(self.is_relu, z.slack[:count], _curve_errors(z, count, alphas))
        literals = np.flatnonzero((compiled.tape.op == LITERAL) & (work.relevant != 0) & (work.error < HUGE))
        self.rows = {int(node): 2 * count + i for i, node in enumerate(literals)}
        self.forms = np.vstack([*rows, work.forms[literals, : first + count]])
        self.error = np.concatenate([*slack, work.error[literals]])
        self.causes = np.abs(before[:, 1 : 1 + compiled.tape.splits])
        """[open neuron, split variable]: how much of the neuron's range the variable causes."""
        self._scale = 1 / (np.abs(self.forms[:, 1:]).sum(axis=1) + self.error)
        self._half = z.half[:count].copy()
        self._highs = self._model()

    def _model(self) -> Any:
        """Minimise an extra column t, by which the literals' rows may exceed their bounds."""
        highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for option, value in {"output_flag": False, "presolve": "off", "threads": 1, "solver": "simplex"}.items():
            highs.setOptionValue(option, value)
        excess = -1.0 * (np.arange(len(self.forms)) >= 2 * len(self.neurons))
        matrix = np.column_stack([self.forms[:, 1:] * self._scale[:, None], excess])
        rows, columns = matrix.shape
        highs.addVars(columns, np.append(-np.ones(columns - 1), -4), np.append(np.ones(columns - 1), np.inf))
        highs.changeColCost(columns - 1, 1.0)
        at_row, at_column = np.nonzero(matrix)
        free = np.full(rows, np.inf)
        highs.addRows(
            rows,
            -free,
            free,
            len(at_row),
            np.searchsorted(at_row, np.arange(rows)),
            at_column,
            matrix[at_row, at_column],
        )
        return highs

    def is_open(self, neuron: Neuron) -> bool:
        return neuron in self._index

    def may_hold(self, literal: int, symbols: Floats) -> bool:
        row = self.rows.get(literal)
        return row is None or bool(self.forms[row] @ symbols <= self.error[row])

    def solve(self, phases: Mapping[Neuron, int], literals: Collection[int]) -> Solution | None:
        """None only if it is certain that no point has these phases and satisfies these literals."""
        count, highs = len(self.neurons), self._highs
        lower, upper = np.full(len(self.forms), -np.inf), np.full(len(self.forms), np.inf)
        lower[: 2 * count] = self._bands[:, 0] - self.error[: 2 * count]
        upper[: 2 * count] = self._bands[:, 1] + self.error[: 2 * count]
        tight = [self._index[neuron] + count * (phase > 0) for neuron, phase in phases.items() if self.is_open(neuron)]
        tight += [self.rows[literal] for literal in literals if literal in self.rows]
        upper[tight] = self.error[tight]
        ends = [(end - self.forms[:, 0]) * self._scale for end in (lower, upper)]
        highs.changeRowsBounds(len(lower), np.arange(len(lower), dtype=np.int32), *ends)
        highs.setOptionValue("time_limit", highs.getRunTime() + min(max(runtime().remaining, 0.0), 30.0))
        highs.run()

        solution, status = highs.getSolution(), highs.getModelStatus()
        is_solved = status == highspy.HighsModelStatus.kOptimal
        hint = (
            solution.row_dual
            if is_solved
            else highs.getDualRay()[2]
            if status == highspy.HighsModelStatus.kInfeasible
            else None
        )
        if hint is not None and any(
            is_contradictory(self.forms, lower, upper, sign * self._scale * hint) for sign in (1, -1)
        ):
            return None
        if not is_solved:
            return Solution(np.append(1.0, np.zeros(self.forms.shape[1] - 1)), self._half)
        symbols = np.append(1.0, solution.col_value[:-1])
        above = (self.forms[: 2 * count] @ symbols).reshape(2, count).min(axis=0)
        prices = np.abs(solution.col_dual[self._first - 1 : -1])
        return Solution(symbols, np.where(self.is_relu, np.maximum(above, 0) / self._half, 1.0) * (prices + 1e-9))

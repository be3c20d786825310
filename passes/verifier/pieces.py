"""Describe the network to Z3 on a part of its domain: exactly where few ReLUs are open, else by an enclosure."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from vcc.dialects.exact import ExactArray, Ints
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import Linear
from vcc.passes.core.controller import Layer
from vcc.passes.verifier.compiled import Compiled

Phases = list[Ints]
"""For each ReLU of each layer: 1 if it is surely on, -1 if surely off, 0 if open."""


def current_phases(compiled: Compiled) -> Phases:
    """The phases on the box that was last inspected."""
    z, known = compiled.work.zonotope, compiled.work.enclosed[0]
    return [
        known * np.where(z.high[layer, :relus] <= 0, -1, np.where(z.low[layer, :relus] >= 0, 1, 0))
        for layer, relus in enumerate(compiled.net.relus)
    ]


def exact_piece(
    layers: Sequence[Layer], inputs: Sequence[Expr], phases: Phases, stated: Phases | None = None
) -> tuple[list[Expr], Expr]:
    """The outputs wherever the ReLUs have these phases, and the formula that those of `stated` have theirs."""
    parts = [e.ONE, *inputs]
    forms = ExactArray.identity(len(parts))[1:]
    conditions = []

    def term(row: ExactArray) -> Expr:
        total = Linear({})
        for part, c in zip(parts, row.fractions(), strict=False):
            total = total.plus(Linear({}, part.value) if part.op == "const" else Linear({part: Fraction(1)}), c)
        return total.term()

    for index, layer in enumerate(layers):
        bias = ExactArray.concatenate(
            [layer.bias.reshape(-1, 1), ExactArray.zeros(layer.bias.shape[0], len(parts) - 1)], 1
        )
        forms = layer.weights @ forms + bias
        for lane in np.flatnonzero(stated[index]) if stated else ():
            conditions.append(e.compare(">=" if phases[index][lane] > 0 else "<=", term(forms[lane]), 0))
        open_lanes = np.flatnonzero(phases[index] == 0)
        parts += [e.arithmetic("max", term(forms[lane]), 0) for lane in open_lanes]
        if layer.function is not None:
            open_lanes = np.arange(layer.curved)
            parts += [e.call(layer.function.name, term(forms[lane])) for lane in open_lanes]
        kept = forms.numerators.copy()
        kept[np.flatnonzero(phases[index] <= 0)] = kept[: layer.curved] = 0
        selector = ExactArray(np.eye(len(kept), dtype=np.int64)[:, open_lanes])
        forms = ExactArray.concatenate([ExactArray(kept, forms.denominator), selector], 1)
    return [term(forms[lane]) for lane in range(forms.shape[0])], e.conj(*conditions)


def enclosure(compiled: Compiled) -> Expr:
    """Linear bounds on each output over the box that was last inspected."""
    work, problem = compiled.work, compiled.problem
    if not work.enclosed[0]:
        return e.TRUE
    v, z, splits = work.values, work.zonotope, problem.splits
    bounds = []
    for j, (name, form) in enumerate(zip(problem.network.outputs, work.outputs, strict=True)):
        centre = e.const(Fraction(form[0]))
        for i in np.flatnonzero(form[1 : 1 + splits]):
            centre += (e.var(problem.variables[i]) - Fraction(v.middle[i])) * (
                Fraction(form[1 + i]) / Fraction(v.radius[i])
            )
        rest = (*form[1 + splits : 1 + z.inputs + z.opened[0]], z.error[len(z.low) % 2, j])
        spread = sum(Fraction(abs(x)) for x in rest)
        bounds.append(e.between(centre - spread, e.var(name), centre + spread))
    return e.conj(*bounds)

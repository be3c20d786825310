"""An obligation and its controller as one exact question: is there a point at which the violation holds?"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from vcc.dialects import spec
from vcc.dialects.errors import InputError
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import Point, enclose, evaluate
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import Bounds, implied_bounds, linear, linear_range, meet
from vcc.passes.core.controller import Controller, Network, flip
from vcc.passes.smt.bounds import upper_bound
from vcc.passes.smt.decide import holds
from vcc.passes.verifier.branches import by_branches


@dataclass(frozen=True)
class Problem:
    variables: tuple[str, ...]
    splits: int
    """The first so many variables are worth splitting. The others are noise, which only widens intervals."""
    bounds: Bounds
    feeds: tuple[Expr, ...]
    network: Network
    violation: Expr
    """In negation normal form, over the variables and the network's outputs."""
    meaning: Mapping[str, Expr]
    """The obligation's variables, where they differ from ours."""
    noises: int = 0
    """After the splits, so many variables are noise of a finite range, which can be split if need be."""

    def restricted(self, bounds: Bounds) -> Problem:
        return replace(self, bounds=meet(self.bounds, {name: bounds[name] for name in bounds if name in self.bounds}))

    def inside(self, bounds: Bounds | None = None) -> Expr:
        """The formula that the variables are within their bounds, and within these too."""
        ends = ((name, *ends) for name, ends in meet(self.bounds, bounds or {}).items())
        parts = [(op, name, end) for name, low, high in ends for op, end in ((">=", low), ("<=", high))]
        return e.conj(*(e.compare(op, e.var(name), end) for op, name, end in parts if end is not None))

    def replay(self, guess: Point) -> dict[str, Fraction] | None:
        """The guess, moved into the bounds and completed, if it is a violation: exactly, or by enclosure."""
        point = {name: _clamp(guess.get(name, Fraction(0)), *ends) for name, ends in self.bounds.items()}
        if any(low is not None and point[name] < low for name, (low, _) in self.bounds.items()):
            return None
        outputs = self.network.enclose([enclose(feed, point, Fraction(0)) for feed in self.feeds]) if self.feeds else {}
        exact = {name: output.middle for name, output in outputs.items() if output.is_point}
        if not holds(self.violation, point | exact, outputs):
            return None
        point |= {name: output.middle for name, output in outputs.items()}
        return point | {name: evaluate(term, point) for name, term in self.meaning.items() if not term.quantified}

    def replay_floats(self, values: Sequence[float]) -> dict[str, Fraction] | None:
        """Replay a candidate from the kernels, with few digits if that will do."""
        guesses = (
            dict(zip(self.variables, map(Fraction, (f"{x:.{digits}g}" for x in values)), strict=True))
            for digits in (3, 6, 17)
        )
        return next(filter(None, map(self.replay, guesses)), None)


def _clamp(value: Fraction, low: Fraction | None, high: Fraction | None) -> Fraction:
    value = value if low is None else max(value, low)
    return value if high is None else min(value, high)


def noise_bounds(obligation: spec.ObligationOp, roundoff: Fraction, slack: Sequence[Fraction]) -> Bounds:
    sizes = dict.fromkeys(obligation.errors.data, roundoff) | {flip(i): size for i, size in enumerate(slack)}
    return {name: (-size, size) for name, size in sizes.items()}


def make_problem(obligation: spec.ObligationOp, controller: Controller, noise: Bounds) -> Problem:
    inputs, outputs = obligation.inputs.table, obligation.outputs.data
    if set(inputs) != set(controller.inputs) or len(outputs) != len(controller.results):
        raise InputError(f"the obligation '{obligation.title.data}' does not match the controller's inputs and outputs")
    violation = e.nnf(e.conj(obligation.premise.data, e.negate(obligation.conclusion.data)))
    bounds = meet(meet(dict(obligation.ranges.table), noise), implied_bounds(violation, ignoring=frozenset(outputs)))

    if controller.feeds:
        bounds = _helper_bounds(obligation, bounds)
    meaning = _search_sensed_values(inputs, obligation.ranges.table.keys(), bounds) if controller.feeds else {}
    kept = spec.inside({name: obligation.ranges.table[name] for name in meaning})
    fixed = ((name, low) for name, (low, high) in (bounds | noise).items() if low == high)  # Noise may yet be narrowed.
    meaning |= {name: e.const(value) for name, value in fixed if value is not None}
    meaning = {name: e.substitute(term, meaning) for name, term in meaning.items()}
    sensed = meaning | {name: linear(e.substitute(term, meaning)).term() for name, term in inputs.items()}
    feeds = tuple(e.substitute(feed, sensed) for feed in controller.feeds)
    results = {name: e.substitute(result, sensed) for name, result in zip(outputs, controller.results, strict=True)}
    violation = _without_repeats(e.nnf(by_branches(e.conj(violation, kept), meaning, results)))
    meaning |= results

    fed = frozenset[str]().union(*(feed.free for feed in feeds))
    used = fed.union(violation.free, *(term.free for term in meaning.values())).difference(controller.network.outputs)
    states = [name for name in obligation.ranges.table if name in violation.free or name in fed]
    splits = dict.fromkeys([*states, *sorted(fed)])
    others = [name for name in bounds if name not in meaning and name not in splits]
    idle = set(map(flip, controller.slack_hints))  # A shield has many guards, and leaves room for them to flip.
    noises = [name for name in others if name in violation.free - idle and None not in bounds[name]]
    variables = tuple(dict.fromkeys([*splits, *noises, *others, *sorted(used)]))
    bounds = {name: bounds.get(name, (None, None)) for name in variables}
    return Problem(variables, len(splits), bounds, feeds, controller.network, violation, meaning, len(noises))


def _without_repeats(violation: Expr) -> Expr:
    """An equivalent formula, in whose cases no comparison that it asserts outright occurs again, or negated.

    An envelope often repeats a test of the premise. Bounds can never rule out its negation at their shared boundary.
    """
    parts = e.conjuncts(violation)
    asserted = dict.fromkeys((part for part in parts if part.op in e.COMPARISONS), e.TRUE)
    if not asserted:
        return violation
    known = asserted | {e.compare(e.NEGATED[part.op], *part.args): e.FALSE for part in asserted}
    return e.conj(*(e.replace(part, known) if part.op == "or" else part for part in parts))


def _helper_bounds(obligation: spec.ObligationOp, bounds: Bounds) -> Bounds:
    """Ranges for what the sensed values depend on, where the premise only implies one, as in `abs(e) <= 0.01*v`."""
    read = frozenset[str]().union(*(term.free for term in obligation.inputs.table.values()))
    premise, found = e.conj(obligation.premise.data, spec.inside(obligation.ranges.table)), Bounds()
    for name in sorted(name for name in read if None in bounds.get(name, (None, None))):
        below, above = (
            upper_bound(term, premise, Fraction(0), Fraction(1, 1024)) for term in (-e.var(name), e.var(name))
        )
        found[name] = (below and -below, above)
    return meet(bounds, found)


def _search_sensed_values(inputs: Mapping[str, Expr], states: Collection[str], bounds: Bounds) -> dict[str, Expr]:
    """Change variables from the true state p to the sensed one, u = p + noise, so that noise is no dimension to split.

    It returns p = u − noise and adds u to `bounds`. The caller keeps p's own range as a constraint.
    """
    solved: dict[str, Expr] = {}
    for name, term in inputs.items():
        form, sensed = linear(term), e.var(f"{name}.input")
        read = [part for part in form.parts if part.name in states]
        ends = linear_range(form, bounds)
        if len(form.parts) > 1 and len(read) == 1 and read[0].name not in solved and ends is not None:
            value = form.plus(linear(sensed), -1).solve(read[0])
            assert value is not None
            solved[read[0].name], bounds[sensed.name] = value, ends
    return solved

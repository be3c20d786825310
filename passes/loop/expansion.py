"""Say more of an ODE that has no polynomial solution than that it may end anywhere. Proofs rest on this file.

- A *Taylor model*. By Taylor's theorem, x(h) = Σ c[j](x(0))·h^j over j < k, plus c[k](x(ξ))·h^k for some instant ξ.
  The validated flow gives a box that holds x(ξ), and the range of c[k] on that box bounds a new variable.
- *Differential invariants*. If g' ≥ q·g wherever the motion can be, for a continuous q, then g·exp(−∫q) does not
  fall. So g ≥ 0 stays true, and so does g > 0. This needs no bounds on the state.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from vcc.dialects import hp
from vcc.dialects.attributes import Range
from vcc.dialects.enclosures import Interval
from vcc.dialects.exact import ceil_float
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.evaluate import enclose
from vcc.dialects.logic.expr import Expr
from vcc.dialects.runs import Run
from vcc.passes.loop.enclosure import enclose_motion
from vcc.passes.loop.flow import Follower, is_plain, solved, taylor_sum, unsolved
from vcc.passes.loop.series import NoSeries, Series
from vcc.passes.smt.bounds import rough_range
from vcc.passes.smt.solver import solve

REST = "rest"
"""The suffix of this follower's loose variables."""
_MAX_ORDER, _SPLITS = 8, (1, 2, 4, 8)
_NEGLIGIBLE = 1e-6
"""A remainder of this share of a variable's range needs no higher order."""
_SECONDS = 2


@dataclass(frozen=True)
class _TaylorModel:
    """For each of `splits` equal parts of a motion."""

    splits: int
    coefficients: Mapping[str, list[Expr]]
    rests: Mapping[str, Fraction]
    """The greatest size of the next coefficient."""
    share: float
    """The largest remainder, as a share of its variable's range."""


class Expander(Follower):
    """`context` must hold of every run that matters. `hints` are formulas that a motion may keep true."""

    def __init__(self, context: Expr, hints: Sequence[Expr]) -> None:
        super().__init__(REST)
        self._context = context
        self._hints = [part for hint in hints for part in e.conjuncts(e.nnf(hint)) if part.op in e.COMPARISONS]

    def after(self, ode: hp.OdeOp, run: Run, time: Expr, known: Expr) -> Run:
        end = super().after(ode, run, time, known)
        if not unsolved(ode) or not is_plain(ode):
            return end
        context = e.conj(self._context, run.condition, e.compare(">=", time, 0), run.at(known), end.at(known))
        if (model := _taylor_model(ode, run, time, context)) is not None:
            end = self._expand(ode, run, time, model)
        kept = _kept(self._hints, ode, run, context, known)
        prefixes = (e.conj(*kept[: count + 1]) for count in range(len(kept)))
        return end.assume(e.conj(*(e.implies(run.at(prefix), end.at(prefix)) for prefix in prefixes)))

    def _expand(self, ode: hp.OdeOp, start: Run, time: Expr, model: _TaylorModel) -> Run:
        run, step = start, time / model.splits
        for done in range(1, model.splits + 1):
            rests = {name: self.loose.new(name) for name in model.rests}
            series = {name: [*map(run.at, known), rests[name]] for name, known in model.coefficients.items()}
            run = run.assign({name: taylor_sum(terms, step) for name, terms in series.items()})
            run = run.assign(solved(ode, start, time * Fraction(done, model.splits)))
            run = run.assume(e.conj(*(e.between(-size, rests[name], size) for name, size in model.rests.items())))
        return run


def _taylor_model(ode: hp.OdeOp, run: Run, time: Expr, context: Expr) -> _TaylorModel | None:
    rates = ode.derivatives.table
    read = frozenset(rates).union(*(rate.free for rate in rates.values()))
    ranges: list[Range] = []
    for term in (time, *(run[name] for name in sorted(read))):
        if (found := rough_range(term, context)) is None:
            return None
        ranges.append(found)
    longest = max(ranges[0][1], Fraction(0))
    start = {name: Interval(*ends) for name, ends in zip(sorted(read), ranges[1:], strict=True)}
    if (motion := enclose_motion(rates, start, longest)) is None:
        return None
    series, terms, sizes = Series(rates), dict[str, list[Expr]](), dict[str, list[float]]()
    for name in unsolved(ode):
        terms[name], sizes[name] = _bounded_coefficients(series, name, motion.tube)
        if len(terms[name]) < 2:
            return None

    def model(splits: int) -> _TaylorModel:
        orders, worst = {}, 0.0
        for name, bounds in sizes.items():
            width = float(motion.tube[name].high - motion.tube[name].low) + 1e-100
            shares = {k: splits * bounds[k] * float(longest / splits) ** k / width for k in range(1, len(bounds))}
            orders[name] = min(shares, key=lambda k: max(shares[k], _NEGLIGIBLE))
            worst = max(worst, shares[orders[name]])
        rests = {name: Fraction(sizes[name][k]) for name, k in orders.items()}
        return _TaylorModel(splits, {name: terms[name][:k] for name, k in orders.items()}, rests, worst)

    return min(map(model, _SPLITS), key=lambda found: max(found.share, 10 * _NEGLIGIBLE))


def _bounded_coefficients(series: Series, name: str, tube: Mapping[str, Interval]) -> tuple[list[Expr], list[float]]:
    """The Taylor coefficients for as long as they exist all over the tube, and the greatest size of each."""
    terms, sizes = list[Expr](), list[float]()
    with contextlib.suppress(NoSeries):
        for term in itertools.islice(series.coefficients(name), _MAX_ORDER + 1):
            if not (size := abs(enclose(term, tube))).is_bounded or size.high > 1e100:
                break
            terms.append(term)
            sizes.append(ceil_float(Fraction(size.high)))
    return terms, sizes


def _kept(hints: Sequence[Expr], ode: hp.OdeOp, run: Run, context: Expr, known: Expr) -> list[Expr]:
    """Hints that stay true through the motion, each provided that those before it do."""
    now = run.assign({name: e.var(f"{name}.now") for name in ode.writes()})
    series, kept = Series(ode.derivatives.table, *hints), list[Expr]()
    for _ in range(2):  # One hint may need a later one.
        for hint in hints:
            rates = (rate for name, rate in ode.derivatives.data if name in hint.free)
            if hint not in kept and not hint.free.isdisjoint(unsolved(ode)) and _is_smooth(hint, *rates):
                given = e.conj(context, now.at(e.conj(known, *kept)))
                failures = (e.conj(given, now.at(e.negate(claim))) for claim in _conditions(series, hint))
                if any(solve(failure, _SECONDS).status == "unsat" for failure in failures):
                    kept.append(hint)
    return kept


def _is_smooth(*terms: Expr) -> bool:
    """Whether they are defined everywhere, with no root or quotient at which a derivative might fail."""
    return not any(x.op == "sqrt" or (x.op == "/" and (x.args[1].free or not x.args[1].value)) for x in e.nodes(*terms))


def _conditions(series: Series, hint: Expr) -> list[Expr]:
    """Formulas, any of which shows that the hint is kept if it holds throughout. A polynomial q is continuous."""
    left, right = hint.args if ">" in hint.op else hint.args[::-1]
    try:
        gap = series.polynomial(left - right)
        rate = series.derivative(gap)
    except NoSeries:
        return []
    if gap.is_zero():
        return []
    relation = "=" if hint.op in ("=", "!=") else ">="
    return list(dict.fromkeys(e.compare(relation, series.term(rest), 0) for rest in (rate, rate % gap)))

"""How far a guard may be off under rounding, to begin with. Any choice is sound: both proofs use the one made."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np

from vcc.dialects.attributes import Range
from vcc.dialects.logic.evaluate import Point, evaluate
from vcc.dialects.logic.linear import linear, linear_range
from vcc.passes.core.controller import Controller

_SAMPLES = 32
_LARGEST = Fraction(10**100)
_MOST_WIDENING = 64
_SPANS_PER_SLACK = 1000


def guard_spans(controller: Controller, ranges: Mapping[str, Range]) -> list[Fraction]:
    """Roughly how much each guard's sides differ over the domain: exactly if it is linear, or else on samples.

    A guard with a hint counts as one whose span gives it that slack.
    """
    exact = [linear_range(linear(gap), dict(ranges)) for gap in controller.gaps]
    points = list(_samples(controller, ranges)) if None in exact else []
    spans = []
    for gap, ends in zip(controller.gaps, exact, strict=True):
        values = ends or [evaluate(gap, point) for point in points]
        span = max(values) - min(values)
        spans.append(span if ends or not span else _power_of_two_below(span))
    for guard, slack in controller.slack_hints.items():
        spans[guard] = slack * _SPANS_PER_SLACK
    return spans


def widest_slack(spans: list[Fraction], roundoff: Fraction, always_flip: bool) -> list[Fraction]:
    """A guard may be off by as much as a result, but by no more than a thousandth of its span."""
    most = Fraction(1) if always_flip and not roundoff else roundoff
    return [min(most, (span or Fraction(1)) / _SPANS_PER_SLACK) for span in spans]


def most_slack(spans: list[Fraction], roundoff: Fraction) -> list[Fraction]:
    """The limit for guards that no format can keep to their first slack. A looser round-off never lowers it."""
    return [_MOST_WIDENING * size for size in widest_slack(spans, max(roundoff, Fraction(1)), always_flip=True)]


def _power_of_two_below(value: Fraction) -> Fraction:
    return Fraction(2) ** math.floor(math.log2(value.numerator) - math.log2(value.denominator))


def _samples(controller: Controller, ranges: Mapping[str, Range]) -> Iterator[Point]:
    """Points of the domain, with the network's outputs there, at which no guard is off."""
    for row in np.random.default_rng(0).integers(1, 1000, (_SAMPLES, len(ranges))).tolist():
        point: dict[str, Fraction] = defaultdict(Fraction)
        point |= {
            name: low + (high - low) * k / 1000 for (name, (low, high)), k in zip(ranges.items(), row, strict=True)
        }
        if controller.feeds:
            point |= controller.network.run([evaluate(feed, point) for feed in controller.feeds])
        yield point


def sampled_results(controller: Controller, ranges: Mapping[str, Range]) -> list[Range]:
    """Roughly the range of each result or score."""
    points = list(_samples(controller, ranges))
    values = (
        [float(min(max(evaluate(result, point), -_LARGEST), _LARGEST)) for point in points]
        for result in controller.results
    )
    return [(Fraction(min(seen)), Fraction(max(seen))) for seen in values]

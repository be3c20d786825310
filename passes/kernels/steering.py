"""Heuristics of the box search: which slopes and mixtures to try, and which input to split.

No proof rests on their quality. It needs only that shares are not negative and that each α stays in [0, 1].
"""

import math
from typing import NamedTuple

import numpy as np

from vcc.dialects.exact import Floats, Ints
from vcc.passes.kernels import TINY
from vcc.passes.kernels.dense import add_scaled, dot, fill, norm, scale
from vcc.passes.kernels.formula import OPEN
from vcc.passes.kernels.jit import inner
from vcc.passes.kernels.zonotope import Zonotope

_LINEAR_WEIGHT = 0.2
"""What an input's direct effect on a bound counts for, beside the slack that it causes in ReLUs."""
_HOPELESS = 0.6
_SAMPLES = 48
_MAX_BALANCED = 32
_THIN = 2.0**-16


class Advice(NamedTuple):
    alpha: Floats
    shares: Floats
    """The weight of each literal in a mixture."""
    gap: Floats
    """For each node, roughly the share of the box on which it may hold."""
    size: Floats
    """For each node, how much the form behind its gap varies."""
    scores: Floats
    """[node, split variable]: how much a split would help to refute the node."""
    causes: Floats
    """[open ReLU, split variable]: the share of the ReLU's range that the variable causes."""
    corner: Floats
    slopes: Floats
    samples: Floats
    """[split variable, sample]: points spread over the symbols' cube."""
    holds: Ints
    """For each early node, a bit for each sample at which it seems to hold."""
    trial: Floats
    network: Floats
    """For each split variable, the sum of its scores in the open late literals."""


def make_advice(z: Zonotope, nodes: int, splits: int) -> Advice:
    relus = len(z.alpha)
    return Advice(
        alpha=np.zeros(relus),
        shares=np.zeros(nodes),
        gap=np.zeros(nodes),
        size=np.zeros(nodes),
        scores=np.zeros((nodes, splits)),
        causes=np.zeros((relus, splits)),
        corner=np.zeros(len(z.scratch)),
        slopes=np.zeros(nodes),
        samples=np.random.default_rng(0).permuted(np.tile(np.linspace(-0.99, 0.99, _SAMPLES), (splits, 1)), axis=1),
        holds=np.zeros(nodes, np.int64),
        trial=np.zeros(_SAMPLES),
        network=np.zeros(splits),
    )


@inner
def attribute(advice: Advice, z: Zonotope) -> None:
    splits = advice.causes.shape[1]
    fill(advice.network, 0.0, splits)
    for k in range(z.opened[0]):
        total = norm(z.before[k, 1:], splits) + TINY
        for i in range(splits):
            advice.causes[k, i] = abs(z.before[k, 1 + i]) / total


@inner
def forget(advice: Advice, node: int) -> None:
    advice.gap[node] = math.inf
    fill(advice.scores[node], 0.0, advice.scores.shape[1])


@inner
def inherit(advice: Advice, node: int, arg: int, is_and: bool) -> None:
    """A conjunction falls with its weakest part. A disjunction falls only with all of them."""
    splits = advice.scores.shape[1]
    if is_and and advice.gap[arg] < advice.gap[node]:
        advice.gap[node] = advice.gap[arg]
        scale(advice.scores[node], 1.0, advice.scores[arg], splits)
    elif not is_and:
        gap = min(advice.gap[arg], 1e6)
        advice.gap[node] = gap if advice.gap[node] == math.inf else max(advice.gap[node], gap)
        add_scaled(advice.scores[node], min(gap, 1.0), advice.scores[arg], splits)


@inner
def count_late_literal(advice: Advice, node: int) -> None:
    add_scaled(advice.network, 1.0, advice.scores[node], len(advice.network))


@inner
def sample_literal(advice: Advice, node: int, form: Floats) -> None:
    fill(advice.trial, form[0], _SAMPLES)
    for i in range(len(advice.samples)):
        add_scaled(advice.trial, form[1 + i], advice.samples[i], _SAMPLES)
    holds = 0
    for sample in range(_SAMPLES):
        holds |= int(advice.trial[sample] <= 0.0) << sample
    advice.holds[node] = holds


@inner
def sample_junction(advice: Advice, node: int, args: Ints, truth: Ints, is_and: bool) -> None:
    """Judge an early node by samples. `v > 0 | v <= 0` looks refutable literal by literal, but no split refutes it."""
    holds = (1 << _SAMPLES) - 1 if is_and else 0
    for arg in args:
        if truth[arg] == OPEN:
            holds = holds & advice.holds[arg] if is_and else holds | advice.holds[arg]
    advice.holds[node], count = holds, 0
    for sample in range(_SAMPLES):
        count += holds >> sample & 1
    advice.gap[node] = 4.0 if count == _SAMPLES else (count + 0.1) / _SAMPLES


@inner
def begin(advice: Advice, z: Zonotope, group: Ints, count: int) -> None:
    scale(advice.alpha, 1.0, z.alpha, z.opened[0])
    advice.shares[0] = 1.0
    for at in range(count if count > 1 else 0):
        share = 1 / ((advice.gap[group[at]] + 0.05) ** 2 * advice.size[group[at]])
        advice.shares[at] = share if 0.0 <= share < 1e50 else 0.0


@inner
def note(advice: Advice, z: Zonotope, node: int, form: Floats, length: int, bound: float) -> bool:
    """Record a bound that failed, if it is the node's best so far. Returns whether more rounds would be wasted."""
    splits, scores = advice.scores.shape[1], advice.scores[node]
    size = norm(form[1:], length - 1) + TINY
    gap = -bound / (2 * size)
    if gap < advice.gap[node]:
        advice.gap[node], advice.size[node] = gap, size
        for i in range(splits):
            scores[i] = _LINEAR_WEIGHT * abs(form[1 + i])
        for k in range(length - 1 - z.inputs):
            slack = abs(form[1 + z.inputs + k]) + 0.5 * z.taken[k] * z.half[k]
            add_scaled(scores, slack, advice.causes[k], splits)
        scale(scores, 1 / (norm(scores, splits) + TINY), scores, splits)
    return not advice.gap[node] < _HOPELESS


@inner
def improve(
    advice: Advice,
    z: Zonotope,
    form: Floats,
    length: int,
    forms: Floats,
    error: Floats,
    group: Ints,
    count: int,
    late: Ints,
    round: int,
) -> None:
    """One step of subgradient ascent on the bound, from the corner of the relaxation at which it is attained."""
    corner, first, step = advice.corner, 1 + z.inputs, 0.6 / (1 + round)
    corner[0] = 1.0
    for i in range(1, first):
        corner[i] = -1.0 if form[i] > 0.0 else 1.0
    for k in range(length - first):
        corner[first + k] = -1.0 if form[first + k] > 0.0 else 1.0
        if z.taken[k] > 0.0:
            before = dot(z.before[k], corner, z.reach[k])
            corner[first + k] = (advice.alpha[k] - z.slope[k]) * before / z.half[k] - 1.0
            advice.alpha[k] = min(max(advice.alpha[k] + (step if before > 0.0 else -step), 0.0), 1.0)
    if count > 1 and not _balance(advice, form, forms, error, group, count, late):
        for at in range(count):
            advice.slopes[at] = (dot(forms[group[at]], corner, length) - error[group[at]]) / advice.size[group[at]]
        for at in range(count):
            share = advice.shares[at] * math.exp(3 * step * min(max(advice.slopes[at], -1.0), 1.0))
            advice.shares[at] = share if 0.0 <= share < 1e50 else 0.0


@inner
def _balance(
    advice: Advice, mixture: Floats, forms: Floats, error: Floats, group: Ints, count: int, late: Ints
) -> bool:
    """Give each early literal the share that is best beside the others, if just one of those is late.

    An invariant before and after a short step has nearly the same slopes, and only a fine balance cancels them.
    """
    splits, late_ones = len(advice.network), 0
    for at in range(count):
        late_ones += late[group[at]]
    if late_ones != 1 or splits > _MAX_BALANCED:
        return False
    for at in range(count):
        form, best, best_bound = forms[group[at]], 0.0, -math.inf
        for kink in range(0 if late[group[at]] else 1 + splits):
            change = max(-mixture[kink] / form[kink], -advice.shares[at]) if kink else -advice.shares[at]
            bound = change * (form[0] - error[group[at]])
            for i in range(1, 1 + splits):
                bound -= abs(mixture[i] + change * form[i])
            if bound > best_bound and advice.shares[at] + change < 1e50:
                best, best_bound = change, bound
        advice.shares[at] = max(advice.shares[at] + best, 0.0)
        add_scaled(mixture, best, form, 1 + splits)
    return True


@inner
def choose_split(advice: Advice, root: int, box: Floats, radius: Floats, extent: Floats, insist: bool) -> int:
    """The variable to split, or -1 if the advice is to split one that is very thin already.

    With `insist`, the widest variable is split in that case, so -1 means that none can be split.
    """
    best, best_score, widest, most = -1, 0.0, -1, 0.0
    scores, splits = advice.scores[root], len(advice.network)
    total, has_network = norm(scores, splits) + TINY, norm(advice.network, splits) > 0.0
    for i in range(splits):
        width, score = box[1, i] - box[0, i], scores[i] / total
        if has_network:  # Chasing a boundary of the specification alone would leave the network's bounds loose.
            score = (score + 0.3) * advice.network[i]
        if score * width / radius[i] > best_score:
            best, best_score = i, score * width / radius[i]
        if box[0, i] < 0.5 * box[0, i] + 0.5 * box[1, i] < box[1, i] and width / extent[i] > most:
            widest, most = i, width / extent[i]
    if best < 0:
        return widest
    if (box[1, best] - box[0, best]) / extent[best] > _THIN:
        return best
    return widest if insist else -1

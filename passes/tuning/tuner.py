"""Find the narrowest uniform word length, then a cheaper mixed assignment.

One bisection finds the boxes where errors are worst. Those *probes* stand in for the domain while candidates are
compared, and only a candidate that passes on them gets the full analysis. If that fails, its worst boxes join them.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from vcc.dialects.exact import Floats
from vcc.passes.kernels import precision as k
from vcc.passes.precision.model import Model, error_model
from vcc.passes.precision.partition import (
    Partition,
    as_boxes,
    bisect,
    budget,
    deepened,
    has_stalled,
    peaks,
    sample_points,
    surveyor,
)
from vcc.passes.tuning.allocation import COARSE_WEIGHTS, Rung, costliest, exact_widths, ladder, sensitivities
from vcc.passes.tuning.cost import estimate
from vcc.passes.tuning.design import MAX_WIDTH, MIN_WIDTH, Design, Widths
from vcc.passes.tuning.lanes import is_faster, smaller_lanes
from vcc.passes.tuning.lowering import Lowered, lower

_ACTIVITY = "choosing formats"
_SCOUTING_SHARE, _SCOUTING_BOXES = 0.12, 2000
_PROBES = 48
_PROBE_SHARE, _SPLITS_PER_DOUBLING = 0.17, 1.3
"""Probes are as small as this share of the budget would make them. All of it would mostly gain a tenth of a bit."""
_MORE_SPLITS, _WORTH_MORE = 2, 1.4
"""They get these further splits, and the analysis about three times the boxes, if that gains half a bit."""
_UNIFORM_PATIENCE, _MIXED_PATIENCE = 1.5, 0.7
"""An attempt is given up if the rest of it seems to need more than this share of the budget."""
_UNIFORM_HOPE = 1.2
"""A whole bit is at stake in a uniform design, so one is tried even if its load on the probes is this high."""
_RETREAT = 0.92
"""After an attempt that needed too many boxes, the next must have this share of its load on the probes."""
_WIDENINGS = 8
_MIXED_TRIALS = 8
_NARROW_TRIALS = 3
_GUESSES = 4
_TRIMS = 16
_ONE_DSP_PREMIUM = 1.15
"""How much more a design may cost by the model if every multiply in it fits one DSP slice."""


@dataclass(frozen=True)
class Trial:
    lowered: Lowered
    model: Model
    partition: Partition


class Tuner:
    def __init__(
        self,
        design: Design,
        roundoff: Sequence[Fraction],
        slack: Sequence[Fraction],
        ports: tuple[int, int],
        cap: int,
        is_plain: bool,
    ) -> None:
        self.design, self.ports, self.cap = design, ports, cap
        self._terms = (roundoff, slack, is_plain)
        self._known_loads: dict[tuple[int, ...], float] = {}
        self._pessimism = 1.0
        """The load that a ladder predicts, over the one that was last measured."""
        _, model = self._build(self._uniform(32))
        self._count = min(max(budget(model) // 16, 3), _PROBES)
        points = as_boxes(sample_points(model.box, 5 * self._count))
        loads = _loads(model, points)
        self._reference = min(max(32 + _bits(loads.max()) + 6, 12), MAX_WIDTH)
        """A word length at which errors are small enough to be in proportion to the steps that cause them."""
        self._probes = np.concatenate([points[np.argsort(-loads, kind="stable")[: self._count // 3]], self._scout()])

    def _uniform(self, width: int) -> Widths:
        return dict.fromkeys(self.design.knobs, width)

    def _build(self, widths: Widths) -> tuple[Lowered, Model]:
        design, lowered = self.design, lower(self.design, widths)
        return lowered, error_model(design.controller, lowered.controller, design.box, *self._terms)

    def _scout(self) -> Floats:
        """Bisect toward an error that cannot be met, and keep a spread of the worst boxes."""
        _, model = self._build(self._uniform(self._reference))
        program = model.program._replace(allowed=model.program.allowed * 2.0**-40)
        limit = min(max(1, budget(model, _SCOUTING_SHARE)), _SCOUTING_BOXES)
        worst = bisect(replace(model, program=program), limit, _ACTIVITY, gives_up=has_stalled).failing
        return _as_probes(model, worst, self._count)

    def _load(self, widths: Widths) -> float:
        """On the probes."""
        if (key := (len(self._probes), *widths.values())) not in self._known_loads:
            self._known_loads[key] = float(_loads(self._build(widths)[1], self._probes).max())
        return self._known_loads[key]

    def _attempt(self, widths: Widths, patience: float) -> Trial:
        """Analyse an assignment as `check-precision` will. If it may overflow, widen ranges and try again."""
        for _ in range(_WIDENINGS + 1):
            lowered, model = self._build(widths)
            trial = Trial(lowered, model, bisect(model, budget(model), _ACTIVITY, patience))
            if not trial.partition.overflows or trial.partition.load > 1.5 or not self._widen_ranges(trial):
                break
        worst = np.argsort(-trial.partition.findings[:, k.LOAD], kind="stable")
        probes = _as_probes(model, trial.partition.failing[worst], self._count // 2)
        self._probes = np.concatenate([self._probes, probes])
        return trial

    def _widen_ranges(self, trial: Trial) -> bool:
        design, program, reached = self.design, trial.model.program, peaks(trial.model, trial.partition)
        overflowing = []
        for value in design.scalars:
            node = trial.model.nodes[trial.lowered.values[value]]
            overflowing.append((design.ranges[value], reached.scalars[node], program.limits[node]))
        for layer, stage in enumerate(design.stages):
            for lane, ends in enumerate(design.ranges[stage.affine.result]):
                peak = reached.lanes[layer, lane]
                overflowing.append(
                    (ends, np.maximum(peak, 0) if lane < stage.layer.relus else peak, program.lane_limits[layer, lane])
                )
        overflowing = [x for x in overflowing if (x[1][0] <= x[2][0] or x[1][1] >= x[2][1]) and np.isfinite(x[1]).all()]
        for ends, peak, limits in overflowing:
            ends[0] = min(ends[0], 1.1 * peak[0], 1.4 * limits[0]) if peak[0] <= limits[0] else ends[0]
            ends[1] = max(ends[1], 1.1 * peak[1], 1.4 * limits[1]) if peak[1] >= limits[1] else ends[1]
        return bool(overflowing)

    def uniform(self) -> tuple[int, Trial]:
        """The least word length found to pass, or else the cap."""
        width = min(max(self._reference + _bits(self._load(self._uniform(self._reference))) - 1, MIN_WIDTH), self.cap)
        while width > MIN_WIDTH and self._load(self._uniform(width - 1)) <= _UNIFORM_HOPE:
            width -= 1
        failures = 0
        while True:
            if width == self.cap or self._load(self._uniform(width)) <= _UNIFORM_HOPE:
                trial = self._attempt(self._uniform(width), _UNIFORM_PATIENCE)
                if trial.partition.holds or width == self.cap:
                    return width, trial
                failures += 1
            width = min(width + 1 + failures // 3 * 4, self.cap)

    def mixed(self, uniform: Trial, dsps: int) -> Trial:
        """The cheapest assignment found, which is the uniform one if none beats it. `dsps` is the budget."""
        if not uniform.partition.holds or not self.design.knobs:
            return uniform
        reference = self._build(self._uniform(self._reference))
        lowered, coarse = self._build(
            {knob: COARSE_WEIGHTS if knob.kind == "weights" else self._reference for knob in self.design.knobs}
        )
        floors = exact_widths(lowered, coarse)
        aim, table, trail = 1.0, np.empty(0), list[Widths]()
        for _ in range(_MIXED_TRIALS):
            while trail and self._load(trail[-1]) > aim:  # After a failure, first give back the bits last trimmed.
                trail.pop()
            if not trail:
                table = sensitivities(self.design, *reference, self._reference, coarse, self._probes)
                if (rung := self._cheapest(table, floors, aim)) is None:
                    break
                trail = self._trimmed(rung.widths, aim)
            predicted = self._load(widths := trail.pop())
            if (trial := self._attempt(widths, _MIXED_PATIENCE)).partition.holds:
                return self._on_smaller_lanes(self._better(trial, uniform, dsps), table, floors, aim, dsps)
            if math.isfinite(trial.partition.error) or self._load(widths) <= aim:  # No point shows what was wrong.
                aim = min(aim, _RETREAT * max(self._load(widths), _RETREAT * aim))
            if trial.partition.is_spent and 1 < trial.partition.load < math.inf and self._load(widths) <= predicted:
                aim = min(aim, predicted / trial.partition.load)  # The probes are smaller than the budget reaches.
        return uniform

    def _cheapest(self, table: Floats, floors: Widths, aim: float) -> Rung | None:
        free, one_dsp = (
            self._lowest(ladder(self.design, table, floors, self.ports, self._uniform(self.cap), fits), aim)
            for fits in (False, True)
        )
        return one_dsp if one_dsp and (not free or one_dsp.score <= _ONE_DSP_PREMIUM * free.score) else free

    def _better(self, a: Trial, b: Trial, dsps: int) -> Trial:
        """The cheaper design, unless the other is clearly faster within the budget."""
        cheap, dear = sorted((a, b), key=lambda x: estimate(x.lowered.controller, self.ports).score(self.ports))
        return dear if is_faster(dear.lowered.controller, cheap.lowered.controller, self.ports, dsps) else cheap

    def _on_smaller_lanes(self, trial: Trial, table: Floats, floors: Widths, aim: float, dsps: int) -> Trial:
        """A design for a smaller lane, if one holds and is clearly faster within the budget. Otherwise `trial`."""
        lanes = smaller_lanes(self.design, trial.lowered.controller, self.ports, dsps)
        for failures in range(_NARROW_TRIALS):
            if (rung := self._narrowest(lanes, table, floors, aim * 0.9**failures)) is None:
                break
            if (narrow := self._attempt(rung.widths, _MIXED_PATIENCE)).partition.holds:
                return self._better(narrow, trial, dsps)
        return trial

    def _narrowest(self, lanes: list[list[Widths]], table: Floats, floors: Widths, aim: float) -> Rung | None:
        """The cheapest rung that passes on the probes, for the smallest of the lanes that has one."""
        for ways in lanes:
            capped = ({knob: min(way.get(knob, self.cap), self.cap) for knob in self.design.knobs} for way in ways)
            lowest = (self._lowest(ladder(self.design, table, floors, self.ports, caps, False), aim) for caps in capped)
            if found := [rung for rung in lowest if rung is not None]:
                return min(found, key=lambda rung: rung.score)
        return None

    def _lowest(self, rungs: list[Rung], aim: float) -> Rung | None:
        """A low rung that passes on the probes. Each guess scales the predictions by what the last one measured."""
        rungs = [rung for rung in rungs if rung.load < 2]
        failing, passing = -1, len(rungs)
        for guesses in itertools.count():
            if passing - failing == 1 or (guesses >= _GUESSES and passing < len(rungs)):
                break
            index = next((i for i, rung in enumerate(rungs) if rung.load <= aim * self._pessimism), passing)
            index = min(max(index, failing + 1), passing - 1) if guesses < _GUESSES else (failing + passing) // 2
            load = self._load(rungs[index].widths)
            failing, passing = (failing, index) if load <= aim else (index, passing)
            if 0 < load < math.inf:
                self._pessimism = rungs[index].load / load
        return rungs[passing] if passing < len(rungs) else None

    def _trimmed(self, widths: Widths, aim: float) -> list[Widths]:
        """A ladder's last bit may leave error to spare. These are the widths after each bit that can go."""
        trail = [widths]
        for knob in costliest(self.design, widths, self.ports)[:_TRIMS]:
            if widths[knob] > MIN_WIDTH and self._load(fewer := {**trail[-1], knob: widths[knob] - 1}) <= aim:
                trail.append(fewer)
        return trail


def _as_probes(model: Model, boxes: Floats, count: int) -> Floats:
    """The first few boxes and ever fewer of the later ones, each made as small as a whole bisection could make it.

    That depends on how many are as bad: a lone box can be split many times, and each of thousands only once or twice.
    """
    if not len(boxes) or budget(model) == 1:
        return boxes[:count]
    ranks = np.unique(np.geomspace(1, len(boxes), count).astype(int))
    doublings = np.log2(budget(model, _PROBE_SHARE) / ranks)
    probes = deepened(model, boxes[ranks - 1], np.rint(_SPLITS_PER_DOUBLING * doublings))
    smaller = deepened(model, probes, np.full(len(probes), _MORE_SPLITS))
    return smaller if _WORTH_MORE * _loads(model, smaller).max() < _loads(model, probes).max() else probes


def _loads(model: Model, boxes: Floats) -> Floats:
    with surveyor(model) as survey:
        return survey(boxes)[:, k.LOAD]


def _bits(load: float) -> int:
    """The bits to add for a load to fall to 1."""
    return math.ceil(math.log2(min(max(load, 2.0**-64), 2.0**64)))

"""The unit of work that a core or a cluster's worker is given, and what it hands back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from vcc.dialects.logic.linear import Bounds
from vcc.passes.kernels.search import Lemma
from vcc.passes.runtime import clock, runtime
from vcc.passes.verifier.compiled import Compiled
from vcc.passes.verifier.problem import Problem


@dataclass
class Progress:
    """All of a region that is neither in `left` nor counted in `undecided` is free of violations."""

    left: list[Region] = field(default_factory=list)
    undecided: list[float] = field(default_factory=list)
    """The share of the domain of each part that was given up on."""
    lemmas: list[Lemma] = field(default_factory=list)
    counterexample: dict[str, Fraction] | None = None
    seconds: float = 0.0
    stuck_seconds: float = 0.0
    """The part of that time spent on boxes that bounds could not settle."""


@dataclass(frozen=True)
class Turn:
    """What a region may use while it advances."""

    compiled: Compiled
    problem: Problem
    """With the bounds now in force."""
    lemmas: Sequence[Lemma]
    end: float

    @property
    def is_over(self) -> bool:
        return clock() >= self.end or runtime().expired


class Region(ABC):
    """A part of the domain that remains to be searched. It is never changed, so a lost task can be run again."""

    @abstractmethod
    def share(self, compiled: Compiled) -> float:
        """Its share of the domain, for progress reports."""

    @abstractmethod
    def advance(self, turn: Turn) -> Progress:
        """Work until the turn is over, the region is done or there is a counterexample."""


def run_task(compiled: Compiled, region: Region, bounds: Bounds, lemmas: Sequence[Lemma], seconds: float) -> Progress:
    start = clock()
    progress = region.advance(Turn(compiled, compiled.problem.restricted(bounds), lemmas, start + seconds))
    progress.seconds = clock() - start
    return progress

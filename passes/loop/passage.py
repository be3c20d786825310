"""What must hold of the plant's part of a cycle, once a command is given. Proofs rest on this file.

In a model, a test or an evolution domain that fails makes a run vanish, and a run that has vanished is safe. A real
plant does not vanish. So each such condition gets one of these readings, on each path through the plant:

- *Timing* depends on how long the motions last, and on nothing that the state or the command can change, as in
  `t := 0; {t' = 1 & t <= T}`. Some durations must meet it, and let time pass. They then do so in every cycle.
- A *guard* says what the environment may pick, as in `w := *; ?abs(w) <= 1`. From every state in which it is reached,
  some pick must pass it.
- A *wall* is any other part of an evolution domain, as in `v >= 0`. It must hold at every instant that the timing
  allows, or else be assumed: the plant itself would have to stop there.
- Any other test must simply hold.

The claims are over the state at the start of the cycle, the actuators' `next_value`, and the plant's choices.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

from vcc.dialects import hp
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import difference
from vcc.dialects.runs import Choices, Run, execute
from vcc.passes.loop.cycle import Cycle
from vcc.passes.loop.eliminate import exists, linked
from vcc.passes.loop.flow import DURATION, Follower, at_both_ends, solved, throughout
from vcc.passes.loop.invariant import clock_starts
from vcc.passes.loop.monitor import next_value
from vcc.passes.loop.pieces import Piece, Step, branches, pieces

_ELAPSED = "cycle.elapsed"
_MAX_PATHS = 64


@dataclass(frozen=True)
class Claim:
    kind: Literal["step", "timing", "wall", "safe"]
    stated: Expr
    """The condition as the model has it."""
    given: Expr
    goal: Expr
    state: Run = field(default_factory=Run, compare=False)
    """Where the plant has got to when the condition is asked."""
    time: Expr = e.ZERO
    """Since the start of the cycle."""

    @property
    def is_direct(self) -> bool:
        """Whether the goal is just the stated condition in that state."""
        return self.state.at(self.stated) is self.goal


@dataclass(frozen=True)
class _Path:
    """One way through the plant's branches, so far."""

    run: Run
    steady: frozenset[str] = frozenset()
    """The durations, and the picks whose guards read neither the state nor the command."""
    settled: frozenset[str] = frozenset()
    """The durations that may have had a say in which branch is taken. Timing that read them could rule it out."""
    claims: tuple[Claim, ...] = ()
    timing: Expr = e.TRUE
    stops: Expr = e.TRUE
    """That the walls which are assumed hold."""
    stops_at_ends: Expr = e.TRUE

    def claim(self, kind: Literal["step", "wall", "safe"], stated: Expr, at: Run, goal: Expr) -> _Path:
        return replace(self, claims=(*self.claims, Claim(kind, stated, at.condition, goal, at, at[_ELAPSED])))


class Passage:
    """The claims of a cycle's plant. The walls in `assumed` are taken to end a motion, and are not claimed."""

    def __init__(self, cycle: Cycle, follower: Follower, assumed: Collection[Expr] = ()) -> None:
        self._model, self._follower, self._assumed = cycle.model, follower, assumed
        self._changing = hp.written(hp.statements(cycle.model.cycle))
        self._choices, self._moments = Choices("plant"), Choices("moment")
        self._is_continuous = any(isinstance(op, hp.OdeOp) for op in hp.walk(cycle.plant))
        self.omission = ""
        """Why the claims do not cover the whole plant, if they do not."""
        commands = {name: e.var(next_value(name)) for name in cycle.actuators}
        start = Run({**clock_starts(cycle.model), **cycle.bookkeeping, **commands, _ELAPSED: e.ZERO})
        self._paths = list(itertools.islice(self._walk(pieces(cycle.plant), _Path(start)), _MAX_PATHS + 1))
        if len(self._paths) > _MAX_PATHS:
            self.omission = f"the plant has more than {_MAX_PATHS} paths"

    @property
    def is_timed(self) -> bool:
        return any(path.timing is not e.TRUE for path in self._paths)

    @property
    def premise(self) -> Expr:
        """What the plant's choices satisfy, whether or not a later step blocks."""
        return e.disj(*(e.conj(path.timing, path.stops) for path in self._paths))

    def claims(self) -> list[Claim]:
        """For each path, in the order in which the plant meets them."""
        found = []
        for path in self._paths:
            found += [replace(claim, given=e.conj(path.timing, path.stops, claim.given)) for claim in path.claims]
            found += self._endings(path)
        return [claim for claim in dict.fromkeys(found) if claim.goal is not e.TRUE and claim.given is not e.FALSE]

    def _endings(self, path: _Path) -> Iterator[Claim]:
        """That a path which is taken can be finished, whatever was picked on it, and that it can take time."""
        taken, steady = path.run.condition, [name for name in self._choices.names if name in path.steady]
        durations = [name for name in steady if name.startswith(DURATION)]
        timed = e.conj(path.timing, *(e.compare(">=", e.var(name), 0) for name in durations))
        yield Claim("timing", e.TRUE, taken, exists(durations, timed))
        if self._is_continuous and not self.omission:
            lasting = e.conj(timed, e.compare(">", path.run[_ELAPSED], 0))
            picks = [name for name in steady if name not in durations]
            yield Claim(
                "timing", e.TRUE, taken, exists(steady, e.conj(lasting, *linked(e.conjuncts(taken), [lasting], picks)))
            )
        if path.stops is not e.TRUE:
            yield Claim("timing", e.conj(*self._assumed), taken, exists(durations, e.conj(timed, path.stops_at_ends)))

    def _walk(self, rest: list[Piece], path: _Path) -> Iterator[_Path]:
        for index, piece in enumerate(rest):
            later = rest[index + 1 :]
            match piece:
                case Step():
                    path = self._step(piece, path)
                case hp.OdeOp():
                    path = self._motion(piece, path, all(map(self._leaves_safety_alone, later)))
                case hp.LoopOp():
                    self.omission = "the cycle has a loop of its own"
                    path = replace(path, run=self._follower.after_loop(piece, path.run))
                case hp.IfOp() | hp.ChoiceOp():
                    for branch, taken in self._fork(piece, path):
                        yield from self._walk([*branch, *later], self._settle(path, taken))
                    return
        yield path

    def _settle(self, before: _Path, taken: _Path) -> _Path:
        guard = e.conj(*(x for x in e.conjuncts(taken.run.condition) if x not in e.conjuncts(before.run.condition)))
        is_early = guard.free.isdisjoint([*self._choices.names, *self._follower.loose.names])
        return taken if is_early else replace(taken, settled=before.steady)

    def _leaves_safety_alone(self, piece: Piece) -> bool:
        if not isinstance(piece, Step) or piece.entered is not None:
            return False
        is_plain = all(isinstance(op, hp.AssignOp) for op in piece.statements)
        return is_plain and self._model.safe.data.free.isdisjoint(hp.written(piece.statements))

    def _fork(self, fork: hp.IfOp | hp.ChoiceOp, path: _Path) -> list[tuple[list[Piece], _Path]]:
        """A choice may take any branch whose first step can be taken, and there must be one."""
        ways = [pieces(branch) for branch in branches(fork)]
        if isinstance(fork, hp.IfOp):
            guard = path.run.at(fork.condition.data)
            sides = zip(ways, (guard, e.negate(guard)), strict=True)
            return [(way, replace(path, run=path.run.assume(side))) for way, side in sides]
        opened, openings = [], []
        for way in ways:
            first = way[0] if way and isinstance(way[0], Step) else Step()
            after, is_open = self._attempt(first, path, is_opening=True)
            opened.append((way[1:] if way and way[0] is first else way, after))
            openings.append(is_open)
        run = path.run
        some = Claim("step", e.TRUE, run.condition, e.disj(*openings), run, run[_ELAPSED])
        return [
            (way, replace(after, claims=(*path.claims, some, *after.claims[len(path.claims) :])))
            for way, after in opened
        ]

    def _step(self, step: Step, path: _Path) -> _Path:
        after, has_run = self._attempt(step, path, is_opening=False)
        claim = Claim("step", e.conj(*step.tests), path.run.condition, has_run, path.run, path.run[_ELAPSED])
        return replace(after, claims=(*path.claims, claim, *after.claims[len(path.claims) :]))

    def _attempt(self, step: Step, path: _Path, is_opening: bool) -> tuple[_Path, Expr]:
        """The path after the step, and the formula that some pick passes its guards."""
        first, run = len(self._choices.names), Run(path.run.state)
        run = execute([op for op in step.statements if not isinstance(op, hp.TestOp)], run, self._choices)
        picks = self._choices.names[first:]
        own = replace(path, steady=path.steady.union(picks))
        demands = []
        for part in dict.fromkeys([*step.tests, *step.entry]):
            value = run.at(part)
            is_picked = not value.free.isdisjoint(picks)
            is_guard = self._is_steady(value, own) or (part in step.tests and bool(part.free & step.picked))
            if is_guard if is_picked else is_opening and part.free.isdisjoint(hp.written(step.statements)):
                run = run.assume(value)
            elif self._is_timing(value, path):
                path = replace(path, timing=e.conj(path.timing, value))
            else:
                demands.append(part)
        has_run = exists(picks, run.condition)
        steady = own.steady if self._is_steady(run.condition, own) else path.steady
        after = Run(run.state, e.conj(path.run.condition, run.condition if picks or is_opening else e.TRUE))
        path = replace(path, run=after, steady=steady)
        for part in demands:
            # A test such as `t = T | v = 0` is meant to end a motion, as a wall is.
            is_wall = part.op == "or" and any(self._is_timing(after.at(x), path) for x in part.args)
            if is_wall and part in self._assumed:
                path = self._stop(path, after.at(part), after.at(part))
            else:
                path = path.claim("wall" if is_wall else "step", part, after, after.at(part))
        return path, has_run

    def _motion(self, ode: hp.OdeOp, path: _Path, ends_cycle: bool) -> _Path:
        duration, moment = self._choices.new(DURATION), self._moments.new(DURATION)
        run = path.run.assume(e.compare(">=", duration, 0))
        path, exact = replace(path, steady=path.steady | {duration.name}), run.assign(solved(ode, run, duration))
        parts = [part for part in e.conjuncts(ode.domain.data) if not part.free.isdisjoint(ode.writes())]
        rates, picks = ode.derivatives.table, set(self._choices.names)
        clocks = [name for name in solved(ode, run, duration) if picks.isdisjoint(run.at(rates[name]).free)]
        others = rates.keys() - clocks
        timing = e.conj(*(x for x in parts if x.free.isdisjoint(others) and self._is_timing(exact.at(x), path)))
        stops = e.conj(*(part for part in parts if part in self._assumed and part not in e.conjuncts(timing)))
        known = e.conj(timing, stops)
        end = self._follower.after(ode, run, duration, known)
        midway = self._follower.after(ode, run.assume(e.between(0, moment, duration)), moment, known)
        midway = midway.assign({_ELAPSED: run[_ELAPSED] + moment}).assume(midway.at(stops))
        path = replace(path, timing=e.conj(path.timing, throughout(timing, ode, run, end, duration)))
        path = self._stop(path, throughout(stops, ode, run, end, duration), at_both_ends(stops, run, end))
        for part in parts:
            if part not in e.conjuncts(known):
                path = path.claim("wall", part, midway, midway.at(part))
        # A cycle may end at any instant of its last motion, and `envelope` covers every state in which one ends.
        if not ends_cycle and self._model.at_samples is None:
            path = path.claim("safe", self._model.safe.data, midway, midway.at(self._model.safe.data))
        return replace(path, run=end.assign({_ELAPSED: run[_ELAPSED] + duration}))

    def _stop(self, path: _Path, formula: Expr, at_ends: Expr) -> _Path:
        exact = (part for part in e.conjuncts(at_ends) if part.free.isdisjoint(self._follower.loose.names))
        return replace(path, stops=e.conj(path.stops, formula), stops_at_ends=e.conj(path.stops_at_ends, *exact))

    def _is_timing(self, formula: Expr, path: _Path) -> bool:
        durations = {name for name in formula.free if name.startswith(DURATION)}
        return bool(durations) and durations.isdisjoint(path.settled) and self._is_steady(formula, path)

    def _is_steady(self, formula: Expr, path: _Path) -> bool:
        """Whether it reads only steady choices and constants. What cancels, as in `t + d - t <= 1`, is not read."""
        atoms = e.nodes(formula, stop=lambda node: node.op in e.COMPARISONS or e.is_quantifier(node))
        terms = [part for atom in atoms if atom.op in e.COMPARISONS for part in difference(atom).parts]
        read = {name for term in (*terms, *filter(e.is_quantifier, atoms)) for name in term.free} - path.steady
        return all("." not in name and name not in self._changing for name in read)

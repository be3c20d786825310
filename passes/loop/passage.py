"""What must hold of the plant's part of a cycle, once a command is given. Proofs rest on this file.

In a model, a test or an evolution domain that fails makes a run vanish, and a run that has vanished is safe. A real
plant does not vanish. So each such condition gets one of three readings:

- *Timing* speaks of clocks alone, as in `t <= T`. It says how long a cycle may last. Some run must meet it, and let
  time pass.
- A *step* is a stretch of discrete statements that ends in tests, as in `w := *; ?abs(w) <= 1`. Its tests say what the
  environment may pick. From every state in which the step is reached, some pick must pass them.
- A *wall* is any other part of an evolution domain, as in `v >= 0`. It must hold at every instant that the timing
  allows, or else be assumed: the plant itself would have to stop there.

The claims are over the state at the start of the cycle, the actuators' `next_value`, and the plant's choices.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import reduce

from xdsl.ir import Operation

from vcc.dialects import hp
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.runs import Choices, Run, execute, merge
from vcc.passes.loop.cycle import Cycle
from vcc.passes.loop.eliminate import exists, linked
from vcc.passes.loop.flow import DURATION, Follower, at_both_ends, throughout
from vcc.passes.loop.monitor import clocks, next_value


@dataclass(frozen=True)
class Claim:
    kind: str
    """`step`, `timing`, `wall` or `safe`."""
    stated: Expr
    """The condition as the model has it."""
    given: Expr
    goal: Expr
    state: Run = field(default_factory=Run)
    """Where the plant has got to when the condition is asked."""
    time: Expr = e.ZERO
    """Since the start of the cycle."""

    @property
    def is_direct(self) -> bool:
        """Whether the goal is just the stated condition in that state."""
        return self.state.at(self.stated) is self.goal


_ELAPSED = "cycle.elapsed"


class Passage:
    """The claims of a cycle's plant. The walls in `assumed` are taken to end a motion, and are not claimed."""

    def __init__(self, cycle: Cycle, follower: Follower, assumed: Collection[Expr] = ()) -> None:
        self._model, self._follower, self._assumed = cycle.model, follower, assumed
        self._clocks, self._written = clocks(cycle.model), set(hp.written(hp.statements(cycle.model.cycle)))
        commands = {name: e.var(next_value(name)) for name in cycle.actuators}
        has_picks = _has(cycle.plant, hp.HavocOp, hp.ChoiceOp)
        self._unsteady = {term.name for term in commands.values()} if has_picks else set[str]()
        """What timing may not depend on. With the command among them, no command can veto a pick by its timing."""
        self._choices, self._moments = Choices("plant"), Choices("moment")
        self._found: list[Claim] = []
        self._timing: list[Expr] = []
        self._stops: list[Expr] = []
        self._stops_at_ends: list[Expr] = []
        self.has_loop = False
        start = Run({**cycle.bookkeeping, **commands, _ELAPSED: e.ZERO})
        self._end = self._walk(self._pieces(cycle.plant), start, e.TRUE, True)

    @property
    def is_timed(self) -> bool:
        return bool(self._timing)

    @property
    def premise(self) -> Expr:
        """What the plant's choices satisfy, whether or not a later step blocks."""
        return e.conj(*self._timing, *self._stops)

    def claims(self) -> list[Claim]:
        """In the order in which the plant meets them."""
        found = [replace(claim, given=e.conj(self.premise, claim.given)) for claim in self._found]
        if self._end[_ELAPSED] is not e.ZERO:
            found.append(Claim("timing", e.TRUE, e.TRUE, self._some_run(e.compare(">", self._end[_ELAPSED], 0))))
        if self._assumed:
            found.append(Claim("timing", e.conj(*self._assumed), e.TRUE, self._some_run(*self._stops_at_ends)))
        return [claim for claim in found if claim.goal is not e.TRUE]

    def _some_run(self, *goals: Expr) -> Expr:
        """That some run meets the timing and the goals. Steps that do not bear on those have their own claims."""
        wanted = e.conjuncts(e.conj(*self._timing, *goals))
        bearing = linked(e.conjuncts(self._end.condition), wanted, self._choices.names)
        return exists(self._choices.names, e.conj(*wanted, *bearing))

    def _claim(self, kind: str, stated: Expr, run: Run, formula: Expr) -> None:
        self._found.append(Claim(kind, stated, run.condition, formula, run, run[_ELAPSED]))

    def _walk(self, pieces: list[list[Operation]], run: Run, path: Expr, is_last: bool) -> Run:
        """`path` holds in the runs that take this branch. `is_last` says that the cycle ends with these pieces."""
        for index, piece in enumerate(pieces):
            rest = [op for later in pieces[index + 1 :] for op in later]
            ends_cycle = is_last and self._leaves_safety_alone(rest)
            match piece:
                case [hp.OdeOp() as ode]:
                    run = self._motion(ode, run, path, ends_cycle)
                case [hp.LoopOp() as loop]:
                    self.has_loop = True
                    run = self._loop(loop, run, path)
                case [hp.IfOp() | hp.ChoiceOp() as fork] if not self._is_one_step(fork):
                    run = self._fork(fork, run, path, ends_cycle)
                case _:
                    run = self._step(piece, run, path)
        return run

    def _pieces(self, program: hp.Program) -> list[list[Operation]]:
        """Steps, and statements that are more than one. A step ends where an assignment follows a test or a choice."""
        pieces: list[list[Operation]] = [[]]
        for op in program:
            if isinstance(op, hp.OdeOp):
                pieces[-1:] = [*_with_entry(pieces[-1], op, self._written), [op], []]
            elif not self._is_one_step(op):
                pieces += [[op], []]
            elif isinstance(op, hp.TestOp | hp.HavocOp) or not _has(pieces[-1], hp.TestOp, hp.ChoiceOp):
                pieces[-1].append(op)
            else:
                pieces.append([op])
        return [piece for piece in pieces if piece]

    def _is_one_step(self, op: Operation) -> bool:
        return hp.is_discrete([op]) and all(len(self._pieces(hp.statements(part))) <= 1 for part in op.regions)

    def _leaves_safety_alone(self, rest: hp.Program) -> bool:
        return all(isinstance(op, hp.AssignOp) and op.variable.data not in self._model.safe.data.free for op in rest)

    def _loop(self, loop: hp.LoopOp, run: Run, path: Expr) -> Run:
        if self._follower.unrolls:
            return self._walk(self._pieces(hp.statements(loop.body)), run, path, False)
        return self._follower.after_loop(loop, run)

    def _is_timing(self, part: Expr, run: Run, evolving: Collection[str] = ()) -> bool:
        others = part.free - self._clocks
        moved = {*self._unsteady, *self._follower.loose.names}
        is_steady = others.isdisjoint(evolving) and all(moved.isdisjoint(run[name].free) for name in others)
        return is_steady and others != part.free

    def _attempt(self, step: hp.Program, run: Run, path: Expr) -> tuple[Run, list[str], Expr]:
        """The step's runs, its choices, and its tests as stated. Timing is set aside."""
        first, after, stated = len(self._choices.names), Run(run.state), list[Expr]()
        for op in step:
            if not isinstance(op, hp.TestOp):
                after = execute([op], after, self._choices)
                continue
            for part in e.conjuncts(op.condition.data):
                if self._is_timing(part, after):
                    self._timing.append(e.implies(path, after.at(part)))
                elif part in self._assumed:
                    self._assume(path, after.at(part), after.at(part))
                elif not part.free.isdisjoint(self._clocks):  # As in `t = T | v = 0`, it may be meant to end a motion.
                    self._claim("wall", part, after.assume(run.condition), after.at(part))
                else:
                    after, stated = after.assume(after.at(part)), [*stated, part]
        return after, self._choices.names[first:], e.conj(*stated)

    def _step(self, step: hp.Program, run: Run, path: Expr) -> Run:
        after, picks, stated = self._attempt(step, run, path)
        self._claim(
            "step", stated, Run(run.state if picks else after.state, run.condition), exists(picks, after.condition)
        )
        return Run(after.state, e.conj(run.condition, after.condition if picks else e.TRUE))

    def _fork(self, fork: hp.IfOp | hp.ChoiceOp, run: Run, path: Expr, is_last: bool) -> Run:
        """A choice may take any branch whose first step can be taken, and there must be one."""
        branches = _branches(fork)
        if isinstance(fork, hp.IfOp):
            guards = [run.at(fork.condition.data)]
        else:
            guards = [e.compare(">=", self._choices.new("branch"), 0) for _ in branches[1:]]
        ends, openings, position = [], [], len(self._found)
        for index, branch in enumerate(branches):
            taken = e.conj(*map(e.negate, guards[:index]), *guards[index : index + 1])
            start, here = run.assume(taken), e.conj(path, taken)
            pieces = self._pieces(branch)
            if isinstance(fork, hp.ChoiceOp):
                opening = pieces.pop(0) if pieces and all(map(self._is_one_step, pieces[0])) else []
                after, picks, _ = self._attempt(opening, start, here)
                openings.append(exists(picks, after.condition))
                start = after.assume(start.condition)
            ends.append(self._walk(pieces, start, here, is_last))
        if openings:
            self._found.insert(position, Claim("step", e.TRUE, run.condition, e.disj(*openings), run, run[_ELAPSED]))
        pairs = reversed(list(zip(guards, ends, strict=False)))
        return reduce(lambda rest, pair: merge(pair[0], pair[1], rest), pairs, ends[-1])

    def _motion(self, ode: hp.OdeOp, run: Run, path: Expr, ends_cycle: bool) -> Run:
        duration, moment = self._choices.new(DURATION), self._moments.new(DURATION)
        run = run.assume(e.compare(">=", duration, 0))
        parts = [part for part in e.conjuncts(ode.domain.data) if not part.free.isdisjoint(ode.writes())]
        timing = e.conj(*(part for part in parts if self._is_timing(part, run, ode.writes())))
        stops = e.conj(*(part for part in parts if part in self._assumed))
        known = e.conj(timing, stops)
        end = self._follower.after(ode, run, duration, known)
        midway = self._follower.after(ode, run.assume(e.between(0, moment, duration)), moment, known)
        midway = midway.assign({_ELAPSED: run[_ELAPSED] + moment}).assume(midway.at(stops))
        if timing is not e.TRUE:
            self._timing.append(e.implies(path, throughout(timing, ode, run, end, duration)))
        self._assume(path, throughout(stops, ode, run, end, duration), at_both_ends(stops, run, end))
        for part in parts:
            if part not in e.conjuncts(known):
                self._claim("wall", part, midway, midway.at(part))
        # A cycle may end at any instant of its last motion, and `envelope` covers every state in which one ends.
        if not ends_cycle and self._model.at_samples is None:
            self._claim("safe", self._model.safe.data, midway, midway.at(self._model.safe.data))
        self._unsteady.add(duration.name)
        return end.assign({_ELAPSED: run[_ELAPSED] + duration})

    def _assume(self, path: Expr, formula: Expr, at_ends: Expr) -> None:
        self._stops.append(e.implies(path, formula))
        if at_ends.free.isdisjoint(self._follower.loose.names):
            self._stops_at_ends.append(e.implies(path, at_ends))


def _has(program: hp.Program, *kinds: type[Operation]) -> bool:
    return any(isinstance(op, kinds) for op in hp.walk(program))


def _branches(fork: hp.IfOp | hp.ChoiceOp) -> list[list[Operation]]:
    found = []
    for branch in map(hp.statements, fork.regions):
        match fork, branch:
            case hp.ChoiceOp(), [hp.ChoiceOp() as inner]:
                found += _branches(inner)
            case _:
                found.append(branch)
    return found


def _with_entry(step: list[Operation], ode: hp.OdeOp, written: Collection[str]) -> list[list[Operation]]:
    """An ODE tests its domain before it moves. Only parts that read nothing but the step's picks may narrow those."""
    picked = {op.variable.data for op in step if isinstance(op, hp.HavocOp)}
    if not _has(step, hp.HavocOp, hp.ChoiceOp):
        return [[*step, hp.TestOp(ode.domain.data)]]
    parts = e.conjuncts(ode.domain.data)
    narrowing = [part for part in parts if picked.issuperset(part.free.intersection(written))]
    rest = [part for part in parts if part not in narrowing]
    return [[*step, hp.TestOp(e.conj(*narrowing))], [hp.TestOp(e.conj(*rest))]]

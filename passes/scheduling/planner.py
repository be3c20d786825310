"""List scheduling, and the choice of how many lanes and multipliers to build. Nothing here is trusted."""

from __future__ import annotations

from dataclasses import dataclass, field

import networkx as nx
import numpy as np
from xdsl.ir import Block, Operation, SSAValue

from vcc.dialects import fixed, real, schedule
from vcc.dialects.fixed import format_of
from vcc.dialects.schedule import MULTIPLY_CYCLES, PICK_DELAY, ROUNDING_CYCLES, Batch, Mask, Units
from vcc.passes.scheduling.slices import Ports
from vcc.passes.scheduling.tasks import Finish, Logic, Lookup, Product, Quotient, Sums, Tap, Task, Work, added_up

_GATE, _MUX, _ADDER, _CYCLE = 1, 2, 6, 18
"""Rough delays. Ops are chained within a cycle up to about three adders, which common FPGAs do at 60 to 100 MHz."""
_ADDER_BITS = 32


def _delay(op: Operation) -> int:
    numbers = [value for value in (*op.operands, *op.results) if isinstance(value.type, fixed.NumType)]
    adder = _ADDER + 2 * (max((format_of(value).width for value in numbers), default=0) // _ADDER_BITS)
    match op:
        case fixed.ConstantOp() | fixed.ExtractOp():
            return 0
        case fixed.RoundOp():
            return adder if format_of(op.result).frac < format_of(op.operand).frac else 0
        case fixed.MulOp() if (parts := added_up(op)) is not None:
            return adder * (len(parts[1]) - all(sign > 0 for sign, _ in parts[1][:1]))
        case real.LogicOp() | fixed.ReturnOp():
            return _GATE
        case fixed.SelectOp() | fixed.FunctionOp():
            return _MUX
        case fixed.ClampOp() | fixed.MinOp() | fixed.MaxOp() | fixed.AbsOp() | fixed.DivOp():
            return adder + _MUX
    return adder


def _duration(work: Work, task: Task) -> float:
    """In cycles, with no wait for a unit."""
    match task:
        case Sums():
            return task.layer.inputs.size + PICK_DELAY + ROUNDING_CYCLES + work.latency(task)
        case Lookup():
            return work.function_latency + 1
        case Quotient():
            return task.iterations + 1
        case Product():
            return MULTIPLY_CYCLES
    return 0 if isinstance(task, Tap) else _delay(task.op) / _CYCLE


def _by_urgency(work: Work) -> list[Task]:
    """An order that keeps to the dependences, in which tasks with a longer path ahead of them come first."""
    graph: nx.DiGraph[Task] = nx.DiGraph()
    graph.add_nodes_from(work.tasks)
    graph.add_edges_from((operand, task) for task in work.tasks for operand in task.operands)
    nx.add_path(graph, work.sums)
    graph.add_edges_from((task, work.tasks[-1]) for task in work.tasks[:-1] if not graph.out_degree(task))
    ahead: dict[Task, float] = {}
    for task in reversed(list(nx.topological_sort(graph))):
        ahead[task] = _duration(work, task) + max((ahead[later] for later in graph.successors(task)), default=0)
    return list(nx.lexicographical_topological_sort(graph, key=lambda task: (-ahead[task], task.source)))


def _columns(task: Sums, lanes: int) -> Mask:
    """A batch with no weight at all still reads a column, to clear its sums."""
    columns = task.columns(lanes)
    columns[~columns.any(axis=1), 0] = True
    return columns


@dataclass
class Plan:
    """Each task starts as soon as its operands and its unit allow."""

    work: Work
    units: Units
    starts: dict[Task, list[int]] = field(default_factory=dict)
    multiplier_of: dict[Task, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._ready: dict[Task, list[int]] = {}
        self._depth: dict[Task, int] = {}
        """The delay, within the cycle in which it is ready, of each value that does not come from a register."""
        self._taken: dict[int, int] = {}
        """How many multipliers take operands in each cycle."""
        self._looking_up: set[int] = set()
        self._summing_ends, self._picking_ends, self._storing_ends = 1, 0, 0

    @property
    def cycles(self) -> int:
        return self.starts[self.work.tasks[-1]][0] + 1

    @property
    def dsps(self) -> int:
        return self.work.dsps(self.units)

    def place(self, task: Task) -> None:
        if isinstance(task, Sums):
            self._place_layer(task)
            return
        if isinstance(task, Tap):
            self._ready[task] = [self._ready[task.operands[0]][task.row]]
            return
        cycle, depth = self._earliest(task)
        if isinstance(task, Product) and self.units.multipliers:
            while self._taken.get(cycle, 0) == self.units.multipliers:
                cycle += 1
            self.multiplier_of[task] = self._taken.get(cycle, 0)
            self._taken[cycle] = self.multiplier_of[task] + 1
            self._ready[task] = [cycle + MULTIPLY_CYCLES]
        elif isinstance(task, Lookup):
            while cycle in self._looking_up:
                cycle += 1
            self._looking_up.add(cycle)
            self._ready[task] = [cycle + self.work.function_latency + 1]
        elif isinstance(task, Product | Quotient):
            self._ready[task], self._depth[task] = [cycle + task.iterations + 1], _ADDER + _MUX
        else:
            self._ready[task] = [cycle]
            if not isinstance(task.op, fixed.ConstantOp):
                self._depth[task] = depth
        self.starts[task] = [cycle]

    def _earliest(self, task: Task) -> tuple[int, int]:
        """The first cycle for a task, and its delay from that cycle's start."""
        awaited = self._ready if isinstance(task, Finish) else task.operands
        cycle, own = max((max(self._ready[other]) for other in awaited), default=0), _delay(task.op)
        chained = max((self._depth.get(x, 0) for x in task.operands if self._ready[x] == [cycle]), default=0)
        return (cycle + 1, own) if chained and own and chained + own > _CYCLE else (cycle, chained + own)

    def _place_layer(self, task: Sums) -> None:
        ready = np.array([cycle for operand in task.operands for cycle in self._ready[operand]])
        settled = max((self._ready[x][0] + 1 for x in task.operands if x in self._depth), default=0)
        self.starts[task], self._ready[task] = [], []
        lanes, latency = self.units.lanes, self.work.latency(task)
        for index, marks in enumerate(_columns(task, lanes)):
            columns = np.flatnonzero(marks)
            batch = Batch(0, range(index * lanes, min((index + 1) * lanes, task.rows)), columns.tolist())
            start = max(
                int((ready[columns] - np.arange(len(columns))).max()),
                settled,
                self._summing_ends,
                self._picking_ends - batch.picking.start,
                self._storing_ends - batch.rounded(latency).start,
            )
            batch = batch._replace(start=start)
            while latency and not self._looking_up.isdisjoint(batch.rounded()):
                batch = batch._replace(start=batch.start + 1)
            self._looking_up.update(batch.rounded() if latency else ())
            self._summing_ends, self._picking_ends = batch.summing.stop, batch.picking.stop
            self._storing_ends = batch.rounded(latency).stop
            self.starts[task].append(batch.start)
            self._ready[task] += [cycle + 1 for cycle in batch.rounded(latency)]
        self._ready[task] = self._ready[task][len(task.digits) - 1 :: len(task.digits)]

    def steps(self) -> Block:
        block, values = Block(), dict[Task, SSAValue]()
        for task in self.work.tasks:
            step = self._step(task, [values[operand] for operand in task.operands])
            block.add_op(step)
            for result in step.results:
                result.name_hint = "layer" if isinstance(task, Sums) else task.op.name.partition(".")[2]
                values[task] = result
        return block

    def _step(self, task: Task, operands: list[SSAValue]) -> schedule.Step:
        source, starts = task.source, self.starts.get(task, [])
        match task:
            case Sums():
                lanes, latency, digits = self.units.lanes, self.work.latency(task), len(task.digits)
                return schedule.LayerOp(
                    source, operands, task.rows, lanes, starts, _columns(task, lanes), latency, digits
                )
            case Lookup():
                return schedule.FunctionOp(source, operands, starts[0], self.work.function_latency)
            case Tap():
                return schedule.TapOp(source, operands, task.row)
            case Product() if task in self.multiplier_of:
                return schedule.MultiplyOp(source, operands, starts[0], self.multiplier_of[task])
            case Product() | Quotient():
                return schedule.SerialOp(source, operands, starts[0], task.iterations)
            case Logic():
                return schedule.LogicOp(source, operands, starts[0])
        return schedule.FinishOp(source, operands, starts[0])


def plans(controller: fixed.ControllerOp, ports: Ports, budget: int | None) -> list[Plan]:
    """A plan for each kind and number of units that is worth trying within the budget, if there is one."""
    return [plan for work in Work(controller, ports).ways() for plan in _plans(work, budget)]


def _plans(work: Work, budget: int | None) -> list[Plan]:
    sizes = {task.rows for task in work.sums}
    lane_counts = sorted({-(-size // batches) for size in sizes for batches in range(1, size + 1)}) or [0]
    multiplier_counts = [0, *(2**k for k in range(len(work.products).bit_length()))]
    order, found = _by_urgency(work), []
    for lanes in lane_counts:
        for multipliers in multiplier_counts:
            choices = (Units(lanes, multipliers, is_logic, work.weight_bits) for is_logic in (False, True))
            units = next((x for x in choices if budget is None or work.dsps(x) <= budget), None)
            if units is None:
                break
            plan = Plan(work, units)
            for task in order:
                plan.place(task)
            if len(set(plan.multiplier_of.values())) < multipliers:
                break
            found.append(plan)
    return found


def fastest(controller: fixed.ControllerOp, ports: Ports, budget: int) -> Plan:
    """Of equally fast plans, one that multiplies in DSP slices and not in logic, and then the one with the fewest."""

    def cost(plan: Plan) -> tuple[int, ...]:
        return plan.cycles, plan.units.tables_in_logic, not plan.units.multipliers, plan.dsps

    return min(plans(controller, ports, budget), key=cost)

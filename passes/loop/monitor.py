"""Find the envelope in a model's cycle, and derive its monitor."""

from collections.abc import Collection
from itertools import takewhile

from xdsl.ir import Operation

from vcc.dialects import hp, spec
from vcc.dialects.errors import InputError
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.runs import Choices, Run, execute
from vcc.passes.loop.eliminate import exists, linked


class NoEnvelope(InputError):
    """The cycle does not begin with a discrete controller."""


def next_value(actuator: str) -> str:
    return f"{actuator}.next"


def monitor(program: hp.Program, compared: Collection[str]) -> Expr:
    """The formula that holds exactly when the program can end with each compared variable at its `next_value`."""
    choices = Choices()
    run = execute(program, Run(), choices)
    ends = (e.compare("=", e.var(next_value(name)), run[name]) for name in compared)
    return exists(choices.names, e.conj(run.condition, *ends))


def derive(model: hp.ModelOp, perturbation: hp.PerturbationOp, sensed: Collection[str] = ()) -> spec.MonitorOp:
    """The monitor over the actuators: what the envelope writes and something later reads.

    A variable whose value follows from the state alone, such as a clock that is reset, is bookkeeping of the model's
    own unless the controller sets it. One that nothing reads afterwards is scratch, and may have had any value.
    `sensed` is what the controller reads.
    """
    cycle, commands = hp.statements(model.cycle), model.commands.data
    driven = {*commands, *perturbation.actuator.table}
    length = _envelope_length(cycle, driven)
    envelope, plant = cycle[:length], cycle[length:]
    written = hp.written(envelope)
    if not written:
        raise NoEnvelope(f"{model.title.data}: the loop must begin with a discrete controller, as in {{ctl; plant}}*")
    if stray := sorted(driven.difference(written)):
        raise InputError(f"{model.title.data}: the envelope does not set '{stray[0]}', so it is not an actuator")

    require_one_decision(model, plant, commands)
    live = read_first([*plant, *envelope]) | model.invariant.data.free | model.safe.data.free
    own = bookkeeping(envelope).keys() if driven else bookkeeping(envelope).keys() & evolving(cycle)
    actuators = [name for name in written if name in driven or (name in live and name not in own)]
    _require_clear_order(model, perturbation, plant, actuators)
    set_later = hp.written(hp.statements(perturbation.post))
    if commands and (unset := [name for name in actuators if name not in commands and name not in set_later]):
        raise InputError(
            f"{model.title.data}: the envelope chooses the actuator '{unset[0]}', but the controller never sets it "
            "(if the environment does, set it in [perturbation] post)"
        )
    if early := [name for name in written if name in sensed and name not in actuators]:
        raise InputError(
            f"{model.title.data}: the controller reads '{early[0]}', which the envelope sets in the same cycle; "
            "compute it in the controller, model its noise in [perturbation], or set it at the end of the cycle"
        )
    formula = e.conj(monitor(envelope, actuators), _plant_accepts(plant, bookkeeping(envelope), actuators))
    return spec.MonitorOp(actuators, length, formula)


def require_one_decision(model: hp.ModelOp, plant: hp.Program, commands: Collection[str]) -> None:
    """The code answers once in a cycle, so it cannot stand in for a second choice of a command."""
    picks = (op for op in hp.walk(plant) if isinstance(op, hp.HavocOp | hp.ChoiceOp))
    assignments = (op for op in hp.walk(picks) if isinstance(op, hp.AssignOp | hp.HavocOp))
    if again := [name for name in hp.written(assignments) if name in commands]:
        raise InputError(
            f"{model.title.data}: the cycle chooses '{again[0]}' again after its first differential equation or loop, "
            "but the code runs once in a cycle; make each decision a cycle of its own"
        )


def _require_clear_order(
    model: hp.ModelOp, perturbation: hp.PerturbationOp, plant: hp.Program, actuators: Collection[str]
) -> None:
    """A user may think of `b := 1` between the envelope and the ODE as before `post`, or as after it."""
    preparation = list(takewhile(lambda op: hp.is_discrete([op]), plant))
    afresh = set(hp.written(preparation)) - read_first(preparation)
    if unclear := sorted(hp.mentioned(hp.statements(perturbation.post)).intersection(afresh).difference(actuators)):
        raise InputError(
            f"{model.title.data}: [perturbation] post uses '{unclear[0]}', which the model sets afresh before the "
            "plant moves, so their order is not clear; disturb the command, or put the disturbance in the model"
        )


def _plant_accepts(plant: hp.Program, known: dict[str, Expr], actuators: list[str]) -> Expr:
    """What the plant's tests and evolution domains ask of the actuators, whatever the plant's motions do.

    Any other action has no run at all. `check-flow` looks for the subtler ways in which a plant can block.
    """

    def enter(op: hp.OdeOp | hp.LoopOp, run: Run, choices: Choices) -> Run:
        entered = run.assume(run.at(op.domain.data)) if isinstance(op, hp.OdeOp) else run
        return entered.assign({name: choices.new(name) for name in hp.written([op])})

    choices, nexts = Choices("plant"), {name: e.var(next_value(name)) for name in actuators}
    parts = e.conjuncts(execute(plant, Run(known | nexts), choices, enter).condition)
    demands = [part for part in parts if any(term.name in part.free for term in nexts.values())]
    return exists(choices.names, e.conj(*demands, *linked(parts, demands, choices.names)))


def bookkeeping(envelope: hp.Program) -> dict[str, Expr]:
    """The variables whose value after the envelope depends on none of its choices, with that value."""
    choices = Choices()
    state = execute(envelope, Run(), choices).state
    return {name: value for name, value in state.items() if value.free.isdisjoint(choices.names)}


def evolving(program: hp.Program) -> set[str]:
    return {name for op in hp.walk(program) if isinstance(op, hp.OdeOp) for name in op.writes()}


def _envelope_length(cycle: list[Operation], driven: set[str]) -> int:
    """Up to the first ODE, less the plain assignments at the end that prepare the plant or are the plant."""
    length = next((i for i, op in enumerate(cycle) if not hp.is_discrete([op])), len(cycle))
    state = evolving(cycle) or read_first(cycle)
    while length:
        last = cycle[length - 1 : length]
        is_plain = all(isinstance(op, hp.AssignOp | hp.IfOp) for op in hp.walk(last))
        if not is_plain or not (driven.isdisjoint(hp.written(last)) if driven else state.issuperset(hp.written(last))):
            break
        length -= 1
    return length


def read_first(program: hp.Program) -> set[str]:
    """The variables whose first value the program may read."""
    return _reads_and_sets(program)[0]


def _reads_and_sets(program: hp.Program) -> tuple[set[str], set[str]]:
    read: set[str] = set()
    surely_set: set[str] = set()
    for op in program:
        assert isinstance(op, hp.Statement)
        branches = [_reads_and_sets(hp.statements(region)) for region in op.regions]
        read |= op.reads().union(*(reads for reads, _ in branches)) - surely_set
        surely_set.update(op.writes())
        if branches and not isinstance(op, hp.LoopOp):
            surely_set |= set.intersection(*(sets for _, sets in branches))
    return read, surely_set

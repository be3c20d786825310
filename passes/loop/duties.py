"""What the model does in a cycle and the emitted code does not. The guarantee takes the system to do it."""

from itertools import takewhile

from xdsl.ir import Operation

from vcc.dialects import hp
from vcc.dialects.hp_text import program_text
from vcc.dialects.logic.text import show_whole
from vcc.passes.loop.cycle import Cycle


def left_to_the_system(cycle: Cycle) -> list[str]:
    """A sentence for each statement that assigns something. Scratch and actuators are the envelope's business."""
    sentences = []
    parts = [(cycle.envelope, list(cycle.bookkeeping)), (cycle.plant, hp.written(cycle.plant))]
    for program, names in parts if cycle.model.period is None else ():  # The statements of a [plant] are vcc's own.
        for index, op in enumerate(program):
            assignments = (inner for inner in hp.walk([op]) if isinstance(inner, hp.AssignOp | hp.HavocOp))
            if assigned := [name for name in hp.written(assignments) if name in names]:
                text = program_text([op, *_up_to_its_tests(op, program[index + 1 :])], show_whole)
                sentences.append(f"The system itself sets {', '.join(assigned)}, and the code does not: {text}")
    for op in hp.walk(cycle.envelope):
        if isinstance(op, hp.AssignOp) and op.variable.data in op.reads().intersection(cycle.model.commands.data):
            text = program_text([op], show_whole)
            sentences.append(f"The code's result reaches the plant as it is, and nothing applies this to it: {text}")
    if cycle.actions:
        sentences.append("The action whose index the code returns is carried out as written.")
    return list(dict.fromkeys(sentences))


def _up_to_its_tests(op: Operation, rest: hp.Program) -> list[Operation]:
    """What follows a pick, as far as tests or an evolution domain may narrow it."""
    if not any(isinstance(inner, hp.HavocOp | hp.ChoiceOp) for inner in op.walk()):
        return []
    before = list(takewhile(lambda later: hp.is_discrete([later]) and not isinstance(later, hp.TestOp), rest))
    tests = list(takewhile(lambda later: isinstance(later, hp.TestOp), rest[len(before) :]))
    after = rest[len(before) + len(tests) :]
    if after and isinstance(after[0], hp.OdeOp) and not after[0].domain.data.free.isdisjoint(hp.written([op])):
        return [*before, *tests, after[0]]
    return [*before, *tests] if tests else []

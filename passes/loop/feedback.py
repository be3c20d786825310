"""Where the value of a command comes from, when the controller reads it in the next cycle."""

from vcc.dialects import hp
from vcc.passes.loop.cycle import Cycle


def disturbed(cycle: Cycle) -> set[str]:
    """The variables that may be applied otherwise than they were commanded."""
    return {*cycle.perturbation.actuator.table, *hp.written(hp.statements(cycle.perturbation.post))}


def fed_back(cycle: Cycle) -> list[str]:
    """The commands that a call is given just as the last call returned them. Any other is measured.

    A model has one variable for a command, so that is measured if anything else writes it. A plant keeps the returned
    value apart from the applied one, unless its perturbation reads the applied one in the next cycle.
    """
    if cycle.actions:  # The code returns an index.
        return []
    perturbation, pre = cycle.perturbation, hp.statements(cycle.perturbation.pre)
    changed = disturbed(cycle)
    if cycle.model.period is not None:
        bounds = [*perturbation.sensor.table.values(), *perturbation.actuator.table.values()]
        changed &= set(hp.mentioned(pre)).union(*(bound.free for bound in bounds))
    changed.update(perturbation.sensor.table, hp.written(pre), hp.written(cycle.plant))
    return [name for name in cycle.model.commands.data if name not in changed]


def kept_apart(cycle: Cycle) -> list[str]:
    """The commands that have their applied value during a cycle, and their returned one between cycles."""
    return [name for name in fed_back(cycle) if name in disturbed(cycle)]

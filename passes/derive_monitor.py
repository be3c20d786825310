from dataclasses import dataclass

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from vcc.dialects import hp, real, spec
from vcc.dialects.errors import InputError
from vcc.dialects.logic.expr import TRUE
from vcc.passes.core import facts
from vcc.passes.loop import monitor, vacuity
from vcc.passes.loop.cycle import Cycle


@dataclass(frozen=True)
class DeriveMonitor(ModulePass):
    """Split the model's cycle into envelope and plant, and derive the envelope's exact monitor.

    It refuses a domain that no invariant state is in, and a perturbation that can block. It does nothing to a module
    without a model.
    """

    name = "derive-monitor"

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        if (model := facts.optional(op, hp.ModelOp)) is None:
            return
        if model.period is not None:
            facts.record(op, _any_command(model))
        else:
            facts.record(op, monitor.derive(model, facts.needed(op, hp.PerturbationOp), _sensed(op)))
            vacuity.check_cycle(Cycle.of(op))


def _any_command(model: hp.ModelOp) -> spec.MonitorOp:
    """The envelope of a `[plant]`. Its perturbation needs no check, as `closed-loop` lets no test cut a run off."""
    commands = model.commands.data
    opening = hp.statements(model.cycle)[: len(commands)]
    if [op.variable.data for op in opening if isinstance(op, hp.HavocOp)] != list(commands):
        raise InputError("a model with a period must begin with an hp.havoc for each command")
    return spec.MonitorOp(commands, len(commands), TRUE)


def _sensed(module: ModuleOp) -> set[str]:
    controller, names = facts.optional(module, real.ControllerOp), set[str]()
    if controller is not None:
        names = {name for name, arg in zip(controller.inputs.data, controller.body.block.args, strict=True) if arg.uses}
    for actions in facts.every(module, hp.ActionsOp):
        names.update(*(monitor.read_first(hp.statements(action)) for action in actions.actions))
    return names

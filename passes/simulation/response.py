"""The controller in a simulated loop: bit-exact if the module has formats, and otherwise the ideal one."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from xdsl.ir import SSAValue

from vcc.dialects import fixed, fixed_interpreter, real, real_interpreter
from vcc.dialects.fixed import format_of


@dataclass(frozen=True)
class Response:
    results: Sequence[Fraction]
    clamped: Sequence[str] = ()
    """The inputs that were outside their range."""
    is_shielded: bool = False
    """Whether a shield gave the results."""


def respond(
    controller: fixed.ControllerOp | real.ControllerOp, inputs: Sequence[Fraction], shield: Sequence[SSAValue] = ()
) -> Response:
    """`shield` has the guards under which the controller is overridden."""
    if isinstance(controller, real.ControllerOp):
        exact = real_interpreter.trace(controller, inputs)
        return Response([exact[value] for value in controller.returned], (), any(exact[guard] for guard in shield))
    values = fixed_interpreter.trace(controller, fixed_interpreter.quantize(controller, [inputs]))
    clamps = {op.operand: op.result for op in controller.body.ops if isinstance(op, fixed.ClampOp)}
    ports = zip(controller.inputs.data, controller.body.block.args, inputs, strict=True)
    clamped = [  # An input that saturates its format is clamped before the code can tell.
        name
        for name, port, value in ports
        if port in clamps and abs(values[clamps[port]][0] * format_of(port).step - value) > format_of(port).step / 2
    ]
    results = [int(values[value][0]) * format_of(value).step for value in controller.returned]
    return Response(results, clamped, any(values[guard][0] for guard in shield))

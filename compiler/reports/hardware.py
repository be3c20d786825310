"""The figures of the hardware that a module's schedule describes."""

from fractions import Fraction
from typing import Any

from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import hp
from vcc.dialects.formats import Format
from vcc.passes.core import facts
from vcc.passes.scheduling.design import design_of
from vcc.passes.scheduling.period import control_period
from vcc.passes.verdicts import guarantee


def hardware(module: ModuleOp) -> dict[str, Any] | None:
    """Exact for the Verilog, and an estimate for the HLS C++. There is none until `precision` is proved."""
    precision = facts.verdicts(module).get("precision")
    if precision is None or not guarantee.has_passed(precision):
        return None
    from vcc.targets.ports import Interface  # A run that emits nothing starts sooner without the targets.
    from vcc.targets.verilog.memories import memory_bits

    design = design_of(module)
    interface, period = Interface(design.controller), control_period(facts.optional(module, hp.ModelOp))
    return {
        "cycles": design.cycles,
        "dsps": design.dsps,
        "memory_bits": memory_bits(design),
        "dsp_budget": design.budget,
        "dsp_slice": design.op.slice.data,
        "lanes": design.lanes,
        "clock_mhz": None if design.clock is None else float(design.clock),
        "seconds": None if design.seconds is None else float(design.seconds),
        "period_seconds": None if period is None else float(min(period, Fraction(10**300))),
        "ports": [
            *(_port(input.port, "in", input.port_format) for input in interface.inputs),
            *(_port(output.port, "out", output.format) for output in interface.outputs),
        ],
    }


def _port(name: str, direction: str, format: Format) -> dict[str, Any]:
    return {
        "name": name,
        "direction": direction,
        "signed": format.signed,
        "width": format.width,
        "int_bits": format.int_bits,
    }

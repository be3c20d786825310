"""The section on the hardware that the schedule describes."""

from fractions import Fraction

from vcc.findings import Findings
from vcc.passes.scheduling.period import describe_time
from vcc.reports.hardware import hardware
from vcc.reports.html.markup import Html, code, join, note, table

_MAX_PORTS = 32


def design(result: Findings) -> Html:
    if (figures := hardware(result.module)) is None:
        return Html()
    rows = [
        ("Cycles from start to done", f"{figures['cycles']:,}"),
        (f"DSP slices of {figures['dsp_slice']}", f"{figures['dsps']:,} of a budget of {figures['dsp_budget']:,}"),
        ("Memory bits", f"{figures['memory_bits']:,}"),
    ]
    if figures["seconds"] is not None:
        rows.append((f"Time at {figures['clock_mhz']:g} MHz", describe_time(Fraction(figures["seconds"]))))
    if figures["period_seconds"] is not None:
        rows.append(("Control period", describe_time(Fraction(figures["period_seconds"]))))
    ports = [
        (
            code(port["name"]),
            port["direction"],
            "yes" if port["signed"] else "no",
            str(port["width"]),
            str(port["int_bits"]),
        )
        for port in figures["ports"]
    ]
    return join(
        table(("Figure", "Value"), rows),
        note("These figures are exact for the Verilog. For HLS C++ they are estimates, and they do not apply to C."),
        table(("Port", "Direction", "Signed", "Bits", "Integer bits"), ports) if len(ports) <= _MAX_PORTS else "",
    )

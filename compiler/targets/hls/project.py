"""The files of the HLS project."""

from collections.abc import Sequence
from pathlib import PurePosixPath

from vcc.passes.scheduling.design import Design
from vcc.targets.hls.header import header
from vcc.targets.hls.pragmas import Optimize, Pragmas
from vcc.targets.hls.source import source
from vcc.targets.hls.testbench import bench
from vcc.targets.hls.vitis import script
from vcc.targets.identifiers import function_name
from vcc.targets.ports import Interface
from vcc.targets.text import comment, paragraphs


def emit_design(
    design: Design, banner: list[str], names: Sequence[str], optimize: Optimize, part: str | None
) -> list[list[str]]:
    """The source file and the header of the first two names, then the test bench and the script if they have names."""
    interface = Interface(design.controller, function_name(PurePosixPath(names[0]).stem))
    pragmas = Pragmas.of(design, optimize)
    timing = comment(
        f"The pragmas ask for at most {pragmas.multipliers} multipliers, for a budget of {design.budget} DSP slices. "
        f"An estimate of the latency is {design.cycles} cycles, which is what vcc's own Verilog takes. The HLS tool "
        "makes its own schedule, so nothing is proved of this code's timing."
    )
    contents = [paragraphs(banner, timing, source(interface, names[1], pragmas)), paragraphs(banner, header(interface))]
    if len(names) > 2:
        contents += [bench(interface, names[1]), script(interface.function, names, part, design.clock)]
    return contents

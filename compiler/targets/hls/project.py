"""The emitted files as a whole, headed by what is proved about them."""

from collections.abc import Sequence
from pathlib import PurePosixPath

from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import fixed
from vcc.passes import guarantee
from vcc.targets.certificate import certificate
from vcc.targets.files import file_names
from vcc.targets.hls.header import header
from vcc.targets.hls.layers import Optimize
from vcc.targets.hls.source import source
from vcc.targets.hls.testbench import bench
from vcc.targets.hls.vitis import script
from vcc.targets.identifiers import function_name
from vcc.targets.ports import Interface
from vcc.targets.text import comment, paragraphs


def emit(
    module: ModuleOp, file_name: str = "ctrl.cpp", optimize: Optimize = "area", testbench: bool = False
) -> dict[str, str]:
    """The text of each file in `file_names`, provided that the module's verdicts are current and allow it."""
    return emit_controller(guarantee.proved_controller(module), certificate(module), file_name, optimize, testbench)


def emit_controller(
    controller: fixed.ControllerOp,
    comments: Sequence[str] = (),
    file_name: str = "ctrl.cpp",
    optimize: Optimize = "area",
    testbench: bool = False,
) -> dict[str, str]:
    """The files for any controller, proved or not, with `comments` atop the source and the header."""
    names = file_names(file_name, testbench, "hls")
    interface = Interface(controller, function_name(PurePosixPath(file_name).stem))
    banner = [line for text in comments for line in comment(text)]
    contents = [paragraphs(banner, source(interface, names[1], optimize)), paragraphs(banner, header(interface))]
    if testbench:
        contents += [bench(interface, names[1]), script(interface.function, file_name, names[2])]
    return {name: "\n".join(lines) + "\n" for name, lines in zip(names, contents, strict=True)}

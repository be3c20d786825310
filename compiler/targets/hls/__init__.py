"""The HLS C++ back end: a header, a source file, and on request a test bench and a Vitis script."""

from vcc.dialects import fixed
from vcc.passes.scheduling.design import Design, scheduled
from vcc.targets.files import file_names
from vcc.targets.hls.project import emit_design


def emit_controller(controller: fixed.ControllerOp, file_name: str, testbench: bool) -> dict[str, str]:
    """The files for any controller, proved or not."""
    names = file_names(file_name, testbench, "hls")
    contents = emit_design(Design.checked(controller, scheduled(controller)), [], names, "area", None)
    return {name: "\n".join(lines) + "\n" for name, lines in zip(names, contents, strict=True)}

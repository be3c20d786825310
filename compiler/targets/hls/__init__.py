"""The HLS C++ back end: a header, a source file, and on request a test bench and a Vitis script."""

from vcc.targets.files import file_names
from vcc.targets.hls.layers import Optimize
from vcc.targets.hls.project import emit, emit_controller

__all__ = ["Optimize", "emit", "emit_controller", "file_names"]

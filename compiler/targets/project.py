"""The files that vcc writes for a module, in the language that their name picks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from xdsl.dialects.builtin import ModuleOp

from vcc.passes.scheduling.design import Design, design_of
from vcc.passes.verdicts import guarantee
from vcc.targets.c import files as c
from vcc.targets.certificate import certificate
from vcc.targets.files import Language, check_part, file_names, language_of
from vcc.targets.hls import project as hls
from vcc.targets.text import comment
from vcc.targets.verilog import module as verilog


@dataclass(frozen=True)
class Project:
    file_name: str = "ctrl.cpp"
    testbench: bool = False
    optimize: Literal["area", "latency"] = "area"
    part: str | None = None
    language: Language | None = None
    """By default, the one that the file's suffix picks."""

    def emit(self, module: ModuleOp) -> dict[str, str]:
        """The text of each file by its name, provided that the module's verdicts are current and allow it."""
        guarantee.proved_controller(module)
        return self.emit_design(design_of(module), certificate(module))

    def emit_design(self, design: Design, comments: Sequence[str] = ()) -> dict[str, str]:
        """The files for any design, proved or not, with `comments` atop the code."""
        language = self.language or language_of(self.file_name)
        names = file_names(self.file_name, self.testbench, language)
        check_part(self.part)
        banner = [line for text in comments for line in comment(text)]
        if language == "verilog":
            contents = verilog.emit_design(design, banner, names)
        elif language == "c":
            contents = c.emit_controller(design.controller, banner, names)
        else:
            contents = hls.emit_design(design, banner, names, self.optimize, self.part)
        return {name: "\n".join(lines) + "\n" for name, lines in zip(names, contents, strict=True)}

"""The readers, as front ends of `vcc-opt` and `xdsl-opt`. Their options match the flags of `vcc`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Literal

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.utils.frontend import Frontend

from vcc.dialects.errors import InputError
from vcc.frontends.compressed import plain_name
from vcc.frontends.load import Loaded, load
from vcc.frontends.request import Goal, Request, make_request
from vcc.passes.runtime import runtime

STDIN = "stdin"
"""xDSL's name for standard input."""


@dataclass(frozen=True)
class FileFrontend(Frontend):
    goal: Literal["compile", "verify", "check"] = "compile"
    network: str | None = None
    spec_file: str | None = None
    range: str | None = None
    error: str | int | float | None = None
    define: tuple[str, ...] = ()
    entry: str | None = None
    network_output: str | None = None

    def parse(self, ctx: Context, input: IO[bytes], input_name: str) -> ModuleOp:
        return self.load(input.read(), input_name).module

    def load(self, data: bytes, name: str) -> Loaded:
        goal: Goal = "check" if self.name == "kyx" else self.goal
        network, spec = (None if path is None else Path(path) for path in (self.network, self.spec_file))
        error = None if self.error is None else str(self.error)
        request = make_request(goal, network, spec, self.range, error, self.define, self.entry, self.network_output)
        loaded = load(self._with_input(request, data, name))
        for warning in loaded.warnings:
            runtime().warn(warning)
        return loaded

    def _with_input(self, request: Request, data: bytes, name: str) -> Request:
        path = Path(name)
        fits = plain_name(path).suffix.lower().replace("kya", "kyx") == f".{self.name}"
        return replace(request, spec=path if fits else Path(f"{name}.{self.name}"), spec_data=data)


@dataclass(frozen=True)
class TomlFrontend(FileFrontend):
    """A spec, with the model and network that it names. `network` names another network."""

    name = "toml"


@dataclass(frozen=True)
class VnnlibFrontend(FileFrontend):
    """A VNN-LIB property of the `network`."""

    name = "vnnlib"


@dataclass(frozen=True)
class KyxFrontend(FileFrontend):
    """An `entry` of a KeYmaera X archive, for `vcc-check`."""

    name = "kyx"


@dataclass(frozen=True)
class OnnxFrontend(FileFrontend):
    """A network, with a `spec_file`, or with a `range` and an `error`."""

    name = "onnx"

    def _with_input(self, request: Request, data: bytes, name: str) -> Request:
        if name != STDIN:
            return replace(request, network=Path(name))
        from vcc.frontends.onnx.model import parse_model
        from vcc.frontends.onnx.refusal import Refusal

        try:
            return replace(request, network=parse_model(data))
        except Refusal as reason:
            raise InputError(f"{name}: {reason}") from None

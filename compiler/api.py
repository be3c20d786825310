"""The Python API. Bad input raises `InputError`; any other outcome is a `Result`. Nothing is printed."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypedDict, Unpack

from xdsl.dialects.builtin import ModuleOp

from vcc import ir, pipelines
from vcc.frontends.numbers import parse_number
from vcc.frontends.request import Goal, Request
from vcc.passes.runtime import Runtime, make_runtime
from vcc.result import Result
from vcc.session import Session

if TYPE_CHECKING:
    import onnx

File = str | os.PathLike[str]
Number = int | float | str | Fraction
"""A float stands for the decimal that Python prints for it, so 0.1 is one tenth."""


class Inputs(TypedDict, total=False):
    """Keywords that shape the problem. Each matches a flag of the command line."""

    ranges: Sequence[tuple[Number, Number]]
    error: Number
    """A number, or `"auto"`."""
    constants: Mapping[str, Number]
    entry: str
    network_output: str


class Limits(TypedDict, total=False):
    timeout: float
    jobs: int
    scheduler: str
    strict: bool
    """Give `unknown`, and no code, where a check would be assumed."""


class Options(Inputs, Limits, total=False):
    pass


def compile(
    network: File | onnx.ModelProto | None = None,
    spec: File | None = None,
    *,
    uniform: bool = False,
    max_width: int | None = None,
    input_formats: Sequence[str] = (),
    output_formats: Sequence[str] = (),
    dsp: Literal["25x18", "27x18", "18x18"] = "25x18",
    dsps: int | None = None,
    clock: float | None = None,
    shield: bool = False,
    unsafe: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Verify a controller, choose its formats, prove their precision and schedule it. `Result.write` gives the code.

    `dsps` is the budget of DSP slices, and `clock` is in MHz. `shield` and `unsafe` are as for `verify`.
    """
    pipeline = pipelines.CompilePipeline(
        uniform=uniform,
        max_width=pipelines.CompilePipeline.max_width if max_width is None else max_width,
        input_formats=tuple(input_formats),
        output_formats=tuple(output_formats),
        dsp=dsp,
        dsps=dsps,
        clock=clock,
        shield=shield,
        unsafe=unsafe,
        strict=options.get("strict", False),
    )
    return _run("compile", pipeline, network, spec, options)


def verify(
    network: File | onnx.ModelProto | None = None,
    spec: File | None = None,
    *,
    shield: bool = False,
    unsafe: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Run every check but `precision`.

    `unsafe` covers the inputs at which the controller is not proved, for `Result.unsafe`. `shield` overrides it there.
    """
    return _run("verify", pipelines.VerifyPipeline(shield=shield, unsafe=unsafe), network, spec, options)


def check(spec: File, **options: Unpack[Options]) -> Result:
    """Check a model's envelope, liveness and robustness. `spec` is a spec or a KeYmaera X archive."""
    return _run("check", pipelines.CheckPipeline(), None, spec, options)


def load(
    network: File | onnx.ModelProto | None = None,
    spec: File | None = None,
    *,
    goal: Goal = "compile",
    **inputs: Unpack[Inputs],
) -> ModuleOp:
    """The IR of these files, before any pass."""
    _refuse_unknown(inputs, Inputs.__annotations__)
    return Session(Runtime()).load(_request(goal, network, spec, inputs))


def run_pipeline(module: ModuleOp | str, pipeline: str, **limits: Unpack[Limits]) -> Result:
    """Run passes, written as for `vcc-opt -p`, on a copy of a module or on textual IR."""
    _refuse_unknown(limits, Limits.__annotations__)
    session, ctx = _session(limits), ir.context()
    module = ir.parse(ctx, module) if isinstance(module, str) else module.clone()
    ir.verify(module, "<module>")
    return session.run(module, ir.parse_passes(pipeline), ctx=ctx)


def _run(
    goal: Goal,
    pipeline: pipelines.Pipeline,
    network: File | onnx.ModelProto | None,
    spec: File | None,
    options: Options,
) -> Result:
    _refuse_unknown(options, Options.__annotations__)
    session = _session(options)
    return session.run(session.load(_request(goal, network, spec, options)), [pipeline], goal)


def _refuse_unknown(given: Mapping[str, object], known: Mapping[str, object]) -> None:
    if unknown := sorted(given.keys() - known.keys()):
        raise TypeError(f"unexpected keyword argument '{unknown[0]}'")


def _session(limits: Limits) -> Session:
    settings = make_runtime(limits.get("timeout"), limits.get("jobs"), limits.get("scheduler"))
    return Session(settings, strict=limits.get("strict", False))


def _number(value: Number) -> Fraction:
    return value if isinstance(value, Fraction) else parse_number(str(value))


def _request(goal: Goal, network: File | onnx.ModelProto | None, spec: File | None, inputs: Inputs) -> Request:
    if isinstance(network, str | os.PathLike):
        network = Path(network)
        if spec is None and network.suffix.lower() == ".toml":
            network, spec = None, network
    error = inputs.get("error")
    return Request(
        goal,
        network,
        None if spec is None else Path(spec),
        [(_number(low), _number(high)) for low, high in inputs.get("ranges", ())],
        None if error is None else "auto" if error == "auto" else _number(error),
        {name: _number(value) for name, value in inputs.get("constants", {}).items()},
        inputs.get("entry"),
        inputs.get("network_output"),
    )

"""One run from files to a result: its clock, its warnings and its passes."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from vcc import pipelines
from vcc.dialects import spec
from vcc.dialects.errors import InputError
from vcc.findings import goal_of
from vcc.frontends.load import load
from vcc.frontends.request import Goal, Request
from vcc.passes.core import facts
from vcc.passes.runtime import OutOfTime, Runtime
from vcc.result import Result

_GRACE_SECONDS = 0.3
"""For so long after the deadline passes still begin, since a quick one can say how far it got."""


class Session:
    def __init__(self, settings: Runtime, start: float | None = None, strict: bool = False) -> None:
        self._strict = strict
        self._start = time.monotonic() if start is None else start
        self._tell, self._settings = settings.warn, replace(settings, warn=self._warn)
        self._warnings: list[str] = []
        self._seconds: dict[str, float] = {}
        self._current = ""
        self.inputs: tuple[Path, ...] = ()

    def _warn(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings.append(message)
            self._tell(message)

    def load(self, request: Request) -> ModuleOp:
        loaded = load(request)
        self.inputs = loaded.files
        for warning in loaded.warnings:
            self._warn(warning)
        return loaded.module

    def _timed(self, step: ModulePass, apply: Callable[[], None]) -> None:
        start, self._current = time.monotonic(), step.name
        if self._settings.remaining < -_GRACE_SECONDS:
            raise OutOfTime
        try:
            apply()
        finally:
            self._seconds[step.name] = self._seconds.get(step.name, 0.0) + time.monotonic() - start

    def run(
        self, module: ModuleOp, passes: Sequence[ModulePass], goal: Goal | None = None, ctx: Context | None = None
    ) -> Result:
        try:
            with self._settings.active():
                pipelines.run(ctx or Context(), module, passes, self._timed)
        except OutOfTime as cause:
            self._warn(str(cause) or f"time ran out in {self._current}")
        except InputError as error:
            raise _placed(error, module) from None
        seconds = {"total": time.monotonic() - self._start, **self._seconds}
        return Result(module, goal or goal_of(module), seconds, tuple(self._warnings), self.inputs, self._strict)


def _placed(error: InputError, module: ModuleOp) -> InputError:
    """Passes know no files, so put the spec's name before a message that names none."""
    files = {op.role.data: op.file.data for op in facts.every(module, spec.SourceOp)}
    if not files or str(error).startswith((*files.values(), "--")):
        return error
    return InputError(f"{files.get('spec') or next(iter(files.values()))}: {error}")

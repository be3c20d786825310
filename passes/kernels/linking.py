# mypy: allow-untyped-calls
"""Leave a function that only kernels call as LLVM IR, to be optimised and built as a part of each kernel.

Numba would optimise and build every such function together with all that it calls, so the deepest would be done once
for each level above them. That is a third of the wait on a first run.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Unbuilt(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """There is no machine code in which to note the function's Python environment, and no use for one."""
        return SimpleNamespace(set_env=lambda name, environment: None)


class ForLinkingOnly(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, library or _Unbuilt(target.codegen(), "inner"), *rest)

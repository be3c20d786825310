"""Compile kernels with Numba, or load them from the cache."""

from __future__ import annotations

import contextlib
import functools
import os
import pickle
import re
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar, cast

import llvmlite  # type: ignore[import-untyped]
import numba
import numpy as np

from vcc.passes.kernels import cache
from vcc.passes.kernels.linking import ForLinkingOnly
from vcc.passes.runtime import OutOfTime, clock, runtime

F = TypeVar("F", bound=Callable[..., Any])

_numba: Any = numba
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
"""Kernels allocate nothing, so they do without Numba's reference counts."""
_SETTING = re.compile("NUMBA_(?!CPU_|CACHE_|NUM_THREADS)")
"""The variables of the environment that may change the code, other than by naming a processor."""
_begun: list[Future[None]] = []


def inner(function: F, **options: Any) -> F:
    """A function that only kernels call. It is compiled once, where Numba would do so for each literal argument."""
    dispatcher = _numba.njit(no_cpython_wrapper=True, pipeline_class=ForLinkingOnly, **_OPTIONS, **options)(function)
    specialize = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, named: specialize(tuple(map(_numba.types.unliteral, args)), named)
    return cast(F, dispatcher)


def vectorized(function: F) -> F:
    """Like `inner`, for sums of products: they may be reordered and fused, which `gamma` allows for."""
    return inner(function, fastmath={"reassoc", "contract"})


def kernel(function: F) -> F:
    """A function that Python calls, always with the same types. The first call loads or compiles it."""
    return cast(F, _Kernel(function))


def will_cache(function: Callable[..., Any]) -> bool:
    """Whether this kernel is not in the cache yet, and can be put there."""
    entry = cast(_Kernel, function).entry
    return entry is not None and not entry.path.exists() and entry.is_writable


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._name, self._sources = function.__name__, cache.sources_of(function.__module__)
        self._dispatcher = _numba.njit(**_OPTIONS)(function)
        self._loading = threading.Lock()
        self._compiling: Future[None] | None = None
        self._is_ready = False

    def __call__(self, *args: Any) -> Any:
        if not self._is_ready:
            with self._loading:
                if self._compiling is None and not self._is_ready and not self._load():
                    self._compiling = self._start_compiling(args)
            if self._compiling is not None:
                _await(self._compiling)
        return self._dispatcher(*args)

    @functools.cached_property
    def entry(self) -> cache.Entry | None:
        if self._sources is None or (folder := cache.folder()) is None:
            return None
        settings = sorted(item for item in os.environ.items() if _SETTING.match(item[0]))
        compiler = (numba.__version__, llvmlite.__version__, np.__version__, sys.version, settings)
        processor = self._dispatcher.targetctx.codegen().magic_tuple()
        code = cache.digest(sorted(self._sources.items()), compiler)
        return cache.Entry(folder, f"{self._name}-{code}", cache.digest(processor))

    def _load(self) -> bool:
        if self.entry is None or (code := self.entry.read()) is None:
            return False
        context = self._dispatcher.targetctx
        with _numba.core.compiler_lock.global_compiler_lock:
            self._dispatcher.add_overload(_numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(code)))
        self._is_ready = True
        return True

    def _start_compiling(self, args: tuple[Any, ...]) -> Future[None]:
        """Compiling cannot be interrupted, so it gets a thread that Ctrl-C can leave behind."""
        runtime().notify(_why_compiling(self.entry))
        done: Future[None] = Future()
        _begun.append(done)

        def work() -> None:
            try:
                self._compile(tuple(map(_numba.typeof, args)))
                done.set_result(None)
            except BaseException as error:
                done.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        return done

    def _compile(self, signature: tuple[Any, ...]) -> None:
        with self.entry.locked() if self.entry else contextlib.nullcontext():
            if self._load():
                return
            with _numba.core.compiler_lock.global_compiler_lock:
                self._dispatcher.compile(signature)
                if self.entry:
                    self.entry.write(_numba.core.serialize.dumps(self._dispatcher.overloads[signature]._reduce()))
        self._is_ready = True


def finish_compiling() -> None:
    """Wait for the kernels that other threads began to compile. Otherwise each run could begin them anew."""
    for compiling in list(_begun):
        if not compiling.done():
            _await(compiling)


def _await(compiling: Future[None]) -> None:
    with clock.stopped():
        while not wait([compiling], timeout=0.1).done:
            if runtime().cancelled.is_set():
                raise OutOfTime
    compiling.result()


def _why_compiling(entry: cache.Entry | None) -> str:
    cause, later = "", "later runs reuse them"
    if entry is None or not entry.is_writable:
        later = "set VCC_CACHE to a writable folder to keep them"
    elif entry.path.exists():
        cause = " again, as the cache was damaged"
    elif entry.exists_for_another_processor:
        cause = " again, for this kind of processor"
    return f"compiling kernels{cause}, which takes up to half a minute; {later}"

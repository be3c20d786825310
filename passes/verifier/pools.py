"""Where tasks run: on threads here, or on the workers of a Dask cluster."""

from __future__ import annotations

import concurrent.futures
import pickle
import threading
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, Protocol

from vcc.dialects.logic.linear import Bounds
from vcc.passes.kernels.search import Lemma
from vcc.passes.runtime import OutOfTime, Runtime, runtime
from vcc.passes.smt.solver import stop_solvers
from vcc.passes.verifier.cluster import connect, outcome, threads
from vcc.passes.verifier.compiled import Compiled
from vcc.passes.verifier.task import Progress, Region, run_task

_POLL_SECONDS = 0.1


class Pool(Protocol):
    @property
    def slots(self) -> int: ...

    def submit(self, region: Region, bounds: Bounds, lemmas: Sequence[Lemma]) -> Any:
        """Start a task, and return its future."""

    def finished(self, futures: Collection[Any]) -> list[tuple[Any, Progress | None]]:
        """Wait briefly. Returns the tasks that ended, with None for one that was lost."""

    def close(self, futures: Collection[Any]) -> None: ...


def open_pool(compiled: Compiled) -> Pool:
    address = runtime().scheduler
    return ThreadPool(compiled) if address is None else ClusterPool(compiled, address)


def _run_under(settings: Runtime, compiled: Compiled, region: Region, *rest: Any) -> Progress:
    with settings.active():
        try:
            return run_task(compiled, region, *rest)
        except OutOfTime:
            return Progress(left=[region])


class ThreadPool:
    """The kernels, HiGHS and Z3 all run outside Python's global lock."""

    def __init__(self, compiled: Compiled) -> None:
        self._compiled, self._runtime = compiled, replace(runtime(), cancelled=threading.Event())
        self.slots = self._runtime.jobs
        self._executor = concurrent.futures.ThreadPoolExecutor(self.slots)

    def submit(self, region: Region, bounds: Bounds, lemmas: Sequence[Lemma]) -> Any:
        return self._executor.submit(_run_under, self._runtime, self._compiled, region, bounds, lemmas, 0.04)

    def finished(self, futures: Collection[Any]) -> list[tuple[Any, Progress | None]]:
        done, _ = concurrent.futures.wait(futures, _POLL_SECONDS, concurrent.futures.FIRST_COMPLETED)
        return [(future, future.result()) for future in done]

    def close(self, futures: Collection[Any]) -> None:
        self._runtime.cancelled.set()
        if concurrent.futures.wait(futures, _POLL_SECONDS).not_done:
            stop_solvers()
        self._executor.shutdown(wait=False)


def _run_remotely(remaining: float, compiled: Compiled, *rest: Any) -> Progress:
    return _run_under(Runtime().within(remaining), compiled, *rest)


class ClusterPool:
    """The problem is the result of a task, so the scheduler can make it again for a worker that replaces a lost one."""

    def __init__(self, compiled: Compiled, address: str) -> None:
        self._client = connect(address)
        self._pickled, self._ended = pickle.dumps(compiled), threading.Event()
        self._compiled = self._client.submit(pickle.loads, self._pickled, pure=False)

    @property
    def slots(self) -> int:
        return threads(self._client, str(runtime().scheduler))

    def submit(self, region: Region, bounds: Bounds, lemmas: Sequence[Lemma]) -> Any:
        if self._compiled.status in ("error", "cancelled"):
            self._compiled = self._client.submit(pickle.loads, self._pickled, pure=False)
        arguments = (runtime().remaining, self._compiled, region, bounds, lemmas, 0.25)
        future = self._client.submit(_run_remotely, *arguments, pure=False)
        future.add_done_callback(lambda _: self._ended.set())
        return future

    def finished(self, futures: Collection[Any]) -> list[tuple[Any, Progress | None]]:
        self._ended.wait(_POLL_SECONDS)
        self._ended.clear()
        return [(future, outcome(future)) for future in futures if future.done()]

    def close(self, futures: Collection[Any]) -> None:
        self._client.close()

"""Where batches of pieces are followed: on threads here, or on the workers of a Dask cluster."""

from __future__ import annotations

import itertools
import pickle
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any, Protocol, TypeVar

from vcc.passes.runtime import Runtime, runtime
from vcc.passes.verifier.cluster import connect, outcome, threads

_POLL_SECONDS = 0.02

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Workers(Protocol):
    def map(self, job: Callable[[Sequence[Item]], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """Give the job the items in batches, and return its outcomes in their order."""


def _batches(items: Sequence[Item], slots: int) -> list[Sequence[Item]]:
    count = min(len(items), 4 * slots)
    return [items[a:b] for a, b in itertools.pairwise(len(items) * i // count for i in range(count + 1))]


class _Threads:
    def __init__(self, executor: ThreadPoolExecutor, ended: threading.Event) -> None:
        self._executor, self._ended = executor, ended

    def map(self, job: Callable[[Sequence[Item]], Outcome], items: Sequence[Item]) -> list[Outcome]:
        if len(items) == 1:
            return [job(items)]
        settings = replace(runtime(), cancelled=self._ended)

        def work(batch: Sequence[Item]) -> Outcome:
            with settings.active():
                return job(batch)

        return list(self._executor.map(work, _batches(items, settings.jobs)))


def _work_remotely(remaining: float, job: Callable[[Sequence[Item]], Outcome], batch: Sequence[Item]) -> Outcome:
    with Runtime().within(remaining).active():
        return job(batch)


class _Cluster:
    """A batch that is lost with its worker is sent again."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    def map(self, job: Callable[[Sequence[Item]], Outcome], items: Sequence[Item]) -> list[Outcome]:
        if len(items) == 1:
            return [job(items)]
        batches, outcomes = _batches(items, threads(self._client, self._address)), dict[int, Outcome]()
        while missing := [i for i in range(len(batches)) if i not in outcomes]:
            shared = self._client.submit(pickle.loads, pickle.dumps(job), pure=False)
            futures = {
                i: self._client.submit(_work_remotely, runtime().remaining, shared, batches[i], pure=False)
                for i in missing
            }
            while not runtime().expired and not all(future.done() for future in futures.values()):
                time.sleep(_POLL_SECONDS)
                threads(self._client, self._address)
            for i, future in futures.items():
                if future.done() and (found := outcome(future)) is not None:
                    outcomes[i] = found
                elif runtime().expired:
                    outcomes[i] = job(batches[i])  # With no time left, it hands its items back.
        return [outcomes[i] for i in range(len(batches))]


@contextmanager
def open_workers() -> Iterator[Workers]:
    if (address := runtime().scheduler) is not None:
        with closing(connect(address)) as client:
            yield _Cluster(client, address)
        return
    ended = threading.Event()
    with ThreadPoolExecutor(runtime().jobs) as executor:
        try:
            yield _Threads(executor, ended)
        finally:
            ended.set()

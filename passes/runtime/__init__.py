"""What a run may use and whom it tells: time, cores, progress and warnings. None of it changes what is true."""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

from vcc.dialects.errors import InputError

_MAX_JOBS = 512


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Clock:
    """Seconds, on which every time limit is measured. It stands still while a thread waits for a kernel to compile."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._stops, self._stopped_at, self._lost = 0, 0.0, 0.0

    def __call__(self) -> float:
        with self._lock:
            return (self._stopped_at if self._stops else time.monotonic()) - self._lost

    @contextmanager
    def stopped(self) -> Iterator[None]:
        with self._lock:
            if not self._stops:
                self._stopped_at = time.monotonic()
            self._stops += 1
        try:
            yield
        finally:
            with self._lock:
                self._stops -= 1
                if not self._stops:
                    self._lost += time.monotonic() - self._stopped_at


clock = _Clock()


@dataclass(frozen=True)
class Runtime:
    deadline: float = math.inf
    """A reading of `clock`."""
    jobs: int = field(default_factory=available_cores)
    scheduler: str | None = None
    """The address of a Dask scheduler."""
    progress: Callable[[str, float | None], None] = lambda activity, share: None
    warn: Callable[[str], None] = lambda message: None
    notify: Callable[[str], None] = lambda message: None
    cancelled: threading.Event = field(default_factory=threading.Event)
    """Once set, no time remains."""

    @property
    def remaining(self) -> float:
        return 0 if self.cancelled.is_set() else self.deadline - clock()

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    def within(self, seconds: float) -> Runtime:
        return replace(self, deadline=min(self.deadline, clock() + seconds))

    @contextmanager
    def active(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


def make_runtime(timeout: float | None = None, jobs: int | None = None, scheduler: str | None = None) -> Runtime:
    """From a user's limits. The clock starts now."""
    if timeout is not None and not timeout > 0:
        raise InputError("the time-out must be a positive number of seconds")
    if jobs is not None and not 1 <= jobs <= _MAX_JOBS:
        raise InputError(f"the number of jobs must be from 1 to {_MAX_JOBS}")
    return Runtime(jobs=jobs or available_cores(), scheduler=scheduler).within(timeout or math.inf)


_current: ContextVar[Runtime | None] = ContextVar("runtime", default=None)


def runtime() -> Runtime:
    return _current.get() or Runtime()


class OutOfTime(Exception):
    """The deadline passed in a step that has no `unknown` of its own to give."""

"""Connect to a Dask cluster. Find out soon, and say plainly, if it cannot do the work."""

import importlib.metadata
import time
from concurrent.futures import CancelledError
from typing import Any

from vcc.dialects.errors import InputError
from vcc.passes.runtime import OutOfTime, runtime

_DISTRIBUTION = "vcc-compiler"
_FIRST_WORKER_SECONDS, _NEW_WORKER_SECONDS = 3, 10
"""How long to wait for a worker at the start, and for one to replace the last that was lost."""


def connect(address: str) -> Any:
    """A client of a cluster that can do the work."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask; install vcc-compiler[cluster]") from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=max(0.1, min(10, runtime().remaining)), set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({error})") from None
    try:
        _require_vcc(client, address)
    except BaseException:
        client.close()
        raise
    return client


def outcome(future: Any) -> Any:
    """The result of a task that has ended, or None if it was lost with its worker."""
    import distributed

    try:
        return future.result(timeout=1)
    except (distributed.KilledWorker, CancelledError, TimeoutError):
        return None
    except Exception as error:
        raise InputError(f"a Dask worker failed with {error!r}; does it have this version of vcc?") from None


def threads(client: Any, address: str, seconds: float = _NEW_WORKER_SECONDS) -> int:
    """How many threads the workers have, once there is one."""
    if client.status != "running":
        raise InputError(f"--scheduler {address}: the connection was lost")
    patience = runtime().within(seconds)
    while not (count := int(sum(client.nthreads().values()))):
        if runtime().expired:
            raise OutOfTime
        if patience.expired:
            raise InputError(f"--scheduler {address}: it has no worker; start one with `dask worker {address}`")
        time.sleep(0.1)
    return count


def _require_vcc(client: Any, address: str) -> None:
    """The workers need this version of vcc, and so does the scheduler, which unpickles the tasks.

    They are asked with a function of the standard library, which they can run without vcc.
    """
    wanted = importlib.metadata.version(_DISTRIBUTION)
    try:
        found = client.run_on_scheduler(importlib.metadata.version, _DISTRIBUTION)
    except importlib.metadata.PackageNotFoundError:
        found = None
    _require_version(address, "the scheduler", found, wanted)
    threads(client, address, _FIRST_WORKER_SECONDS)
    for worker, found in client.run(importlib.metadata.version, _DISTRIBUTION, on_error="return").items():
        _require_version(address, f"the worker {worker}", found, wanted)


def _require_version(address: str, who: str, found: object, wanted: str) -> None:
    if found != wanted:
        has = f"has vcc {found}" if isinstance(found, str) else "does not have vcc"
        raise InputError(f"--scheduler {address}: {who} {has}; install {_DISTRIBUTION} {wanted} there")

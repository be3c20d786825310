"""Find out soon, and say plainly, if a Dask cluster cannot do the work."""

import importlib.metadata
import time
from typing import Any

from vcc.dialects.errors import InputError
from vcc.passes.runtime import OutOfTime, runtime

_DISTRIBUTION = "vcc-compiler"
_FIRST_WORKER_SECONDS, _NEW_WORKER_SECONDS = 3, 10
"""How long to wait for a worker at the start, and for one to replace the last that was lost."""


def threads(client: Any, address: str, seconds: float = _NEW_WORKER_SECONDS) -> int:
    """How many threads the workers have, once there is one."""
    patience = runtime().within(seconds)
    while not (count := int(sum(client.nthreads().values()))):
        if runtime().expired:
            raise OutOfTime
        if patience.expired:
            raise InputError(f"--scheduler {address}: it has no worker; start one with `dask worker {address}`")
        time.sleep(0.1)
    return count


def require_vcc(client: Any, address: str) -> None:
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

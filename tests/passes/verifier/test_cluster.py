import distributed
import pytest

import vcc
from tests.support import EXAMPLES
from vcc.passes.verifier import pools

NETWORK = EXAMPLES / "acc/net.onnx"


@pytest.fixture
def cluster():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options, scheduler_kwargs={"allowed_failures": 0}) as local:
        yield local


def test_a_cluster_proves_and_refutes(cluster):
    assert vcc.verify(NETWORK, scheduler=cluster.scheduler_address).verdict == "proved"
    assert vcc.verify(NETWORK, error=30, scheduler=cluster.scheduler_address).verdict == "refuted"


@pytest.mark.parametrize(("error", "verdict"), [(1, "proved"), (30, "refuted")])
def test_the_boxes_of_a_lost_worker_are_redone(cluster, monkeypatch, tmp_path, error, verdict):
    """The worker that is handed the whole domain dies. Counting that task as done would prove anything."""
    marker = tmp_path / "died"

    def die_once(*arguments):
        import os

        from vcc.passes.verifier.bisection import Boxes
        from vcc.passes.verifier.pools import _run_remotely
        from vcc.passes.verifier.task import Progress

        if not isinstance(arguments[2], Boxes):
            return Progress()
        if not marker.exists():
            marker.touch()
            os._exit(1)
        return _run_remotely(*arguments)

    monkeypatch.setattr(pools, "_run_remotely", die_once)
    assert vcc.verify(NETWORK, error=error, scheduler=cluster.scheduler_address).verdict == verdict
    assert marker.exists()


def test_a_scheduler_that_is_gone_is_bad_input(cluster):
    address = cluster.scheduler_address
    cluster.close()
    with pytest.raises(vcc.InputError, match="no Dask scheduler"):
        vcc.verify(NETWORK, scheduler=address, timeout=4)


def test_a_scheduler_with_no_worker_says_so(monkeypatch):
    monkeypatch.setattr("vcc.passes.verifier.cluster._FIRST_WORKER_SECONDS", 0.2)
    with (
        distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as empty,
        pytest.raises(vcc.InputError, match="it has no worker; start one with"),
    ):
        vcc.verify(NETWORK, scheduler=empty.scheduler_address)


def test_a_worker_or_scheduler_without_vcc_is_named(cluster, monkeypatch):
    def forget_packages():
        import sys

        sys.path[:] = [folder for folder in sys.path if "site-packages" not in folder and "python3" in folder]

    with distributed.Client(cluster) as client:
        client.run(forget_packages, workers=[worker := min(client.nthreads())])
    with pytest.raises(vcc.InputError, match=f"the worker {worker} does not have vcc"):
        vcc.verify(NETWORK, scheduler=cluster.scheduler_address)

    def not_found(client, function, name):
        return function(f"no-{name}")

    monkeypatch.setattr(distributed.Client, "run_on_scheduler", not_found)
    with pytest.raises(vcc.InputError, match="the scheduler does not have vcc"):
        vcc.verify(NETWORK, scheduler=cluster.scheduler_address)

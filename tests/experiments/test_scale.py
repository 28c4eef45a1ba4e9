"""Long sweeps, and sweeps on a real Dask cluster."""

import os
import signal
import sys
import tracemalloc

import pytest

from gr_upif import Link
from gr_upif.experiments import sweep


@pytest.mark.parametrize("coherence", [1, 10**9])
def test_memory_stays_flat_as_the_codewords_grow(coherence):
    def peak(codewords):
        tracemalloc.start()
        try:
            sweep(Link(), 20, codewords=codewords, errors=0, coherence=coherence, workers=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(100)  # loads the kernels
    assert peak(1_400_000) < 1.2 * peak(140_000)  # the fewer must fill a whole batch


def test_a_cluster_that_loses_a_worker_gives_the_same_counts(tmp_path):
    from distributed import Client, LocalCluster

    options = {"link": Link(), "es_n0_db": [15, 25], "codewords": 700_000, "errors": 0, "seed": 1}
    local = sweep(**options)
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            local_directory=str(tmp_path),
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        pids, killed = client.run(os.getpid), []

        def kill_a_busy_worker(results):
            busy = [address for address, tasks in client.processing().items() if tasks]
            if results.progress > 0.2 and busy and not killed:
                os.kill(pids[busy[0]], signal.SIGKILL)
                killed.append(results.progress)

        remote = sweep(**options, scheduler=cluster.scheduler_address, progress=kill_a_busy_worker)
    assert killed[0] < 1
    assert remote == local


def test_without_dask_the_error_names_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ImportError, match=r"pip install 'dask\[distributed\]' numpy=="):
        sweep(Link(), 10, scheduler="unused")

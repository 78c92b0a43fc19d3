import os
import sys
import time
from pathlib import Path

import pytest
from distributed import KilledWorker

from rolling_scheduler.model.errors import InputError
from simulation.stress import cluster as clusters
from tests.stress.test_sweeps import SMALL, start_local_cluster


def test_a_cluster_with_no_workers_says_so(run_cli, monkeypatch):
    monkeypatch.setattr(clusters, "WORKER_TIMEOUT", 1)
    Path("s.toml").write_text(SMALL)
    with start_local_cluster(0) as cluster:
        code, _, errors = run_cli(f"stress s.toml --dask {cluster.scheduler_address}")
    assert (code, "has had no workers" in errors, "died" in errors) == (1, True, False)


def test_a_worker_without_the_package_is_named():
    with start_local_cluster(1) as cluster, cluster.get_client() as client:
        (worker,) = client.run(lambda: sys.modules.update(simulation=None))
        with pytest.raises(InputError, match=f"the worker at {worker} needs rolling-scheduler .* none that works"):
            list(clusters.map_on_cluster(cluster.scheduler_address, abs, [1]))


@pytest.mark.slow
def test_an_item_that_kills_every_worker_that_tries_it_loses_no_other():
    # The pause lets the worker report the item that it has finished.
    with start_local_cluster(1) as cluster, cluster.get_client() as client:
        results = dict(
            clusters.map_on_cluster(cluster.scheduler_address, lambda n: n or time.sleep(1) or os._exit(1), [1, 0])
        )
        client.wait_for_workers(1, timeout=120)  # Dask fails to close a cluster whose worker is being restarted
    assert (results[1], type(results[0])) == (1, KilledWorker)

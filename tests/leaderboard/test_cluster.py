import shutil

import psutil
import pytest

from apenv_leaderboard.running.bench import run_suite
from apenv_leaderboard.suite import Suite

distributed = pytest.importorskip("distributed", reason="needs the cluster extra")

PLUGIN = """
import time
from helper import SITE

def slow(instance, run):
    time.sleep(0.3)
    run.submit([(SITE + run.rng.integers(3))] * instance.n_meters)
"""


def test_a_cluster_gives_the_local_results_even_if_a_worker_is_killed(tmp_path):
    own = tmp_path / "client"
    own.mkdir()
    (own / "mine.py").write_text(PLUGIN)
    (own / "helper.py").write_text("SITE = 1")
    instances = [{"scenario": "rural", "seeds": 6, "parameters": {"capacity": 900}}]
    solvers = [f"{own}/mine.py:slow", "tabu"]
    suite = Suite.model_validate({"instances": instances, "solvers": solvers, "iterations": 20})
    local = run_suite(suite, tmp_path / "local")

    loopback = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        victim = psutil.Process(cluster.workers[0].pid)

        def interfere(done, total):
            if done == 0:
                shutil.rmtree(own)  # From here on, only the client's memory has the plug-in.
            if done == 3:
                victim.kill()

        address = cluster.scheduler_address
        remote = run_suite(suite, tmp_path / "remote", scheduler=address, on_progress=interfere)

    assert not victim.is_running() and all(row.valid for row in remote)
    assert [(r.key, r.cost, r.assignment) for r in remote] == [
        (r.key, r.cost, r.assignment) for r in local
    ]

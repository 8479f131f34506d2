import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, suppress

import psutil
import pytest

import apenv
from apenv_leaderboard.running.bench import run_suite
from apenv_leaderboard.store import read_rows
from apenv_leaderboard.suite import Suite
from support import APENV, ROOT, cli, wait_for

distributed = pytest.importorskip("distributed", reason="needs the cluster extra")

PLUGIN = """
import time
from helper import SITE

def slow(instance, run):
    time.sleep(0.3)
    run.submit([(SITE + run.rng.integers(3))] * instance.n_meters)
"""
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def suite(tmp_path):
    own = tmp_path / "client"
    own.mkdir()
    (own / "mine.py").write_text(PLUGIN)
    (own / "helper.py").write_text("SITE = 1")
    instances = [{"scenario": "rural", "seeds": 6, "parameters": {"capacity": 900}}]
    solvers = [f"{own}/mine.py:slow", "tabu"]
    return Suite.model_validate({"instances": instances, "solvers": solvers, "iterations": 20})


class Cluster:
    """Dask's own commands, each in a process whose apenv can be absent or another one."""

    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        file = folder / "scheduler.json"
        self.scheduler = self._start("absent", "scheduler", "--port", "0", "--scheduler-file", file)
        self.client = stack.enter_context(
            distributed.Client(scheduler_file=str(file), timeout=120, set_as_default=False)
        )
        self.address = self.client.scheduler.address

    def add_workers(self, *kinds):
        count = len(self.client.nthreads()) + len(kinds)
        options = "worker", self.address, "--nthreads", "1", "--no-nanny"
        workers = [self._start(kind, *options) for kind in kinds]
        wait_for(lambda: len(self.client.nthreads()) == count)
        return workers

    def _start(self, apenv_is, *arguments):
        shadow = self._folder / apenv_is
        if not shadow.exists():
            shadow.mkdir()
            if apenv_is == "absent":
                (shadow / "apenv.py").write_text("raise ImportError('no apenv here')")
            elif apenv_is == "another":
                shutil.copytree(ROOT / "apenv", shadow / "apenv")
                (shadow / "apenv/news.py").touch()
        path = os.pathsep.join([str(shadow), *sys.path])
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        process = psutil.Popen(command, cwd=shadow, env=os.environ | {"PYTHONPATH": path})
        self._stack.callback(process.wait)
        self._stack.callback(_kill, process)
        return process


def _kill(process):
    with suppress(psutil.NoSuchProcess):
        process.kill()


@pytest.fixture
def cluster(tmp_path):
    with ExitStack() as stack:
        yield Cluster(tmp_path, stack)


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_even_if_a_worker_is_killed(suite, cluster, tmp_path):
    local = run_suite(suite, tmp_path / "local")
    victim, _ = cluster.add_workers("same", "same")

    def interfere(done, total):
        if done == 0:
            shutil.rmtree(tmp_path / "client")  # From here on, only our memory has the plug-in.
        if done == 3:
            victim.kill()

    remote = run_suite(suite, tmp_path / "far", scheduler=cluster.address, on_progress=interfere)
    assert victim.wait() and all(row.valid for row in remote)
    assert [(r.key, r.cost, r.assignment) for r in remote] == [
        (r.key, r.cost, r.assignment) for r in local
    ]


@pytest.mark.slow
def test_unfit_workers_count_against_no_solver(suite, cluster, tmp_path):
    cluster.add_workers("absent", "another")
    with pytest.warns(UserWarning) as said, pytest.raises(apenv.InputError, match="no Dask worker"):
        run_suite(suite, tmp_path / "out", scheduler=cluster.address)
    causes = " ".join(str(warning.message) for warning in said)
    assert "no apenv here" in causes and "not the one that the run began with" in causes
    assert not (tmp_path / "out/results.jsonl").read_text()

    cluster.add_workers("same")
    with pytest.warns(UserWarning, match="is left out"):
        rows = run_suite(suite, tmp_path / "out", scheduler=cluster.address)
    assert len(rows) == 12 and all(row.valid for row in rows)


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_a_lost_scheduler_ends_in_a_message_and_the_run_resumes(suite, cluster, tmp_path, ending):
    cluster.add_workers("same")
    cluster.client.close()
    results = tmp_path / "out/results.jsonl"
    arguments = ["bench", "rural", "--solver", suite.solvers[0].name, "--out", results.parent]
    command = [*APENV, *arguments, "--scheduler", cluster.address]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as bench:
        wait_for(lambda: results.exists() and results.read_text())
        getattr(cluster.scheduler, ending)()
        errors = bench.stderr.read()
    assert bench.returncode == 2 and "scheduler was lost" in errors and "Traceback" not in errors
    before = read_rows(results)
    assert cli(*arguments).returncode == 0 and read_rows(results)[: len(before)] == before
    assert "error" not in {row.status for row in read_rows(results)}


@pytest.mark.slow
def test_a_program_travels_with_its_runs_and_its_rows_are_reused(suite, cluster, tmp_path):
    program = tmp_path / "client/mine"
    program.write_text("#!/bin/sh\necho plan" + " 1" * 20)
    program.chmod(0o755)
    cluster.add_workers("same")
    suite = suite.with_budget(5, None).changed(
        solvers=[{"name": "mine", "command": [str(program)]}]
    )

    def hide(done, total):
        if done == 0:
            program.rename(tmp_path / "hidden")

    rows = run_suite(suite, tmp_path / "out", scheduler=cluster.address, on_progress=hide)
    (tmp_path / "hidden").rename(program)
    assert all(row.valid and "mine" in row.code for row in rows)
    assert run_suite(suite, tmp_path / "out") == rows

"""A container sees the whole machine, but may have only a part of it, and has unseen neighbours."""

import math
import os
import subprocess
import sys
import time

import psutil
import pytest

from apenv_leaderboard.running import capacity, cores, host
from apenv_leaderboard.running.jobs import plan_jobs
from apenv_leaderboard.suite import Suite
from support import wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="containers are Linux's")
TWO_CORES = pytest.mark.skipif(len(host.usable_cores()) < 2, reason="needs two cores")


@pytest.fixture
def container(tmp_path, monkeypatch):
    """Makes the files of control groups, on a machine of eight cores."""

    def make(membership, files):
        (tmp_path / "cgroup").write_text(membership)
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(host, "_CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(host, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(capacity, "usable_cores", lambda: list(range(8)))
    return make


def jobs(**changes):
    document = {"instances": [{"scenario": "rural"}], "solvers": ["ls"], "repetitions": 8}
    return plan_jobs(Suite.model_validate(document | changes))


@pytest.mark.parametrize(
    ("membership", "files", "quota", "memory"),
    [
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, math.inf, math.inf),
        ("0::/", {"cpu.max": "150000 100000", "memory.max": 2**29}, 1.5, 2**29),
        ("0::/job/step", {"job/cpu.max": "2 1", "job/step/cpu.max": "4 1"}, 2, math.inf),
        (
            "3:cpu,cpuacct:/docker/a\n2:memory:/docker/a",
            {
                "cpu/cpu.cfs_quota_us": 50000,
                "cpu/cpu.cfs_period_us": 100000,
                "memory/memory.limit_in_bytes": 2**28,
            },
            0.5,
            2**28,
        ),
        (
            "3:cpu:/\n2:memory:/",
            {
                "cpu/cpu.cfs_quota_us": -1,
                "cpu/cpu.cfs_period_us": 100000,
                "memory/memory.limit_in_bytes": 2**63 - 4096,
            },
            math.inf,
            math.inf,
        ),
    ],
)
def test_the_limits_of_both_versions_of_control_groups(container, membership, files, quota, memory):
    container(membership, files)
    assert (host.cpu_quota(), host.memory_limit()) == (quota, memory)


def test_the_workers_fit_the_quota_unless_the_user_insists(container):
    container("0::/", {"cpu.max": "250000 100000"})
    told = []
    assert capacity.count_workers(jobs(), None, told.append) == 2
    assert capacity.count_workers(jobs(cores=2), None, told.append) == 1
    assert told[0] == "This container has a quota of 2.5 core(s); making 2 runs at a time."
    with pytest.warns(UserWarning, match="too small for 3 runs at a time"):
        assert capacity.count_workers(jobs(), 3, told.append) == 3


def test_the_workers_fit_the_containers_memory(container):
    container("0::/", {"memory.max": psutil.Process().memory_info().rss + 600 * 2**20})
    told = []
    assert capacity.count_workers(jobs(), None, told.append) == 1
    assert "for 1 run at a time of up to 4,096 MB" in told[0]


@TWO_CORES
def test_a_reservation_is_seen_from_another_network(monkeypatch):
    """There the socket's name is free, and only the lock on the core's file tells."""
    with cores.Cores(1) as first:
        monkeypatch.setattr(cores.socket.socket, "bind", lambda *_: None)
        assert cores._reserve(first.numbers[0], sharers=0) is None


@TWO_CORES
def test_a_run_leaves_a_core_on_which_a_stranger_works(monkeypatch):
    """The system's figures are made up, since other tests may keep every core busy."""
    monkeypatch.setattr(cores, "_reserve", lambda core, sharers: cores.ExitStack())
    with cores.Cores(1) as held, subprocess.Popen(["cat"], stdin=subprocess.PIPE) as run:
        [shared] = held.numbers
        os.sched_setaffinity(run.pid, [shared])
        idle = dict.fromkeys(host.usable_cores(), 0.0)
        monkeypatch.setattr(cores, "_busy_seconds", lambda: idle | {shared: time.monotonic()})
        wait_for(
            lambda: held.avoid_strangers([psutil.Process(run.pid)]) or held.numbers != [shared], 20
        )
        assert os.sched_getaffinity(run.pid) == set(held.numbers) != {shared}

"""What goes wrong around a solver is never put down to it, and large instances travel lightly."""

import gc
import itertools
import os
import sys
from pathlib import Path

import numpy as np
import pytest

import apenv
from apenv_leaderboard.report.build import write_reports
from apenv_leaderboard.running import supervisor
from apenv_leaderboard.running.bench import run_suite
from apenv_leaderboard.running.instance_cache import InstanceCache
from apenv_leaderboard.running.jobs import plan_jobs
from apenv_leaderboard.store import read_rows
from apenv_leaderboard.suite import Suite

PLUGIN = """
import os, pathlib, signal, sys
from apenv.toolkit import Child

def nearest(instance, run, weights=None):
    start, site, _ = instance.links.by_meter
    run.submit(site[start[:-1]])

def ended_once(instance, run):
    if not os.path.exists("ended"):
        pathlib.Path("ended").touch()
        os.kill(os.getpid(), signal.SIGTERM)
    nearest(instance, run)

def fills_the_disk(instance, run):
    pathlib.Path("/dev/full").write_text("more")

def is_killed(instance, run):
    os.kill(os.getpid(), signal.SIGKILL)

def is_frozen_once(instance, run):
    if not os.path.exists("frozen"):
        pathlib.Path("frozen").touch()
        both = f"{os.getppid()} {os.getpid()}"
        os.system(f"sleep 0.1; kill -STOP {both}; sleep 3; kill -CONT {both}")
    nearest(instance, run)

def needs_a_helper(instance, run):
    sys.executable = "/absent"
    Child()
"""
LINUX = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
ROOMY = {"scenario": "rural", "seeds": 3, "parameters": {"capacity": 9000}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(PLUGIN)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def suite(solver="nearest", parameters=(), **changes):
    solvers = [{"name": f"mine.py:{solver}", "parameters": dict(parameters)}]
    document = {"instances": [ROOMY], "solvers": solvers, "iterations": 1}
    return Suite.model_validate(document | changes)


def test_a_process_that_cannot_start_stops_the_run_without_a_row(folder, monkeypatch):
    def break_python(done, total):
        monkeypatch.setattr(sys, "executable", "/absent")

    with pytest.raises(apenv.InputError, match=r"cannot start.*the same command goes on"):
        run_suite(suite(repetitions=9), "out", workers=2, on_progress=break_python)
    with pytest.raises(apenv.InputError, match="cannot start"):
        run_suite(suite(), "out")
    assert b"error" not in (folder / "out/results.jsonl").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "mishap", "words"),
    [
        ({"solver": "needs_a_helper"}, int, "cannot start"),
        pytest.param({"solver": "fills_the_disk"}, int, "a disk is full", marks=LINUX),
        ({"memory_mb": 10}, int, "before its solver starts"),
        ({}, lambda: os.truncate("mine.py", 9), "not the one that the run began with"),
        ({"parameters": {"weights": "w"}}, Path("w").unlink, "no file w"),
    ],
)
def test_other_faults_around_a_solver_leave_no_row(folder, changes, mishap, words):
    (folder / "w").touch()
    with pytest.raises(apenv.InputError, match=words):
        run_suite(suite(**changes), "out", workers=1, on_progress=lambda *_: mishap())
    assert not (folder / "out/results.jsonl").read_bytes()


def test_a_worker_that_the_system_ends_gets_a_second_try():
    assert all(row.valid for row in run_suite(suite("ended_once"), "out", workers=1))


@pytest.mark.slow
def test_so_does_a_program():
    script = "[ -e ended ] || { touch ended; kill -KILL $$; }; echo plan" + " 0" * 20
    plan = suite(solvers=[{"name": "mine", "command": ["sh", "-c", script]}])
    assert all(row.valid for row in run_suite(plan, "out", workers=1))


@pytest.mark.slow
def test_a_run_during_which_the_machine_stood_still_is_repeated():
    assert all(
        row.valid for row in run_suite(suite("is_frozen_once", time_limit=0.5), "out", workers=1)
    )


@pytest.mark.slow
def test_a_machine_that_runs_out_of_memory_blames_no_solver(folder, monkeypatch):
    kills = itertools.count()
    monkeypatch.setattr(supervisor, "kills_for_lack_of_memory", lambda: next(kills))
    with pytest.raises(apenv.InputError, match=r"ran out of memory.*fewer --workers"):
        run_suite(suite("is_killed"), "out", workers=1)
    assert not (folder / "out/results.jsonl").read_bytes()


@pytest.mark.slow
def test_reused_rows_take_the_new_suites_name(folder):
    old = run_suite(suite(name="old"), "out", workers=1)
    new = run_suite(suite(name="new"), "out", workers=1)
    assert new == read_rows("out") == [row.model_copy(update={"suite": "new"}) for row in old]
    assert not (folder / "out/superseded.jsonl").exists()


def test_an_instance_is_pickled_once_and_sent_to_a_worker_once(monkeypatch):
    pickled, read = [], []
    getstate, cache_read = apenv.Instance.__getstate__, InstanceCache.read
    monkeypatch.setattr(apenv.Instance, "__getstate__", lambda i: pickled.append(1) or getstate(i))
    monkeypatch.setattr(InstanceCache, "read", lambda *place: read.append(1) or cache_read(*place))
    run_suite(suite(repetitions=5), "out", workers=1)
    # Each is read for the worker, and for verifying its plans here.
    assert (len(pickled), len(read)) == (3, 6)


def test_planned_jobs_hold_no_instance():
    jobs = plan_jobs(suite(instances=[ROOMY | {"seeds": [4242]}]))
    held = [thing.name for thing in gc.get_objects() if type(thing) is apenv.Instance]
    assert "rural-4242" not in held and jobs[0].instance.name == "rural-4242"


@pytest.mark.slow
def test_a_large_instance_is_mapped_by_a_district(folder):
    size = {"sites": 4000, "meters": 20_000, "side": 3500, "capacity": 9000}
    [row] = run_suite(suite(instances=[{"scenario": "metro", "parameters": size}]), "out")
    assert len(row.assignment) == 20_000 and len(row.layout.meters) == 2000
    assert set(np.take(row.assignment, row.layout.meter_indices)) <= set(row.layout.site_indices)
    write_reports(read_rows("out"), "out")
    assert "a district of 2,000 meters" in (folder / "out/report.html").read_text(encoding="utf-8")


def test_only_the_default_memory_grows_with_the_links(monkeypatch):
    monkeypatch.setattr("apenv_leaderboard.running.jobs._LINKS_INCLUDED", 0)

    def memory(**given):
        plan = Suite(instances=[{"scenario": "urban"}], solvers=["greedy"], **given)
        return plan_jobs(plan.with_budget(None, 1))[0].spec.memory_mb

    assert memory() > memory(memory_mb=4096) == 4096

"""Runs are independent of each other, measured, and checked."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import apenv
from apenv_leaderboard import score
from apenv_leaderboard.merging import merge_rows
from apenv_leaderboard.report.build import write_reports
from apenv_leaderboard.running.bench import run_suite
from apenv_leaderboard.running.jobs import plan_jobs
from apenv_leaderboard.suite import Suite, load_suite
from support import ROOT, cli

PLUGIN = """
import hashlib, multiprocessing, os, pathlib, subprocess, sys, time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
import numba, numba.extending, numpy as np
import apenv.records

plan, answer = [1, 1], lambda run, site: run.submit([int(site)] * 2)

def remembers(instance, run):
    run.submit(plan)
    plan[:] = 0, 0

def abandons(instance, run):
    left = subprocess.Popen(["sleep", "99"], start_new_session=True)
    run.submit([1, 1])
    run.remark(left.pid)

def spin(seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        hashlib.pbkdf2_hmac("sha256", b"", b"", 9999)
    return 0

def spawns(instance, run):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        answer(run, pool.submit(spin, 0.2).result())
    run.remark(f"{__name__} {len(os.sched_getaffinity(0))}")

def shares(instance, run):
    table = np.ones(150 * 2**20, np.uint8)
    with multiprocessing.get_context("fork").Pool(5) as pool:
        pool.map(time.sleep, [0.5] * 5)
    answer(run, 0)

def site(): ...
numba.extending.overload(site)(lambda: time.sleep(3) or (lambda: 0))

def compiles(instance, run): answer(run, numba.njit(lambda: site())())

def overruns(instance, run):
    for iteration in range(100):
        run.exhausted()
        answer(run, iteration < 99)

def peeks(instance, run): answer(run, not apenv.records.list_records())

def imports(instance, run): answer(run, __import__("late").SITE)
def executes(instance, run): answer(run, subprocess.check_output("./prog", shell=True))

def writes(instance, run):
    pathlib.Path("log.txt").write_text(str(time.time()))
    answer(run, 0)

def boasts(instance, run):
    answer(run, 1)
    run.submit_bound(run.best_cost)
"""
THREADED = """
from concurrent.futures import ThreadPoolExecutor
pool, plan = ThreadPoolExecutor(1), [1, 1]
pool.submit(int).result()

def solve(instance, run):
    run.submit(pool.submit(list, plan).result())
    plan[:] = 0, 0
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Site 0 costs 3 and site 1 costs 7."""
    (tmp_path / "code").mkdir()
    (tmp_path / "code/mine.py").write_text(PLUGIN)
    (tmp_path / "code/threaded.py").write_text(THREADED)
    apenv.write(apenv.Instance([1, 5], [9, 9], [1, 1], [[1, 1], [1, 1]]), tmp_path / "tiny.json")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def suite(*solvers, **changes):
    entries = [
        {"name": f"code/mine.py:{one}", "label": one} if str(one).isidentifier() else one
        for one in solvers
    ]
    document = {"instances": [{"files": "tiny.json"}], "solvers": entries, "time_limit": 20}
    return Suite.model_validate(document | changes)


def script(name, text):
    Path(name).write_text(f"#!/bin/sh\n{text}\n")
    Path(name).chmod(0o755)


def test_nothing_survives_a_run():
    plan = suite("remembers", "abandons", "code/threaded.py:solve", repetitions=2)
    rows = run_suite(plan, "out", workers=1, on_progress=lambda *_: check_for_leftovers())
    assert [row.cost for row in rows] == [7] * 6


def check_for_leftovers():
    for line in Path("out/results.jsonl").read_text().splitlines():
        assert not psutil.pid_exists(int(json.loads(line)["message"] or 2**22 + 1))


@pytest.mark.slow
def test_ordinary_python_works_and_is_measured():
    solvers = "spawns", "shares", {"name": "code/mine.py:compiles", "time_limit": 0.2}
    spawns, shares, compiles = run_suite(suite(*solvers, memory_mb=800), "out")
    assert (spawns.cost, shares.cost, compiles.cost) == (3, 3, 3)
    assert spawns.message == "mine 1" and 0.1 < spawns.cpu_seconds <= 1.1 * spawns.seconds + 0.1
    assert 200 < shares.peak_mb < 800 and compiles.setup_seconds > 3 > compiles.seconds


def test_the_report_marks_an_unfair_advantage(folder):
    rows = run_suite(suite("overruns", "peeks", "writes", iterations=5), "out")
    greedy = rows[2].model_copy(update={"solver": "greedy", "cpu_seconds": 9.0})
    write_reports([*rows, greedy], "out")
    page = (folder / "out/leaderboard.md").read_text(encoding="utf-8")
    assert "overruns † went beyond its iterations in 1 run." in page and "took 100 iter" in page
    assert "peeks † read apenv's records" in page and "greedy † used more cores" in page
    assert "writes †" not in page and "## Resources" in page


@pytest.mark.slow
def test_shards_of_other_builds_merge_but_not_of_other_sources(folder):
    def shards(solver):
        for site in (0, 1):
            (folder / "code/late.py").write_text(f"SITE = {site}" + " " * site)
            script("prog", f"echo {site}")
            run_suite(suite(solver, repetitions=2), f"{solver}{site}", shard=f"{site + 1}/2")
        return f"{solver}0", f"{solver}1"

    assert "different builds of ./prog" in cli("merge", *shards("executes"), "--out", "all").stderr
    with pytest.raises(apenv.InputError, match=r"different code: late\.py"):
        merge_rows(shards("imports"))


def test_a_failing_program_costs_only_its_own_row(folder):
    script("crashes", "echo last words; exit 3")
    script("babbles", "echo plan A B; echo bound")
    script("works", "echo plan 0 0")
    (folder / "code/suite.toml").write_text(
        'time_limit = 9\ninstances = [{ files = "../tiny.json" }]\n'
        + "".join(
            f'[[solvers]]\nname = "{name}"\ncommand = ["../{name}", "{{instance}}"]\n'
            for name in ("absent", "crashes", "babbles", "works")
        )
    )
    with pytest.warns(UserWarning, match="absent cannot be loaded"):
        rows = run_suite(load_suite("code/suite.toml"), "out")
    assert [row.status for row in rows] == ["error", "error", "no_plan", "feasible"]
    assert rows[1].message.endswith("last words") and rows[2].message.endswith("plan A B | bound")


def test_a_refuted_proof_is_withdrawn_everywhere(folder):
    boast, _ = rows = run_suite(suite("boasts", "writes"), "out")
    assert (boast.status, boast.lower_bound) == ("feasible", None)
    assert boast.message == "its bound is wrong: a valid plan costs 3"
    claimed = boast.model_copy(update={"status": apenv.Status.OPTIMAL, "lower_bound": 7.0})
    write_reports([claimed, rows[1]], "out")
    assert "optimal" not in (folder / "out/results.csv").read_text()


@pytest.mark.slow
def test_a_false_cost_is_found_out(folder):
    run_suite(suite("remembers", "writes"), "out")
    results = folder / "out/results.jsonl"
    false, true = results.read_text().splitlines()
    results.write_text(f"{json.dumps(json.loads(false) | {'cost': 1.0})}\n{true}\n")
    for command in (["report", "out"], ["merge", "out", "--out", "all"]):
        done = cli(*command)
        assert "remembers on tiny: the plan costs 7.0, not 1.0" in done.stderr
        assert done.stdout.startswith("writes")
    (folder / "tiny.json").unlink()
    assert "cannot be verified here" in cli("report", "out").stderr


def test_a_key_gives_its_own_draws_of_the_same_design():
    def drawn(key):
        jobs = plan_jobs(load_suite("smoke").changed(fresh=key, solvers=["ls"]))
        return {job.about["fingerprint"]: job.instance.n_meters for job in jobs}, jobs

    (usual, _), (first, jobs), (other, _) = map(drawn, (None, "a", "b"))
    assert first == drawn("a")[0] and not first.keys() & (usual.keys() | other.keys())
    assert [*first.values()] == [*usual.values()] and not any(job.about["record"] for job in jobs)
    with pytest.raises(apenv.InputError, match="no files or grids"):
        plan_jobs(suite("writes", fresh="a"))


def test_vary_gives_an_entry_for_each_combination():
    entry = {
        "name": "tabu",
        "parameters": {"patience": 9},
        "vary": {"tenure": [4, 8], "candidates": [5]},
    }
    assert [one.title for one in suite(entry, entry | {"label": "t"}).changed(seed=1).solvers] == [
        "tabu(patience=9, tenure=4, candidates=5)",
        "tabu(patience=9, tenure=8, candidates=5)",
        "t(tenure=4, candidates=5)",
        "t(tenure=8, candidates=5)",
    ]


@pytest.mark.slow
def test_the_score_is_the_reports_mean_gap(folder):
    plan = suite(
        {"name": "ls"}, {"name": "hybrid"}, instances=[{"scenario": "urban", "seeds": 3}], fresh="a"
    )
    board, *_ = write_reports(run_suite(plan.with_budget(None, 60), "out"), "out")
    gap = score("ls", plan, iterations=60)
    assert gap == 100 * board.line_of("ls").mean_gap > 0
    assert "The instances are fresh" in (folder / "out/report.html").read_text(encoding="utf-8")
    assert score(apenv.program_solver("false"), "smoke", time_limit=1) == 100


@pytest.mark.slow
def test_the_tuning_example():
    pytest.importorskip("optuna")
    options = ["--trials", "2", "--scenario", "suburban", "--instances", "2", "--seconds", "0.05"]
    printed = subprocess.check_output([sys.executable, ROOT / "examples/tune_tabu.py", *options])
    assert printed.startswith(b"defaults: ") and b"tuned: " in printed


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_table_compiles_whatever_the_names(folder):
    [row] = run_suite(suite("writes"), "out")
    names = [r"\input{/none} $a_b^c & 100% #1 ~", "[x] *--<'|\"`>", "Łódź Mühle ą 電 \x07", "}{"]
    rows = [
        row.model_copy(update={"solver": name, "instance": name[::-1], "suite": name, "seed": seed})
        for name in names
        for seed in (0, 1)
    ]
    write_reports(rows, "out")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "results.tex"]
    assert (
        subprocess.run(command, cwd="out", env=os.environ | {"TEXMFVAR": str(folder)}).returncode
        == 0
    )
    assert r"{\textbackslash{}input\{/none\} \$a\_b" in Path("out/results.tex").read_text("utf-8")


def test_no_run_shares_its_core_with_the_checking_of_the_last(folder):
    overlaps = []

    def dawdle(done, total):
        (folder / "log.txt").unlink(missing_ok=True)
        time.sleep(0.3)
        overlaps.append((folder / "log.txt").exists())

    rows = run_suite(suite("writes", repetitions=3), "out", workers=1, on_progress=dawdle)
    assert len(rows) == 3 and overlaps == [False] * 4

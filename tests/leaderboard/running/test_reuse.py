"""A stored row is reused only on good evidence, never in silence, and never against the user."""

import os
import shlex
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import pytest

import apenv
from apenv_leaderboard.running.bench import run_suite
from apenv_leaderboard.running.command_lines import named_paths, own_program
from apenv_leaderboard.running.jobs import plan_jobs
from apenv_leaderboard.running.reuse import labels_named
from apenv_leaderboard.store import read_rows
from apenv_leaderboard.suite import Suite
from support import APENV, SAMPLES, cli

PLUGIN = """
import glob, os, pathlib, sqlite3, subprocess, time

def answer(run, site): run.submit([int(site)] * 2)
def read(path): return pathlib.Path(path).read_text()

def imports(instance, run): answer(run, __import__("late").SITE)
def reads(instance, run): answer(run, read("site.txt"))
def executes(instance, run): answer(run, subprocess.check_output("./prog", shell=True))
def takes_the_newest(instance, run): answer(run, read(max(glob.glob("*.ckpt"))))
def takes_the_newest_folder(instance, run): answer(run, read(max(glob.glob("runs/*/site"))))

def queries(instance, run):
    answer(run, *sqlite3.connect("site.db").execute("pragma user_version").fetchone())

def has_a_default(instance, run):
    try:
        answer(run, read("override.txt"))
    except FileNotFoundError:
        answer(run, 1)

def writes(instance, run, log="log.txt"):
    with open(log, "a+") as file:
        print(time.time(), file=file)
    pathlib.Path("draft").write_text(read(log))
    os.replace("draft", "copy.txt")
    answer(run, not read("copy.txt"))

def is_retrained_meanwhile(instance, run):
    site = read("site.txt")
    subprocess.run("./retrain")
    answer(run, site)

def uses_a_tool(instance, run): answer(run, subprocess.check_output(["printenv", "SITE"]))
def asks_the_environment(instance, run): answer(run, os.environ["SITE"])

def talks(instance, run):
    subprocess.run("./chatter")
    answer(run, 0)
"""
SITE_0, SITE_1 = 3, 7


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "code").mkdir()
    (tmp_path / "code/mine.py").write_text(PLUGIN)
    apenv.write(apenv.Instance([1, 5], [9, 9], [1, 1], [[1, 1], [1, 1]]), tmp_path / "tiny.json")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SITE", "1")
    return tmp_path


def function(name, **parameters):
    return {"name": f"code/mine.py:{name}", "label": name, "parameters": parameters}


def program(command, name="mine"):
    return {"name": name, "command": command}


def suite(*solvers, **changes):
    document = {"instances": [{"files": "tiny.json"}], "solvers": [*solvers], "time_limit": 20}
    return Suite.model_validate(document | changes)


def script(name, text):
    Path(name).write_text(f"#!/bin/sh\n{text}\n")
    Path(name).chmod(0o755)


def bench(plan, **options):
    """The rows, and what the user is told."""
    told = []
    return run_suite(plan, "out", workers=1, on_notice=told.append, **options), "\n".join(told)


def costs(rows):
    return [row.cost for row in rows]


def interrupt(plan, after, **options):
    def stop(done, total):
        if done == after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bench(plan, on_progress=stop, **options)
    return read_rows("out")


@pytest.mark.slow
def test_a_row_holds_while_what_it_used_is_the_same():
    def set_up(site):
        Path("code/late.py").write_text(f"SITE = {site}" + " " * site)
        Path("site.txt").write_text(str(site))
        os.utime("site.txt", (time.time() + 3600,) * 2)
        script("prog", f"echo {site}")
        script("whole", f"echo plan {site} {site}")
        (database := sqlite3.connect("site.db")).execute(f"pragma user_version = {site}")
        database.close()

    names = "imports", "reads", "executes", "queries"
    steady = function("writes", log="named.log")
    plan = suite(*map(function, names), program("./whole"), steady)
    set_up(1)
    first, told = bench(plan)
    assert costs(first) == [SITE_1] * 5 + [SITE_0] and not told
    again, told = bench(plan)
    assert again == first and "Reused 6 stored rows" in told and "--rerun NAME" in told
    assert "reads: 1 row, with no change to mine.py, site.txt" in told
    set_up(0)
    second, told = bench(plan)
    assert costs(second) == [SITE_0] * 6 and second[5] == first[5]
    assert "imports: there are changes to late.py" in told and "--rerun writes" in told
    set_up(1)
    # A database counts its changes, so it never comes back to what it was.
    assert [row for row in bench(plan)[0] if row not in first] == [read_rows("out")[3]]


@pytest.mark.slow
def test_a_file_that_appears_is_noticed_where_the_solver_has_looked_for_one():
    def train(number, site):
        Path(f"{number}.ckpt").write_text(site)
        Path(f"runs/{number}").mkdir(parents=True)
        Path(f"runs/{number}/site").write_text(site)

    plan = suite(*map(function, ["takes_the_newest", "takes_the_newest_folder", "has_a_default"]))
    train(1, "1")
    first, _ = bench(plan)
    Path("notes.txt").touch()
    Path("code/another.py").touch()
    assert costs(first) == [SITE_1] * 3 and bench(plan)[0] == first
    train(2, "0")
    Path("override.txt").write_text("0")
    assert costs(bench(plan)[0]) == [SITE_0] * 3


@pytest.mark.slow
def test_a_file_that_changes_under_a_run_spoils_its_row():
    Path("site.txt").write_text("1")
    script("retrain", "echo 0 > site.txt")
    plan = suite(function("is_retrained_meanwhile"))
    assert costs(bench(plan)[0]) == [SITE_1] and costs(bench(plan)[0]) == [SITE_0]


@pytest.mark.slow
def test_new_weights_for_a_solver_of_ours_run_it_again():
    Path("w.json").write_bytes((SAMPLES / "annealing-v1.json").read_bytes())
    plan = suite({"name": "annealing", "parameters": {"weights": "w.json"}}, "greedy")
    first, _ = bench(plan := plan.with_budget(None, 3))
    again, told = bench(plan)
    assert again == first and "Reused 1 stored row" in told and "greedy" not in told
    Path("w.json").write_bytes(Path("w.json").read_bytes() + b" ")
    assert [row in first for row in bench(plan)[0]] == [False, True]


@pytest.mark.slow
@pytest.mark.parametrize(
    "solver", [program("sh -c 'echo plan $SITE $SITE'"), function("uses_a_tool")]
)
def test_on_weak_evidence_a_benchmark_resumes_but_finished_rows_run_again(solver, monkeypatch):
    plan = suite(solver, repetitions=3)
    assert costs(bench(plan)[0]) == [SITE_1] * 3
    monkeypatch.setenv("SITE", "0")
    [begun] = interrupt(plan, after=1)
    rows, told = bench(plan)
    assert costs(rows) == [SITE_0] * 3 and rows[0] == begun
    assert "1 row, to finish an interrupted benchmark" in told and "--rerun" in told
    # A benchmark that grows was not interrupted.
    monkeypatch.setenv("SITE", "1")
    rows, told = bench(plan.changed(repetitions=4))
    assert costs(rows) == [SITE_1] * 4 and "finished rows run again" in told


@pytest.mark.slow
def test_rows_that_the_user_has_overruled_never_come_back(monkeypatch):
    plan = suite(function("asks_the_environment"), function("writes"), repetitions=3)
    old, _ = bench(plan)
    monkeypatch.setenv("SITE", "0")
    interrupt(plan.changed(repetitions=2), after=3, rerun=["asks_the_environment"])
    rows, _ = bench(plan)
    assert costs(rows) == [SITE_0] * 6 and rows[1::2] == old[1::2]
    assert read_rows("out/superseded.jsonl") == old[::2]


@pytest.mark.slow
def test_what_one_run_was_seen_to_use_counts_for_all():
    """Only the run with seed 0 lasts long enough for its inner program to be seen."""
    script("outer", 'exec ./inner "$1"')
    plan = suite(program("./outer {seed}"), repetitions=6)
    for site, cost in ((1, SITE_1), (0, SITE_0)):
        script("inner", f'[ "$1" != 0 ] || sleep 1; echo plan {site} {site}')
        assert costs(bench(plan)[0]) == [cost] * 6


@pytest.mark.slow
def test_the_command_ignores_its_own_log_and_processes_and_obeys_rerun():
    script("chatter", "echo working >&2; sleep 0.3")
    script("mine", 'echo working >> "$1"; sleep 0.3; echo plan 0 0')
    solvers = "--solver", "code/mine.py:talks", "--program", "mine=./mine own.log"
    arguments = ["bench", "tiny.json", *solvers, "--repetitions", "2", "--workers", "1"]

    def rows_after(*more):
        with Path("nohup.out").open("a") as log:
            subprocess.run([*APENV, *arguments, *more], stdout=log, stderr=log, check=True)
        return read_rows("results/files")

    first = rows_after()
    assert [[*row.code] for row in first[:2]] == [["./chatter", "mine.py"], ["mine"]]
    assert rows_after() == first and "Reused 4 stored rows" in Path("nohup.out").read_text()
    assert [row in first for row in rows_after("--rerun", "mine")] == [True, False] * 2
    done = cli(*arguments, "--rerun", "mien")
    assert done.returncode == 2 and "did you mean 'mine'" in done.stderr


def test_every_word_of_a_command_counts():
    for name in ("slow", "fast"):
        Path(name).mkdir()
        Path(name, "settings").touch()
    script("mine", "")
    commands = ["./mine slow/settings", "./mine fast/settings", "./mine 1/3", "./mine 2/3"]
    jobs = [plan_jobs(suite(program(command)), "1/1")[0] for command in commands]
    assert len({job.key for job in jobs}) == 4
    assert len({job.about["shard"].benchmark for job in jobs}) == 4


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("./mine {instance}", "mine"),
        ("timeout 1m nice -n 5 ./mine", "mine"),
        (f"{sys.executable} -u code/mine.py tiny.json", "mine.py"),
        ("env A=1 sh -c './mine \"$1\"' sh {instance}", "mine"),
        ("sh -c 'cd code && ./mine'", None),
        ("env Mine tiny.json", None),
        (f"{sys.executable} -m a_module tiny.json", None),
        ("bin/env Mine", None),
        ("mine tiny.json", None),
    ],
)
def test_which_file_of_a_command_holds_the_users_code(command, expected):
    Path("bin").mkdir()
    script("bin/env", "")
    script("mine", "")
    found = own_program(shlex.split(command))
    assert (found and found.name) == expected


def test_a_file_is_found_inside_a_word():
    command = ["absent", "--data=tiny.json", "code/mine.py:code", "x" * 999, "\0", ""]
    assert [*named_paths(command)] == ["tiny.json", "code/mine.py", "code"]


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("ls", {"ls"}),
        ("tabu", {"t(tenure=4)", "t(tenure=8)"}),
        ("t", {"t(tenure=4)", "t(tenure=8)"}),
        ("t(tenure=8)", {"t(tenure=8)"}),
        ("pair", {"a", "b"}),
    ],
)
def test_what_rerun_can_name(name, labels):
    varied = {"name": "tabu", "label": "t", "vary": {"tenure": [4, 8]}}
    pair = [{"name": "ls", "label": label, "group": "pair"} for label in "ab"]
    assert labels_named([name], suite("ls", varied, *pair).solvers) == labels

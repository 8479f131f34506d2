import json
import shutil

import pytest

import apenv
from apenv_leaderboard.commands import merge
from apenv_leaderboard.merging import merge_rows
from apenv_leaderboard.running.bench import run_suite
from apenv_leaderboard.running.jobs import plan_jobs
from apenv_leaderboard.store import open_store, read_rows
from apenv_leaderboard.suite import Suite

SUITE = Suite(
    name="small",
    instances=[{"scenario": "rural", "seeds": 2}, {"scenario": "suburban", "iterations": 9}],
    solvers=["ls", {"name": "ls", "label": "again"}],
    iterations=5,
    repetitions=2,
)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for name, shard in {"whole": None, "a": "1/2", "b": "2/2"}.items():
        run_suite(SUITE, folder / name, shard=shard, workers=1)
    return folder


@pytest.fixture(autouse=True)
def folder(runs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(runs, tmp_path / "copy"))
    return tmp_path / "copy"


def untimed(rows):
    return [
        row.model_dump(exclude={"seconds", "trace", "cpu_seconds", "setup_seconds", "peak_mb"})
        for row in rows
    ]


def alter(source, target, change):
    rows = [row.model_dump(mode="json") for row in read_rows(source)]
    target.mkdir(exist_ok=True)
    (target / "results.jsonl").write_text("".join(json.dumps(change(r)) + "\n" for r in rows))


@pytest.mark.slow
def test_shards_merge_into_the_rows_of_a_whole_run(folder):
    merge([folder / "b", folder / "a", folder / "a/results.jsonl"], folder / "out")
    whole = read_rows("whole")
    assert untimed(read_rows("out")) == untimed(whole) == untimed(merge_rows(["a", "whole"]))
    assert [row.key for row in whole] == [job.key for job in plan_jobs(SUITE)]
    assert (folder / "out/report.html").is_file()


def test_a_missing_shard_is_named_and_can_join_later(folder, capsys):
    merge([folder / "a"], folder / "out")
    assert "of 12 runs are missing (no rows from shard 2/2)" in capsys.readouterr().err
    merge([folder / "out", folder / "b"], folder / "out")
    assert "are missing" not in capsys.readouterr().err
    assert untimed(read_rows("out")) == untimed(read_rows("whole"))


def test_more_shards_than_runs(folder):
    suite = Suite(instances=[{"scenario": "rural"}], solvers=["ls"], iterations=1)
    [job] = plan_jobs(suite, "1/2")
    with open_store(folder / "one") as store:
        store.append(job.row({"status": "error"}))
    assert run_suite(suite, "two", shard="2/2") == []
    assert [row.shard for row in merge_rows(["one", "two"])] == [None]


def test_shards_agree_on_their_benchmark_only_if_it_is_the_same():
    suites = SUITE, SUITE.with_budget(None, 6), SUITE.model_copy(update={"seed": 1}), SUITE
    shards = zip(suites, ["1/2", "2/2", "2/2", "3/3"], strict=True)
    one, *others = (plan_jobs(*shard)[0].about["shard"].benchmark for shard in shards)
    assert [one == other for other in others] == [False, False, True]


@pytest.mark.parametrize(
    ("source", "change", "words"),
    [
        ("a", lambda row: row | {"cost": row["cost"] + 1}, "conflict on ls on .*: its cost is"),
        ("a", lambda row: row | {"key": "other"}, "its parameters or its code differ"),
        ("b", lambda row: row | {"suite": "other"}, "from the suite 'other'"),
        ("b", lambda row: row | {"shard": row["shard"] | {"benchmark": "x"}}, "different bench"),
        ("b", lambda row: row | {"shard": None}, "is no shard of the benchmark"),
        ("a", lambda row: row | {"seed": row["seed"] + 7}, "is no run of this benchmark"),
        ("b", lambda row: row | {"version": 99}, "line 1: format version 99"),
        ("b", lambda row: {"name": "a foreign file"}, "line 1: this is not a result"),
    ],
)
def test_conflicting_or_foreign_rows_change_nothing(folder, source, change, words):
    alter(source, folder / "odd", change)
    with pytest.raises(apenv.InputError, match=words):
        merge([folder / "a", folder / "odd"], folder / "out")
    assert not (folder / "out").exists()


@pytest.mark.parametrize(("kept", "words"), [(-40, "not valid JSON"), (0, "no results")])
def test_a_file_that_was_cut_short_is_refused(folder, kept, words):
    path = folder / "b/results.jsonl"
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(apenv.InputError, match=words):
        merge_rows(["a", "b"])


def test_seconds_on_unlike_machines_are_flagged(folder, capsys):
    for name in "ab":
        timed = {"time_limit": 1, "machine": {"cpu": f"processor {name}"}}
        alter(name, folder / name, lambda row, timed=timed: row | timed)
    merge([folder / "a", folder / "b"], folder / "out")
    assert "2 unlike machines" in capsys.readouterr().err

from pathlib import Path

import pytest
import typer

import apenv
from apenv_leaderboard.commands import bench, compare, merge, report
from apenv_leaderboard.history import read_history
from apenv_leaderboard.row import Part
from apenv_leaderboard.store import open_store, read_rows
from support import SAMPLES
from workflow_runner import git

ROWS, HISTORY = read_rows(SAMPLES / "results-v1.jsonl"), Path("history.jsonl")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path.parent))


def stored(name, rows=ROWS):
    with open_store(Path(name)) as store:
        store.replace(rows)
    return Path(name)


def commits():
    return [entry.commit for entry in read_history(HISTORY)]


@pytest.mark.slow
def test_a_benchmark_enters_the_commit_of_its_folder():
    Path("code.py").touch()
    git(".", "init")
    git(".", "add", "code.py")
    git(".", "commit", "--message", "Start")
    head = git(".", "rev-parse", "HEAD")
    bench(["rural"], ["ls"], iterations=2, seed=7, workers=1, out=Path("out"), history=HISTORY)
    assert commits() == [head] and {row.seed for row in read_rows("out")} == {7}

    git(".", "add", HISTORY)
    merge([Path("out")], Path("out"), HISTORY)
    assert commits() == [head]
    Path("code.py").write_text("changed")
    merge([Path("out")], Path("out"), HISTORY)
    assert commits() == [head, f"{head[:8]}-dirty"]


def test_a_report_charts_a_history_and_adds_to_it_only_when_told():
    report(stored("out"), HISTORY, "first-try")
    report(stored("out"), HISTORY, "second-try")
    report(stored("other"), HISTORY)
    assert commits() == ["first-try", "second-try"]
    assert "second-try" in Path("other/report.html").read_text(encoding="utf-8")


def test_what_cannot_enter_a_history_changes_nothing():
    whole, out = stored("whole"), Path("out")
    report(whole, HISTORY, "a")
    part = Part(number=1, shards=2, position=0, runs=4, benchmark="b")
    shard = stored("shard", [ROWS[0].model_copy(update={"shard": part})])
    unfinished = stored("unfinished", ROWS[:-1])
    other = stored("other", [row.model_copy(update={"suite": "other"}) for row in ROWS])
    Path("damaged.jsonl").write_bytes(HISTORY.read_bytes()[:-9])
    mistakes = {
        "no rows from shard 2/2": lambda: merge([shard], out, HISTORY, "b"),
        "some runs are missing": lambda: report(unfinished, HISTORY, "b"),
        "give 'other' its own file": lambda: merge([other], out, HISTORY, "b"),
        "give 'rural' its own file": lambda: bench(["rural"], history=HISTORY, commit="b"),
        "not valid JSON": lambda: bench(["rural"], history=Path("damaged.jsonl"), commit="b"),
        "a shard is no full ranking": lambda: bench(["rural"], shard="1/2", history=HISTORY),
        "give --commit NAME": lambda: merge([whole], out, HISTORY),
        "add --history FILE": lambda: merge([whole], out, commit="b"),
        "file of its own": lambda: merge([whole], out, out / "results.jsonl", "b"),
        "no history to chart": lambda: report(whole, Path("misspelt.jsonl")),
    }

    def files():
        return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}

    before = files()
    for words, mistake in mistakes.items():
        with pytest.raises(apenv.InputError, match=words):
            mistake()
        assert files() == before, words


def test_a_guard_judges_only_the_solvers_that_it_names():
    worse, steady = sorted({row.solver for row in ROWS})
    rows = [r.model_copy(update={"cost": 2 * r.cost}) if r.solver == worse else r for r in ROWS]
    old, new = stored("old"), stored("new", rows)
    for solvers, code in (([steady], 0), ([worse], 1), (None, 1)):
        with pytest.raises(typer.Exit) as ending:
            compare(old, new, solver=solvers)
        assert ending.value.exit_code == code
    with pytest.raises(apenv.InputError, match="unknown solver 'mine'"):
        compare(old, new, solver=["mine"])

from pathlib import Path

import pytest

import apenv
from apenv_leaderboard.commands import bench, claim, compare, merge, report
from apenv_leaderboard.store import open_store, read_rows
from support import SAMPLES

GOOD, ODD = SAMPLES / "results-v1.jsonl", Path("odd/results.jsonl")
READERS = {
    "merge": lambda: merge([GOOD, ODD], Path("out")),
    "baseline": lambda: compare(ODD, GOOD),
    "compared": lambda: compare(GOOD, ODD),
    "claim": lambda: claim("odd"),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, own_records):
    monkeypatch.chdir(tmp_path)
    ODD.parent.mkdir()


def assert_refused(command, words):
    before = ODD.read_bytes()
    with pytest.raises(apenv.InputError, match=words):
        command()
    assert sorted(Path().rglob("*")) == [ODD.parent, ODD] and ODD.read_bytes() == before


@pytest.mark.parametrize("command", READERS.values(), ids=READERS)
@pytest.mark.parametrize(
    ("contents", "words"),
    [
        (GOOD.read_bytes()[:-40], r"jsonl: line 4: column \d+: not valid JSON"),
        (b'{"epoch": 1}\n', "line 1: this is not a result"),
        (b"", "there are no results"),
    ],
    ids=["cut", "foreign", "empty"],
)
def test_a_command_that_judges_refuses_a_damaged_or_foreign_file(command, contents, words):
    ODD.write_bytes(contents)
    assert_refused(command, words)


@pytest.mark.parametrize("contents", [b'{"epoch": 1}\n', b'{"version":1}', b"notes", b"\xff\0\x81"])
def test_a_foreign_file_in_the_output_folder_stays(contents):
    ODD.write_bytes(contents)
    assert_refused(lambda: merge([GOOD], ODD.parent), "found no result in this file")


def test_a_benchmark_does_not_start_on_a_foreign_file():
    ODD.write_text('{"epoch": 1}\n')
    assert_refused(lambda: bench(["rural"], ["ls"], out=ODD.parent), "found no result")


@pytest.mark.parametrize("length", [5, 50])
def test_a_first_row_that_a_kill_cut_short_is_set_aside(length):
    with open_store(ODD.parent) as store:
        store.append(read_rows(GOOD)[0])
    ODD.write_bytes(torn := ODD.read_bytes()[:length])
    with open_store(ODD.parent) as store, pytest.warns(UserWarning, match="1 damaged line"):
        assert store.read(lambda row: True) == ([], False)
        store.begin([], [], runs=1)
    assert Path("odd/superseded.jsonl").read_bytes() == torn + b"\n"


def test_the_report_of_a_killed_run_says_what_it_leaves_out():
    ODD.write_bytes(GOOD.read_bytes()[:-40])
    with pytest.warns(UserWarning, match="the last line is cut short"):
        report(ODD.parent)
    assert Path("odd/report.html").is_file()

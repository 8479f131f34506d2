import subprocess
from pathlib import Path

import pytest
import typer

import apenv
from apenv_leaderboard import commands
from apenv_leaderboard.comparison import compare
from apenv_leaderboard.row import Part
from made_up import rows
from support import cli

LATE = {"time_limit": 3, "seconds": 2.9}
TIMED = {"time_limit": 3, "trace": [(0.5, 104), (2.9, 100)]}


@pytest.mark.parametrize(
    ("old", "new", "costs", "regressed"),
    [
        ({"seconds": 1}, {"seconds": 9}, [100] * 8, False),
        ({}, {}, [99] * 8, False),
        ({}, {}, [102] + [100] * 7, True),
        ({}, {}, [None] + [100] * 7, True),
        (TIMED, {"time_limit": 3}, [103] * 8, False),
        (TIMED, {"time_limit": 3}, [105] * 8, True),
        ({"time_limit": 3}, {"time_limit": 3}, [101, 99.5, 102, 99, 100, 100, 100, 100], False),
        ({"time_limit": 3}, {"time_limit": 3}, [150] + [100] * 7, True),
        (LATE, LATE, [150] * 8, True),
        (LATE, LATE | {"status": "no_plan"}, [None] * 8, True),
    ],
)
def test_compare_tells_regressions_from_noise(old, new, costs, regressed):
    [verdict] = compare(rows({"a": [100] * 8}, **old), rows({"a": costs}, **new))
    assert verdict.outcome == ("REGRESSION" if regressed else "ok")


def test_a_benchmark_never_regresses_against_itself():
    twice = rows({"a": [100]}, family="long") + rows({"a": [130]}, family="short")
    assert compare(twice, twice)[0].outcome == "ok"


def test_copies_of_an_instance_do_not_make_noise_significant():
    old, new = (rows({"a": [cost] * 8}, time_limit=3, fingerprint="same") for cost in (100, 101))
    assert compare(old, new)[0].outcome == "ok"


@pytest.fixture
def judged(tmp_path, monkeypatch):
    """The command's exit status and its Markdown."""
    monkeypatch.chdir(tmp_path)

    def judge(old, new, **options):
        Path("new run").mkdir(exist_ok=True)
        for file, results in (("old.jsonl", old), ("new run/results.jsonl", new)):
            Path(file).write_text("".join(f"{row.model_dump_json()}\n" for row in results))
        with pytest.raises(typer.Exit) as ending:
            commands.compare(Path("old.jsonl"), Path("new run"), markdown=Path("v.md"), **options)
        return ending.value.exit_code, Path("v.md").read_text(encoding="utf-8")

    return judge


def test_the_verdict_gives_costs_the_worst_instances_and_a_command_that_accepts(judged):
    status, page = judged(rows({"a|b": [100, 200, 300, 9]}), rows({"a|b": [101, 220, 297, None]}))
    assert status == 1 and page.startswith("# Regression: a\\|b got worse")
    assert "| REGRESSION | 200 | 206 | +3.333% |" in page
    assert [line for line in page.splitlines() if line.startswith("| i")] == [
        r"| i3 | a\|b | 9 | error | plan lost |",
        r"| i1 | a\|b | 200 | 220 | +10.000% |",
        r"| i0 | a\|b | 100 | 101 | +1.000% |",
    ]
    subprocess.run(page.splitlines()[-1], shell=True, check=True)
    assert Path("old.jsonl").read_bytes() == Path("new run/results.jsonl").read_bytes()


TEN = {"iteration_limit": 10}
OLD = rows({"a": [100, 100], "b": [100, 100]}, **TEN)


@pytest.mark.parametrize(
    ("new", "status", "change"),
    [
        (rows({"a": [100], "b": [100]}, **TEN), 1, "Instances removed: i1."),
        (rows({"a": [100] * 3, "b": [100] * 3}, **TEN), 0, "Instances added: i2."),
        (rows({"a": [100, 100]}, **TEN), 1, "Solvers removed: b."),
        (rows({"a": [150, 150], "b": [1, 1]}, iteration_limit=5), 1, "another budget: i0, i1."),
        (rows({"a": [90, 90], "b": [90, 90]}, iteration_limit=20), 0, "another budget: i0, i1."),
        (
            [*OLD[::2], *(row.model_copy(update={"fingerprint": "x"}) for row in OLD[1::2])],
            1,
            "Instances with other numbers: i1.",
        ),
    ],
)
def test_a_changed_suite_is_called_that(judged, capsys, new, status, change):
    found, page = judged(OLD, new)
    assert found == status
    for text in (page, capsys.readouterr().out):
        assert "The suite has changed" in text and change in text
        assert "regression" not in text.lower()


def test_a_changed_suite_hides_no_regression(judged):
    status, page = judged(OLD, rows({"a": [120], "b": [100]}, **TEN))
    assert status == 1 and page.startswith("# Regression: a got") and "removed: i1" in page


SHARD = Part(number=1, shards=2, position=0, runs=4, benchmark="b")


@pytest.mark.parametrize("new", [OLD[:-1], rows({"a": [100], "b": [100]}, shard=SHARD, **TEN)])
def test_an_unfinished_benchmark_is_not_offered_as_a_baseline(judged, new):
    status, page = judged(OLD, new)
    assert status == 1 and "are missing" in page and "cp " not in page and "suite" not in page


def test_benchmarks_with_nothing_in_common_still_get_a_verdict(judged):
    with pytest.raises(apenv.InputError, match=r"in common. The suite has changed. Seeds"):
        judged(rows({"a": [1]}), rows({"a": [1]}, seed=1))
    assert Path("v.md").read_text(encoding="utf-8").startswith("# The suite has changed")


def test_a_group_is_guarded_by_its_name(judged):
    old, new = (rows({"s0": [1], "s1": [cost]}, group="policy") for cost in (1, 2))
    assert judged(old, new, solver=["policy"])[1].startswith("# Regression: s1")


def test_the_verdict_never_overwrites_results(judged):
    judged(OLD, OLD)
    with pytest.raises(apenv.InputError, match="overwrite an input"):
        commands.compare(Path("old.jsonl"), Path("new run"), markdown=Path("new run/results.jsonl"))


@pytest.mark.slow
def test_the_exit_codes_of_compare(tmp_path):
    for name, cost in (("old", 100), ("new", 110)):
        (tmp_path / name).write_text(rows({"a": [cost]})[0].model_dump_json())
    assert cli("compare", "old", "new", cwd=tmp_path).returncode == 1
    assert cli("compare", "new", "old", cwd=tmp_path).returncode == 0

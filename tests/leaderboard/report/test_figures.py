"""The figures that a reader sees, against a calculation by hand."""

import csv
import io
import math
from contextlib import redirect_stdout
from statistics import fmean

import pytest
from hypothesis import given
from hypothesis import strategies as st

from apenv.records import Mark
from apenv_leaderboard.history import entry_of
from apenv_leaderboard.report.boards import main_tables
from apenv_leaderboard.report.build import write_reports
from apenv_leaderboard.report.findings import Findings
from apenv_leaderboard.report.tables import (
    declined_table,
    failures_table,
    instances_table,
    records_table,
)
from apenv_leaderboard.report.terminal import print_findings
from apenv_leaderboard.store import read_rows
from made_up import rows
from support import SAMPLES

RECORD = {"record": Mark(cost=100, found_by="tabu, seed 3"), "time_limit": 10, "seconds": 5}
# Gaps on the two small instances and the large one, on which 80 beats the record:
#   a   0% and 2%     4% and 6%         25% and 0%       means 1%, 5% and 12.5%
#   b   0% and 0%     10% and failed    declined twice   means 0%, 55% and 100%
TWO_SEEDS = [
    *rows({"a": [100, 104], "b": [100, 110]}, axes={"size": "small"}, **RECORD),
    *rows({"a": [102, 106], "b": [100, None]}, axes={"size": "small"}, seed=1, **RECORD),
    *rows({"a": [100], "b": ["declined"]}, axes={"size": "large"}, prefix="l", **RECORD),
    *rows({"a": [80], "b": ["declined"]}, axes={"size": "large"}, prefix="l", seed=1, **RECORD),
]


def texts(table):
    return [[cell.in_full for cell in row] for row in table.rows]


def tables_of(findings):
    return {table.title: texts(table) for table in main_tables(findings)}


def read_csv(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_the_tables_of_a_benchmark_with_two_seeds():
    findings = Findings(TWO_SEEDS)
    tables = tables_of(findings)
    assert tables["Overall"] == [
        ["1", "a", "100%", "6.167%", "1.000–12.500%", "5.000%", "2/6", "0", "0"],
        ["2", "b", "50%", "51.667%", "0.000–100.000%", "55.000%", "2/6", "2", "1"],
    ]
    assert tables["Wins"] == [["a", "", "2–1"], ["b", "1–2", ""]]
    assert tables["Where"] == [
        ["size = small (2 instances)", "a", "3% (#1)", "28%* (#2, 1 failed)"],
        ["size = large (1 instance)", "a", "12% (#1)", "no plan (#2, 2 declined)"],
    ]
    assert [line[1:4] for line in tables["Over the budget"]] == [
        ["no plan", "no plan", "6.2% (median 5%)"],
        ["no plan", "no plan", "52%* (median 55%, no plan in 3 runs)"],
    ]
    assert texts(declined_table(findings.instances)) == [["b", "2", "l0", "too large"]]
    assert texts(failures_table(findings.instances)) == [["b", "i1", "1", "error", ""]]
    assert texts(records_table(findings.instances)) == [
        ["l0", "a", "20%", "80", "100", "tabu, seed 3"]
    ]


def test_every_format_has_the_same_figures(tmp_path, capsys):
    write_reports(TWO_SEEDS, tmp_path)
    print_findings(findings := Findings(TWO_SEEDS))
    pages = [(tmp_path / name).read_text("utf-8") for name in ("report.html", "leaderboard.md")]
    for text in (*pages, capsys.readouterr().out):
        for figure in (findings.answer, "beats 1 record.", "51.667%", "2–1", "28%", "6.2%"):
            assert figure in text

    last = read_csv(tmp_path / "leaderboard.csv")[1]
    figures = [float(last[name]) for name in ("mean_gap", "gap_at_10", "gap_at_100", "declined")]
    assert figures == pytest.approx([1.55 / 3, 1, 1.55 / 3, 2])
    by_size = [float(line["mean_gap"]) for line in read_csv(tmp_path / "axes.csv")]
    assert by_size == pytest.approx([0.03, 0.275, 0.125, 1])
    duel = read_csv(tmp_path / "wins.csv")[0]
    assert list(duel.values()) == ["overall", "a", "b", "2", "1", "0", "1.0", "1.0"]
    end = read_csv(tmp_path / "curves.csv")[-1]
    assert (float(end["at"]), float(end["mean_gap"])) == pytest.approx((10, 1.55 / 3))


def test_the_terminal_leaves_out_columns_rather_than_fold_numbers(capsys):
    print_findings(Findings(rows({f"solver {n}": [100 + n] * 10 for n in range(20)})))
    printed = capsys.readouterr().out
    first = next(line for line in printed.splitlines() if line.startswith("solver 0  "))
    assert f"report.html has {19 - first.count('▲ 10–0')} more columns." in printed


def test_an_output_without_unicode_gets_plain_arrows():
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)) as output:
        print_findings(Findings(rows({"a": [1] * 8, "b": [2] * 8})))
    assert b"^ 8-0" in output.buffer.getvalue() and b"v 0-8" in output.buffer.getvalue()


@given(st.data())
def test_standings_and_wins_follow_the_written_method(data):
    outcome = st.sampled_from([0, 10, 11, 15, 40, None, "declined"])
    instances, seeds = data.draw(st.integers(1, 4)), data.draw(st.integers(1, 3))
    table = st.lists(
        st.lists(outcome, min_size=seeds, max_size=seeds), min_size=instances, max_size=instances
    )
    runs = {solver: data.draw(table) for solver in "abc"[: data.draw(st.integers(1, 3))]}

    def plans(solver, instance):
        return [cost for cost in runs[solver][instance] if isinstance(cost, int)]

    def gap(solver, instance):
        costs = [cost for other in runs for cost in plans(other, instance)]
        gaps = {cost: cost / min(costs) - 1 if min(costs) else min(cost, 1) for cost in costs}
        return fmean(gaps.get(cost, max([1, *gaps.values()])) for cost in runs[solver][instance])

    def merit(solver, instance):
        return -len(plans(solver, instance)), fmean(plans(solver, instance) or [math.inf])

    results = [
        row
        for seed in range(seeds)
        for row in rows({s: [one[seed] for one in own] for s, own in runs.items()}, seed=seed)
    ]
    findings, every = Findings(results), range(instances)
    names = findings.solvers
    for line in findings.overall.standings:
        assert line.mean_gap == pytest.approx(fmean(gap(line.solver, i) for i in every))
        assert line.declined == sum(own.count("declined") for own in runs[line.solver])
        assert line.failed == sum(own.count(None) for own in runs[line.solver])
    assert findings.overall.wins.tolist() == [
        [sum(merit(one, i) < merit(other, i) for i in every) for other in names] for one in names
    ]
    assert "nan" not in f"{findings.answer} {tables_of(findings)}"


@pytest.mark.parametrize(
    ("results", "sentence"),
    [
        (rows({"a": [0, 0]}), "a ran alone on these 2 instances, with a mean gap of 0%."),
        (rows({"a": [0], "b": [3]}), "with a gap of 0% against 100% for b"),
        (rows({"a": [1e-9], "b": [1e30]}), "with a gap of 0% against 1.0e+41% for b"),
        (rows({"a": [None], "b": ["declined"]}), "No solver gave a valid plan"),
        (rows({"a": [None]}, status="infeasible"), "there is nothing to rank"),
    ],
)
def test_a_report_is_written_whatever_the_runs_came_to(results, sentence, tmp_path):
    (tmp_path / "leaderboard.png").write_text("from an earlier benchmark")
    boards = write_reports(results, tmp_path, [entry_of(results, "v1")])
    assert sentence in (tmp_path / "report.html").read_text(encoding="utf-8")
    charts = [path.read_bytes()[1:4] for path in tmp_path.glob("*.png")]
    assert charts == [b"PNG"] * len(boards)


def test_rows_of_the_first_release_keep_their_columns(tmp_path):
    write_reports(read_rows(SAMPLES / "results-v1.jsonl"), tmp_path)
    released = {
        "leaderboard.csv": "family,rank,solver,runs,valid_share,mean_gap,gap_low,gap_high,hits,"
        "seconds_to_best,primal_integral,tied_with,",
        "results.csv": "family,instance,solver,seed,status,cost,gap,reference,reference_kind,"
        "lower_bound,seconds,iterations,message,",
    }
    for name, header in released.items():
        assert (tmp_path / name).read_text(encoding="utf-8").startswith(header)
    # Their traces have no iterations, which were their budget.
    first = read_csv(tmp_path / "leaderboard.csv")[0]
    assert (first["gap_at_1"], first["gap_at_100"]) == ("", first["mean_gap"])
    assert {line["unit"] for line in read_csv(tmp_path / "curves.csv")} == {"seconds"}


def test_the_history_is_measured_against_the_lowest_reference():
    commits = {
        "0123456789abcdef": rows({"a": [110], "gone": [121]}),
        "v2": rows({"a": [100]}),
        "v3": rows({"a": [100, 7]}),
    }
    history = [entry_of(results, commit) for commit, results in commits.items()]
    lines = tables_of(Findings(commits["v3"], history))["History"]
    assert [[commit, *rest] for commit, _, *rest in lines] == [
        ["v3", "0.000%", "–", "instances"],
        ["v2", "0.000%", "–", ""],
        ["01234567", "10.000%", "21.000%", ""],
    ]


def test_instances_are_listed_by_the_numbers_in_their_names():
    names = ["n-100-cheap-", "n-300-dear-", "n-1000-dear-"]
    results = [row for name in reversed(names) for row in rows({"a": [1]}, prefix=name)]
    listed = texts(instances_table(Findings(results).instances, ["a"]))
    assert [line[0] for line in listed] == [f"{name}0 (all)" for name in names]


def test_the_report_warns_of_missing_runs_and_unlike_conditions():
    here = rows({"a": [1, 1]}, time_limit=1, machine={"cpu": "one"})
    there = rows({"b": [1]}, time_limit=2, machine={"cpu": "another"})
    missing, machines, budgets = Findings(here + there).caveats
    assert "lack 1 of 4 runs" in missing and "2 unlike machines" in machines
    assert "different budgets" in budgets and not Findings(here).caveats

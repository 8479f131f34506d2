import csv
import json
import signal

import numpy as np
import pytest
from typer.testing import CliRunner

import apenv
from apenv.cli.main import build_app

CALM = [f"--assume={name}=0" for name in ("growth", "district_size", "noise", "noise_spread")]


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    app = build_app()
    return lambda *words: (
        CliRunner().invoke(app, ["simulate", *words], catch_exceptions=False).stdout
    )


def rows_of(file):
    with open(file, encoding="utf-8") as lines:  # noqa: PTH123
        return list(csv.DictReader(lines))


def test_the_tables_are_those_of_the_runs(simulate, tmp_path):
    options = "rural --strategy sampling --param futures=2 --runs 3 --years 3 --seed 5".split()
    text = simulate(*options, "--out", "order.csv", "--by-year", "years.csv", "--plot", "years.png")
    expansion = apenv.Expansion(apenv.generate("rural", 5), years=3)
    outcomes = [apenv.simulate(expansion, "sampling", seed=seed, futures=2) for seed in (5, 6, 7)]
    assert f"cost is {np.mean([one.cost for one in outcomes]):.4g} ±" in text
    medians = np.median([[year.cost for year in one.years] for one in outcomes], axis=0)
    assert [float(row["cost_median"]) for row in rows_of("years.csv")] == pytest.approx(medians)
    built = {str(site) for one in outcomes for sites in one.open_sites for site in sites}
    assert {row["site"] for row in rows_of("order.csv")} == built
    assert (tmp_path / "years.png").stat().st_size > 10_000


@pytest.mark.parametrize("places", [{}, {"site_xy": [[0, 0]] * 3, "meter_xy": [[0, 9]] * 6}])
def test_a_plans_risks_take_capacity_into_account(simulate, tmp_path, places):
    """Every meter reaches every AP, but there is room for only one more."""
    ids = {"site_ids": ["=big", "small", "shut"], **places}
    instance = apenv.Instance([1] * 3, [4, 3, 9], [1] * 6, np.zeros((3, 6)), **ids)
    apenv.write(instance, "town.json"), apenv.write_plan(instance, [0, 0, 0, 0, 1, 1], "plan.json")
    options = ["town.json", "--plan", "plan.json", *CALM, "--assume", "fallback_cost=10", "--json"]
    found = json.loads(simulate(*options, "--out", "risks.csv", "--plot", "risks.png"))
    assert [[*row.values()] for row in found["aps"]] == [
        ["=big", 4, pytest.approx(3), pytest.approx(30)],
        ["small", 2, pytest.approx(2), pytest.approx(20)],
    ]
    assert {row["aps_high"] for row in found["years"]} == {2} and found["meters"]
    assert rows_of("risks.csv")[0]["id"] == "'=big" and (tmp_path / "risks.png").exists()


def test_ctrl_c_keeps_the_runs_so_far(simulate, tmp_path, request):
    # A shell starts a background job with Ctrl-C ignored.
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, earlier))
    (tmp_path / "impatient.py").write_text(
        "import signal\n"
        "calls = []\n"
        "def strategy(situation):\n"
        "    calls.append(situation)\n"
        "    if len(calls) == 20:\n"
        "        signal.raise_signal(signal.SIGINT)\n"
        "    return situation.open_mask\n"
    )
    text = simulate("rural", "--strategy", "impatient.py:strategy", "--by-year", "years.csv")
    assert "2 runs of 8 years" in text and "Interrupted" in text and len(rows_of("years.csv")) == 8


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--runs 0", "--runs must be a whole number of at least 1"),
        ("--assume failure=5", "failure must be .* at most 1"),
        ("--assume grwth=1", "did you mean 'growth'"),
        ("--plan plan.json --strategy myopic", "--plan builds nothing"),
        ("--plan plan.json", "plan.json"),
        ("--out order.xlsx", "known: .csv"),
        ("--out a.csv --by-year a.csv", "the same file"),
        ("--plot nowhere/years.png", "there is no folder"),
    ],
)
def test_impossible_settings_are_refused(simulate, words, cause):
    with pytest.raises(apenv.InputError, match=cause):
        simulate("rural", *words.split())

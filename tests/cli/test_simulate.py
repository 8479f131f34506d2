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


def test_a_plan_that_fills_its_aps_loses_no_meter_in_a_calm_year(simulate):
    # Every AP is exactly full, in a way that rounding the LP does not find.
    rng = np.random.default_rng(0)
    demand, plan = rng.uniform(1, 9, 60), np.arange(60) % 12
    instance = apenv.Instance([1] * 12, np.bincount(plan, demand), demand, rng.random((12, 60)))
    apenv.write(instance, "town.json"), apenv.write_plan(instance, plan, "plan.json")
    calm = [*CALM, "--assume=failure=0", "--assume=fallback_cost=1000", "--years=1", "--runs=1"]
    found = json.loads(simulate("town.json", "--plan", "plan.json", *calm, "--json"))
    assert not found["meters"]
    assert found["cost"]["mean"] == pytest.approx(
        0.05 * 12 + 0.25 * instance.link_cost[plan, np.arange(60)].sum()
    )


def test_the_order_of_building_names_the_aps_that_are_removed(simulate, tmp_path):
    (tmp_path / "fickle.py").write_text(
        "import numpy as np\n"
        "def strategy(situation):\n"
        "    return np.arange(len(situation.open_mask)) == situation.year\n"
    )
    text = simulate("rural", "--strategy=fickle.py:strategy", "--years=2", "--out=order.csv")
    changes = [(row["year"], row["action"], row["site"]) for row in rows_of("order.csv")]
    assert changes == [("1", "build", "0"), ("2", "remove", "0"), ("2", "build", "1")]
    assert "The APs that are removed" in text


@pytest.mark.parametrize("ending", ["1 / 0", "raise SystemExit(0)", "return None"])
def test_a_strategy_that_fails_late_leaves_the_runs_so_far(simulate, tmp_path, ending):
    (tmp_path / "fails_late.py").write_text(
        "calls = []\n"
        "def strategy(situation):\n"
        "    calls.append(situation)\n"
        "    if len(calls) == 11:\n"
        f"        {ending}\n"
        "    return situation.open_mask\n"
    )
    with pytest.raises(apenv.InputError, match=r"failed in run 2 of 20, year 3 of 8 \(seed 1\)"):
        simulate("rural", "--strategy", "fails_late.py:strategy", "--by-year", "years.csv")
    assert len(rows_of("years.csv")) == 8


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

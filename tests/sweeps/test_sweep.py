"""Varying one option."""

import csv
import json
import warnings

import numpy as np
import pytest

import apenv
from support import cli

QUICK = {"iterations": 5}


@pytest.fixture
def files(tmp_path):
    """Meters at 80, 160 and 240 m along a street, with a site at each end of its 320 m."""
    sites, meters = tmp_path / "sites.csv", tmp_path / "meters.csv"
    sites.write_text("id,x,y,capacity,existing\nOld,0,0,3,yes\nNew,320,0,3,no\n")
    meters.write_text("x,y,demand,id\n80,0,1,a\n160,0,1,b\n240,0,1,c\n")
    return {"sites": sites, "meters": meters, "cost_per_metre": 0}


def column(outcome, key):
    return [row[key] for row in outcome.rows]


def test_a_reach_without_a_plan_is_a_row(files):
    outcome = apenv.sweep(vary={"reach": [0, 100, 170, 250]}, install_cost=7, **files, **QUICK)
    assert column(outcome, "status") == ["infeasible", "infeasible", "optimal", "optimal"]
    assert column(outcome, "cost") == [None, None, 7, 0]
    assert column(outcome, "aps") == [None, None, 2, 1]
    assert column(outcome, "gap") == [None, None, 0, 0]
    assert "out of reach of every site: b" in outcome.rows[1]["message"]


@pytest.mark.filterwarnings("error::UserWarning")
def test_hops_and_the_fallback(files):
    options = {"reach": 100, "relay_reach": 100, "install_cost": 7, "fallback_cost": 9}
    outcome = apenv.sweep(vary={"hops": np.arange(1, 4)}, **files, **options, **QUICK)
    assert (column(outcome, "cost"), column(outcome, "aps")) == ([16, 7, 0], [2, 2, 1])
    assert (column(outcome, "fallback_meters"), column(outcome, "new")) == ([1, 0, 0], [1, 1, 0])


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_capacity_overrules_the_column_but_not_the_fallback(files):
    options = {"install_cost": 7, "fallback_cost": 9}
    outcome = apenv.sweep(vary={"capacity": [0, 1, 2, 3]}, **files, **options, **QUICK)
    assert column(outcome, "cost") == [27, 16, 7, 0]


def test_an_existing_ap_stays_free_at_any_price(files):
    outcome = apenv.sweep(vary={"install-cost": [1, 50]}, reach=170, **files, **QUICK)
    assert (outcome.option, column(outcome, "cost")) == ("install_cost", [1, 50])


def test_each_warning_comes_once(files):
    files["meters"].write_text("x,y,demand\n80,0,1\n")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        apenv.sweep(vary={"reach": [90, 100]}, reach=5, install_cost=1, **files, **QUICK)
    overruled, ids = (str(warning.message) for warning in caught)
    assert "--reach is not used" in overruled and "no id column" in ids


def test_neither_a_crash_nor_ctrl_c_loses_a_row(tiny):
    def solver(instance, run):
        if instance.capacity[0] == 6:
            raise ZeroDivisionError
        run.submit([0, 1, 1])
        if instance.capacity[0] == 7:
            raise KeyboardInterrupt

    outcome = apenv.sweep(tiny, vary={"capacity": [5, 6, 7, 8]}, solver=solver)
    assert column(outcome, "status") == ["feasible", "error", "feasible"]
    assert outcome.interrupted and outcome.values == (5, 6, 7)


def test_the_chart_shows_the_rows_in_order(tiny):
    outcome = apenv.sweep(tiny, vary={"capacity": [7, 1, 5]}, **QUICK)
    cost, aps, gap = outcome.plot().axes
    for axes, figures in ((cost, [9, 9]), (aps, [2, 2]), (gap, [0, 0])):
        assert axes.lines[0].get_xdata().tolist() == [1, 5, 7]
        assert np.array_equal(axes.lines[0].get_ydata(), [np.nan, *figures], equal_nan=True)
    assert [text.get_text() for text in cost.texts] == ["infeasible"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"vary": {"reach": [50]}}, "links are settled"),
        ({"vary": {"capacity": [5]}, "hops": 2}, "--hops belongs to an import"),
        ({"vary": {"capacity": [5, -1]}}, "at least 0.*got -1"),
        ({"vary": {"hops": [1, 1.5]}}, "whole number"),
        ({"vary": {"capacity": []}}, "list of values"),
        ({"vary": {"capacity": 5}}, "list of values"),
        ({"vary": {"capacty": [5]}}, "did you mean 'capacity'"),
        ({"vary": {"capacity": [5], "install_cost": [1]}}, "one option"),
        ({"vary": {"capacity": [5]}, "out": "table.xls"}, "table ending"),
        ({"vary": {"capacity": [5]}, "plot": "chart.html"}, "picture ending"),
        ({"vary": {"capacity": [5]}, "out": "absent/table.csv"}, "no folder"),
    ],
)
def test_mistakes_are_refused_before_any_run(tiny, options, words):
    with pytest.raises(apenv.InputError, match=words):
        apenv.sweep(tiny, solver=lambda instance, run: pytest.fail("it ran"), **options)


def test_the_table_may_not_replace_an_input(files):
    with pytest.raises(apenv.InputError, match="overwrite an input"):
        apenv.sweep(vary={"reach": [200]}, out=files["sites"], **files)


@pytest.mark.slow
def test_the_command(files, tmp_path):
    flags = "--sites sites.csv --meters meters.csv --install-cost 7 --cost-per-metre 0".split()
    outputs = "--iterations 5 --out table.csv --plot chart.png".split()
    done = cli("sweep", "--vary", "reach=100,170", *flags, *outputs, cwd=tmp_path)
    header, _, none, some, note = done.stdout.splitlines()
    assert header.split()[:7] == ["reach", "status", "cost", "APs", "new", "kept", "unused"]
    assert (done.returncode, none.split()[:3]) == (0, ["100", "infeasible", "-"])
    assert some.split()[:9] == "170 optimal 7.000000 2 1 1 0 7.000000 0.000%".split()
    assert note.startswith("At 100: 1 meter is out of reach")
    with (tmp_path / "table.csv").open() as table:
        assert [row["cost"] for row in csv.DictReader(table)] == ["", "7.0"]
    assert (tmp_path / "chart.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_command_on_a_scenario_where_no_value_has_a_plan():
    done = cli("sweep", "rural", "--vary", "capacity=0.001", "--json")
    assert (done.returncode, json.loads(done.stdout)["rows"][0]["status"]) == (1, "infeasible")

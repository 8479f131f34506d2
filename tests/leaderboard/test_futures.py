"""Suites that rank strategies."""

import pytest

import apenv
from apenv.expansion.simulation import replay
from apenv.harness.files import validate
from apenv_leaderboard.checking import checked
from apenv_leaderboard.claiming import claims_in
from apenv_leaderboard.futures import Future, shipped_records
from apenv_leaderboard.merging import merge_rows
from apenv_leaderboard.report.findings import Findings
from apenv_leaderboard.running.bench import run_suite
from apenv_leaderboard.running.listing import list_instances
from apenv_leaderboard.suite import Suite, load_suite

STRATEGIES = """
import os, time

def idle(situation):
    return situation.open_mask

def crashes(situation):
    os._exit(3) if situation.year else None
    return situation.open_mask

def raises(situation):
    return 1 / 0

def rambles(situation):
    return [1, 2]

def dawdles(situation):
    time.sleep(1.5)
    return situation.open_mask

def cheats(situation):
    vars(situation.expansion)["upkeep"] = 0.0
    return ~situation.open_mask if not situation.year else situation.open_mask
"""
GROUP = {"scenario": "rural", "expansion": {"years": 2}, "futures": 2}


def suite_of(solvers, group=GROUP, **keys):
    return validate(Suite, {"instances": [group], "solvers": solvers} | keys)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("futures")
    (folder / "mine.py").write_text(STRATEGIES)
    suite = suite_of(["sampling", {"name": f"{folder}/mine.py:idle", "label": "idle"}])
    return folder, suite, run_suite(suite, folder / "out", workers=1)


@pytest.mark.slow
def test_rows_hold_schedules_and_are_ranked_against_hindsight(bench):
    folder, suite, rows = bench
    expansion = apenv.Expansion(apenv.generate("rural"), years=2)
    for row in rows:
        assert row.cost == replay(expansion, row.schedule, seed=row.source["futures"][0]).cost
        assert row.record.lower_bound <= row.record.cost <= row.cost
    assert len({row.fingerprint for row in rows}) == 2 and checked(rows) == rows
    findings = Findings(rows)
    assert findings.solvers == ["sampling", "idle"] and "hindsight" in findings.method[0]
    assert run_suite(suite, folder / "out", workers=1) == rows
    with pytest.raises(apenv.InputError, match="only plans can be claimed"):
        list(claims_in(rows))


@pytest.mark.slow
@pytest.mark.parametrize("change", [{"cost": 0.5}, {"schedule": [[0]]}, {"schedule": [[], [77]]}])
def test_a_false_row_is_found_by_playing_it_again(bench, change):
    with pytest.warns(UserWarning, match="1 row failed verification"):
        (row,) = checked([bench[2][0].model_copy(update=change)])
    assert row.status == "invalid"


@pytest.mark.slow
def test_shards_make_the_same_rows(bench):
    folder, suite, rows = bench
    for shard in (1, 2):
        run_suite(suite, folder / f"shard{shard}", workers=1, shard=f"{shard}/2")
    merged = merge_rows([folder / "shard1", folder / "shard2"])
    assert [(row.key, row.schedule) for row in merged] == [(row.key, row.schedule) for row in rows]


@pytest.mark.slow
def test_a_bad_strategy_costs_only_its_own_row(bench):
    folder = bench[0]
    expected = {"crashes": "error", "raises": "error", "rambles": "invalid", "dawdles": "timeout"}
    expected |= {"cheats": "invalid", "idle": "feasible"}
    entries = [{"name": f"{folder}/mine.py:{name}", "label": name} for name in expected]
    suite = suite_of(entries, GROUP | {"futures": [5]}, time_limit=1)
    assert {
        row.solver: row.status for row in run_suite(suite, folder / "bad", workers=1)
    } == expected


def test_every_instance_and_every_fresh_key_has_its_own_future():
    suite = load_suite("expansion")
    suites = suite, suite.changed(fresh="key"), load_suite("expansion-validation")
    futures = [spec.group.futures[0] for one in suites for spec in list_instances(one)]
    assert len(set(futures)) == len(futures) == 440


@pytest.mark.parametrize("name", ["expansion"])
@pytest.mark.parametrize("every", [19, pytest.param(1, marks=pytest.mark.slow)])
def test_the_shipped_records_are_true(name, every):
    for spec in list_instances(load_suite(name))[::every]:
        future = Future.of(spec.group, spec.load())
        record = shipped_records()[future.fingerprint]
        cost = replay(future.expansion, record.schedule, seed=future.seed).cost
        assert record.lower_bound < cost == pytest.approx(record.cost, rel=1e-12)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"iterations": 5}, "no iterations"),
        ({"solvers": [{"name": "mine", "command": "./mine"}]}, "no command"),
        ({"instances": [GROUP, {"scenario": "urban"}]}, "every group"),
        ({"instances": [{"scenario": "urban", "futures": 3}]}, "futures goes with expansion"),
        ({"instances": [GROUP | {"expansion": {"yeers": 3}}]}, r"instances\[0\].*'years'"),
        ({"solvers": ["hybrid"]}, "unknown strategy 'hybrid'"),
    ],
)
def test_mistakes_in_a_suite_are_named(keys, cause, tmp_path):
    with pytest.raises(apenv.InputError, match=cause):
        run_suite(validate(Suite, {"instances": [GROUP], "solvers": ["myopic"]} | keys), tmp_path)

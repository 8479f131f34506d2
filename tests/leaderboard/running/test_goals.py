"""Suites that stop runs early, and give `hybrid` their cores."""

import pytest

import apenv
from apenv.harness.files import validate
from apenv_leaderboard.report.method import provenance
from apenv_leaderboard.running.bench import run_suite
from apenv_leaderboard.running.host import usable_cores
from apenv_leaderboard.running.jobs import plan_jobs
from apenv_leaderboard.suite import Suite


def suite(**keys):
    return validate(Suite, {"instances": [{"scenario": "tight"}], "solvers": ["hybrid"]} | keys)


def test_each_goal_is_overridden_by_itself_and_leaves_the_budget_alone():
    nested = suite(
        time_limit=3,
        stop_at_gap=5,
        instances=[{"scenario": "rural", "stop_at_cost": 7}],
        solvers=["ls", {"name": "hybrid", "stop_at_gap": 0}],
    )
    limits = [(job.time_limit, job.spec.goals) for job in plan_jobs(nested)]
    assert limits == [(3, {"stop_at_gap": gap, "stop_at_cost": 7}) for gap in (5, 0)]
    flagged = plan_jobs(nested.with_goals(stop_at_gap=2, stop_at_cost=None))
    assert [job.spec.goals for job in flagged] == [{"stop_at_gap": 2, "stop_at_cost": 7}] * 2


def test_a_run_with_another_goal_is_another_run():
    keys = {plan_jobs(suite(stop_at_gap=gap))[0].key for gap in (None, 1, 2)}
    assert len(keys) == 3


@pytest.mark.parametrize("value", [-1, float("inf"), "1%"])
def test_a_bad_goal_is_refused(value):
    with pytest.raises(apenv.InputError, match="stop_at_gap"):
        suite(stop_at_gap=value)


@pytest.mark.slow
def test_runs_stop_and_the_report_says_so(tmp_path):
    solvers = ["hybrid", {"name": "tabu", "stop_at_cost": 1e9}]
    rows = run_suite(suite(time_limit=3600, stop_at_gap=20, solvers=solvers), tmp_path, workers=1)
    assert 1 < rows[0].cost / rows[0].lower_bound <= 1.2 and len(rows[1].trace) == 1
    assert "Runs of hybrid stop at a certified gap of 20%." in provenance(rows)


@pytest.mark.slow
@pytest.mark.skipif(len(usable_cores()) < 2, reason="needs two cores")
def test_hybrid_takes_the_suites_cores_and_a_plugin_keeps_its_default(tmp_path):
    plugin = tmp_path / "mine.py"
    plugin.write_text("def solver(instance, run, threads=7):\n    run.give_up(str(threads))\n")
    solvers = ["hybrid", {"name": "hybrid", "parameters": {"threads": 1}}, f"{plugin}:solver"]
    rows = run_suite(suite(iterations=9, cores=2, solvers=solvers), tmp_path / "out")
    two, one = (apenv.solve(apenv.generate("tight"), iterations=9, threads=n) for n in (2, 1))
    assert [row.lower_bound for row in rows[:2]] == [two.lower_bound, one.lower_bound]
    assert two.lower_bound != one.lower_bound and rows[2].message == "7"

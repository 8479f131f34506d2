"""`stop_at_gap` and `stop_at_cost`."""

import json
import sys

import pytest

import apenv
from support import cli

# No test may take this long, so a run that ends has been stopped.
FOR_EVER = 3600


@pytest.mark.parametrize("solver", apenv.solver_names())
def test_every_solver_stops_at_a_cost(solver):
    instance = apenv.generate("urban")
    result = apenv.solve(instance, solver, time_limit=FOR_EVER, stop_at_cost=1e9)
    assert result.cost <= 1e9 and len(result.trace) <= 2


@pytest.mark.parametrize("solver", ["hybrid", "milp"])
def test_a_solver_with_a_bound_stops_at_a_gap_in_percent(solver):
    result = apenv.solve(apenv.generate("tight"), solver, time_limit=FOR_EVER, stop_at_gap=20)
    assert result.status == "feasible" and 0 < result.gap <= 0.2


def test_a_run_stops_at_the_first_plan_that_is_cheap_enough():
    instance = apenv.generate("tight")
    costs = [cost for _, cost in apenv.solve(instance, "tabu", iterations=50).trace]
    stopped = apenv.solve(instance, "tabu", iterations=50, stop_at_cost=costs[-3])
    assert [cost for _, cost in stopped.trace] == costs[:-2]


def test_the_gap_is_a_share_of_the_bound(tiny):
    plan = apenv.solve(tiny, iterations=10)
    run = apenv.Run(tiny, iterations=5, stop_at_gap=10)
    run.submit(plan.assignment)
    run.submit_bound(plan.cost / 1.101)
    assert not (run.good_enough or run.alarm[0] or run.exhausted())
    run.submit_bound(plan.cost / 1.099)
    assert run.good_enough and run.alarm[0] and run.exhausted() and run.out_of_time()
    assert run.remaining == 0


def test_a_false_bound_stops_nothing(tiny):
    plan = apenv.solve(tiny, iterations=10)
    run = apenv.Run(tiny, iterations=5, stop_at_gap=10, initial=plan.assignment)
    run.submit_bound(2 * plan.cost)
    assert not run.exhausted()


@pytest.mark.parametrize("solver", apenv.solver_names())
def test_an_initial_plan_may_be_good_enough(solver):
    instance = apenv.generate("urban")
    plan = apenv.solve(instance, "tabu", iterations=1)
    result = apenv.solve(
        instance, solver, time_limit=FOR_EVER, initial=plan.assignment, stop_at_cost=plan.cost
    )
    assert result.cost <= plan.cost and result.iterations == 0


def test_a_program_is_stopped_without_blame(tiny):
    plan = " ".join(map(str, apenv.solve(tiny, iterations=10).assignment))
    deaf = apenv.program_solver(["sh", "-c", f"trap '' TERM INT; echo plan {plan}; sleep 999"])
    result = apenv.solve(tiny, deaf, time_limit=FOR_EVER, stop_at_cost=1e9)
    assert (result.status, result.message) == ("feasible", "")


def test_a_solver_without_a_bound_says_why_it_went_on(tiny):
    assert "needs a lower bound" in apenv.solve(tiny, "tabu", iterations=3, stop_at_gap=1).message


@pytest.mark.parametrize("name", ["stop_at_gap", "stop_at_cost"])
def test_a_plugin_keeps_its_parameter_and_bad_goals_are_refused(tiny, name):
    seen = []

    def named(_, run, stop_at_gap="unset", stop_at_cost="unset"):
        seen.append({stop_at_gap, stop_at_cost})

    apenv.solve(tiny, named, **{name: "mine"})
    apenv.solve(tiny, lambda _, run, **rest: seen.append(rest), **{name: None})
    assert seen == [{"mine", "unset"}, {name: None}]
    for value in (-1, float("nan"), "1%", True):
        with pytest.raises(apenv.InputError, match=f"{name} must be a finite number"):
            apenv.solve(tiny, **{name: value})


@pytest.mark.slow
def test_the_command_takes_both():
    command = ["solve", "tight", "--time-limit", FOR_EVER, "--json"]
    assert 0 < json.loads(cli(*command, "--stop-at-gap", 20).stdout)["gap"] <= 0.2
    assert len(json.loads(cli(*command, "--stop-at-cost", 1e9).stdout)["trace"]) == 1


@pytest.mark.parametrize("goal", ["stop_at_cost", "stop_at_gap"])
def test_no_goal_is_met_without_a_plan(goal):
    instance = apenv.Instance([1000], [1], [1], [[0]])
    run = apenv.Run(instance, iterations=1, **{goal: sys.float_info.max})
    run.submit_bound(500)
    assert not run.good_enough
    run.submit([0])
    assert run.good_enough

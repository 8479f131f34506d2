"""APSearch-v1 on instances and options unlike those of the test bed."""

from random import Random

import gymnasium
import numpy as np
import pytest

import apenv
from apenv.env.episodes import NoStartError
from apenv.problem.verification import CAPACITY_TOLERANCE
from proofs import mixed_instance, optimum_of
from support import WINDOWS, recomputed_cost

TOWN = apenv.generate("plc", sites=40, meters=90, capacity=150)
SMALL_WINDOWS = {"window_aps": 3, "window_steps": 5}


def play(instance, steps=40, plan=None, **options):
    """Take random legal steps, check each, and return the last info."""
    env = gymnasium.make(WINDOWS, instance=instance, **options).unwrapped
    seen, info = env.reset(seed=0, options={} if plan is None else {"plan": plan})
    rng = np.random.default_rng(0)
    for _ in range(steps):
        assert seen in env.observation_space
        seen, reward, *_, info = env.step(rng.choice(np.flatnonzero(info["action_mask"])))
        check = apenv.verify(instance, env.best_assignment)
        assert check.feasible and info["best_cost"] == pytest.approx(check.cost, rel=1e-9, abs=0)
        assert 0 <= reward < np.inf and info["bound"] <= check.cost
    return info


def town(opening=1.0, capacity=1.0, demand=1.0, links=1.0):
    link_cost = TOWN.link_cost.copy()
    link_cost[np.isfinite(link_cost)] *= links
    numbers = TOWN.opening_cost * opening, TOWN.capacity * capacity, TOWN.demand * demand
    return apenv.Instance(*numbers, link_cost)


UNUSUAL = {
    "one site and one meter": apenv.Instance([1], [1], [1], [[1]]),
    "one site": apenv.Instance([1], [9], [1, 2, 3], [[1, 2, 3]]),
    "one meter": apenv.Instance([3, 2, 1], [1, 1, 0.5], [1], [[1], [1], [1]]),
    "islands": apenv.Instance(*np.ones((3, 30)), np.where(np.eye(30), 1, np.inf)),
    "nothing at all": town(0, 0, 0, 0),
    "no demand": town(demand=0),
    "some without demand": town(demand=np.arange(90) % 2),
    "no costs": town(opening=0, links=0),
    "free sites": town(opening=0),
    "free links": town(links=0),
    "unlimited capacities": town(capacity=1e30 / TOWN.capacity.max() / 2),
    "one site for 1e12": town(opening=np.where(np.arange(40) == 7, 1e12, 1)),
    "huge": town(1e25, 1e25, 1e25, 1e25),
    "tiny": town(1e-150, 1e-150, 1e-150, 1e-150),
    "both": town(1e-100, 1e20, 1e20, 1e-100),
}


@pytest.mark.parametrize("name", UNUSUAL)
@pytest.mark.parametrize("options", [{}, SMALL_WINDOWS | {"start": "all"}], ids=["usual", "small"])
def test_every_step_keeps_the_rules(name, options):
    play(UNUSUAL[name], **options)


def test_extreme_numbers_side_by_side():
    played = 0
    for seed in range(150):
        instance = mixed_instance(Random(seed))
        if apenv.Evaluator(instance).evaluate(np.ones(instance.n_sites, bool)).feasible:
            info = play(instance, 8, start="all", window_aps=1 + seed % 3, window_steps=3)
            assert info["bound"] <= optimum_of(instance), seed
            played += 1
    assert played > 75


def test_closing_a_site_that_costs_1e12_leaves_no_rounding_error():
    instance = UNUSUAL["one site for 1e12"]
    plan = apenv.Evaluator(instance).evaluate(np.ones(40, bool)).assignment
    assert 7 in plan
    result = apenv.solve(instance, "ppo_window", iterations=200, initial=plan)
    assert result.cost < 1.1 * apenv.solve(TOWN, "ppo_window", iterations=200).cost


def test_a_fallback_and_existing_aps(street):
    play(street, start="all", render_mode="ansi")
    assert apenv.solve(street, "ppo_window", iterations=50).cost == pytest.approx(
        optimum_of(street)
    )


@pytest.mark.parametrize("options", [{}, SMALL_WINDOWS])
def test_a_given_plan_at_the_edge_of_the_tolerance(options):
    plan = apenv.solve(TOWN, "ppo_window", iterations=1).assignment
    load = np.bincount(plan, TOWN.demand, TOWN.n_sites)
    capacity = np.where(load > 0, load / (1 + 0.999 * CAPACITY_TOLERANCE), TOWN.capacity)
    instance = TOWN.replace(capacity=capacity)
    info = play(instance, 100, plan, **options)
    assert info["best_cost"] <= recomputed_cost(instance, plan) * (1 + 1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"candidates": 4},
        {"candidates": 7},
        {"candidates": 2000},
        {"window_aps": 1},
        {"window_aps": 10**30},
        {"window_steps": 1},
        {"window_steps": 10**30},
        {"steps_per_site": 1e308},
        {"start": "random"},
    ],
    ids=str,
)
def test_odd_options(options):
    play(TOWN, **options)


@pytest.mark.parametrize("options", [{}, {"features": lambda search: search.leaving}])
@pytest.mark.parametrize(
    "instance",
    [
        apenv.Instance([1], [1], [1, 1], [[1, 1]]),
        apenv.Instance([1], [9], [1, 1], [[1, np.inf]]),
        apenv.Instance([1, 1], [3, 3], [2, 2, 2], np.ones((2, 3))),
    ],
    ids=["too little room", "out of reach", "no packing"],
)
def test_an_instance_without_a_plan(instance, options):
    with pytest.raises(NoStartError, match="cannot start"):
        gymnasium.make(WINDOWS, instance=instance, **options).reset(seed=0)
    ranked = apenv.policy_solver(lambda seen, mask: 0, env=WINDOWS, **options)
    for solver in ("ppo_window", ranked):
        result = apenv.solve(instance, solver, iterations=5)
        assert result.assignment is None and result.status != "error"

"""Ranking a policy of one's own."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.wrappers import FlattenObservation, TransformReward

import apenv
from apenv.env.graph import GraphObservation
from apenv_leaderboard.running.bench import run_suite
from apenv_leaderboard.suite import Suite
from support import SEARCH

SUBURBAN = apenv.generate("suburban")


def first_close(observation, mask):
    sites = len(observation["sites"])
    return sites + mask[sites:].argmax() if mask[sites:].any() else mask.argmax()


@pytest.mark.parametrize("options", [{}, {"start": "greedy", "swap_neighbors": 3}])
@pytest.mark.parametrize("scenario", ["tight", "clustered"])
def test_a_policy_meets_the_same_rules_when_ranked(scenario, options):
    instance, ranked = apenv.generate(scenario), []

    def policy(observation, mask):
        ranked.append((observation, mask))
        return first_close(observation, mask)

    result = apenv.solve(
        instance, apenv.policy_solver(policy, env=SEARCH, **options), iterations=90
    )
    env = gymnasium.make(SEARCH, instance=instance, max_steps=90, **options)
    observation, info = env.reset(seed=0)
    for shown in ranked:
        assert data_equivalence(shown, (observation, info["action_mask"]), exact=True)
        observation, _, _, truncated, info = env.step(first_close(observation, info["action_mask"]))
    assert truncated and result.iterations == len(ranked) == 90
    assert result.cost <= apenv.verify(instance, env.unwrapped.best_assignment).cost


def test_wrappers_shape_what_the_policy_sees_but_not_what_is_submitted():
    shapes, begun = set(), []

    def policy(observation, mask, rng):
        shapes.add(observation.shape)
        return 35 + rng.integers(35)

    wrappers = [FlattenObservation, lambda env: TransformReward(env, lambda reward: 0)]
    solver = apenv.policy_solver(
        policy, env=SEARCH, episodes=3, wrappers=wrappers, on_episode=begun.append
    )
    result = apenv.solve(SUBURBAN, solver, iterations=30)
    assert shapes == {(35 * (12 + 8 + 8 + 10) + 8,)} and result.iterations == 30
    assert [env.unwrapped.instance for env in begun] == [SUBURBAN] * 3
    assert result.cost < result.trace[0][1]


def test_the_planning_environment_takes_wrappers_too():
    seen = []
    solver = apenv.policy_solver(
        lambda graph, mask: seen.append(graph) or 0, wrappers=[GraphObservation]
    )
    assert apenv.solve(SUBURBAN, solver).status == "feasible"
    assert [len(graph.nodes) for graph in seen] == [35 + 70]


def test_with_time_to_fill_each_episode_is_twice_as_long():
    steps = []

    def policy(observation, mask):
        steps[-1] += 1
        if len(steps) == 4:
            raise KeyboardInterrupt
        return first_close(observation, mask)

    hook = {"on_episode": lambda env: steps.append(0)}
    solver = apenv.policy_solver(policy, env=SEARCH, episodes=None, **hook)
    with pytest.raises(KeyboardInterrupt):
        solver(SUBURBAN, apenv.Run(SUBURBAN, time_limit=600))
    assert steps == [140, 280, 560, 1]


def test_mistakes_are_named():
    with pytest.raises(apenv.InputError, match="unknown env"):
        apenv.policy_solver(first_close, env="APSearch")
    with pytest.raises(apenv.InputError, match=r"no file lost\.pt"):
        apenv.policy_solver(first_close, weights="lost.pt")


PLUGIN = """
import os
import numpy as np
import apenv

path = {path}
closing = np.load(path)["closing"].tolist()
mine = apenv.policy_solver(
    lambda observation, mask: 10 + closing[0], env="apenv/APSearch-v0"{declared}
)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "declared"),
    [('"runs/model.npz"', ""), ('os.path.join("runs", "model" + ".npz")', ", weights=path")],
)
def test_retraining_runs_the_benchmark_again(path, declared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "runs").mkdir()
    (tmp_path / "mine.py").write_text(PLUGIN.format(path=path, declared=declared))
    suite = Suite(instances=[{"scenario": "rural"}], solvers=["mine.py:mine"], iterations=1)
    np.savez("runs/model.npz", closing=[1])
    [old], [kept] = run_suite(suite, "out"), run_suite(suite, "out")
    np.savez("runs/model.npz", closing=[2])
    [new] = run_suite(suite, "out")
    assert old.seconds == kept.seconds and old.code != new.code
    assert 1 not in old.assignment and 2 not in new.assignment and old.cost != new.cost

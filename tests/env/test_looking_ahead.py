"""Every step of the simulator counts against a budget, also one that a snapshot takes back."""

import copy

import numpy as np
import pytest

import apenv
from support import ENV, SEARCH, WINDOWS

SUBURBAN = apenv.generate("suburban")


def by_snapshot(env, action):
    state = env.unwrapped.get_state()
    env.step(action)
    env.unwrapped.set_state(state)


def behind_the_wrappers(env, action):
    by_snapshot(env.unwrapped, action)


def in_a_copy(env, action):
    copy.deepcopy(env.unwrapped).step(action)


@pytest.mark.parametrize("look", [by_snapshot, behind_the_wrappers, in_a_copy])
@pytest.mark.parametrize("name", [ENV, SEARCH, WINDOWS])
def test_a_ranked_policy_pays_for_looking_ahead(name, look):
    envs, moves = [], []

    def policy(observation, mask):
        moves.append(np.flatnonzero(mask)[-1] if name == WINDOWS else np.flatnonzero(mask)[1])
        for _ in range(3):
            look(envs[-1], moves[-1])
        return moves[-1]

    solver = apenv.policy_solver(policy, env=name, on_episode=envs.append)
    result = apenv.solve(SUBURBAN, solver, iterations=20)
    assert (len(moves), result.iterations) == (5, 20)


@pytest.mark.parametrize("name", [SEARCH, WINDOWS])
def test_in_an_evaluation_each_episode_pays_for_its_own_looking_ahead(name):
    def gaps(steps, looks):
        batches = []

        def policy(observations):
            for _ in range(looks):
                by_snapshot(batches[-1].envs[0], 0)
            legal = observations["action_mask"]
            return np.where(legal, observations["moves"][..., 3], -np.inf).argmax(axis=1)

        options = {"env": name, "start": "all", "max_steps": steps, "on_episode": batches.append}
        return apenv.evaluate_policy(policy, [(SUBURBAN, 1.0)] * 2, **options)

    (looking, other), (short, _), (long, full) = gaps(12, 3), gaps(3, 0), gaps(12, 0)
    assert looking == short > long and other == full

"""The batch of `APSearch-v0` on `clustered`, under random moves and under `ppo_search`.

Times are of the processor, for each step. The moves are chosen beforehand and replayed.
"""

import time
from typing import Any

import gymnasium
import numpy as np
from environment import Timer, random_legal
from peers import alternate, micros, ratio

import apenv  # noqa: F401 - registers the environment
from apenv_baselines.search.scorer import Scorer
from apenv_baselines.search.weights import read_weights, shipped

ENVS, STEPS = 16, 320
POLICY = Scorer(read_weights("ppo_search", shipped("ppo_search")).layers)


def timer(trained: bool, move_features: bool = False, **options: Any) -> Timer:
    """For one episode in each environment."""
    options |= {"num_envs": ENVS, "scenario": "clustered", "threads": 1}
    envs = gymnasium.make_vec("apenv/APSearch-v0", **options, move_features=True)
    (seen, _), rng, actions = envs.reset(seed=0), np.random.default_rng(0), []
    for _ in range(STEPS):
        actions.append(POLICY(seen, rng) if trained else random_legal(seen["action_mask"], rng))
        seen, *_ = envs.step(actions[-1])
    envs = gymnasium.make_vec("apenv/APSearch-v0", **options, move_features=move_features)

    def replay() -> float:
        began = time.process_time()
        envs.reset(seed=0)
        for action in actions:
            envs.step(action)
        return (time.process_time() - began) / (ENVS * STEPS)

    return replay


if __name__ == "__main__":
    timers = {
        "trained": timer(True),
        "with move_features": timer(True, move_features=True),
        "with quick packing": timer(True, packing="quick"),
        "random": timer(False),
    }
    for title, measures in (times := alternate(timers, rounds=5)).items():
        print(f"{title}: {micros(measures)}, {ratio(times['trained'], measures)} as fast")

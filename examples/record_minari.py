"""Record episodes of `ppo_window` in `APSearch-v1` as a Minari data set, for offline learning.

    python examples/record_minari.py --episodes 10

It needs the `offline` extra. Minari keeps the data set in ~/.minari, or in MINARI_DATASETS_PATH.
"""

import argparse

import gymnasium
import minari
import numpy as np

import apenv  # noqa: F401 - registers the environments
from apenv_solvers.windows.solver import shipped_network

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--episodes", type=int, default=10)
parser.add_argument("--id", default="apenv/streets/ppo_window-v0", help="of the data set")
options = parser.parse_args()

env = minari.DataCollector(gymnasium.make("apenv/APSearch-v1", scenario="streets", max_steps=100))
network, rng = shipped_network(), np.random.default_rng(0)
for seed in range(options.episodes):
    observation, _ = env.reset(seed=seed)
    truncated = False
    while not truncated:
        [action] = network({key: value[None] for key, value in observation.items()}, rng)
        observation, _, _, truncated, _ = env.step(action)
env.create_dataset(options.id, algorithm_name="ppo_window", description=__doc__.splitlines()[0])

dataset = minari.load_dataset(options.id)
print(f"{dataset.id}: {dataset.total_steps:,} steps in {dataset.storage.get_size():.1f} MB")

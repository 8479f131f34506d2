"""Memory over a million steps, and the peak of a `city` environment."""

from typing import Any

import gymnasium
import numpy as np
import psutil
from peers import peak_mb

import apenv  # noqa: F401 - registers the environment


def play(env: Any, steps: int) -> None:
    """Random legal moves."""
    rng = np.random.default_rng(0)
    _, info = env.reset()
    for _ in range(steps):
        legal = np.flatnonzero(info["action_mask"])
        *_, terminated, truncated, info = env.step(legal[rng.integers(len(legal))])
        if terminated or truncated:
            _, info = env.reset()


if __name__ == "__main__":
    urban = gymnasium.make("apenv/APPlanning-v0", scenario="urban")
    for done in range(200_000, 1_000_001, 200_000):
        play(urban, 200_000)
        print(f"{done:,} steps: {psutil.Process().memory_info().rss / 2**20:.1f} MB")

    city = gymnasium.make("apenv/APPlanning-v0", scenario="city")
    for _ in range(3):
        play(city, 50)
    print(f"city environment: peak {peak_mb():.0f} MB")

"""The environment under random legal moves: alone against linprog, and batched against alone.

Times are per accepted move, and include observations, masks and resets. The moves are drawn
beforehand and replayed, so that no time goes to choosing them.
"""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from peers import alternate, micros, ratio, seconds, solve_lp, transport_lp

import apenv  # noqa: F401 - registers the environment

ENV = "apenv/APPlanning-v0"


def random_legal(masks: np.ndarray, rng: np.random.Generator) -> Any:
    """One legal action for each mask."""
    return (masks * rng.random(masks.shape)).argmax(axis=-1)


def single(steps: int) -> tuple[Callable[[], float], Callable[[], float]]:
    """Timers for one environment, and for linprog on a sample of the same open sets."""
    env: Any = gymnasium.make(ENV, scenario="urban")
    rng, actions, programs, accepted = np.random.default_rng(0), [], [], 0
    _, info = env.reset(seed=0)
    for step in range(steps):
        actions.append(int(random_legal(info["action_mask"], rng)))
        *_, terminated, truncated, info = env.step(actions[-1])
        accepted += info["accepted"] and not terminated
        if step % (steps // 20) == 1:
            programs.append(transport_lp(env.unwrapped.instance, env.unwrapped.open_mask))
        if terminated or truncated:
            _, info = env.reset()

    def replay() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return (
        lambda: seconds(replay) / accepted,
        lambda: seconds(lambda: list(map(solve_lp, programs))) / len(programs),
    )


def batched(steps: int) -> Callable[[], float]:
    """A timer for 64 environments."""
    envs = gymnasium.make_vec(ENV, num_envs=64, scenario="urban")
    rng, actions, accepted, ended = np.random.default_rng(0), [], 0, np.zeros(64, bool)
    _, info = envs.reset(seed=0)
    for _ in range(steps):
        actions.append(random_legal(info["action_mask"], rng))
        *_, terminated, truncated, info = envs.step(actions[-1])
        accepted += int(np.sum(info["accepted"] & ~terminated & ~ended))
        ended = terminated | truncated

    def replay() -> None:
        envs.reset(seed=0)
        for action in actions:
            envs.step(action)

    return lambda: seconds(replay) / accepted


if __name__ == "__main__":
    alone, linprog = single(20_000)
    times = alternate({"linprog": linprog, "alone": alone, "batched": batched(800)}, rounds=11)
    print(f"linprog: {micros(times['linprog'])}")
    print(f"one environment: {micros(times['alone'])}, {ratio(times['linprog'], times['alone'])}")
    print(f"64 batched: {micros(times['batched'])}, {ratio(times['alone'], times['batched'])}")

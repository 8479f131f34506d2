"""The environment under random legal moves: alone against linprog, and batched against alone.

Times are per accepted move, and include observations, masks and resets. The moves are drawn
beforehand and replayed, so that no time goes to choosing them.
"""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from peers import alternate, micros, ratio, seconds, solve_lp, transport_lp

import apenv

ENV = "apenv/APPlanning-v0"


def random_legal(masks: np.ndarray, rng: np.random.Generator) -> Any:
    """One legal action for each mask."""
    return (masks * rng.random(masks.shape)).argmax(axis=-1)


def single(steps: int, **options: Any) -> tuple[Callable[[], float], Callable[[], float]]:
    """Timers for one environment, and for linprog on a sample of the same open sets."""
    env: Any = gymnasium.make(ENV, **options)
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


def batched(steps: int, **options: Any) -> Callable[[], float]:
    """A timer for 64 environments."""
    envs = gymnasium.make_vec(ENV, num_envs=64, **options)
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


def measure(title: str, **options: Any) -> None:
    """Print both comparisons for one way of making the environment."""
    alone, linprog = single(15_000, **options)
    timers = {"linprog": linprog, "alone": alone, "batched": batched(600, **options)}
    times = alternate(timers, rounds=11)
    print(f"{title}\n  linprog: {micros(times['linprog'])}")
    print(f"  one environment: {micros(times['alone'])}, {ratio(times['linprog'], times['alone'])}")
    print(f"  64 batched: {micros(times['batched'])}, {ratio(times['alone'], times['batched'])}")


if __name__ == "__main__":
    measure("A new urban instance each episode", scenario="urban")
    measure("A list of 200", instances=[apenv.generate("urban", seed) for seed in range(200)])

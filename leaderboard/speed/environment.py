"""The environments under random legal moves, alone and batched, against linprog on the same sets.

Times are per accepted move, and include observations, masks and a reset for each episode. The moves
are drawn beforehand and replayed, so that no time goes to choosing them.
"""

from collections.abc import Callable
from itertools import product
from typing import Any

import gymnasium
import numpy as np
from peers import alternate, micros, ratio, seconds, solve_lp, transport_lp

import apenv

Timer = Callable[[], float]


def random_legal(masks: np.ndarray, rng: np.random.Generator) -> Any:
    """One legal action for each mask."""
    return (masks * rng.random(masks.shape)).argmax(axis=-1)


def single(name: str, steps: int, **options: Any) -> Timer:
    """A timer for one environment."""
    env: Any = gymnasium.make(name, **options)
    rng, actions, accepted = np.random.default_rng(0), [], 0
    _, info = env.reset(seed=0)
    for _ in range(steps):
        actions.append(int(random_legal(info["action_mask"], rng)))
        *_, terminated, truncated, info = env.step(actions[-1])
        accepted += info["accepted"] and not terminated
        if terminated or truncated:
            _, info = env.reset()

    def replay() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return lambda: seconds(replay) / accepted


def batched(name: str, steps: int, **options: Any) -> tuple[Timer, Timer]:
    """Timers for 64 environments, and for linprog on a sample of their open sets."""
    envs: Any = gymnasium.make_vec(name, num_envs=64, **options)
    programs = []
    rng, actions, accepted, ended = np.random.default_rng(0), [], 0, np.zeros(64, bool)
    _, info = envs.reset(seed=0)
    for step in range(steps):
        actions.append(random_legal(info["action_mask"], rng))
        *_, terminated, truncated, info = envs.step(actions[-1])
        accepted += int(np.sum(info["accepted"] & ~terminated & ~ended))
        ended = terminated | truncated
        if step % (steps // 20) == 1:
            sample = envs.get_state()[step % 64]
            programs.append(transport_lp(sample.instance, sample.open_mask))

    def replay() -> float:
        envs.reset(seed=0)
        return seconds(lambda: all(map(envs.step, actions))) / accepted

    return replay, lambda: seconds(lambda: list(map(solve_lp, programs))) / len(programs)


if __name__ == "__main__":
    listed = [apenv.generate("urban", seed) for seed in range(200)]
    sources: dict[str, Any] = {"new": {"scenario": "urban"}, "listed": {"instances": listed}}
    for name, source in product(("apenv/APPlanning-v0", "apenv/APSearch-v0"), sources):
        batch, linprog = batched(name, 3 * 281, **sources[source])
        one = single(name, 10_000, **sources[source])
        times = alternate({"linprog": linprog, "one": one, "64 batched": batch}, rounds=7)
        print(f"{name}, with {source} urban instances")
        for title, measures in times.items():
            print(f"  {title}: {micros(measures)}, {ratio(times['linprog'], measures)}", flush=True)

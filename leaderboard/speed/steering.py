"""How well `APSearch-v0` packs nearly full APs, and how long its steps take there.

On the test instances of `tight`, it closes the sites that the record leaves closed.
"""

import time
from typing import Any

import gymnasium
import numpy as np

import apenv
from apenv.records import find_record

SEEDS = range(300)


def steer(env: Any, instance: apenv.Instance) -> tuple[float, float, int, float]:
    """The gap at the record's open set, the seconds and steps to it, and the evaluator's gap."""
    record = find_record(instance)
    assert record and record.open_mask is not None
    env.reset(options={"instance": instance})
    actions = [env.encode("close", site) for site in np.flatnonzero(~record.open_mask)]
    start = time.perf_counter()
    costs = [env.step(action)[-1]["best_cost"] for action in actions]
    seconds = time.perf_counter() - start
    cold = apenv.Evaluator(instance).evaluate(record.open_mask).cost
    return costs[-1] / record.cost - 1, seconds, len(actions), cold / record.cost - 1


def step_seconds(instances: list[apenv.Instance], solver: Any) -> float:
    """The mean time of a step over whole episodes, with the policy's own."""
    results = [apenv.solve(instance, solver, iterations=160) for instance in instances]
    return sum(result.seconds for result in results) / sum(result.iterations for result in results)


if __name__ == "__main__":
    instances = [apenv.generate("tight", seed) for seed in SEEDS]
    env = gymnasium.make("apenv/APSearch-v0", scenario="tight").unwrapped
    gaps, seconds, steps, cold = np.array([steer(env, instance) for instance in instances]).T
    print(f"steering ends {gaps.mean():.2%} above the record (median {np.median(gaps):.2%})")
    print(f"the evaluator's plan for that set: median {np.median(cold):.2%}")
    print(f"a step on the way: {1e3 * seconds.sum() / steps.sum():.2f} ms")
    at_random = apenv.policy_solver(
        lambda observation, mask, rng: rng.choice(np.flatnonzero(mask)), env="apenv/APSearch-v0"
    )
    for title, solver in (("random moves", at_random), ("annealing",) * 2, ("learned",) * 2):
        print(f"a step of {title}: {1e3 * step_seconds(instances[:30], solver):.2f} ms")

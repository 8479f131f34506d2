"""The move policies and `ls` on 100 suburban and 100 urban instances that training never saw."""

from typing import Any

import numpy as np

import apenv
from apenv.toolkit import Observation
from apenv_baselines.policies import greedy_policy


def playing_on(observation: Observation, mask: np.ndarray) -> int:
    """`greedy`, with the stop masked for as long as there is any move."""
    return greedy_policy(observation, np.r_[not mask[1:].any(), mask[1:]])


SOLVERS: dict[str, Any] = {
    "`random`": "random",
    "`greedy`": "greedy",
    "`greedy`, stop masked": apenv.policy_solver(playing_on),
    "`ppo`": "ppo",
    "`ls`": "ls",
}

if __name__ == "__main__":
    for scenario in ("suburban", "urban"):
        instances = [apenv.generate(scenario, seed) for seed in range(100)]
        optima = [apenv.solve(instance, "hybrid", time_limit=60) for instance in instances]
        assert all(result.status == "optimal" for result in optima)
        for title, solver in SOLVERS.items():
            results = [apenv.solve(instance, solver, iterations=1000) for instance in instances]
            gaps = np.array(
                [r.cost / best.cost - 1 for r, best in zip(results, optima, strict=True)]
            )
            moves, seconds = np.mean([(result.iterations, result.seconds) for result in results], 0)
            print(
                f"| {scenario} | {title} | {gaps.mean():.2%} ± {gaps.std(ddof=1) / 10:.2%} "
                f"| {np.sum(gaps < 1e-7)} | {moves:.0f} | {1000 * seconds:.1f} ms |"
            )

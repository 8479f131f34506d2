"""The move policies and `ls` on 100 suburban and 100 urban instances that training never saw."""

import numpy as np

import apenv

if __name__ == "__main__":
    for scenario in ("suburban", "urban"):
        instances = [apenv.generate(scenario, seed) for seed in range(100)]
        optima = [apenv.solve(instance, "hybrid", time_limit=60) for instance in instances]
        assert all(result.status == "optimal" for result in optima)
        for solver in ("random", "greedy", "ppo", "ls"):
            results = [apenv.solve(instance, solver, iterations=1000) for instance in instances]
            gaps = np.array(
                [r.cost / best.cost - 1 for r, best in zip(results, optima, strict=True)]
            )
            moves, seconds = np.mean([(result.iterations, result.seconds) for result in results], 0)
            print(
                f"| {scenario} | `{solver}` | {gaps.mean():.2%} ± {gaps.std(ddof=1) / 10:.2%} "
                f"| {np.sum(gaps < 1e-7)} | {moves:.0f} | {1000 * seconds:.1f} ms |"
            )

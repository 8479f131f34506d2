"""`hybrid` against `tabu` after five seconds on 250,000 meters, which is before its first dive.

The meters are numbered at random, the worst case for the processor's cache.
"""

from draws import mean_and_error

import apenv

METERS, SECONDS, SEEDS = 250_000, 5, range(5)

if __name__ == "__main__":
    for scenario in ("metro", "uniform"):
        changes = []
        for seed in SEEDS:
            instance = apenv.generate(
                scenario, seed, meters=METERS, keep_density=True, numbered_by_place=False
            )
            ours = apenv.solve(instance, "hybrid", time_limit=SECONDS)
            rival = apenv.solve(instance, "tabu", time_limit=SECONDS)
            changes.append(100 * (ours.cost / rival.cost - 1))
        print(
            f"{scenario}: hybrid is {mean_and_error(changes)}% dearer than tabu "
            f"({min(changes):+.2f} to {max(changes):+.2f})"
        )

"""How `hybrid`'s time grows with the size of a network, and with the number of its parts.

python leaderboard/speed/growth.py takes about four minutes.
"""

from functools import partial
from statistics import mean

from peers import alternate, ratio

import apenv
from apenv.solving.solve import execute, prepare
from apenv_solvers.hybrid.solver import hybrid
from tests.networks import feeders

GAPS = (0.02, 0.015, 0.0125)
# One tenth may be lucky or not, where the whole has both kinds of area.
TENTHS = 10
FEEDERS = 300
ROUNDS = 3
PATIENCE = 120


class RunToGap(apenv.Run):
    """Stops as soon as the certified gap is this small."""

    gap = 0.0

    def exhausted(self) -> bool:
        """Whether the gap is reached, or the budget spent."""
        return (self.lower_bound or 0) >= (1 - self.gap) * self.best_cost or super().exhausted()


def seconds_to_gap(instance: apenv.Instance, gap: float) -> float:
    """How long it takes to certify the gap, or `inf` if that is too long to wait for."""
    prepare(hybrid)
    run = RunToGap(instance, time_limit=PATIENCE)
    run.gap = gap
    seconds = execute(hybrid, instance, run, {}).seconds
    return float("inf") if run.out_of_time() else seconds


def mean_seconds_to_gap(instances: list[apenv.Instance], gap: float) -> float:
    """The same on average."""
    return mean(seconds_to_gap(instance, gap) for instance in instances)


def seconds_to_prove(*instances: apenv.Instance) -> float:
    """How long it takes to prove them one after another."""
    results = [apenv.solve(instance, time_limit=PATIENCE) for instance in instances]
    assert all(result.status == "optimal" for result in results)
    return sum(result.seconds for result in results)


def compare_sizes() -> None:
    """`metro` against networks of the same kind with a tenth of its area."""
    tenth_size = {"sites": 2000, "meters": 10_000, "side": 2500.0}
    tenths = [apenv.generate("metro", seed, **tenth_size) for seed in range(TENTHS)]
    sizes = {"tenth": tenths, "metro": [apenv.generate("metro")]}
    for gap in GAPS:
        timers = {name: partial(mean_seconds_to_gap, group, gap) for name, group in sizes.items()}
        tenth, whole = alternate(timers, ROUNDS).values()
        print(
            f"a gap of {gap:.2%}: a tenth of metro {min(tenth):.2f} s, metro {min(whole):.1f} s, "
            f"{ratio(whole, tenth)}",
            flush=True,
        )


def compare_parts() -> None:
    """Feeders as one network against one by one, and then joined by useless links."""
    singles, apart = [apenv.generate("suburban", seed) for seed in range(FEEDERS)], feeders(FEEDERS)
    timers = {"alone": lambda: seconds_to_prove(*singles), "whole": lambda: seconds_to_prove(apart)}
    alone, whole = alternate(timers, ROUNDS).values()
    print(f"{FEEDERS} feeders: {min(alone):.1f} s one by one; as one network {ratio(whole, alone)}")
    optimum, limit = apenv.solve(apart, time_limit=PATIENCE).cost, 3 * min(alone)
    joined = apenv.solve(feeders(FEEDERS, joined=True), time_limit=limit)
    print(
        f"joined, with a limit of {limit:.1f} s: {joined.status} after {joined.seconds:.1f} s, "
        f"{joined.cost / optimum - 1:+.3%} against the separate feeders' optimum"
    )


if __name__ == "__main__":
    compare_sizes()
    compare_parts()

"""The evaluator against linprog and POT, on urban with 8 to 30 sites open."""

import numpy as np
import ot
from peers import alternate, micros, ratio, seconds, solve_lp, transport_lp

import apenv


def measure(counts: range) -> None:
    """Time random open sets of these sizes on five instances."""
    rng = np.random.default_rng(0)
    evaluators = [apenv.Evaluator(apenv.generate("urban", seed)) for seed in range(5)]
    sets = [
        (evaluator, rng.permutation(70) < rng.choice(counts))
        for evaluator in evaluators
        for _ in range(200)
    ]
    sample = sets[::20]
    programs = [transport_lp(evaluator.instance, mask) for evaluator, mask in sample]
    transports = [_balanced(evaluator.instance, mask) for evaluator, mask in sets]
    for (evaluator, mask), program, transport in zip(
        sample, programs, transports[::20], strict=True
    ):
        ours = evaluator.lp_cost(mask) - evaluator.instance.opening_cost[mask].sum()
        np.testing.assert_allclose([solve_lp(program)[0], ot.emd2(*transport)], ours, rtol=1e-7)

    times = alternate(
        {
            "ours": lambda: seconds(lambda: [e.evaluate(mask) for e, mask in sets]) / len(sets),
            "pot": lambda: seconds(lambda: [ot.emd2(*t) for t in transports]) / len(sets),
            "linprog": lambda: seconds(lambda: list(map(solve_lp, programs))) / len(programs),
        },
        rounds=9,
    )
    print(
        f"{counts[0]} to {counts[-1]} open: {micros(times['ours'])}; "
        f"linprog {ratio(times['linprog'], times['ours'])}; "
        f"POT {ratio(times['pot'], times['ours'])}"
    )


def _balanced(instance: apenv.Instance, mask: np.ndarray) -> tuple[np.ndarray, ...]:
    """POT needs supply to equal demand, so a free sink takes the spare capacity."""
    supply = instance.capacity[mask]
    demand = np.append(instance.demand, supply.sum() - instance.demand.sum())
    costs = np.column_stack([instance.link_cost[mask] / instance.demand, np.zeros(len(supply))])
    return supply, demand, costs


if __name__ == "__main__":
    for counts in (range(8, 31), range(8, 9), range(10, 11), range(30, 31)):
        measure(counts)

"""Count a solver's false claims on small instances whose numbers mix scales.

python tests/proofs.py SOLVER [COUNT] [FIRST_SEED] [THREADS] checks far more than the tests do.
The solver `cuts` is `hybrid` on instances where its cuts act. With several threads, even these
tiny instances are cut into slices.
"""

import math
import sys
from collections import Counter
from collections.abc import Callable
from random import Random
from unittest.mock import patch

import numpy as np

import apenv
from apenv_solvers.hybrid.bound.cuts import Cuts
from apenv_solvers.hybrid.solver import hybrid

EXTREMES = (5e-324, 1e-300, 1e-100, 1e-15, 1e-9, 1e-6, 1e6, 1e9, 1e12, 1e15, 1e18, 1e30)
UNLIMITED, NEVER = 1e9, 1e12
# What `optimal` promises.
TOLERANCE = 1e-7
SLICED = {"threading.slice_meters": 1}


def mixed_instance(random: Random, most_sites: int = 4, most_meters: int = 6) -> apenv.Instance:
    """Ordinary numbers beside extreme ones, with exact fits, zeros and forbidden links."""
    sites, meters = random.randint(1, most_sites), random.randint(1, most_meters)
    cost, load = _numbers(random, NEVER), _numbers(random, UNLIMITED)
    demand = [load() for _ in range(meters)]
    planted = [random.randrange(sites) for _ in range(meters)]
    forbidden = random.choice((0, 0, 0.3))

    # Each instance keeps to a few kinds of capacity, so that any two kinds meet often.
    kinds = ["fit", *random.sample(("roomy", "near", "any", "unlimited", "huge"), 2)]

    def capacity(site: int) -> float:
        fit = sum(demand[meter] for meter in range(meters) if planted[meter] == site)
        sizes = {
            "fit": fit,
            "roomy": fit + load(),
            "near": fit * (1 - random.choice((1e-6, 1e-8, 2e-9, 1e-9, 7e-10, 1e-12))),
            "any": load(),
            "unlimited": UNLIMITED,
            "huge": random.choice((1e8, 1e10, 1e12, 1e15, 1e30)),
        }
        return min(sizes[random.choice(kinds)], 1e30)

    def link(site: int, meter: int) -> float:
        return math.inf if site != planted[meter] and random.random() < forbidden else cost()

    return apenv.Instance(
        [cost() for _ in range(sites)],
        [capacity(site) for site in range(sites)],
        demand,
        [[link(site, meter) for meter in range(meters)] for site in range(sites)],
    )


def crowded_instance(random: Random) -> apenv.Instance:
    """Dear sites that hold a few meters each, so that cuts act, in units of any size."""
    sites, meters = random.choice(((3, 9), (4, 7), (4, 8), (5, 6), (5, 7)))
    unit, weight = (random.choice((1.0, 0.1, random.choice(EXTREMES[1:-1]))) for _ in range(2))
    cost, load = (
        _numbers(random, NEVER),
        random.choice((random.random, lambda: random.randint(1, 3))),
    )
    demand = np.array([load() for _ in range(meters)])
    capacity = demand.sum() * random.uniform(1.2 / sites, 0.8) * np.ones(sites)
    capacity *= [
        random.choice((1, 1, 1, random.uniform(0.6, 1.5), UNLIMITED if site == 4 else 1))
        for site in range(sites)
    ]
    links = [
        [random.choice((unit * random.random(),) * 12 + (cost(), math.inf)) for _ in range(meters)]
        for _ in range(sites)
    ]
    opening = [unit * random.choice((3, 3, 30, random.uniform(0, 9))) for _ in range(sites)]
    return apenv.Instance(opening, (capacity * weight).clip(max=1e30), demand * weight, links)


def cuts_first(instance: apenv.Instance, run: apenv.Run, threads: int = 1) -> None:
    """`hybrid` without its first tree, which would end so small a search before any cut."""
    with patch.object(Cuts, "of", wraps=Cuts.of) as made:
        hybrid(instance, run, threads=threads, tuning=SLICED | {"branching.first_nodes": 0})
    if any(call.args[1] for call in made.call_args_list):
        run.remark("with cuts")


def _numbers(random: Random, habit: float) -> Callable[[], float]:
    """A source of whole numbers or fractions in one unit, with a share of outliers."""
    unit = random.choice((1.0, 1.0, random.choice(EXTREMES)))
    grain, outliers = random.choice((1, 10, 7919)), random.choice((0, 0, 0.1, 0.3, 0.7))

    def number() -> float:
        plain = random.randint(0, 9 * grain) / grain
        if random.random() >= outliers:
            return min(plain * unit, 1e30)
        extreme = random.choice(EXTREMES)
        return min(random.choice((0, habit, habit + plain, extreme, extreme * plain)), 1e30)

    return number


def optimum_of(instance: apenv.Instance) -> float:
    """The least cost of any plan that `verify` accepts, or `inf`."""
    sites, meters = instance.n_sites, instance.n_meters
    plans = np.indices((sites,) * meters).reshape(meters, -1).T
    costs = instance.link_cost[plans, np.arange(meters)].sum(axis=1)
    for site in range(sites):
        served = plans == site
        costs += served.any(axis=1) * instance.opening_cost[site]
        # Only plain overloads are left out here, so that `verify` decides every close case.
        costs[served @ instance.demand > instance.capacity[site] * 1.001] = math.inf
    checks = (apenv.verify(instance, plans[k]) for k in np.argsort(costs) if costs[k] < math.inf)
    return next((check.cost for check in checks if check.feasible), math.inf)


def false_claims(result: apenv.Result, optimum: float) -> list[str]:
    """What the result states that is not so."""
    most = optimum * (1 + TOLERANCE)
    claims = {
        "false bound": (result.lower_bound or 0) > most,
        "discarded bound": "is wrong" in result.message,
        "false optimum": result.status == "optimal" and result.cost > most,
        "false infeasibility": result.status == "infeasible" and optimum < math.inf,
    }
    return [claim for claim, made in claims.items() if made]


def campaign(
    solver: str, count: int = 20_000, first_seed: int = 0, threads: int = 1
) -> Counter[str]:
    """How often each status and each kind of false claim occurs."""
    tally: Counter[str] = Counter()
    options: dict[str, object] = {"iterations": 1000, "time_limit": 30}
    if threads > 1:
        options |= {"threads": threads} | ({"tuning": SLICED} if solver == "hybrid" else {})
    for seed in range(first_seed, first_seed + count):
        instance = (crowded_instance if solver == "cuts" else mixed_instance)(Random(seed))
        result = apenv.solve(instance, cuts_first if solver == "cuts" else solver, **options)
        claims = false_claims(result, optimum_of(instance))
        tally.update(
            [str(result.status), *claims, *["with cuts"] * ("with cuts" in result.message)]
        )
        if claims:
            tally["instances with a false claim"] += 1
            print(f"seed {seed}: {', '.join(claims)}")
    return tally


if __name__ == "__main__":
    counts = campaign(sys.argv[1], *map(int, sys.argv[2:]))
    print(dict(sorted(counts.items())))
    sys.exit("instances with a false claim" in counts)

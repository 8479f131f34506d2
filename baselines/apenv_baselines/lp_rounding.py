"""The LP baseline: our reconstruction, in the style of Levi, Shmoys and Swamy's rounding."""

import numpy as np

from apenv import Evaluator, Instance, Run
from apenv.problem.arrays import Mask
from apenv.solving.registry import prepared_by
from apenv_baselines.helper import findings, start_helper
from apenv_baselines.model import Relaxed, solve_relaxation

_ZERO = 1e-7


@prepared_by(start_helper)
def lp_rounding(instance: Instance, run: Run) -> None:
    """Solve the whole problem's LP, cluster its fractional sites, and round. Submits a bound."""
    for _, relaxed in findings(solve_relaxation, instance, run):
        run.submit_bound(relaxed.value)
        order = np.argsort(-relaxed.openness, kind="stable")
        evaluator = Evaluator(instance, alarm=run.alarm)
        _, value = evaluator.complete(_rounded(instance, relaxed), order)
        if value.feasible:
            run.submit(value.assignment)


def _rounded(instance: Instance, relaxed: Relaxed) -> Mask:
    """Open the whole sites, and in each cluster the cheapest that cover its fractional load."""
    demand = np.maximum(instance.demand, 1e-100)
    load = relaxed.shares @ instance.demand
    opened = relaxed.openness > 1 - _ZERO
    for centre, cluster in _clusters(instance, relaxed).items():
        sites = np.flatnonzero(cluster & ~opened)
        capacity = instance.capacity[sites]
        rate = instance.opening_cost[sites] / np.maximum(capacity, 1e-100)
        order = np.argsort(rate + instance.link_cost[sites, centre] / demand[centre], kind="stable")
        covered_before = capacity[order].cumsum() - capacity[order]
        opened[sites[order[covered_before < load[sites].sum() * (1 - _ZERO)]]] = True
    return opened


def _clusters(instance: Instance, relaxed: Relaxed) -> dict[int, Mask]:
    """The sites around each centre, a meter that gets at least half of its service from them."""
    demand = np.maximum(instance.demand, 1e-100)
    unclaimed = relaxed.openness > _ZERO
    nearest_centre = np.full(instance.n_sites, np.inf)
    clusters: dict[int, Mask] = {}
    for meter in np.argsort(relaxed.duals / demand, kind="stable").tolist():
        distance = instance.link_cost[:, meter] / demand[meter]
        cluster = unclaimed & (relaxed.shares[:, meter] > _ZERO) & (distance <= nearest_centre)
        if relaxed.shares[cluster, meter].sum() >= 0.5 - _ZERO:
            clusters[meter] = cluster
            unclaimed &= ~cluster
            nearest_centre = np.minimum(nearest_centre, distance)
    centres = list(clusters)
    for site in np.flatnonzero(unclaimed):
        nearest = np.argmin(instance.link_cost[site, centres] / demand[centres])
        clusters[centres[nearest]][site] = True
    return clusters

"""The LP baseline: our reconstruction, in the style of Levi, Shmoys and Swamy's rounding."""

import time

import numpy as np

from apenv import Evaluator, Instance, Run, verify
from apenv.toolkit import Ints, Mask, prepared_by
from apenv_baselines.general.helper import findings, start_helper, too_large
from apenv_baselines.general.request import STALE, Relaxed, Request

_ZERO = 1e-7
_TINY = 1e-100
# The rest of the time is for the rounding.
RELAXATION_SHARE = 0.9


@prepared_by(start_helper)
def lp_rounding(instance: Instance, run: Run) -> None:
    """Solve the whole problem's LP, cluster its fractional sites, and round. Submits a bound."""
    if too_large(instance, run):
        return
    ceiling, fallback = quick_plan(instance, run)
    round_relaxation(instance, run, ceiling, RELAXATION_SHARE)
    if run.best_assignment is None and fallback is not None:
        run.submit(fallback)


def quick_plan(instance: Instance, run: Run) -> tuple[float, Ints | None]:
    """A plan on all but the dearest sites, after its cost, by which the model is scaled."""
    order = np.argsort(instance.opening_cost, kind="stable")
    cheap = instance.opening_cost <= 1000 * np.median(instance.opening_cost)
    _, value = Evaluator(instance, alarm=run.alarm).complete(cheap, order)
    return (value.cost, value.assignment) if value.feasible else (np.inf, None)


def round_relaxation(instance: Instance, run: Run, ceiling: float, share: float) -> Relaxed | None:
    """Spend at most this share of the time on the LP, and submit its bound and its rounding."""
    relaxed = None
    while not run.out_of_time():
        deadline, seed = time.time() + share * run.remaining, int(run.rng.integers(2**31))
        found = dict(
            findings("linear_program", Request(instance, ceiling, deadline, seed=seed), run)
        )
        if relaxed := found.get("relaxed"):
            run.give_up("the LP's solution could not be rounded to a valid plan")
            submit_completed(instance, run, _rounded(instance, relaxed, run), relaxed)
            _submit_if_whole(instance, run, relaxed)
        if run.best_cost >= ceiling / STALE:
            break
        ceiling = run.best_cost
    return relaxed


def submit_completed(instance: Instance, run: Run, opened: Mask, relaxed: Relaxed) -> None:
    """Open further sites, those most open in the LP first, until there is a plan to submit."""
    order = np.lexsort((instance.opening_cost, -relaxed.openness))
    _, value = Evaluator(instance, alarm=run.alarm).complete(opened, order)
    if value.feasible:
        run.submit(value.assignment)


def _submit_if_whole(instance: Instance, run: Run, relaxed: Relaxed) -> None:
    """An LP that splits no meter has found a plan, which the evaluator may miss."""
    plan, whole = np.full(instance.n_meters, -1), relaxed.share > 0.999
    plan[relaxed.meter[whole]] = relaxed.site[whole]
    if verify(instance, plan).feasible:
        run.submit(plan)


def _rounded(instance: Instance, relaxed: Relaxed, run: Run) -> Mask:
    """Open the whole sites, and in each cluster the cheapest that cover its fractional load."""
    capacity = instance.capacity
    load = np.bincount(relaxed.site, relaxed.share * instance.demand[relaxed.meter], len(capacity))
    opened = relaxed.openness > 1 - _ZERO
    centre = _centres(instance, relaxed, run)
    sites = np.flatnonzero((centre >= 0) & ~opened)
    rate = instance.opening_cost[sites] / np.maximum(capacity[sites], _TINY)
    sites = sites[np.lexsort((rate + _distance(instance, sites, centre[sites]), centre[sites]))]
    for cluster in np.split(sites, np.flatnonzero(np.diff(centre[sites])) + 1):
        covered_before = np.append(0, capacity[cluster].cumsum())[:-1]
        opened[cluster[covered_before < load[cluster].sum() * (1 - _ZERO)]] = True
    return opened


def _centres(instance: Instance, relaxed: Relaxed, run: Run) -> Ints:
    """For each site that the LP uses, the meter at the centre of its cluster; −1 for the others.

    Centres are taken in order of their dual value per unit of demand. Each gets at least half of
    its service from its cluster.
    """
    start, in_reach, link_cost = instance.links.by_meter
    demand = np.maximum(instance.demand, _TINY)
    served_by: list[list[tuple[int, float, float]]] = [[] for _ in demand]
    distance = _distance(instance, relaxed.site, relaxed.meter)
    columns = (relaxed.meter, relaxed.site, relaxed.share, distance)
    for meter, site, share, far in zip(*(column.tolist() for column in columns), strict=True):
        served_by[meter].append((site, share, far))

    centre, nearest_centre = np.full(instance.n_sites, -1), np.full(instance.n_sites, -1)
    nearest = np.full(instance.n_sites, np.inf)
    for meter in np.argsort(relaxed.duals / demand, kind="stable").tolist():
        if run.alarm[0]:
            break
        cluster = {
            site: share
            for site, share, far in served_by[meter]
            if centre[site] < 0 and far <= nearest[site]
        }
        if sum(cluster.values()) >= 0.5 - _ZERO:
            centre[list(cluster)] = meter
            links = slice(start[meter], start[meter + 1])
            sites, distance = in_reach[links], link_cost[links] / demand[meter]
            nearer = distance < nearest[sites]
            nearest[sites[nearer]], nearest_centre[sites[nearer]] = distance[nearer], meter
    return np.where((centre < 0) & (relaxed.openness > _ZERO), nearest_centre, centre)


def _distance(instance: Instance, sites: Ints, meters: Ints) -> np.ndarray:
    return instance.links.cost_of(sites, meters) / np.maximum(instance.demand[meters], _TINY)

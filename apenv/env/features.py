"""What both environments show of a state. docs/environment.md describes each feature."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from apenv.evaluation.state import Problem, Workspace
from apenv.kernels.jit import subroutine

Observation = dict[str, np.ndarray]

SITE_FEATURES = (
    "present",
    "open",
    "load",
    "price",
    "opening_cost",
    "capacity",
    "link_cost",
    "flip_saving",
    "swap_saving",
)
PRESENT, OPEN, LOAD, PRICE, OPENING, CAPACITY, LINKS, FLIP, SWAP = range(len(SITE_FEATURES))
SUMMARY_FEATURES = ("open_share", "utilisation", "opening_share", "rounding_loss")
OPEN_SHARE, UTILISATION, OPENING_SHARE, ROUNDING_LOSS = range(len(SUMMARY_FEATURES))


class Observed(NamedTuple):
    """What one environment's agent sees."""

    sites: np.ndarray
    swaps: np.ndarray
    neighbors: np.ndarray
    summary: np.ndarray
    action_mask: np.ndarray


def observation_space(sites: int, neighbors: int, columns: int, summary: int) -> spaces.Dict:
    """The space of observations, for sites with this many neighbours and features each."""
    low = np.zeros((sites, columns), np.float32)
    low[:, [FLIP, SWAP]] = -1
    return spaces.Dict(
        sites=spaces.Box(low, np.ones_like(low)),
        swaps=spaces.Box(-1, 1, (sites, neighbors)),
        neighbors=spaces.Box(0, max(sites - 1, 1), (sites, neighbors)),
        summary=spaces.Box(0, 1, (summary,)),
    )


@subroutine
def describe_plan(
    problem: Problem, work: Workspace, lp_cost: float, cost: float, view: Observed
) -> float:
    """Write the features of the plan just priced. Return the unit of cost that they use."""
    sites, open_mask = len(problem.capacity), work.open_mask
    count, capacity, open_capacity, opening_cost = 0, 1e-200, 1e-200, 0.0
    for site in range(sites):
        count += open_mask[site]
        capacity += problem.capacity[site]
        open_capacity += problem.capacity[site] * open_mask[site]
        opening_cost += problem.opening_cost[site] * open_mask[site]
    unit = max(cost / count, 1e-200)

    for index in range(sites):
        site, row = work.sites[index], view.sites[index]
        row[PRESENT], row[OPEN] = 1.0, open_mask[index]
        row[LOAD] = min(site.load / max(site.capacity, 1e-200), 1.0)
        row[PRICE] = squash(site.price * site.capacity, unit)
        row[OPENING] = squash(problem.opening_cost[index], unit)
        row[CAPACITY] = squash(site.capacity, capacity / sites)
        row[LINKS] = squash(site.link_cost, unit)

    view.summary[OPEN_SHARE] = count / sites
    view.summary[UTILISATION] = min(work.ledger[0].demand / open_capacity, 1.0)
    view.summary[OPENING_SHARE] = min(opening_cost / (unit * count), 1.0)
    view.summary[ROUNDING_LOSS] = squash(max(cost - lp_cost, 0.0), unit)
    return unit


@subroutine
def squash(value: float, unit: float) -> float:
    """About value / unit while that is small, and never beyond ±1."""
    return value / (unit + abs(value))


@subroutine
def unsquash(feature: float) -> float:
    """The x behind a feature x / (1 + abs(x))."""
    return feature / max(1.0 - abs(feature), 1e-7)

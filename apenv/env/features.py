"""The observation and the action mask of a state. docs/environment.md describes each feature."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from apenv.evaluation.jit import subroutine
from apenv.evaluation.state import Problem, Workspace
from apenv.problem.arrays import Floats, Ints, Mask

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


class View(NamedTuple):
    """What one environment's agent sees."""

    sites: np.ndarray
    swaps: np.ndarray
    neighbors: np.ndarray
    summary: np.ndarray
    action_mask: np.ndarray


def observation_space(sites: int, neighbors: int) -> spaces.Space[Any]:
    """The space of observations, for this many sites with this many neighbours each."""
    low = np.zeros((sites, len(SITE_FEATURES)), np.float32)
    low[:, [FLIP, SWAP]] = -1
    return spaces.Dict(
        sites=spaces.Box(low, np.ones_like(low)),
        swaps=spaces.Box(-1, 1, (sites, neighbors)),
        neighbors=spaces.Box(0, max(sites - 1, 1), (sites, neighbors)),
        summary=spaces.Box(0, 1, (len(SUMMARY_FEATURES),)),
    )


@subroutine
def describe_plan(
    problem: Problem, work: Workspace, open_mask: Mask, lp_cost: float, cost: float, view: View
) -> float:
    """Write the features of the plan just priced. Return the unit of cost that they use."""
    sites = len(problem.capacity)
    count, capacity, open_capacity, opening_cost = 0, 1e-200, 1e-200, 0.0
    for site in range(sites):
        count += open_mask[site]
        capacity += problem.capacity[site]
        open_capacity += problem.capacity[site] * open_mask[site]
        opening_cost += problem.opening_cost[site] * open_mask[site]
    unit = max(cost / count, 1e-200)

    for site in range(sites):
        row = view.sites[site]
        row[PRESENT], row[OPEN] = 1.0, open_mask[site]
        row[LOAD] = row[PRICE] = row[LINKS] = 0.0
        row[OPENING] = _squash(problem.opening_cost[site], unit)
        row[CAPACITY] = _squash(problem.capacity[site], capacity / sites)
    slots, demand = work.slots[:count], 0.0
    for slot in slots:
        slot.link_cost = 0.0
    for meter in range(len(problem.demand)):
        slot = slots[work.meters[meter].slot]
        slot.link_cost += problem.link_cost[slot.site, meter]
    for slot in slots:
        row = view.sites[slot.site]
        row[LOAD] = min(slot.load / max(slot.capacity, 1e-200), 1.0)
        row[PRICE] = _squash(slot.price * slot.capacity, unit)
        row[LINKS] = _squash(slot.link_cost, unit)
        demand += slot.load

    view.summary[0] = count / sites
    view.summary[1] = min(demand / open_capacity, 1.0)
    view.summary[2] = min(opening_cost / (unit * count), 1.0)
    view.summary[3] = _squash(max(cost - lp_cost, 0.0), unit)
    return unit


@subroutine
def describe_moves(
    sites: int,
    open_mask: Mask,
    neighbors: Ints,
    flip: Floats,
    swap: Floats,
    unit: float,
    view: View,
) -> None:
    """Write the mask and the estimated savings, from the bounds of `bound_savings`."""
    padded, width = neighbors.shape
    mask = view.action_mask
    mask[0] = 1
    for site in range(sites):
        possible = flip[site] > -np.inf
        mask[1 + site] = not open_mask[site]
        mask[1 + padded + site] = open_mask[site] and possible
        view.sites[site, FLIP] = _squash(flip[site], unit) if possible else -1.0
        view.sites[site, SWAP] = -1.0
    slot = 0
    for site in range(sites):
        savings, legal = view.swaps[site], mask[1 + 2 * padded + site * width :]
        if not open_mask[site]:
            for rank in range(width):
                savings[rank], legal[rank] = -1.0, 0
            continue
        best = np.float32(-1.0)
        for rank in range(width):
            other = np.uint32(neighbors[site, rank])
            saving = swap[slot, other]
            scaled = np.float32(_squash(max(saving, -1e100 * unit), unit))
            savings[rank], legal[rank] = scaled, saving > -np.inf
            best = max(best, scaled)
            view.sites[other, SWAP] = max(view.sites[other, SWAP], scaled)
        view.sites[site, SWAP] = best
        slot += 1


@subroutine
def _squash(value: float, unit: float) -> float:
    """About value / unit while that is small, and never beyond ±1."""
    return value / (unit + abs(value))

"""What the environments show of a state. The reference describes each feature."""

import numpy as np
from gymnasium import spaces

from apenv.evaluation.state.problem import Problem
from apenv.evaluation.state.workspace import Workspace
from apenv.kernels.bundles import Bundle, arrays_in
from apenv.kernels.jit import subroutine

# The arrays that an agent sees, by name.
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
# The place of a column in `sites`.
PRESENT, OPEN, LOAD, PRICE, OPENING, CAPACITY, LINKS, FLIP, SWAP = range(len(SITE_FEATURES))
SUMMARY_FEATURES = ("open_share", "utilisation", "opening_share", "rounding_loss")
# The place of a column in `summary`.
OPEN_SHARE, UTILISATION, OPENING_SHARE, ROUNDING_LOSS = range(len(SUMMARY_FEATURES))


class Observed(Bundle):
    """What an agent sees, or with one more axis in front, what a batch of them do."""

    sites: np.ndarray  # A row of features for each site.
    swaps: np.ndarray  # For each site, the estimated savings of its swaps.
    neighbors: np.ndarray  # For each site, those that its swaps open.
    summary: np.ndarray  # The features of the whole plan.
    action_mask: np.ndarray

    def row(self, env: int) -> "Observed":
        """One environment of a batch, on the same memory."""
        return Observed(*(array[env] for array in arrays_in(self)))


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
    n_sites, n_open = len(problem.capacity), 0
    capacity, open_capacity, opening_cost = 1e-200, 1e-200, 0.0
    for site in range(n_sites):
        capacity += problem.capacity[site]
        if work.open_mask[site]:
            n_open += 1
            open_capacity += problem.capacity[site]
            opening_cost += problem.opening_cost[site]
    unit = max(cost / n_open, 1e-200)

    for site in range(n_sites):
        in_plan, row = work.plan.sites[site], view.sites[site]
        row[PRESENT] = 1.0
        row[OPEN] = work.open_mask[site]
        row[LOAD] = min(in_plan.load / max(problem.capacity[site], 1e-200), 1.0)
        row[PRICE] = squash(work.flow.sites[site].price * problem.capacity[site], unit)
        row[OPENING] = squash(problem.opening_cost[site], unit)
        row[CAPACITY] = squash(problem.capacity[site], capacity / n_sites)
        row[LINKS] = squash(in_plan.link_cost, unit)

    view.summary[OPEN_SHARE] = n_open / n_sites
    view.summary[UTILISATION] = min(work.flow.totals.demand / open_capacity, 1.0)
    view.summary[OPENING_SHARE] = min(opening_cost / (unit * n_open), 1.0)
    view.summary[ROUNDING_LOSS] = squash(max(cost - lp_cost, 0.0), unit)
    return unit


@subroutine
def write_features(row: np.ndarray, start: int, features: tuple[float, ...]) -> None:
    """Copy a named tuple of floats into a row, from the column `start` on."""
    for column in range(len(features)):
        row[start + column] = features[column]


@subroutine
def copy_columns(row: np.ndarray, start: int, source: np.ndarray, count: int) -> None:
    """`row[start : start + count] = source[:count]`, which numba is slow to compile and to run."""
    for column in range(count):
        row[np.uint64(start + column)] = source[column]


@subroutine
def squash_saving(saving: float, unit: float) -> float:
    """`squash`, which gives −1 for the `-inf` of a move that cannot work."""
    return squash(max(saving, -1e100 * unit), unit)


@subroutine
def squash(value: float, unit: float) -> float:
    """About value / unit while that is small, and never beyond ±1."""
    return value / (unit + abs(value))


@subroutine
def unsquash(feature: float) -> float:
    """The x behind a feature x / (1 + abs(x))."""
    return feature / max(1.0 - abs(feature), 1e-7)

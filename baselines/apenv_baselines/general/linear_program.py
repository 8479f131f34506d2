"""The LP on HiGHS, and what its duals prove. This runs in a helper process."""

import math

import numpy as np

from apenv.toolkit import Emit, Floats
from apenv_baselines.general import highs as backend
from apenv_baselines.general.choices import Choices
from apenv_baselines.general.highs import ModelStatus
from apenv_baselines.general.model import only_if_open, served_once, usable_room, within_capacity
from apenv_baselines.general.request import Relaxed, Request

_ZERO = 1e-7


def solve(emit: Emit, request: Request) -> None:
    """Emit each "bound", then "infeasible", or "ended" and the last solution as "relaxed".

    Few of the rows y ≤ x bind, so they are added as solutions break them. If time runs out
    before there is any solution, the point that the simplex method has reached stands in for one.
    """
    choices = Choices(request.instance, request.ceiling)
    sites, meters = request.instance.n_sites, request.instance.n_meters
    room = usable_room(choices)[choices.site]
    weights = request.instance.demand[choices.meter] / np.where(room > 0, room, 1.0)
    model = [served_once(choices), within_capacity(choices, weights, np.ones(sites))]
    highs = backend.load(choices, model)
    relaxed, tied = None, np.zeros(len(choices), bool)
    depth = np.full(meters, request.depth)
    while (wanted := choices.among_cheapest(depth) & ~tied).any():
        backend.add(highs, only_if_open(choices, np.flatnonzero(wanted)))
        tied |= wanted
        # Presolve finds nothing to remove.
        status, solution = backend.run(highs, request, presolve="off"), highs.getSolution()
        if status == ModelStatus.kInfeasible:
            ray = highs.getDualRay()[-1]
            if max(dual_bound(choices, weights, sign * ray, free=True) for sign in (1, -1)) > 0:
                emit(("infeasible", "even with demands split, the sites in reach lack capacity"))
                return
        if solution.dual_valid:
            duals = np.array(solution.row_dual)
            emit(("bound", choices.bound(dual_bound(choices, weights, duals))))
        stopped_in_first = status == ModelStatus.kTimeLimit and not relaxed and solution.value_valid
        if status != ModelStatus.kOptimal and not stopped_in_first:
            break
        openness, shares = np.split(np.clip(solution.col_value, 0.0, 1.0), [sites])
        used = shares > _ZERO
        worth = choices.cheapest + choices.unscaled(np.array(solution.row_dual[:meters]))
        broken = shares > openness[choices.site] + _ZERO
        np.maximum.at(depth, choices.meter[broken], choices.ranks[broken] + 1)
        links = choices.site[used], choices.meter[used], shares[used]
        relaxed = Relaxed(openness, *links, worth, depth)
        if stopped_in_first:
            break
    emit(("ended", backend.ending(highs)))
    if relaxed:
        emit(("relaxed", relaxed))


def dual_bound(choices: Choices, weights: Floats, duals: Floats, free: bool = False) -> float:
    """A bound on the scaled cost that holds for any duals, however wrong the solver was.

    Each meter pays its dual. Each site may then open, be paid for its room, and take the meters
    that are worth more than their link and their load. If all is `free`, so that any plan would
    cost 0, a bound above 0 proves that there is none.
    """
    sites, meters = choices.instance.n_sites, choices.instance.n_meters
    if len(duals) < meters + sites or not np.isfinite(duals).all():
        return -math.inf
    opening, link = (0.0, 0.0) if free else (choices.opening_cost, choices.link_cost)
    worth, price = duals[:meters], np.maximum(-duals[meters : meters + sites], 0.0)
    # Each sum leans the safe way by more than its rounding error.
    lean = (meters + sites + 8) * np.finfo(float).eps
    most_worth = worth + lean * np.abs(worth)
    outlay = (link + price[choices.site] * weights) * (1 - lean)
    income = price + np.bincount(
        choices.site, np.maximum(most_worth[choices.meter] - outlay, 0), sites
    )
    profit = np.maximum(income * (1 + lean) - opening * (1 - lean), 0.0)
    return float(worth.sum() - lean * np.abs(worth).sum() - profit.sum() * (1 + lean))

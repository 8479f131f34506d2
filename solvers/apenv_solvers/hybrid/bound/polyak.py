"""Polyak's subgradient method from a warm start, as the tree and the shortlist use it."""

import numpy as np

from apenv.toolkit import Floats, Mask
from apenv_solvers.hybrid.bound.ascent import Ascent, Dual, ascend
from apenv_solvers.hybrid.bound.relaxation import FIXED_CLOSED, FIXED_OPEN, Relaxation
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.work import WORK


class Polyak:
    """Ascends towards a search's cutoff, with `most_nodes` for each knapsack.

    Pass a `state` if the relaxation is to have cuts or barred links.
    """

    def __init__(self, search: Search, most_nodes: int, state: Relaxation | None = None) -> None:
        self._search = search
        self.most_nodes = most_nodes
        self.state = state or Relaxation.of(search.network)
        self.state.cuts.multipliers["scale"] = search.tuning.cutting.speed

    def ascend(
        self, fixed: np.ndarray, multipliers: Floats, steps: int, ambition: float | None = None
    ) -> Dual:
        """Step from these multipliers, and offer the plan if the ascent meets one."""
        search, meters = self._search, self.state.meters
        meters["value"] = np.maximum(multipliers[: len(meters)], meters["least"])
        self.state.cuts.multipliers["value"] = multipliers[len(meters) :]
        height = meters["value"] - meters["least"]
        mean_height = height.sum() / len(height) or 1.0
        meters["scale"] = height / mean_height + search.tuning.polyak.least_scale
        ambition = ambition or search.tuning.polyak.ambition

        ascent = Ascent(steps, search.cutoff, self.most_nodes, polyak=True, ambition=ambition)
        dual = ascend(search.context, search.network, self.state, fixed, ascent)
        if dual.is_plan:
            search.offer(Plan(search.network, meters["site"].astype(np.int64)))
        return dual

    def ascend_on_set(self, sites: Mask, multipliers: Floats, steps: int) -> Dual:
        """The same with just these sites open, from the duals of their LP if it has a solution.

        Steps alone would never reach those exactly, as a proof needs where the LP is integral.
        """
        network, rows = self._search.network, self._search.network.by_meter
        price = np.where(sites, self._search.evaluator.prices(sites), np.nan)
        demand = np.repeat(network.demand, np.diff(rows.start))
        lp_duals = np.fmin.reduceat(rows.cost + price[rows.other] * demand, rows.start[:-1])
        network.spend(WORK.call + WORK.transport * network.n_meters + WORK.link * network.n_links)
        start = np.where(np.isfinite(lp_duals), lp_duals, multipliers[: network.n_meters])
        return self.ascend(np.where(sites, FIXED_OPEN, FIXED_CLOSED).astype(np.int8), start, steps)

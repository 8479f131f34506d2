"""Many years priced together, for a search over what to build."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from apenv.errors import InputError, check_count, check_limit
from apenv.evaluation.lp.flow import lp_demand
from apenv.evaluation.packing.repair import NO_REPAIR
from apenv.evaluation.pricing import FROM_SCRATCH, price, take_back
from apenv.evaluation.savings import dismiss_rivals, find_rivals, refresh_savings
from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import Workspace
from apenv.expansion.model import Expansion, check_expansion
from apenv.expansion.years import Conditions, Model, write_links
from apenv.generators.generation import generate
from apenv.kernels.jit import direct, kernel
from apenv.problem.arrays import Floats, Mask, frozen_floats
from apenv.problem.limits import MAX_LINKS
from apenv.solving.submitter import compile_walk
from apenv.solving.warm_up import WarmUp

_price, _take_back, _refresh_savings = direct(price), direct(take_back), direct(refresh_savings)


class YearWalk:
    """What `Walk` is for one instance, for the LPs of many years: sampled ones, or a whole future.

    The years stand side by side in one problem, each with its own copy of every site. So a move
    costs only what it disturbs, and is given up as soon as it cannot pay. Only links and the
    fallback are priced. What the APs cost is for the caller to add.

    Args:
        expansion: The model.
        years: The `Conditions` of each.
        weights: What each year's cost is multiplied by.
        open_mask: The APs that stand in all of them at first.
        usable: Marks the only sites that get links, which saves time and memory; by default all.

    Attributes:
        cost: The weighted sum of the years' LP costs.
    """

    cost: float

    def __init__(
        self,
        expansion: Expansion,
        years: Sequence[Conditions],
        weights: ArrayLike,
        open_mask: ArrayLike,
        *,
        usable: ArrayLike | None = None,
    ) -> None:
        self._expansion, count = check_expansion(expansion), check_count("years", len(years))
        shape = expansion.network.links.shape
        if any(
            not isinstance(y, Conditions) or (len(y.failed), len(y.noise)) != shape for y in years
        ):
            raise InputError("years must be Conditions of this expansion, as from draw_future")
        self._sites, self._stride = expansion.instance.n_sites, expansion.network.n_sites
        linked = (
            np.ones(self._sites, bool) if usable is None else expansion.checked_open_mask(usable)
        )
        factors = frozen_floats("weights", weights, (count,))
        problem = _side_by_side(expansion.model, years, factors, expansion.padded(linked, True))
        size = len(problem.capacity), len(problem.demand), len(problem.site)
        self._problem, self._work = problem, Workspace.sized(*size, incremental=True)
        self._open = self._work.open_mask.reshape(count, self._stride)
        self._open[:] = expansion.padded(expansion.checked_open_mask(open_mask), True)
        self._savings_known = False
        self.cost, _, _ = _price(problem, self._work, FROM_SCRATCH, 0, np.inf, NO_REPAIR, 0)
        # No year can cost less than its meters' cheapest links.
        year_of = problem.site[problem.start[:-1]] // self._stride
        self._floors = np.bincount(year_of, problem.cost[problem.start[:-1]], count)

    @property
    def unserved(self) -> Floats:
        """For each year, the meters that its LP leaves on the fallback, some of them in part."""
        counts = np.empty(len(self._open))
        _count_meters(self._problem, self._work, self._expansion.fallback, counts)
        return counts

    def flip(self, sites: ArrayLike, years: ArrayLike | None = None, below: float = np.inf) -> bool:
        """Open or close `sites` in all years, or each in its entry of `years`.

        Return `False`, with nothing changed, unless the cost is then `below` that number.
        """
        sites, count = np.asarray(sites, np.int64), len(self._open)
        years = np.arange(count)[:, None] if years is None else np.asarray(years, np.int64)
        known = (sites >= 0) & (sites < self._sites) & (sites != self._expansion.fallback)
        if not (known.all() and ((years >= 0) & (years < count)).all()):
            raise InputError(f"there are {self._sites} sites and {count} years, got {sites}")
        copies = np.unique(years * self._stride + sites)
        self._work.named_sites[: len(copies)] = copies
        cutoff, flips = check_limit("below", below), len(copies)
        self.cost, _, made = _price(self._problem, self._work, flips, flips, cutoff, NO_REPAIR, 0)
        return made

    def undo(self) -> None:
        """Take back the last `flip`, which must have been made."""
        self.cost, _ = _take_back(self._problem, self._work)

    def savings(self) -> Floats:
        """A row for each year: the most that opening or closing each site can save in it."""
        self._refresh()
        year_costs = self._work.flow.sites["lp_cost"].reshape(self._open.shape).sum(axis=1)
        savings = self._work.savings.sites["saving"].reshape(self._open.shape)
        return np.minimum(savings, (year_costs - self._floors)[:, None])[:, : self._sites]

    def swap_savings(self, site: int) -> Floats:
        """For each closed site, the most that it can save in place of `site`, where that stands."""
        if not 0 <= site < self._sites:
            raise InputError(f"sites run from 0 to {self._sites - 1}, got {site}")
        self._refresh()
        savings = np.zeros(self._stride)
        _sum_swap_savings(self._problem, self._work, int(site), savings)
        return savings[: self._sites]

    def _refresh(self) -> None:
        _refresh_savings(self._problem, self._work, not self._savings_known)
        self._savings_known = True


def _side_by_side(
    model: Model, years: Sequence[Conditions], weights: Floats, usable: Mask
) -> Problem:
    """One problem with each year's connected meters, and a copy of the sites for each year."""
    network, sites = model.network, len(model.price)
    degrees = np.diff(network.start)
    if (links := sum(int(degrees[year.connected].sum()) for year in years)) > MAX_LINKS:
        raise InputError(f"{len(years)} years have {links:,} links, and the limit is {MAX_LINKS:,}")
    demand = np.concatenate([year.demand[year.connected] for year in years])
    problem = Problem(
        start=np.zeros(len(demand) + 1, np.uint32),
        site=np.empty(links, np.uint32),
        cost=np.empty(links),
        site_start=np.zeros(len(years) * sites + 1, np.uint32),
        opening_cost=np.zeros(len(years) * sites),
        capacity=np.tile(network.capacity, len(years)),
        demand=demand,
    )
    meters = 0
    for number, year in enumerate(years):
        meters = _append_year(model, year, usable, weights[number], number * sites, problem, meters)
    np.cumsum(problem.site_start, out=problem.site_start)
    return problem


@kernel
def _append_year(
    model: Model,
    year: Conditions,
    usable: Mask,
    weight: float,
    first_site: int,
    problem: Problem,
    meters: int,
) -> int:
    """Write a year after so many `meters`, and count each site's links. Return the new number."""
    for meter in range(len(year.connected)):
        if year.connected[meter]:
            start = problem.start[meters]
            meters += 1
            problem.start[meters] = write_links(model, year, meter, usable, problem, start)
            for link in range(start, problem.start[meters]):
                problem.site[link] += first_site
                problem.cost[link] *= weight
                problem.site_start[problem.site[link] + 1] += 1
    return meters


@kernel
def _sum_swap_savings(problem: Problem, work: Workspace, site: int, savings: Floats) -> None:
    """No meter is ever a captive here, so a swap saves its two flips and any rival's extra."""
    sites = len(savings)
    for first in range(0, len(problem.capacity), sites):
        if not work.open_mask[first + site]:
            continue
        leaving = work.savings.sites[first + site].saving
        for other in range(sites):
            savings[other] += leaving + work.savings.sites[first + other].saving
        count = find_rivals(problem, work, first + site)
        for rival in work.rivalry.rivals[:count]:
            savings[rival - first] += work.rivalry.terms[rival].extra
        dismiss_rivals(work, count)


@kernel
def _count_meters(problem: Problem, work: Workspace, site: int, counts: Floats) -> None:
    """For each year, the meters that the LP gives to its copy of a site."""
    sites = len(problem.capacity) // len(counts)
    for year in range(len(counts)):
        counts[year], place = 0.0, work.flow.sites[year * sites + site].first_share
        while place != NONE:
            share = work.flow.shares[place]
            counts[year] += share.amount / lp_demand(problem, share.meter)
            place = share.next_at_site


def _run_year_walk() -> None:
    expansion = Expansion(generate("rural"), years=1)
    walk = YearWalk(expansion, expansion.future(0), [1.0, 1.0], expansion.first_open_mask)
    walk.flip([0])
    walk.swap_savings(0)
    walk.undo()
    _ = walk.unserved


# Compiles or loads the kernels of `YearWalk`; for `prepared_by`.
compile_year_walk = WarmUp(compile_walk, then=_run_year_walk)

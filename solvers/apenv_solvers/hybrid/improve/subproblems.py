"""Three ways to solve a region. Each takes its rewards, and which of its sites are open now."""

import numpy as np

from apenv.toolkit import Floats, Mask
from apenv_solvers.hybrid.bound.ascent import Course
from apenv_solvers.hybrid.bound.duals import Aiming, climb, nodes_for, smooth_start
from apenv_solvers.hybrid.bound.tree import Tree
from apenv_solvers.hybrid.improve.dive import dive
from apenv_solvers.hybrid.improve.shortlist import Shortlist
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.tuning import DIVING, GROWTH, SHORTLISTING, WORK


def by_tree(search: Search, rewards: Floats, open_now: Mask) -> None:
    """A few nodes of branch and bound."""
    aiming = Aiming(search)
    shortlist = Shortlist(search, aiming, SHORTLISTING.rounds_in_region)
    tree = Tree(search, aiming, shortlist.consider, rewards)
    tree.branch_on_site()
    if not search.finished:
        shortlist.consider(open_now, rewards)
        for _ in range(GROWTH.nodes):
            tree.branch_on_site()
        shortlist.deepen()


def by_dive(search: Search, rewards: Floats, open_now: Mask) -> None:
    """Fit the rewards to the region, and dive."""
    network = search.network
    state, free = smooth_start(network, rewards), np.zeros(network.n_sites, np.int8)
    nodes = nodes_for(network, int(np.count_nonzero(open_now & (network.opening > 0))))
    course = Course(GROWTH.steps, search.cutoff, nodes, 0.0, GROWTH.start, 1.0)
    if climb(network, state, free, course)[0].bound < search.cutoff:
        dive(search, state, DIVING.steps, varied=True)


def by_polish(search: Search, rewards: Floats, open_now: Mask) -> None:
    """Keep the sites, and assign the meters anew."""
    seed = int(search.run.rng.integers(2**31))
    value = search.evaluator.evaluate(
        open_now, cutoff=search.cutoff, polish=GROWTH.polish, seed=seed
    )
    rounds = 0 if value.assignment is None else GROWTH.polish
    search.network.spend(search.network.n_meters * (WORK.transport + WORK.polish * rounds))
    if value.assignment is not None:
        search.offer(Plan(search.network, value.assignment))

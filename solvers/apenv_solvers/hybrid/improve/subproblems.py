"""Two ways to solve a region. Each takes its rewards, and which of its sites are open now."""

from apenv.toolkit import Floats, Mask
from apenv_solvers.hybrid.bound.duals import Aiming
from apenv_solvers.hybrid.bound.tree import Tree
from apenv_solvers.hybrid.improve.shortlist import Shortlist
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.tuning import GROWTH, KNAPSACK, SHORTLISTING


def by_tree(search: Search, rewards: Floats, open_now: Mask) -> None:
    """A few nodes of branch and bound."""
    shortlist = Shortlist(search, SHORTLISTING.rounds_in_region)
    aiming = Aiming(search, KNAPSACK.rough)
    tree = Tree(search, aiming, shortlist.consider, rewards, GROWTH.steps)
    tree.branch()
    if not search.finished:
        shortlist.consider(open_now, rewards)
        for _ in range(GROWTH.nodes):
            tree.branch()
        shortlist.deepen()


def by_polish(search: Search, rewards: Floats, open_now: Mask) -> None:
    """Keep the sites, and assign the meters anew."""
    search.evaluate(open_now, GROWTH.polish)

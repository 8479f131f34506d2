"""The hybrid: a Lagrangian relaxation gives the bound, and guides several searches for plans.

docs/hybrid.md explains the method, and `tuning.py` has its numbers.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import islice

import numpy as np

from apenv import Instance, Run
from apenv.toolkit import compile_walk, prepared_by
from apenv_solvers.hybrid.bound.duals import Aiming
from apenv_solvers.hybrid.bound.root import Root
from apenv_solvers.hybrid.bound.tree import Tree
from apenv_solvers.hybrid.improve.cover import Cover, opening_costs_rule
from apenv_solvers.hybrid.improve.descent import descend
from apenv_solvers.hybrid.improve.dive import dive
from apenv_solvers.hybrid.improve.regions import RegionMethod, Regions
from apenv_solvers.hybrid.improve.repacking import anneal_best, packing_rules
from apenv_solvers.hybrid.improve.rivals import race
from apenv_solvers.hybrid.improve.shortlist import Shortlist
from apenv_solvers.hybrid.improve.subproblems import by_dive, by_polish, by_tree
from apenv_solvers.hybrid.network import NOWHERE, Network, Stopped
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.presolve.narrowing import solve_apart, solve_narrowed
from apenv_solvers.hybrid.presolve.parts import Parts
from apenv_solvers.hybrid.schedule import Activity, take_turns
from apenv_solvers.hybrid.search import PROOF, Search
from apenv_solvers.hybrid.tuning import (
    BRANCHING,
    DIVING,
    FIXED_REGION,
    LARGE_REGION,
    RACING,
    SHARING,
    SHORTLISTING,
    SMALL_REGION,
    SPLITTING,
    RegionSize,
)


@cache
def _compile() -> None:
    """Run every kernel, on a ring of three sites that no reduction can shrink."""
    compile_walk()
    ring = Instance([1, 1, 1], [2, 2, 2], [1, 1, 1], np.where(np.eye(3), np.inf, 0))
    run = Run(ring, iterations=1)
    network = Network.of(ring, run.alarm)
    Parts(Plan.completed(network, np.full(3, NOWHERE)), run, solve_part)
    search = Search(network, run)
    for _ in islice(solve_part(search), 20):
        pass
    next(anneal_best(search))


@prepared_by(_compile)
def hybrid(instance: Instance, run: Run) -> None:
    """Lagrangian branch and bound with dives and large neighbourhood search. Submits a bound.

    An iteration is one step of one part, or on a large network a batch of such steps.
    """
    with suppress(Stopped):
        network = Network.of(instance, run.alarm)
        greedy = Plan.completed(network, np.full(instance.n_meters, NOWHERE))
        if greedy.cost < math.inf:
            run.submit(greedy.assignment)
        best = run.best_assignment
        parts = Parts(greedy if best is None else Plan(network, best), run, solve_part)
        try:
            while not parts.finished and not run.exhausted():
                parts.advance()
                _publish(parts, run)
        finally:
            _publish(parts, run)


def solve_part(search: Search) -> Iterator[None]:
    """Improve the plan and the bound of one connected network. The caller decides when to stop."""
    if not search.plan:
        search.assign(np.ones(search.network.n_sites, bool), polish=0)
    root = Root(search)
    while not root.runs:
        root.step()
        root.round()
        yield
    yield from solve_apart(search, root.dual, solve_part)
    dive(search, root.settled, DIVING.first_steps)
    yield
    if root.open_sites > LARGE_REGION.sites[1]:
        yield from descend(search, root)
    turns = take_turns(search, _activities(search, root))
    yield from islice(turns, SPLITTING.steps_before_narrowing)
    yield from solve_narrowed(search, root.dual, solve_part)
    yield from turns


def _activities(search: Search, root: Root) -> list[Activity]:
    def regions(size: RegionSize, solve: RegionMethod) -> Callable[[], None]:
        rebuild = Regions(search, size, solve).rebuild
        return lambda: rebuild(search.plan, root.dual)

    activities = [Activity(regions(SMALL_REGION, by_tree), SHARING.small_regions)]
    if search.plan and opening_costs_rule(search.plan):
        activities.append(Activity(Cover(search).step, SHARING.cover))
    if root.open_sites > LARGE_REGION.sites[1]:
        activities += [
            Activity(regions(FIXED_REGION, by_polish), SHARING.fixed_regions),
            Activity(regions(LARGE_REGION, by_dive), SHARING.large_regions),
            Activity(lambda: dive(search, root.settled, DIVING.steps, varied=True), SHARING.dives),
            Activity(root.step, SHARING.root),
        ]
    if root.open_sites <= BRANCHING.most_open or not search.plan:
        root.try_thresholds()
        root.sharpen(aiming := Aiming(search))
        shortlist = Shortlist(search, aiming, SHORTLISTING.rounds)
        tree = Tree(search, aiming, shortlist.consider, root.dual.rewards)
        races = root.open_sites > RACING.least_open
        anneal = bool(races and search.plan and packing_rules(search.plan))
        activities += [
            Activity(tree.branch_on_site, SHARING.site_tree),
            Activity(tree.branch_on_link, SHARING.link_tree),
            Activity(anneal_best(search).__next__, SHARING.annealing)
            if anneal
            else Activity(shortlist.deepen, SHARING.deepen),
            Activity(lambda: shortlist.widen(root.dual.rewards), SHARING.widen),
        ]
        if races:
            rivals = race(search, root, shortlist, anneal)
            activities.append(Activity(rivals.__next__, SHARING.rivals))
    return activities


def _publish(parts: Parts, run: Run) -> None:
    if parts.cost < run.best_cost * (1 - PROOF / 100):
        run.submit(parts.assignment())
    if (bound := parts.bound) < math.inf:
        run.submit_bound(bound)
    else:
        run.submit_infeasible("a complete search found no way to pack the meters into the sites")

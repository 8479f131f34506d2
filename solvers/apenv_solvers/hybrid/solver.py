"""The hybrid: a Lagrangian relaxation gives the bound, and guides several searches for plans.

docs/hybrid.md explains the method, and `tuning.py` has its numbers.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import count, islice

import numpy as np

from apenv import Instance, Run
from apenv.toolkit import WarmUp, compile_walk, prepared_by
from apenv_solvers.hybrid.bound.root import Root
from apenv_solvers.hybrid.bound.tree import prove
from apenv_solvers.hybrid.improve.cover import cover, opening_costs_rule
from apenv_solvers.hybrid.improve.dive import dive
from apenv_solvers.hybrid.improve.regions import RegionMethod, Regions, by_polish, by_tree
from apenv_solvers.hybrid.improve.repacking import anneal_best, packing_rules, race
from apenv_solvers.hybrid.improve.shortlist import Shortlist
from apenv_solvers.hybrid.improve.site_moves import drop_from_nearest, tabu
from apenv_solvers.hybrid.network import NOWHERE, Network, Stopped
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.presolve.loose_parts import solve_apart
from apenv_solvers.hybrid.presolve.parts import Parts
from apenv_solvers.hybrid.schedule import Activity, take_turns
from apenv_solvers.hybrid.search import PROOF, Search
from apenv_solvers.hybrid.tuning import (
    BRANCHING,
    DIVING,
    FIXED_REGION,
    ROOT,
    SHORTLISTING,
    SMALL_REGION,
    WORK,
    RegionSize,
)


def _ring() -> Search:
    """A search on a ring of three sites, which no reduction can shrink."""
    ring = Instance([1, 1, 1], [2, 2, 2], [1, 1, 1], np.where(np.eye(3), np.inf, 0))
    run = Run(ring, iterations=1)
    return Search(Network.of(ring, run.alarm), run)


def _run_presolve() -> None:
    search = _ring()
    Parts(Plan.completed(search.network, np.full(3, NOWHERE)), search.run, partial(solve_part, 3))


def _run_plan_searches() -> None:
    search = _ring()
    search.offer(plan := Plan.completed(search.network, np.full(3, NOWHERE)))
    plan.lists.grow(int(plan.assignment[0]), 1, 1, np.zeros(1))
    for steps in (cover(search), anneal_best(search)):
        list(islice(steps, 20))


def _run_bound() -> None:
    list(islice(Root(_ring()).tighten(), 20))


def _run_all() -> None:
    list(islice(solve_part(3, _ring()), 20))


@prepared_by(WarmUp(compile_walk, _run_presolve, _run_plan_searches, _run_bound, then=_run_all))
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
        start = greedy if best is None else Plan(network, best)
        parts = Parts(start, run, partial(solve_part, instance.n_meters))
        try:
            while not parts.finished and not run.exhausted():
                until = network.work[0] + WORK.iteration * network.n_meters
                while not parts.finished and network.work[0] < until:
                    parts.advance()
                    _publish(parts, run)
        finally:
            _publish(parts, run)


def solve_part(all_meters: int, search: Search) -> Iterator[None]:
    """Improve the plan and the bound of one connected network. The caller decides when to stop."""
    yield from drop_from_nearest(search, all_meters)
    root = Root(search)
    yield from root.run(ROOT.first_chunks, (0.0, 1.0))
    yield from solve_apart(search, root.dual, partial(solve_part, all_meters))
    yield from dive(search, root.settled, DIVING.first_steps)
    yield from take_turns(search, _activities(search, root))


def _activities(search: Search, root: Root) -> Iterator[Activity]:
    def regions(size: RegionSize, solve: RegionMethod) -> Iterator[None]:
        rebuild = Regions(search, size, solve).rebuild
        while True:
            rebuild(search.plan, root.dual)
            yield

    def dives() -> Iterator[None]:
        while True:
            plan = yield from dive(search, root.settled, DIVING.steps, varied=True)
            if plan and few_sites:
                shortlist.consider(plan.used, root.dual.multipliers)

    def ever_longer_cutting() -> Iterator[None]:
        for length in count(1):
            yield from root.tighten(length)

    def deepening() -> Iterator[None]:
        while True:
            shortlist.deepen()
            yield

    few_sites = root.open_sites <= BRANCHING.most_open or not search.plan
    yield Activity("small_regions", regions(SMALL_REGION, by_tree))
    yield Activity("dives", dives())
    covering = search.plan is not None and opening_costs_rule(search.plan)
    if covering:
        yield Activity("cover", cover(search))
    if root.open_sites > FIXED_REGION.sites[1]:
        yield Activity("fixed_regions", regions(FIXED_REGION, by_polish))
    if not few_sites:
        yield Activity("bound", ever_longer_cutting())
        return
    shortlist = Shortlist(search, SHORTLISTING.rounds)
    yield Activity("bound", prove(search, root, shortlist.consider))
    ample = search.network.ample.all() and not covering
    yield Activity("ample_tabu" if ample else "tabu", tabu(search))
    if search.plan and packing_rules(search.plan):
        yield Activity("annealing", anneal_best(search))
        yield Activity("rivals", race(search, shortlist))
    else:
        yield Activity("deepen", deepening())


def _publish(parts: Parts, run: Run) -> None:
    if parts.cost < run.best_cost * (1 - PROOF / 100):
        run.submit(parts.assignment())
    if (bound := parts.bound) < math.inf:
        run.submit_bound(bound)
    else:
        run.submit_infeasible("a complete search found no way to pack the meters into the sites")

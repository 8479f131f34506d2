"""The hybrid: a Lagrangian tree search for the bound and good open sets, local search for plans."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from apenv import Evaluator, Instance, Run, generate
from apenv.problem.arrays import Floats
from apenv.solving.registry import prepared_by
from apenv_solvers.hybrid.rebuild import Guide, rebuild_region
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.shortlist import Shortlist
from apenv_solvers.hybrid.tree import Tree

# The steps and the ambition of each round of ascent at the root.
_ROOT_ROUNDS = ((20, 0.1), (80, 0.05), (80, 0.02), (80, 0.005))


@dataclass
class _Activity:
    step: Callable[[], None]
    share: float
    spent: float = 0.0


@cache
def _compile() -> None:
    instance = generate("rural")
    search = Search(instance, Run(instance), cost_to_beat=1.0)
    search.ascend(np.zeros(instance.n_sites, np.int8), np.zeros(instance.n_meters), 1)


@prepared_by(_compile)
def hybrid(instance: Instance, run: Run) -> None:
    """Lagrangian branch and bound with local and large neighbourhood search. Submits a bound.

    An iteration is one round at the root, or one step of one of the activities below.
    """
    first_plan = _all_open(instance, run)
    if run.out_of_time():
        return
    rewards, ceiling = _first_rewards_and_ceiling(instance)
    search = Search(instance, run, cost_to_beat=ceiling)
    search.offer(first_plan)
    shortlist = Shortlist(search, rounds=60)

    bound, guide = _solve_root(search, rewards)
    tree = Tree(search, shortlist, rewards, bound)
    _publish(search, bound)
    activities = [
        _Activity(lambda: rebuild_region(search, guide), share=0.35),
        _Activity(tree.branch_on_site, share=0.3),
        _Activity(tree.branch_on_link, share=0.15),
        _Activity(shortlist.deepen, share=0.1),
        _Activity(lambda: shortlist.widen(rewards), share=0.1),
    ]
    while not tree.finished and not run.exhausted():
        activity = min(activities, key=lambda activity: activity.spent / activity.share)
        effort, cost = search.effort, search.cost
        activity.step()
        # An idle step costs a little, and one that improves the plan earns further turns.
        effort = max(search.effort - effort, 2000)
        activity.spent += -2 * effort if search.cost < cost * (1 - 1e-9) else effort
        _publish(search, tree.bound)


def _all_open(instance: Instance, run: Run) -> np.ndarray | None:
    value = Evaluator(instance, alarm=run.alarm).evaluate(np.ones(instance.n_sites, bool))
    if value.feasible:
        run.submit(value.assignment)
    return value.assignment


def _first_rewards_and_ceiling(instance: Instance) -> tuple[Floats, float]:
    """What each meter costs at a full site, and a cost that every plan stays under."""
    rewards, dearest = np.full(instance.n_meters, np.inf), np.zeros(instance.n_meters)
    usable = np.clip(instance.capacity, 1e-100, max(instance.demand.sum(), 1e-100))
    for links, rate in zip(instance.link_cost, instance.opening_cost / usable, strict=True):
        np.minimum(rewards, links + rate * instance.demand, out=rewards)
        np.maximum(dearest, links, out=dearest, where=links < np.inf)
    return rewards, 1.01 * (instance.opening_cost.sum() + dearest.sum()) + 2


def _solve_root(search: Search, rewards: Floats) -> tuple[float, Guide]:
    """Raise the bound, and make plans from the relaxation's sites to aim the steps."""
    instance, run = search.instance, search.run
    sites, bound, weaker = search.relaxation.sites.copy(), 0.0, 0.0
    for steps, ambition in _ROOT_ROUNDS:
        if bound >= search.cutoff or run.exhausted():
            break
        free = np.zeros(instance.n_sites, np.int8)
        reached, weaker = search.ascend(free, rewards, steps, ambition)
        sites, bound = search.relaxation.sites.copy(), max(bound, reached)
        _publish(search, bound)
        order = np.lexsort((sites["margin"], -sites["presence"]))
        # Generous sets come first: they are quick to price, and cut off the rest.
        for presence in (0.1, 0.3, 0.45):
            if not run.out_of_time():
                mask = search.evaluator.cover(sites["presence"] > presence, order)
                search.offer(search.evaluator.evaluate(mask, cutoff=search.cost).assignment)
                _publish(search, bound)
    worth = (sites["net"] - sites["margin"]) / np.maximum(instance.capacity, 1e-100)
    return bound, Guide(rewards, weaker + sites["margin"], float(np.median(worth)))


def _publish(search: Search, bound: float) -> None:
    run = search.run
    if search.assignment is not None and search.cost < run.best_cost:
        run.submit(search.assignment)
    if run.alarm[0]:
        return  # A kernel that gave up has proved nothing.
    if bound < search.cutoff:
        run.submit_bound(bound)
    elif search.assignment is None:
        run.submit_infeasible("a complete search found no way to pack the meters into the sites")
    else:
        run.submit_bound(search.cost * (1 - 1e-9))

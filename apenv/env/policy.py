"""From a move policy to a solver."""

import inspect
from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from apenv.env.batch import DEFAULT_SWAP_NEIGHBORS, ILLEGAL, Simulator, State
from apenv.env.episodes import STEPS_PER_SITE
from apenv.env.planning import PlanningSimulator
from apenv.errors import check_count
from apenv.problem.generation import generate
from apenv.problem.instance import Instance
from apenv.solving.registry import Solver, prepared_by
from apenv.solving.run import Run

Policy = Callable[..., int | np.integer]


def policy_solver(
    policy: Policy,
    *,
    episodes: int | None = 1,
    swap_neighbors: int | None = DEFAULT_SWAP_NEIGHBORS,
    max_sites: int | None = None,
) -> Solver:
    """A solver that plays `policy(observation, mask) -> action` and keeps the best plan seen.

    Episodes start with every site open; `episodes=None` plays until the budget is spent. A policy
    with a parameter named `rng` gets `run.rng`. An iteration is one move. A move that has been
    made from an open set is masked when the episode returns there, so that no policy can loop.
    """
    if episodes is not None:
        check_count("episodes", episodes)
    takes_rng = "rng" in inspect.signature(policy).parameters

    @prepared_by(compile_environment)
    def solver(instance: Instance, run: Run) -> None:
        batch = PlanningSimulator(1, max_sites or instance.n_sites, swap_neighbors, alarm=run.alarm)
        act = partial(policy, rng=run.rng) if takes_rng else policy
        played = 0
        while played != episodes and _play(act, instance, batch, run):
            played += 1

    solver.__doc__ = policy.__doc__
    solver.__module__ = getattr(policy, "__module__", __name__)
    return solver


def _play(policy: Policy, instance: Instance, batch: Simulator, run: Run) -> bool:
    """Play one episode. Return whether another is possible."""
    if not _begin(batch, instance):
        if not run.alarm[0]:
            run.decline("no valid plan was found with every site open, where an episode starts")
        return False
    episode = batch.episodes[0]
    made: defaultdict[bytes, list[int]] = defaultdict(list)
    run.submit(batch.plan(0))
    while not episode["terminated"] and not episode["truncated"]:
        if run.exhausted():
            return False
        mask, made_here = batch.views.action_mask[0].copy(), made[batch.open_set(0).tobytes()]
        mask[made_here] = 0
        action = int(policy(batch.observe(0), mask))
        episode["action"] = action if 0 <= action < len(mask) else ILLEGAL
        made_here += [action] * (0 < action < len(mask))
        batch.step()
        # Idle sites count in the episode's cost, but not in the plan's.
        plan = batch.plan(0)
        idle = batch.open_set(0) & (np.bincount(plan, None, instance.n_sites) == 0)
        if episode["cost"] - instance.opening_cost[idle].sum() < run.best_cost:
            run.submit(plan)
    return True


def _begin(batch: Simulator, instance: Instance) -> bool:
    sites = instance.n_sites
    batch.check_fits(instance)
    return batch.load(0, State(instance, np.ones(sites, bool), 0, STEPS_PER_SITE * sites, 1.0))


@cache
def compile_environment() -> None:
    """Compile or load the environment's kernels."""
    instance = generate("rural")
    _begin(PlanningSimulator(1, instance.n_sites, DEFAULT_SWAP_NEIGHBORS), instance)

"""The hybrid: a Lagrangian relaxation gives the bound, and guides several searches for plans.

docs/hybrid.md explains the method, and `tuning.py` has its numbers.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from copy import copy
from functools import partial
from itertools import islice
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from apenv import Instance, Run
from apenv.toolkit import WarmUp, compile_walk, compile_window_search, prepared_by
from apenv_solvers.hybrid.bound.relaxation import Relaxation
from apenv_solvers.hybrid.bound.root import Root
from apenv_solvers.hybrid.bound.slices import slice_count
from apenv_solvers.hybrid.bound.tree import prove
from apenv_solvers.hybrid.context import Context
from apenv_solvers.hybrid.improve.cover import cover, opening_costs_rule
from apenv_solvers.hybrid.improve.dive import choose_sites, dive_for_a_plan, finish_dive
from apenv_solvers.hybrid.improve.repacking import anneal_best, packing_rules, race
from apenv_solvers.hybrid.improve.shortlist import Shortlist
from apenv_solvers.hybrid.improve.site_moves import drop_from_nearest, tabu
from apenv_solvers.hybrid.improve.windows import Windows
from apenv_solvers.hybrid.network import NOWHERE, Network, Stopped
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.presolve.loose_parts import solve_apart
from apenv_solvers.hybrid.presolve.parts import Parts
from apenv_solvers.hybrid.schedule import Activity, complete, take_turns
from apenv_solvers.hybrid.search import PROOF, Search
from apenv_solvers.hybrid.team import Team
from apenv_solvers.hybrid.tuning import DEFAULTS, Threading, Tuning
from apenv_solvers.hybrid.work import WORK
from apenv_solvers.windows.solver import shipped_network

Threads = Annotated[int, Field(ge=1, le=256)]
Tunings = Annotated[Tuning | Mapping[str, Any], PlainValidator(Tuning.of)]


def _ring(tuning: Tuning = DEFAULTS, threads: int = 1) -> Search:
    """A search on a ring of three sites, which no reduction can shrink."""
    ring = Instance([1, 1, 1], [2, 2, 2], [1, 1, 1], np.where(np.eye(3), np.inf, 0))
    run = Run(ring, iterations=1)
    return Search(Network.of(ring, run.alarm), Context(run, tuning, Team(threads)))


def _run_presolve() -> None:
    search = _ring()
    start = Plan.completed(search.network, np.full(3, NOWHERE))
    Parts(start, search.context, partial(solve_part, 3))


def _run_plan_searches() -> None:
    search = _ring()
    search.offer(Plan.completed(search.network, np.full(3, NOWHERE)))
    for steps in (cover(search), anneal_best(search)):
        list(islice(steps, 20))


def _run_bound() -> None:
    list(islice(Root(_ring()).tighten(), 30))
    # A team that has not started its threads leaves all slices to this one.
    sliced = _ring(Tuning(threading=Threading(slice_meters=1)), threads=2)
    list(Root(sliced).run(1, (0.0, 1.0)))


def _run_all() -> None:
    shipped_network()
    list(islice(solve_part(3, _ring()), 20))


# A second core takes the parts from the back, so the longest of our own comes last.
_PARTS = (compile_window_search, compile_walk, _run_presolve, _run_plan_searches, _run_bound)


@prepared_by(WarmUp(*_PARTS, then=_run_all))
def hybrid(
    instance: Instance, run: Run, *, threads: Threads = 1, tuning: Tunings = DEFAULTS
) -> None:
    """Lagrangian branch and bound with dives and large neighbourhood search. Submits a bound.

    The same seed, iterations and `threads` give the same plan and bound. An iteration is one step
    of one part, or on a large network a batch of such steps, and with several threads a round.
    """
    context = Context(run, Tuning.of(tuning), Team(threads))
    try:
        with suppress(Stopped):
            context.team.run(partial(_solve, instance, context), run.alarm)
    finally:
        context.report()


def _solve(instance: Instance, context: Context) -> None:
    run = context.run
    network = Network.of(instance, run.alarm)
    greedy = Plan.completed(network, np.full(instance.n_meters, NOWHERE))
    if greedy.cost < math.inf:
        run.submit(greedy.assignment)
    best = run.best_assignment
    start = greedy if best is None else Plan(network, best)
    parts = Parts(start, context, partial(solve_part, instance.n_meters))
    presolve = context.tally("presolve")
    presolve.work = float(network.work[0])
    presolve.saving = start.cost - parts.cost if parts.cost < start.cost < math.inf else 0.0
    presolve.bound_rise = parts.bound if parts.bound < math.inf else 0.0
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
    tuning, slices = search.tuning, slice_count(search.context, search.network)
    planning, bounding = search.fork(), search.fork()
    root = Root(bounding)
    plans = Activity("first_plans", planning, _first_plans(planning, all_meters))
    ascent = Activity("root", bounding, root.run(tuning.root.first_chunks, (0.0, 1.0)), slices)
    yield from complete(search, [plans, ascent])
    yield from solve_apart(search, root.dual, partial(solve_part, all_meters))

    few_sites = root.open_sites <= tuning.branching.most_open or not search.plan
    shortlist = Shortlist(bounding) if few_sites else None
    steps = prove(bounding, root, shortlist.consider) if shortlist else root.tighten_for_ever()
    bound = Activity("bound", bounding, steps, 1 if few_sites else slices)
    # Spare threads make cuts meanwhile. A small part's tree is of no use before there is a plan.
    cutting = tuning.sharing.bound and root.open_sites > tuning.branching.few_open
    yield from _first_dive(search, planning, root.settled, [bound] if cutting else [])

    # The root may move on while other activities run, so they see it as it was between rounds.
    guide = copy(root)
    for _ in take_turns(search, [bound, *_plan_searches(search, guide, shortlist)]):
        guide.settled = root.settled
        yield


def _first_plans(search: Search, all_meters: int) -> Iterator[None]:
    """Plans for those who cannot wait for the first dive, which will replace them."""
    # They may take longer with more meters in all the parts, as the dives are then further off.
    work = min(float(all_meters) ** 2, 1e9 * search.tuning.walking.first_seconds)
    yield from drop_from_nearest(search, work * search.network.n_meters / all_meters)


def _first_dive(
    search: Search, fork: Search, root: Relaxation, meanwhile: list[Activity]
) -> Iterator[None]:
    def choosing() -> Iterator[None]:
        chosen.append((yield from choose_sites(fork, root, search.tuning.diving.first_steps)))

    chosen: list[Any] = []
    busies_all = slice_count(search.context, search.network) == search.context.team.threads
    first_half = Activity("first_dive", fork, choosing())
    yield from complete(search, [first_half], [] if busies_all else meanwhile)
    second_half = Activity("first_dive", fork, finish_dive(fork, *chosen))
    yield from complete(search, [second_half], meanwhile)


def _plan_searches(search: Search, guide: Root, shortlist: Shortlist | None) -> Iterator[Activity]:
    """Those that suit this part. It has a `shortlist` if it has few open sites."""
    tuning, plan = search.tuning, search.plan

    def alone(name: str, steps: Callable[[Search], Iterator[None]], width: int = 1) -> Activity:
        fork = search.fork()
        return Activity(name, fork, steps(fork), width)

    windows = Windows(fork := search.fork(), guide)
    learned = Activity("windows", fork, windows.steps(), windows.width)
    learned.worth = min(guide.open_sites / tuning.sharing.full_windows, 1.0)
    yield learned
    if plan is None:
        dives = partial(dive_for_a_plan, root=guide)
        yield alone("dives", dives, slice_count(search.context, search.network))
    covering = plan is not None and opening_costs_rule(plan, tuning.covering)
    if covering:
        yield alone("cover", cover)
    if not shortlist:
        return
    if search.network.ample.all() and not covering:
        yield alone("tabu", tabu)
    if plan and packing_rules(plan, tuning.repacking):
        yield alone("annealing", anneal_best)
        if np.count_nonzero(plan.used) > tuning.repacking.few_open:
            yield Activity("rivals", shortlist.search, race(shortlist.search, shortlist))


def _publish(parts: Parts, run: Run) -> None:
    if parts.cost < run.best_cost * (1 - PROOF / 100):
        run.submit(parts.assignment())
    if (bound := parts.bound) < math.inf:
        run.submit_bound(bound)
    else:
        run.submit_infeasible("a complete search found no way to pack the meters into the sites")

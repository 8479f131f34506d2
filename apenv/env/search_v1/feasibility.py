"""Which moves are sure to leave the LP without a solution, so that they need not be offered.

By Hall's theorem, the LP has a solution unless some group of meters has more demand than the open
sites in its reach can take. There are too many groups to check, so two kinds are.

1. For each open site: its meters, those of the sites that they reach, and so forth.
2. Each group that has caused a refusal in this window. It gives a feasibility cut, as in Benders'
   decomposition. That masks the refused move, and all others that would leave the group short,
   until more room opens within its reach.
"""

from apenv.env.search_v1 import site_sets
from apenv.env.search_v1.state import Window
from apenv.evaluation.lp.flow import useful_capacity
from apenv.evaluation.state.problem import NONE, Problem
from apenv.kernels.jit import routine, subroutine


@routine
def survey_room(problem: Problem, window: Window) -> int:
    """List the open sites, and find where the demand of each could go. Return their number."""
    flow, near, reachable, count = window.work.flow, window.near, window.reachable, 0
    for site in range(len(problem.capacity)):
        if not window.work.open_mask[site]:
            continue
        window.open_sites[count] = site
        count += 1
        site_sets.empty(near, site)
        share = flow.sites[site].first_share
        while share != NONE:
            site_sets.add_all(near, site, window.reach, flow.shares[share].meter)
            share = flow.shares[share].next_at_site
        site_sets.empty(reachable, site)
        site_sets.add_all(reachable, site, near, site)

    # Warshall's transitive closure.
    open_sites = window.open_sites[:count]
    for via in open_sites:
        for site in open_sites:
            if site_sets.has(reachable, site, via):
                site_sets.add_all(reachable, site, reachable, via)

    for site in open_sites:
        window.sites[site].room_nearby = window.sites[site].room_reachable = 0.0
    for other in open_sites:
        spare = useful_capacity(problem, window.work, other) - flow.sites[other].flow
        for site in open_sites:
            if site != other and site_sets.has(reachable, site, other):
                window.sites[site].room_reachable += spare
                if site_sets.has(near, site, other):
                    window.sites[site].room_nearby += spare

    for number, cut in enumerate(window.cuts[: window.status.cuts]):
        cut.slack = -cut.demand
        for site in open_sites:
            cut.slack += window.cut_rooms[site, number]
    return count


@subroutine
def slack_after(problem: Problem, window: Window, leaving: int, entering: int) -> float:
    """The least room that a drop or a swap leaves for those groups. Below 0, the move fails."""
    flow, rooms = window.work.flow, window.cut_rooms
    slack = window.sites[leaving].room_reachable - flow.sites[leaving].flow
    if entering != NONE:
        slack += useful_capacity(problem, window.work, entering)
    for number, cut in enumerate(window.cuts[: window.status.cuts]):
        if rooms[leaving, number] > 0:
            gained = 0.0 if entering == NONE else rooms[entering, number]
            slack = min(slack, cut.slack - rooms[leaving, number] + gained)
    return slack + 4 * flow.totals.noise


@subroutine
def add_cut(problem: Problem, window: Window) -> None:
    """Find the group that is short of room, in the flow of an LP that has just failed."""
    flow = window.work.flow
    for site in window.open_sites[: survey_room(problem, window)]:
        if flow.sites[site].flow - flow.sites[site].limit > max(
            window.sites[site].room_reachable, 0
        ):
            _cut_around(problem, window, site)
            return


@subroutine
def _cut_around(problem: Problem, window: Window, overloaded: int) -> None:
    """Make a cut of the meters at the sites to which an overloaded one could pass its demand."""
    flow, rooms = window.work.flow, window.cut_rooms
    number = window.status.cuts % len(window.cuts)
    window.status.cuts += 1
    cut = window.cuts[number]
    cut.demand = 0.0
    for site in range(len(problem.capacity)):
        rooms[site, number] = 0.0
    for meter in range(len(problem.demand)):
        if site_sets.has(window.reachable, overloaded, flow.shares[flow.first_share[meter]].site):
            cut.demand += problem.demand[meter]
            for site in problem.site[problem.start[meter] : problem.start[meter + 1]]:
                rooms[site, number] += problem.demand[meter]
    for site in range(len(problem.capacity)):
        rooms[site, number] = min(rooms[site, number], useful_capacity(problem, window.work, site))

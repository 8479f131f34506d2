"""The learned search: a small neural network opens, closes and swaps sites in windows of a few APs.

`apenv.toolkit` has that search. This file gives it the best plan, on one thread or on several, and
takes back what it finds. It only proposes plans, and proves nothing.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from apenv.toolkit import Ints, LagrangianBound, Mask, WindowSearch, WindowShape
from apenv_solvers.hybrid.bound.root import Root
from apenv_solvers.hybrid.network import Network, Subproblem, extract
from apenv_solvers.hybrid.plan import Plan, recombined
from apenv_solvers.hybrid.search import PROOF, Search
from apenv_solvers.hybrid.work import WORK
from apenv_solvers.windows.solver import shipped_network

# Windows overlap, so a sweep over the map puts an AP into about this many.
_OVERLAP = 1.7
# Setting the searches up must not outweigh them, so they get at least this share of a sweep.
_LEAST_SWEEPS = 0.5
_TURNS_PER_ROUND = 8


class _Start(NamedTuple):
    """What the searches of all districts begin with."""

    network: Network
    assignment: Ints
    guide: LagrangianBound  # The policy reads what a relaxation says of each site.
    shape: WindowShape
    sweeps: int  # Made so far. Later sweeps pack with more effort.
    bound_share: float  # The bound, as a share of the cost.


class Windows:
    """Cuts the map into districts that share no site, and runs one search in each."""

    def __init__(self, search: Search, root: Root) -> None:
        self._search, self._root, self._tuning = search, root, search.tuning.windows
        threads, most = search.context.team.threads, root.open_sites // self._tuning.district_aps
        # More districts than threads, so that those which join late still find one.
        self._districts = 1 if threads == 1 else int(np.clip(most, 1, 2 * threads))
        self.width = min(self._districts, threads)
        self._sweeps = 0.0

    def steps(self) -> Iterator[None]:
        """Sweep the map again and again: first in a hurry, and then with ever longer windows."""
        tuning = self._tuning
        while not self._search.plan:
            yield
        steps, aps = tuning.first_steps, tuning.first_aps
        while steps < tuning.steps:
            yield from self._search_on(WindowShape(aps=aps, steps=steps), hurried=True)
            steps, aps = 2 * steps + 2, tuning.aps
        while True:
            yield from self._search_on(WindowShape(aps=tuning.aps, steps=tuning.steps))

    def _search_on(self, shape: WindowShape, hurried: bool = False) -> Iterator[None]:
        """From the best plan, until it is time to move the borders or to take a newer plan."""
        search, team, plan = self._search, self._search.context.team, self._search.plan
        assert plan
        assignment, first_cost = plan.assignment.copy(), plan.cost
        share = search.bound / (plan.cost or 1.0)
        start = _Start(search.network, assignment, self._guide(), shape, int(self._sweeps), share)
        bands = self._bands(plan)
        jobs = list(zip(bands, search.rng.spawn(len(bands)), strict=True))
        districts = team.map(lambda job: _District(start, *job), jobs)

        # A turn is long enough that putting the plan together costs little beside it.
        turn = max(WORK.window_turn * len(assignment) / len(districts), WORK.least_window_turn)
        if len(districts) > 1:
            # The threads meet after each, and would wait for much of a single window.
            turn = max(turn, search.context.round_work(len(assignment)) / _TURNS_PER_ROUND)
        steps_per_sweep = _OVERLAP * np.count_nonzero(plan.used) * shape.steps / shape.aps
        cost, sweeps = first_cost, 0.0
        while True:
            try:
                steps = sum(team.map(partial(_District.play, work=turn), districts))
            finally:
                improved = [district.write_into(assignment) for district in districts]
                if any(improved):
                    cost = self._offer(assignment)
                search.network.work[0] += sum(district.take_work() for district in districts)
            sweeps += steps / steps_per_sweep
            self._sweeps += steps / steps_per_sweep
            yield

            behind = cost * (1 - PROOF) - search.cost
            overtaken = behind > first_cost - cost and sweeps >= _LEAST_SWEEPS
            stale = sweeps >= self._tuning.sweeps and (behind > 0 or len(districts) > 1)
            if overtaken or stale or (hurried and sweeps >= 1):
                return

    def _offer(self, assignment: Ints) -> float:
        """Keep what other activities have gained meanwhile. Return the cost without that."""
        search = self._search
        found, best = Plan(search.network, assignment.copy()), search.plan
        search.offer(found)
        if best and found.cost < np.inf:
            search.offer(recombined(found, best))
        return found.cost

    def _guide(self) -> LagrangianBound:
        sites = self._root.settled.sites
        nothing = np.zeros(len(sites))
        return LagrangianBound(0.0, sites["openness"], -sites["net_cost"], sites["price"], nothing)

    def _bands(self, plan: Plan) -> list[Mask]:
        """With equally many APs each, from a random start. Sites are numbered by neighbourhood."""
        aps_before = np.cumsum(plan.used) - 1
        aps = int(aps_before[-1]) + 1
        bands = min(self._districts, aps)
        band = (aps_before + self._search.rng.integers(aps)) % aps * bands // aps
        return [band == number for number in range(bands)]


class _District:
    """Some sites and the meters that they now serve, as an instance with a search of its own."""

    def __init__(self, start: _Start, sites: Mask, rng: np.random.Generator) -> None:
        whole, meters = start.network.counted_apart(), np.flatnonzero(sites[start.assignment])
        if sites.all():
            own = Subproblem(whole, np.arange(whole.n_sites), meters)
        else:
            own = extract(whole, meters, sites)
        network, assignment = own.network, own.inward(start.assignment)
        bound = start.bound_share * Plan(network, assignment).cost
        guide = LagrangianBound(bound, *(column[own.sites] for column in start.guide[1:]))
        search = WindowSearch(
            network.to_instance(), assignment, rng, start.shape, alarm=network.alarm, relaxed=guide
        )
        search.progress["sweep"] += start.sweeps
        search.progress["next_seed"] = rng.integers(network.n_sites)
        network.spend(WORK.window_search + WORK.transport * len(meters))
        self._own, self._search, self._rng, self._written = own, search, rng, search.best_cost
        self._policy = shipped_network().compiled(start.shape.candidates)

    def play(self, work: float) -> int:
        """Search whole windows until so much work is done. Return the number of steps."""
        search, steps = self._search, 0
        until = search.work + work
        while (before := search.work) < until:
            steps += search.play(self._policy, self._rng.random(search.shape.steps))
            self._own.network.spend(search.work - before)
        return steps

    def write_into(self, assignment: Ints) -> bool:
        """Write its part of the whole plan, if that has improved. Say whether it has."""
        if self._search.best_cost >= self._written:
            return False
        self._written = self._search.best_cost
        assignment[self._own.meters] = self._own.sites[self._search.best_assignment]
        return True

    def take_work(self) -> float:
        """The work that it has done since the last call."""
        clock = self._own.network.work
        work, clock[0] = float(clock[0]), 0.0
        return work

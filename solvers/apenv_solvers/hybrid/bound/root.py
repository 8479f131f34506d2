"""The relaxation of a whole part: its bound, and the guidance that it gives the searches."""

import numpy as np

from apenv_solvers.hybrid.bound.ascent import Course
from apenv_solvers.hybrid.bound.duals import Aiming, Dual, climb, nodes_for, smooth_start
from apenv_solvers.hybrid.network import NOWHERE
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.tuning import ROOT, WORK


class Root:
    """Runs through the smooth schedule again and again, for twice as long each time.

    `dual` has the best bound so far, and `settled` is the state at the end of the last run.
    """

    dual: Dual

    def __init__(self, search: Search) -> None:
        self._search = search
        self._state = self.settled = smooth_start(search.network)
        self._free = np.zeros(search.network.n_sites, np.int8)
        self._steps, self._taken, self.runs = ROOT.first_steps, 0, 0

    def step(self) -> None:
        """Take the next few smooth steps."""
        search, state = self._search, self._state
        first = ROOT.restart if self.runs else 0.0
        start, end = first + (1 - first) * (self._taken + np.array([0, ROOT.chunk])) / self._steps
        nodes = nodes_for(search.network, self.open_sites) if self.runs or self._taken else 0
        course = Course(ROOT.chunk, search.cutoff, nodes, 0.0, start, end)
        self._take(climb(search.network, state, self._free, course)[0])
        self._taken += ROOT.chunk
        if self._taken >= self._steps:
            self.settled = state._replace(sites=state.sites.copy(), meters=state.meters.copy())
            self._steps, self._taken, self.runs = 2 * self._steps, 0, self.runs + 1

    def sharpen(self, aiming: Aiming) -> None:
        """Take aimed steps, whose knapsacks are exact."""
        for steps, ambition in ROOT.aimed_rounds:
            if not self._search.finished:
                self._take(aiming.aim(self._free, self.dual.rewards, steps, ambition))

    def round(self) -> None:
        """Offer a greedy plan that favours the sites that are partly open."""
        network = self._search.network
        favour = np.minimum(self._state.sites["openness"] / ROOT.as_if_open, 1.0)
        self._search.offer(Plan.completed(network, np.full(network.n_meters, NOWHERE), favour))

    def try_thresholds(self) -> None:
        """Offer plans on the most open sites. Where packing is tight, a dive may leave too few."""
        search, openness = self._search, self.settled.sites["openness"]
        order = np.lexsort((self.dual.margin, -openness))
        for threshold in ROOT.thresholds:
            sites = search.evaluator.cover(openness > threshold, order)
            found = search.evaluator.evaluate(sites, cutoff=search.cost).assignment
            search.network.spend(WORK.call + WORK.transport * search.network.n_meters)
            if found is not None:
                search.offer(Plan(search.network, found))

    @property
    def open_sites(self) -> float:
        """About how many sites a good plan uses."""
        return float(self.settled.sites["openness"].sum())

    def _take(self, dual: Dual) -> None:
        if not hasattr(self, "dual") or dual.bound > self.dual.bound:
            self.dual = dual
        self._search.prove(dual.bound)

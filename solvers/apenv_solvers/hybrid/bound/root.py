"""The relaxation of a whole part: its bound, and the guidance that it gives the searches."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from apenv_solvers.hybrid.bound.ascent import Course
from apenv_solvers.hybrid.bound.cuts import MOST_PER_METER, Cut, Cuts
from apenv_solvers.hybrid.bound.duals import Dual, climb, smooth_start
from apenv_solvers.hybrid.bound.separation import broken_cuts
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.tuning import CUTTING, KNAPSACK, ROOT


class Root:
    """Runs of smooth steps. `dual` is the best without cuts, which guides regions.

    `latest` is the best of the last run, and `settled` the state at its end.
    """

    dual: Dual
    latest: Dual

    def __init__(self, search: Search) -> None:
        self._search, network = search, search.network
        self._state = self.settled = smooth_start(network)
        self._cuts: list[Cut] = []

    @property
    def open_sites(self) -> float:
        """About how many sites a good plan uses."""
        return float(self.settled.sites["openness"].sum())

    def run(self, chunks: int, stretch: tuple[float, float], nodes: int = 0) -> Iterator[None]:
        """Go through a stretch of the schedule, and sum the usage over its second half."""
        search, state, duals = self._search, self._state, list[Dual]()
        free = np.zeros(search.network.n_sites, np.int8)
        for chunk, (start, end) in enumerate(pairwise(np.linspace(*stretch, chunks + 1))):
            if chunk == chunks // 2:
                state.usage[:] = state.sites["usage"] = 0
            course = Course(ROOT.chunk, search.cutoff, nodes, 0.0, start, end)
            duals.append(climb(search.network, state, free, course)[0])
            duals = [max(duals, key=lambda dual: dual.bound)]
            search.prove(duals[0].bound)
            yield
        self.settled, self.latest = state.copy(), duals[0]
        self.dual = self.dual if self._cuts else self.latest

    def tighten(self, length: int = 1) -> Iterator[None]:
        """Add cuts after each run while they pay: first with fractional knapsacks, then exact."""
        search = self._search
        self._state = self._state._replace(usage=np.zeros(search.network.n_links))
        for nodes, chunks in ((0, ROOT.chunks), (KNAPSACK.exact, ROOT.exact_chunks)):
            bounds, chunks, stalled = [-np.inf] * 2, chunks * length, False
            while not stalled:
                yield from self.run(chunks, ROOT.stretch, nodes)
                bounds.append(bound := self.latest.bound)
                stalled = not bound - bounds[-3] > ROOT.stalled * abs(search.cost - bound)
                self._renew_cuts((chunks - chunks // 2) * ROOT.chunk)

    def _renew_cuts(self, steps: int) -> None:
        """Keep the cuts that have a reward, and add those that the last run's mean plan breaks."""
        network, state, old = self._search.network, self._state, self._state.cuts.bidders
        kept = np.flatnonzero(np.maximum(old["trial"], old["best"]) > 0)
        self._cuts, crowd = [self._cuts[number] for number in kept], np.zeros(network.n_meters, int)
        for cut in self._cuts:
            crowd[cut.meters] += 1
        scales, excess = [], state.meters["best"] - network.cheapest
        for cut in broken_cuts(network, state, steps, self._search.run.rng):
            if crowd[cut.meters].max() < MOST_PER_METER:
                crowd[cut.meters] += 1
                self._cuts.append(cut)
                dearest = CUTTING.dearest * excess[cut.meters].sum() / cut.meter_credit.sum()
                scales.append(CUTTING.scale * min(network.opening[cut.sites].mean(), dearest))
        self._state = state._replace(cuts=(cuts := Cuts.of(network, self._cuts)))
        cuts.bidders[: len(kept)], cuts.bidders["scale"][len(kept) :] = old[kept], scales

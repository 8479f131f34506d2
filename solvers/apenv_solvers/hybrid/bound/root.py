"""The root node: the Lagrangian bound of a whole part, by primal-dual steps and relax-and-cut."""

from collections.abc import Iterator
from itertools import chain, count, pairwise, repeat

import numpy as np

from apenv.toolkit import Floats, Rows, kernel
from apenv_solvers.hybrid.bound.ascent import Ascent, Dual, ascend
from apenv_solvers.hybrid.bound.cuts import MOST_PER_METER, Cut, Cuts
from apenv_solvers.hybrid.bound.relaxation import Relaxation, all_free
from apenv_solvers.hybrid.bound.separation import violated_cuts
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.work import WORK


class Root:
    """Runs of primal-dual steps, each of a few chunks, between which other activities may work."""

    dual: Dual  # The best of the last run without cuts.
    latest: Dual  # The best of the last run.
    settled: Relaxation  # The state at the end of that run, from which dives and trees start.

    def __init__(self, search: Search) -> None:
        self._search, self._tuning = search, search.tuning.root
        self._state = self.settled = _first_state(search)
        self._cuts: list[Cut] = []

    @property
    def open_sites(self) -> float:
        """About how many sites a good plan uses."""
        return float(self.settled.sites["openness"].sum())

    def run(self, chunks: int, stretch: tuple[float, float], most_nodes: int = 0) -> Iterator[None]:
        """Go through a stretch of the schedule, and sum the usage over its second half."""
        search, state = self._search, self._state
        fixed = all_free(search.network)
        for chunk, part in enumerate(pairwise(np.linspace(*stretch, chunks + 1))):
            if chunk == chunks // 2:
                state.usage[:] = state.sites["usage"] = 0
            ascent = Ascent(self._tuning.chunk, search.cutoff, most_nodes, stretch=part)
            dual = ascend(search.context, search.network, state, fixed, ascent)
            if chunk == 0:
                best = dual
            if dual.bound > best.bound:
                best = dual
            search.prove(best.bound)
            yield
        self.settled, self.latest = state.copy(), best
        if not self._cuts:
            self.dual = best

    def tighten(self, length: int = 2) -> Iterator[None]:
        """Add cuts after each run while they pay: first with fractional knapsacks, then exact.

        The runs grow with their `length`, and up to a length of 2 so do the clusters.
        """
        search = self._search
        self._state = self._state._replace(usage=np.zeros(search.network.n_links))
        exact = search.tuning.knapsacks.exact
        for most_nodes, usual_chunks in (
            (0, self._tuning.chunks),
            (exact, self._tuning.exact_chunks),
        ):
            chunks = usual_chunks * length
            bounds = [-np.inf, -np.inf]
            rising = True
            while rising:
                yield from self.run(chunks, self._tuning.stretch, most_nodes)
                if not most_nodes:
                    yield from self._pack_exactly()
                bounds.append(self.latest.bound)
                rising = bounds[-1] - bounds[-3] > self._tuning.stalled * abs(
                    search.cost - bounds[-1]
                )
                steps = (chunks - chunks // 2) * self._tuning.chunk
                yield from self._renew_cuts(steps, min(length, 2))

    def tighten_for_ever(self) -> Iterator[None]:
        """The same again and again, with longer runs each time."""
        yield from self._pack_exactly()
        for length in count(1):
            yield from self.tighten(length)

    def _pack_exactly(self) -> Iterator[None]:
        """Steps with exact knapsacks while they pay, from the best of a run without them.

        On a large part, whole runs with exact knapsacks begin late or never. On some networks a few
        steps give most of their rise, and on others only the first is worth its time.
        """
        search, tuning, state = self._search, self._tuning, self._state.copy()
        for multipliers in (state.meters, state.cuts.multipliers):
            multipliers["value"] = multipliers["best"]
        fixed, calmest = all_free(search.network), (tuning.stretch[1], tuning.stretch[1])
        for steps in chain([1], repeat(tuning.exact_steps)):
            before = search.bound
            ascent = Ascent(steps, search.cutoff, search.tuning.knapsacks.exact, stretch=calmest)
            search.prove(ascend(search.context, search.network, state, fixed, ascent).bound)
            if search.bound - before <= tuning.least_exact_rise * abs(search.cost - search.bound):
                return
            yield

    def _renew_cuts(self, steps: int, scale: int) -> Iterator[None]:
        """Keep the cuts with a multiplier, and add those that the recent mean plan violates."""
        network, state, cutting = self._search.network, self._state, self._search.tuning.cutting
        old = state.cuts.multipliers
        kept = np.flatnonzero(np.maximum(old["value"], old["best"]) > 0)
        self._cuts = [self._cuts[number] for number in kept]
        cuts_per_meter = np.zeros(network.n_meters, int)
        for cut in self._cuts:
            cuts_per_meter[cut.meters] += 1

        scales = []
        height = state.meters["best"] - network.cheapest
        for cut in (yield from violated_cuts(self._search, state, steps, scale)):
            if cuts_per_meter[cut.meters].max() < MOST_PER_METER:
                cuts_per_meter[cut.meters] += 1
                self._cuts.append(cut)
                dearest = cutting.dearest * height[cut.meters].sum() / cut.meter_coefficients.sum()
                scales.append(cutting.scale * min(network.opening[cut.sites].mean(), dearest))

        cuts = Cuts.of(network, self._cuts)
        np.take(np.asarray(old), kept, out=np.asarray(cuts.multipliers)[: len(kept)])
        cuts.multipliers["scale"][len(kept) :] = scales
        self._state = state._replace(cuts=cuts)


def _first_state(search: Search) -> Relaxation:
    """Each multiplier starts at what its meter would cost at a full site."""
    network, least_scale = search.network, search.tuning.primal_dual.least_scale
    cost = np.empty(network.n_meters)
    _cost_at_full_site(network.by_meter, network.demand, network.opening, network.room, cost)
    network.spend(WORK.call + WORK.row * network.n_meters)
    height = cost - network.cheapest
    if height.any():
        typical = np.median(height[height > 0])
    elif cost.any():
        typical = np.median(cost[cost > 0])
    else:
        typical = network.opening.max()

    state = Relaxation.of(network)
    state.meters["value"] = cost
    state.meters["scale"] = least_scale * np.maximum(height, typical or 1.0)
    return state


@kernel
def _cost_at_full_site(
    rows: Rows, demands: Floats, opening: Floats, rooms: Floats, costs: Floats
) -> None:
    """For each meter, the least of a link plus the meter's share of that site's opening cost."""
    for meter in range(len(demands)):
        demand, least = demands[meter], np.inf
        for link in range(rows.start[meter], rows.start[meter + 1]):
            site, cost = rows.other[link], rows.cost[link]
            if cost >= least:
                break
            share = min(demand / rooms[site], 1.0) if demand else 0.0
            least = min(least, cost + share * opening[site])
        costs[meter] = least
